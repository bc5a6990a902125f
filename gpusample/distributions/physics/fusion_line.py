"""The Doppler-broadened line of fusion neutrons."""

import math

from gpusample.authoring import Parameter, Value, law, positive, sqrt, where
from gpusample.distributions.standard.normal import Gaussian


@law
class FusionLine(Gaussian):
    """The Gaussian line of fusion neutrons: mean `energy`, variance 2 energy temperature / mass_ratio.

    `temperature` is the ions' kT, an energy. `mass_ratio` is the reactants' mass over the neutron's. For D-T these are
    14.08 MeV and 5; for D-D, 2.45 MeV and 4.

    Args:
        energy: The mean energy, in any unit. It is positive and finite.
        temperature: The ions' kT, in the same unit. It is positive and finite.
        mass_ratio: The mass of the reactants over that of the neutron. It is positive and finite.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> print(gs.FusionLine(14.08, 0.02).mean())
        14.08
    """

    energy: Parameter = positive()
    temperature: Parameter = positive()
    mass_ratio: Parameter = positive(5.0, pure=True)
    wide_range = True

    @property
    def loc(self) -> Value:
        return self.energy

    @property
    def scale(self) -> Value:
        product = 2 * self.energy * self.temperature
        apart = sqrt(self.energy) / sqrt(self.mass_ratio) * sqrt(self.temperature) * math.sqrt(2)
        plain = sqrt(product / self.mass_ratio)
        return where((product > 1e-30) & (plain > 1e-18) & (plain < math.inf), plain, apart)
