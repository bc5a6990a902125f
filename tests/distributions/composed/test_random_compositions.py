"""Random compositions, three deep, against samples that are composed in plain NumPy."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given, note, settings, strategies as st

import gpusample as gs
from tests.marks import exhaustive

pytestmark = pytest.mark.filterwarnings("ignore:This density has up to")
SIZE = 4000
BAND = math.sqrt(math.log(2 / 1e-9) / (2 * SIZE))  # an empirical CDF strays further once in 10^9 times


class Twin(NamedTuple):
    law: gs.Distribution
    draw: Callable  # from a NumPy generator and a size to samples, and whether each is from a point mass
    spans: list  # the intervals that the continuum covers
    text: str

    def __repr__(self):
        return self.text


def leaf(text, draw, *spans):
    return Twin(
        eval(f"gs.{text}"), lambda r, n: (draw(r, n), np.full(n, not spans)), list(spans), f"gs.{text}"
    )  # our own text


def clipped(r, n):
    u = r.random(n)
    return np.maximum(u, 0.25), u <= 0.25


LEAVES = [
    leaf("Uniform(-1, 2.5)", lambda r, n: r.uniform(-1, 2.5, n), (-1, 2.5)),
    leaf("Triangular(0, 1, 4)", lambda r, n: r.triangular(0, 1, 4, n), (0, 4)),
    leaf("Tabular([1, 2], [0, 1])", lambda r, n: 1 + np.sqrt(r.random(n)), (1, 2)),
    leaf("Beta(2, 3)", lambda r, n: r.beta(2, 3, n), (0, 1)),
    leaf("Normal(1, 2)", lambda r, n: r.normal(1, 2, n), (-math.inf, math.inf)),
    leaf("Exponential(0.7)", lambda r, n: r.exponential(0.7, n), (0, math.inf)),
    leaf("from_pdf('x*x', (0, 3))", lambda r, n: 3 * np.cbrt(r.random(n)), (0, 3)),
    leaf("Rejection('x', (0, 2), 2)", lambda r, n: 2 * np.sqrt(r.random(n)), (0, 2)),
    leaf("Poisson(3)", lambda r, n: r.poisson(3, n)),
    leaf("Binomial(5, 0.4)", lambda r, n: r.binomial(5, 0.4, n)),
    leaf("Integers(-2, 8)", lambda r, n: r.integers(-2, 8, n)),
    leaf("Geometric(0.5)", lambda r, n: r.geometric(0.5, n)),
    leaf("Discrete([1, 0, 3], [0.1, 0.2, 0.3])", lambda r, n: r.choice([0.1, 0.3], n, p=[0.25, 0.75])),
    leaf("Categorical([1, 1, 0], [0.662, 1.0, 7.0])", lambda r, n: r.choice([0.662, 1.0], n)),
    leaf("from_ppf('floor(6*u) + 1')", lambda r, n: r.integers(1, 7, n) + 0.0),
    leaf("Normal(0.3, 0)", lambda r, n: np.full(n, 0.3)),
    leaf("Uniform(1, 1)", lambda r, n: np.full(n, 1.0)),
    leaf("Gamma(0)", lambda r, n: np.zeros(n)),
    Twin(gs.from_ppf("max(u, 0.25)"), clipped, [(0.25, 1)], "gs.from_ppf('max(u, 0.25)')"),
]


def mapped(twin, text):
    change = eval(f"lambda x: {text}")

    def draw(r, n):
        x, is_point = twin.draw(r, n)
        return change(x), is_point

    return Twin(
        change(twin.law),
        draw,
        [tuple(sorted(map(change, span))) for span in twin.spans],
        f"({text.replace('x', twin.text)})",
    )


def pick(r, n, draws, weights):
    values, points = zip(*(draw(r, n) for draw in draws), strict=True)
    chosen = r.choice(len(draws), n, p=np.divide(weights, sum(weights)))
    return np.choose(chosen, values), np.choose(chosen, points)


def mixture(twins, weights):
    weights = weights[: len(twins)]
    spans = [span for twin, weight in zip(twins, weights, strict=True) if weight for span in twin.spans]
    law = gs.Mixture([twin.law for twin in twins], weights)
    return Twin(
        law, lambda r, n: pick(r, n, [twin.draw for twin in twins], weights), spans, f"gs.Mixture({twins}, {weights})"
    )


def cut(twin, shares):
    """The cuts are samples, so they land on point masses."""
    low, high = np.quantile(twin.draw(np.random.default_rng(0), 200)[0], shares, method="nearest").tolist()
    low, high = (-math.inf if shares[0] == 0 else low), (math.inf if shares[1] == 1 else high)

    def draw(r, n):
        x, is_point = twin.draw(r, 2 * n + 50)
        while np.count_nonzero(inside := (x >= low) & (x <= high)) < n:
            x, is_point = map(np.append, (x, is_point), twin.draw(r, n))
        return x[inside][:n], is_point[inside][:n]

    spans = [(max(a, low), min(b, high)) for a, b in twin.spans if min(b, high) > max(a, low)]
    return Twin(twin.law.truncate(low, high), draw, spans, f"{twin}.truncate({low}, {high})")


def between(twins, share, unit_base):
    """The law at that share of the way from the first table to the second."""
    unit_base = unit_base and np.isfinite([end for twin in twins for span in twin.spans for end in span]).all()
    law = gs.Conditional([1, 3], [twin.law for twin in twins], unit_base)(1 + 2 * share)
    text = f"gs.Conditional([1, 3], {twins}, {unit_base})({1 + 2 * share})"
    chances, draws = [1 - share, share], [twin.draw for twin in twins]
    if not unit_base or not any(twin.spans for twin in twins):
        return mixture(twins, chances)._replace(law=law, text=text)
    own = [(np.min(twin.spans), np.max(twin.spans)) if twin.spans else None for twin in twins]
    ends, sources = list(own), list(twins)
    for side in (0, 1):
        if own[side] is None:
            values = np.unique(twins[side].draw(np.random.default_rng(0), 20_000)[0])
            own[side], ends[side] = own[1 - side], (values[0],) * 2 if len(values) == 1 else own[1 - side]
            if len(values) == 1:
                sources[side], draws[side] = twins[1 - side], partial(continuum_only, twins[1 - side].draw)
    low, high = (a + share * (b - a) for a, b in zip(*ends, strict=True))

    def stretch(side, x):
        return low + (x - own[side][0]) * ((high - low) / (own[side][1] - own[side][0]))

    def draw(side, r, n):
        x, is_point = draws[side](r, n)
        return np.where(is_point, x, stretch(side, x)), is_point | (low == high)

    spans = [
        tuple(stretch(side, np.array(span)))
        for side in (0, 1)
        if chances[side] and high > low
        for span in sources[side].spans
    ]
    return Twin(law, lambda r, n: pick(r, n, [partial(draw, 0), partial(draw, 1)], chances), spans, text)


def continuum_only(draw, r, n):
    found = np.empty(0)
    while len(found) < n:
        x, is_point = draw(r, n + 50)
        found = np.append(found, x[~is_point])
    return found[:n], np.zeros(n, bool)


def compositions(depth):
    if depth == 0:
        return st.sampled_from(LEAVES)
    inner = st.one_of(compositions(depth - 1), compositions(0)) if depth > 1 else compositions(0)
    maps = ["0.1 * x + 5", "x / 10", "-x", "3 - 2 * x", "x * -0.3", "x + 0.7", "x / -3"]
    return st.one_of(
        st.builds(mapped, inner, st.sampled_from(maps)),
        st.builds(mixture, st.lists(inner, min_size=1, max_size=3), st.sampled_from([[1, 1, 1], [3, 1, 0], [1, 0, 2]])),
        st.builds(cut, inner, st.sampled_from([(0, 0.5), (0.3, 1), (0.2, 0.8), (0.4, 0.7)])),
        st.builds(between, st.lists(inner, min_size=2, max_size=2), st.sampled_from([0, 0.25, 0.5, 1]), st.booleans()),
    )


def below(law, x):
    return law.cdf(np.nextafter(x, -np.inf))


@exhaustive
@settings(max_examples=settings().max_examples // 5)
@given(compositions(3), st.sampled_from(LEAVES))
def test_a_composition_agrees_with_itself_and_with_numpy(twin, other):
    note(twin.text)
    law, rng = twin.law, gs.Generator(1, backend="numpy")
    expected, is_point = twin.draw(np.random.default_rng(1), SIZE)
    expected, ours = expected.astype(float), np.sort(rng.sample(law, SIZE))
    points = np.unique(expected[is_point])
    x = np.union1d(expected[:40], points)

    low, high = law.support
    assert low <= ours[0] <= ours[-1] <= high
    assert low - 1e-12 <= expected.min() <= expected.max() <= high + 1e-12
    for samples in (np.sort(expected), ours):
        assert abs(law.cdf(x) - np.searchsorted(samples, x, "right") / SIZE).max() < BAND
        assert abs(below(law, x) - np.searchsorted(samples, x) / SIZE).max() < BAND
    assert abs(law.mean() - expected.mean()) <= 6.5 * expected.std() / math.sqrt(SIZE) + 1e-12

    assert not (law.continuous and is_point.any()) and not (law.discrete and not is_point.all())
    np.testing.assert_allclose(law.pdf(points), law.cdf(points) - below(law, points), atol=1e-9)
    assert np.all(law.pdf(points) > 0)
    smooth = expected[~is_point][:20]
    slopes = [(law.cdf(smooth + step) - law.cdf(smooth)) / step for step in (-1e-7, 1e-7)]
    assert np.all(np.isclose(law.pdf(smooth), slopes, rtol=1e-2, atol=1e-4).any(axis=0))

    u = np.concatenate([[1e-6, 0.013, 0.25, 0.5, 0.61, 0.999], law.cdf(points[:5]).clip(0.01, 0.99)])
    quantiles = law.ppf(u)
    assert np.all((law.cdf(quantiles) >= u - 1e-8) & (below(law, quantiles) <= u + 1e-8))

    first, last = np.sort(expected)[[SIZE // 4, SIZE // 2]]
    part = law.truncate(first, last)
    share = law.cdf(last) - below(law, first)
    assert part.integral == pytest.approx(law.integral * share, rel=1e-7)
    np.testing.assert_allclose(part.cdf(x), ((law.cdf(x) - below(law, first)) / share).clip(0, 1), atol=1e-7)

    drawn, weights = rng.biased(law, gs.Mixture([law, other.law], [1, 2]), SIZE)
    assert np.all((weights >= 0) & (weights <= 3 + 1e-9))
    assert abs(np.mean(weights[:, None] * (drawn[:, None] <= x), axis=0) - law.cdf(x)).max() < 3 * BAND
