"""Per-particle streams: each draw depends only on the seed, the particle's id and its own draw count."""

import sys
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from gpusample.backends import selection
from gpusample.backends.base import Backend
from gpusample.backends.call import Call
from gpusample.common.arrays import Array, adopted, asnumpy, on_device, require, whole_number
from gpusample.common.catalogue import find
from gpusample.common.locks import Locked
from gpusample.distributions.core.distribution import Distribution, require_law
from gpusample.distributions.core.law_programs import shared_program
from gpusample.program.executors.host_random import Key
from gpusample.program.ir.code import DTYPES, F64, I64, SEVERAL, U64, Program
from gpusample.program.ir.layout import Tag
from gpusample.program.ir.tape import Expr, missing
from gpusample.program.primitives.draws import Draws
from gpusample.program.primitives.sampler import Draw, real_type, trace
from gpusample.sampling.engine import prepare_output, require_fit, require_size
from gpusample.storage.moved_names import with_former_members
from gpusample.storage.pickling import pickled_as_call
from gpusample.storage.saved_state import read_state

MAX_DRAWS = (1 << 32) - 1
_FORMAT, _VERSION = "gpusample.Streams", 1


def _integers(name: str, values: Any, xp: Any, dtype: type[np.unsignedinteger[Any]]) -> Array:
    """A private copy. Signed 64-bit ids keep their bits."""
    top, values = int(np.iinfo(dtype).max), adopted(values)
    if isinstance(values, range) and values:
        first, _ = (whole_number(name, values[end], 0, top) for end in (0, -1))
        values = np.arange(require_size(len(values)), dtype=dtype) * dtype(values.step & top) + dtype(first)
    elif not hasattr(values, "dtype") and np.iterable(values):
        values = np.array([whole_number(name, value, 0, top) for value in values], dtype)
    array = values if on_device(values) else np.asarray(values)
    if array.dtype.kind not in "iu" or array.ndim != 1:
        raise TypeError(f"{name} is {array.dtype} of shape {array.shape}, but it must be a list of integers.")
    if not on_device(array) and array.dtype != dtype:
        require((array >= 0) & (array <= top), name, array, f"from 0 to {top}")
    return xp.array(asnumpy(array) if xp is np else array, dtype, order="C")


def follow_particle(random: Draws, id: Expr, count: Expr) -> None:
    """Make `random` draw from that particle's stream."""
    counter = [id.astype(U64), count]
    random.block = lambda number: random.tape.add("block", SEVERAL, counter, number)


def secondary_id(random: Draws) -> list[Expr]:
    return [random.word(U64)]


class Unsigned(int):
    """An int that Numba takes as uint64 whatever its size, so that one compiled function serves every seed."""

    @property
    def _numba_type_(self) -> Any:
        return sys.modules["numba"].uint64


@with_former_members
class Streams(Locked):
    """A random stream for each particle id. Make them with `Generator.streams`.

    Every `sample` is one draw, whatever the distribution and however many attempts it takes.

    Example:
        >>> streams = rng.streams(range(4))
        >>> energies = streams.sample(gs.Watt(0.988, 2.249))
        >>> streams.counts.tolist()
        [1, 1, 1, 1]
    """

    def __init__(self, backend: Backend, key: Key, ids: Array, counts: Array) -> None:
        super().__init__()
        self._backend, self._key, self._ids, self._counts = backend, key, ids, counts
        self._common = 0  # draws that all have made on top of `_counts`, so that those cost no pass over it
        self._most = 0  # a bound on any count
        backend.keep_until_done([ids, counts])

    @classmethod
    def start(cls, backend: Backend, key: Key, ids: Any, counts: Any = None) -> "Streams":
        """Streams for checked copies of `ids` and `counts`."""
        own = _integers("ids", ids, backend.xp, np.uint64)
        made = (
            backend.xp.zeros(len(own), np.uint32)
            if counts is None
            else _integers("counts", counts, backend.xp, np.uint32)
        )
        if len(made) != len(own):
            raise ValueError(f"There are {len(own)} ids but {len(made)} counts. Give one for each.")
        streams = cls(backend, key, own, made)
        streams._most = int(made.max()) if counts is not None and len(made) else 0
        return streams

    def __len__(self) -> int:
        return len(self._ids)

    def __repr__(self) -> str:
        return f"Streams({len(self)} particles, backend={self._backend.name!r})"

    @property
    def ids(self) -> Array:
        """A copy of the particles' ids, uint64."""
        return self._ids.copy()

    @property
    def counts(self) -> Array:
        """A copy of the number of draws that each particle has made, uint32."""
        return self._counts + np.uint32(self._common)

    @property
    def key(self) -> int:
        """The generator's 64-bit key, which a kernel built with `device_source` needs."""
        return Unsigned(self._key[0] | self._key[1] << 32)

    def columns(self) -> list[Array]:
        """The arrays with a row for each particle."""
        return [self._ids, self._counts]

    def setting_counts(self, counts: Array) -> Callable[[], None]:
        """A single call that takes over the draw counts at which histories have left the particles."""
        return partial(vars(self).update, _counts=counts, _common=0, _most=int(counts.max()) if len(counts) else 0)

    def with_columns(self, ids: Array, counts: Array) -> "Streams":
        """Streams like these, for some of the rows of `columns`."""
        streams = Streams(self._backend, self._key, ids, counts)
        streams._common, streams._most = self._common, self._most
        return streams

    def __getitem__(self, rows: Any) -> "Streams":
        """The streams of some particles, as a copy: draw from it or from the original, not from both."""
        return self.with_columns(*(self._backend.xp.array(column[rows]).reshape(-1) for column in self.columns()))

    @staticmethod
    def concatenate(parts: Sequence["Streams"]) -> "Streams":
        """One bank from several of the same generator, such as survivors and their secondaries."""
        if len({(part._key, part._backend.name) for part in parts}) != 1:
            raise ValueError("Give at least one Streams, all from the same generator and backend.")
        first, join = parts[0], parts[0]._backend.xp.concatenate
        streams = Streams(first._backend, first._key, join([p._ids for p in parts]), join([p.counts for p in parts]))
        streams._most = max(part._most for part in parts)
        return streams

    def _mask(self, mask: Any) -> Array:
        array = self._backend.xp.asarray(asnumpy(mask) if self._backend.xp is np else adopted(mask))
        if array.dtype != np.bool_ or array.shape != (len(self),):
            raise ValueError(f"mask is {array.dtype} of shape {array.shape}, but it must be {len(self)} bools.")
        return self._backend.xp.ascontiguousarray(array)

    def _trace(self, draw: Draw, real: str, out: Array, mask: Array, keep: bool, tag: Tag) -> Program:
        """The program's first constant is the common count."""
        type = {np.dtype(np.uint64): U64, np.dtype(np.int64): I64}.get(out.dtype, real)

        def per_particle(random: Draws) -> Sequence[Expr]:
            tape, width = random.tape, out.shape[1]
            count = tape.per_sample(self._counts)[0] + np.uint32(0)
            follow_particle(random, tape.per_sample(self._ids)[0], count)
            if mask is None:
                return draw(random)

            def idle() -> Sequence[Any]:
                return tape.per_sample(out, vector=True) if keep else [missing(type)] * width

            (chosen,) = tape.per_sample(mask)
            return random.switch([type] * width, [(chosen, lambda: draw(random)), (~chosen, idle)])

        return trace(per_particle, real, (len(self),), tag)

    def _draw(self, law: Distribution | None, real: str, out: Array, mask: Array, keep: bool) -> None:
        """Fill `out` with a law's samples, or with secondaries' ids, and count the draw.

        Where the mask is false, `keep` the old value or write a missing one.
        """
        size = len(self._ids)
        if size:
            if self._most >= MAX_DRAWS and int(self.counts.max()) >= MAX_DRAWS:
                raise ValueError(f"A particle has made {MAX_DRAWS} draws, the limit. Continue it under a new id.")
            rows = out.reshape(size, -1)
            own = [self._counts, self._ids] + ([] if mask is None else [mask, rows] if keep else [mask])
            if law is None:
                program = self._trace(secondary_id, real, rows, mask, keep, Tag.SECONDARY)
            else:
                tracing = partial(self._trace, law.sample_from, real, rows, mask, keep, Tag.PARTICLE)
                program = shared_program(law, (size,), ("streams", real, len(own)), own, tracing)
            program.constants[0] = self._common
            self._backend.fill(Call(program, self._key, 0, size), out)
        if mask is None:
            self._common += 1
        else:
            self._counts += mask
            self._backend.keep_until_done([self._counts, mask])
        self._most += 1

    def sample(self, dist: Distribution, *, mask: Any = None, dtype: Any = "float64", out: Any = None) -> Array:
        """One sample for each particle. Array parameters have one value for each.

        Where `mask` is false a particle makes no draw, and its entry is NaN (the least int64 for an integer
        distribution), or stays as it was in `out`.

        Args:
            dist: The distribution.
            mask: One bool for each particle.
            dtype, out: As for `Generator.sample`.

        Returns:
            An array with a row for each particle.

        Raises:
            ValueError: A parameter or the mask does not have one value for each particle.
        """
        law = require_law("dist", dist)
        real = real_type(dtype, law.integer)
        require_fit(law, shape := self._ids.shape)
        result = prepare_output(
            self._backend, adopted(out), shape + law.event_shape, DTYPES[I64 if law.integer else real]
        )
        with self._lock:
            self._draw(law, real, result, None if mask is None else self._mask(mask), keep=out is not None)
        return result if out is None else out

    def biased(self, target: Distribution, proposal: Distribution, **options: Any) -> tuple[Array, Array]:
        """A sample of `proposal` for each particle, and its weight for `target`. Options are those of `sample`."""
        law = find("Biased")(target, proposal)
        if options.get("out") is not None:
            return law.split(self.sample(law, **options))  # type: ignore[no-any-return]
        dtype = options.pop("dtype", "float64")
        return law.sample_apart(partial(self.sample, **options), dtype)  # type: ignore[no-any-return]

    def spawn(self, mask: Any = None) -> "Streams":
        """Streams for one secondary of each particle, or of each where `mask` is true. It costs the parent a draw.

        A secondary's id is 64 random bits of its parent's stream. Call again for further secondaries.

        Args:
            mask: One bool for each particle.

        Returns:
            `Streams` for the secondaries.
        """
        xp, chosen = self._backend.xp, None if mask is None else self._mask(mask)
        ids = xp.empty(len(self), np.uint64)
        with self._lock:
            self._draw(None, F64, ids, chosen, keep=False)
        if chosen is not None:
            (ids,) = self._backend.compact(chosen, [ids])
        return Streams(self._backend, self._key, ids, xp.zeros(len(ids), np.uint32))

    @property
    def state(self) -> dict[str, Any]:
        """All that is needed to continue, ready for JSON. Pickling is more compact for many particles."""
        return self._state(lambda column: column.tolist())

    def _state(self, convert: Any) -> dict[str, Any]:
        with self._lock:
            ids, counts = convert(asnumpy(self._ids)), convert(asnumpy(self.counts))
        return {"format": _FORMAT, "version": _VERSION, "key": int(self.key), "ids": ids, "counts": counts}

    @classmethod
    def from_state(cls, state: dict[str, Any], backend: str = "auto", threads: int | None = None) -> "Streams":
        """Streams that continue where `state` was taken, on any backend."""
        key, ids, counts = read_state(state, _FORMAT, _VERSION, ("key", "ids", "counts"))
        high, low = divmod(whole_number("key", key, 0, 2**64 - 1), 1 << 32)
        return cls.start(selection.select(backend, threads), (low, high), ids, counts)

    def __reduce__(self) -> tuple[Any, ...]:
        return pickled_as_call(Streams, self._state(lambda column: column), self._backend.name)

    @staticmethod
    def _from_pickle(state: dict[str, Any], backend: str) -> "Streams":
        return Streams.from_state(state, selection.if_usable(backend))
