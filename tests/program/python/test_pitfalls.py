"""Python that is easy to translate wrongly."""

import functools
import importlib
import math
from dataclasses import dataclass

import numpy as np
import pytest

import gpusample as gs
from tests.marks import exhaustive_where

N = 10_000


# The cases on the compiled backends wait for the long run.
pytestmark = exhaustive_where(lambda case: case.get("backend") == "cpu")


@pytest.fixture(params=["numpy", "cpu"])
def backend(request, need):
    return need(request.param)


def module(tmp_path, monkeypatch, text):
    (tmp_path / f"{tmp_path.name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    return importlib.import_module(tmp_path.name)


# No score vanishes.


def test_a_tally_chosen_at_run_time(rng):
    def history(random, left, right):
        (left if random.random() < 0.25 else right).add(1.0)

    rng.simulate(history, N, left := gs.Tally(), right := gs.Tally())
    assert left.total + right.total == N


def test_a_tally_from_a_list(rng):
    def history(random, detectors):
        detectors[random.integers(3)].add(1.0)

    rng.simulate(history, N, detectors := [gs.Tally() for _ in range(3)])
    assert sum(detector.total for detector in detectors) == N


def test_a_bank_chosen_at_run_time(rng):
    def history(random, fast, slow):
        energy = random.exponential()
        bank = fast if energy > 1 else slow
        bank.append(energy)

    rng.simulate(history, N, fast := gs.Bank("energy"), slow := gs.Bank("energy"))
    assert len(fast) + len(slow) == N


def test_a_tally_inside_an_object_counts_every_history(rng):
    @dataclass
    class Results:
        hits: gs.Tally

    def history(random, results, shutter_open):
        if shutter_open:
            results.hits.add(1.0)

    results = Results(gs.Tally())
    for shutter_open in (True, False):
        rng.simulate(history, N, results, shutter_open)
    assert (results.hits.n, results.hits.mean) == (2 * N, 0.5)


def test_adding_to_an_array_of_no_dimensions(rng):
    def history(random, total):
        total += 1.0

    with pytest.raises(gs.CompileError, match="shared by all particles"):
        rng.simulate(history, N, np.zeros(()))


# Python that draws or changes is never run once for all particles.


def test_a_property_that_draws(rng):
    class Source:
        @property
        def energy(self):
            return np.random.exponential()

    def history(random, source):
        return source.energy

    with pytest.raises(gs.CompileError, match="another generator"):
        rng.simulate(history, N, Source())


def test_a_ufunc_that_wraps_python(rng):
    jitter = np.frompyfunc(lambda x: x + np.random.normal(), 1, 1)

    def history(random):
        return jitter(0.0)

    with pytest.raises(gs.CompileError, match="cannot be compiled"):
        rng.simulate(history, N)


def test_the_length_of_a_bank_that_grows(rng):
    def history(random, hits):
        if len(hits) < 10:
            hits.append(random.random())

    with pytest.raises(gs.CompileError):
        rng.simulate(history, N, gs.Bank("x"))


# The code that runs is the user's.


def test_two_methods_of_one_name(rng):
    def law(scale):
        def flight(self, random):
            return scale

        return flight

    class Medium:
        short, long = law(1.0), law(100.0)

    def history(random, medium):
        flight = medium.short if random.random() < 0.5 else medium.long
        return flight(random)

    assert set(rng.simulate(history, N, Medium())) == {1.0, 100.0}


def test_an_edit_of_indentation_alone(rng, tmp_path, monkeypatch):
    text = "def history(random, a):\n    x = 0\n    if a > 1:\n        x += 1\n{}    x += 10\n    return x\n"
    user = module(tmp_path, monkeypatch, text.format("    "))
    assert rng.simulate(user.history, 1, 0)[0] == 0
    (tmp_path / f"{tmp_path.name}.py").write_text(text.format(""))
    importlib.reload(user)
    assert rng.simulate(user.history, 1, 0)[0] == user.history(None, 0) == 10


def test_a_numba_helper_with_a_signature(rng):
    numba = pytest.importorskip("numba")

    @numba.njit("int64(float64)")
    def cell(x):
        return x / 0.25

    def history(random):
        return cell(0.3 * random.index)

    assert rng.simulate(history, 4).tolist() == [cell(0.3 * i) for i in range(4)] == [0, 1, 2, 3]


# An object is not taken for the plain tuple or number that it resembles.


def test_a_list_as_an_index(rng):
    table = np.arange(9.0).reshape(3, 3)

    def history(random):
        rows = [0, 2]
        return np.sum(table[rows])

    assert rng.simulate(history, 1)[0] == 24


def test_two_arrays_are_two_and_a_list_is_a_list(rng):
    def history(random):
        first, second = np.zeros(3), np.zeros(3)
        return first is second, isinstance([1.0, 2.0], list)

    assert [column[0] for column in rng.simulate(history, 1)] == [False, True]


def test_a_table_that_counts_from_one(rng):
    class ByAtomicNumber(list):
        def __getitem__(self, z):
            return list.__getitem__(self, z - 1)

    masses = ByAtomicNumber([1.008, 4.003, 6.94, 9.012])

    def history(random):
        return masses[random.index + 1]

    assert rng.simulate(history, 3).tolist() == [1.008, 4.003, 6.94]


def test_an_iterator_is_used_up(rng):
    def history(random):
        layers, depth = zip((1.0, 2.0, 4.0), (0, 1, 0), strict=False), 0.0
        for _, is_marker in layers:
            if is_marker:
                break
        for thickness, _ in layers:  # those after the marker
            depth += thickness
        return depth

    assert rng.simulate(history, 1)[0] == history(None) == 4


# Numbers keep their meaning.


def test_integers_beside_floats_in_a_table(rng):
    rows = [(2**24 + 1, 0.5), (2**24 + 3, 0.25)]

    def history(random):
        return rows[random.index][0]

    assert rng.simulate(history, 2, dtype="float32").tolist() == [2**24 + 1, 2**24 + 3]


def test_a_constant_below_float32(rng):
    def history(random, area):
        return random.uniform(1, 2) * area * 1e30

    with pytest.warns(RuntimeWarning, match="float32 cannot hold 1e-48"):
        assert rng.simulate(history, 10, 1e-48, dtype="float32").min() == pytest.approx(1.5e-18, rel=0.34, abs=0)


def test_narrow_integers_mean_the_same_everywhere(rng):
    labels = np.array([200, 200], np.int16)

    def history(random):
        return labels[0] * labels[1], labels[random.index] * labels[1]

    fixed, computed = rng.simulate(history, 1)
    assert fixed == computed


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_an_overflow_at_a_fixed_index_is_a_fault(rng):
    def square(random, counts):
        return counts[0] * counts[0]

    with pytest.raises((gs.HistoryError, gs.CompileError)):
        rng.simulate(square, 1, np.array([2**32]))


def test_gamma_of_whole_numbers(rng):
    def history(random):
        return int(math.gamma(random.index + 1))

    assert rng.simulate(history, 15).tolist() == [math.factorial(k) for k in range(15)]


def test_a_parent_or_minus_one(rng):
    def history(random, parents):
        if random.index % 2:
            parents.append(random.id)
        else:
            parents.append(-1)

    rng.simulate(history, np.uint64(2**62) + np.arange(4, dtype=np.uint64), parents := gs.Bank("parent"))
    assert [int(parent) for parent in parents["parent"]] == [-1, 2**62 + 1, -1, 2**62 + 3]


def test_a_banks_own_id_or_zero(rng):
    def birth(random, born):
        born.append(1.0)

    def history(random):
        return random.id if random.index % 2 else 0

    rng.simulate(birth, 40, born := gs.Bank("weight"))
    assert rng.simulate(history, born.ids)[1::2].tolist() == born.ids[1::2].tolist()


def test_a_large_integer_against_a_float(rng):
    def history(random, start, gate):
        return start + random.index > gate

    assert rng.simulate(history, 3, 17 * 10**17, 1.7e18).tolist() == [False, True, True]


def test_a_quotient_of_large_integers(rng):
    def history(random):
        ticks = 2**53 + 1 + 2 * random.index
        return ticks / 3

    assert rng.simulate(history, 20).tolist() == [(2**53 + 1 + 2 * k) / 3 for k in range(20)]


# Where Python has a value, there is no fault.


def test_a_long_shift_to_the_right(rng):
    def history(random, flags):
        return (flags >> random.index) & 1

    assert rng.simulate(history, 70, 5).sum() == 2


def test_the_sine_of_a_large_number(rng):
    def phase(random, angles):
        return math.sin(angles[random.index])

    assert rng.simulate(phase, 1, np.array([2e16])) == pytest.approx(math.sin(2e16))


def test_ten_to_a_negative_power(rng):
    def history(random):
        return 10**-random.index

    assert rng.simulate(history, 3).tolist() == pytest.approx([1, 0.1, 0.01])


# Ordinary Python compiles.


def test_a_private_method(rng):
    class Model:
        def __flight(self, random):
            return random.exponential()

        def history(self, random):
            return self.__flight(random)

    assert rng.simulate(Model().history, N).mean() == pytest.approx(1, abs=0.05)


def test_a_flag_that_is_zero(rng):
    debug = 0

    def history(random):
        if debug:
            print("here")
        return 1

    assert rng.simulate(history, 1)[0] == 1


def test_a_cached_helper(rng):
    @functools.cache
    def density(material):
        return 2.0 * material

    def history(random):
        return density(3)

    assert rng.simulate(history, 1)[0] == 6


def test_a_function_typed_into_exec_or_a_timed_cell(rng):
    names = {}
    exec("def history(random):\n    return 1.0", names)  # as in the 3.11 prompt, standard input, and under %%time
    with pytest.raises(gs.CompileError, match="%%time"):
        rng.simulate(names["history"], 1)


def test_clipping_on_one_side(rng):
    def history(random):
        return np.clip(random.index - 1.5, 0, None)

    assert rng.simulate(history, 3).tolist() == [0, 0, 0.5]


def test_a_dict_of_materials(rng):
    density = {0: 0.0012, 1: 1.0, 2: 1.85}

    def history(random):
        return density[random.index]

    assert rng.simulate(history, 3).tolist() == [0.0012, 1.0, 1.85]


def test_none_that_is_tested_before_the_return(rng):
    def distance(x):
        if x < 1:
            return None
        return 2.0 * x

    def history(random):
        d = distance(random.index)
        if d is None:
            return -1.0
        return d

    assert rng.simulate(history, 3).tolist() == [-1, 2, 4]


def test_rounding_to_decimals(rng):
    def history(random, values):
        return round(float(values[random.index]), 2)

    assert rng.simulate(history, 2, np.array([1.234, 2.675])).tolist() == [1.23, 2.67]


def test_a_method_that_calls_its_parent(rng):
    class Medium:
        def attenuation(self, energy):
            return 1 / energy

    class Dense(Medium):
        def attenuation(self, energy):
            return 4 * super().attenuation(energy)

    def history(random, medium):
        return medium.attenuation(1.0 + random.index)

    assert rng.simulate(history, 2, Dense()).tolist() == [4, 2]


def test_unpacking_with_a_star(rng):
    def history(random):
        weight, *position = 0.5, 1.0, 2.0 * random.index
        return weight + position[1]

    assert rng.simulate(history, 2).tolist() == [0.5, 2.5]


def test_interpolating_in_a_table_chosen_at_run_time(rng):
    grid, water, bone = np.array([0.0, 1.0]), np.array([1.0, 3.0]), np.array([10.0, 30.0])

    def history(random):
        table = bone if random.index else water
        return np.interp(0.5, grid, table)

    assert rng.simulate(history, 2).tolist() == [2, 20]
