"""`Generator`: the object that users hold."""

import builtins
from functools import cache, partial
from typing import Any

import numpy as np

from gpusample.backends import selection
from gpusample.common.arrays import Array, adopted, as_shape, asnumpy, whole_number
from gpusample.common.catalogue import find
from gpusample.distributions.core.distribution import Distribution
from gpusample.program.ir.code import BOOL, F32, U32, Program
from gpusample.program.ir.maths import where
from gpusample.program.ir.tape import Expr, missing
from gpusample.program.primitives.draws import Draws
from gpusample.program.primitives.sampler import real_type, trace
from gpusample.program.program_cache import cached_program
from gpusample.sampling.arranging import Arranging
from gpusample.sampling.estimators import Estimators, term_count
from gpusample.sampling.streams import Streams
from gpusample.sampling.vector_methods import VectorMethods
from gpusample.storage.pickling import pickled_as_call
from gpusample.storage.saved_state import read_state

_FORMAT, _VERSION = "gpusample.Generator", 1


@cache
def _word_program() -> Program:
    return trace(lambda random: [random.word(U32)], F32)


class Generator(Estimators, VectorMethods, Arranging):
    """A seeded source of samples: sample i depends only on the seed, the spawn path, i, the distribution and the dtype.

    `seed` is any non-negative integer, or None for a fresh one. `backend` is "cuda", "cpu", "numpy", or "auto" for the
    first that works. `threads` limits the cpu backend. A generator may be shared between threads.

    Args:
        seed: The seed.
        backend: Where the samples are made.
        threads: The most threads that the cpu backend uses; by default, one for each CPU.

    Raises:
        BackendError: The named backend cannot run here.

    Example:
        >>> gs.Generator(seed=1).random() == gs.Generator(seed=1, backend="numpy").random()
        True
    """

    _children = 0
    _last_particles: Any = None  # those of the last `simulate`, in which `replay` looks up a row and a draw count

    def __repr__(self) -> str:
        return f"Generator(seed={self._seed}, backend={self.backend!r}) at position {self._position}"

    def bits(self, size: Any, *, out: Any = None) -> Array:
        """Raw uint32 words. Each advances the position by one.

        Args:
            size: The number or the shape of the words.
            out: A contiguous uint32 array to fill.

        Returns:
            The words.

        Example:
            >>> rng.bits(3).dtype.name
            'uint32'
        """
        words = self._fill(_word_program(), as_shape(size), (), adopted(out))
        return words if out is None else out

    def bytes(self, length: int) -> builtins.bytes:
        """Random bytes, on the host: those of the next words, the lowest first."""
        count = whole_number("length", length)
        return asnumpy(self.bits(-(-count // 4))).astype("<u4", copy=False).view(np.uint8)[:count].tobytes()

    def to_numpy(self) -> "np.random.Generator":
        """A real `numpy.random.Generator`, for SciPy, pandas and the rest. It draws the words of a spawned child.

        Returns:
            The generator, whose bit generator is a `BitGenerator`.

        Example:
            >>> isinstance(rng.to_numpy(), np.random.Generator)
            True
        """
        low, high = self.spawn(1)[0]._key
        words = find("BitGenerator")([low, high])
        words.state = words.state | {"key": low | high << 32}
        return np.random.Generator(words)

    def propose(self, rejection: Distribution, n: int, *, dtype: Any = "float64") -> Array:
        """The accepted ones among `n` candidates, in order. The position advances by `n`.

        Args:
            rejection: A `Rejection`.
            n: The number of candidates.
            dtype: As for `sample`.

        Returns:
            An array of at most `n` samples.

        Example:
            >>> len(rng.propose(gs.Rejection("x", (0, 1), bound=1), 1000)) < 600
            True
        """
        if not isinstance(rejection, find("Rejection")):
            raise TypeError(f"propose needs a gs.Rejection, not {rejection!r:.80}. For other distributions use sample.")

        def one_attempt(random: Draws) -> list[Expr]:
            values = [where(random.accepted, value, missing(value.type)) for value in rejection.sample_from(random)]
            random.accepted = random.tape.value(True, BOOL)  # still a rejection program, with the same counters
            return values

        real = real_type(dtype)
        program = cached_program(rejection, ("propose", real), lambda: trace(one_attempt, real))
        candidates = self._fill(program, (term_count(n, 0),), rejection.event_shape)
        first = candidates[:, 0] if rejection.event_shape else candidates
        accepted = first != missing(program.code.type) if rejection.integer else first == first
        return self._backend.compact(accepted, [candidates])[0]

    def biased(self, target: Distribution, proposal: Distribution, size: Any = None, *, dtype: Any = "float64") -> Any:
        """Samples of `proposal`, and the weights target.pdf / proposal.pdf that make them represent `target`.

        Args:
            target: The distribution that the weighted samples stand for.
            proposal: The distribution that is sampled.
            size, dtype: As for `sample`.

        Returns:
            The samples, and their weights.

        Raises:
            ValueError: The proposal lacks some of the target's mass.

        Example:
            >>> x, weights = rng.biased(gs.Exponential(), gs.Exponential(5), 1000)
        """
        return find("Biased")(target, proposal).sample_apart(partial(self.sample, size=size), dtype)

    def streams(self, ids: Any, counts: Any = None) -> Streams:
        """A stream for each 64-bit particle id, after `counts` draws if given. The position plays no part.

        Args:
            ids: The particles' ids, as whole numbers below 2**64.
            counts: How many draws each has made so far.

        Returns:
            `Streams`.

        Raises:
            ValueError: An id or a count is out of range.

        Example:
            >>> len(rng.streams(range(1000)))
            1000
        """
        return Streams.start(self._backend, self._key, ids, counts)

    def simulate(self, f: Any, particles: Any, /, *args: Any, dtype: Any = "float64", **kwargs: Any) -> Any:
        """Compile `f(random, *args, **kwargs)`, one particle's history in plain Python, and run it for each particle.

        `particles` is a count (the ids start at `position`, which advances), ids, `Streams`, which advance, or a
        `Bank`, with a history for each record. If `f` returns a number or a tuple, the result is an array or a tuple of
        arrays, with a row for each particle. `dtype` is that of all real arithmetic.

        Unless `f` has such parameters, `step_limit` bounds the turns of a history's loops (a million by default), and
        `progress` is True or a function of the histories done and the total. `until`, `seconds` and `checkpoint` make a
        long job, which keeps its finished parts. Otherwise,
        if the call raises, nothing has changed.

        Args:
            f: The history. Its first argument is the particle's stream.
            particles: Which particles to run.
            *args: Further arguments of `f`: numbers, arrays, distributions, tallies and banks.
            **kwargs: More of them, as keywords.
            dtype: "float32" or "float64".

        Returns:
            What `f` returns, for each particle; or None.

        Raises:
            CompileError: `f` uses Python that cannot be compiled.
            HistoryError: A history has a fault, such as an index out of range.

        Example:
            >>> def flight(random, passed, thickness):
            ...     if random.exponential() > thickness:
            ...         passed.add()
            >>> rng.simulate(flight, 10**5, passed := gs.Tally(), thickness=0.7)
            >>> round(float(passed.mean), 1)
            0.5
        """
        return find("simulate")(self, f, particles, dtype, args, kwargs)

    def replay(self, f: Any, id: Any, /, *args: Any, dtype: Any = None, **kwargs: Any) -> Any:
        """Run one history in the Python interpreter, with the same draws, so that `print` and `breakpoint` work.

        It adds to tallies and banks as `simulate` does. If the particle was in this generator's last `simulate`, it has
        the same `random.index` and starts from the same draw. Otherwise give these as `index=` and `count=`.

        Args:
            f: The history.
            id: The particle's id; or a `HistoryError`, which brings all that, and its call's seed and dtype.
            args, kwargs, dtype: As for `simulate`.

        Returns:
            What `f` returns.

        Example:
            >>> def first_draw(random):
            ...     return random.random()
            >>> print(rng.replay(first_draw, 7) == rng.streams([7]).sample(gs.Uniform())[0])
            True
        """
        return find("replay")(self, f, id, dtype, args, kwargs)

    def spawn(self, n_children: int) -> list["Generator"]:
        """Independent generators. Each call gives new ones, and the position does not move.

        Args:
            n_children: How many.

        Returns:
            A list of generators, on the same backend.

        Example:
            >>> len(rng.spawn(8))
            8
        """
        count = whole_number("n_children", n_children, 0, 1 << 24)
        with self._lock:
            state = self.state | {"position": 0, "children": 0}
            paths = [[*self._path, self._children + i] for i in range(count)]
            children = [self.from_state(state | {"path": path}, **self._requested) for path in paths]
            self._children += count
        return children

    @property
    def state(self) -> dict[str, Any]:
        """All that is needed to continue, ready for JSON."""
        with self._lock:
            fields = {
                "seed": self._seed,
                "path": list(self._path),
                "position": self._position,
                "children": self._children,
            }
        return {"format": _FORMAT, "version": _VERSION, **fields}

    @classmethod
    def from_state(cls, state: dict[str, Any], backend: str = "auto", threads: int | None = None) -> "Generator":
        """A generator that continues where `state` was taken, on any backend.

        Args:
            state: What `state` gave.
            backend, threads: As for `Generator`.

        Returns:
            A `Generator`.

        Raises:
            ValueError: The state is damaged, or comes from a later release.

        Example:
            >>> gs.Generator.from_state(rng.state).position == rng.position
            True
        """
        seed, path, position, children = read_state(state, _FORMAT, _VERSION, ("seed", "path", "position", "children"))
        generator = cls(seed, backend=backend, threads=threads)
        generator._branch(tuple(whole_number("path", child) for child in path))
        generator.position, generator._children = position, whole_number("children", children)
        return generator

    def __reduce__(self) -> tuple[Any, ...]:
        return pickled_as_call(Generator, self.state, self._requested["backend"], self._requested["threads"])

    @staticmethod
    def _from_pickle(state: dict[str, Any], backend: str, threads: int | None) -> "Generator":
        return Generator.from_state(state, selection.if_usable(backend), threads)


def default_rng(seed: Any = None, *, backend: str = "auto", threads: int | None = None) -> Generator:
    """A `Generator` from None, an integer, a list of them or a SeedSequence. A `Generator` is returned as it is.

    One of NumPy's generators or bit generators gives 128 bits for the seed, and so advances.

    Args:
        seed: What the seed is made from.
        backend, threads: As for `Generator`.

    Returns:
        A `Generator`.

    Example:
        >>> gs.default_rng(7).seed
        7
    """
    if isinstance(seed, Generator):
        return seed
    if type(seed) is int or seed is None:  # NumPy's module `random` is slow to import
        return Generator(seed, backend=backend, threads=threads)
    if isinstance(seed, np.random.BitGenerator):
        seed = np.random.Generator(seed)
    if isinstance(seed, np.random.Generator | np.random.RandomState):
        seed = int.from_bytes(seed.bytes(16), "little")
    if isinstance(seed, list | tuple | np.ndarray):
        seed = np.random.SeedSequence(seed)
    if hasattr(seed, "generate_state"):
        seed = sum(int(word) << 32 * i for i, word in enumerate(seed.generate_state(4)))
    return Generator(seed, backend=backend, threads=threads)
