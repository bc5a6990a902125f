"""How often batched tallies' 95% intervals cover the truth, over 1,000 seeds: `python -m bench.tally_coverage`."""

import numpy as np

import gpusample as gs
from examples import shield

N, SEEDS = 2000, 1000


def deposit(random, dose):
    """Cell i gets 0.5 ** (i + 1) on average, and the cells are correlated."""
    weight = random.random()
    for cell in range(4):
        dose.add(cell, weight)
        if random.random() < 0.5:
            return


def write(random, bank):
    energy = random.exponential()
    for _ in range(random.poisson(3)):
        bank.append(energy)


def use(random, bank, tally):
    tally.add(bank["energy"][random.index] * random.random())


def of_dose(f, batches):
    def run(rng):
        rng.simulate(deposit, N, dose := gs.Tally(4, batches=batches))
        return (dose.mean[1], dose.stderr[1]) if f is None else ((found := gs.derive(f, dose)).value, found.stderr)

    return run


def split_slab(rng):
    return (tally := shield.transmission(rng, N, 6.0)).mean, tally.stderr


def two_stages(rng, combs=False):
    rng.simulate(write, N, bank := gs.Bank("energy"))
    bank = bank.resample(N, rng, "energy") if combs else bank
    rng.simulate(use, bank, bank, tally := gs.Tally(batches=20))
    return tally.mean, tally.stderr


PROBLEMS = {
    "a cell, 20 batches": (of_dose(None, 20), 0.25),
    "a cell, 3 batches": (of_dose(None, 3), 0.25),
    "a sum over cells": (of_dose(np.sum, 10), 15 / 16),
    "a ratio": (of_dose(lambda mean: mean[2] / mean.sum(), 10), 2 / 15),
    "the split slab": (split_slab, shield.by_quadrature(6.0)),
    "two stages": (two_stages, 1.5),
    "two stages, with a weighted comb between": (lambda rng: two_stages(rng, combs=True), 1.5),
}


def coverage(name, backend="cpu"):
    run, truth = PROBLEMS[name]
    values, errors = np.transpose([run(gs.Generator(seed, backend=backend, threads=1)) for seed in range(SEEDS)])
    return np.mean(abs(values - truth) < 1.96 * errors)


if __name__ == "__main__":
    for name in PROBLEMS:
        print(f"{name}: {coverage(name):.1%}")
