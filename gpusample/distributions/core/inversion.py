"""Sampling by the quantile function, which keeps the even spread of Sobol points."""

import contextlib
from typing import Any

from gpusample.common.errors import UnsupportedError
from gpusample.distributions.core import mass
from gpusample.distributions.core.hooks import Hooks
from gpusample.distributions.core.tracing import apply_function, bind_with_parts
from gpusample.program.ir.code import F32, F64, I64
from gpusample.program.ir.maths import Value, greater, is_finite, previous_float, where, within
from gpusample.program.ir.tape import Expr, Tape
from gpusample.program.primitives.draws import Draws


def _inverted_form(law: Hooks, tape: Tape) -> Hooks | None:
    """The law, or its table if its own quantile would call SciPy; None if it has no quantile."""
    trial = Tape(tape.shape)
    try:
        apply_function(mass.ppf, law, trial.add("input", F64, (), 0))
    except UnsupportedError:
        return None
    if trial.calls_python() and hasattr(law, "__dataclass_fields__") and not law.parts():
        with contextlib.suppress(UnsupportedError, ValueError):
            return law._tabulated  # type: ignore[no-any-return]
    return law


def by_quantile(law: Hooks, random: Draws) -> Expr | None:
    """One sample; None if the law's `draw` is to make it."""
    if law.event_shape or law.draw_inverts or (form := _inverted_form(law, random.tape)) is None:
        return None
    x: Expr = apply_function(mass.ppf, form, random.uniform())
    if not law.integer:
        return x
    random.check(
        abs(x) <= 2.0**53, "A quantile is {}, but it must be within 2**53 to be exact. Use sequence='random'.", x
    )
    return x.astype(I64)


def inverted_sample(law: Any, random: Draws, real: str) -> list[Expr]:
    """A whole sample in the type `real`, or int64. Rounding never carries a continuum to its upper end."""
    values: list[Expr] = law.sample_from(random)
    if law.integer or real != F32:
        return values
    if not law.continuous:
        return [value.astype(F32) for value in values]

    def top(low: Value, high: Value) -> Value:
        return where(is_finite(high), greater(previous_float(high), low), high)

    box = bind_with_parts(law, random.tape)[0].box()
    return [within(x.astype(F32), low, top(low, high)) for x, (low, high) in zip(values, box, strict=True)]
