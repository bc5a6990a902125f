"""Scattering cosines given by a Legendre series."""

from typing import Any

import numpy as np

from gpusample.authoring import Value
from gpusample.common.arrays import Floats, column, require
from gpusample.distributions.custom.from_pdf import U_ERROR, FromPdf
from gpusample.distributions.physics.vectors import COSINES
from gpusample.storage.pickling import Stored


class LegendreSeries(Stored):
    """The sum of (2 l + 1) / 2 a_l P_l(x)."""

    def __init__(self, coefficients: Floats) -> None:
        self.coefficients = coefficients

    def __call__(self, x: Value) -> Value:
        total, before, current = 0 * x, 0.0, 1.0
        for order, coefficient in enumerate(self.coefficients):
            total = total + (order + 0.5) * coefficient * current
            before, current = current, (2 * order + 1) / (order + 1) * x * current - order / (order + 1) * before
        return total

    explore = __call__


class Legendre(FromPdf):
    """p(mu) ~ sum of (2 l + 1) / 2 a_l P_l(mu) on [-1, 1], as in ENDF. `coefficients` starts with a_0, usually 1.

    The mean cosine is a_1 / a_0. A series that goes below zero is refused.

    Args:
        coefficients: The list a_0, a_1, and so on.

    Raises:
        ValueError: The series is negative somewhere.

    Example:
        >>> print(f"{gs.Legendre([1, 0.3]).mean():.4g}")
        0.3
    """

    coefficients: Floats

    def __init__(self, coefficients: Any) -> None:
        series = LegendreSeries(column("coefficients", coefficients))
        require(series.coefficients[:1] > 0, "coefficients", series.coefficients[:1], "positive: it is a_0, usually 1")
        x = np.cos(np.linspace(0, np.pi, 4097))
        if (lowest := series(x).min()) < -1e-14:
            raise ValueError(
                f"The series has the density {lowest:.3g} at mu = {x[series(x).argmin()]:.4g}. Check that they "
                "start with a_0 and lack the factor (2 l + 1) / 2; or clip the series and pass it to from_pdf."
            )
        super().__init__(series, COSINES, (), U_ERROR)
        vars(self).update(coefficients=series.coefficients)

    def __repr__(self) -> str:
        return f"Legendre({self.coefficients.tolist()})"
