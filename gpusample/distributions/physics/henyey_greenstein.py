"""The Henyey-Greenstein phase function, for the cosine of the scattering angle."""

from gpusample.authoring import Distribution, Draws, Expr, Limits, Parameter, Value, law, parameter, sqrt, where, within
from gpusample.distributions.physics.vectors import COSINES


@law
class HenyeyGreenstein(Distribution):
    """p(mu) = (1 - g^2) / (2 (1 + g^2 - 2 g mu)^(3/2)), whose mean cosine is `g`.

    Args:
        g: The mean cosine. It is strictly between -1 and 1.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> print(gs.HenyeyGreenstein(0.75).mean())
        0.75
    """

    g: Parameter = parameter(lambda g: abs(g) < 1, "strictly between -1 and 1", pure=True)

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

    def _from_peak(self, u: Expr) -> Value:
        # The textbook inverse divides by g. Measured from the peak, it is a product of positive terms instead.
        size = abs(self.g)
        far, near = where(self.g < 0, u, 1 - u), where(self.g < 0, 1 - u, u)
        ratio = (1 - size) / ((1 - size) + 2 * size * near)
        return 2 * far * (1 + size * near) * ratio * ratio

    def quantile(self, u: Expr) -> Value:
        from_peak = self._from_peak(u)
        return where(self.g < 0, from_peak - 1, 1 - from_peak)

    def draw_from_axis(self, random: Draws) -> tuple[Value, Value]:
        """For `Rotated`: the sign of the nearer end, and the cosine's distance from it, which rounding would lose."""
        return where(self.g < 0, -1, 1), self._from_peak(random.uniform())

    def expectation(self) -> Value:
        return self.g
