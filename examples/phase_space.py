"""A phase space that is written once and used twice: the photons that leave a filter go on into two absorbers.

The filter is 1 mean free path of albedo 0.8. The errors of the second stage include the noise of the first.
Run it with a file name to get a picture.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import gpusample as gs


def through_the_filter(random, leaving):
    x, mu = 0.0, 1.0
    while 0 <= (x := x + mu * random.standard_exponential()) <= 1:
        if random.random() >= 0.8:
            return
        mu = random.uniform(-1, 1)
    if x > 1:
        leaving.append(mu)


def into_the_absorber(random, photons, albedo, absorbed):
    x, mu = 0.0, photons["mu"][random.index]
    while (x := x + mu * random.standard_exponential()) >= 0:
        if random.random() >= albedo:
            absorbed.add(x)
            return
        mu = random.uniform(-1, 1)


def write(rng, n, path):
    rng.simulate(through_the_filter, n, leaving := gs.Bank("mu"))
    leaving.save(path)


def use(rng, path, albedo):
    photons, absorbed = gs.Bank.load(path), gs.Tally(edges=np.linspace(0, 6, 31), batches=20)
    rng.simulate(into_the_absorber, photons, photons, albedo, absorbed)
    return absorbed


def main(n=20_000, picture=None):
    rng = gs.Generator(1)
    with tempfile.TemporaryDirectory() as folder:
        write(rng, n, path := Path(folder, "filtered.npz"))
        tallies = {albedo: use(rng, path, albedo) for albedo in (0.5, 0.9)}
    for albedo, absorbed in tallies.items():
        print(f"albedo {albedo}: absorbed within 6 mean free paths, {gs.derive(np.sum, absorbed)}")
    print("their ratio:", gs.derive(lambda first, second: first.sum() / second.sum(), *tallies.values()))
    if picture:
        for absorbed in tallies.values():
            ax = absorbed.plot()
        ax.legend(ax.patches[::2], [f"albedo {albedo}" for albedo in tallies])
        ax.set_xlabel("depth, in mean free paths")
        ax.figure.set_size_inches(6, 3.2)
        ax.figure.savefig(picture, dpi=100, bbox_inches="tight")


if __name__ == "__main__":
    main(20_000, *sys.argv[1:])
