"""Sample any distribution, on a GPU or a CPU, with the same numbers on both.

example:
  gpusample sample watt a=0.988 b=2.249 -n 1e8 -o energies.npy
"""

import io
import os
import re
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpusample.cli import bench, bits, check, info, integrate, sample
from gpusample.cli.options import Parser, UsageError
from gpusample.common.errors import BackendError, SamplingError
from gpusample.common.version import __version__
from gpusample.files.sources import printable

COMMANDS = {"sample": sample, "integrate": integrate, "check": check, "bits": bits, "bench": bench, "info": info}
_OPTIONS = (
    "kind|edges|values|flat|decimal|end|points|encoding|dtype|x|y|negative|missing|skip|stop|block|transpose|rtol"
)
_PYTHON_SPELLING = re.compile(
    rf"\b({_OPTIONS})=(?:'(\w+|[.,])'|(None|[0-9]+)|True|\[\.\.\.\])?(?=[ ,;]|\.(?![0-9])|\Z)"
)


def _as_option(found: re.Match[str]) -> str:
    return f"--{found[1]} {found[2] or (found[3] or '').lower()}".strip()


def _say(message: object, label: str = "error") -> None:
    """One line, with the library's keyword arguments spelt as options."""
    line = printable(" ".join(str(message).split()))
    print(f"gpusample: {label}: {_PYTHON_SPELLING.sub(_as_option, line)}", file=sys.stderr)


def _dispatch(words: Sequence[str]) -> int:
    top = Parser(prog="gpusample", description=__doc__)
    top.add_argument("--version", action="version", version=f"gpusample {__version__}")
    commands, parsers = top.add_subparsers(title="commands", metavar="COMMAND"), {}
    for name, module in COMMANDS.items():
        summary, _, details = (module.__doc__ or "").partition("\n\n")
        parsers[name] = commands.add_parser(name, help=summary, description=summary, epilog=details)
        module.configure(parsers[name])
    if not words or words[0] not in COMMANDS:
        top.parse_args(words)
        top.print_help()
        return 0
    status: int = COMMANDS[words[0]].run(parsers[words[0]].parse_intermixed_args(words[1:]))
    sys.stdout.flush()
    return status


def _interrupt(*_: Any) -> None:
    raise KeyboardInterrupt


def main(words: Sequence[str] | None = None) -> int:
    """Run a command and return its status: 1 if it failed, 2 for bad usage, 130 if it was interrupted."""
    if words is None:
        signal.signal(signal.SIGTERM, _interrupt)
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.showwarning = lambda message, *_, **__: _say(message, "warning")
            return _dispatch(sys.argv[1:] if words is None else words)
    except BrokenPipeError:  # the reader has all that it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt:
        _say("no output file was left half-written", "interrupted")
        return 130
    except OSError as error:
        _say(f"{error.filename}: {error.strerror}." if error.filename else error)
    except (ValueError, TypeError, SamplingError, BackendError, MemoryError) as error:
        _say(str(error) or "out of memory")
        return 2 if isinstance(error, UsageError) else 1
    return 1
