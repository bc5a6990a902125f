"""What distributions that are defined by a cumulative hazard share."""

from gpusample.authoring import HALF_LINE, Distribution, Draws, Expr, Limits, Value, exp, expm1, log, log1p


class Hazard(Distribution):
    """A law on x > 0 with CDF 1 - exp(-H(x)). A subclass gives H and its inverse."""

    def hazard(self, x: Value) -> Value:
        raise NotImplementedError

    def from_hazard(self, h: Value) -> Value:
        raise NotImplementedError

    def draw(self, random: Draws) -> Value:
        return self.from_hazard(random.fine_exponential())

    def limits(self) -> Limits:
        return HALF_LINE

    def cumulative(self, x: Expr) -> Value:
        return -expm1(-self.hazard(x))

    def survival(self, x: Expr) -> Value:
        return exp(-self.hazard(x))

    def quantile(self, u: Expr) -> Value:
        return self.from_hazard(-log1p(-u))

    def upper_quantile(self, q: Expr) -> Value:
        return self.from_hazard(-log(q))
