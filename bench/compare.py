"""The cpu backend on one thread against its peers and its targets: `python -m bench.compare [chart.png]`.

Every ratio is the median of paired timings from this one run. docs/performance.md gives the figures.
"""

import hashlib
import math
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

import gpusample as gs
from examples import slab_events
from gpusample.benchmark import peers
from gpusample.benchmark.suite import Suite
from gpusample.benchmark.timing import interleaved, paired_ratio, seconds
from gpusample.benchmark.works import WORKS
from gpusample.cli import plots

ROUNDS, N = 21, 1 << 22
MISSED = ", **missed**"
# By work, dtype and the start of the peer's name.
TARGETS = {
    ("uniform", "float32", "NumPy"): 3.5,
    ("uniform", "float64", "NumPy"): 1.7,
    ("normal", "float32", "NumPy"): 7.5,
    ("normal", "float64", "NumPy"): 4,
    ("normal", "float32", "MKL"): 1.0,
    ("normal", "float64", "MKL"): 1.0,
    ("exponential", "float64", "NumPy"): 2.2,
    ("exponential", "float32", "MKL"): 1.0,
    ("exponential", "float64", "MKL"): 1.0,
    ("gamma", "float64", "NumPy"): 2.5,
    ("from_pdf", "float64", "SciPy"): 6.5,
    ("discrete", "int64", "SciPy"): 7,
    ("histogram", "float64", "SciPy"): 20,
    ("rejection", "float64", "NumPy"): 6,
    ("integrate", "float64", "NumPy, cache-blocked"): 4,
    ("compact", "float64", "a[mask]"): 4,
    ("slab example", "float64", "numpy.random"): 2,
}
# In a process of its own, since the arrays that this one has freed would flatter it.
NUMPY_SLOWDOWN = f"""
import numpy as np, gpusample as gs
from gpusample.benchmark.timing import interleaved, paired_ratio
ours, theirs, out = gs.Generator(1, backend="numpy"), np.random.default_rng(1), np.empty({N})
tasks = dict(ours=lambda: ours.sample(gs.Normal(), out=out), theirs=lambda: theirs.standard_normal(out=out))
print(paired_ratio(*interleaved(tasks, 9).values()))
"""


def numpy_slab(rng, n, albedo, thickness, g, batch):
    """examples/slab_events.py on numpy.random, with a row for each coordinate."""
    reflected = transmitted = 0
    for _ in range(n // batch):
        depth, x, y, z = *np.zeros((3, batch)), np.ones(batch)
        while len(depth):
            depth += z * rng.standard_exponential(len(depth))
            above, below = depth < 0, depth > thickness
            reflected, transmitted = reflected + np.count_nonzero(above), transmitted + np.count_nonzero(below)
            alive = np.flatnonzero((rng.random(len(depth)) < albedo) & ~(above | below))
            depth, x, y, z = (column.take(alive) for column in (depth, x, y, z))
            cosine = (1 + g * g - ((1 - g * g) / (1 - g + 2 * g * rng.random(len(depth)))) ** 2) / (2 * g)
            azimuth, sine = math.tau * rng.random(len(depth)), np.sqrt(np.maximum(1 - cosine * cosine, 0))
            sign = np.copysign(1, z)
            a, b = sine * np.cos(azimuth), sine * np.sin(azimuth) * sign
            along = a * x + b * y
            shrink = cosine - along / (1 + abs(z))
            x, y, z = shrink * x + a, shrink * y + b, cosine * z - sign * along
    return reflected / n, transmitted / n


def at_best_batch(task):
    batches = {power: partial(task, batch=1 << power) for power in range(14, 20)}
    trials = interleaved(batches, 5)
    return batches[min(trials, key=lambda power: np.median(trials[power]))]


def hash_twice(threads):
    """Work that shares nothing, to show what the machine's second core is worth."""
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(lambda block: [hashlib.sha512(block) for _ in range(64)], [bytes(1 << 18)] * 2))


def ratio(slower, faster, rounds=ROUNDS):
    return paired_ratio(*interleaved({"slower": slower, "faster": faster}, rounds).values())


def speed_rows(suite):
    """Work, dtype, millions per second, peer, ratio."""
    for work in WORKS:
        result = suite.measure(work)
        assert result.checked, work
        for peer, times in result.ratios.items():
            yield work.name, work.dtype, result.per_second / 1e6, peer, times
    problem = (1 << 20, 0.9, 2, 0.75)
    ours = at_best_batch(partial(slab_events.fractions, suite.rng, *problem))
    theirs = at_best_batch(partial(numpy_slab, np.random.default_rng(1), *problem))
    assert np.allclose([ours(), theirs()], [0.09739, 0.66096], atol=0.005)
    times = interleaved({"theirs": theirs, "ours": ours}, ROUNDS)
    yield (
        "slab example",
        "float64",
        problem[0] / np.median(times["ours"]) / 1e6,
        "numpy.random",
        paired_ratio(*times.values()),
    )


def printed_by(script, cache, bytecode=None):
    """The number that a fresh interpreter prints. It may keep bytecode, as an installed package has."""
    environment = os.environ | {
        "GPUSAMPLE_CACHE_DIR": cache,
        "PYTHONDONTWRITEBYTECODE": "",
        "PYTHONPYCACHEPREFIX": bytecode or cache,
    }
    return float(
        subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, check=True).stdout
    )


def in_new_process(setup, timed, cache, bytecode=None):
    """Seconds that a statement takes in a fresh interpreter."""
    script = f"import time; {setup}; start = time.perf_counter(); {timed}; print(time.perf_counter() - start)"
    return printed_by(script, cache, bytecode)


def peak_megabytes(task):
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def under(what, value, limit, unit, decimals=0):
    """A row for a figure that must stay below a limit."""
    return what, f"{value:.{decimals}f}{unit}", f"under {limit}{unit}" + MISSED * bool(value >= limit)


def other_rows():
    """What, the measured figure, and the target."""
    one, two, plain = (gs.Generator(1, backend=name, threads=k) for name, k in (("cpu", 1), ("cpu", 2), ("numpy", 1)))
    out, normal = np.empty(4 * N), gs.Normal()
    laws = {"normal": normal, "from_pdf": gs.from_pdf(peers.WATT, (0, math.inf))}
    laws["rejection"] = gs.Rejection(peers.GAUSSIAN, peers.GAUSSIAN_BOX, 1)
    tasks = {
        (name, k): partial(rng.sample, law, out=out) for name, law in laws.items() for k, rng in ((1, one), (2, two))
    }
    times = interleaved(tasks | {("hash", k): partial(hash_twice, k) for k in (1, 2)}, 3 * ROUNDS)
    gains = {name: paired_ratio(times[name, 1], times[name, 2]) for name in (*laws, "hash")}
    for name in laws:
        yield f"two threads over one, {name}", f"{gains[name]:.2f}x", "1.8x" + MISSED * (gains[name] < 1.8)
    yield "the same for two unrelated SHA-512 sums", f"{gains['hash']:.2f}x", ""

    huge = np.empty(10**9, np.float32)
    large, small = (partial(one.sample, normal, dtype="float32", out=huge[:n]) for n in (10**9, 10**6))
    yield under("time per sample, 10^9 over 10^6", ratio(large, small, 5) / 1000, 1.3, "x", 2)
    del huge, large, small
    for rng in (two, plain):
        peak = max(peak_megabytes(partial(rng.sample, law, out=out[:N])) for law in laws.values())
        yield under(f"working memory, {rng.backend}", peak, 64, " MB", 1)

    warm = interleaved({"call": partial(one.sample, normal, 100)}, 101)["call"]
    yield under("a warm call for 100 samples", np.median(warm) * 1e6, 15, " µs", 1)
    with tempfile.TemporaryDirectory() as cache:
        imports = [in_new_process("import numpy", "import gpusample", cache) for _ in range(12)]
        slowdown = printed_by(NUMPY_SLOWDOWN, cache)
    yield under("`import gpusample` beyond NumPy", np.median(imports) * 1e3, 50, " ms")
    yield under("numpy backend's normal, time over NumPy's", slowdown, 5, "x", 1)
    setups = [seconds(partial(gs.from_pdf, peers.WATT, (0, math.inf))) for _ in range(9)]
    yield under("set-up of `from_pdf`, Watt formula", np.median(setups) * 1e3, 50, " ms")
    weights = np.random.default_rng(1).random(10**7)
    yield (
        "set-up of `Discrete`, 10^7 weights",
        f"{seconds(lambda: one.sample(gs.Discrete(weights), 1)):.1f} s",
        "a few seconds",
    )
    few, many = (gs.Mixture([gs.Normal(i) for i in range(count)]) for count in (2, 100))
    yield (
        "mixture of 100 normals, time over 2",
        f"{ratio(*(partial(one.sample, law, out=out[:N]) for law in (many, few))):.2f}x",
        "",
    )
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        np.savetxt(file.name, np.column_stack([np.arange(10**6), weights[: 10**6]]), "%.9g", ",")
        reading = ratio(partial(gs.from_file, file.name), partial(np.loadtxt, file.name, delimiter=","))
        yield "reading a table of 10^6 rows, time over numpy.loadtxt's", f"{reading:.1f}x", "under 3x"
    started = time.perf_counter()
    peak = peak_megabytes(partial(two.histogram, normal, 10**10, 100, (-7, 7)))
    yield (
        "histogram of 10^10 samples, two threads",
        f"{time.perf_counter() - started:.0f} s, {peak:.1f} MB",
        "constant memory",
    )


def draw(rows, path):
    figure = plots.new_figure(path)
    figure.set_size_inches(9, 7)
    axes = figure.subplots()
    labels, times = (
        [f"{work} {dtype}, against {peer}" for work, dtype, _, peer, _ in rows],
        np.array([row[4] for row in rows]),
    )
    bars = axes.barh(labels, times - 1, left=1, color=np.where(times >= 1, "#3182bd", "#e6550d"))
    axes.bar_label(bars, [f"{value:.1f}x" for value in times], padding=3, fontsize=8)
    axes.set(xscale="log", xlim=(0.3, 50), ylim=(len(rows), -1), xlabel="times faster than the peer, on one CPU thread")
    axes.set_xticks([0.5, 1, 2, 5, 10, 20], ["0.5", "1", "2", "5", "10", "20"])
    axes.tick_params(axis="y", labelsize=8)
    plots.save(figure, path)


def main(chart=None):
    suite = Suite(gs.Generator(1, backend="cpu", threads=1), N, ROUNDS)
    print(*(f"{name}: {value}" for name, value in suite.machine().items()), sep="\n")
    print("\n| work | dtype | million per s | peer | times faster | target |\n|---|---|--:|---|--:|---|")
    rows = list(speed_rows(suite))
    for work, dtype, rate, peer, times in rows:
        target = next(
            (value for (*key, start), value in TARGETS.items() if key == [work, dtype] and peer.startswith(start)), None
        )
        verdict = "" if target is None else f"{target}" + MISSED * (times < target)
        print(f"| {work} | {dtype} | {rate:.{0 if rate > 20 else 1}f} | {peer} | {times:.2f} | {verdict} |", flush=True)
    print("\n| what | measured | target |\n|---|--:|---|")
    for row in other_rows():
        print("| " + " | ".join(row) + " |", flush=True)
    if chart:
        draw(rows, chart)


if __name__ == "__main__":
    main(*sys.argv[1:])
