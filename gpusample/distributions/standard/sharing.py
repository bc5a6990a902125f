"""What the distributions that share a count out among several kinds have in common."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

from gpusample.authoring import I64, U32, U64, Draws, Expr, Value, where
from gpusample.common.errors import UnsupportedError
from gpusample.common.limits import MAX_COORDINATES
from gpusample.distributions.standard.counting import Counting


def require_few_coordinates(name: str, count: int, method: str) -> None:
    if count > MAX_COORDINATES:
        raise UnsupportedError(
            f"{name} has {count} dimensions; a distribution may have {MAX_COORDINATES}. "
            f"Use rng.{method}, which has no limit."
        )


class Sharing(Counting):
    def dimension(self, x: list[Expr]) -> Value:
        return 0

    def share_out(
        self, random: Draws, count: Value, kinds: Sequence[Sequence[Value]], type: str, take: Callable[..., Any]
    ) -> list[Expr]:
        """Each kind but the last gets a sample, in a loop. `take(what is left, *its values)` gives its `draw`."""
        tape, index, third = random.tape, random.word(U64), random.word(U32)
        left, turns = tape.variable(count, I64), tape.variable(0, U32)
        shares = [tape.variable(0, I64) for _ in kinds]
        rows = [[tape.value(value, type) for value in kind] for kind in kinds]

        def take_one() -> Any:
            turn = turns.get()
            is_turn = [turn == tape.literal(number, U32) for number in range(len(rows))]
            own = [
                reduce(lambda rest, pair: where(pair[0], pair[1], rest), zip(is_turn, column, strict=True), column[0])
                for column in zip(*rows, strict=True)
            ]
            attempt = take(left.get(), *own)
            (taken,) = random.complete_from(index, third + turn, [I64], lambda inner: [attempt(inner)])
            for share, is_its_turn in zip(shares, is_turn, strict=True):
                share.set(where(is_its_turn, taken, share.get()))
            left.set(left.get() - taken)
            turns.set(turn + 1)
            return is_turn[-1] | (left.get() == 0)

        if kinds:
            tape.repeat(take_one)
        return [*(share.get() for share in shares), left.get()]
