"""A function is translated once, and any change between calls is noticed. conftest.py checks each hit, too."""

import dataclasses
import functools
import gc
import types
import weakref

import numpy as np
import pytest

import gpusample as gs
from gpusample.program.python import cache
from tests.histories.support import defined
from tests.support import run_as_a_cell

SOURCE = """
class Medium:
    factor = 2

    def __init__(self):
        self.sigma, self.levels = 0.5, [1.0, 2.0]

    @property
    def scaled(self):
        return self.factor * self.sigma

def helper(x, shift=1.0, *, scale=1.0):
    return x * scale + shift

def make(offset):
    def f(random):
        k = random.index
        looked_up = table[k] + table[0] + grid[k, 1] + np.searchsorted(knots, 1.5) + by_name['a'] + by_number[k]
        objects = medium.scaled + medium.levels[k] + media[k].sigma + len(media) + settings.width + laws[k].cdf(0.5)
        return looked_up + objects + helper(k) + offset + (10 if mode == 'fast' else 20) + (100 if flag else 0) + gain
    return f

table, grid, knots, gain = np.array([1.0, 2.0]), np.ones((2, 2)), np.arange(3.0), 1.5
by_name, by_number, mode, flag = {'a': 1}, {0: 1.0, 1: 2.0}, 'fast', True
medium, media, laws = Medium(), [Medium(), Medium()], [gs.Uniform(0, 1), gs.Uniform(0, 2)]
f = make(3.0)
"""
NEW_VALUES = [
    "table[:] = 7",
    "table = np.arange(9.0)",
    "grid = np.arange(12.0).reshape(3, 4)",
    "knots *= 2",
    "gain = -4.0",
    "by_name['a'] = 5",
    "by_number[1] = 8.0",
    "by_number = {5: 0.0, 1: 3.0, 0: 4.0}",
    "medium.sigma = 9.0",
    "medium.levels.insert(0, 6.0)",
    "Medium.factor = 5",
    "media[1].sigma = 3.0",
    "media.append(Medium())",
    "settings.width = 4.0",
    "helper.__defaults__ = (8.0,)",
    "helper.__kwdefaults__['scale'] = 3.0",
    "f.__closure__[0].cell_contents = 6.0",
    "f = make(7.0)",
    "laws[1] = gs.Uniform(0, 4)",
]
NEW_CODE = [
    "table = [4, 5]",
    "table = np.array([3, 4], np.int8)",
    "grid = np.arange(4).reshape(2, 2).T",
    "gain = 2",
    "mode = 'slow'",
    "flag = False",
    "helper = abs",
    "helper.__code__ = other.__code__",
    "Medium.scaled = property(lambda self: 40.0)",
    "Medium.sigma = property(lambda self: 12.0)",
    "medium.factor = 7.5",
    "medium.__class__ = type('Other', (Medium,), {'scaled': 77})",
    "media[0] = settings",
    "media[0] = media[1]; media[1].sigma = 2.5",
    "laws[0] = gs.Normal()",
    "len = lambda items: 50",
]


@pytest.fixture
def translations(monkeypatch):
    """A list with an item for each translation."""
    made, translate = [], cache.translate
    monkeypatch.setattr(cache, "_translations", {})
    monkeypatch.setattr(cache, "translate", lambda *given: (given[1].surveys or made.append(1), translate(*given))[1])
    return made


def run(function, *arguments, **keywords):
    return gs.Generator(1, backend="numpy").simulate(function, 2, *arguments, **keywords)


@pytest.mark.parametrize("change", NEW_VALUES + NEW_CODE)
def test_a_change_between_calls_is_noticed(change, translations):
    settings = types.ModuleType("settings")
    settings.width = settings.sigma = 0.25
    extra = "def other(x, shift=1.0, *, scale=1.0):\n    return 30.0\n"
    names = defined(SOURCE + extra, settings=settings).__globals__
    before = run(names["f"]).tolist()
    assert run(names["f"]).tolist() == before and len(translations) == 1
    run_as_a_cell(change, names)
    in_python = [names["f"](types.SimpleNamespace(index=index)) for index in range(2)]
    assert run(names["f"]).tolist() == pytest.approx(in_python, rel=1e-15) != before
    assert len(translations) == 1 + (change in NEW_CODE)


def test_an_array_that_loses_its_order_is_refused():
    knots = np.arange(3.0)

    def history(random):
        return np.searchsorted(knots, random.random())

    run(history)
    knots[0] = 5
    with pytest.raises(gs.CompileError, match="Sort it"):
        run(history)


def test_two_tallies_that_become_one_and_part_again(translations):
    def history(random, first, second):
        first.add(0, 1.0)
        second.add(0, 2.0)

    for is_one in (False, True, False, True):
        first = gs.Tally(1)
        run(history, first, second := first if is_one else gs.Tally(1))
        assert (first.total[0], second.total[0], first.stderr[0], first.n) == ((6, 6, 0, 2) if is_one else (2, 4, 0, 2))
    assert len(translations) == 2


def test_new_edges_and_a_new_flag_that_hides_code(translations):
    def history(random, tally, debug):
        if debug:
            print("here")
        tally.add(0.5)

    for edges, totals in (([0, 1, 2], [2, 0]), ([-3, -1, 1, 3], [0, 2, 0])):
        run(history, tally := gs.Tally(edges=edges), 0)
        assert tally.total.tolist() == totals
    assert len(translations) == 1
    with pytest.raises(gs.CompileError, match="print"):
        run(history, tally, 1)


def test_a_warning_comes_at_every_call():
    def history(random):
        return random.random() + 1e-60

    for _ in range(2):
        with pytest.warns(RuntimeWarning, match="1e-60"):
            run(history, dtype="float32")


@pytest.mark.filterwarnings("ignore:A tally would count")
def test_no_object_of_the_users_is_kept_alive():
    def weak_references():
        @dataclasses.dataclass
        class Medium:
            table: np.ndarray
            law: gs.Distribution
            hits: gs.Tally

            @property
            def first(self):
                return self.table[0]

        def helper(random, media, bank):
            medium = media[random.index]
            medium.hits.add(medium.table[random.index] + medium.first)
            bank.append(random.sample(medium.law * 2), random.sample(media[0].law.truncate(0, random.random())))
            return isinstance(medium, Medium) and random.sample(gs.Rotated((0, 0, 1), media[1].law))[0]

        media = [Medium(np.ones(2), gs.Tabular([0, 1], [1, n]), gs.Tally(edges=[0, 5])) for n in (1, 2)]
        history, bank = functools.partial(helper, media=media), gs.Bank("x", "y")
        for _ in range(2):
            run(history, bank=bank)
        objects = [Medium, helper, history, bank, *media, *(own for medium in media for own in vars(medium).values())]
        return list(map(weakref.ref, objects))

    references = weak_references()
    gc.collect()
    assert [reference() for reference in references] == [None] * len(references)


def test_the_cache_is_bounded(monkeypatch, translations):
    monkeypatch.setattr(cache, "_MOST_FUNCTIONS", 3)
    for number in range(12):
        run(defined(f"def f(random):\n    return {number}\n"))
        run(lambda random, word: len(word), "x" * number)
    assert len(cache._translations) == 3
    assert max(map(len, cache._translations.values())) == 8
