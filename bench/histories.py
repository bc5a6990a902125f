"""Compiled histories beside the same algorithms in Numba, on one thread: `python -m bench.histories`."""

import os
import subprocess
import sys
import tempfile
from functools import partial

import numpy as np

import gpusample as gs
from bench import numba_peers
from bench.compare import hash_twice
from examples import phantom, slab, tissue
from gpusample.benchmark.timing import interleaved, paired_ratio

SLABS = {"thin slab": (10_000_000, 0.9, 2.0, 0.75), "thick slab": (800_000, 0.99, 20.0, 0.9)}
ROUNDS = 7
_FRESH_RUN = """
import resource, sys, time
import gpusample as gs
from examples import slab
started = time.perf_counter()
slab.escapes(gs.Generator(1, backend="cpu", threads=1), int(sys.argv[1]), 0.9, 2.0, 0.75)
seconds = time.perf_counter() - started
print(seconds, next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1])
"""


def problems():
    """For each name: the number of histories, our function of a generator and a dtype, and the peer."""
    peer = np.random.default_rng(1)
    for name, (n, *slab_parameters) in SLABS.items():
        named = dict(zip(("albedo", "thickness", "g"), slab_parameters, strict=True))
        yield name, n, partial(slab.escapes, particles=n, **named), partial(numba_peers.slab, peer, n, *slab_parameters)
    n, settings = 400_000, (tissue.LAYERS, tissue.LAYER, tissue.FAINT, tissue.SURVIVAL)
    yield "tissue", n, partial(tissue.illuminate, n=n), partial(numba_peers.tissue, peer, n, 0.9, 1.5, 0.0, *settings)
    n, model = 1_000_000, phantom.make_phantom()
    ours = partial(phantom.irradiate, n=n, phantom=model)
    yield "phantom", n, ours, partial(numba_peers.run_phantom, peer, n, phantom, model)


def fresh_run(n, cache):
    """The seconds and the peak megabytes of a new process that runs n histories of the thin slab."""
    environment = os.environ | {"GPUSAMPLE_CACHE_DIR": cache}
    command = [sys.executable, "-c", _FRESH_RUN, str(n)]
    seconds, kilobytes = subprocess.run(command, env=environment, capture_output=True, check=True).stdout.split()
    return float(seconds), int(kilobytes) / 1000


def main(wanted):
    one, two = (gs.Generator(1, backend="cpu", threads=threads) for threads in (1, 2))
    print("| problem | Numba, ns a history | float64, times Numba | float32 | gain from two threads | of a hash |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, n, ours, peer in problems():
        if wanted and not any(word in name for word in wanted):
            continue
        tasks = {"peer": peer, "two": partial(ours, two)} | {k: partial(hash_twice, k) for k in (1, 2)}
        times = interleaved(
            tasks | {dtype: partial(ours, one, dtype=dtype) for dtype in ("float64", "float32")}, ROUNDS
        )
        ratios = [paired_ratio(times["peer"], times[dtype]) for dtype in ("float64", "float32")]
        ratios += [paired_ratio(times["float64"], times["two"]), paired_ratio(times[1], times[2])]
        print(f"| {name} | {np.median(times['peer']) / n * 1e9:.0f} | {' | '.join(f'{r:.2f}' for r in ratios)} |")
    if not wanted:
        with tempfile.TemporaryDirectory() as cache:
            print(f"\nThe slab's first build takes {fresh_run(1, cache)[0]:.1f} s.")
            for n in (10**5, 10**8):
                print(f"With {n:.0e} histories the process peaks at {fresh_run(n, cache)[1]:.1f} MB.")


if __name__ == "__main__":
    main(sys.argv[1:])
