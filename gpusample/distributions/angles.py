"""Laws of angles. Those for scattering give its cosine, measured from the direction of travel."""

import math
from typing import Any

import numpy as np

from gpusample.arrays import Floats, column, require
from gpusample.distributions.base import Distribution, Limits
from gpusample.distributions.density import U_ERROR, FromPdf
from gpusample.distributions.parameters import Parameter, finite, law, non_negative, parameter
from gpusample.program.draws import Draws
from gpusample.program.maths import (
    Value,
    exp,
    expm1,
    greater,
    log,
    log1p,
    polynomial,
    scipy_special,
    sqrt,
    where,
    within,
)
from gpusample.program.tape import Expr

COSINES = (-1.0, 1.0)


@law
class HenyeyGreenstein(Distribution):
    """p(mu) = (1 - g^2) / (2 (1 + g^2 - 2 g mu)^(3/2)), whose mean cosine is `g`."""

    g: Parameter = parameter(lambda g: abs(g) < 1, "strictly between -1 and 1")

    def draw(self, random: Draws) -> Value:
        return within(self.quantile(random.uniform()), *COSINES)

    def limits(self) -> Limits:
        return COSINES

    def _distance(self, x: Value) -> Value:
        size = abs(self.g)
        return sqrt((1 - size) ** 2 + 2 * size * (1 - where(self.g < 0, -x, x)))

    def density(self, x: Value) -> Value:
        distance = self._distance(x)
        return (1 - self.g) * (1 + self.g) / (2 * distance * distance * distance)

    def cumulative(self, x: Expr) -> Value:
        return (1 - self.g) * (1 + x) / (self._distance(x) * (1 + self.g + self._distance(x)))

    def quantile(self, u: Expr) -> Value:
        # The textbook inverse divides by g. Measured from the peak, it is a product of positive terms instead.
        size = abs(self.g)
        far, near = where(self.g < 0, u, 1 - u), where(self.g < 0, 1 - u, u)
        ratio = (1 - size) / ((1 - size) + 2 * size * near)
        from_peak = 2 * far * (1 + size * near) * ratio * ratio
        return where(self.g < 0, from_peak - 1, 1 - from_peak)

    def expectation(self) -> Value:
        return self.g


@law
class KleinNishina(Distribution):
    """The cosine of Compton scattering off a free electron, for k = E / (m_e c^2), with m_e c^2 = 510.999 keV.

    The photon leaves with energy E / (1 + k (1 - cosine)).
    """

    k: Parameter = non_negative()

    def draw(self, random: Draws) -> Value:
        # The energy ratio comes from 1 / ratio or from ratio. Its loss is formed directly, as 1 - ratio cancels.
        k = greater(self.k, 1e-15)
        least = 1 / (1 + 2 * k)
        inverse_part, linear_part = log1p(2 * k), 2 * (k * least) * ((1 + k) * least)
        inverse = random.uniform() * (inverse_part + linear_part) < inverse_part
        u = random.uniform()
        ratio = where(inverse, exp(-inverse_part * u), sqrt(least * least + 2 * linear_part * (1 - u)))
        t = where(inverse, -expm1(-inverse_part * u), 2 * linear_part * u / (1 + ratio)) / (k * ratio)
        random.accept(random.uniform() <= 1 - ratio * t * (2 - t) / (1 + ratio * ratio))
        return within(1 - t, *COSINES)

    def limits(self) -> Limits:
        return COSINES

    def density(self, x: Value) -> Value:
        k, ratio = self.k, 1 / (1 + self.k * (1 - x))
        logarithm, widest = log1p(2 * k), 1 + 2 * k
        closed = (
            (1 + k) / (k * k) * (2 * (1 + k) / widest - logarithm / k) + logarithm / (2 * k) - (1 + 3 * k) / widest**2
        )
        series = polynomial(k, [1.0, -2.0, 26 / 5, -133 / 10, 1144 / 35, -544 / 7, 3784 / 21])
        return ratio * (1 + ratio * (ratio - 1 + x * x)) / where(k < 0.01, 8 / 3 * series, 2 * closed)


class LegendreSeries:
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


@law
class VonMises(Distribution):
    """An angle in [-pi, pi] with p(x) ~ exp(kappa cos(x - mu)), by Best and Fisher's wrapped Cauchy envelope."""

    mu: Parameter = finite()
    kappa: Parameter = non_negative()
    precise = True

    def draw(self, random: Draws) -> Value:
        # In half angles nothing cancels, from kappa = 0 up to any size.
        least = 0.5 + 0.5 / (np.hypot(1.0, 2 * self.kappa) + 2 * self.kappa)
        cos, sin = random.circle()
        tangent = sqrt(least / (least + 2 * self.kappa)) * (sin / cos)
        y = least + 2 * self.kappa * (tangent**2 / (1 + tangent**2))
        random.accept(random.uniform() <= y * exp(1 - y))
        angle = self.mu + 2 * np.arctan(tangent)
        return within(angle - math.tau * np.rint(angle / math.tau), -math.pi, math.pi)

    def limits(self) -> Limits:
        return -math.pi, math.pi

    def log_density(self, x: Value) -> Value:
        return -2 * self.kappa * np.sin((x - self.mu) / 2) ** 2 - log(math.tau * scipy_special("i0e", self.kappa))
