"""A keyed sequence of samples on a backend: the position, and the calls that advance it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from gpusample.backends import selection
from gpusample.backends.base import Backend
from gpusample.backends.call import Call
from gpusample.common.arrays import Array, Shape, adopted, as_shape, whole_number
from gpusample.common.locks import Locked
from gpusample.distributions.core.distribution import Distribution, require_law
from gpusample.distributions.core.law_programs import shared_program
from gpusample.distributions.core.scalar_programs import program_from_scalars
from gpusample.program.ir.code import DTYPES, I64, Program
from gpusample.program.primitives.sampler import real_type, trace
from gpusample.program.program_cache import cached_program
from gpusample.sampling.seeding import call_key, derive_key, resolve_seed
from gpusample.sampling.sobol import sampling_call

MAX_SAMPLES = 1 << 46  # in one call
END = 1 << 64


def require_fit(law: Distribution, shape: Shape) -> None:
    """Raise unless the law's array parameters broadcast to `shape`."""
    own = law.batch_shape
    if own in ((), shape):
        return
    if len(own) > len(shape) or any(a not in (1, b) for a, b in zip(reversed(own), reversed(shape), strict=False)):
        raise ValueError(
            f"The parameters have shape {own}, which does not broadcast to the size {shape}. Make them match."
        )


def require_size(count: int) -> int:
    if count > MAX_SAMPLES:
        raise ValueError(
            f"{count:.3g} samples are over the limit of {MAX_SAMPLES:.3g} for one call. Split the run by position."
        )
    return count


def prepare_output(backend: Backend, out: Any, shape: Shape, dtype: np.dtype[Any]) -> Array:
    """`out`, once it is known to fit; or a new array."""
    if out is None:
        return backend.xp.empty(shape, dtype)
    backend.check_output(out)
    if out.dtype != dtype:
        cure = f"Pass dtype='{out.dtype}', or" if out.dtype in ("f4", "f8") and dtype.kind == "f" else "Please"
        raise TypeError(f"out has dtype {out.dtype}, but the samples are {dtype}. {cure} give an array of {dtype}.")
    if out.shape != shape:
        raise ValueError(
            f"out has shape {out.shape}, but the samples have shape {shape}. Make them match, or omit size."
        )
    return out


def sampling_program(law: Distribution, real: str, shape: Shape) -> Program:
    """The law's program. With array parameters it depends on the shape."""

    def make() -> Program:
        require_fit(law, shape)
        tracing = partial(trace, law.sample_from, real, shape)
        return program_from_scalars(law, real) or shared_program(law, shape, real, (), tracing)

    return cached_program(law, (real, shape if law.batch_shape else ()), make)


def is_sobol(sequence: Any) -> bool:
    if sequence not in ("random", "sobol"):
        raise ValueError(f"sequence={sequence!r:.60} is not known. Use 'random' or 'sobol'.")
    return bool(sequence == "sobol")


class Engine(Locked):
    """The part of `Generator` that owns the key and the position."""

    def __init__(self, seed: int | None = None, *, backend: str = "auto", threads: int | None = None) -> None:
        super().__init__()
        self._requested: dict[str, Any] = {
            "backend": backend,
            "threads": None if threads is None else whole_number("threads", threads, 1, 1024),
        }
        self._seed, self._position = resolve_seed(seed), 0
        self._branch(())
        self._backend = selection.select(backend, self._requested["threads"])

    def _branch(self, path: tuple[int, ...]) -> None:
        self._path, self._key = path, derive_key(self._seed, path)
        self._ahead: dict[Any, tuple[int, Any]] = {}  # for a kind of scalar call, a position and the samples from there

    @property
    def seed(self) -> int:
        """The seed that was given, or drawn from the operating system."""
        return self._seed

    @property
    def backend(self) -> str:
        """Where samples are made: "cuda", "cpu" or "numpy"."""
        return self._backend.name

    @property
    def device(self) -> str:
        """The GPU, or the compiler and thread count, in a few words."""
        return self._backend.describe()

    @property
    def xp(self) -> Any:
        """The module of the arrays that are returned: `cupy` or `numpy`."""
        return self._backend.xp

    @property
    def position(self) -> int:
        """The index of the next sample. Assigning to it seeks in constant time."""
        return self._position

    @position.setter
    def position(self, index: int) -> None:
        with self._lock:
            self._position = whole_number("position", index, 0, END)

    def _require_room(self, count: int) -> None:
        if self._position + count > END:
            raise ValueError(f"{count} samples from position {self._position} would pass 2**64. Spawn a new generator.")

    @contextmanager
    def _as_one_call(self) -> Iterator[None]:
        """Around several launches: no other thread comes between them, and if one fails, the position goes back."""
        with self._lock:
            start = self._position
            try:
                yield
            except BaseException:
                self._position = start
                raise

    def _next_call(self, program: Program, count: int) -> Call:
        """The call for the next `count` samples. Hold the lock, and advance only when it has succeeded."""
        self._require_room(count)
        return Call(program, self._key, self._position, count)

    def _fill(self, program: Program, shape: Shape, event_shape: Shape, out: Any = None) -> Array:
        count = require_size(math.prod(shape))
        out = prepare_output(self._backend, out, shape + event_shape, DTYPES[program.code.type])
        with self._lock:
            if count:
                self._backend.fill(self._next_call(program, count), out)
            self._position += count
        return out

    def _fill_from_sobol(self, law: Distribution, real: str, shape: Shape, out: Any) -> Array:
        require_fit(law, shape)
        count = require_size(math.prod(shape))
        out = prepare_output(self._backend, out, shape + law.event_shape, DTYPES[I64 if law.integer else real])
        with self._lock:
            self._require_room(count)
            if count:
                self._backend.fill(sampling_call(law, real, shape, call_key(self._key, self._position)), out)
            self._position += count
        return out

    def sample(
        self, dist: Distribution, size: Any = None, *, dtype: Any = "float64", out: Any = None, sequence: str = "random"
    ) -> Array:
        """An array of samples of `dist`, on the backend's device. A vector distribution adds a last axis.

        `size` is a length or a shape, to which array parameters broadcast. Without it, the shape is that of `out` or of
        the parameters. `dtype` is float32 or float64; distributions over the integers always give int64. If the call
        raises, the position stays where it was, and `out` may be partly written.

        With `sequence="sobol"`, each call gives a freshly scrambled Sobol set, mapped through the distribution's
        inverse. The first axis runs over its points, and should have a power of two of them; any other axes are
        dimensions.

        Args:
            dist: The distribution.
            size: The number or the shape of the samples.
            dtype: "float32" or "float64".
            out: A contiguous array to fill.
            sequence: "random" or "sobol".

        Returns:
            The samples, in an array of `xp`; or `out`.

        Raises:
            ValueError: The shapes of the size, the parameters and `out` do not match.
            SamplingError: The samples would be wrong, as where a bound is violated.

        Example:
            >>> rng.sample(gs.Normal(loc=[0, 10, 20]), (1000, 3), dtype="float32").shape
            (1000, 3)
        """
        law = require_law("dist", dist)
        if out is not None and (own := adopted(out)) is not out:
            self.sample(law, size, dtype=dtype, out=own, sequence=sequence)
            return out
        if size is not None:
            shape = as_shape(size)
        elif out is not None:
            self._backend.check_output(out)
            shape = out.shape[: out.ndim - len(law.event_shape)]
        else:
            shape = law.batch_shape
        if sequence != "random" and is_sobol(sequence):
            return self._fill_from_sobol(law, real_type(dtype, law.integer), shape, out)
        return self._fill(sampling_program(law, real_type(dtype, law.integer), shape), shape, law.event_shape, out)
