"""Programs whose uniforms are the coordinates of scrambled Sobol points.

The call's key chooses the scrambling. Its samples are numbered through the replicates, which each have 2^bits points
and a scrambling of their own. The points are shuffled in a way that keeps each aligned power of two of them a net.
"""

from typing import NoReturn

import numpy as np

from gpusample.common.arrays import Shape
from gpusample.common.errors import UnsupportedError
from gpusample.program.ir.code import F64, I64, SEVERAL, U32, U64, Instruction
from gpusample.program.ir.maths import ndtri
from gpusample.program.ir.tape import Expr, Tape
from gpusample.program.ir.template import Blanks, Template
from gpusample.program.primitives.draws import Cursor, Draws
from gpusample.program.primitives.sampler import Draw
from gpusample.program.primitives.sobol_directions import direction_table

MAX_POINTS = 1 << 32  # in one replicate
_SHUFFLING = 0xFFFF  # in place of a dimension


class NotInvertibleError(UnsupportedError):
    """A law needs more than a fixed number of uniforms."""


class SobolDraws(Draws):
    """Each uniform is the point's next coordinate, in float64. The cursor counts them."""

    inverts = True

    def _refuse(self) -> NoReturn:
        raise NotInvertibleError(
            "This distribution is sampled by rejection or from raw words, and has no inverse for Sobol points to go "
            "through. Use sequence='random'; or a gs.Histogram of it; or rng.integrate with a domain."
        )

    def word(self, type: str = U64, held: bool = False) -> Expr:
        self._refuse()

    def peek(self) -> Expr:
        self._refuse()

    def accept(self, condition: Expr) -> None:
        self._refuse()

    def _real_word(self) -> Expr:
        self.cursor = Cursor(self.cursor.fresh + 1)
        return self.tape.add("coordinate", U64, (), self.cursor.fresh - 1)

    def normal(self) -> Expr:
        return ndtri(self.uniform())  # type: ignore[no-any-return]


def replicate_arguments(bits: int) -> dict[str, int]:
    """What fills a template's blanks for replicates of 2^bits points."""
    return {"last_point": (1 << bits) - 1, "replicate_scale": 1 << 32 - bits}


def _place(tape: Tape, blanks: Blanks, columns: int, replicated: bool) -> tuple[Expr, Expr, Expr]:
    """The sample's point, the first scrambling stream of its replicate, and its column."""
    number = tape.add("whole_index", U64, [tape.add("index", SEVERAL)])
    first_stream = column = tape.literal(0, U32)
    if columns > 1:
        row = ((number.astype(F64) + 0.5) * (1 / columns)).astype(I64).astype(U32)
        return row, first_stream, number.astype(U32) - row * tape.constant(columns, U32)
    if not replicated:
        return number.astype(U32), first_stream, column
    point = number.astype(U32) & blanks.number(tape, "last_point", 0, U32)
    return point, (number * blanks.number(tape, "replicate_scale", 0, U64) >> 32).astype(U32) << 16, column


def trace_sobol(
    draw: Draw, shape: Shape = (), *, columns: int = 1, replicated: bool = False, blanks: Blanks | None = None
) -> Template:
    """With several `columns`, so many neighbouring samples share one point, and take their own dimensions of it."""
    random, blanks = SobolDraws(Tape(shape), F64), blanks or Blanks()
    with np.errstate(all="ignore"):
        program = random.tape.finish(draw(random))
    table, width = direction_table(random.cursor.fresh * columns)

    tape = Tape(shape)
    tape.constants, tape.constant_types, tape.buffers = program.constants, list(program.code.constants), program.buffers
    point, first_stream, column = _place(tape, blanks, columns, replicated)
    shuffled = tape.add(
        "scrambled", U64, [tape.add("reverse_bits", U32, [point]), first_stream | tape.literal(_SHUFFLING, U32)]
    )
    index, stride = (shuffled >> 32).astype(U32), tape.constant(width, U32)
    first_dimension = column * tape.literal(random.cursor.fresh, U32)

    def rewrite(step: Instruction, operands: list[Expr]) -> Expr | None:
        if step.op != "coordinate":
            return None
        dimension = first_dimension + tape.literal(step.detail, U32)
        digits = tape.add("sobol", U32, [index, dimension, stride], tape.slot(table))
        return tape.add("scrambled", U64, [digits, first_stream | dimension])

    values = tape.replay(program.code, rewrite)
    return Template(tape.finish([values[output] for output in program.code.outputs]), blanks)
