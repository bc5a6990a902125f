"""A draw inside Numba, beside the usual way of sampling a table there: `python -m bench.interop`."""

from functools import partial

import numba
import numpy as np

import gpusample as gs
from gpusample.benchmark.peers import EDGES, WEIGHTS
from gpusample.benchmark.timing import interleaved, paired_ratio
from gpusample.numba import sampler, stream

N = 1 << 20
draw = sampler(gs.Histogram(EDGES, mass=WEIGHTS))


@numba.njit
def ours(key):
    total, s = 0.0, stream(key, 0)
    for _ in range(N):
        total += draw(s)
    return total / N


@numba.njit
def interpolated(rng, cdf, edges):
    total = 0.0
    for _ in range(N):
        total += np.interp(rng.random(), cdf, edges)
    return total / N


def main():
    cdf = np.append(0, np.cumsum(WEIGHTS)) / WEIGHTS.sum()
    tasks = {"np.interp": partial(interpolated, np.random.default_rng(1), cdf, EDGES), "ours": partial(ours, 1)}
    assert np.isclose(*(task() for task in tasks.values()), rtol=0.01)
    times = interleaved(tasks, 9)
    each, ratio = np.median(times["ours"]) / N * 1e9, paired_ratio(*times.values())
    print(
        f"A draw from a table of 1,000 bins takes {each:.0f} ns: {ratio:.1f} times as fast as np.interp of a uniform."
    )


if __name__ == "__main__":
    main()
