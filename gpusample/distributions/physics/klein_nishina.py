"""The Klein-Nishina distribution, for the cosine of the Compton scattering angle."""

from gpusample.authoring import (
    Distribution,
    Draws,
    Limits,
    Parameter,
    Value,
    exp,
    expm1,
    greater,
    law,
    log1p,
    non_negative,
    polynomial,
    sqrt,
    where,
    within,
)
from gpusample.distributions.physics.vectors import COSINES


@law
class KleinNishina(Distribution):
    """The cosine of Compton scattering off a free electron, for k = E / (m_e c^2), with m_e c^2 = 510.999 keV.

    The photon leaves with energy E / (1 + k (1 - cosine)).

    Args:
        k: The photon's energy over the electron's rest energy, a pure number. It is finite and not negative.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> print(f"{gs.KleinNishina(662 / 510.999).mean():.4g}")
        0.3187
    """

    k: Parameter = non_negative(pure=True)
    wide_range = True

    def draw(self, random: Draws) -> Value:
        return within(1 - self.draw_from_axis(random)[1], *COSINES)

    def draw_from_axis(self, random: Draws) -> tuple[Value, Value]:
        """For `Rotated`: the sign of the forward end, and the cosine's distance from it, which rounding would lose."""
        # The energy ratio comes from 1 / ratio or from ratio. Its loss is formed directly, as 1 - ratio cancels.
        k = greater(self.k, 1e-15)
        least = 1 / (1 + 2 * k)
        inverse_part, linear_part = log1p(2 * k), 2 * (k * least) * ((1 + k) * least)
        inverse = random.uniform() * (inverse_part + linear_part) < inverse_part
        u = random.uniform()
        ratio = where(inverse, exp(-inverse_part * u), sqrt(least * least + 2 * linear_part * (1 - u)))
        t = where(inverse, -expm1(-inverse_part * u), 2 * linear_part * u / (1 + ratio)) / (k * ratio)
        random.accept(random.uniform() <= 1 - ratio * t * (2 - t) / (1 + ratio * ratio))
        return 1, t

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
