"""However a long job ends, it has the bits of one plain call for that many histories."""

import contextlib
import io
import itertools
import os
import pickle
import re
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

import gpusample as gs
from bench import long_jobs
from gpusample.common import progress
from tests.histories.test_banks import contents
from tests.histories.test_batches import go_on, two_stages
from tests.histories.test_tallies import state
from tests.marks import exhaustive, exhaustive_if_compiled
from tests.support import ROOT

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def history(random, mesh, hits, scale):
    x = scale * random.random()
    mesh.add(x, random.random())
    if x < 0.1:
        hits.append(x)
    return x, random.index


def stop_after(count):
    def interrupt(done, _total):
        if done > count:
            raise KeyboardInterrupt

    return interrupt


class Job:
    def __init__(self, backend="numpy", seed=1, batches=None):
        self.rng, self.hits = gs.Generator(seed, backend=backend), gs.Bank("x")
        self.mesh, self.rng.position = gs.Tally(edges=[0, 0.5, 1], batches=batches), 77

    def run(self, particles, scale=1.0, f=history, **options):
        results = [
            gs.asnumpy(column).tolist()
            for column in self.rng.simulate(f, particles, self.mesh, self.hits, scale, **options)
        ]
        return results, *self.kept()

    def kept(self):
        return state(self.mesh), contents(self.hits), self.rng.position


@exhaustive_if_compiled
def test_until_is_asked_at_fixed_counts(backend):
    job, asked = Job(backend), []
    found = job.run(10**13, until=lambda: asked.append(job.mesh.n) or job.mesh.rel_error[0] < 0.011)
    assert asked == [10_000, 12_500, 15_625]
    assert found == (plain := Job(backend)).run(15_625)
    assert pickle.dumps((job.mesh, job.hits)) == pickle.dumps((plain.mesh, plain.hits))
    assert Job(backend).run(700, until=lambda: True) == Job(backend).run(700)


def test_seconds_end_a_run():
    found = (job := Job()).run(10**13, seconds=0.02)
    assert job.mesh.n and found == Job().run(job.mesh.n)


@pytest.mark.parametrize("is_same_process", [False, True])
@pytest.mark.parametrize("kind", ["count", "ids", "streams"])
def test_an_interrupted_run_keeps_its_parts_and_resumes(kind, is_same_process, tmp_path):
    def start():
        job, ids = Job(batches=3), np.arange(6000) ** 2
        return job, {"count": 6000, "ids": ids, "streams": job.rng.streams(ids, ids % 5)}[kind]

    (job, particles), (plain, plain_particles), path = start(), start(), tmp_path / "run.npz"
    with pytest.raises(KeyboardInterrupt):
        job.run(particles, checkpoint=path, progress=stop_after(3000))
    assert 0 < job.mesh.n <= 3000
    if kind == "count":
        assert job.kept() == Job(batches=3).run(job.mesh.n)[1:]
    expected = plain.run(plain_particles)
    for _ in range(2):  # the second time, there is nothing left to do
        job, particles = (job, particles) if is_same_process else start()
        assert job.run(particles, checkpoint=path) == expected
        assert kind != "streams" or particles.state == plain_particles.state


def test_a_run_over_a_bank_resumes_but_cannot_stop_for_good(tmp_path):
    rng, path = gs.Generator(1, backend="numpy"), tmp_path / "run.npz"
    _, copies = two_stages(rng, 3000, gs.Tally())
    with pytest.raises(ValueError, match="too small"):
        rng.simulate(go_on, copies, copies, gs.Tally(), seconds=1)
    with pytest.raises(KeyboardInterrupt):
        rng.simulate(go_on, copies, copies, gs.Tally(), checkpoint=path, progress=stop_after(3000))
    rng.simulate(go_on, copies, copies, resumed := gs.Tally(), checkpoint=path)
    rng.simulate(go_on, copies, copies, plain := gs.Tally())
    assert pickle.dumps(resumed) == pickle.dumps(plain)


@exhaustive
def test_a_run_resumes_on_another_backend_and_may_be_extended(need, tmp_path):
    for count, backend in ((1000, "cuda"), (2000, "cpu"), (3000, "cuda")):
        found = Job(need(backend)).run(count, checkpoint=tmp_path / "run.npz")
    assert found == Job("cpu").run(3000)


def test_the_stored_checkpoint_of_version_3_resumes(tmp_path):
    (path := tmp_path / "run.npz").write_bytes((ROOT / "tests/stored/checkpoint-3.npz").read_bytes())
    shown = []
    assert Job().run(600, checkpoint=path, progress=lambda done, _: shown.append(done)) == Job().run(600)
    assert min(shown) > 300


def other(random, mesh, hits, scale):
    return history(random, mesh, hits, scale + random.random())


def test_another_calls_file_is_refused_and_left(tmp_path):
    Job().run(500, checkpoint=(path := tmp_path / "run.npz"))
    content, moved, used = path.read_bytes(), Job(), Job()
    moved.rng.position = 5
    gs.Generator(2, backend="numpy").simulate(history, 5, used.mesh, used.hits, 1.0)
    for job, options, words in [
        (Job(seed=2), {}, "another seed"),
        (Job(), {"f": other}, "another function"),
        (Job(), {"dtype": "float32"}, "another function, dtype"),
        (Job(batches=2), {}, "another function"),
        (Job(), {"scale": 2.0}, "another set of arguments"),
        (Job(), {"particles": 400}, "500 histories done"),
        (moved, {}, "another position"),
        (used, {}, "other contents"),
    ]:
        before = job.kept()
        with pytest.raises(ValueError, match=words):
            job.run(**{"particles": 500, "checkpoint": path} | options)
        assert (path.read_bytes(), job.kept()) == (content, before)
    used.mesh.save(tmp_path / "tally.npz")
    for damaged in (content[:-40], b"text", (tmp_path / "tally.npz").read_bytes()):
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match=r"damaged|holds a Tally"):
            Job().run(500, checkpoint=path)
        assert path.read_bytes() == damaged


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"until": True}, "a function"),
        ({"seconds": 0}, "positive"),
        ({"checkpoint": 3}, "name of a file"),
        ({"checkpoint": "no/such/folder"}, "create it"),
    ],
)
def test_bad_options_are_refused_at_once(options, words):
    with pytest.raises((TypeError, ValueError, OSError), match=words):
        (job := Job()).run(10, **options)
    assert job.mesh.n == 0


def test_the_functions_own_keywords_stay_its_own():
    def named(random, until, seconds, checkpoint, index, count):
        return until + seconds + checkpoint + index + count

    def starred(random, **given):
        return named(random, **given)

    rng, given = (
        gs.Generator(1, backend="numpy"),
        dict.fromkeys(["until", "seconds", "checkpoint", "index", "count"], 1),
    )
    assert [(rng.simulate(f, 1, **given)[0], rng.replay(f, 0, **given)) for f in (named, starred)] == [(5, 5)] * 2


@exhaustive
@pytest.mark.skipif(os.name != "posix", reason="it needs signals")
def test_sigterm_saves_and_then_ends_the_process(need, tmp_path):
    source = """if True:
        import os, signal, sys
        from tests.histories.test_long_jobs import Job
        end = lambda done, _: done > 3000 and os.kill(os.getpid(), signal.SIGTERM)
        Job().run(10**9, checkpoint=sys.argv[1], progress=end)
    """
    path, shown = tmp_path / "run.npz", []
    assert subprocess.run([sys.executable, "-c", source, path], cwd=ROOT, timeout=100).returncode == -signal.SIGTERM
    assert Job().run(4000, checkpoint=path, progress=lambda done, _: shown.append(done)) == Job().run(4000)
    assert min(shown) > 256


@exhaustive
@pytest.mark.skipif(os.name != "posix", reason="it needs signals")
def test_a_run_that_is_killed_ends_with_the_same_bits(need):
    need("cpu")
    killed, _, is_same = long_jobs.kill(6, 300_000)
    assert killed and is_same


def test_dask_runs_long_jobs(fast, tmp_path):
    simulate = pytest.importorskip("gpusample.dask").simulate

    def run(count, **options):
        results = simulate(history, count, (job := Job()).mesh, job.hits, 1.0, seed=1, backend=fast, **options)
        return results[0].tolist(), job.kept()

    run(3000, checkpoint=(path := tmp_path / "run.npz"))
    assert run(10**9, checkpoint=path, until=lambda: True, seconds=1000) == run(10_000, chunks=999)


@exhaustive
@pytest.mark.parametrize("is_distributed", [False, True])
def test_ctrl_c_cancels_dasks_shards(is_distributed, need, monkeypatch):
    simulate, distributed = pytest.importorskip("gpusample.dask").simulate, pytest.importorskip("distributed")
    shards = pytest.importorskip("gpusample.histories.shards")
    stop_if_unwanted, started, stopped = shards._stop_if_unwanted, [], threading.Event()

    def watched(call, done):
        if not started:
            started.append(os.kill(os.getpid(), signal.SIGINT))
        try:
            stop_if_unwanted(b"from another process" if is_distributed else call, done)
        except InterruptedError:
            stopped.set()
            raise

    monkeypatch.setattr(shards, "_stop_if_unwanted", watched)
    cluster = {"processes": False, "dashboard_address": None, "n_workers": 1, "threads_per_worker": 1}
    with distributed.Client(**cluster) if is_distributed else contextlib.nullcontext():
        with pytest.raises(KeyboardInterrupt):
            simulate(
                lambda random, tally: tally.add(random.random()), 10**11, gs.Tally(), chunks=10**10, backend=need("cpu")
            )
        assert stopped.wait(20)


def fails(random, limits):
    x = random.random()
    assert x < limits[random.index], x
    return x


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_a_fault_replays_in_a_new_generator(dtype):
    rng, limits = gs.Generator(5, backend="numpy").spawn(3)[2], np.array([1.0, 1.0, 0.0])
    with pytest.raises(gs.HistoryError) as caught:
        rng.simulate(fails, rng.streams([9, 8, 7], [0, 0, 4]), limits, dtype=dtype)
    expected = rng.streams([7], [4]).sample(gs.Uniform(), dtype=dtype)[0]
    error, call = pickle.loads(pickle.dumps(caught.value)), re.search(r"call (.*\)) with", str(caught.value))[1]
    with pytest.raises(AssertionError):
        gs.Generator(backend="numpy").replay(fails, error, limits)
    assert gs.Generator(backend="numpy").replay(fails, error, [0, 0, 1]) == expected
    assert eval(call.replace("...", "[0, 0, 1]"), {"gs": gs, "f": fails}) == expected


@pytest.mark.parametrize("place", ["log", "terminal", "notebook"])
def test_progress_is_shown_as_it_goes(place, monkeypatch):
    class Stream(io.StringIO):
        __module__ = "ipykernel.iostream" if place == "notebook" else "io"

        def isatty(self):
            return place == "terminal"

    monkeypatch.setattr(sys, "stderr", stream := Stream())
    monkeypatch.setattr(time, "perf_counter", itertools.count().__next__)
    with progress.Progress(1000, True, "simulating") as advance:
        progress.announce_build()
        for _ in range(1000):
            advance(1)
    lines = stream.getvalue().strip().split("\n" if place == "log" else "\r")
    assert "compiling" in lines[0] and "100%" in lines[-1]
    assert re.search(r"\d+% of 1,000, [\d.]+/s, 0:\d\d:\d\d left", lines[10])
    assert len(lines) < 40 if place == "log" else "[####" in lines[-1]


@exhaustive_if_compiled
def test_a_callback_gets_counts_up_to_the_total(rng):
    calls = []
    rng.simulate(lambda random: None, 40_000, progress=lambda *counts: calls.append(counts))
    assert calls == sorted(calls) and calls[-1] == (40_000, 40_000)


@exhaustive_if_compiled
def test_histories_with_very_many_records_lose_none(rng, monkeypatch):
    def f(random, bank, tally):
        for _ in range(50):
            bank.append(random.random())
            tally.add()

    rng.simulate(f, range(100), plain := gs.Bank("x"), gs.Tally())
    monkeypatch.setattr("gpusample.backends.records._MOST_UNCHECKED", 100)
    rng.simulate(f, range(100), checked := gs.Bank("x"), tally := gs.Tally())
    assert (contents(checked), tally.total) == (contents(plain), 5000)
