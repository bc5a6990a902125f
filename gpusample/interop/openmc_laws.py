"""`from_openmc`: OpenMC's distributions and sources, read through their public attributes."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from gpusample.common.errors import UnsupportedError
from gpusample.distributions.composed.joint import Joint
from gpusample.distributions.composed.mixture import Mixture
from gpusample.distributions.core.distribution import Distribution
from gpusample.distributions.custom.discrete import Discrete
from gpusample.distributions.custom.histogram import Histogram
from gpusample.distributions.custom.tabular import Tabular
from gpusample.distributions.physics.box import Box
from gpusample.distributions.physics.in_frame import InFrame
from gpusample.distributions.physics.isotropic import Isotropic
from gpusample.distributions.physics.legendre import Legendre
from gpusample.distributions.physics.maxwell import Maxwell
from gpusample.distributions.physics.power_law import PowerLaw
from gpusample.distributions.physics.watt import Watt
from gpusample.distributions.standard.normal import Normal
from gpusample.distributions.standard.uniform import Uniform

_X, _Z = (1.0, 0.0, 0.0), (0.0, 0.0, 1.0)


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


def _fixed(value: Any) -> Distribution:
    return Discrete([1], np.array([value], np.float64))


def _joint(*parts: Any) -> Distribution:
    """Each is normalised, as OpenMC's sampling does."""
    return Joint([part if isinstance(part, Distribution) else from_openmc(part) for part in parts]).evolve(integral=1.0)


def _refuse_constraints(constraints: Any) -> None:
    if used := [name for name, value in constraints.items() if name != "rejection_strategy" and value is not False]:
        raise UnsupportedError(
            f"This source has the constraint {used[0]!r}, but gpusample knows no geometry and rejects nothing. "
            "Remove it, and test or truncate the samples yourself."
        )


def _box(d: Any) -> Distribution:
    _refuse_constraints({"only_fissionable": getattr(d, "_only_fissionable", False)})
    return Box(d.lower_left, d.upper_right)


def _mesh(d: Any) -> Distribution:
    """OpenMC numbers the elements with x running fastest."""
    mesh = d.mesh
    if hasattr(mesh, "x_grid"):
        edges = [np.array(own, np.float64) for own in (mesh.x_grid, mesh.y_grid, mesh.z_grid)]
    elif hasattr(mesh, "width"):
        edges = [
            np.linspace(a, b, n + 1) for a, b, n in zip(mesh.lower_left, mesh.upper_right, mesh.dimension, strict=True)
        ]
    else:
        raise UnsupportedError(f"A {type(mesh).__name__} cannot be converted. Use a regular or a rectilinear mesh.")
    shape = [len(own) - 1 for own in edges]
    strengths = np.ones(shape) if d.strengths is None else np.reshape(d.strengths, shape, order="F")
    law = Histogram(edges, density=strengths) if d.volume_normalized else Histogram(edges, mass=strengths)
    return (law if len(edges) == 3 else _joint(law, _fixed([0] * (3 - len(edges))))).evolve(integral=1.0)


def _zero_of_azimuth(d: Any) -> Any:
    """Up to 0.15.2 it could not be given. It was -z, projected off the axis; or ±x, for the axis ±z."""
    u, v, w = d.reference_uvw
    return getattr(d, "reference_vwu", (0.0, 0.0, -1.0) if u or v else (w, 0.0, 0.0))


def _source(source: Any, with_time: bool = False) -> Distribution:
    _refuse_constraints(getattr(source, "constraints", None) or {})
    defaults = {"space": _fixed([0, 0, 0]), "angle": Isotropic(), "energy": Watt(0.988e6, 2.249e-6), "time": _fixed(0)}
    if source.time is None and not with_time:
        del defaults["time"]
    parts = (default if getattr(source, name) is None else getattr(source, name) for name, default in defaults.items())
    return _joint(*parts).evolve(integral=float(source.strength))


def _sources(sources: Any) -> Distribution:
    if not sources or any(_converter_name(source) != "IndependentSource" for source in sources):
        raise TypeError(f"A list must hold OpenMC's IndependentSource, not {sources!r:.80}. Convert others one by one.")
    if len(particles := {str(getattr(source, "particle", None)) for source in sources}) > 1:
        raise ValueError(
            f"These sources emit {sorted(particles)}, which samples cannot tell apart. Convert each kind alone."
        )
    return Mixture([_source(source, any(own.time is not None for own in sources)) for source in sources])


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
    "Point": lambda d: _fixed(d.xyz),
    "Box": _box,
    "PointCloud": lambda d: Discrete(
        np.ones(len(d.positions)) if d.strengths is None else d.strengths, d.positions + 0.0
    ),
    "CartesianIndependent": lambda d: _joint(d.x, d.y, d.z),
    "CylindricalIndependent": lambda d: InFrame(
        _joint(d.r, d.phi, d.z), False, d.origin, getattr(d, "z_dir", _Z), getattr(d, "r_dir", _X)
    ),
    "SphericalIndependent": lambda d: InFrame(_joint(d.r, d.phi, d.cos_theta), True, d.origin, _Z, _X),
    "MeshSpatial": _mesh,
    "Isotropic": lambda d: Isotropic(),
    "Monodirectional": lambda d: _fixed(np.divide(d.reference_uvw, math.hypot(*d.reference_uvw))),
    "PolarAzimuthal": lambda d: InFrame(
        _joint(_fixed(1), d.phi, d.mu), True, (0, 0, 0), d.reference_uvw, _zero_of_azimuth(d)
    ),
    "IndependentSource": _source,
}


def _converter_name(d: Any) -> str | None:
    if isinstance(d, Distribution) or str(type(d).__module__).startswith(("scipy.", "numpy.")):
        return None
    return next((kind.__name__ for kind in type(d).__mro__ if kind.__name__ in _CONVERTERS), None)


def from_openmc(d: Any) -> Distribution:
    """The distribution of a class of `openmc.stats`, in its units (eV, cm, s), with its `integral`.

    An `IndependentSource`, or a list of them, gives rows of x, y, z, u, v, w and the energy, then any time.

    Args:
        d: A distribution, a source, or a list of sources.

    Returns:
        A `Distribution`.

    Raises:
        TypeError: `d` is of a class that cannot be converted, or is a source with constraints.

    Example:
        >>> import openmc  # doctest: +SKIP
        >>> source = gs.from_openmc(openmc.IndependentSource(energy=openmc.stats.Watt()))  # doctest: +SKIP
    """
    if isinstance(d, list | tuple):
        return _sources(d)
    if (name := _converter_name(d)) is None:
        raise TypeError(f"{d!r:.80} is not one of OpenMC's {', '.join(_CONVERTERS)}. Pass one of those.")
    if getattr(d, "bias", None) is not None:
        warnings.warn(
            "This OpenMC distribution's bias is left out: it gives the true distribution. For weights use rng.biased.",
            stacklevel=2,
        )
    law = _CONVERTERS[name](d)
    return law.evolve(integral=1.0) if name == "Normal" else law
