"""The source of randomness that a law draws from while it is traced."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from gpusample.program.ir.code import BOOL, F32, F64, SEVERAL, U32, U64
from gpusample.program.ir.layout import HELD_BLOCKS, MAX_ATTEMPTS, Tag, fourth_word
from gpusample.program.ir.maths import log1p, log_positive, where
from gpusample.program.ir.tape import Expr, Tape, missing

EXHAUSTED = (
    f"A sample was refused {MAX_ATTEMPTS} times in a row: the target is zero, or nearly zero, almost everywhere "
    "under its bound. Narrow the domain, lower the bound, or use from_pdf."
)


class Cursor(NamedTuple):
    """How many words of each kind a sample has used."""

    fresh: int = 0  # drawn anew at each attempt
    held: int = 0  # the same at each attempt


class Draws:
    """Hands out each random word of a sample once, and gathers the conditions for accepting the attempt."""

    inverts = False  # whether the uniforms are evenly spread, so that each law must map them to its samples in order

    def __init__(self, tape: Tape, real: str, block: Callable[[int], Expr] | None = None) -> None:
        self.tape = tape
        self.real = real  # the type of the uniforms, and so of most of the arithmetic
        self.wider = False  # whether uniforms are made as in float32, and then widened to `real`
        self.block = block or (lambda number: tape.add("block", SEVERAL, (), number))
        self.attempt: Callable[[], Expr] = lambda: tape.add("attempt", U32)  # how many have been refused so far
        self.cursor = Cursor()
        self.accepted: Expr | None = None
        self._spare_normal: tuple[str, Expr, int] | None = None

    def _take(self, words: int, held: bool = False) -> tuple[Expr, int]:
        """The block that holds the next `words` words, and the place of the first."""
        start = -(-self.cursor[held] // words) * words
        if start + words > 4 * HELD_BLOCKS:
            raise ValueError(f"One sample may use at most {4 * HELD_BLOCKS} random words. Draw it in parts.")
        self.cursor = Cursor(self.cursor.fresh, start + words) if held else Cursor(start + words, self.cursor.held)
        return self.block(start // 4 + held * HELD_BLOCKS), start % 4

    def word(self, type: str = U64, held: bool = False) -> Expr:
        """Random bits. A `held` word keeps its value through all of a sample's attempts."""
        block, place = self._take(1 if type == U32 else 2, held)
        return self.tape.add("word", type, [block], place)

    @property
    def _drawn_type(self) -> str:
        return F32 if self.wider else self.real

    def _real_word(self) -> Expr:
        return self.word(U32 if self._drawn_type == F32 else U64)

    def _uniform_from(self, word: Expr) -> Expr:
        return self.tape.add("uniform", self._drawn_type, [word]).astype(self.real)

    def peek(self) -> Expr:
        """The top 32 bits of the next uniform, which is not used up."""
        before, words = self.cursor, 1 if self.real == F32 else 2
        block, place = self._take(words)
        self.cursor = before
        return self.tape.add("word", U32, [block], place + words - 1)

    def uniform(self) -> Expr:
        """Uniform, strictly inside (0, 1)."""
        return self._uniform_from(self._real_word())

    def signed_uniform(self) -> tuple[Expr, Expr]:
        """A fair coin and a uniform from one word, so that both tails of a symmetric law are finely resolved."""
        word = self._real_word()
        heads = word >> (31 if word.type == U32 else 63) != 0
        return heads, self._uniform_from(word << 1)

    def exponential(self) -> Expr:
        """Exponential with mean 1, above 0."""
        return -log_positive(self.uniform())  # type: ignore[no-any-return]

    def fine_exponential(self) -> Expr:
        """The same, as finely resolved near 0 as in the tail, for laws that magnify small values."""
        small, u = self.signed_uniform()
        return -where(small, log1p(u * -0.5), log_positive(u * 0.5))  # type: ignore[no-any-return]

    def circle(self) -> tuple[Expr, Expr]:
        """The cosine and sine of a uniform angle."""
        both = self.tape.add("circle", SEVERAL, [self._real_word()])
        cos, sin = (both.column(i, self._drawn_type).astype(self.real) for i in (0, 1))
        return cos, sin

    def normal(self) -> Expr:
        """Standard normal, by Box-Muller. Two in a row share one radius and angle."""
        type = self._drawn_type
        if self._spare_normal is not None and self._spare_normal[0] == type:
            (_, block, place), side, self._spare_normal = self._spare_normal, 1, None
        else:
            (block, place), side = self._take(2 if type == F32 else 4), 0
            self._spare_normal = (type, block, place)
        return self.tape.add("normal", type, [block], (place, side)).astype(self.real)

    def extra_uniform(self, source: Expr) -> Expr:
        """A float64 uniform that uses up no words: Philox makes it from `source`, a 64-bit word that was drawn."""
        zero = self.tape.literal(0, U32)
        block = self.tape.add("philox", SEVERAL, [source, zero, fourth_word(Tag.INNER, 2 * HELD_BLOCKS - 1, zero)])
        return self.tape.add("uniform", F64, [self.tape.add("word", U64, [block], 0)])

    def accept(self, condition: Expr) -> None:
        """Refuse the attempt unless `condition` holds. The sample is then tried again with fresh words."""
        self.accepted = condition if self.accepted is None else self.accepted & condition

    def check(self, ok: Expr, message: str, *values: Any) -> None:
        """Fail the call unless `ok`, leaving out attempts that are already refused."""
        self.tape.check(ok if self.accepted is None else ok | ~self.accepted, message, *values)

    def if_accepted(self, types: Sequence[str], compute: Callable[[], Sequence[Any]]) -> list[Expr]:
        """What `compute` gives, and 0 for an attempt that is already refused, on which it does not run."""
        if self.accepted is None:
            return [self.tape.value(value, type) for value, type in zip(compute(), types, strict=True)]
        results = [self.tape.variable(0, type) for type in types]
        with self.tape.when(self.accepted):
            for result, value in zip(results, compute(), strict=True):
                result.set(value)
        return [result.get() for result in results]

    def in_float64_where(self, condition: Any, draw: Callable[[str], Sequence[Expr]]) -> list[Expr]:
        """`draw(F32)`; but where the condition holds, `draw(F64)` from the same uniforms, rounded to float32."""

        def widened() -> list[Expr]:
            self.real, self.wider = F64, True
            values = [value.astype(F32) for value in draw(F64)]
            self.real, self.wider = F32, False
            return values

        if not isinstance(condition, Expr):
            return widened() if condition else list(draw(F32))
        start = (self.cursor, self.accepted, self._spare_normal)
        results = [self.tape.variable(value, F32) for value in draw(F32)]
        end, rejects = (self.cursor, self.accepted, self._spare_normal), self.accepted is not start[1]
        accepted = self.tape.variable(self.accepted if rejects else True, BOOL)
        with self.tape.when(condition, rare=True):
            self.cursor, self.accepted, self._spare_normal = start
            for result, value in zip(results, widened(), strict=True):
                result.set(value)
            accepted.set(self.accepted if rejects else True)
        self.cursor, self.accepted, self._spare_normal = end
        if rejects:
            self.accepted = accepted.get()
        return [result.get() for result in results]

    def switch(self, types: Sequence[str], cases: Sequence[tuple[Any, Callable[[], Sequence[Any]]]]) -> list[Expr]:
        """Run the one case whose condition holds, and return its values. The cases share their words."""
        results = [self.tape.variable(0, type) for type in types]
        accepted = self.tape.variable(True, BOOL)
        start = end = self.cursor
        before, rejects = self.accepted, False
        for condition, body in cases:
            self.cursor, self.accepted, self._spare_normal = start, before, None
            with self.tape.when(condition):
                for result, value in zip(results, body(), strict=True):
                    result.set(value)
                if self.accepted is not before:
                    accepted.set(self.accepted)
                    rejects = True
            end = Cursor(*map(max, end, self.cursor))
        self.cursor, self.accepted, self._spare_normal = end, before, None
        if rejects:
            self.accept(accepted.get())
        return [result.get() for result in results]

    def branch(self, type: str, condition: Any, then: Callable[[], Any], otherwise: Callable[[], Any]) -> Expr:
        """One value, from `then` where the condition holds and from `otherwise` elsewhere."""
        condition = self.tape.value(condition, BOOL)
        return self.switch([type], [(condition, lambda: [then()]), (~condition, lambda: [otherwise()])])[0]

    def complete(
        self, types: Sequence[str], draw: Callable[["Draws"], Sequence[Expr]], held: bool = False
    ) -> list[Expr]:
        """A finished sample within one attempt: `draw` is retried in its own loop. A `held` one is the same in all.

        The loop's counter holds 96 of this attempt's random bits where others hold an index.
        """
        return self.complete_from(self.word(U64, held), self.word(U32, held), types, draw)

    def complete_from(
        self, index: Expr, third: Expr, types: Sequence[str], draw: Callable[["Draws"], Sequence[Expr]]
    ) -> list[Expr]:
        """`complete`, with those bits given."""
        tape = self.tape
        results = [tape.variable(0, type) for type in types]
        attempts = tape.variable(0, U32)

        def attempt() -> Expr:
            number = attempts.get()
            attempts.set(number + 1)
            inner = Draws(
                tape,
                self.real,
                lambda b: tape.add("philox", SEVERAL, [index, third, fourth_word(Tag.INNER, b, number)]),
            )
            inner.wider, inner.attempt = self.wider, lambda: number
            values, done = inner.conclude(draw(inner), number)
            for result, value in zip(results, values, strict=True):
                result.set(value)
            return tape.value(True, BOOL) if done is None else done

        tape.repeat(attempt)
        return [result.get() for result in results]

    def conclude(self, values: Sequence[Expr], attempt: Expr | None = None) -> tuple[Sequence[Expr], Expr | None]:
        """An attempt's values, and whether to stop trying. The last permitted attempt always stops."""
        if self.accepted is None:
            return values, None
        final = MAX_ATTEMPTS - 1
        last = (
            self.tape.add("is_attempt", BOOL, (), final)
            if attempt is None
            else attempt == self.tape.literal(final, U32)
        )
        # Only a law with a user's function can get that far, and such a law has checks already.
        if any(step.op == "check" for step in self.tape.instructions):
            self.tape.check(self.accepted | ~last, EXHAUSTED)
        else:
            values = [where(self.accepted, value, missing(value.type)) for value in values]
        return values, self.accepted | last
