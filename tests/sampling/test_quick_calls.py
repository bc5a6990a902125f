"""The short ways through small calls give what the long way does."""

import dataclasses
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import gpusample as gs
from gpusample.backends.cpu import kernels as cpu_kernels
from gpusample.backends.moments import merged_into_spans, tile_moments
from gpusample.distributions.core.parameters import rules
from gpusample.distributions.core.scalar_programs import program_from_scalars
from gpusample.program.ir.code import F32, F64
from gpusample.program.primitives.sampler import trace
from tests.laws import CASES, law_of
from tests.sampling.test_numpy_methods import METHODS
from tests.support import assert_same_bits

FACTORS = st.sampled_from([0, -1, 1e-300, 1e-20, 1e-3, 0.3, 0.5, 1, 1.0001, 2, 7, 40, 1e4, 1e9, 1e17])
NAMED = sorted(name for name in gs.__all__ if "__dataclass_fields__" in getattr(getattr(gs, name), "__dict__", ()))


@pytest.mark.parametrize("kind", [kind for kind in NAMED if issubclass(getattr(gs, kind), gs.Distribution)])
@settings(max_examples=20)
@given(data=st.data())
def test_a_replayed_program_is_the_one_that_tracing_gives(kind, data):
    first = next(law for law in map(law_of, CASES) if type(law).__name__ == kind)
    scalars = {name: value for name in rules(first) if isinstance(value := getattr(first, name), np.generic)}
    real, new = data.draw(st.sampled_from([F32, F64])), {name: data.draw(FACTORS) for name in scalars}
    new = {name: type(value.item())((value.item() or 1) * new[name]) for name, value in scalars.items()}
    try:
        law = dataclasses.replace(first, **new)
        traced = trace(law.sample_from, real)
    except ValueError:
        law, traced = first, trace(first.sample_from, real)
    program_from_scalars(first, real)
    replayed = program_from_scalars(law, real) or traced
    assert replayed.code == traced.code
    assert list(map(repr, replayed.constants)) == list(map(repr, traced.constants))


@pytest.mark.parametrize("name", [name for name, (_, first, *_) in METHODS.items() if first])
def test_a_new_parameter_is_not_traced_again(name, monkeypatch):
    method, (first, *rest) = getattr(gs.Generator(1, backend="numpy"), name), METHODS[name][1]
    method(first, *rest, size=3)
    monkeypatch.setattr(gs.Distribution, "sample_from", lambda *_: pytest.fail("it was traced again"))
    assert method(first * 1.001 if type(first) is float else first + 1, *rest, size=3).shape == (3,)


def test_a_bad_new_parameter_is_still_named():
    rng = gs.Generator(1, backend="numpy")
    for good, bad, message in ((2.0, -1.0, "scale = -1"), (2, np.nan, "scale = nan"), (2, 10**400, "beyond float64")):
        rng.exponential(good)
        with pytest.raises(ValueError, match=message):
            rng.exponential(bad)
    rng.uniform(0, 1, 2)
    with pytest.raises(ValueError, match="at least low"):
        rng.uniform(2, 1, 2)
    assert rng.position == 5


@given(st.lists(st.tuples(st.sampled_from(["random", "poisson", "seek", "bulk"]), st.integers(1, 30)), max_size=8))
@settings(max_examples=15)
def test_samples_made_ahead_are_those_of_their_positions(steps):
    rng, start = gs.Generator(1, backend="numpy"), 2**64 - 250
    rng.position = start
    expected = {"random": rng.random(250)}
    rng.position = start
    expected["poisson"] = rng.poisson(size=250)
    rng.position = start
    for name, count in steps:
        place = rng.position - start
        if name == "seek":
            rng.position = start + count
        elif name == "bulk":
            rng.normal(size=count)
        else:
            assert [getattr(rng, name)() for _ in range(count)] == expected[name][place : place + count].tolist()


def test_threads_never_get_the_same_scalar(fast):
    rng = gs.Generator(1, backend=fast)
    with ThreadPoolExecutor(4) as pool:
        drawn = np.concatenate(list(pool.map(lambda _: [rng.random() for _ in range(5000)], range(4))))
    assert_same_bits(np.sort(drawn), np.sort(gs.Generator(1, backend=fast).random(20_000)))


def test_functions_and_broadcast_parameters_are_traced_once(monkeypatch):
    rng, traces, draw, cumulative = gs.Generator(1, backend="numpy"), [], gs.Gumbel.draw, gs.Gumbel.cumulative
    monkeypatch.setattr(gs.Gumbel, "draw", lambda *given: traces.append("draw") or draw(*given))
    monkeypatch.setattr(gs.Gumbel, "cumulative", lambda *given: traces.append("cdf") or cumulative(*given))
    for loc in (np.zeros(7), np.arange(7.0)):
        law = gs.Gumbel(loc, 1e-9)
        np.testing.assert_allclose(rng.sample(law, (3, 7)), np.tile(loc, (3, 1)), atol=1e-6)
        assert law.cdf(np.full((3, 7), 2.5)).tolist() == [(loc < 2.5).tolist()] * 3
    assert traces == ["draw", "cdf"]


def test_the_simd_kernel_is_built_only_when_the_work_is_worth_it(need, tmp_path, monkeypatch):
    need("cpu")
    monkeypatch.setenv("GPUSAMPLE_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cpu_kernels, "WORTH_SIMD", 1000)
    rng, built = gs.Generator(1, backend="cpu"), []
    for _ in range(2):  # as two processes would
        cpu_kernels.kernels_of.cache_clear()
        for _ in range(3):
            rng.bits(400)
            built.append(len(list(tmp_path.iterdir())))
        for scalar in sorted(tmp_path.iterdir(), key=lambda path: path.stat().st_mtime)[:-1]:
            scalar.unlink()
    assert built == [1, 1, 2, 1, 1, 1]


@pytest.mark.parametrize("n", [1, 31, 1024, 1025, 16384, 40_001])
def test_numpy_adds_in_the_kernels_order(n, need, simd):
    rng = gs.Generator(1, backend=need("cpu"))
    call = rng._next_call(trace(gs.Normal(3, 2).sample_from, F64), n)
    assert_same_bits(merged_into_spans(tile_moments(rng.normal(3, 2, n))), rng._backend.moments(call))
