"""NumPy's methods that give vectors, of any length."""

from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from gpusample.common.arrays import Array, Shape, as_shape, asnumpy, numbers, on_device, require
from gpusample.common.catalogue import find
from gpusample.common.limits import MAX_COORDINATES
from gpusample.sampling.engine import Engine
from gpusample.sampling.wide_vectors import correlated_normals, divided_in_groups

_FUSED_COUNTS = 32  # coordinates; a longer kernel would gain little, and take long to build


def _shape(size: Any, *batch_shapes: Shape) -> Shape:
    return np.broadcast_shapes(*batch_shapes) if size is None else as_shape(size)


def _is_wide(vector: Array, most: int) -> bool:
    return bool(vector.ndim and vector.shape[-1] > most)


@lru_cache(maxsize=16)
def _normal_by_bytes(mean: bytes, cov: bytes, tol: float) -> Any:
    centre = np.frombuffer(mean)
    return find("MultivariateNormal")(centre, np.frombuffer(cov).reshape(len(centre), -1), tol=tol)


def _kept_normal(mean: Any, cov: Any, tol: float) -> Any:
    """The latest few laws of plain, valid arrays are kept, since a loop tends to give them again. Otherwise None."""
    if all(type(array) is np.ndarray and array.dtype == np.float64 for array in (mean, cov)):
        with suppress(ValueError):
            if mean.ndim == 1 and cov.shape == mean.shape * 2 and len(mean) <= MAX_COORDINATES:
                return _normal_by_bytes(mean.tobytes(), cov.tobytes(), tol)
    return None


def _never_all_zero(weights: Array) -> Array:
    """A group without weight gets nothing to divide, but its law must still be a valid one."""
    return weights + ~weights.any(axis=-1, keepdims=True)


class VectorMethods(Engine):
    """A long vector takes several launches, and such a call advances the position by more than its size."""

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
        law = _kept_normal(mean, cov, tol) or find("MultivariateNormal")(mean, cov, check_valid=check_valid, tol=tol)
        require(check_valid in ("warn", "raise", "ignore"), "check_valid", check_valid, "'warn', 'raise' or 'ignore'")
        if len(law.centre) <= MAX_COORDINATES:
            return self.sample(law, size)
        with self._as_one_call():
            return correlated_normals(self, law.centre, law.factor, _shape(size))

    def dirichlet(self, alpha: Any, size: Any = None) -> Any:
        """Samples of `Dirichlet`. As in NumPy, an `alpha` that is all zeros gives zeros."""
        if (alpha := numbers("alpha", alpha)).ndim == 1 and not on_device(alpha) and not alpha.any():
            return self.xp.zeros((*_shape(size), len(alpha)))
        if not _is_wide(alpha, MAX_COORDINATES):
            return self.sample(find("Dirichlet")(alpha), size)
        weights = asnumpy(alpha).astype(np.float64)
        require((weights >= 0) & (weights < np.inf), "alpha", weights, "finite and not negative")
        require(weights.any(axis=-1), "max(alpha)", 0, "positive")

        def divide(amounts: Array, groups: Array) -> Array:
            shares = self.sample(find("Dirichlet")(_never_all_zero(groups)), amounts.shape)
            return shares * self.xp.asarray(amounts)[..., None]

        with self._as_one_call():
            return divided_in_groups(divide, 1.0, weights, _shape(size, weights.shape[:-1]))

    def multinomial(self, n: Any, pvals: Any, size: Any = None) -> Any:
        """Samples of `Multinomial`. As in NumPy, the last probability is taken to be what the others leave."""
        if not _is_wide(pvals := numbers("pvals", pvals), _FUSED_COUNTS):
            return self.sample(find("Multinomial")(n, pvals), size)
        weights, trials = asnumpy(pvals).astype(np.float64), asnumpy(find("Binomial")(n, 0.5).n)
        require((weights >= 0) & (weights <= 1), "pvals", weights, "from 0 to 1")
        others = weights[..., :-1].sum(axis=-1)
        require(others <= 1 + 1e-12, "sum(pvals[:-1])", others, "at most 1")
        weights[..., -1] = np.maximum(1 - others, 0)

        def divide(amounts: Array, groups: Array) -> Array:
            groups = _never_all_zero(groups)
            return self.sample(find("Multinomial")(amounts, groups / groups.sum(axis=-1, keepdims=True)), amounts.shape)

        with self._as_one_call():
            return divided_in_groups(divide, trials, weights, _shape(size, trials.shape, weights.shape[:-1]))

    def multivariate_hypergeometric(
        self, colors: Any, nsample: Any, size: Any = None, method: str = "marginals"
    ) -> Any:
        """Samples of `MultivariateHypergeometric`. Both of NumPy's methods mean "marginals" here."""
        require(method in ("marginals", "count"), "method", method, "'marginals' or 'count'")
        law = find("MultivariateHypergeometric")
        if (colors := numbers("colors", colors)).shape == (0,):
            require(np.all(asnumpy(nsample) == 0), "nsample", nsample, "0, as there are no colors")
            return self.xp.zeros((*_shape(size), 0), np.int64)
        if not _is_wide(colors, _FUSED_COUNTS):
            return self.sample(law(colors, nsample), size)
        counts = asnumpy(colors)
        require((counts >= 0) & (counts <= 10**15) & (counts % 1 == 0), "colors", counts, "a count up to 10**15")
        drawn = asnumpy(law(counts.sum(axis=-1, keepdims=True, dtype=np.float64), nsample).nsample)

        def divide(amounts: Array, groups: Array) -> Array:
            return self.sample(law(groups, amounts), amounts.shape)

        with self._as_one_call():
            return divided_in_groups(
                divide, drawn, counts.astype(np.int64), _shape(size, drawn.shape, counts.shape[:-1])
            )
