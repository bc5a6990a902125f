"""NumPy's methods that choose and rearrange items."""

import math
import operator
import warnings
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.exceptions import AxisError

from gpusample.common.arrays import Array, adopted, as_shape, asnumpy, numbers, on_device, require, whole_number
from gpusample.common.catalogue import find
from gpusample.program.ir.code import F64, I64, Program
from gpusample.program.ir.maths import floor, log, log_positive, where
from gpusample.program.ir.tape import Expr
from gpusample.program.ir.template import Blanks, Template
from gpusample.program.primitives.draws import Draws
from gpusample.program.primitives.sampler import trace
from gpusample.sampling.engine import require_size
from gpusample.sampling.numpy_methods import NumpyMethods

_KEPT_WEIGHTS = 1 << 16


@cache
def _targets_template(in_rows: bool) -> Template:
    """For each place, a later one or itself: within its row of `length` places, or else below `length`."""
    blanks = Blanks()

    def draw(random: Draws) -> list[Expr]:
        place, length = random.tape.add("element", I64, (), 0), blanks.number(random.tape, "length", 1, I64)
        rows_so_far = floor((place.astype(F64) + 0.5) / length.astype(F64)) + 1 if in_rows else None
        end = length if rows_so_far is None else (rows_so_far * length.astype(F64)).astype(I64)
        return [find("Integers")(0, 1).evolve(low=place, high=end).draw(random).astype(I64)]

    return Template(trace(draw, F64), blanks)


def _arrival_program(weights: Array) -> Program:
    """The logarithm of an exponential time with each rate. Items are chosen in the order of their times."""

    def draw(random: Draws) -> list[Expr]:
        weight = random.tape.per_sample(weights)[0].astype(F64)
        time = random.exponential()
        plain = log_positive(time / where(weight > 1e-200, weight, 1))
        return [random.branch(F64, weight > 1e-200, lambda: plain, lambda: log(time) - log(weight))]

    return trace(draw, F64, weights.shape)


@lru_cache(maxsize=16)
def _weighted_by_bytes(weights: bytes) -> Any:
    return find("Discrete")(np.frombuffer(weights))


def _weighted(weights: Array) -> Any:
    """The latest few small tables are kept, since a loop tends to give the same probabilities again."""
    if on_device(weights) or len(weights) > _KEPT_WEIGHTS:
        return find("Discrete")(weights)
    return _weighted_by_bytes(weights.astype(np.float64).tobytes())


def _least(times: Array, count: int) -> Array:
    """The places of the least, in order. Equal ones go by their places."""
    if on_device(times):
        return times.argsort()[:count]
    places = np.flatnonzero(times <= np.partition(times, count - 1)[count - 1])
    order = np.argsort(chosen := times[places])
    return places[order if np.diff(chosen[order]).all() else np.argsort(chosen, kind="stable")][:count]


def _axis_of(array: Array, axis: Any) -> int:
    if not -array.ndim <= operator.index(axis) < array.ndim:
        raise AxisError(axis, array.ndim)
    return int(axis % array.ndim)


def _as_array(items: Any) -> Array:
    return items if on_device(items := adopted(items)) else np.asanyarray(items)


def _probabilities(p: Any, count: int) -> Array:
    try:
        weights = numbers("p", p)
    except TypeError as error:
        raise ValueError(str(error)) from None
    if weights.shape != (count,):
        raise ValueError(f"p has shape {weights.shape}, but there are {count} items. Give one probability for each.")
    on_host = asnumpy(weights)
    if not on_host.min(initial=0) >= 0:
        require(on_host >= 0, "p", on_host, "zero or more")
    slack = math.sqrt(np.finfo(weights.dtype if weights.dtype.kind == "f" else np.float64).eps)
    total = on_host.sum(dtype=np.float64)
    require(abs(total - 1) <= slack, "sum(p)", total, "1; gs.Discrete takes plain weights")
    return weights


class Arranging(NumpyMethods):
    """Each call is made as a whole, and advances the position by one for each item that it places."""

    def _targets(self, count: int, length: int) -> Array:
        return self._fill(_targets_template(count > length).filled(length=length), (count,), ())

    def _order(self, length: int, rows: int = 1) -> Array:
        """A permutation of the places in each of so many rows, laid end to end."""
        order = self.xp.arange(require_size(rows * length), dtype=np.int64)
        if len(order):
            self._backend.swap_in_turn(order, self._targets(len(order), length))
        return order

    def _taken(self, items: Array, places: Array, axis: int) -> Array:
        """On the backend's device, if the items can live there."""
        if self.xp is not np and type(items) is np.ndarray and items.dtype.kind in "biufc":
            items = self.xp.asarray(items)
        return items.take(places if on_device(items) else asnumpy(places), axis)

    def _distinct(self, population: int, count: int, weights: Array) -> Array:
        if count > population:
            raise ValueError(f"{count} items cannot be taken from {population}. Take fewer, or give replace=True.")
        if not count:
            return self.xp.empty(0, np.int64)
        if weights is not None:
            if (possible := np.count_nonzero(asnumpy(weights))) < count:
                raise ValueError(f"Only {possible} entries of p are above 0, so {count} cannot be taken. Take fewer.")
            return _least(self._fill(_arrival_program(weights), (population,), ()), count)
        targets = self._targets(count, population)
        if population > 8 * count:
            return self._backend.first_after_swaps(targets)
        self._backend.swap_in_turn(order := self.xp.arange(population, dtype=np.int64), targets)
        return order[:count].copy()

    def choice(
        self, a: Any, size: Any = None, replace: bool = True, p: Any = None, axis: int = 0, shuffle: bool = True
    ) -> Any:
        """Items of the array `a` along `axis`, or integers below `a`, with probabilities `p`. Their order is random."""
        if type(a) is int and 0 < a < 2**63 and replace and p is None:
            return self._draw("Integers", (0, a), size)
        items, shape = _as_array(a), () if size is None else as_shape(size)
        if not items.ndim and not hasattr(items.item(), "__index__") and not isinstance(items.item(), float):
            raise ValueError(f"a = {a!r:.80}, but it must be an array, a list or an integer.")
        count = (
            items.shape[_axis_of(items, axis)] if items.ndim else whole_number("a", items.item(), -(2**63), 2**63 - 1)
        )
        if count <= 0 and math.prod(shape):
            raise ValueError("a is empty, so there is nothing to choose. Give at least one item.")
        weights = None if p is None else _probabilities(p, max(count, 0))
        if not replace:
            picks = self._distinct(max(count, 0), math.prod(shape), weights).reshape(shape)
        elif p is None:
            picks = self._draw("Integers", (0, max(count, 1)), shape[0] if len(shape) == 1 else shape)
        else:
            picks = self.sample(_weighted(weights), shape)
        if not items.ndim:
            return picks.item() if size is None else picks
        if size is None:
            return items.take(picks.item(), axis)
        taken = self._taken(items, picks.reshape(-1), axis := _axis_of(items, axis))
        return taken.reshape(items.shape[:axis] + shape + items.shape[axis + 1 :])

    def _shuffle_array(self, x: Array, axis: int) -> None:
        if not x.ndim:
            raise TypeError("x is a single number, which cannot be shuffled. Give an array or a list.")
        axis, is_plain = _axis_of(x, axis), type(x) is self.xp.ndarray and not x.dtype.hasobject
        if not on_device(x) and not x.flags.writeable:
            raise ValueError("x is read-only. Use permutation, which gives a shuffled copy.")
        if is_plain and x.shape == (x.size,) and x.itemsize == 8 and x.flags.c_contiguous and x.size:
            self._backend.swap_in_turn(x, self._targets(len(x), len(x)))
        else:
            order = self._order(x.shape[axis])
            x[...] = x.take(order if on_device(x) else asnumpy(order), axis)

    def shuffle(self, x: Any, axis: int = 0) -> None:
        """Shuffle an array along `axis`, or a list, in place."""
        if on_device(x := adopted(x)) or isinstance(x, np.ndarray):
            return self._shuffle_array(x, axis)
        if axis != 0:
            raise NotImplementedError(f"axis = {axis}, but only an array has axes. Convert x to one.")
        if not hasattr(x, "__setitem__"):
            raise TypeError(f"A {type(x).__name__} cannot be changed in place. Use permutation.")
        if not isinstance(x, Sequence):
            warnings.warn(
                f"A {type(x).__name__} is not a Sequence, so shuffling it may duplicate items. Convert it to a list.",
                stacklevel=2,
            )
        items = [x[place] for place in range(len(x))]
        for place, source in enumerate(asnumpy(self._order(len(items))).tolist()):
            x[place] = items[source]
        return None

    def permutation(self, x: Any, axis: int = 0) -> Any:
        """A shuffled copy of an array, or of the integers below `x`."""
        if isinstance(x, int | np.integer):
            return self._order(max(int(x), 0))
        axis = _axis_of(items := _as_array(x), axis)
        return self._taken(items, self._order(items.shape[axis]), axis)

    def permuted(self, x: Any, *, axis: int | None = None, out: Any = None) -> Any:
        """A copy in which each line along `axis` is shuffled by itself; without `axis`, all the items are."""
        items, target = _as_array(x), adopted(out)
        if out is not None:
            if not (isinstance(target, np.ndarray) or on_device(target)):
                raise TypeError(f"out must be an array, not {out!r:.80}.")
            if not np.can_cast(items.dtype, target.dtype):
                raise TypeError(f"Cannot cast x from {items.dtype} to out's {target.dtype}. Give out the dtype of x.")
            if target.shape != items.shape:
                raise ValueError(f"out has shape {target.shape}, but it must have the same shape as x, {items.shape}.")
            if not on_device(target) and not target.flags.writeable:
                raise ValueError("out is read-only. Leave it out, to get a copy.")
        lines = items.reshape(-1) if axis is None else items.swapaxes(_axis_of(items, axis), -1)
        order = self._order(lines.shape[-1], math.prod(lines.shape[:-1]))
        mixed = self._taken(lines.reshape(-1), order, 0).reshape(lines.shape)
        mixed = mixed.reshape(items.shape) if axis is None else mixed.swapaxes(axis, -1)
        if out is None:
            return mixed
        target[...] = mixed if on_device(target) else asnumpy(mixed)
        return out
