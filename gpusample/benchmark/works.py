"""The pieces of work that are timed, and how the result of each is checked."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import gpusample as gs
from gpusample.arrays import Array
from gpusample.benchmark import peers
from gpusample.benchmark.peers import Peers, host_only, standard
from gpusample.benchmark.timing import Task
from gpusample.checking import bins_for, chi_square

_LEVEL, _CHECKED = 1e-6, 1 << 22


@dataclass(frozen=True)
class Work:
    """Sampling a law into a ready array."""

    name: str
    dtype: str
    law: Callable[[], gs.Distribution]
    peers: Peers

    def task(self, rng: gs.Generator, law: gs.Distribution, out: Array) -> Task:
        return partial(rng.sample, law, dtype=self.dtype, out=out)

    def is_right(self, law: gs.Distribution, out: Array, result: Any) -> bool:
        values = gs.asnumpy(result[-_CHECKED:])
        edges, probabilities = bins_for(law, len(values), values.dtype)
        return (
            chi_square(np.bincount(np.searchsorted(edges, values), minlength=len(probabilities)), probabilities)[1]
            > _LEVEL
        )


class Integration(Work):
    def task(self, rng: gs.Generator, law: gs.Distribution, out: Array) -> Task:
        return partial(rng.integrate, "exp(-x**2)", law, len(out))

    def is_right(self, law: gs.Distribution, out: Array, result: Any) -> bool:
        return bool(abs(result.value - math.sqrt(math.pi) / 2) < 5 * result.stderr)


class Compaction(Work):
    def task(self, rng: gs.Generator, law: gs.Distribution, out: Array) -> Task:
        return partial(gs.compact, rng.sample(law, out=out) < 0.5, out)

    def is_right(self, law: gs.Distribution, out: Array, result: Any) -> bool:
        return np.array_equal(gs.asnumpy(result), gs.asnumpy(out)[gs.asnumpy(out) < 0.5])


def _indexing(out: Array) -> dict[str, Task]:
    mask = out < 0.5
    return {"a[mask]": lambda: out[mask], "a.compress(mask)": lambda: out.compress(mask)}


def _integrators(out: Array) -> dict[str, Task]:
    apart = host_only("NumPy, cache-blocked", peers.numpy_integral)
    return apart(out) | host_only("NumPy, f / pdf simplified", partial(peers.numpy_integral, simplified=True))(out)


def _both(name: str, law: Callable[[], gs.Distribution], others: Peers) -> list[Work]:
    return [Work(name, dtype, law, others) for dtype in ("float32", "float64")]


WORKS = [
    *_both("uniform", gs.Uniform, standard("random", "random_sample", mkl_law="Uniform", curand_law="Uniform")),
    *_both(
        "normal", gs.Normal, standard("standard_normal", "standard_normal", mkl_law="Gaussian", curand_law="Normal")
    ),
    *_both(
        "exponential", gs.Exponential, standard("standard_exponential", "standard_exponential", mkl_law="Exponential")
    ),
    *_both("gamma", partial(gs.Gamma, 2.5), standard("standard_gamma", "standard_gamma", 2.5)),
    *_both(
        "from_pdf",
        partial(gs.from_pdf, peers.WATT, (0, math.inf)),
        host_only("SciPy NumericalInversePolynomial", peers.scipy_inverse),
    ),
    Work(
        "discrete", "int64", partial(gs.Discrete, peers.WEIGHTS), host_only("SciPy DiscreteAliasUrn", peers.scipy_alias)
    ),
    *_both(
        "histogram",
        partial(gs.Histogram, peers.EDGES, mass=peers.WEIGHTS),
        host_only("SciPy rv_histogram", peers.scipy_histogram),
    ),
    *_both(
        "rejection",
        partial(gs.Rejection, peers.GAUSSIAN, peers.GAUSSIAN_BOX, 1.0),
        host_only("NumPy, cache-blocked", peers.numpy_rejection),
    ),
    Integration("integrate", "float64", gs.Exponential, _integrators),
    Compaction("compact", "float64", gs.Uniform, _indexing),
]
