"""The same work done by other libraries, at their best: into a ready array wherever they allow it."""

import math
import weakref
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpusample.benchmark import mkl
from gpusample.benchmark.timing import Task
from gpusample.common.arrays import Array, Floats, namespace


class Peer(NamedTuple):
    """A library. Given an array like the output, `tasks` names its ways of doing the work on that device."""

    name: str
    tasks: Callable[[Array], dict[str, Task]]


WATT = "exp(-x/0.988) * sinh(sqrt(2.249*x))"
GAUSSIAN, GAUSSIAN_BOX = "exp(-0.32 * (x - 5)**2)", (0.0, 10.0)
WEIGHTS = 1.0 + np.arange(1000) * 7919 % 1000
EDGES = np.arange(1001.0)
_BLOCK = 1 << 14  # keeps NumPy's temporaries in the cache


def _curand(suffix: str, out: Array) -> Task:
    from cupy.cuda import curand

    generator = curand.createGenerator(curand.CURAND_RNG_PSEUDO_PHILOX4_32_10)
    function = getattr(curand, f"generate{suffix}{'Double' * (out.dtype == np.float64)}")
    sizes = (len(out) // 2 * 2, 0.0, 1.0) if suffix == "Normal" else (len(out),)  # normals come only in pairs
    task = partial(function, generator, out.data.ptr, *sizes)
    weakref.finalize(task, curand.destroyGenerator, generator)
    return task


def _on(module: str, name: str, make: Callable[[Array], Task]) -> Peer:
    return Peer(name, lambda out: {name: make(out)} if namespace(out).__name__ == module else {})


def standard(method: str, legacy: str, *parameters: float, mkl_law: str = "", curand_law: str = "") -> list[Peer]:
    """Peers for a law that NumPy's and CuPy's generators have a method for."""

    def numpy(out: Array) -> Task:
        return partial(getattr(np.random.default_rng(0), method), *parameters, dtype=out.dtype.type, out=out)

    def cupy(is_legacy: bool, out: Array) -> Task:
        """CuPy is at its best without `out`: its pool allocates at once, and it would copy into `out` afterwards."""
        random = namespace(out).random
        rng = random.RandomState(0) if is_legacy else random.Generator(random.Philox4x3210(0))
        return partial(getattr(rng, legacy if is_legacy else method), *parameters, size=len(out), dtype=out.dtype.type)

    return [
        _on("numpy", "NumPy", numpy),
        Peer("MKL", lambda out: mkl.fastest(mkl_law, out) if mkl_law and namespace(out) is np else {}),
        *([_on("cupy", "cuRAND Philox", partial(_curand, curand_law))] if curand_law else []),
        _on("cupy", "cupy.random.Generator", partial(cupy, False)),
        _on("cupy", "cupy.random legacy", partial(cupy, True)),
    ]


def host_only(name: str, make: Callable[[Floats], Task]) -> list[Peer]:
    return [Peer(name, lambda out: {name: make(out)} if namespace(out) is np and out.dtype != np.float32 else {})]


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
