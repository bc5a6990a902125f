"""Finds a C++ compiler and builds shared libraries with it."""

import importlib.util
import os
import platform
import shlex
import shutil
import sys
from functools import cache
from pathlib import Path
from typing import NamedTuple

from gpusample.backends.cpu.child_process import run_bound
from gpusample.common.errors import BackendError
from gpusample.common.progress import announce_build

INSTALL_HINT = "Install g++ or clang++, or gpusample's `compiler` extra (pip install ziglang)."
_TIME_LIMIT = 600

# Every operation must round once, as written: the results are then the same bits as a GPU's.
_EXACT = "-fno-fast-math -fno-unsafe-math-optimizations -fno-finite-math-only -ffp-contract=off -fno-math-errno"
FLAGS = (
    f"-std=c++17 -O2 -fPIC -shared {_EXACT} -fwrapv -fno-strict-aliasing -fno-exceptions "
    "-fno-rtti -fno-threadsafe-statics -fvisibility=hidden -w"
)
# The first keeps a value's registers interleaved. The others drop passes that only slow the build.
_GCC_FLAGS = "-fno-tree-ter -fno-tree-vectorize -fno-tree-dse -fno-tree-pre -fno-gcse -fno-tree-vrp -fno-code-hoisting"


class Compiler(NamedTuple):
    """A command, with the flags that it builds kernels with."""

    command: tuple[str, ...]
    flags: tuple[str, ...]
    fingerprint: str  # changes when the compiler is replaced

    def for_quick_builds(self, level: str = "-O1") -> "Compiler":
        """With flags for a quick build, not for quick code. The process already has the libraries that it needs."""
        unlinked = ["-nostdlib"] if sys.platform == "linux" and not os.environ.get("GPUSAMPLE_CXXFLAGS") else []
        return self._replace(flags=(*self.flags, level, *unlinked))

    def build(self, source: str, output: Path) -> None:
        import subprocess

        path = output.with_suffix(".cpp")
        path.write_text(source, encoding="utf-8")
        name = shlex.join(self.command)
        try:
            command = [*self.command, *self.flags, str(path), "-o", str(output)]
            announce_build()
            status, messages = run_bound(command, output.parent, _TIME_LIMIT)
        except (OSError, subprocess.TimeoutExpired) as error:
            raise BackendError(f"The compiler `{name}` could not be run: {error}. {INSTALL_HINT}") from None
        if status or not output.exists():
            lines = messages.strip().splitlines()
            cause = next((line for line in lines if "error" in line), lines[-1] if lines else "no output")
            raise BackendError(f"The compiler `{name}` failed (status {status}): {cause:.300}. {INSTALL_HINT}")


def _compiler(command: list[str], program: str) -> Compiler:
    real = Path(program).resolve()
    is_gcc = sys.platform != "darwin" and ("g++" in real.name or "gcc" in real.name) and "clang" not in real.name
    native = "-march=native" if platform.machine().lower() in ("x86_64", "amd64") else ""
    flags = f"{FLAGS} {_GCC_FLAGS * is_gcc} {native}".split()
    if more := shlex.split(os.environ.get("GPUSAMPLE_CXXFLAGS", "")):
        flags += more + _EXACT.split()
    status = real.stat()
    return Compiler(tuple(command), tuple(flags), f"{real} {status.st_size} {status.st_mtime_ns}")


def candidates() -> list[Compiler]:
    """The compilers to try, in order. If $CXX is set, it is the only one."""
    if command := shlex.split(os.environ.get("CXX", "")):
        if not (program := shutil.which(command[0])):
            raise BackendError(f"CXX={command[0]!r} is not a program on this machine. Correct CXX or unset it.")
        return [_compiler(command, program)]
    found = [_compiler([program], program) for name in ("g++", "clang++") if (program := shutil.which(name))]
    if (zig := importlib.util.find_spec("ziglang")) and zig.origin:
        # As a C driver it skips building a C++ library, which the kernels do not use.
        found.append(_compiler([sys.executable, "-m", "ziglang", "cc"], zig.origin))
    if not found:
        raise BackendError(f"No C++ compiler was found. {INSTALL_HINT}")
    return found


@cache
def cpu_identity() -> str:
    """This CPU's model and features: nodes that share a home folder must not share kernels."""
    try:
        with open("/proc/cpuinfo", encoding="ascii", errors="replace") as file:
            first = file.read(8192).split("\n\n")[0]
        wanted = ("model", "cpu family", "flags", "Features", "CPU part")
        details = [line for line in first.splitlines() if line.startswith(wanted)]
    except OSError:
        details = []
    return "\n".join([platform.machine(), *platform.libc_ver(), *(details or [platform.processor(), platform.node()])])
