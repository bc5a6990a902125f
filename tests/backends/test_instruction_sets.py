"""The CPU kernels have a form for each register width, and the rest of the suite runs only this machine's widest."""

import platform

import numpy as np
import pytest

import gpusample as gs
from gpusample.backends import select
from gpusample.backends.call import Call
from gpusample.backends.cpu import kernels as cpu_kernels
from gpusample.backends.cpu.compiler import cpu_identity
from gpusample.program.ir.code import DTYPES, F32, F64
from gpusample.program.primitives.sampler import trace
from tests.laws import law_of
from tests.marks import exhaustive_where
from tests.support import assert_same_bits

pytestmark = pytest.mark.skipif(platform.machine() != "x86_64", reason="these are x86-64's instruction sets")
NEEDS = {"x86-64": "", "haswell": "avx2", "skylake-avx512": "avx512vl"}
SIZE = 4133


def filled(law, real):
    program = trace(law.sample_from, real)
    out = np.empty(SIZE * program.code.width, DTYPES[program.code.type])
    select("cpu").fill(Call(program, (1, 2), 2**34 - 2001, SIZE), out)
    return out


def forget_kernels():
    cpu_kernels.kernels_of.cache_clear()
    cpu_kernels.compact_kernel.cache_clear()


@pytest.fixture(params=NEEDS)
def rebuilt(request, need, simd, monkeypatch):
    """Calls a function again, with kernels built for another processor. If they cannot run here, it only builds."""
    need("cpu")
    native = cpu_kernels.working_compiler()
    target = request.param.replace("-", "_") if "ziglang" in native.command else request.param
    compiler = native._replace(flags=(*native.flags, f"-march={target}"))

    def call(function):
        forget_kernels()
        monkeypatch.setattr(cpu_kernels, "working_compiler", lambda: compiler)
        if NEEDS[request.param] not in cpu_identity():
            load = cpu_kernels.load

            def build_only(*arguments):
                load(*arguments)
                pytest.skip(f"it builds, but this processor cannot run {request.param} code")

            monkeypatch.setattr(cpu_kernels, "load", build_only)
        return function()

    yield call
    forget_kernels()


@pytest.mark.parametrize(
    ("name", "real"), [("normal", F32), ("from-pdf", F32), ("from-pdf", F64), ("isotropic", F64), ("rejection", F64)]
)
@exhaustive_where(lambda case: case["name"] != "normal")
def test_samples_are_the_same_bits(rebuilt, name, real):
    expected = filled(law_of(name), real)
    assert_same_bits(rebuilt(lambda: filled(law_of(name), real)), expected)


def test_compaction_is_boolean_indexing(rebuilt):
    wide = np.random.default_rng(1).random(SIZE)
    narrow, mask = wide.astype(np.float32), wide < 0.5
    kept = rebuilt(lambda: select("cpu").compact(mask, [wide, narrow]))
    assert_same_bits(kept[0], wide[mask])
    assert_same_bits(kept[1], narrow[mask])


class Counting(gs.Distribution):
    """A uniform, plus 0, 1, 2, ..."""

    def __init__(self, width):
        vars(self).update(event_shape=(width,))

    def draw(self, random):
        u = random.uniform()
        return [u + i for i in range(self.event_shape[0])]


@pytest.mark.parametrize("width", [2, 3, 4, 5, 6])
@exhaustive_where(lambda case: case["width"] != 5)
def test_rows_of_each_width_are_stored_in_order(need, width, dtype):
    found, expected = (
        gs.Generator(1, backend=name).sample(Counting(width), 200, dtype=dtype) for name in (need("cpu"), "numpy")
    )
    assert_same_bits(found, expected)
