"""A point or a direction that is given by independent cylindrical or spherical coordinates."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpusample.authoring import Distribution, Draws, Value, sqrt
from gpusample.common.arrays import Floats, require


class InFrame(Distribution):
    """`coordinates` are r, the azimuth, and z; or if `spherical`, r, the azimuth, and the cosine of the polar angle.

    The polar axis is `pole`, and the azimuth is 0 towards `zero`. It has no density.
    """

    precise = True
    event_shape = (3,)
    coordinates: Distribution
    spherical: bool
    origin: Floats
    axes: Floats

    def __init__(self, coordinates: Distribution, spherical: bool, origin: Any, pole: Any, zero: Any) -> None:
        if spherical:
            require(
                np.abs(coordinates.support[2]).max() <= 1, "The cosine's range", str(coordinates.support[2]), "[-1, 1]"
            )
        up = np.divide(pole, np.sqrt(np.sum(np.square(pole))))
        across = zero - np.sum(zero * up) * up
        require(np.sum(across**2) > 1e-24, "The azimuth's direction", str(zero), "away from the polar axis")
        across /= np.sqrt(np.sum(across**2))
        axes = np.array([across, np.cross(up, across), up])
        vars(self).update(coordinates=coordinates, spherical=spherical, origin=np.array(origin, float), axes=axes)

    def __repr__(self) -> str:
        return f"{'Spherical' if self.spherical else 'Cylindrical'}({self.coordinates})"

    def parts(self) -> Sequence[Distribution]:
        return (self.coordinates,)

    @property
    def discrete(self) -> bool:
        return self.coordinates.discrete

    def draw(self, random: Draws) -> Value:
        r, azimuth, z = (value.astype(random.real) for value in self.coordinates.sample_from(random))
        if self.spherical:
            r, z = r * sqrt((1 - z) * (1 + z)), r * z
        x, y = r * np.cos(azimuth), r * np.sin(azimuth)
        return [start + x * a + y * b + z * c for start, a, b, c in zip(self.origin, *self.axes, strict=True)]
