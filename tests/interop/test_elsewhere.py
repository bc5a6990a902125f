"""Other processes, allocators, compilers and libraries' conventions."""

import copy
import os
import pickle
import shutil
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import gpusample as gs
from gpusample.backends import placement
from gpusample.common.arrays import is_borrowed
from tests.interop.test_interop import openmc_like
from tests.marks import exhaustive
from tests.support import ROOT


@pytest.fixture
def numba(need):
    need("cpu")
    return pytest.importorskip("numba")


@exhaustive
def test_a_numba_sampler_works_in_another_process(numba):
    import cloudpickle

    draw, stream = gs.numba.sampler(gs.Gamma(2.5)), gs.numba.stream
    energy = numba.njit(lambda key: draw(stream(key, 7)))
    code = "import pickle, sys; f, key = pickle.load(sys.stdin.buffer); print(f(key))"
    streams = gs.Generator(1, backend="cpu").streams([7])
    sent = cloudpickle.dumps((energy, streams.key))
    done = subprocess.run([sys.executable, "-c", code], input=sent, capture_output=True, cwd=ROOT, check=True)
    assert float(done.stdout) == energy(streams.key) == streams.sample(gs.Gamma(2.5))[0]


@exhaustive
def test_any_seeds_key_goes_into_numba_and_no_float_is_a_stream(numba):
    draw, stream = gs.numba.sampler(gs.Uniform()), gs.numba.stream
    first = numba.njit(lambda key: draw(stream(key, 0)))
    for streams in sorted(
        (gs.Generator(seed, backend="cpu").streams([0]) for seed in range(8)), key=lambda own: own.key
    ):
        assert first(streams.key) == streams.sample(gs.Uniform())[0]
    assert streams.key >= 2**63
    with pytest.raises(numba.TypingError, match="holds uint64"):
        draw(np.array([1.0, 2.0, 0.0]))


def test_a_legacy_generator_is_copied_and_the_old_state_loads():
    legacy = np.random.RandomState(gs.BitGenerator(1))
    legacy.normal()
    assert copy.deepcopy(legacy).normal() == pickle.loads(pickle.dumps(legacy)).normal() == legacy.normal()
    first, second = gs.BitGenerator(1), gs.BitGenerator(2)
    second.state = {name: value for name, value in first.state.items() if name != "state"}
    assert first.random_raw() == second.random_raw()


def test_dasks_own_generator_takes_ours():
    array = pytest.importorskip("dask.array")

    def draws(seed):
        return (
            array.random.default_rng(gs.Generator(seed, backend="numpy").to_numpy())
            .random(10, chunks=5)
            .compute()
            .tolist()
        )

    assert draws(1) == draws(1) and len({*draws(1), *draws(2)}) == 20


def test_dask_passes_on_the_functions_own_keywords():
    simulate = pytest.importorskip("gpusample.dask").simulate
    assert simulate(lambda random, chunks=1: chunks, 3, chunks=5, seed=1, backend="numpy").tolist() == [5] * 3
    assert simulate(lambda random, chunks: chunks, 3, 4, chunks=2, seed=1, backend="numpy").tolist() == [4] * 3


@exhaustive
def test_dask_uses_the_callers_gpu_and_sends_no_device_array(cupy, virtual, monkeypatch):
    gsd = pytest.importorskip("gpusample.dask")
    with cupy.cuda.Device(1):
        lazy = gsd.sample(gs.Normal(cupy.asarray([1.0, 2.0])), 2, seed=1, backend="cuda")
    devices = lazy.map_blocks(lambda block: np.full(2, block.device.id), meta=np.empty(0, int))
    assert devices.compute(scheduler="threads").tolist() == [1, 1]
    assert b"cupy" not in pickle.dumps(gsd._for_any_worker(gs.Normal(cupy.asarray([1.0, 2.0]))))
    with pytest.raises(ValueError, match="bad parameter"):
        gsd.sample(gs.Normal(0, cupy.asarray([1.0, -2.0])), 2)
    for module in (placement, gsd):  # as on a login node
        monkeypatch.setattr(module, "has_gpu", lambda: False)
    lazy = gsd.sample(gs.Normal(), 2, seed=1, backend="cuda")
    assert isinstance(lazy._meta, np.ndarray) and isinstance(lazy.blocks[0].compute(), cupy.ndarray)


def test_memory_from_another_librarys_allocator_is_our_own(cupy):
    class DeviceBuffer(SimpleNamespace):
        pass

    def unowned(size, owner=DeviceBuffer):
        memory = cupy.cuda.Memory(size)
        return cupy.cuda.MemoryPointer(cupy.cuda.UnownedMemory(memory.ptr, size, owner(memory=memory), 0), 0)

    with cupy.cuda.using_allocator(unowned):
        assert not is_borrowed(cupy.empty(4))
        assert is_borrowed(cupy.ndarray(4, memptr=unowned(32, SimpleNamespace)))


@pytest.mark.parametrize(("axis", "zero"), [((1, 0, 0), (0, 0, -1)), ((0, 1, 0), (0, 0, -1)), ((0, 0, 1), (1, 0, 0))])
def test_the_azimuth_of_an_older_openmc(axis, zero):
    nought = openmc_like("Discrete", x=[0.0], p=[1.0])
    law = gs.from_openmc(openmc_like("PolarAzimuthal", mu=nought, phi=nought, reference_uvw=axis))
    assert gs.Generator(1, backend="numpy").sample(law, 1)[0] == pytest.approx(zero)


@exhaustive
@pytest.mark.parametrize(("command", "works"), [('g++ -ffast-math "$@"', True), ('g++ "$@" -ffast-math', False)])
def test_fast_math_is_turned_off_or_refused(command, works, need, tmp_path):
    if need("cpu") and not shutil.which("g++"):
        pytest.skip("it needs g++")
    (compiler := tmp_path / "compiler").write_text(f"#!/bin/sh\nexec {command}\n")
    compiler.chmod(0o700)
    code = "import gpusample as gs; print(gs.Generator(1, backend='cpu').sample(gs.Gamma(2.5), 1000).sum())"
    environment = os.environ | {"CXX": str(compiler), "GPUSAMPLE_CACHE_DIR": str(tmp_path / "cache")}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True, cwd=ROOT)
    expected = gs.Generator(1, backend="cpu").sample(gs.Gamma(2.5), 1000).sum()
    assert float(done.stdout) == expected if works else "fast math is on" in done.stderr


def test_a_histogram_asks_what_its_values_are():
    with pytest.raises(TypeError, match="mass=values"):
        gs.Histogram([0, 1], [1])
