"""NumPy's methods: the same signatures, return types and laws."""

import inspect

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gpusample as gs
from tests.marks import exhaustive, exhaustive_on_cuda, exhaustive_where
from tests.support import LEVEL, SIZES, assert_fits, assert_mean, assert_same_bits

pytestmark = exhaustive_on_cuda

# Each method's SciPy twin, then sets of parameters: an ordinary one first, then extreme ones.
METHODS = {
    "random": (stats.uniform, ()),
    "uniform": (lambda a, b: stats.uniform(a, b - a), (-1, 3), (1e300, 1.5e300)),
    "standard_normal": (stats.norm, ()),
    "normal": (stats.norm, (1, 2), (1e9, 1e-2)),
    "standard_exponential": (stats.expon, ()),
    "exponential": (lambda scale: stats.expon(0, scale), (2,), (1e-300,)),
    "standard_gamma": (stats.gamma, (2.5,), (1e-3,), (1e12,)),
    "gamma": (lambda shape, scale: stats.gamma(shape, 0, scale), (0.7, 3), (1e-3, 2)),
    "beta": (stats.beta, (2, 3), (1e-2, 5), (1e6, 2e6)),
    "chisquare": (stats.chi2, (3,), (0.05,)),
    "f": (stats.f, (5, 7), (0.3, 1e5)),
    "standard_t": (stats.t, (4,), (0.2,), (1e9,)),
    "standard_cauchy": (stats.cauchy, ()),
    "lognormal": (lambda mean, sigma: stats.lognorm(sigma, 0, np.exp(mean)), (1, 0.5), (0, 50)),
    "laplace": (stats.laplace, (1, 2), (0, 1e-200)),
    "logistic": (stats.logistic, (1, 2), (0, 1e200)),
    "gumbel": (stats.gumbel_r, (1, 2), (-1e6, 1e-3)),
    "pareto": (stats.lomax, (3,), (0.1,), (1e8,)),
    "power": (stats.powerlaw, (2,), (0.05,), (1e5,)),
    "rayleigh": (lambda scale: stats.rayleigh(0, scale), (2,), (1e-100,)),
    "triangular": (lambda a, c, b: stats.triang((c - a) / (b - a), a, b - a), (1, 2, 5), (0, 0, 1), (0, 1, 1)),
    "weibull": (stats.weibull_min, (1.5,), (0.1,), (1e4,)),
    "vonmises": (lambda mu, kappa: stats.vonmises(kappa), (0, 2), (0, 1e-9), (0, 1e8)),
    "poisson": (stats.poisson, (4,), (1e-3,), (9.99,), (10,), (1e9,)),
    "binomial": (stats.binom, (30, 0.4), (10**9, 0.3), (10**9, 2e-9), (10**9, 1 - 2e-8), (20, 0.5), (1, 0.5)),
    "geometric": (stats.geom, (0.3,), (1e-12,), (0.99,)),
    "hypergeometric": (
        lambda good, bad, n: stats.hypergeom(good + bad, good, n),
        (30, 50, 20),
        (1, 200, 3),
        (5000, 7, 4000),
        (9000, 9000, 9000),
    ),
    "logseries": (stats.logser, (0.6,), (0.02,), (0.999,)),
    "negative_binomial": (stats.nbinom, (2.5, 0.3), (0.01, 1e-4), (1e9, 0.5)),
    "wald": (lambda mean, scale: stats.invgauss(mean / scale, scale=scale), (2, 3), (1e4, 1), (1, 300)),
    "noncentral_chisquare": (stats.ncx2, (3, 2), (0.2, 50), (1, 1e-9)),
    "noncentral_f": (stats.ncf, (5, 7, 2), (0.5, 30, 40)),
    "integers": (stats.randint, (-5, 12), (0, 2), (0, 10**15)),
}


def quantiles_of(reference, integer):
    """Enough of a law for the fit test to place its bins."""
    guide = type(
        "Guide",
        (),
        {"support": reference.support(), "discrete": integer, "continuous": not integer, "integer": integer},
    )()
    guide.ppf = reference.ppf
    return guide


@pytest.mark.parametrize(
    "name", [name for name in dir(np.random.Generator) if name[0] != "_" and name != "bit_generator"]
)
def test_the_signature_is_numpys(name):
    def outline(method):
        return [(p.name, p.kind, p.default) for p in inspect.signature(method).parameters.values()]

    try:
        theirs = outline(getattr(np.random.default_rng(), name))
    except ValueError:
        pytest.skip("this NumPy does not publish its signatures")
    assert outline(getattr(gs.default_rng(backend="numpy"), name)) == theirs


@exhaustive_where(lambda case: case["backend"] != "numpy" or case["name"] == "vonmises")
@pytest.mark.parametrize("name", METHODS)
def test_scalar_parameters_fit_scipy(name, rng):
    twin, *sets = METHODS[name]
    for parameters in sets:
        samples = getattr(rng, name)(
            *parameters, size=max(SIZES[rng.backend] // 4, 1 << (16 if parameters == (1e-3,) else 13))
        )
        assert samples.dtype == np.asarray(getattr(np.random.default_rng(), name)(*parameters)).dtype
        assert_fits(samples, quantiles_of(twin(*parameters), samples.dtype.kind == "i"), twin(*parameters).cdf)


@exhaustive
@pytest.mark.parametrize("name", [name for name, (_, first, *_) in METHODS.items() if first])
def test_array_parameters_fit_scipy(name, rng):
    twin, *sets = METHODS[name]
    samples = getattr(rng, name)(
        *map(rng.xp.asarray, zip(*sets, strict=True)), size=(1 << 15 if name == "poisson" else 1 << 13, len(sets))
    )
    for column, parameters in zip(gs.asnumpy(samples).T, sets, strict=True):
        assert_fits(column, quantiles_of(twin(*parameters), column.dtype.kind == "i"), twin(*parameters).cdf)


@pytest.mark.parametrize("name", METHODS)
def test_shapes_and_scalar_returns_are_numpys(name):
    parameters = METHODS[name][1]
    ours, theirs = (getattr(rng, name) for rng in (gs.default_rng(1, backend="numpy"), np.random.default_rng(1)))
    assert type(ours(*parameters)) is type(theirs(*parameters))
    for size in ((), 0, (2, 3)):
        assert np.shape(ours(*parameters, size=size)) == np.shape(theirs(*parameters, size=size))
    if parameters:
        assert ours([[parameters[0]]] * 2, *([value] * 3 for value in parameters[1:])).shape == (
            2,
            3 if parameters[1:] else 1,
        )


@pytest.mark.parametrize(
    ("name", "parameters", "value"),
    [
        ("normal", (3, 0), 3),
        ("uniform", (2, 2), 2),
        ("exponential", (0,), 0),
        ("gamma", (0,), 0),
        ("weibull", (0,), 0),
        ("poisson", (0,), 0),
        ("binomial", (0, 0.5), 0),
        ("binomial", (7, 0), 0),
        ("binomial", (2**63 - 1, 1), 2**63 - 1),
        ("geometric", (1,), 1),
        ("logseries", (0,), 1),
        ("hypergeometric", (0, 0, 0), 0),
        ("hypergeometric", (5, 0, 3), 3),
        ("hypergeometric", (5, 9, 14), 5),
    ],
)
def test_degenerate_parameters(name, parameters, value, rng):
    assert gs.asnumpy(getattr(rng, name)(*parameters, size=50)).tolist() == [value] * 50


def test_huge_counts_keep_their_low_digits_and_their_spread(fast):
    rng = gs.Generator(1, backend=fast)
    for samples, mean, variance in (
        (rng.poisson(1e18, 50_000), 10**18, 1e18),
        (rng.binomial(4 * 10**18, 0.25, 50_000), 10**18, 7.5e17),
        (rng.hypergeometric(10**15, 10**15, 10**15, 50_000), 5 * 10**14, 1.25e14),
    ):
        assert stats.kstest((samples - mean) / variance**0.5, stats.norm.cdf).pvalue > LEVEL
        assert stats.chisquare(np.bincount(samples % 16)).pvalue > LEVEL


def test_integers_are_unbiased_over_64_bits(rng):
    # Scaling a word to 3 * 2^62 values without rejection would give multiples of 3 half the time.
    wide = gs.asnumpy(rng.integers(0, 3 * 2**62, 9000, dtype=np.uint64))
    assert stats.chisquare(np.bincount((wide % np.uint64(3)).astype(int))).pvalue > LEVEL
    assert stats.chisquare(np.bincount((wide >> np.uint64(62)).astype(int))).pvalue > LEVEL
    for full in (
        rng.integers(-(2**63), 2**63, 4000),
        rng.integers(2**64 - 1, size=4000, dtype=np.uint64, endpoint=True),
    ):
        assert_mean(np.unpackbits(gs.asnumpy(full).view(np.uint8)), 0.5)
    assert set(gs.asnumpy(rng.integers(2**63 - 2, 2**63, 99)).tolist()) == {2**63 - 2, 2**63 - 1}


@pytest.mark.parametrize("dtype", [np.int8, np.uint8, np.int32, np.uint64, bool, int])
def test_integer_dtypes(dtype):
    ours, theirs = gs.default_rng(1, backend="numpy"), np.random.default_rng(1)
    assert type(ours.integers(2, dtype=dtype)) is type(theirs.integers(2, dtype=dtype))
    samples = ours.integers(1, size=99, dtype=dtype, endpoint=True)
    assert (samples.dtype, set(samples.tolist())) == (np.dtype(dtype), {0, 1})


@pytest.mark.parametrize(
    "call",
    [
        lambda rng: rng.integers(5, 5),
        lambda rng: rng.integers(5, 5, 3),
        lambda rng: rng.integers(0, 257, dtype=np.uint8),
        lambda rng: rng.integers(-1, 3, dtype=np.uint64),
        lambda rng: rng.integers(0, 2**63 + 1),
        lambda rng: rng.normal(0, -1),
        lambda rng: rng.poisson([1, np.nan]),
        lambda rng: rng.binomial(5, 1.1),
        lambda rng: rng.hypergeometric(1, 1, 3),
        lambda rng: rng.triangular(0, 2, 1),
        lambda rng: rng.choice(0),
        lambda rng: rng.choice(2, p=[0.5, 0.6]),
        lambda rng: rng.choice(3, p=[0.5, 0.5]),
        lambda rng: rng.multivariate_normal([0, 0], [[1, 2], [2, 1]], check_valid="raise"),
    ],
)
def test_what_numpy_refuses_is_refused(call):
    for rng in (np.random.default_rng(1), gs.default_rng(1, backend="numpy")):
        with pytest.raises(ValueError):
            call(rng)


def test_choice(rng):
    assert_mean(rng.choice([10, 20], 4000, p=[0.25, 0.75]), 17.5)
    assert_mean(rng.choice(5, (40, 100)), 2)
    assert rng.choice(np.eye(3)[:2], (4, 5), axis=1).shape == (2, 4, 5)
    assert rng.choice(["a"]) == rng.choice(["a"], 2)[1] == "a"
    assert type(rng.choice(5)) is int


@exhaustive
def test_vector_methods(fast):
    rng, spread = gs.Generator(1, backend=fast), np.random.default_rng(0).normal(size=(12, 11))
    samples = rng.multivariate_normal(np.arange(12), spread @ spread.T, 50_000) - np.arange(12)  # singular
    assert (
        stats.kstest(np.sum(np.linalg.lstsq(spread, samples.T, rcond=None)[0] ** 2, axis=0), stats.chi2(11).cdf).pvalue
        > LEVEL
    )
    shares = rng.dirichlet(np.arange(1, 11) / 4, (500, 20))
    np.testing.assert_allclose(shares.sum(axis=-1), 1, rtol=1e-14)
    assert stats.kstest(shares[..., 9].ravel(), stats.beta(2.5, 11.25).cdf).pvalue > LEVEL


def test_only_the_bit_generator_is_lacking():
    rng = gs.default_rng(1, backend="numpy")
    assert [name for name in dir(np.random.Generator) if name[0] != "_" and not hasattr(rng, name)] == ["bit_generator"]
    with pytest.raises(NotImplementedError, match="to_numpy"):
        _ = rng.bit_generator


def test_seeds_and_inputs_of_many_kinds():
    def draw(seed, loc=(1.0, 2.0)):
        return gs.default_rng(seed, backend="numpy").normal(loc)

    assert_same_bits(draw([1, 2]), draw(np.random.SeedSequence([1, 2])))
    frame = pd.DataFrame({"a": [1, 2]}, index=[7, 3])
    for loc in ([1, 2], frame["a"], frame["a"].astype("Float64"), np.array([1, 2], np.float16)):
        assert_same_bits(draw(np.int8(5), loc), draw(5))
    assert gs.Tabular(frame["a"], frame["a"]).integral == 1.5
