"""Uses of tallies and banks in which a score, a record or an error bar is easily lost."""

import pickle
import threading
import time

import numpy as np
import pandas as pd
import pytest

import gpusample as gs

N = 10_000

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def rng(fast):
    return gs.Generator(1, backend=fast, threads=1)


def record(random, bank):
    bank.append(random.random())


def score_a_line(random, spectrum, lines):
    spectrum.add(lines[random.index])


def generator(seed=1):
    return gs.Generator(seed, backend="numpy")


def uniform_score(random, tally):
    tally.add(random.random())


# Scores or records are lost, or go to the wrong bin.


def test_the_last_edge_in_float32(rng):
    def history(random, spectrum, line):
        energy = line
        if random.random() < 0.5:
            energy *= random.random()
        spectrum.add(energy)

    rng.simulate(history, N, spectrum := gs.Tally(edges=[0, 0.05, 0.1]), 0.1, dtype="float32")
    assert spectrum.total.sum() == N


def test_a_line_on_the_first_edge_in_float32(rng):
    rng.simulate(score_a_line, 2, spectrum := gs.Tally(edges=[0.7, 1.0, 2.0]), np.array([0.7, 1.5]), dtype="float32")
    assert spectrum.total.tolist() == [1, 1]


def test_bins_of_nanosecond_timestamps(rng):
    def history(random, counts, times):
        counts.add(times[random.index])

    start = 1_700_000_000 * 10**9
    with pytest.raises(ValueError, match="Subtract the first"):
        gs.Tally(edges=start + 1000 * np.arange(5))
    rng.simulate(history, 4000, counts := gs.Tally(edges=1000 * np.arange(5)), np.arange(4000))
    assert counts.total.tolist() == [1000] * 4


def test_scores_that_overflow_within_a_history_are_a_fault(rng):
    def twice(random, tally, weight):
        tally.add(weight)
        tally.add(weight)

    with pytest.raises(gs.HistoryError):
        rng.simulate(twice, 10, gs.Tally(), 1e308)


def test_reading_a_bank_loses_no_record_of_another_thread(rng):
    bank = gs.Bank("x")
    batches = threading.Thread(target=lambda: [rng.simulate(record, 20_000, bank) for _ in range(100)])
    batches.start()
    while batches.is_alive():
        bank["x"]  # as a live plot would
        time.sleep(0.001)
    assert len(bank) == 100 * 20_000


# The error bar is wrong: it cancels, or the same histories are counted twice.


def test_a_small_spread_about_a_large_mean(rng):
    def history(random, times):
        times.add(1e9 + random.normal())

    rng.simulate(history, N, times := gs.Tally())
    with pytest.warns(RuntimeWarning, match="rounding swamps"):
        _ = times.stderr
    rng.simulate(history, N, times := gs.Tally(batches=200))
    assert times.stderr == pytest.approx(N**-0.5, rel=0.2)


def test_equal_totals_have_no_spread_to_lose(rng):
    rng.simulate(lambda random, tally: tally.add(0.1), N, tally := gs.Tally())
    assert tally.stderr < 1e-10


@pytest.mark.parametrize(
    "particles", [2000, np.arange(1000, 3000), np.arange(2000) ** 2], ids=["count", "range", "ids"]
)
def test_a_restart_that_forgets_the_position(particles):
    generator().simulate(uniform_score, particles, first := gs.Tally())
    resumed = pickle.loads(pickle.dumps(first))
    with pytest.raises(RuntimeWarning, match=r"2000 histories a second time.*another seed"):
        generator().simulate(uniform_score, particles, resumed)
    assert pickle.dumps(resumed) == pickle.dumps(first)
    generator(2).simulate(uniform_score, particles, resumed)
    assert resumed.n == 4000


def test_streams_that_go_on_are_new_histories():
    streams, tally = (rng := generator()).streams(range(50)), gs.Tally()
    for _ in range(3):
        rng.simulate(uniform_score, streams, tally)
    assert tally.n == 150


@pytest.mark.parametrize(("kind", "f"), [(gs.Tally, uniform_score), (lambda: gs.Bank("x"), record)])
def test_merging_jobs_that_had_one_seed(kind, f):
    jobs = [kind() for _ in range(4)]
    for job in jobs:
        generator().simulate(f, 2000, job)
    with pytest.warns(RuntimeWarning, match=r"6000 \w+ in common"):
        jobs[0].merge(*jobs[1:])


# Ordinary uses at the edges.


def test_a_generation_that_has_died_out(rng):
    def history(random, energies):
        return energies[random.index] * random.random(), 1

    empty = gs.Bank("energy")
    energies, counts = rng.simulate(history, empty.ids, empty["energy"])
    assert len(energies) == len(counts) == 0


def test_a_merged_bank_is_a_new_one(rng):
    def history(random, bank):
        bank.append(1.0)

    rng.simulate(history, 3, first := gs.Bank("weight"))
    weights = first.merge(gs.Bank("weight"))["weight"]
    weights /= 3
    assert first["weight"].tolist() == [1, 1, 1]


def test_edges_from_a_filtered_table():
    table = pd.DataFrame({"energy": [0.0, 1.0, 2.0, 5.0]})
    assert gs.Tally(edges=table.energy[table.energy > 0]).shape == (2,)
