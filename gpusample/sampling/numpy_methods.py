"""The methods of `numpy.random.Generator`, with its names, arguments and broadcasting. The values differ."""

from typing import TYPE_CHECKING, Any

import numpy as np

from gpusample.common.arrays import Array, adopted, as_shape, asnumpy, on_device, require, whole_number
from gpusample.common.catalogue import find
from gpusample.common.errors import UnsupportedError
from gpusample.distributions.core.distribution import Distribution
from gpusample.sampling.quick_calls import QuickCalls, are_plain, scalar_law


class AbsentMethodError(UnsupportedError, AttributeError):
    """An attribute of NumPy's generator that this one lacks."""


def _bound_for_dtype(name: str, value: Any, dtype: np.dtype[Any], less: int) -> Any:
    """An inclusive bound of `integers`, checked against the dtype, as int64; uint64 is moved down by 2^63."""
    low, high = (0, 1) if dtype.kind == "b" else (int(np.iinfo(dtype).min), int(np.iinfo(dtype).max))
    offset, value = 2**63 if dtype == np.uint64 else 0, adopted(value)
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


def _is_fortran(array: Array) -> bool:
    return bool(array.flags.f_contiguous and not array.flags.c_contiguous)


class NumpyMethods(QuickCalls):
    """Each is a call of `sample`. With no `size` and scalar parameters it returns a Python number."""

    def _draw(self, name: str, parameters: tuple[Any, ...], size: Any, dtype: Any = "float64", out: Any = None) -> Any:
        if size is None and out is None:
            try:
                start, made = self._ahead[name, parameters, dtype]
            except (KeyError, TypeError):  # the second is for an array
                pass
            else:
                with self._lock:
                    if 0 <= (place := self._position - start) < len(made):
                        self._position += 1
                        return made[place]
        if out is None and are_plain(parameters):
            return self._one(name, parameters, dtype) if size is None else self._many(name, parameters, size, dtype)
        law = scalar_law(name, *parameters) if are_plain(parameters) else find(name)(*parameters)
        if out is not None and (own := adopted(out)).__class__ is self.xp.ndarray and _is_fortran(own):
            self._fill_in_any_order(law, size, dtype, own)
            return out
        result = self.sample(law, size, dtype=dtype, out=out)
        return result.item() if size is None and out is None and not result.ndim else result

    def _fill_in_any_order(self, law: Distribution, size: Any, dtype: Any, out: Array) -> None:
        """Each element gets the sample that it would get in C's order."""
        if self.xp is np and not out.flags.writeable:
            raise ValueError("out is read-only. Pass a writable array, such as np.empty gives.")
        out[...] = self.sample(law, size, dtype=dtype, out=self.xp.empty(out.shape, out.dtype))

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name == "bit_generator":
                raise AbsentMethodError(
                    "gpusample does not support Generator.bit_generator. Use rng.state, or rng.to_numpy()."
                )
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
        first, end = (0, low) if high is None else (low, high)
        if dtype is np.int64 and type(first) is type(end) is int and -(2**63) <= first < end + bool(endpoint) < 2**63:
            drawn = self._draw("Integers", (first, end + bool(endpoint)), size)
            return np.int64(drawn) if size is None else drawn
        kind = np.dtype(dtype)
        if kind.kind not in "iub":
            raise TypeError(f"dtype={dtype!r} is not an integer type. Use one such as np.int64.")
        if high is None:  # programs may look for NumPy's words in the error
            wanted = "at least 0: high < 0" if endpoint else "above 0: high <= 0"
        else:
            wanted = "at least low: low > high" if endpoint else "above low: low >= high"
        low, high = (0, low) if high is None else (low, high)
        if size is not None and 0 in as_shape(size):  # then the range may be empty too
            return self.xp.empty(as_shape(size), kind)
        first, last = _bound_for_dtype("low", low, kind, 0), _bound_for_dtype("high", high, kind, int(not endpoint))
        if not on_device(first) and not on_device(last):
            require(first <= last, "high", asnumpy(high), f"{wanted} leaves no value")
        result = self.sample(find("Integers")(first, last, endpoint=True), size)
        result = result.view(kind) ^ np.uint64(2**63) if kind == np.uint64 else result.astype(kind, copy=False)
        if size is not None or result.ndim:
            return result
        return dtype(result.item()) if dtype in (int, bool) else asnumpy(result)[()]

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

    def negative_binomial(self, n: Any, p: Any, size: Any = None) -> Any:
        """Samples of `NegativeBinomial`."""
        return self._draw("NegativeBinomial", (n, p), size)

    def zipf(self, a: Any, size: Any = None) -> Any:
        """Samples of `Zipf`."""
        return self._draw("Zipf", (a,), size)

    def wald(self, mean: Any, scale: Any, size: Any = None) -> Any:
        """Samples of `Wald`."""
        return self._draw("Wald", (mean, scale), size)

    def noncentral_chisquare(self, df: Any, nonc: Any, size: Any = None) -> Any:
        """Samples of `NoncentralChiSquare`."""
        return self._draw("NoncentralChiSquare", (df, nonc), size)

    def noncentral_f(self, dfnum: Any, dfden: Any, nonc: Any, size: Any = None) -> Any:
        """Samples of `NoncentralF`."""
        return self._draw("NoncentralF", (dfnum, dfden, nonc), size)
