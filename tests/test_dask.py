"""Sampling and estimators across Dask workers."""

import functools
import os
import signal
import time

import numpy as np
import pytest

import gpusample as gs
from gpusample.sampling import sobol
from tests.laws import law_of
from tests.marks import exhaustive, exhaustive_if_compiled
from tests.support import assert_same_bits


@pytest.fixture
def gsd():
    return pytest.importorskip("gpusample.dask")


@pytest.mark.parametrize(
    ("size", "chunks"), [(1001, 97), ((6, 7, 5), (4, 3, 2)), ((6, 7), (1, -1)), (5, "auto"), ((0, 3), 2), ((), ())]
)
@pytest.mark.parametrize("name", ["mixture", "isotropic", "discrete"])
def test_any_chunking_gives_the_single_machine_result(name, size, chunks, gsd, fast):
    lazy = gsd.sample(law_of(name), size, seed=3, chunks=chunks, dtype="float32", backend=fast)
    assert_same_bits(lazy.compute(), gs.Generator(3, backend=fast).sample(law_of(name), size, dtype="float32"))


@exhaustive_if_compiled
def test_dask_splits_array_parameters_and_uses_the_gpu(gsd, rng):
    law = gs.Normal(np.arange(6.0)[:, None], np.arange(1.0, 8))
    lazy = gsd.sample(law, (6, 7), seed=1, chunks=(4, 3), backend=rng.backend)
    assert isinstance(lazy.blocks[0, 0].compute(), rng.xp.ndarray)
    assert_same_bits(lazy.compute(scheduler="synchronous"), rng.sample(law))


def test_dask_estimators_are_merged_shards(gsd, fast):
    options = {"seed": 3, "chunks": 7001, "backend": fast}
    for name in ("expect", "integrate"):
        whole = getattr(gs.Generator(3, backend=fast), name)("exp(-x*x)", gs.Exponential(), 30_000)
        assert getattr(gsd, name)("exp(-x*x)", gs.Exponential(), 30_000, **options).row() == pytest.approx(
            whole.row(), rel=1e-13
        )
    for ours, theirs in zip(
        gsd.histogram(gs.Normal(), 30_000, 7, **options),
        gs.Generator(3, backend=fast).histogram(gs.Normal(), 30_000, 7),
        strict=True,
    ):
        assert_same_bits(ours, theirs)


def slowly(block):
    time.sleep(0.05)
    return block


@exhaustive
def test_a_worker_that_dies_changes_nothing(gsd, fast):
    distributed = pytest.importorskip("distributed")
    lazy = gsd.sample(law_of("from-pdf"), 200_000, seed=3, chunks=5000, backend=fast)
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        victim = next(iter(client.run(os.getpid).values()))
        running = client.persist(lazy.map_blocks(slowly, meta=np.empty(0)))
        tasks = distributed.futures_of(running)
        next(distributed.as_completed(tasks))
        assert not all(task.done() for task in tasks)
        os.kill(victim, signal.SIGKILL)
        result = running.compute()
    assert_same_bits(result, gs.Generator(3, backend=fast).sample(law_of("from-pdf"), 200_000))


@exhaustive
def test_histories_in_shards_equal_a_single_run(gsd, fast):
    def f(random, weights, tally, bank):
        while random.random() < 0.7:
            tally.add(random.integers(3), weights[random.index] * random.normal())
            bank.append(random.index, random.random())
        assert weights[random.index] > 0
        return random.id, random.sample(spectrum)

    def run(simulate, particles):
        tally, bank = gs.Tally(3), gs.Bank("row", "x")
        return simulate(f, particles, weights, tally, bank), tally.n, tally.total, tally.stderr, bank.ids, bank["row"]

    weights, spectrum = np.linspace(1, 2, 1000), gs.Tabular([0, 1, 3], [0, 1, 0])
    on_cluster = functools.partial(gsd.simulate, seed=1, chunks=300, backend=fast)
    for particles in (1000, np.arange(1000) * 7):
        np.testing.assert_equal(run(on_cluster, particles), run(gs.Generator(1, backend=fast).simulate, particles))
    weights[700] = 0
    with pytest.raises(gs.HistoryError, match="id 4900"):
        run(on_cluster, np.arange(1000) * 7)


def test_adaptive_and_sobol_estimates_in_shards_equal_a_single_run(monkeypatch, gsd):
    monkeypatch.setattr(sobol, "_LAUNCH", 1 << 14)
    rng, options = gs.Generator(3, backend="numpy"), {"seed": 3, "backend": "numpy"}
    problem = (["exp(-9*x*y)", "x"], [(0, 1), (0, 2)], 2**16)
    assert gsd.integrate(*problem, **options) == rng.integrate(*problem)
    rng.position = 0
    average = ("x", gs.Gamma(2), 2**16)
    assert gsd.expect(*average, sequence="sobol", **options) == rng.expect(*average, sequence="sobol")
