"""The transport examples against published results."""

import importlib.util
import math
import os
import pickle
import shutil
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import gpusample as gs
from examples import criticality, phase_space, reactor, shield, slab, slab_events, tissue
from tests.marks import exhaustive
from tests.support import LEVEL, ROOT, SIZES, assert_mean

SLAB, HALF_SPACE = {"albedo": 0.9, "thickness": 2, "g": 0.75}, {"albedo": 0.9, "thickness": math.inf, "g": 0}


def assert_near(fraction, published, n):
    assert abs(fraction - published) < 4 * math.sqrt(published * (1 - published) / n)


@exhaustive
def test_the_published_slab_and_half_space(fast):
    rng, n = gs.Generator(1, backend=fast), SIZES[fast]
    for found, published in zip(slab_events.fractions(rng, n, **SLAB), (0.09739, 0.66096), strict=True):
        assert_near(found, published, n)
    assert_near(slab_events.fractions(rng, n, **HALF_SPACE)[0], 0.41494748, n)


@exhaustive
def test_tallies_do_not_depend_on_batches_order_backend_or_style(need, cupy):
    from examples import slab_histories

    host, device, n = gs.Generator(1, backend=need("cpu")), gs.Generator(1, backend="cuda"), 3000
    expected = slab_events.fractions(host, n, **SLAB)
    assert slab_events.fractions(host, n, **SLAB, batch=317) == expected
    assert [
        count / n for count in slab_events.transport(host, np.random.default_rng(0).permutation(n), **SLAB)
    ] == expected
    assert slab_events.fractions(device, n, **SLAB) == expected
    assert slab_histories.fractions(device, n, **SLAB) == expected
    for rng in (host, device):
        assert slab.escapes(rng, n, **SLAB).mean.tolist() == expected
    assert_near(slab_histories.fractions(device, 50_000, **HALF_SPACE)[0], 0.41494748, 50_000)


def test_one_particle_replayed_alone_repeats_its_history(fast):
    rng, crowd, alone = gs.Generator(1, backend=fast), [], []
    slab_events.transport(rng, np.arange(500), **SLAB, log=crowd)
    longest = crowd[-1][0][0]
    slab_events.transport(rng, [longest], **SLAB, log=alone)
    assert [depths[ids == longest][0] for ids, depths in crowd] == [depths[0] for _, depths in alone]
    assert len(alone) > 5


@exhaustive
def test_the_bare_plutonium_slab_is_critical(fast):
    yields = np.array(list(criticality.generations(gs.Generator(1, backend=fast), SIZES[fast] // 16, 40)))[8:]
    assert_mean(yields, 1)
    assert np.std(yields) < 0.02


@exhaustive
def test_the_reactor_has_its_published_k_and_powers(need):
    ks, power = reactor.generations(gs.Generator(1, backend=need("cpu")), 20_000, 40, 100)
    assert_mean(ks.reshape(10, -1).mean(axis=1), 1.18655)
    assert np.std(ks) < 0.02
    assert reactor.pin_powers(power)[:17, :17].sum() == pytest.approx(492.8, rel=0.02)


@exhaustive
def test_the_split_shield_agrees_with_a_quadrature(fast):
    transmitted = shield.transmission(gs.Generator(1, backend=fast), SIZES[fast] // 4)
    assert abs(transmitted.mean - shield.by_quadrature()) < 4 * transmitted.stderr < 0.5 * transmitted.mean


@exhaustive
def test_a_phase_space_counts_the_photons_of_the_beam(fast, tmp_path):
    phase_space.write(rng := gs.Generator(1, backend=fast), 5000, path := tmp_path / "filtered.npz")
    absorbed = phase_space.use(rng, path, 0.0)
    assert (absorbed.n, absorbed.total.sum() + absorbed.outside) == (5000, len(gs.Bank.load(path)))


@exhaustive
def test_the_slab_in_float32_is_the_same_on_cpu_and_cuda(need):
    host, device = (
        slab.escapes(gs.Generator(1, backend=need(name)), 3000, **SLAB, dtype="float32") for name in ("cpu", "cuda")
    )
    assert pickle.dumps(host) == pickle.dumps(device)
    assert_near(host.mean[1], 0.66096, 3000)


@exhaustive
def test_tissue_reflects_what_giovanelli_found(fast):
    reflected, absorbed = tissue.illuminate(gs.Generator(1, backend=fast), SIZES[fast] // 2)
    assert abs(reflected.mean - 0.2600) < 4 * reflected.stderr
    assert reflected.mean + absorbed.mean.sum() == pytest.approx(1, abs=2e-4)


@pytest.fixture(scope="module")
def model():
    return pytest.importorskip("examples.phantom").make_phantom(16)


@exhaustive
def test_the_phantom_follows_beer_lambert_and_an_independent_numba_version(fast, model, dtype):
    from bench import numba_peers
    from examples import phantom

    n = SIZES[fast]
    deposited, unscattered = phantom.irradiate(gs.Generator(1, backend=fast), n, model, dtype)
    assert abs(unscattered.mean - phantom.beer_lambert(model)) < 4 * unscattered.stderr

    total, squares = numba_peers.run_phantom(np.random.default_rng(1), n, phantom, model)[1].T
    variance, well_filled = (squares - total**2 / n) / n**2, total**2 > 100 * squares
    z = (deposited.mean.ravel() - total / n)[well_filled] / np.sqrt(deposited.stderr.ravel() ** 2 + variance)[
        well_filled
    ]
    assert stats.kstest(z, "norm").pvalue > LEVEL
    assert np.median(deposited.stderr.ravel()[well_filled] ** 2 / variance[well_filled]) == pytest.approx(1, abs=0.05)
    assert deposited.mean.sum() == pytest.approx(total.sum() / n, rel=5 / math.sqrt(n))


@exhaustive
def test_tissue_and_phantom_are_the_same_on_cpu_and_cuda(need, model):
    from examples import phantom

    def tallies(rng):
        return pickle.dumps((tissue.illuminate(rng, 300), phantom.irradiate(rng, 2000, model)))

    assert tallies(gs.Generator(1, backend=need("cpu"))) == tallies(gs.Generator(1, backend=need("cuda")))


@exhaustive
def test_two_mpi_ranks_give_the_single_run(fast):
    launcher = shutil.which("mpiexec", path=os.pathsep.join([os.path.dirname(sys.executable), os.defpath]))
    if launcher is None or not importlib.util.find_spec("mpi4py"):
        pytest.skip("it needs mpi4py and mpiexec")
    whole = slab.escapes(gs.Generator(1, backend=fast), 50_001, **SLAB)
    command = [launcher, "-n", "2", sys.executable, "-m", "examples.slab_mpi", "50001"]
    environment = os.environ | {"GPUSAMPLE_BACKEND": fast}
    printed = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, check=True, timeout=120).stdout
    assert list(map(float, printed.split())) == [2, 50_001, *whole.mean, *whole.stderr]
