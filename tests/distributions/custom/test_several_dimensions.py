"""Maps, point clouds, joint laws, and densities in a box."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import special, stats

import gpusample as gs
from bench.integrands import CENTRE, cube, densities
from gpusample.program.functions.function import Function
from gpusample.program.functions.intervals import box_bounds
from tests.marks import exhaustive, exhaustive_if_compiled, exhaustive_where
from tests.support import LEVEL, assert_mean, assert_same_bits

INF = math.inf


def host(seed=1):
    return gs.Generator(seed, backend="numpy")


def assert_counts_fit(counts, shares):
    counts, shares = np.ravel(counts), np.ravel(shares) / np.sum(shares)
    assert not counts[shares == 0].any()
    assert (
        np.count_nonzero(shares) == 1
        or stats.chisquare(counts[shares > 0], counts.sum() * shares[shares > 0])[1] > LEVEL
    )


@settings(max_examples=25)
@given(
    arrays(np.int8, array_shapes(max_dims=4, max_side=4), elements=st.integers(0, 3)).filter(np.any),
    st.sampled_from(["mass", "density"]),
    st.sampled_from(["random", "sobol"]),
    st.sampled_from(["float32", "float64"]),
)
def test_a_map_gives_back_its_histogram(values, name, sequence, dtype):
    edges = [np.cumsum(1 + 0.1 * axis * np.arange(length + 1)) - 2.3 for axis, length in enumerate(values.shape)]
    volumes = math.prod(np.meshgrid(*map(np.diff, edges), indexing="ij"))
    masses, law = values * (volumes if name == "density" else 1), gs.Histogram(edges, **{name: values})
    points = host().sample(law, 20_000, dtype=dtype, sequence=sequence).astype(np.float64)
    counts = np.histogramdd(points, edges)[0]
    assert counts.sum() == 20_000
    assert_counts_fit(counts, masses)
    centres = np.stack(np.meshgrid(*((own[1:] + own[:-1]) / 2 for own in edges), indexing="ij"), axis=-1)
    np.testing.assert_allclose(law.pdf(centres), masses / masses.sum() / volumes)
    np.testing.assert_allclose(law.mean(), np.tensordot(masses, centres, values.ndim) / masses.sum(), atol=1e-12)
    assert (law.integral, law.pdf(centres.reshape(-1, values.ndim)[0] - 99)) == (pytest.approx(masses.sum()), 0)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: gs.Histogram([[0, 1, 2], [0, 1]], mass=[[1, 2]]), "Transpose"),
        (lambda: gs.Histogram([[0, 1, 2], [0, 1]], mass=[[1], [-2]]), r"mass\[1, 0\] = -2"),
        (lambda: gs.Histogram([[0, 1], [1, 1]], mass=[[1]]), r"edges\[1\]"),
        (lambda: gs.Histogram([range(1025)] * 3, mass=np.broadcast_to(1.0, (1024,) * 3)), "at most 268435456"),
        (lambda: gs.Discrete([1, 2], [[1, 2]] * 3), "one row for each"),
        (lambda: gs.Joint([]), "list of distributions"),
        (lambda: gs.from_pdf("x*y", [(0, 1), (0, INF)]), "must be finite"),
        (lambda: gs.from_pdf("x - y", cube(2)), "not negative"),
        (lambda: gs.from_pdf("x > 2", cube(2)), "0 wherever"),
        (lambda: gs.from_pdf("x*y", cube(2), points=[0.5, 2]), "within the domain"),
    ],
)
def test_bad_input_is_refused(make, words):
    with pytest.raises((ValueError, TypeError, gs.SamplingError), match=words):
        make()


@exhaustive_if_compiled
@pytest.mark.parametrize("scale", [1, 0.5])
def test_a_point_cloud(scale, rng):
    rows = np.array([[3, 1], [0, 2], [3, 0], [0, 2], [9, 9]]) * scale
    law = pickle.loads(pickle.dumps(gs.Discrete([1, 2, 4, 1, 0], values=rows)))
    points = gs.asnumpy(rng.sample(law, 4000))
    assert (points.dtype, law.support) == (rows.dtype, [(0, 3 * scale), (0, 2 * scale)])
    assert_counts_fit([np.all(points == row, axis=1).sum() for row in rows[:3]], [1, 3, 4])
    assert law.pdf([*rows, [3 * scale, 2 * scale]]).tolist() == [1 / 8, 3 / 8, 1 / 2, 3 / 8, 0, 0]
    np.testing.assert_allclose(law.mean(), np.array([15, 7]) / 8 * scale)


def test_a_joint_law_has_the_product_density():
    law = gs.Joint([gs.Normal(1, 2), gs.Poisson(3), gs.Isotropic()])
    expected = stats.norm(1, 2).pdf(0.3) * stats.poisson(3).pmf(2) / (4 * math.pi)
    np.testing.assert_allclose(law.pdf([[0.3, 2, 0, 0.6, 0.8], [0.3, 2.5, 0, 0.6, 0.8]]), [expected, 0])
    np.testing.assert_allclose(law.mean(), [1, 3, 0, 0, 0])
    assert host().sample(gs.Joint([gs.Poisson(3), gs.Integers(0, 4)]), 5).dtype == np.int64


@exhaustive
def test_many_rejections_in_one_joint_law_and_array_parameters():
    points = host().sample(gs.Joint([gs.Rejection("x**9", (0, 1), 1)] * 12 + [gs.Normal(np.arange(2000.0), 0.1)]))
    assert stats.kstest(points[:, :12].ravel(), stats.beta(10, 1).cdf).pvalue > LEVEL
    assert np.abs(points[:, 12] - np.arange(2000)).max() < 0.6
    assert abs(np.corrcoef(points[:, :12].T) - np.eye(12)).max() < 0.11


def reference_for(name, dimensions):
    """A statistic of a peaked density's samples, and its law, for which the faces of the cube hardly matter."""
    if name == "gauss":
        return lambda x: 2500 * np.sum((x - CENTRE[:dimensions]) ** 2, axis=1), stats.chi2(dimensions).cdf
    if name == "ridge":
        return lambda x: 1600 * np.sum(np.diff(x) ** 2, axis=1), stats.chi2(dimensions - 1).cdf
    if name == "diag":
        return lambda x: 50 * np.linalg.norm(x[x.mean(axis=1) > 0.57] - 0.74, axis=1), stats.gamma(dimensions).cdf
    r = np.linspace(0.2, 0.5, 3001)
    reached = np.cumsum(r ** (dimensions - 1) * np.exp(-1250 * (r - 0.35) ** 2))
    return lambda x: np.linalg.norm(x - 0.5, axis=1), lambda x: np.interp(x, r, reached / reached[-1])


@exhaustive_where(lambda case: (case["name"], case["dimensions"]) not in (("shell", 2), ("diag", 4), ("gauss", 6)))
@pytest.mark.parametrize("dimensions", [2, 4, 6])
@pytest.mark.parametrize("name", densities(2))
def test_peaked_densities_are_sampled_under_proved_bounds(name, dimensions):
    law = gs.from_pdf(densities(dimensions)[name], cube(dimensions))
    assert law.proved
    assert law.acceptance_rate >= (
        0.025 if (name, dimensions) == ("ridge", 6) else {2: 0.95, 4: 0.35, 6: 0.12}[dimensions]
    )
    statistic, cdf = reference_for(name, dimensions)
    assert stats.kstest(statistic(host().sample(law, 10_000)), cdf).pvalue > LEVEL


def test_a_needle_cannot_be_missed():
    law = gs.from_pdf(lambda x, y: 1 + 1e12 * np.exp(-math.pi * 1e12 * ((x - 0.3) ** 2 + (y - 0.8) ** 2)), cube(2))
    assert law.proved
    assert abs(law.integral - 2) < 5 * law.integral_error * law.integral < 0.01
    assert_mean(abs(host().sample(law, 4000) - [0.3, 0.8]).max(axis=1) < 1e-5, 0.5)
    assert law.pdf([0.1, 0.1]) == pytest.approx(0.5, rel=0.01)


def cone(x, y):
    r = math.hypot(x, y)
    return 1 - r if r < 1 else 0.0


@exhaustive
@pytest.mark.parametrize(
    ("pdf", "reference"),
    [(cone, stats.beta(2, 2)), (lambda p: special.erfc(5 * np.hypot(p[..., 0], p[..., 1]) ** 2) > 0.4795, None)],
)
def test_bounds_are_estimated_for_a_function_that_is_not_traced(pdf, reference):
    law = gs.from_pdf(pdf, [(-1, 1), (-2, 1)])
    assert (law.proved, "estimated" in repr(law), law.acceptance_rate > 0.5) == (False, True, True)
    r = np.hypot(*host().sample(law, 30_000).T)
    assert stats.kstest(r, (reference or stats.powerlaw(2, scale=0.1**0.5)).cdf).pvalue > LEVEL


def test_an_estimated_bound_is_checked_by_every_attempt():
    def spike(x, y):
        return 50.0 if abs(x - 0.3123) < 1e-3 and abs(y - 0.77) < 1e-3 else 1.0

    law = gs.from_pdf(spike, cube(2), points=[0.3123, 0.77])
    assert_mean(abs(host().sample(law, 200_000) - [0.3123, 0.77]).max(axis=1) < 1e-3, 2e-4 / (1 + 1.96e-4))
    with pytest.raises(gs.SamplingError, match="above the bound"):
        host().sample(law.evolve(log_bounds=law.log_bounds - 1), 1000)


@pytest.mark.parametrize("domain", [(-INF, INF), (0, 5000), [(0, 5000), (-1, 1)]])
def test_a_logarithm_may_be_far_beyond_float64(domain):
    law = gs.from_pdf("-5000 - (x - 1234.5)**2 / 2e-6", domain, log=True)
    x = host().sample(pickle.loads(pickle.dumps(law)), 5000).reshape(5000, -1)[:, 0]
    assert stats.kstest(x, stats.norm(1234.5, 1e-3).cdf).pvalue > LEVEL
    area = 2 if law.event_shape else 1
    assert law.log_integral == pytest.approx(-5000 + math.log(area * 1e-3 * math.sqrt(math.tau)), abs=0.01)
    assert law.pdf([1234.5, 0][:area]) == pytest.approx(stats.norm(0, 1e-3).pdf(0) / area, rel=0.01)


def test_a_logarithm_of_zero_is_no_obstacle():
    law = gs.from_pdf("2*log(x) - x + 0.5*log(y)", [(0, 50), (0, 1)], log=True)
    assert law.proved
    np.testing.assert_allclose(law.mean(), [3, 0.6], rtol=0.01)
    assert gs.from_pdf("999*log(x) - x", (0, INF), log=True).mean() == pytest.approx(1000)


LEAVES = st.sampled_from(["x", "y", "0", "0.5", "-2", "3"])
FORMS = "({}+{}) ({}-{}) ({}*{}) ({}/{}) ({}**{}) min({},{}) hypot({},{}) atan2({},{}) where({}<{},x,y) exp({})".split()
FORMS += "log({}) sqrt({}) abs({}) sin({}) cosh({}) tanh({}) floor({}) ({})**2 ({})**-3 erfc({}) log1p({})".split()


@settings(max_examples=300)
@given(st.recursive(LEAVES, lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner), max_leaves=8))
def test_proved_bounds_hold_wherever_the_formula_is_a_number(formula):
    function, random = Function("f", formula, [np.zeros(1)] * 2), np.random.default_rng(1)
    lows = random.integers(-8, 8, (200, 2)) / 4
    highs = lows + random.choice([0.25, 1, 3], (200, 2))
    low, high = box_bounds(function, 2)(lows, highs)
    for share in [0, 1, [0, 1], *random.random((20, 2))]:
        values = function.explore(*(lows + (highs - lows) * share).T)
        assert not np.any(np.isfinite(values) & ((values < low) | (values > high)))


def test_a_box_law_is_the_same_after_pickling():
    law = gs.from_pdf(cone, [(-1, 1), (-1, 1)])
    assert_same_bits(*(host().sample(own, 100) for own in (law, pickle.loads(pickle.dumps(law)))))
