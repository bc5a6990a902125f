"""The von Mises distribution."""

import math

import numpy as np

from gpusample.authoring import (
    Distribution,
    Draws,
    Limits,
    Parameter,
    Value,
    exp,
    finite,
    law,
    log,
    non_negative,
    scipy_special,
    sqrt,
    within,
)


@law
class VonMises(Distribution):
    """An angle in [-pi, pi] with p(x) ~ exp(kappa cos(x - mu)), by Best and Fisher's wrapped Cauchy envelope."""

    mu: Parameter = finite()
    kappa: Parameter = non_negative()
    precise = True

    def draw(self, random: Draws) -> Value:
        # In half angles nothing cancels, from kappa = 0 up to any size.
        least = 0.5 + 0.5 / (np.hypot(1.0, 2 * self.kappa) + 2 * self.kappa)
        cos, sin = random.circle()
        tangent = sqrt(least / (least + 2 * self.kappa)) * (sin / cos)
        y = least + 2 * self.kappa * (tangent**2 / (1 + tangent**2))
        random.accept(random.uniform() <= y * exp(1 - y))
        angle = self.mu + 2 * np.arctan(tangent)
        return within(angle - math.tau * np.rint(angle / math.tau), -math.pi, math.pi)

    def limits(self) -> Limits:
        return -math.pi, math.pi

    def log_density(self, x: Value) -> Value:
        return -2 * self.kappa * np.sin((x - self.mu) / 2) ** 2 - log(math.tau * scipy_special("i0e", self.kappa))
