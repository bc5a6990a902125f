"""The Doppler-broadened line of fusion neutrons."""

from gpusample.authoring import Parameter, Value, law, positive, sqrt
from gpusample.distributions.standard.normal import Gaussian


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
