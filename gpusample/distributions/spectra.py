"""Energy spectra of nuclear sources. Any one energy unit will do, such as eV or MeV, if it is used throughout."""

import math

from gpusample.distributions.base import HALF_LINE, Distribution, Limits
from gpusample.distributions.elementary import Gaussian
from gpusample.distributions.parameters import Parameter, law, parameter, positive
from gpusample.program.draws import Draws
from gpusample.program.maths import (
    Value,
    erfc,
    excess_log,
    expm1,
    log,
    log1p,
    scipy_special,
    sqrt,
    within,
)
from gpusample.program.tape import Expr


def _maxwellian(random: Draws) -> Value:
    # Gamma(3/2) is half a squared normal plus an exponential.
    return random.normal() ** 2 * 0.5 + random.exponential()


@law
class Maxwell(Distribution):
    """p(E) ~ sqrt(E) exp(-E / theta), E > 0, where the temperature `theta` is an energy."""

    theta: Parameter = positive()

    def draw(self, random: Draws) -> Value:
        return self.theta * _maxwellian(random)

    def limits(self) -> Limits:
        return HALF_LINE

    def log_density(self, x: Value) -> Value:
        return log(x / self.theta * (4 / math.pi)) / 2 - x / self.theta - log(self.theta)

    def cumulative(self, x: Expr) -> Value:
        return scipy_special("gammainc", 1.5, x / self.theta)

    def quantile(self, u: Expr) -> Value:
        return self.theta * scipy_special("gammaincinv", 1.5, u)

    def expectation(self) -> Value:
        return 1.5 * self.theta


@law
class Watt(Distribution):
    """The fission spectrum p(E) ~ exp(-E / a) sinh(sqrt(b E)), with `a` an energy and `b` its inverse.

    For thermal fission of U-235, a = 0.988 MeV and b = 2.249 / MeV.
    """

    a: Parameter = positive()
    b: Parameter = positive()

    def _boost(self) -> Value:
        """The fragment's speed, in units where a neutron's energy is a times its speed squared."""
        return sqrt(self.a * self.b) / 2

    def draw(self, random: Draws) -> Value:
        # A Maxwellian seen from a moving fragment, written as a sum that cannot round below zero.
        speed, boost = sqrt(_maxwellian(random)), self._boost()
        return self.a * ((speed - boost) ** 2 + 4 * boost * speed * random.uniform())

    def limits(self) -> Limits:
        return HALF_LINE

    def log_density(self, x: Value) -> Value:
        speed, boost = sqrt(x / self.a), self._boost()
        return log(-expm1(-4 * speed * boost)) - (speed - boost) ** 2 - log(2 * math.sqrt(math.pi) * self.a * boost)

    def cumulative(self, x: Expr) -> Value:
        speed, boost = sqrt(x / self.a), self._boost()
        return (erfc(boost - speed) - erfc(boost + speed)) / 2 - self.a * self.density(x)

    def expectation(self) -> Value:
        return self.a * (1.5 + self.a * self.b / 4)


def _two_stage_share(y: Value) -> Value:
    """1 - (1 + y) exp(-y), the mass of x exp(-x) below y, without cancellation."""
    return excess_log(expm1(-y))


@law
class Evaporation(Distribution):
    """p(E) ~ E exp(-E / theta) on [0, high]. Both are energies; `high` is the incident one less the restriction."""

    theta: Parameter = positive()
    high: Parameter = parameter(lambda x: x > 0, "positive", math.inf)

    def draw(self, random: Draws) -> Value:
        # The sum of two exponentials. Under a low limit each is cut off too, so at least half the sums stand.
        y = self.high / self.theta

        def cut_off() -> Value:
            return -log1p(expm1(-y) * random.uniform()) - log1p(expm1(-y) * random.uniform())

        x = random.branch(random.real, y < 4, cut_off, lambda: random.exponential() + random.exponential())
        random.accept(x <= y)
        return within(self.theta * x, 0, self.high)

    def limits(self) -> Limits:
        return 0.0, self.high

    def log_density(self, x: Value) -> Value:
        return log(x / self.theta) - x / self.theta - log(self.theta * _two_stage_share(self.high / self.theta))

    def cumulative(self, x: Expr) -> Value:
        return _two_stage_share(x / self.theta) / _two_stage_share(self.high / self.theta)

    def expectation(self) -> Value:
        y = self.high / self.theta
        return 2 * self.theta * scipy_special("gammainc", 3.0, y) / _two_stage_share(y)


@law
class FusionLine(Gaussian):
    """The Gaussian line of fusion neutrons: mean `energy`, variance 2 energy temperature / mass_ratio.

    `temperature` is the ions' kT, an energy. `mass_ratio` is the reactants' mass over the neutron's. For D-T
    these are 14.08 MeV and 5; for D-D, 2.45 MeV and 4.
    """

    energy: Parameter = positive()
    temperature: Parameter = positive()
    mass_ratio: Parameter = positive(5.0)

    @property
    def loc(self) -> Value:
        return self.energy

    @property
    def scale(self) -> Value:
        return sqrt(2 * self.energy * self.temperature / self.mass_ratio)
