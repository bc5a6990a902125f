"""A user's function keeps its meaning."""

import cmath
import math
import pickle
import re
import sys
import types
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from scipy import interpolate, special, stats

import gpusample as gs
from tests.marks import exhaustive, exhaustive_if_compiled
from tests.support import assert_estimate, assert_mean

pytestmark = exhaustive_if_compiled
INF = math.inf
PLANE = gs.MultivariateNormal([0, 0], np.eye(2))


def test_an_optional_argument_is_not_a_coordinate(rng):
    def gauss(p, sigma=1.0):
        return np.exp(-np.sum(np.square(p), axis=-1) / (2 * sigma**2))

    assert_estimate(rng.integrate(gauss, gs.Box([-5, -5], [5, 5]), 20_000), math.tau)


def test_optional_arguments_that_must_be_coordinates_are_used_with_a_warning(fast):
    def product(x, y=0.0):
        return x * y

    rng, box = gs.Generator(1, backend=fast), gs.Box([0, 0], [1, 1])
    with pytest.warns(UserWarning, match="remove their defaults"):
        assert_estimate(rng.expect(product, box, 5000), 0.25)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert_estimate(rng.expect(lambda x, y, scale=2: scale * x * y, box, 5000), 0.5)


@pytest.mark.parametrize(
    "f",
    [
        lambda x, y: np.linalg.norm([x, y]) * (x > 2.5),
        lambda x, y: np.where(x > 2.5, np.linalg.norm([x, y]), y),
        lambda x, y: (x > 2.5) * (np.linalg.norm([x, y]) < 3),
        lambda x, y: np.maximum(np.max([x, y]) - 2.5, 0),
        lambda p: np.sum(p**2) * (p[..., 0] > 2.5),
    ],
)
def test_a_function_means_what_it_gives_point_by_point(f, rng):
    estimate = rng.expect(f, PLANE, 20_000)
    rng.position = 0
    points = gs.asnumpy(rng.sample(PLANE, 20_000))
    expected = [f(point) if f.__code__.co_argcount == 1 else f(*point) for point in points]
    assert estimate.value == pytest.approx(np.mean(expected), rel=1e-12)


def test_a_function_that_works_on_arrays_is_not_called_for_each_point(fast):
    calls = []
    gs.Generator(1, backend=fast).expect(lambda x: calls.append(1) or special.j0(x), gs.Normal(), 100_000)
    assert len(calls) < 200


def test_a_distribution_keeps_the_variables_that_it_was_made_with():
    law = [gs.from_pdf(lambda x: math.exp(-x / scale), (0, INF)) for scale in (1, 2, 5)][0]  # noqa: B023, RUF015
    rng = gs.Generator(1, backend="numpy")
    for kept in (law, pickle.loads(pickle.dumps(law))):
        assert (kept.mean(), kept.pdf(2), kept.truncate(3).mean()) == pytest.approx((1, math.exp(-2), 4))
        assert rng.integrate("exp(-x)", kept, 1000).value == pytest.approx(1)
        np.testing.assert_allclose(rng.biased(kept, gs.Exponential(), 100)[1], 1)


SETTINGS = {"scale": 1.0}


def decay(x):
    return math.exp(-x / SETTINGS["scale"])


class Model:
    def __init__(self):
        self.scale = np.ones(1)

    def __call__(self, x):
        return math.exp(-x / self.scale[0])


@exhaustive
@pytest.mark.parametrize("make", [gs.from_pdf, gs.Rejection])
def test_globals_attributes_and_arrays_are_copied_too(make, monkeypatch):
    model = Model()
    laws = [
        make(f, (0, 30)) for f in (decay, lambda x: decay(x), model, model.__call__, partial(Model.__call__, model))
    ]
    monkeypatch.setitem(SETTINGS, "scale", 5.0)
    model.scale *= 5
    for law in laws:
        assert law.truncate(1).mean() == pytest.approx(2)
        assert_mean(gs.Generator(1, backend="numpy").sample(law, 200), 1)


def test_a_change_that_cannot_be_kept_out_raises():
    module = types.ModuleType("settings")
    module.scale = 1.0
    law, cured = (
        gs.from_pdf(f, (0, 30))
        for f in (lambda x: math.exp(-x / module.scale), lambda x, s=module.scale: math.exp(-x / s))
    )
    module.scale = 5.0
    with pytest.raises(gs.SamplingError, match="default argument"):
        law.mean()
    assert cured.mean() == pytest.approx(1)


def beyond_the_compiler(x):
    return cmath.exp(-x).real


def test_another_python_opens_the_table_and_a_function_that_has_a_name(monkeypatch):
    laws = [gs.from_pdf(f, (0, 30)) for f in (beyond_the_compiler, lambda x: beyond_the_compiler(x))]
    pickled = pickle.dumps(laws)
    monkeypatch.setattr(sys.implementation, "cache_tag", "another-python")
    named, nameless = pickle.loads(pickled)
    assert (named.pdf(1), nameless.ppf(0.5)) == pytest.approx((1 / math.e, math.log(2)))
    with pytest.raises(gs.UnsupportedError, match="Open it with that Python"):
        nameless.pdf(1)


@exhaustive
@pytest.mark.parametrize("wrap", [lambda f: f, lambda f: lambda x: f(x)])
def test_a_vectorised_function_is_not_cast_to_integers(wrap):
    law = gs.from_pdf(wrap(np.vectorize(lambda x: 5 * math.exp(-x) if x > 0.1 else 0)), (0, 10))
    assert law.mean() == pytest.approx(stats.truncexpon(9.9, 0.1).mean())


def test_a_function_sees_only_accepted_samples(rng):
    assert_estimate(rng.expect(lambda x: math.log(x), gs.Gamma(2), 30_000), 1 - np.euler_gamma)
    half = gs.Rejection(lambda x: math.sqrt(x) * math.exp(-x), (0, INF), proposal=gs.Cauchy())
    assert_mean(rng.sample(half, 3000), 1.5)
    assert_mean(rng.biased(gs.from_pdf(lambda x: math.exp(math.log(x) - x), (0, INF)), gs.Gamma(1, 2), 5000)[1], 1)


def test_threads_leave_the_warning_filters_alone():
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        laws = list(pool.map(lambda k: gs.from_pdf(lambda x: math.exp(-x / k), (0, 9)), range(1, 9)))
    assert (len(laws), warnings.filters) == (8, before)


def test_a_density_in_float32_names_a_tolerance_that_works():
    def density(x):
        return np.exp(-(np.asarray(x, np.float32) ** 2) / 2)

    with pytest.raises(gs.SamplingError, match=r"float32.*u_error=") as raised:
        gs.from_pdf(density, (-5, 5))
    law = gs.from_pdf(density, (-5, 5), u_error=float(re.search(r"pass u_error=(\S+)\. ", str(raised.value))[1]))
    assert law.cdf(1) == pytest.approx(stats.truncnorm(-5, 5).cdf(1), abs=1e-5)


def test_a_spline_that_dips_names_a_cure_that_works():
    x = np.linspace(-6, 6, 25)
    spline = interpolate.CubicSpline(x, np.exp(-(x**2)))
    with pytest.raises(gs.SamplingError, match=r"np.maximum\(pdf\(x\), 0\)"):
        gs.from_pdf(spline, (-6, 6))
    assert gs.from_pdf(lambda x: np.maximum(spline(x), 0), (-6, 6)).cdf(0) == pytest.approx(0.5)


@exhaustive
def test_a_noisy_interpolant_of_many_knots():
    x, y = np.linspace(0, 1, 10_000), 1 + np.random.default_rng(1).random(10_000)
    table, line = gs.Tabular(x, y), interpolate.interp1d(x, y)
    assert gs.from_pdf(line, (0, 1)).ppf([0.1, 0.7]) == pytest.approx(table.ppf([0.1, 0.7]), abs=1e-9)
    with pytest.raises(gs.SamplingError, match=r"gs\.Tabular"):
        gs.from_pdf(lambda x: line(x), (0, 1))
