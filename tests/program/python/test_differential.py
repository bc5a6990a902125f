"""Random programs give CPython's values, types and faults. `python -m bench.differential` runs many more."""

import operator

import pytest

import gpusample as gs
from gpusample.program.python import arithmetic, builder, cache, forms, host, iterators
from tests.marks import exhaustive
from tests.program.python.programs import program
from tests.program.python.reference import compare_with_python
from tests.program.python.world import WORLD

pytestmark = pytest.mark.filterwarnings("ignore::SyntaxWarning")


def compare_all(seeds, backend="numpy"):
    """How many particles gave results, and how many programs were refused."""
    particles = refused = 0
    for seed in seeds:
        try:
            particles += compare_with_python(program(seed), WORLD, backend)[0]
        except gs.CompileError:
            refused += 1
    return particles, refused


@pytest.mark.parametrize("first", [0, 30, *(pytest.param(first, marks=exhaustive) for first in range(60, 360, 30))])
def test_nothing_differs(first):
    particles, refused = compare_all(range(first, first + 30))
    assert particles > 250 and refused < 4


def test_rare_programs():
    """NumPy's bool meets an id where paths join; a read has no operands; a dict grows in a loop over it."""
    assert compare_all([1338, 1609, 11699, 16624])[1] == 0


@exhaustive
@pytest.mark.parametrize("backend", ["cpu", "cuda"], indirect=True)
def test_nothing_differs_in_the_kernels(backend):
    assert compare_all(range(1000, 1004), backend)[0] > 20


def numpy_where_paths_meet(patch):
    unite = forms._unite_numbers

    def planted(a, b, widens):
        united = unite(a, b, widens)
        return united._replace(flags=(*united.flags[:2], united.flags[2] is not False))

    patch(forms, "_unite_numbers", planted)


def iterators_start_again(patch):
    iterate = iterators.iterate

    def planted(b, value, backwards=False):
        if iterators.is_iterator(value) and isinstance(value.address.kind, iterators.OverSequence):
            b.store(value, "next", iterators.ZERO)
        return iterate(b, value, backwards)

    patch(iterators, "iterate", planted)


def subclasses_are_their_bases(patch):
    special_method = host.special_method
    patch(host, "special_method", lambda owner, name: None if isinstance(owner, list) else special_method(owner, name))


def bools_add_as_numbers(patch):
    patch(arithmetic, "_ON_NUMPY_BOOLS", {operator.invert: operator.invert})


def no_check_of_divisors(patch):
    patch(arithmetic, "_require_divisor", lambda *_: None)


def stores_are_lost(patch):
    store = builder.Builder.store
    patch(
        builder.Builder,
        "store",
        lambda b, owner, name, value: (
            None if owner.address.kind is list and b.loop_depth else store(b, owner, name, value)
        ),
    )


def loops_keep_their_first_bounds(patch):
    unite = forms._unite_numbers
    patch(
        forms,
        "_unite_numbers",
        lambda a, b, widens: unite(a, b._replace(low=a.low, high=a.high) if widens and a.whole else b, widens),
    )


PLANTED = [numpy_where_paths_meet, iterators_start_again, subclasses_are_their_bases, bools_add_as_numbers]
PLANTED += [no_check_of_divisors, stores_are_lost, loops_keep_their_first_bounds]


@exhaustive
@pytest.mark.parametrize("plant", PLANTED)
def test_a_planted_fault_is_caught(plant, monkeypatch):
    monkeypatch.setattr(cache, "_translations", {})
    plant(monkeypatch.setattr)
    with pytest.raises((AssertionError, gs.HistoryError)):
        compare_all(range(360))
