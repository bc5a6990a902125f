"""Builds the CPU's kernels: first a scalar one that is quick to build, and one with SIMD once the work is worth it."""

import ctypes
from functools import cache, cached_property, lru_cache
from typing import Any

from gpusample.backends.cpu.compiler import Compiler, candidates
from gpusample.backends.cpu.kernel_cache import is_built, load
from gpusample.backends.cpu.source import compact_source, cpu_source, scalar_source, shuffle_source
from gpusample.backends.source import expand
from gpusample.common.errors import BackendError
from gpusample.program.ir.code import Code

WORTH_SIMD = 1 << 16  # samples of one code, in all calls so far

_ADDRESS, _SIZE = ctypes.c_void_p, ctypes.c_int64
_LOOP = (ctypes.c_char_p, ctypes.c_char_p, _SIZE, _SIZE, _ADDRESS)  # as in kernels/cpu/export.h
_PROBE = """static_assert(__cplusplus >= 201703L, "needs C++17");
#if __FAST_MATH__ || __FINITE_MATH_ONLY__ || __ASSOCIATIVE_MATH__ || __RECIPROCAL_MATH__
#error "fast math is on, which would change results and hide NaN: set CXX to a compiler without it"
#endif
#include "cpu/vector.h"
"""


@cache
def working_compiler() -> Compiler:
    """The first compiler that builds a small kernel."""
    failures = []
    for compiler in candidates():
        try:
            load(compiler.for_quick_builds(), expand(_PROBE, "cpu"))
            return compiler
        except BackendError as error:
            failures.append(error)
    raise failures[0]


def _entry_point(compiler: Compiler, source: str, *parameters: Any) -> Any:
    function = load(compiler, source).gs_run
    function.argtypes, function.restype = parameters, None
    return function


class Kernels:
    """The two builds of one code. They give the same bits. The scalar one only fills, whatever the loop."""

    def __init__(self, code: Code, loop: str) -> None:
        self._code, self._loop = code, loop
        self._samples = 0
        self.wants_simd = False

    def count(self, size: int) -> bool:
        """Note a call, and say whether it should use SIMD: it should too if an earlier process has built that."""
        if not self.wants_simd:
            is_first, self._samples = not self._samples, self._samples + size
            self.wants_simd = self._samples >= WORTH_SIMD or (is_first and is_built(working_compiler(), self._source()))
        return self.wants_simd

    def _source(self) -> str:
        return cpu_source(self._code, self._loop)

    @cached_property
    def simd(self) -> Any:
        return _entry_point(working_compiler(), self._source(), *_LOOP)

    @cached_property
    def scalar(self) -> Any:
        return _entry_point(working_compiler().for_quick_builds(), scalar_source(self._code), *_LOOP)


kernels_of = lru_cache(maxsize=1024)(Kernels)


@cache
def compact_kernel() -> Any:
    return _entry_point(working_compiler(), compact_source(), _ADDRESS, _SIZE, _ADDRESS, _ADDRESS, _SIZE, _SIZE)


@cache
def shuffle_kernel() -> Any:
    return _entry_point(working_compiler(), shuffle_source(), _ADDRESS, _ADDRESS, _SIZE, _ADDRESS, _SIZE)
