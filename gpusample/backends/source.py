"""What the two compiled backends share: whole C++ sources, and arguments packed as the kernels expect them."""

import re
import struct
from collections.abc import Sequence
from functools import cache, lru_cache
from pathlib import Path

from gpusample.backends.call import Call
from gpusample.program.executors.emit import emit, includes
from gpusample.program.executors.emit_history import emit_plan, emit_segments
from gpusample.program.executors.host_random import Key, round_keys
from gpusample.program.flow.history_code import HistoryCode
from gpusample.program.ir.code import Code, Program

STATUS_FIELDS = 16  # as in kernels/context.h
_PACKAGE = Path(__file__).resolve().parent.parent
_KERNELS = _PACKAGE / "kernels" if (_PACKAGE / "kernels").is_dir() else _PACKAGE.parent / "kernels"
_DIRECTIVE = re.compile(
    r'^#ifdef __CUDACC__\n#include "(?P<cuda>.+)"\n#else\n#include "(?P<cpu>.+)"\n#endif\n'
    r'|^#include "(?P<both>.+)"\n|^#pragma once\n',
    re.MULTILINE,
)
_CALL = struct.Struct("QqP")
RESULT_TYPES = {
    "fill": "gs::Program::Output",
    "tally_moments": "gs::Moments",
    "tally_few": "gs::Moments",
    "tally_bins": "gs::uint64",
}


@cache
def _header(name: str) -> str:
    return (_KERNELS / name).read_text(encoding="utf-8")


def expand(source: str, target: str) -> str:
    """`source` with the headers of kernels/ pasted in, once each, for the target "cpu" or "cuda"."""
    seen: set[str | None] = {None}

    def paste(directive: re.Match[str]) -> str:
        name = directive["both"] or directive[target]
        if name in seen:
            return ""
        seen.add(name)
        return _DIRECTIVE.sub(paste, _header(name))

    return _DIRECTIVE.sub(paste, source)


def kernel_source(code: Code, loop: str, target: str) -> str:
    """A whole source whose entry point, gs_run, runs `code` in one of the loops of RESULT_TYPES."""
    header = f"{target}/{'fill' if loop == 'fill' else 'tally'}.h"
    return expand(f'{includes(code)}#include "{header}"\n{emit(code)}GS_EXPORT({loop}, {RESULT_TYPES[loop]})\n', target)


def history_source(code: HistoryCode, target: str) -> str:
    """A whole source whose entry point, gs_run, runs histories. The target may be "single" too."""
    headers = includes(*(segment.code for segment in code.segments)) + '#include "history.h"\n'
    loop = f'#include "{target}/history.h"\n'
    return expand(
        f"{headers}{emit_plan(code)}{loop}{emit_segments(code)}GS_EXPORT_HISTORIES\n",
        "cpu" if target == "cpu" else "cuda",
    )


def pack_arguments(program: Program, addresses: Sequence[int]) -> bytes:
    """The program's `Arguments` struct, given the address of each buffer."""
    return program.code.arguments.pack(*addresses, *program.constants) or bytes(8)


@lru_cache(maxsize=256)
def _packed_key(key: Key) -> bytes:
    return round_keys(key).astype("u4").tobytes()


def pack_call(call: Call, status: int) -> bytes:
    """The `Call` struct, given the address of its `Status`."""
    return _CALL.pack(call.position, call.size, status) + _packed_key(call.key)
