"""`device_source`: samplers as C++ source, for use inside your own CUDA kernel or host program."""

import hashlib
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpusample.backends.source import expand
from gpusample.common.arrays import Array
from gpusample.common.errors import UnsupportedError
from gpusample.distributions.core.distribution import Distribution, require_law
from gpusample.distributions.core.parameters import rules
from gpusample.program.executors.emit import SCALARS, emit
from gpusample.program.ir.code import DTYPES, F32, F64, Table
from gpusample.program.ir.layout import Tag
from gpusample.program.ir.tape import Expr
from gpusample.program.primitives.draws import Draws
from gpusample.program.primitives.sampler import Draw, real_type, trace
from gpusample.sampling.streams import follow_particle, secondary_id

_HEADERS = ("single/stream.h", "uniform.h", "tables.h", "trigonometric.h", "special.h")
# Conditions are joined with & and |, as they must be for SIMD lanes.
_QUIET = """#ifdef __clang__
#pragma clang diagnostic push
#pragma clang diagnostic ignored "-Wunknown-warning-option"
#pragma clang diagnostic ignored "-Wbitwise-instead-of-logical"
#endif
"""
_LOUD = "#ifdef __clang__\n#pragma clang diagnostic pop\n#endif\n"
_NAME = re.compile(r"(?!gs(_|\Z))[A-Za-z][A-Za-z0-9_]{0,63}\Z")
_KEYWORDS = frozenset(
    "and auto bool break case char class const continue default delete do double else enum extern false float for "
    "goto if inline int long namespace new not operator or private public return short signed sizeof static "
    "struct switch template this true typedef union unsigned using void volatile while".split()
)


def _parameters(law: Distribution) -> Iterator[tuple[str, Array, int | None]]:
    """Each array parameter's name, its array, and its length if it is a vector."""
    for name, rule in rules(law).items():
        if name in law.array_parameters:
            array = getattr(law, name)
            yield name, array, None if rule.length is None else array.shape[-1]
    for part in law.parts():
        yield from _parameters(part)


def _c_type(type: str) -> str:
    return SCALARS[type] if type in (F32, F64) else f"gs::{SCALARS[type]}"


def _literal(value: Any, type: str) -> str:
    """Exactly that value, infinities included."""
    bits = int.from_bytes(np.array(value, DTYPES[type]).tobytes(), "little")
    spelling = {F32: "gs::from_bits({:#x}u).value", F64: "gs::from_bits({:#x}ull).value"}
    return spelling.get(type, _c_type(type) + "({:#x}ull)").format(bits)


def _table(name: str, table: Table) -> str:
    words = [f"{word:#x}" for word in table.rows.view(f"u{table.rows.itemsize}").ravel().tolist()]
    lines = ",\n".join(", ".join(words[i : i + 8]) for i in range(0, len(words), 8))
    return f"static GS_TABLE const gs::uint{8 * table.rows.itemsize} {name}[] = {{\n{lines}}};\n"


class Sampler(NamedTuple):
    """The source of one function. Types are those of programs."""

    text: str
    parameters: list[tuple[str, int | None]]  # the type of each argument after the stream; its length if it is a vector
    type: str


def sampler_source(name: str, draw: Draw, real: str, law: Distribution | None) -> Sampler:
    """A function that makes one draw from a stream: of the law, or without one, of a secondary's id."""
    id, count = np.zeros(1, np.uint64), np.zeros(1, np.uint32)

    def per_particle(random: Draws) -> Sequence[Expr]:
        random.tape.trusts_host_arrays = False
        follow_particle(random, random.tape.per_sample(id)[0], random.tape.per_sample(count)[0])
        return draw(random)

    program = trace(per_particle, real, law.batch_shape if law else (), Tag.PARTICLE if law else Tag.SECONDARY)
    code = program.code
    if code.calls_python:
        raise UnsupportedError(
            f"{name} calls a Python function that cannot be traced. Write it as a formula, or use from_pdf."
        )
    slots = dict(enumerate(program.buffers))
    pointers, tables, signature = {0: "&stream.id", 1: "&stream.count"}, [], ["gs::Stream& stream"]
    parameters = []
    for label, array, length in _parameters(law) if law else ():
        if (slot := next((slot for slot, buffer in slots.items() if buffer is array), None)) is None:
            raise ValueError(
                f"{label} of {name} must be a contiguous float32, float64 or int64 array. A NumPy one will do."
            )
        if slot not in pointers:
            variable, kind = f"{label}_{len(signature)}", _c_type(code.buffers[slot])
            signature.append(f"{kind} {variable}" if length is None else f"const {kind}* {variable} /* [{length}] */")
            parameters.append((code.buffers[slot], length))
            pointers[slot] = f"&{variable}" if length is None else variable
    for slot, buffer in slots.items():
        if isinstance(buffer, Table):
            tables.append(_table(f"gs_{name}_table{slot}", buffer))
            pointers[slot] = f"gs::table_of<{_c_type(buffer.type)}>(gs_{name}_table{slot})"
    values = [pointers[slot] for slot in slots] + list(map(_literal, program.constants, code.constants))
    vector = bool(law and law.event_shape)
    result = f"gs::Point<{_c_type(code.type)}, {code.width}>" if vector else _c_type(code.type)
    text = (
        f"{''.join(tables)}{emit(code, f'Law_{name}', reports=False)}"
        f"[[maybe_unused]] static GS_USERS {result} {name}({', '.join(signature)}) {{\n"
        f"    return gs::draw<gs::Law_{name}>(stream, {{{', '.join(values)}}}){'' if vector else '[0]'};\n}}\n"
    )
    return Sampler(_once(f"{name}_{hashlib.sha256(text.encode()).hexdigest()[:12]}", text), parameters, code.type)


def _once(label: str, text: str) -> str:
    return f"#ifndef GPUSAMPLE_{label}\n#define GPUSAMPLE_{label}\n{_QUIET}{text}{_LOUD}#endif\n\n"


def device_source(
    laws: Mapping[str, Distribution] | None = None, /, *, dtype: Any = "float64", **named: Distribution
) -> str:
    """Self-contained C++17, for CUDA or for the host, with a function for each named distribution, tables included.

    After `device_source(energy=gs.Watt(a, b))`, a kernel writes `gs::Stream s(key, id); double e = energy(s);`, and
    gets the very bits that `streams.sample` gives that particle. A parameter that was given as an array becomes an
    argument, in order. A vector distribution returns a `gs::Point`, indexed with []. `gs_spawn(s)` gives a secondary's
    id. Where the host would raise, the function returns NaN, or the least int64.

    Args:
        laws: Distributions by the names that their functions get.
        dtype: "float32" or "float64".
        **named: More of them, as keywords.

    Returns:
        The text of a header.

    Raises:
        ValueError: A name cannot be that of a C++ function.
        UnsupportedError: A distribution calls a Python function that cannot be compiled.

    Example:
        >>> "double energy(gs::Stream& stream)" in gs.device_source(energy=gs.Watt(0.988, 2.249))
        True
    """
    real = real_type(dtype)
    common = expand("".join(f'#include "{header}"\n' for header in _HEADERS), "cuda")
    parts = [_once("DEVICE", common + sampler_source("gs_spawn", secondary_id, F64, None).text)]
    for name, dist in {**(laws or {}), **named}.items():
        if not isinstance(name, str) or not _NAME.match(name) or name in _KEYWORDS:
            raise ValueError(
                f"{name!r:.80} cannot name a C++ function. Use letters, digits and _, not starting with gs_."
            )
        law = require_law(name, dist)
        parts.append(sampler_source(name, law.sample_from, real, law).text)
    return "".join(parts)
