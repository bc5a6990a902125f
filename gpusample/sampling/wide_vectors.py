"""Vectors with more coordinates than one kernel holds, made in several launches."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from gpusample.common.arrays import Array, Floats, Shape
from gpusample.common.catalogue import find
from gpusample.program.ir.code import F64, I64, U32, Table
from gpusample.program.ir.maths import fma
from gpusample.program.ir.tape import Expr, Tape
from gpusample.program.ir.template import Blanks, Template
from gpusample.sampling.engine import Engine

_GROUP = 8
_COLUMNS = 16  # that one launch computes of a product

# From an amount for each row of weights, and those rows, to its shares. Both may be on the device.
Divide = Callable[[Array, Array], Array]


def divided_in_groups(divide: Divide, amounts: Any, weights: Array, shape: Shape) -> Array:
    """The shares of groups of neighbouring weights come first, and then each group's is divided among its members.

    That is exact for the multinomial, Dirichlet and hypergeometric laws, whose sums over groups follow the same law.
    """
    count = weights.shape[-1]
    groups = np.zeros((*weights.shape[:-1], -(-count // _GROUP), _GROUP), weights.dtype)
    groups.reshape(*weights.shape[:-1], -1)[..., :count] = weights
    if count > _GROUP:
        amounts = divided_in_groups(divide, amounts, groups.sum(axis=-1), shape)
    else:
        amounts = np.broadcast_to(amounts, shape)[..., None]
    return divide(amounts, groups).reshape(*shape, groups.shape[-2] * _GROUP)[..., :count].copy()


@cache
def _product_template() -> Template:
    """The table's first row, plus a sample's normals times its other rows."""
    tape, blanks = Tape(), Blanks()
    normals = tape.slot(blanks.table(tape, "normals", Table([0.0], F64)))
    table, size = blanks.table(tape, "table", Table(np.zeros((1, _COLUMNS)), F64)), blanks.number(tape, "size", 1, I64)
    first, turns = tape.add("element", I64, (), 0) * size, tape.variable(0, U32)
    totals = [tape.variable(mean, F64) for mean in tape.common_row(table, turns.get())]

    def add_one() -> Expr:
        turn = turns.get()
        normal = tape.add("look_up", F64, [first + turn.astype(I64)], (normals, 1, 0))
        for total, weight in zip(totals, tape.common_row(table, turn + 1), strict=True):
            total.set(fma(weight, normal, total.get()))
        turns.set(turn + 1)
        return (turn + 1).astype(I64) == size  # type: ignore[no-any-return]

    tape.repeat(add_one)
    return Template(tape.finish([total.get() for total in totals]), blanks)


def correlated_normals(rng: Engine, centre: Floats, factor: Floats, shape: Shape) -> Array:
    """No BLAS is used, since its order of adding differs between devices."""
    size, count = len(centre), math.prod(shape)
    normals, result = rng.sample(find("Normal")(), (count, size)), rng.xp.empty((count, size))
    rows = np.pad(np.vstack([centre, factor.T]), [(0, 0), (0, -size % _COLUMNS)])
    for start in range(0, size, _COLUMNS):
        program = _product_template().filled(
            normals=normals, table=Table(rows[:, start : start + _COLUMNS], F64), size=size
        )
        result[:, start : start + _COLUMNS] = rng._backend.apply(program, count).reshape(count, _COLUMNS)[
            :, : size - start
        ]
    return result.reshape(*shape, size)
