"""Builds a PTX module as a C library, and launches its kernels."""

import ctypes
import hashlib
import shutil
import subprocess
import threading
from functools import cache
from pathlib import Path

from tests.virtual_gpu import ptx
from tests.virtual_gpu.instructions import bits, identifier, translate

_HERE = Path(__file__).parent
_BUILT = _HERE.parents[1] / "build" / "virtual_gpu"
_FLAGS = ("-shared", "-fPIC", "-w", "-fwrapv", "-ffp-contract=off", "-fno-strict-aliasing", f"-I{_HERE}")
_GUARD = 256  # unused bytes between shared variables, so that an overrun of one does not land in the next
_ANY_DEVICE = -1


class ExecutorError(RuntimeError):
    """A kernel did something that a GPU forbids, or whose result a GPU does not define."""


def c_compiler():
    return shutil.which("cc") or shutil.which("gcc") or shutil.which("clang")


def _build(source, optimisation):
    headers = "".join(path.read_text() for path in sorted(_HERE.glob("*.h")))
    library = _BUILT / f"{hashlib.sha256((optimisation + headers + source).encode()).hexdigest()[:32]}.so"
    if not library.exists():
        _BUILT.mkdir(parents=True, exist_ok=True)
        partial = library.with_suffix(f".{threading.get_native_id()}")
        subprocess.run(
            [c_compiler(), *_FLAGS, optimisation, "-xc", "-", "-o", partial, "-lm"], input=source.encode(), check=True
        )
        partial.replace(library)
    return str(library)


@cache
def machine():
    """The scheduler and the memory checks. It keeps the GIL, so launches never overlap."""
    source = '#include "internal.h"\n' + "".join((_HERE / name).read_text() for name in ("scheduler.c", "memory.c"))
    library = ctypes.PyDLL(_build(source, "-O2"), ctypes.RTLD_GLOBAL)
    library.add_region.argtypes = [ctypes.c_uint64, ctypes.c_uint64, ctypes.c_int]
    library.remove_region.argtypes = [ctypes.c_uint64]
    library.launch.restype = ctypes.c_char_p
    return library


class Module:
    def __init__(self, text):
        variables, functions = ptx.parse(text)
        self.shared = []  # start and size of each variable
        self.shared_end = 0
        lines = ['#include "machine.h"', *(f"void {identifier(function.name)}(void **);" for function in functions)]
        lines += map(self._declare, variables)
        for function in functions:
            lines.append(f"void {identifier(function.name)}(void **parameters) {{")
            lines += [f"void *{identifier(name)} = parameters[{i}];" for i, name in enumerate(function.parameters)]
            lines += [*map(self._statement, function.body), "}"]
        machine()
        self.library = ctypes.CDLL(_build("\n".join([f"#define DYNAMIC_SHARED {self.shared_end}", *lines]), "-O0"))
        self.regions = [(self._address(v.name), v.length * v.bits // 8) for v in variables if v.space == "global"]

    def _address(self, name):
        return ctypes.cast(self.library[identifier(name)], ctypes.c_void_p).value

    def _declare(self, variable):
        name = identifier(variable.name)
        if variable.space != "shared":
            values = f" = {{{', '.join(map(bits, variable.values))}}}" if variable.values else ""
            return f"u{variable.bits} {name}[{variable.length}] __attribute__((aligned(16))){values};"
        if variable.length is None:
            return f"enum {{ {name} = DYNAMIC_SHARED }};"
        start, size = self.shared_end, variable.length * variable.bits // 8
        self.shared += [start, size]
        self.shared_end = (start + size + _GUARD) // 16 * 16
        return f"enum {{ {name} = {start} }};"

    def _statement(self, item):
        if isinstance(item, ptx.Instruction):
            return translate(item)
        if isinstance(item, ptx.Registers):
            return f"u64 {', '.join(map(identifier, item.names))};"
        if isinstance(item, ptx.Variable):
            return self._declare(item)
        return f"{identifier(item.name)}:;" if isinstance(item, ptx.Label) else item

    def launch(self, name, grid, block, dynamic_shared, arguments, device):
        """Returns the number of votes that lanes cast."""
        layout = [*self.shared, self.shared_end, dynamic_shared, 0, 0]
        arrays = [(ctypes.c_uint32 * len(values))(*values) for values in (grid, block, layout)]
        for start, size in self.regions:
            machine().add_region(start, size, _ANY_DEVICE)
        error = machine().launch(ctypes.c_void_p(self._address(name)), ctypes.c_void_p(arguments), *arrays, device)
        for start, _ in self.regions:
            machine().remove_region(start)
        if error:
            raise ExecutorError(f"{name}: {error.decode()}")
        return ctypes.c_uint64.in_dll(machine(), "votes").value
