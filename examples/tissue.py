"""Light in tissue: a normal beam on a half-space whose surface reflects by Fresnel's law.

Photons carry a weight, which absorption wears down until Russian roulette ends them. Lengths are in mean free paths.
Run it with a file name to get a picture.
"""

import math
import sys

import numpy as np

import gpusample as gs

LAYERS, LAYER = 100, 0.2  # the absorption is tallied in so many layers of this thickness; the last takes all below
FAINT, SURVIVAL = 1e-3, 0.1


def fresnel(cosine, ratio):
    """The reflectance for unpolarised light. `ratio` is this side's refractive index over the other's."""
    sine_squared = ratio * ratio * (1 - cosine * cosine)
    if sine_squared >= 1:
        return 1.0
    beyond = math.sqrt(1 - sine_squared)
    across = (ratio * cosine - beyond) / (ratio * cosine + beyond)
    along = (ratio * beyond - cosine) / (ratio * beyond + cosine)
    return (across * across + along * along) / 2


def photon(random, reflected, absorbed, albedo, index, phase):
    specular = fresnel(1.0, 1 / index)
    reflected.add(specular)
    depth, direction, weight = 0.0, (0.0, 0.0, 1.0), 1 - specular
    while True:
        x, y, z = direction
        depth += z * random.standard_exponential()
        if depth < 0:
            kept = weight * fresnel(-z, index)
            reflected.add(weight - kept)
            depth, direction, weight = -depth, (x, y, -z), kept
        absorbed.add(int(min(depth / LAYER, LAYERS - 1)), weight * (1 - albedo))
        weight *= albedo
        direction = random.sample(gs.Rotated(direction, phase))
        if weight < FAINT:
            if random.random() >= SURVIVAL:
                return
            weight /= SURVIVAL


def illuminate(rng, n, albedo=0.9, index=1.5, g=0.0, dtype="float64"):
    """Tallies of the reflected weight, and of the weight that each layer absorbs."""
    reflected, absorbed = gs.Tally(), gs.Tally(LAYERS)
    rng.simulate(photon, n, reflected, absorbed, albedo, index, gs.HenyeyGreenstein(g), dtype=dtype)
    return reflected, absorbed


def draw(rng, n, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 3.4), layout="constrained")
    axes = figure.subplots()
    depths = (np.arange(LAYERS - 1) + 0.5) * LAYER
    for g in (0.0, 0.75):
        absorbed = illuminate(rng, n, g=g)[1]
        axes.errorbar(depths, absorbed.mean[:-1] / LAYER, absorbed.stderr[:-1] / LAYER, label=f"g = {g}")
    axes.set(xlabel="depth (mean free paths)", ylabel="absorbed per mean free path", yscale="log")
    axes.legend()
    figure.savefig(path, dpi=100)


def main(n=10**6, picture=None):
    rng = gs.Generator(1)
    reflected, absorbed = illuminate(rng, n)
    print(f"reflectance {reflected.mean:.5f} +- {reflected.stderr:.5f}   published 0.2600 (Giovanelli, 1955)")
    print(f"reflected and absorbed: {reflected.mean + absorbed.mean.sum():.5f}")
    if picture:
        draw(rng, n, picture)


if __name__ == "__main__":
    main(10**6, *sys.argv[1:])
