"""`from_openmc`: the univariate classes of `openmc.stats`, read through their public attributes."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from gpusample.distributions.composed.mixture import Mixture
from gpusample.distributions.core.distribution import Distribution
from gpusample.distributions.custom.discrete import Discrete
from gpusample.distributions.custom.tabular import Tabular
from gpusample.distributions.physics.legendre import Legendre
from gpusample.distributions.physics.maxwell import Maxwell
from gpusample.distributions.physics.power_law import PowerLaw
from gpusample.distributions.physics.watt import Watt
from gpusample.distributions.standard.normal import Normal
from gpusample.distributions.standard.uniform import Uniform


def _mixture(d: Any) -> Distribution:
    """OpenMC weighs a component by its probability times its integral. One with no weight may be empty."""
    weights = np.array([chance * part.integral() for chance, part in zip(d.probability, d.distribution, strict=True)])
    return Mixture(
        [from_openmc(part) for weight, part in zip(weights, d.distribution, strict=True) if weight],
        weights[weights != 0],
    )


def _decay_spectrum(d: Any) -> Distribution:
    if (spectrum := d.to_distribution()) is None:
        raise ValueError(
            "This DecaySpectrum has no photon data. Set openmc.config['chain_file'] to a chain with its nuclides."
        )
    return from_openmc(spectrum)


_CONVERTERS: dict[str, Callable[[Any], Distribution]] = {
    "Discrete": lambda d: Discrete(d.p, np.asarray(d.x, np.float64)),
    "Uniform": lambda d: Uniform(*sorted((d.a, d.b))),
    "PowerLaw": lambda d: PowerLaw(d.n, d.a, d.b),
    "Maxwell": lambda d: Maxwell(d.theta),
    "Watt": lambda d: Watt(d.a, d.b),
    "Normal": lambda d: Normal(d.mean_value, d.std_dev).truncate(getattr(d, "lower", None), getattr(d, "upper", None)),
    "Tabular": lambda d: Tabular(d.x, d.p, d.interpolation),  # p is a density, for a histogram too
    "Legendre": lambda d: Legendre(d.coefficients),
    "Mixture": _mixture,
    "DecaySpectrum": _decay_spectrum,
}


def from_openmc(d: Any) -> Distribution:
    """The law of an `openmc.stats` univariate distribution, in its units (eV), with its `integral`."""
    name = next((cls.__name__ for cls in type(d).__mro__ if cls.__name__ in _CONVERTERS), None)
    if name is None or isinstance(d, Distribution) or type(d).__module__.startswith(("scipy.", "numpy.")):
        raise TypeError(f"{d!r:.80} is not one of openmc.stats' {', '.join(_CONVERTERS)}. Pass one of those.")
    if getattr(d, "bias", None) is not None:
        warnings.warn(
            "This OpenMC law's bias is left out: it gives the true law. For weights use rng.biased.", stacklevel=2
        )
    law = _CONVERTERS[name](d)
    return law.evolve(integral=1.0) if name == "Normal" else law
