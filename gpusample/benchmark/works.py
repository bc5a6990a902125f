"""The pieces of work that are timed, and how the result of each is checked."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gpusample.benchmark import peers
from gpusample.benchmark.peers import Peer, host_only, standard
from gpusample.benchmark.timing import Task
from gpusample.common.arrays import Array, asnumpy
from gpusample.distributions.core.distribution import Distribution
from gpusample.distributions.custom.discrete import Discrete
from gpusample.distributions.custom.from_pdf import from_pdf
from gpusample.distributions.custom.histogram import Histogram
from gpusample.distributions.custom.rejection import Rejection
from gpusample.distributions.standard.exponential import Exponential
from gpusample.distributions.standard.gamma import Gamma
from gpusample.distributions.standard.normal import Normal
from gpusample.distributions.standard.uniform import Uniform
from gpusample.sampling.checking import bins_for, chi_square
from gpusample.sampling.compaction import compact
from gpusample.sampling.generator import Generator

_LEVEL, _CHECKED = 1e-6, 1 << 22


@dataclass(frozen=True)
class Work:
    """Sampling a law into a ready array."""

    name: str
    dtype: str
    law: Callable[[], Distribution]
    peers: list[Peer]

    def task(self, rng: Generator, law: Distribution, out: Array) -> Task:
        return partial(rng.sample, law, dtype=self.dtype, out=out)

    def is_right(self, law: Distribution, out: Array, result: Any) -> bool:
        values = asnumpy(result[-_CHECKED:])
        edges, probabilities = bins_for(law, len(values), values.dtype)
        return (
            chi_square(np.bincount(np.searchsorted(edges, values), minlength=len(probabilities)), probabilities)[1]
            > _LEVEL
        )


class Integration(Work):
    def task(self, rng: Generator, law: Distribution, out: Array) -> Task:
        return partial(rng.integrate, "exp(-x**2)", law, len(out))

    def is_right(self, law: Distribution, out: Array, result: Any) -> bool:
        return bool(abs(result.value - math.sqrt(math.pi) / 2) < 5 * result.stderr)


class Compaction(Work):
    def task(self, rng: Generator, law: Distribution, out: Array) -> Task:
        return partial(compact, rng.sample(law, out=out) < 0.5, out)

    def is_right(self, law: Distribution, out: Array, result: Any) -> bool:
        return np.array_equal(asnumpy(result), asnumpy(out)[asnumpy(out) < 0.5])


def _indexing(out: Array) -> dict[str, Task]:
    mask = out < 0.5
    return {"a[mask]": lambda: out[mask], "a.compress(mask)": lambda: out.compress(mask)}


def _both(name: str, law: Callable[[], Distribution], others: list[Peer]) -> list[Work]:
    return [Work(name, dtype, law, others) for dtype in ("float32", "float64")]


WORKS = [
    *_both("uniform", Uniform, standard("random", "random_sample", mkl_law="Uniform", curand_law="Uniform")),
    *_both("normal", Normal, standard("standard_normal", "standard_normal", mkl_law="Gaussian", curand_law="Normal")),
    *_both("exponential", Exponential, standard("standard_exponential", "standard_exponential", mkl_law="Exponential")),
    *_both("gamma", partial(Gamma, 2.5), standard("standard_gamma", "standard_gamma", 2.5)),
    *_both(
        "from_pdf",
        partial(from_pdf, peers.WATT, (0, math.inf)),
        host_only("SciPy NumericalInversePolynomial", peers.scipy_inverse),
    ),
    Work("discrete", "int64", partial(Discrete, peers.WEIGHTS), host_only("SciPy DiscreteAliasUrn", peers.scipy_alias)),
    *_both(
        "histogram",
        partial(Histogram, peers.EDGES, mass=peers.WEIGHTS),
        host_only("SciPy rv_histogram", peers.scipy_histogram),
    ),
    *_both(
        "rejection",
        partial(Rejection, peers.GAUSSIAN, peers.GAUSSIAN_BOX, 1.0),
        host_only("NumPy, cache-blocked", peers.numpy_rejection),
    ),
    Integration(
        "integrate",
        "float64",
        Exponential,
        host_only("NumPy, cache-blocked", peers.numpy_integral)
        + host_only("NumPy, f / pdf simplified", partial(peers.numpy_integral, simplified=True)),
    ),
    Compaction("compact", "float64", Uniform, [Peer("indexing", _indexing)]),
]
