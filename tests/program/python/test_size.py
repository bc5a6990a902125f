"""Long functions compile, and long lists become tables."""

import dataclasses
import math

import numpy as np
import pytest

import gpusample as gs
from gpusample.backends.cpu import scalar_histories as cpu_scalar_histories
from gpusample.histories.compiled import CompiledHistory, Particles
from gpusample.program.ir.code import F64
from tests.histories.support import assert_same_as_python
from tests.histories.test_tallies import scatter, state
from tests.marks import exhaustive
from tests.program.python.reference import compare_with_python

LONG = {
    "early returns": "".join(f"    if x < {n}e-3:\n        return {n}\n" for n in range(600)) + "    return -1",
    "branches": "".join(f"    if x > {n}e-3:\n        x = x * 0.999\n" for n in range(300)) + "    return x",
    "elif": "    if x > 2:\n        x = 0\n"
    + "".join(f"    elif x < {n}e-3:\n        x = {n}\n" for n in range(250))
    + "    return x",
    "floats that spread": f"    {' = '.join(f'v{n}' for n in range(41))} = 0\n    for _ in range(random.id * 5):\n"
    + "".join(f"        v{n} = v{n + 1}\n" for n in range(40))
    + "        v40 = x\n    return probe(v0)",
    "sums": "    n = random.id\n" + "    n = n + 1\n    x = x + 1.0\n" * 1000 + "    return x, n",
}


@pytest.mark.parametrize("name", LONG)
def test_a_long_function(name):
    assert compare_with_python(f"def f(random):\n    x = random.random()\n{LONG[name]}\n", {}) == (12, 0)


@dataclasses.dataclass
class Element:
    z: int
    levels: np.ndarray
    form_factor: gs.Distribution
    shells: list
    by_name: dict
    neighbours: list = None

    def screened(self, x):
        return np.interp(x, self.levels, self.levels) / self.z


def elements(count):
    made = [
        Element(
            n + 1, np.arange(2.0 + n), gs.Tabular([0, 1, 2 + n], [1, 2, n]), [(k, 0.5) for k in range(n + 1)], {"a": n}
        )
        for n in range(count)
    ]
    for n, element in enumerate(made):
        element.neighbours = [made[(n + step) % count] for step in range(count)]
    return made


def use_tables(random, elements):
    element, x = elements[random.integers(len(elements))], 0.5 + random.random()
    for _ in range(random.integers(3)):
        element = element.neighbours[random.integers(3)]
    law, total = element.form_factor, 0.0
    for other in elements:
        total += other.levels[-1]
    drawn = law.ppf(random.random() * law.cdf(x)), random.sample(law * x)
    return (
        drawn,
        total,
        element.screened(x),
        element.shells[-1][0],
        element.levels[random.integers(2)],
        element.by_name["a"],
    )


def test_the_code_does_not_grow_with_a_list():
    few, many = (CompiledHistory(use_tables, Particles((1, 2), 0, 1), F64, [elements(n)], {}) for n in (20, 60))
    assert few.simulation.code == many.simulation.code
    assert not assert_same_as_python(gs.Generator(1, backend="numpy"), use_tables, elements(20), n=12, rtol=1e-14)


@exhaustive
def test_one_history_at_a_time_gives_the_bits_of_the_simd_kernel(need, monkeypatch):
    def history(random, bank, *tallies):
        scatter(random, *tallies, 20_000)
        bank.append(random.id, x := random.gamma(0.5))
        assert random.id != 5000
        return math.sin(x), x > 1

    def outcome():
        cpu_scalar_histories._kernel_of.cache_clear()
        rng, bank = gs.Generator(1, backend=need("cpu")), gs.Bank("id", "x")
        tallies = gs.Tally((20, 15)), gs.Tally(3), gs.Tally(3), gs.Tally()
        results = rng.simulate(history, 70, bank, *tallies)
        with pytest.raises(gs.HistoryError, match="id 5000"):
            rng.simulate(history, [300, 5000], bank, *tallies)
        return list(map(state, tallies)), [column.tolist() for column in (*results, bank.ids, bank["id"], bank["x"])]

    expected, runs, run = outcome(), [], cpu_scalar_histories.Records
    monkeypatch.setattr(cpu_scalar_histories, "Records", lambda *given: runs.append(1) or run(*given))
    for name, value in {"LONG": 0, "is_built": lambda *_: False, "_BUILD_SECONDS": 1.0}.items():
        monkeypatch.setattr(cpu_scalar_histories, name, value)
    assert outcome() == expected and len(runs) == 2
    monkeypatch.setattr(cpu_scalar_histories, "_TRIAL_SECONDS", 0)
    monkeypatch.setattr(cpu_scalar_histories, "_BUILD_SECONDS", 1e-9)
    assert outcome() == expected and len(runs) == 4  # it gives up at once
    cpu_scalar_histories._kernel_of.cache_clear()


def test_a_tally_counts_only_the_runs_that_could_score_in_it():
    @dataclasses.dataclass
    class Results:
        first: gs.Tally
        second: gs.Tally

        def score(self, random):
            self.first.add(random.random())

    def history(random, results, detectors, stage, mode):
        detectors[stage].add()
        if mode == "off":
            return
        print(mode) if mode == "debug" else None
        results.score(random)

    rng, results, detectors = gs.Generator(backend="numpy"), Results(gs.Tally(), gs.Tally()), [gs.Tally(), gs.Tally()]
    rng.simulate(history, 3, results, detectors, 0, "on")
    rng.simulate(history, 5, results, detectors, 1, "off")
    rng.replay(history, 8, results, detectors, 1, "off")
    assert [tally.n for tally in (results.first, results.second, *detectors)] == [9, 0, 3, 6]
