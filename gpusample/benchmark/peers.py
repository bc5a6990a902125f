"""The same work done by other libraries, at their best: into a ready array wherever they allow it."""

import math
import weakref
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gpusample.benchmark import mkl
from gpusample.benchmark.timing import Task
from gpusample.common.arrays import Array, Floats, namespace

Peers = Callable[[Array], dict[str, Task]]  # given an array like the output

WATT = "exp(-x/0.988) * sinh(sqrt(2.249*x))"
GAUSSIAN, GAUSSIAN_BOX = "exp(-0.32 * (x - 5)**2)", (0.0, 10.0)
WEIGHTS = 1.0 + np.arange(1000) * 7919 % 1000
EDGES = np.arange(1001.0)
_BLOCK = 1 << 14  # keeps NumPy's temporaries in the cache


def _curand(suffix: str, out: Array) -> dict[str, Task]:
    from cupy.cuda import curand

    generator = curand.createGenerator(curand.CURAND_RNG_PSEUDO_PHILOX4_32_10)
    function = getattr(curand, f"generate{suffix}{'Double' * (out.dtype == np.float64)}")
    sizes = (len(out) // 2 * 2, 0.0, 1.0) if suffix == "Normal" else (len(out),)  # normals come only in pairs
    task = partial(function, generator, out.data.ptr, *sizes)
    weakref.finalize(task, curand.destroyGenerator, generator)
    return {"cuRAND Philox": task}


def standard(method: str, legacy: str, *parameters: float, mkl_law: str = "", curand_law: str = "") -> Peers:
    """Peers for a law that NumPy's and CuPy's generators have a method for."""

    def peers(out: Array) -> dict[str, Task]:
        random, dtype = namespace(out).random, out.dtype.type
        if isinstance(out, np.ndarray):
            numpy = partial(getattr(random.default_rng(0), method), *parameters, dtype=dtype, out=out)
            return {"NumPy": numpy} | (mkl.fastest(mkl_law, out) if mkl_law else {})
        # CuPy is at its best without `out`: its pool allocates at once, and it would copy into `out` afterwards.
        methods = {
            "cupy.random.Generator": getattr(random.Generator(random.Philox4x3210(0)), method),
            "cupy.random legacy": getattr(random.RandomState(0), legacy),
        }
        tasks = {name: partial(draw, *parameters, size=len(out), dtype=dtype) for name, draw in methods.items()}
        return (_curand(curand_law, out) if curand_law else {}) | tasks

    return peers


def host_only(name: str, make: Callable[[Floats], Task]) -> Peers:
    return lambda out: {name: make(out)} if isinstance(out, np.ndarray) and out.dtype != np.float32 else {}


class _Watt:
    def pdf(self, x: float) -> float:
        return math.exp(-x / 0.988) * math.sinh(math.sqrt(2.249 * x)) if x < 700 else 0.0


def scipy_inverse(out: Floats) -> Task:
    from scipy.stats.sampling import NumericalInversePolynomial

    sampler = NumericalInversePolynomial(
        _Watt(), domain=(0, math.inf), center=1.0, u_resolution=1e-10, random_state=np.random.default_rng(0)
    )
    return partial(sampler.rvs, len(out))


def scipy_alias(out: Floats) -> Task:
    from scipy.stats.sampling import DiscreteAliasUrn

    return partial(DiscreteAliasUrn(WEIGHTS, random_state=np.random.default_rng(0)).rvs, len(out))


def scipy_histogram(out: Floats) -> Task:
    from scipy.stats import rv_histogram

    return partial(
        rv_histogram((WEIGHTS, EDGES), density=False).rvs, size=len(out), random_state=np.random.default_rng(0)
    )


def numpy_rejection(out: Floats) -> Task:
    rng, (x, u, height) = np.random.default_rng(0), np.empty((3, _BLOCK))

    def fill() -> None:
        done = 0
        while done < len(out):
            np.multiply(rng.random(out=x), GAUSSIAN_BOX[1], out=x)
            np.square(np.subtract(x, 5, out=height), out=height)
            np.exp(np.multiply(height, -0.32, out=height), out=height)
            kept = x.compress(rng.random(out=u) < height)[: len(out) - done]
            out[done : done + len(kept)] = kept
            done += len(kept)

    return fill


def numpy_integral(out: Floats, simplified: bool = False) -> Task:
    """With f and the pdf taken apart, as an integrator is handed them; or `simplified` by hand to one exp."""
    rng, (x, term) = np.random.default_rng(0), np.empty((2, _BLOCK))

    def integrate() -> Any:
        total = squares = 0.0
        for _ in range(0, len(out), _BLOCK):
            rng.standard_exponential(out=x)
            if simplified:
                np.exp(np.subtract(x, np.square(x, out=term), out=term), out=term)
            else:
                np.exp(np.negative(np.square(x, out=term), out=term), out=term)
                np.divide(term, np.exp(np.negative(x, out=x), out=x), out=term)
            total, squares = total + term.sum(), squares + np.einsum("i,i", term, term)
        return total, squares

    return integrate
