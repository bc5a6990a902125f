"""The von Mises distribution."""

import math
from typing import Any

import numpy as np

from gpusample.authoring import (
    Distribution,
    Draws,
    Limits,
    Parameter,
    Value,
    between,
    either,
    exp,
    law,
    log,
    non_negative,
    scipy_special,
    sqrt,
    where,
    within,
)


@law
class VonMises(Distribution):
    """An angle in [-pi, pi] with p(x) ~ exp(kappa cos(x - mu)), by Best and Fisher's wrapped Cauchy envelope.

    Args:
        mu: The mode, in radians. It is from -1e+13 to 1e+13.
        kappa: The concentration. With 0, all angles are equally likely. It is finite and not negative.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> print(f"{gs.VonMises(0, 0).pdf(1):.4g}")
        0.1592
    """

    mu: Parameter = between(-1e13, 1e13, pure=True)
    kappa: Parameter = non_negative(pure=True)
    precise = True

    def draw(self, random: Draws) -> Value:
        # In half angles nothing cancels, from kappa = 0 up to any size.
        least = 0.5 + 0.5 / (np.hypot(1.0, 2 * self.kappa) + 2 * self.kappa)
        cos, sin = random.circle()
        tangent = sqrt(least / (least + 2 * self.kappa)) * (sin / cos)
        y = least + 2 * self.kappa * (tangent**2 / (1 + tangent**2))
        random.accept(random.uniform() <= y * exp(1 - y))
        angle = either(abs(self.mu) < 1e3, lambda: self.mu, self.peak) + 2 * np.arctan(tangent)
        return within(angle - math.tau * np.rint(angle / math.tau), -math.pi, math.pi)

    def limits(self) -> Limits:
        return -math.pi, math.pi

    def log_density(self, x: Value) -> Value:
        return self._log_height(x) - log(math.tau * scipy_special("i0e", self.kappa))

    def peak(self) -> Value:
        return where(abs(self.mu) <= math.pi, self.mu, np.arctan2(np.sin(self.mu), np.cos(self.mu)))

    def _log_height(self, x: Value) -> Value:
        half_chord = np.sin((x - self.peak()) / 2)
        return -2 * (self.kappa * half_chord) * half_chord

    def log_density_ratio(self, x: Any, reference: Value) -> Value:
        return self._log_height(x) - self._log_height(reference)
