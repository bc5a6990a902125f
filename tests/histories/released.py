"""Tallies and a bank that are stored half-way through a run. With release 0.2, this wrote going-on-2.pickle."""

import copy
import pickle
import sys
import zlib
from pathlib import Path

import numpy as np

import gpusample as gs


def history(random, spectrum, mesh, counts, whole, bank):
    counts.add(random.integers(3))
    for _ in range(random.integers(5)):
        spectrum.add(x := random.normal(), random.random())
        mesh.add((random.integers(100), random.integers(100)), x)
        whole.add(x)
        bank.append(random.index, x)


def go_on(rng, *items):
    rng.simulate(history, 100, *items)
    *tallies, bank = items
    sums = [[np.asarray(value).tobytes() for value in (tally.total, tally.stderr)] for tally in tallies]
    return [zlib.crc32(b"".join(own)) for own in sums], bank.ids.tolist(), bank["x"].tolist()


if __name__ == "__main__":
    start = gs.Tally(edges=[-1, 0, 2]), gs.Tally((100, 100)), gs.Tally(3), gs.Tally(), gs.Bank("row", "x")
    gs.Generator(1, backend="cpu").simulate(history, 50, *start)
    Path(sys.argv[1]).write_bytes(
        pickle.dumps((start, go_on(gs.Generator(2, backend="cpu"), *copy.deepcopy(start))), 4)
    )
