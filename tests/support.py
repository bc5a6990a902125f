"""The fit test, and small helpers."""

import itertools
import linecache
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import integrate, stats

import gpusample as gs
from gpusample.sampling.checking import bins_for

ROOT = Path(__file__).parents[1]
LEVEL = 1e-6  # seeds are fixed, and with about a thousand fit tests a sound suite passes 999 times in 1000
SIZES = {"cpu": 1 << 20, "numpy": 1 << 16, "cuda": 1 << 13}  # cuda is also held bit-equal to cpu
WATT = "exp(-x/0.988)*sinh(sqrt(2.249*x))"


def fit_p_value(samples, law, cdf):
    """Chi-square against `cdf`. The law only places the bins, out into its tails."""
    samples = gs.asnumpy(samples).ravel()
    guide = SimpleNamespace(
        cdf=cdf, **{name: getattr(law, name) for name in ("ppf", "support", "discrete", "continuous", "integer")}
    )
    edges, probabilities = bins_for(guide, len(samples), samples.dtype)
    assert len(probabilities) > 1, "one bin tests nothing"
    counts = np.bincount(np.searchsorted(edges, samples), minlength=len(probabilities))
    return stats.chisquare(counts, probabilities * len(samples)).pvalue


def assert_fits(samples, law, cdf):
    assert fit_p_value(samples, law, cdf) > LEVEL


def assert_mean(samples, expected):
    samples = gs.asnumpy(samples).astype(np.float64)
    assert abs(samples.mean() - expected) <= 4.9 * samples.std() / np.sqrt(samples.size)


def assert_uncorrelated(a, b):
    assert abs(stats.spearmanr(gs.asnumpy(a), gs.asnumpy(b)).statistic) < 4.9 / np.sqrt(len(a))


def assert_same_bits(a, b):
    a, b = gs.asnumpy(a), gs.asnumpy(b)
    assert (a.dtype, a.shape) == (b.dtype, b.shape)
    np.testing.assert_array_equal(
        np.ascontiguousarray(a).view(f"u{a.itemsize}"), np.ascontiguousarray(b).view(f"u{b.itemsize}")
    )


def by_quadrature(pdf, low, high, breaks=()):
    """A reference with the `cdf`, `pdf` and `mean` of an unnormalised density, from SciPy's QUADPACK."""

    def running(function, points):
        knots = np.unique(np.concatenate([[low, high], breaks, np.clip(points, low, high)]))
        parts = [
            integrate.quad(function, a, b, epsabs=1e-14, epsrel=1e-11, limit=200)[0]
            for a, b in itertools.pairwise(knots)
        ]
        return np.append(0, np.cumsum(parts))[np.searchsorted(knots, np.clip(points, low, high))]

    def total():
        return running(pdf, [high])[0]

    return SimpleNamespace(
        cdf=lambda x: running(pdf, x) / total(),
        pdf=lambda x: np.array([pdf(value) for value in x]) / total(),
        mean=lambda: running(lambda x: x * pdf(x), [high])[0] / total(),
    )


def run_python(*arguments, gpu=False, check=True, timeout=300, **environment):
    """Python in a new process, from the project's root. With `gpu`, on the GPU that the tests use."""
    prefix = ["-m", "tests.virtual_gpu"] if gpu and os.environ["GPUSAMPLE_TEST_GPU"] == "virtual" else []
    settings = os.environ | {"PYTHONPATH": str(ROOT)} | ({} if gpu else {"CUDA_VISIBLE_DEVICES": ""})
    settings |= {name: str(value) for name, value in environment.items()}
    command = [sys.executable, *prefix, *map(str, arguments)]
    result = subprocess.run(command, cwd=ROOT, env=settings, capture_output=True, text=True, timeout=timeout)
    assert not check or result.returncode == 0, result.stderr
    return result


posix = pytest.mark.skipif(os.name != "posix", reason="it uses POSIX signals and permissions")


def assert_estimate(estimate, truth):
    assert abs(estimate.value - truth) <= 4.9 * estimate.stderr < 0.5 * abs(truth)


def run_as_a_cell(source, names):
    """Run a source that is known only to linecache, as a notebook's cells are. Returns the names."""
    filename = f"<cell {hash(source)}>"
    linecache.cache[filename] = (len(source), None, source.splitlines(keepends=True), filename)
    exec(compile(source, filename, "exec"), names)
    return names
