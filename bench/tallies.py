"""What large tallies and banks cost in time and memory: `python -m bench.tallies`."""

import resource
import subprocess
import sys
import tracemalloc

import gpusample as gs


def score(random, tally):
    tally.add(random.integers(0, tally.size), 1.5)


def score_voxels(random, dose):
    for _ in range(10):
        dose.add((random.integers(512), random.integers(512), random.integers(200)), random.random())


def record(random, bank):
    bank.append(random.random())


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def small_calls(rng):
    from bench.translation import median_seconds

    def seconds(tally, count):
        return median_seconds(lambda: rng.simulate(score, count, tally), 51)

    rng.simulate(score, 10**7, full := gs.Tally(128**3))
    large, small = seconds(full, 10**4), seconds(gs.Tally(1000), 10**4)
    print(
        f"10^4 histories into a filled 128^3 mesh: {large * 1e3:.2f} ms, {large / small:.1f} times that of 1,000 cells"
    )
    empty = median_seconds(lambda: rng.simulate(score, 10**5, gs.Tally(128**3)), 5)
    print(f"10^5 histories into it: {seconds(full, 10**5) / empty:.2f} times as long as into an empty one")


def bank_memory(rng, n=2 * 10**6):
    def fill_and_read(count=n):
        rng.simulate(record, count, bank := gs.Bank("x"))
        return bank["x"], bank.ids

    fill_and_read(10)
    print(
        f"A bank that is filled and read peaks at {peak_bytes(fill_and_read) / (16 * n):.1f} times its ids and values"
    )


def dask_memory():
    import dask

    import gpusample.dask

    def run(shards):
        gpusample.dask.simulate(score, shards * 10**5, gs.Tally(50_000), seed=1, chunks=10**5, backend="cpu")

    with dask.config.set(scheduler="synchronous"):
        run(1)
        peaks = {shards: round(peak_bytes(lambda shards=shards: run(shards)) / 1e6) for shards in (8, 80, 320)}
    print(f"A Dask run's peak in MB, by its shards: {peaks}")


def dose_map(rng, second_call):
    """In a process of its own, which imports nothing else."""
    dose = gs.Tally((512, 512, 200), batches=1)
    for count in (10**7, second_call):
        rng.simulate(score_voxels, count, dose)
    filled, peak = (dose.mean.ravel()[::1001] > 0).mean(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    print(f"A dose map, {filled:.0%} filled, then {10 * second_call:.0e} scores and a read: {peak / 1e9:.2f} GB")


def main():
    rng = gs.Generator(1, backend="cpu", threads=1)
    if sys.argv[1:]:
        return dose_map(rng, int(sys.argv[1]))
    small_calls(rng)
    bank_memory(rng)
    dask_memory()
    for second_call in (10**6, 10**7):
        subprocess.run([sys.executable, "-m", "bench.tallies", str(second_call)], check=True)


if __name__ == "__main__":
    main()
