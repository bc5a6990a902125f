"""The methods of `numpy.random.Generator`, with its names, arguments and broadcasting. The values differ."""

import math
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from gpusample.common.arrays import asnumpy, numbers, on_device, require, whole_number
from gpusample.common.catalogue import find
from gpusample.common.errors import UnsupportedError
from gpusample.distributions.core.distribution import Distribution
from gpusample.sampling.engine import Engine

_ABSENT = {
    "shuffle": "Index with rng.xp.argsort(rng.random(n))",
    "permutation": "Use rng.xp.argsort(rng.random(n))",
    "permuted": "Index with rng.xp.argsort(rng.random(shape), axis)",
    "bytes": "Use rng.bits",
    "bit_generator": "Use rng.state and rng.position",
    "multinomial": "Use rng.histogram with gs.Discrete",
    "multivariate_hypergeometric": "Chain calls of rng.hypergeometric",
    "negative_binomial": "Use gs.from_scipy(scipy.stats.nbinom(n, p))",
    "noncentral_chisquare": "Use gs.from_scipy(scipy.stats.ncx2(df, nonc))",
    "noncentral_f": "Use gs.from_scipy(scipy.stats.ncf(dfnum, dfden, nonc))",
    "wald": "Use gs.from_scipy(scipy.stats.invgauss(mean / scale, scale=scale))",
    "zipf": "Use gs.from_scipy(scipy.stats.zipf(a))",
}


class AbsentMethodError(UnsupportedError, AttributeError):
    """A method of NumPy's generator that this one lacks."""


@lru_cache(maxsize=256, typed=True)
def _scalar_law(name: str, *parameters: Any) -> Distribution:
    return find(name)(*parameters)  # type: ignore[no-any-return]


def _bound_for_dtype(name: str, value: Any, dtype: np.dtype[Any], less: int) -> Any:
    """An inclusive bound of `integers`, checked against the dtype, as int64; uint64 is moved down by 2^63."""
    low, high = (0, 1) if dtype.kind == "b" else (int(np.iinfo(dtype).min), int(np.iinfo(dtype).max))
    offset = 2**63 if dtype == np.uint64 else 0
    if on_device(value) and dtype == np.int64:
        return value.astype(np.int64) - less if less else value
    array = asnumpy(value) if hasattr(value, "dtype") else np.array(value, dtype=object)
    if array.dtype.kind != "i" or offset:
        array = np.array([whole_number(name, item, -(2**63)) for item in array.flat], dtype=object).reshape(array.shape)
    require(
        (array >= low + less) & (array <= min(high + less, 2**63 - 1 if array.dtype.kind == "i" else 2**64)),
        name,
        array,
        f"within {dtype}, with low < high",
    )
    return np.asarray(array - less - offset).astype(np.int64)


class NumpyMethods(Engine):
    """Each is a call of `sample`. With no `size` and scalar parameters it returns a Python number."""

    def _draw(self, name: str, parameters: tuple[Any, ...], size: Any, dtype: Any = "float64", out: Any = None) -> Any:
        plain = all(type(value) in (int, float) for value in parameters)
        law = _scalar_law(name, *parameters) if plain else find(name)(*parameters)
        result = self.sample(law, size, dtype=dtype, out=out)
        return result.item() if size is None and out is None and not result.ndim else result

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name in _ABSENT:
                raise AbsentMethodError(f"gpusample does not support Generator.{name}. {_ABSENT[name]}.")
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def random(self, size: Any = None, dtype: Any = np.float64, out: Any = None) -> Any:
        """Uniform, strictly inside (0, 1)."""
        return self._draw("Uniform", (), size, dtype, out)

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        """Uniform on [low, high)."""
        return self._draw("Uniform", (low, high), size)

    def integers(
        self, low: Any, high: Any = None, size: Any = None, dtype: Any = np.int64, endpoint: bool = False
    ) -> Any:
        """Unbiased integers in [low, high), or in [0, low) without `high`."""
        kind = np.dtype(dtype)
        if kind.kind not in "iub":
            raise TypeError(f"dtype={dtype!r} is not an integer type. Use one such as np.int64.")
        low, high = (0, low) if high is None else (low, high)
        if dtype is np.int64 and size is not None and type(low) is type(high) is int and high < 2**63:
            return self.sample(_scalar_law("Integers", low, high, bool(endpoint)), size)
        first, last = _bound_for_dtype("low", low, kind, 0), _bound_for_dtype("high", high, kind, int(not endpoint))
        if not on_device(first) and not on_device(last):
            require(first <= last, "high", asnumpy(high), "at least low" if endpoint else "above low")
        result = self.sample(find("Integers")(first, last, endpoint=True), size)
        result = result.view(kind) ^ np.uint64(2**63) if kind == np.uint64 else result.astype(kind, copy=False)
        if size is not None or result.ndim:
            return result
        return dtype(result.item()) if dtype in (int, bool) else asnumpy(result)[()]

    def choice(
        self, a: Any, size: Any = None, replace: bool = True, p: Any = None, axis: int = 0, shuffle: bool = True
    ) -> Any:
        """Items of the array `a` along `axis`, or integers below `a`, with replacement and probabilities `p`."""
        if not replace:
            raise UnsupportedError("choice(replace=False) is not supported. Take rng.xp.argsort(rng.random(n))[:size].")
        items = a if on_device(a) else np.asarray(a)
        count = items.shape[axis] if items.ndim else whole_number("a", items.item())
        if count == 0 and (size is None or np.prod(size)):
            raise ValueError("a is empty, so there is nothing to choose. Give at least one item.")
        law: Distribution = find("Integers")(0, max(count, 1))
        if p is not None:
            weights = numbers("p", p)
            if weights.shape != (count,):
                raise ValueError(
                    f"p has shape {weights.shape}, but there are {count} items. Give one probability for each."
                )
            law = find("Discrete")(weights)
            slack = math.sqrt(np.finfo(weights.dtype if weights.dtype.kind == "f" else np.float64).eps)
            require(abs(law.integral - 1) <= slack, "sum(p)", law.integral, "1; gs.Discrete takes plain weights")
        picks = self.sample(law, size)
        if not items.ndim:
            return picks.item() if size is None else picks
        if size is None:
            return items.take(picks.item(), axis)
        if on_device(items) or items.dtype.kind in "biufc":
            items = items if on_device(items) else self.xp.asarray(items)
            return items.take(picks, axis)
        return items.take(asnumpy(picks), axis)  # text and objects cannot live on a GPU

    def standard_normal(self, size: Any = None, dtype: Any = np.float64, out: Any = None) -> Any:
        """Normal with mean 0 and standard deviation 1."""
        return self._draw("Normal", (), size, dtype, out)

    def standard_exponential(
        self, size: Any = None, dtype: Any = np.float64, method: str = "zig", out: Any = None
    ) -> Any:
        """Exponential with mean 1. Both of NumPy's methods mean inversion here."""
        require(method in ("zig", "inv"), "method", method, "'zig' or 'inv'")
        return self._draw("Exponential", (), size, dtype, out)

    def standard_gamma(self, shape: Any, size: Any = None, dtype: Any = np.float64, out: Any = None) -> Any:
        """Gamma with scale 1."""
        return self._draw("Gamma", (shape,), size, dtype, out)

    def standard_cauchy(self, size: Any = None) -> Any:
        """Cauchy with median 0 and scale 1."""
        return self._draw("Cauchy", (), size)

    def multivariate_normal(
        self,
        mean: Any,
        cov: Any,
        size: Any = None,
        check_valid: str = "warn",
        tol: float = 1e-8,
        *,
        method: str = "svd",
    ) -> Any:
        """See `MultivariateNormal`. Every `method` means a pivoted Cholesky factor, which allows a singular `cov`."""
        require(method in ("svd", "eigh", "cholesky"), "method", method, "'svd', 'eigh' or 'cholesky'")
        return self.sample(find("MultivariateNormal")(mean, cov, check_valid=check_valid, tol=tol), size)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        """Samples of `Normal`."""
        return self._draw("Normal", (loc, scale), size)

    def exponential(self, scale: Any = 1.0, size: Any = None) -> Any:
        """Samples of `Exponential`."""
        return self._draw("Exponential", (scale,), size)

    def gamma(self, shape: Any, scale: Any = 1.0, size: Any = None) -> Any:
        """Samples of `Gamma`."""
        return self._draw("Gamma", (shape, scale), size)

    def beta(self, a: Any, b: Any, size: Any = None) -> Any:
        """Samples of `Beta`."""
        return self._draw("Beta", (a, b), size)

    def chisquare(self, df: Any, size: Any = None) -> Any:
        """Samples of `ChiSquare`."""
        return self._draw("ChiSquare", (df,), size)

    def f(self, dfnum: Any, dfden: Any, size: Any = None) -> Any:
        """Samples of `FisherF`."""
        return self._draw("FisherF", (dfnum, dfden), size)

    def standard_t(self, df: Any, size: Any = None) -> Any:
        """Samples of `StudentT`."""
        return self._draw("StudentT", (df,), size)

    def dirichlet(self, alpha: Any, size: Any = None) -> Any:
        """Samples of `Dirichlet`."""
        return self._draw("Dirichlet", (alpha,), size)

    def lognormal(self, mean: Any = 0.0, sigma: Any = 1.0, size: Any = None) -> Any:
        """Samples of `LogNormal`."""
        return self._draw("LogNormal", (mean, sigma), size)

    def laplace(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        """Samples of `Laplace`."""
        return self._draw("Laplace", (loc, scale), size)

    def logistic(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        """Samples of `Logistic`."""
        return self._draw("Logistic", (loc, scale), size)

    def gumbel(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        """Samples of `Gumbel`."""
        return self._draw("Gumbel", (loc, scale), size)

    def pareto(self, a: Any, size: Any = None) -> Any:
        """Samples of `Lomax`."""
        return self._draw("Lomax", (a,), size)

    def power(self, a: Any, size: Any = None) -> Any:
        """Samples of `Power`."""
        return self._draw("Power", (a,), size)

    def rayleigh(self, scale: Any = 1.0, size: Any = None) -> Any:
        """Samples of `Rayleigh`."""
        return self._draw("Rayleigh", (scale,), size)

    def triangular(self, left: Any, mode: Any, right: Any, size: Any = None) -> Any:
        """Samples of `Triangular`."""
        return self._draw("Triangular", (left, mode, right), size)

    def weibull(self, a: Any, size: Any = None) -> Any:
        """Samples of `Weibull`."""
        return self._draw("Weibull", (a,), size)

    def vonmises(self, mu: Any, kappa: Any, size: Any = None) -> Any:
        """Samples of `VonMises`."""
        return self._draw("VonMises", (mu, kappa), size)

    def binomial(self, n: Any, p: Any, size: Any = None) -> Any:
        """Samples of `Binomial`."""
        return self._draw("Binomial", (n, p), size)

    def poisson(self, lam: Any = 1.0, size: Any = None) -> Any:
        """Samples of `Poisson`."""
        return self._draw("Poisson", (lam,), size)

    def geometric(self, p: Any, size: Any = None) -> Any:
        """Samples of `Geometric`."""
        return self._draw("Geometric", (p,), size)

    def hypergeometric(self, ngood: Any, nbad: Any, nsample: Any, size: Any = None) -> Any:
        """Samples of `Hypergeometric`."""
        return self._draw("Hypergeometric", (ngood, nbad, nsample), size)

    def logseries(self, p: Any, size: Any = None) -> Any:
        """Samples of `LogSeries`."""
        return self._draw("LogSeries", (p,), size)
