"""Python's operators on numbers, with the meaning that they have for each class that the numbers may have."""

import math
import operator
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from gpusample.program.ir.code import BOOL, F32, F64, I64
from gpusample.program.ir.maths import floor, is_finite, sqrt, where
from gpusample.program.ir.tape import Expr
from gpusample.program.python import host, integers, outside
from gpusample.program.python.builder import Builder
from gpusample.program.python.control import narrow, select
from gpusample.program.python.types import (
    NUMBER_TYPES,
    all_of,
    any_of,
    bounds,
    describe,
    example,
    is_bool,
    is_number,
    is_numpy,
    is_outside,
    is_plain_array,
    is_real,
    magnitude,
    negated,
    scalar,
)
from gpusample.program.python.values import NONE, Constant, Flag, Outside, Pick, Scalar, Union, Value, options_of

_BITWISE = (operator.and_, operator.or_, operator.xor)
_ON_INTEGERS_ONLY = (*_BITWISE, operator.lshift, operator.rshift, operator.invert)
_ON_NUMPY_BOOLS = {operator.add: operator.or_, operator.mul: operator.and_, operator.invert: operator.invert}
_ON_NUMPY_BOOLS |= {abs: lambda x: x}
_NOT_ON_NUMPY_BOOLS = (operator.sub, operator.neg, operator.pos)


def is_like_number(value: Value) -> bool:
    """Whether it is a number, an array of no dimensions, or an object of a subclass of int or float."""
    own = example(value)
    if is_plain_array(own):
        return not own.ndim and own.dtype.kind in "biuf"
    return is_number(value) or issubclass(type(own), int | float)


def _plain_number(value: Any) -> Any:
    if is_plain_array(value):
        return (value if isinstance(value, np.ndarray) else value.get())[()]
    return host.as_builtin(value)


def plain_number(b: Builder, value: Value) -> Value:
    """A number for a value that is like one. One that is picked stays so, for `fold`."""
    if is_number(value):
        return value
    if isinstance(value, Union):
        if any(map(is_like_number, value.options)):
            value = narrow(b, value, is_like_number, "This needs a number, but the value is None or something else.")
            return (
                select(b, value.tag, [number(b, x) for x in value.options])
                if isinstance(value, Union)
                else plain_number(b, value)
            )
    elif is_like_number(value):
        return outside.enter(b, outside.fetch(b, _plain_number, value), switches=False)
    if NONE in options_of(value):
        b.fail("This needs a number, but the value is None. Test it first.")
    b.misuse(f"This needs a number, not {describe(value)}.", "Work on one component or element at a time.")


def number(b: Builder, value: Value) -> Value:
    """A `Scalar`, or a number that is a `Constant` or from `Outside`."""
    value = plain_number(b, value)
    return outside.as_scalar(b, value) if isinstance(value, Pick) else value


def integer(b: Builder, value: Value) -> Value:
    """A `number` that is no float."""
    value = number(b, value)
    if is_real(value) is True:
        b.misuse(f"This needs an int, not {describe(value)}.", "Put int() around it.")
    if isinstance(value, Scalar) and value.real is not None:
        b.check(negated(value.is_real), "This needs an int, but {} is a float. Put int() around it.", value.real)
        return replace(value, real=None, is_real=False, usually_whole=False)
    return value


def as_scalar(b: Builder, value: Value, numpy: Flag | None = None) -> Scalar:
    """A `number` as a `Scalar`, and if `numpy` is given as one of NumPy's or of Python's."""
    value = number(b, value)
    if not isinstance(value, Scalar):
        type = BOOL if is_bool(value) else I64
        value = scalar(b.real(value) if is_real(value) else b.whole(value, type), is_numpy(value), bounds(value))
    return value if numpy is None else replace(value, is_numpy=numpy)


def _folded(function: Callable[..., Any], *numbers: Any) -> Any:
    """What Python gives; or None, where it raises or NumPy's integers wrap. The compiled code then fails too."""
    try:
        if all(type(own) in (float, int, bool) for own in numbers):
            result = function(*numbers)
        else:
            with np.errstate(all="ignore"):
                result = function(*numbers)
            if isinstance(result, np.integer) and function in (
                operator.add,
                operator.sub,
                operator.mul,
                operator.pow,
                operator.lshift,
                operator.neg,
                abs,
            ):
                is_far = function in (operator.pow, operator.lshift) and numbers[1] > 64
                if is_far or function(*map(int, numbers)) != int(result):
                    return None
    except (ArithmeticError, ValueError, TypeError):
        return None
    return result if type(result) in NUMBER_TYPES else None


def fold(b: Builder, function: Callable[..., Any], *numbers: Value) -> Value | None:
    """The result from Python itself, if the numbers are on the host and it gives one."""
    if not all(map(is_outside, numbers)):
        return None
    source = outside.apply(b, _folded, Constant(function), *numbers)
    if source is None:
        return None
    if source.index is not None and outside.answers(b, operator.is_, source, NONE) != (False,):
        return None
    result = outside.enter(b, source, switches=False)
    return None if result == NONE else result


def require_defined(b: Builder, name: str, result: Expr, *arguments: Expr) -> None:
    """A fault where Python raises: NaN from numbers, or infinity from finite ones."""
    with b.graph.when(~is_finite(result), rare=True):
        excused = any_of(*((x != x) | ((result == result) & ~is_finite(x)) for x in arguments))
        shown = ", ".join(["{}"] * len(arguments))
        b.check(excused, f"{name}({shown}) is undefined or too large. Test the value first.", *arguments)


def to_integer(b: Builder, x: Value, rounding: Callable[[Expr], Expr] = lambda x: x) -> Scalar:
    """Python's int for a number. A float is rounded, and then cut towards zero."""
    x = as_scalar(b, x)
    if x.real is None:
        assert x.whole is not None
        return scalar(x.whole.astype(I64) if x.whole.type == BOOL else x.whole, bounds=bounds(x))
    real = rounding(x.real)
    with b.only_if(x.is_real):
        b.check((real >= -(2.0**63)) & (real < 2.0**63), "{} cannot be made an integer. Test the value first.", real)
    if x.whole is None or magnitude(x) < _exact_below(b):
        return scalar(real.astype(I64))
    return scalar(where(x.is_real, real.astype(I64), b.whole(x)))


def remainder(x: Expr, y: Expr) -> Expr:
    """With the sign of x, as C has it."""
    return x.tape.add("fmod", F64, [x.astype(F64), y.astype(F64)]).astype(x.type)


def _real_divmod(x: Any, y: Any) -> tuple[Expr, Expr]:
    rest: Any = remainder(x, y)
    unlike = (rest != 0) & ((y < 0) ^ (rest < 0))
    quotient = (x - rest) / y - unlike.astype(x.type)
    whole = floor(quotient)
    whole = where(quotient == 0, np.copysign(quotient, x / y), where(quotient - whole > 0.5, whole + 1, whole))
    return where(y == 0, x / y, whole), where(rest == 0, np.copysign(rest, y), where(unlike, rest + y, rest))


def _exact_below(b: Builder) -> int:
    return 2**24 if b.real_type == F32 else 2**53


def _require_divisor(b: Builder, x: Expr, y: Value, numpy: Flag) -> None:
    if numpy is not True and (isinstance(y, Scalar) or not b.inputs.decide(bool, y)):
        message = "{} is divided by zero. Test the divisor first, or use np.divide to get infinity."
        b.check(any_of(numpy, b.truth(y)), message, x)


def _type_of_product(b: Builder, x: Value, y: Value) -> str:
    """Products and quotients of a number that is too small for float32 stay in float64, since they may come back."""
    return F64 if b.is_below_float32(x) | b.is_below_float32(y) else b.real_type


def _true_divide(b: Builder, x: Value, y: Value, numpy: Flag) -> Scalar:
    any_real = any_of(is_real(x), is_real(y))
    is_small = max(magnitude(x), magnitude(y)) <= _exact_below(b)
    may_be_real = is_real(x) is not False or is_real(y) is not False
    type = _type_of_product(b, x, y)
    top, bottom = (b.real(own, type if may_be_real else F64) for own in (x, y))
    _require_divisor(b, top, y, numpy)
    quotient = top / bottom
    of_integers = negated(any_of(any_real, numpy))
    if of_integers is not False and not is_small and max(magnitude(x), magnitude(y)) > 2**53 and quotient.type == F64:
        quotient = integers.exact_quotient(b, x, y, quotient, of_integers)
    return scalar(quotient.astype(type), numpy)


def _on_reals(b: Builder, function: Any, x: Value, y: Value, numpy: Flag) -> Expr:
    type = _type_of_product(b, x, y) if function is operator.mul else b.real_type
    first, second = b.real(x, type), b.real(y, type)
    if function in (operator.floordiv, operator.mod):
        _require_divisor(b, first, y, numpy)
        return _real_divmod(first, second)[function is operator.mod]
    if function is not operator.pow:
        return function(first, second)  # type: ignore[no-any-return]
    if isinstance(y, Constant) and y.value == 0.5:
        result: Expr = where(first == -math.inf, math.inf, sqrt(first + 0))
    else:
        result = first * first if isinstance(y, Constant) and y.value == 2 else first**second
    if numpy is not True:
        with b.only_if(negated(numpy)):
            require_defined(b, "pow", result, first, second)
    return result


def _combine(
    b: Builder,
    real_flag: Flag,
    on_integers: Callable[[], Scalar],
    on_reals: Callable[[], Expr],
    numpy: Flag,
    reals_agree: bool,
) -> Scalar:
    """The result of whichever operation applies. With `reals_agree`, small integers give the same as floats would."""
    if real_flag is True:
        return scalar(on_reals(), numpy)
    with b.only_if(negated(real_flag)):
        whole = on_integers()
    if real_flag is False:
        return replace(whole, is_numpy=numpy)
    with b.only_if(real_flag):
        real = on_reals()
    if not reals_agree or magnitude(whole) >= _exact_below(b):
        real = where(real_flag, real, b.real(whole))
    return replace(whole, real=real, is_real=real_flag, is_numpy=numpy)


def _is_usually_whole(*numbers: Value) -> bool:
    return all(is_real(own) is False or (isinstance(own, Scalar) and own.usually_whole) for own in numbers)


def _as_logic(b: Builder, function: Any, result: Callable[[], Scalar], *numbers: Value) -> Scalar:
    """`result`, except for those bools on which the operator is a logical one, or is refused."""
    numpy, all_bools = any_of(*map(is_numpy, numbers)), all_of(*map(is_bool, numbers))
    if function in _NOT_ON_NUMPY_BOOLS and (refused := all_of(all_bools, numpy)) is not False:
        if refused is True:
            b.misuse("NumPy does not subtract or negate bools.", "Put int() around them.")
        b.check(negated(refused), "NumPy does not subtract or negate bools. Put int() around them.")
    logic: Any = function if function in _BITWISE else _ON_NUMPY_BOOLS.get(function)
    applies = logic is not None and all_of(all_bools, function in _BITWISE or numpy)
    if applies is False:
        return result()
    truth = logic(*map(b.truth, numbers))
    if applies is True:
        return scalar(truth, numpy)
    other = result()
    whole = where(applies, truth.astype(I64), b.whole(other))
    real = None if other.real is None else where(applies, truth.astype(other.real.type), other.real)
    return replace(other, whole=whole, real=real, is_bool=applies, low=min(other.low, 0), high=max(other.high, 1))


def _power(b: Builder, x: Value, y: Value, numpy: Flag) -> Scalar:
    """Python's integers give a float for a negative exponent, which NumPy's refuse."""
    real_flag, is_negative = any_of(is_real(x), is_real(y)), bounds(y)[1] < 0
    if real_flag is not True:
        if isinstance(y, Outside):
            is_negative = bool(b.inputs.decide(operator.lt, y, 0))
        elif bounds(y)[0] < 0 <= bounds(y)[1]:
            is_negative = b.whole(y) < 0
        message = "NumPy's integers have no negative powers. Make the base a float."
        b.check(any_of(real_flag, negated(all_of(numpy, is_negative))), message)
        real_flag = any_of(real_flag, is_negative)
    is_square = y == Constant(2)
    whole, real = (lambda: integers.power(b, x, y)), (lambda: _on_reals(b, operator.pow, x, y, numpy))
    result = _combine(b, real_flag, whole, real, numpy, reals_agree=is_square)
    return replace(result, usually_whole=isinstance(real_flag, Expr) and _is_usually_whole(x, y))


def _integers_for(b: Builder, function: Any, numbers: list[Value]) -> list[Value]:
    if function not in _ON_INTEGERS_ONLY:
        return numbers
    if any(is_real(own) is True for own in numbers):
        given = " and ".join(map(describe, numbers))
        b.misuse(
            f"A bitwise operator takes ints and bools, not {given}.", "Join conditions with `and`, `or` and `not`."
        )
    return [integer(b, own) for own in numbers]


def binary(b: Builder, function: Any, x: Value, y: Value) -> Value:
    """`function` is one of the module `operator`."""
    is_square = x is y
    x, y = plain_number(b, x), plain_number(b, y)
    if (known := fold(b, function, x, y)) is not None:
        return known
    x, y = _integers_for(b, function, [number(b, x), number(b, y)])
    numpy = any_of(is_numpy(x), is_numpy(y))
    if function is operator.truediv:
        return _true_divide(b, x, y, numpy)
    if function is operator.pow:
        return _power(b, x, y, numpy)

    def result() -> Scalar:
        real_flag = any_of(is_real(x), is_real(y))
        # A product of floats has a sign even where it is zero.
        is_unsigned = function is operator.mul and (is_square or min(bounds(x)[0], bounds(y)[0]) >= 0)
        agree = function in (operator.add, operator.sub) or is_unsigned
        agree = agree and max(magnitude(x), magnitude(y)) < _exact_below(b)
        whole, real = (lambda: integers.binary(b, function, x, y, numpy)), (lambda: _on_reals(b, function, x, y, numpy))
        combined = _combine(b, real_flag, whole, real, numpy, agree)
        return (
            replace(combined, usually_whole=True)
            if isinstance(real_flag, Expr) and _is_usually_whole(x, y)
            else combined
        )

    return _as_logic(b, function, result, x, y)


def unary(b: Builder, function: Any, x: Value) -> Value:
    """One of abs, operator.neg, operator.pos and operator.invert."""
    x = plain_number(b, x)
    if (known := fold(b, function, x)) is not None:
        return known
    (x,) = _integers_for(b, function, [number(b, x)])

    def result() -> Scalar:
        whole, real = (
            (lambda: integers.unary(b, function, x)),
            (lambda: b.real(x) if function is operator.pos else function(b.real(x))),
        )
        combined = _combine(b, is_real(x), whole, real, is_numpy(x), reals_agree=function is not operator.neg)
        return replace(combined, usually_whole=isinstance(x, Scalar) and x.usually_whole)

    return _as_logic(b, function, result, x)


def _known_order(function: Any, x: Value, y: Value) -> bool | None:
    """The outcome of a comparison of two integers, if their bounds settle it."""
    (least, greatest), (low, high) = bounds(x), bounds(y)
    signs = [
        sign for sign, may in ((-1, least < high), (0, least <= high and low <= greatest), (1, greatest > low)) if may
    ]
    outcomes = {function(sign, 0) for sign in signs}
    return outcomes.pop() if len(outcomes) == 1 else None


def compare(b: Builder, function: Any, x: Value, y: Value) -> Value:
    """Python compares an int with a float exactly; NumPy first rounds the int."""
    x, y = plain_number(b, x), plain_number(b, y)
    if (known := fold(b, function, x, y)) is not None:
        return known
    x, y = number(b, x), number(b, y)
    numpy, any_real = any_of(is_numpy(x), is_numpy(y)), any_of(is_real(x), is_real(y))
    if any_real is False:
        if (outcome := _known_order(function, x, y)) is not None and not isinstance(numpy, Expr):
            return Constant(np.bool_(outcome) if numpy else outcome)
        return scalar(integers.compare(b, function, x, y), numpy)
    is_computed_integer = any(
        isinstance(own, Scalar) and own.real is None and own.is_bool is not True for own in (x, y)
    )
    type = F64 if is_computed_integer else b.real_type
    first, second = b.real(x, type), b.real(y, type)
    result, exact = function(first, second), negated(all_of(numpy, any_real))
    if type == F64 and exact is not False and max(magnitude(x), magnitude(y)) > 2**53:
        errors = [
            where(b.mask(all_of(exact, negated(is_real(own)))), integers.rounding_error(b, own), 0)
            if magnitude(own) > 2**53
            else b.graph.literal(0, F64)
            for own in (x, y)
        ]
        is_tied = first == second
        result = (is_tied & function(*errors)) | (~is_tied & result)
    return scalar(result, numpy)
