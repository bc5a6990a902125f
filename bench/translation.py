"""What translating costs: `python -m bench.translation`."""

import math
import os
import subprocess
import sys
import tempfile
import time

import numpy as np

import gpusample as gs
from examples import slab
from gpusample.histories.compiled import CompiledHistory, Particles
from gpusample.program.ir.code import F64
from tests.histories import corpus
from tests.support import run_as_a_cell

# Two lines for each number, of a function that is to be long.
SHAPES = {
    "branches": "    if x > {0}e-4:\n        x = math.sin(x + {0}) * math.exp(-x)\n",
    "early returns": "    if random.random() < 1e-3:\n        return x + {0}\n",
    "new variables": "    v{0} = x + {0} if x > 0.5 else 1\n    x = v{0} / {0}.5\n",
    "loops": "    while x > {0}:\n        x = x / 2\n",
    "helpers": "    y = helper(x, {0})\n    x = math.sqrt(y)\n",
}
_RAYLEIGH = """
import sys, time
import numpy as np
import gpusample as gs
x = np.linspace(0, 10, 200)
tables = [gs.Tabular(x, np.exp(-x / (1 + m / 10))) for m in range(100)]
conditional = gs.Conditional(np.arange(100), tables)
def inverted(random):
    m, x = random.integers(100), 1 + random.random()
    return tables[m].ppf(random.random() * tables[m].cdf(x))
def truncated(random):
    m, x = random.integers(100), 1 + random.random()
    return random.sample(conditional(m).truncate(0, x))
rng = gs.Generator(1, backend="cpu", threads=1)
for _ in range(2):
    started = time.perf_counter()
    rng.simulate(globals()[sys.argv[1]], 1)
    print(time.perf_counter() - started)
"""


def median_seconds(call, rounds):
    seconds = []
    for _ in range(rounds):
        started = time.perf_counter()
        call()
        seconds.append(time.perf_counter() - started)
    return float(np.median(seconds))


def repeated_calls():
    rng, (core, xs, k, *_) = gs.Generator(1, backend="cpu", threads=1), corpus.reactor_arguments()
    ids = np.arange(1, dtype=np.uint64)

    def reactor():
        rng.simulate(corpus.reactor, ids, core, xs, k, gs.Bank("x", "y"), gs.Tally(), gs.Tally(core.pins.shape))

    for name, call in (("slab", lambda: slab.escapes(rng, 1, 0.9, 2.0, 0.75)), ("reactor", reactor)):
        call()
        print(f"A repeated call of the {name}, with one particle: {median_seconds(call, 500) * 1e3:.2f} ms")


def translation_seconds(shape, lines):
    """The least of three, each from a new text, so that nothing is cached."""
    body, seconds = "".join(shape.format(number) for number in range(lines // 2)), []
    for turn in range(3):
        source = (
            f"def helper(x, k):\n    return x + k if x < k else x\n\ndef f(random):\n    x = {turn} + random.random()\n"
        )
        history = run_as_a_cell(f"{source}{body}    return x\n", {"math": math})["f"]
        seconds.append(median_seconds(lambda f=history: CompiledHistory(f, Particles((1, 2), 0, 1), F64, (), {}), 1))
    return min(seconds)


def growth():
    print("\n| function | 125 lines, s | 500 lines | 2,000 lines | greatest growth |\n|---|--:|--:|--:|--:|")
    for name, shape in SHAPES.items():
        short, middle, long = (translation_seconds(shape, lines) for lines in (125, 500, 2000))
        print(f"| {name} | {short:.2f} | {middle:.2f} | {long:.2f} | {max(middle / short, long / middle):.1f} |")


def rayleigh():
    print()
    for name in ("inverted", "truncated"):
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | {"GPUSAMPLE_CACHE_DIR": cache}
            result = subprocess.run(
                [sys.executable, "-c", _RAYLEIGH, name], env=environment, capture_output=True, check=True
            )
        first, again = map(float, result.stdout.split())
        print(f"Rayleigh scattering from 100 tables, {name}: {first:.1f} s with the build, then {again * 1e3:.1f} ms")


if __name__ == "__main__":
    for part in (repeated_calls, growth, rayleigh):
        if not sys.argv[1:] or part.__name__ in sys.argv[1:]:
            part()
