"""Scrambled Sobol points, and laws through their inverses."""

import math

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats
from scipy.stats import qmc

import gpusample as gs
from gpusample.program.executors import host_sobol
from gpusample.program.primitives.sobol_directions import MAX_DIMENSIONS, direction_table
from tests.laws import CASES, law_of
from tests.marks import exhaustive, exhaustive_where, with_simd
from tests.support import LEVEL, assert_same_bits

NO_INVERSE = {"rejection-2d", "from-pdf-2d", "dirichlet", "multinomial", "multivariate-hypergeometric"}
APPROXIMATE = {name for name, case in CASES.items() if getattr(case.reference, "inexact", False)}


def host(seed=1):
    return gs.Generator(seed, backend="numpy")


def unscrambled(indices, dimensions):
    table, width = direction_table(dimensions)
    index, dimension = np.meshgrid(np.uint32(indices), np.arange(dimensions, dtype=np.uint32), indexing="ij")
    return host_sobol.reverse_bits(host_sobol.sobol(table.rows.ravel(), index, dimension, np.uint32(width))) / 2**32


def test_unscrambled_points_are_scipys():
    order = np.arange(256)
    np.testing.assert_array_equal(unscrambled(order ^ order >> 1, 1111), qmc.Sobol(1111, scramble=False).random(256))


def test_every_direction_number_is_scipys():
    theirs = qmc.Sobol(MAX_DIMENSIONS, scramble=False, bits=32)._sv
    np.testing.assert_array_equal(unscrambled(1 << np.arange(32), MAX_DIMENSIONS), theirs.T / 2**32)


@settings(max_examples=25)
@given(st.integers(0, 2**70), st.integers(0, 10), st.integers(0, 3))
def test_each_aligned_power_of_two_is_a_net(seed, bits, block):
    points = host(seed).sample(gs.Uniform(), (4 << bits, 5), sequence="sobol")[block << bits :][: 1 << bits]
    assert np.all(np.sort((points * 2**bits).astype(int), axis=0) == np.arange(2**bits)[:, None])
    for across in range(bits + 1):
        cells = (points[:, :2] * [2**across, 2 ** (bits - across)]).astype(int)
        assert len(np.unique(cells, axis=0)) == 2**bits


def test_every_coordinate_is_uniform_and_independent_over_calls():
    rng = host()
    points = np.array([rng.sample(gs.Uniform(), (2, 3), sequence="sobol") for _ in range(1500)])
    assert rng.position == 9000
    for values in (*points.reshape(-1, 6).T, points[:, 0, 0] * 2**32 % 1, np.diff(points[:, 0], axis=1)[:, 0] % 1):
        assert stats.kstest(values, "uniform").pvalue > LEVEL


@exhaustive_where(lambda case: case["shape"] not in ((301, 3), (37, 70)) or case["dtype"] == "float32")
@pytest.mark.parametrize("shape", [(1000,), (301, 3), (37, 70), (5, 2, 600)])
@with_simd
def test_all_backends_give_the_same_points(shape, dtype, need):
    first, *others = (
        gs.Generator(3, backend=need(name)).sample(gs.Uniform(), shape, dtype=dtype, sequence="sobol")
        for name in ("numpy", "cpu", "cuda")
    )
    assert (first.shape, first.dtype, first.min() > 0, first.max() < 1) == (shape, dtype, True, True)
    for other in others:
        assert_same_bits(first, other)


@pytest.mark.parametrize("dimensions", [2, 17, 1200])
def test_a_box_has_the_points_of_so_many_uniforms(dimensions):
    highs = np.arange(1.0, dimensions + 1)
    box = host().sample(gs.Box(0 * highs, highs), 64, sequence="sobol")
    np.testing.assert_allclose(box, highs * host().sample(gs.Uniform(), (64, dimensions), sequence="sobol"))


def test_float32_never_rounds_to_the_upper_end():
    points = host().sample(gs.Uniform(2**20, 2**20 + 1), 1024, dtype="float32", sequence="sobol")
    assert (points.min(), points.max()) == (2**20, 2**20 + 0.875)


@pytest.mark.parametrize("name", CASES)
def test_a_law_is_sampled_by_inversion_or_says_that_it_cannot_be(name):
    law, case, rng, n = law_of(name), CASES[name], host(), 512
    if name in NO_INVERSE:
        with pytest.raises(gs.UnsupportedError, match="sequence='random'"):
            rng.sample(law, n, sequence="sobol")
        assert rng.position == 0
        return
    samples = rng.sample(law, n, sequence="sobol")
    assert samples.dtype == ("int64" if law.integer else "float64")
    if case.statistic:
        assert stats.kstest(case.statistic(samples), case.reference.cdf).pvalue > LEVEL
        return
    x = np.unique(samples)[:: 16 if law.continuous else 1]
    cdf = stats.norm.cdf if name in APPROXIMATE else case.reference.cdf
    assert np.abs(cdf(x) - np.mean(samples[:, None] <= x, axis=0)).max() <= 1.001 / n


@exhaustive
@pytest.mark.parametrize("name", ["normal", "gamma", "poisson", "table-mixed", "map", "rotated", "multivariate-normal"])
def test_inversion_is_fused_and_the_same_on_cpu_and_cuda(name, need):
    assert_same_bits(
        *(gs.Generator(1, backend=need(own)).sample(law_of(name), 300, sequence="sobol") for own in ("cpu", "cuda"))
    )


def test_array_parameters_and_mixtures_of_vectors():
    scales = np.array([1.0, 10.0, 100.0])
    means = host().sample(gs.Exponential(scales), (4096, 3), sequence="sobol").mean(axis=0)
    np.testing.assert_allclose(means, scales, rtol=2e-3)
    parts = gs.Mixture([gs.Box([0, 0], [1, 1]), gs.Discrete([1, 3], [[5.0, 5.0], [7.0, 7.0]])], [1, 3])
    assert np.count_nonzero(host().sample(parts, 1024, sequence="sobol")[:, 0] < 1) == 256


def test_a_smooth_integrand_converges_with_a_slope_of_at_least_1_4():
    box, sizes = gs.Box([0, 0], [1, 1]), 16 << np.arange(6, 15, 2)
    errors = [[host(seed).integrate("exp(x*y)", box, n, sequence="sobol").stderr for seed in range(4)] for n in sizes]
    assert np.polyfit(np.log(sizes), np.log(errors).mean(axis=1), 1)[0] <= -1.4


def test_a_point_in_many_dimensions_can_fall_in_any_orthant():
    """An index has 32 bits, so the leading digits of 64 coordinates are free only if each is scrambled apart."""
    rng, basis = gs.Generator(1, backend="numpy"), []
    for _ in range(100):
        digits = int.from_bytes(np.packbits(rng.sample(gs.Uniform(), (1, 64), sequence="sobol") > 0.5), "big")
        for row in basis:  # Gaussian elimination over GF(2)
            digits = min(digits, digits ^ row)
        if digits:
            basis.append(digits)
    assert len(basis) == 64


def test_error_bars_are_honest():
    found = [host(seed).expect("x > 1", gs.Normal(), 3000, sequence="sobol") for seed in range(200)]
    assert np.mean([abs(own.value - stats.norm.sf(1)) < 1.96 * own.stderr for own in found]) >= 0.9
    merged = found[0].merge(*found[1:])
    assert merged.n == 200 * 2944
    assert abs(merged.value - stats.norm.sf(1)) < 4 * merged.stderr
    assert merged.stderr == pytest.approx(np.std([own.value for own in found]) / math.sqrt(200), rel=0.25)


def test_functions_in_a_list_share_their_points():
    for sequence in ("random", "sobol"):
        rng = host()
        sine, cosine = rng.expect(["sin(x)**2", lambda x: np.cos(x) ** 2], gs.Normal(), 1024, sequence=sequence)
        assert (sine.value + cosine.value, rng.position) == (pytest.approx(1, abs=1e-14), 1024)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda rng: rng.sample(gs.Normal(), 8, sequence="halton"), "'random' or 'sobol'"),
        (lambda rng: rng.sample(gs.Normal(), (2, 30_000), sequence="sobol"), "first axis"),
        (lambda rng: rng.sample(gs.Integers(0, 2**62), 8, sequence="sobol"), "2\\*\\*53"),
        (lambda rng: rng.sample(gs.from_sampler(lambda random: random.random()), 8, sequence="sobol"), "no inverse"),
        (lambda rng: rng.integrate("x", (0, math.inf), 1000, sequence="random"), "gs.adapt"),
    ],
)
def test_bad_calls_are_refused(call, words):
    with pytest.raises((ValueError, TypeError, gs.SamplingError), match=words):
        call(rng := host())
    assert rng.position == 0
