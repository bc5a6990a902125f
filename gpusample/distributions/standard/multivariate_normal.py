"""The multivariate normal distribution."""

import math
import warnings
from functools import reduce
from typing import Any

import numpy as np

from gpusample.authoring import U32, Distribution, Draws, Table, Value, fma, lacks, where
from gpusample.common.arrays import Floats, asnumpy, column, numbers, require
from gpusample.common.units import common_unit, units_in
from gpusample.distributions.standard.sharing import require_few_coordinates

_MOST_DIMENSIONS = 1 << 13  # the factor's time grows as the cube of this


def _cholesky(cov: Floats, tolerance: float, one_scale: bool = False) -> tuple[Floats, float]:
    """A factor F with F F^T = cov, for a singular matrix too, and the largest correlation that it fails to match.

    Pivoted, and in elementwise operations, so that it is the same on every machine.
    """
    scales = np.sqrt(np.maximum(np.diag(cov), 0))
    scales = np.where((scales > 0) & (not one_scale), scales, scales.max() or 1.0)
    rest, factor = cov / np.outer(scales, scales), np.zeros_like(cov)
    for step in range(len(cov)):
        pivot = np.argmax(np.diag(rest))
        if rest[pivot, pivot] <= (tolerance / 100 if one_scale else min(tolerance, 1e-14)):
            break
        factor[:, step] = rest[:, pivot] / math.sqrt(rest[pivot, pivot])
        rest -= np.outer(factor[:, step], factor[:, step])
        misfit = float(abs(rest[pivot]).max())
        if misfit <= tolerance:
            rest[pivot], rest[:, pivot] = 0, 0
    return factor * scales[:, None], float(abs(rest).max())


class MultivariateNormal(Distribution):
    """The normal distribution with vector `mean` and covariance matrix `cov`, which may be singular.

    Args:
        mean: The mean of each coordinate, in the unit of the samples.
        cov: The covariance matrix, in the square of that unit.
        check_valid: What a matrix that is not positive-semidefinite does: "raise", "warn" or "ignore".
        tol: How far a correlation may be off before that happens.

    Raises:
        ValueError: The shapes do not match, or `cov` is not a covariance matrix.

    Example:
        >>> rng.sample(gs.MultivariateNormal([0, 0], [[1, 0.5], [0.5, 2]]), 5).shape
        (5, 2)
    """

    centre: Floats
    factor: Floats

    def __init__(self, mean: Any, cov: Any, *, check_valid: str = "raise", tol: float = 1e-8) -> None:
        if units_in(mean) and units_in(cov) and units_in(mean)[0] ** 2 != units_in(cov)[0]:
            raise ValueError(f"cov is in {units_in(cov)[0]}, not in the square of the unit of mean. Convert it.")
        centre = column("mean", mean)
        require(len(centre) <= _MOST_DIMENSIONS, "len(mean)", len(centre), f"at most {_MOST_DIMENSIONS}")
        matrix = asnumpy(numbers("cov", cov)).astype(np.float64)
        if matrix.shape != centre.shape * 2:
            raise ValueError(f"cov has shape {matrix.shape}, but for this mean it must be {centre.shape * 2}.")
        require(np.isfinite(matrix), "cov", matrix, "finite")
        require(check_valid in ("warn", "raise", "ignore"), "check_valid", check_valid, "'warn', 'raise' or 'ignore'")
        factor, misfit = _cholesky(matrix, tol)
        if misfit > tol:
            # Rounding in a difference of large terms, such as a posterior, spoils the smallest variances' correlations.
            unscaled, relative = _cholesky(matrix, tol, one_scale=True)
            factor, misfit = (unscaled, relative) if relative <= tol else (factor, misfit)
        if misfit > tol and check_valid != "ignore":
            message = f"cov is not symmetric positive-semidefinite: a correlation is off by {misfit:.2g}. Correct it."
            if check_valid == "raise":
                raise ValueError(message)
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        vars(self).update(_unit=common_unit({"mean": mean}), centre=centre, factor=factor, event_shape=centre.shape)

    def draw(self, random: Draws) -> Value:
        # A loop over the factor's columns keeps the code short. A draw's counter is fixed when it is traced,
        # so all the normals are drawn first, and each turn picks its own.
        require_few_coordinates("mean", len(self.centre), "multivariate_normal")
        tape, real = random.tape, random.real
        normals = [random.normal() for _ in self.centre]
        totals = [tape.variable(value, real) for value in self.centre]
        columns, turns = Table(self.factor.T, real), tape.variable(0, U32)

        def add_column() -> Any:
            turn = turns.get()
            normal = reduce(lambda chosen, i: where(turn == i, normals[i], chosen), range(1, len(normals)), normals[0])
            for total, weight in zip(totals, tape.row(columns, turn), strict=True):
                total.set(fma(weight, normal, total.get()))
            turns.set(turn + 1)
            return turn == len(normals) - 1

        tape.repeat(add_column)
        return [total.get() for total in totals]

    def log_density(self, x: Any) -> Value:
        sign, log_size = np.linalg.slogdet(self.factor)
        if not sign:
            raise lacks(self, "density, as its covariance is singular")
        offsets = [value - centre for value, centre in zip(x, self.centre, strict=True)]
        whitened = [
            sum(w * offset for w, offset in zip(row, offsets, strict=True)) for row in np.linalg.inv(self.factor)
        ]
        return -0.5 * sum(z * z for z in whitened) - (log_size + len(x) / 2 * math.log(math.tau))

    def expectation(self) -> Value:
        return self.centre
