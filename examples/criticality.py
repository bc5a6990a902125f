"""The k-eigenvalue of a bare plutonium slab, by power iteration with a fission bank.

It is the one-group problem PUa-1-0-SL of Sood, Forster and Parsons (2003), whose slab is exactly critical.
"""

import numpy as np

import gpusample as gs

TOTAL, SCATTERING, FISSION, NU = 0.3264, 0.225216, 0.0816, 3.24  # cross-sections per cm; neutrons per fission
HALF_WIDTH = 1.853722  # cm


def neutron(random, sources, bank, yields, k):
    x = sources[random.index]
    while True:
        x += random.uniform(-1, 1) * random.exponential(1 / TOTAL)
        if abs(x) > HALF_WIDTH:
            return
        expected = NU * FISSION / TOTAL
        yields.add(expected)
        for _ in range(int(expected / k + random.random())):  # dividing by k keeps the population steady
            bank.append(x)
        if random.random() >= SCATTERING / TOTAL:
            return


def generations(rng, n, count):
    """The estimate of k from each generation, which starts with n neutrons."""
    rng.simulate(lambda random, bank: bank.append(0.0), n, bank := gs.Bank("x"))
    k = 1.0
    for _ in range(count):
        sources, bank, yields = bank.resample(n, rng), gs.Bank("x"), gs.Tally()
        rng.simulate(neutron, sources, sources["x"], bank, yields, k)
        yield (k := yields.mean)


def main(n=10**5, inactive=20, active=100):
    k = np.array(list(generations(gs.Generator(1), n, inactive + active)))[inactive:]
    print(f"k = {k.mean():.5f} +- {k.std(ddof=1) / np.sqrt(active):.5f}   exact 1")


if __name__ == "__main__":
    main()
