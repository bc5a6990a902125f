"""A thick shield, with splitting: each time a neutron gets deeper, it becomes several with less weight each.

A beam enters a slab that scatters isotropically. Lengths are in mean free paths. The copies wait in a bank, whose
records remember their primaries, so the tally's mean and error are for one neutron of the beam.
"""

import numpy as np

import gpusample as gs

ALBEDO, LAYER = 0.9, 1.5  # the weight halves with each layer


def follow(random, x, mu, weight, thickness, waiting, transmitted):
    while True:
        x += mu * random.standard_exponential()
        if x > thickness:
            transmitted.add(weight)
        if not 0 <= x <= thickness or random.random() >= ALBEDO:
            return
        wanted = 0.5 ** int(x / LAYER)
        copies, weight = int(weight / wanted + random.random()), wanted  # none, if it loses at Russian roulette
        if copies == 0:
            return
        for _ in range(copies - 1):
            waiting.append(x, weight)
        mu = random.uniform(-1, 1)


def from_the_beam(random, *others):
    follow(random, 0.0, 1.0, 1.0, *others)


def from_the_bank(random, bank, *others):
    follow(random, bank["x"][random.index], random.uniform(-1, 1), bank["weight"][random.index], *others)


def transmission(rng, n, thickness=20.0, batches=20):
    transmitted, waiting = gs.Tally(batches=batches), gs.Bank("x", "weight")
    rng.simulate(from_the_beam, n, thickness, waiting, transmitted)
    while len(waiting):
        bank, waiting = waiting, gs.Bank("x", "weight")
        rng.simulate(from_the_bank, bank, bank, thickness, waiting, transmitted)
    return transmitted


def by_quadrature(thickness=20.0, cells=2000):
    """The same, from the integral equation for the density of collisions."""
    from scipy.linalg import solve_toeplitz
    from scipy.special import expn

    edges = np.linspace(0, thickness, cells + 1)
    width = edges[1]
    e3 = expn(3, width * np.arange(cells + 1))
    moves = np.append(
        1 - (0.5 - e3[1]) / width, np.diff(e3, 2) / (2 * width)
    )  # the chance to collide next so many cells on
    collisions = solve_toeplitz(np.eye(1, cells)[0] - ALBEDO * moves, -np.diff(np.exp(-edges)))
    return np.exp(-thickness) + ALBEDO * collisions @ (-np.diff(e3)[::-1] / (2 * width))


def main(n=10**6):
    transmitted = transmission(gs.Generator(1), n)
    print(f"transmitted {transmitted.mean:.4e} +- {transmitted.stderr:.1e}   by quadrature {by_quadrature():.4e}")


if __name__ == "__main__":
    main()
