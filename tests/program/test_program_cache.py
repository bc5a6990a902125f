"""Programs are traced once, follow their arguments, and die with their distributions."""

import gc
import tracemalloc
import weakref

import numpy as np
import pytest
from scipy import special

import gpusample as gs
from gpusample.program import program_cache
from gpusample.program.ir.code import F64
from gpusample.program.primitives.sampler import trace
from tests.marks import exhaustive, exhaustive_if_compiled, exhaustive_on_cuda
from tests.support import assert_same_bits


@exhaustive_if_compiled
@exhaustive_on_cuda
def test_a_kept_program_follows_new_arrays_and_new_numbers(rng):
    for count, loc, scale in ((5, 1.0, 0), (9, -2.0, 0), (9, 3.0, 1e-300), (1, 4.0, 0)):
        centres = rng.xp.asarray(loc * np.arange(1, count + 1))
        for law, factor in (
            (gs.Normal(centres, scale), 1),
            (gs.Uniform(centres, centres), 1),
            (gs.Normal(centres, scale) * loc, loc),
        ):
            assert_same_bits(rng.streams(np.arange(count)).sample(law), centres * factor)
            assert_same_bits(rng.sample(law), centres * factor)


@pytest.mark.parametrize(
    "laws",
    [
        lambda k: gs.Normal(k, k),
        lambda k: gs.Gamma(k / 2),
        lambda k: gs.Poisson(k**3),
        lambda k: gs.Integers(0, k),
        lambda k: gs.Binomial(k * 20, 1 / k),
        lambda k: gs.Discrete(np.ones(k * 50)),
        lambda k: gs.from_pdf(f"exp(-{k}*x)", (0, k)),
        lambda k: gs.Rejection(f"exp(-{k}*x)", (0, k), k),
        lambda k: gs.Mixture([gs.Normal(i) for i in range(k + 1)]),
    ],
)
def test_new_values_need_no_new_kernel(laws):
    assert len({trace(laws(k).sample_from, F64).code for k in (1, 2, 70)}) == 1


def new_conditional(step):
    x = np.linspace(0, 1 + step, 2000)
    return gs.Conditional([0, 1], [gs.Tabular(x, 1 + x), gs.Tabular(2 * x, 2 + x)])


@exhaustive
def test_a_new_conditional_at_each_of_1000_steps_takes_constant_memory(fast):
    rng, energies, used = gs.Generator(1, backend=fast), np.full(8, 0.5), []
    streams = rng.streams(range(8))
    tracemalloc.start()
    try:
        for step in range(1000):
            conditional = new_conditional(step)
            streams.sample(conditional(energies)) if step % 2 else rng.sample(conditional(0.5), 8)
            if step in (99, 999):
                gc.collect()
                used.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert used[1] - used[0] < 200_000  # bytes; one step's tables take more


@exhaustive_if_compiled
@pytest.mark.parametrize("make", [lambda: gs.Tabular([0, 1], [1, 2]), lambda: gs.from_ppf(lambda u: special.erf(u))])
def test_a_dead_distribution_and_its_tables_are_freed(make, rng):
    gc.collect()
    law, before = make(), set(program_cache._entries)
    rng.sample(law * np.arange(1.0, 5))
    rng.sample(law, 4)
    rng.streams(range(4)).sample(law + 1)
    rng.expect("x", law, 40)
    held = [weakref.ref(item) for item in (law, *getattr(law, "_tables", {}).values(), getattr(law, "function", law))]
    del law
    gc.collect()
    assert [item() for item in held] == [None] * len(held)
    assert set(program_cache._entries) <= before


def test_equal_distributions_are_traced_once_and_the_cache_is_bounded(monkeypatch):
    rng, traces, draw = gs.Generator(1, backend="numpy"), [], gs.Laplace.draw
    monkeypatch.setattr(gs.Laplace, "draw", lambda law, random: traces.append(1) or draw(law, random))
    monkeypatch.setattr(program_cache, "MAX_ENTRIES", 40)
    monkeypatch.setattr(program_cache, "_entries", {})
    for loc in (0.125, 0.125, np.zeros(3), np.ones(5)):
        rng.sample(gs.Laplace(loc))
    assert len(traces) == 2
    for loc in range(100):
        rng.sample(gs.Laplace(loc))
    assert len(program_cache._entries) <= 40
