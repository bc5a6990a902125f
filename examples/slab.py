"""Light through a slab: one photon's history in plain Python, which `simulate` compiles for any backend.

A beam enters at depth 0 along z. Lengths are in mean free paths.
"""

import math

import gpusample as gs

flight = gs.Exponential()


def photon(random, escaped, albedo, thickness, phase):
    depth, direction = 0.0, (0.0, 0.0, 1.0)
    while True:
        depth += direction[2] * random.sample(flight)
        if depth < 0 or depth > thickness:
            escaped.add(0 if depth < 0 else 1)
            return
        if random.random() >= albedo:
            return
        direction = random.sample(gs.Rotated(direction, phase))


def escapes(rng, particles, albedo, thickness, g, dtype="float64"):
    """A tally of the photons that are reflected, and of those that are transmitted."""
    escaped = gs.Tally(2)
    rng.simulate(photon, particles, escaped, albedo, thickness, gs.HenyeyGreenstein(g), dtype=dtype)
    return escaped


def main(n=10**7):
    rng = gs.Generator(1)
    slab = escapes(rng, n, albedo=0.9, thickness=2, g=0.75)
    half_space = escapes(rng, n, albedo=0.9, thickness=math.inf, g=0)
    for name, tally, side, published in [
        ("slab reflectance", slab, 0, 0.09739),
        ("slab transmittance", slab, 1, 0.66096),
        ("half-space reflectance", half_space, 0, 0.41494748),
    ]:
        print(f"{name:24} {tally.mean[side]:.5f} +- {tally.stderr[side]:.5f}   published {published}")


if __name__ == "__main__":
    main()
