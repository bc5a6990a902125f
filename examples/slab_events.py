"""Event-based transport through a slab: arrays of particles and `compact`, the same text on every backend.

A beam enters at depth 0 along z. Lengths are in mean free paths.
"""

import math

import gpusample as gs


def transport(rng, ids, albedo, thickness, g, log=None):
    """How many of these particles are reflected, and how many transmitted."""
    xp, streams = rng.xp, rng.streams(ids)
    flight, survival, phase = gs.Exponential(), gs.Uniform(), gs.HenyeyGreenstein(g)
    depth, direction = xp.zeros(len(ids)), xp.zeros((len(ids), 3))
    direction[:, 2] = 1
    reflected = transmitted = 0
    while len(streams):
        depth += direction[:, 2] * streams.sample(flight)
        if log is not None:
            log.append((gs.asnumpy(streams.ids), gs.asnumpy(depth).copy()))
        above, below = depth < 0, depth > thickness
        reflected += int(xp.count_nonzero(above))
        transmitted += int(xp.count_nonzero(below))
        alive = (streams.sample(survival) < albedo) & ~(above | below)
        streams, depth, direction = gs.compact(alive, streams, depth, direction)
        direction = streams.sample(gs.Rotated(direction, phase))
    return reflected, transmitted


def fractions(rng, n, albedo, thickness, g, batch=1 << 18):
    """Reflectance and transmittance. They do not depend on the batch size."""
    tallies = [
        transport(rng, rng.xp.arange(first, min(first + batch, n)), albedo, thickness, g)
        for first in range(0, n, batch)
    ]
    return [sum(counts) / n for counts in zip(*tallies, strict=True)]


def show(name, value, published, n):
    print(f"{name:24} {value:.5f} +- {math.sqrt(value * (1 - value) / n):.5f}   published {published}")


def main(n=10**6):
    rng = gs.Generator(1)
    reflectance, transmittance = fractions(rng, n, albedo=0.9, thickness=2, g=0.75)
    show("slab reflectance", reflectance, 0.09739, n)
    show("slab transmittance", transmittance, 0.66096, n)
    show("half-space reflectance", fractions(rng, n, albedo=0.9, thickness=math.inf, g=0)[0], 0.41494748, n)


if __name__ == "__main__":
    main()
