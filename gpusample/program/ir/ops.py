"""The operations of the IR: one row for each, with all that the tape, the passes and the emitter know about it.

Routines are pickled as their steps, so a name here never changes its meaning.
"""

from enum import Enum
from typing import Any, NamedTuple

# Types go by their names in kernels/lanes.h. SEVERAL is a struct: a Philox block or a few columns.
BOOL, U32, I64, U64, F32, F64, SEVERAL, VOID = "Mask", "u32", "i64", "u64", "f32", "f64", "auto", "void"
INTEGERS, REALS = (U32, I64, U64), (F32, F64)
NUMBERS = (*INTEGERS, *REALS)
VALUES = (BOOL, *NUMBERS)


class Effect(Enum):
    PURE = "equal steps are merged, and it may run where it is not wanted"
    READS = "equal steps are merged, but it runs only where it is wanted"
    ORDERED = "it runs as often as it is written, and in that order"


class Operation(NamedTuple):
    """In `signature`, T is one of `types`, `row` is any integer, `any` is any value, and `...` repeats the last."""

    signature: str
    effect: Effect
    types: tuple[str, ...] = VALUES
    cost: int = 1  # roughly its time, in additions
    spelling: str | None = None  # in C++: {0}, {1} are operands and {d} the detail. By default a call of its name.
    header: str | None = None  # of kernels/, if it needs one
    is_arithmetic: bool = False  # whether `Expr.apply` offers it
    in_numpy: bool = False  # whether NumPy has a ufunc of its name with this meaning, for users' functions
    in_scipy: str | None = None  # its name in scipy.special
    is_long: bool = False  # whether it takes tens of instructions, so that one copy may serve several steps
    uses_masks: bool = False
    at_hand: bool = False  # whether it is made again where it is needed, and never carried by a particle
    is_cheap: bool = False  # whether it is at hand if its operands are


def _pure(signature: str, types: tuple[str, ...] = VALUES, **traits: Any) -> Operation:
    return Operation(signature, Effect.PURE, types, **traits)


def _ordered(signature: str, **traits: Any) -> Operation:
    return Operation(signature, Effect.ORDERED, **traits)


def _arithmetic(operands: int, types: tuple[str, ...], spelling: str | None = None, **traits: Any) -> Operation:
    return _pure("T " * operands + "-> T", types, spelling=spelling, is_arithmetic=True, **traits)


def _ufunc(operands: int, types: tuple[str, ...], spelling: str | None = None, **traits: Any) -> Operation:
    return _arithmetic(operands, types, spelling, in_numpy=True, **traits)


def _elementary(operands: int = 1, types: tuple[str, ...] = (F64,), header: str | None = None) -> Operation:
    return _ufunc(operands, types, cost=30, header=header, is_long=True, uses_masks=True)


def _special(in_scipy: str, types: tuple[str, ...] = (F64,)) -> Operation:
    return _arithmetic(1, types, cost=30, header="special.h", is_long=True, in_scipy=in_scipy)


def _comparison(symbol: str) -> Operation:
    spelling = f"{{0}} {symbol} {{1}}"
    return _pure("T T -> Mask", NUMBERS, spelling=spelling, is_arithmetic=True, in_numpy=True, uses_masks=True)


_BITS, _ANGLES = (BOOL, *INTEGERS), "trigonometric.h"

OPERATIONS: dict[str, Operation] = {
    # Arithmetic, by NumPy's names.
    "add": _ufunc(2, NUMBERS, "{0} + {1}", is_cheap=True),
    "subtract": _ufunc(2, NUMBERS, "{0} - {1}"),
    "multiply": _ufunc(2, NUMBERS, "{0} * {1}"),
    "divide": _ufunc(2, REALS, "{0} / {1}", cost=4),
    "negative": _ufunc(1, NUMBERS, "-{0}"),
    "absolute": _ufunc(1, REALS, "abs({0})"),
    "sqrt": _ufunc(1, REALS, cost=4),
    "copysign": _ufunc(2, REALS),
    "floor": _ufunc(1, REALS),
    "rint": _ufunc(1, REALS),
    "minimum": _ufunc(2, NUMBERS, uses_masks=True),
    "maximum": _ufunc(2, NUMBERS, uses_masks=True),
    "less": _comparison("<"),
    "less_equal": _comparison("<="),
    "greater": _comparison(">"),
    "greater_equal": _comparison(">="),
    "equal": _comparison("=="),
    "not_equal": _comparison("!="),
    "bitwise_and": _arithmetic(2, _BITS, "{0} & {1}"),
    "bitwise_or": _arithmetic(2, _BITS, "{0} | {1}", is_cheap=True),
    "bitwise_xor": _arithmetic(2, _BITS, "{0} ^ {1}"),
    "invert": _arithmetic(1, _BITS, "~{0}"),
    "floor_divide": _arithmetic(2, INTEGERS, "{0} / {1}", cost=30),  # of numbers that are not negative
    "remainder": _arithmetic(2, INTEGERS, "{0} % {1}", cost=30),  # likewise
    "left_shift": _pure("T -> T", INTEGERS, spelling="{0} << {d}"),
    "right_shift": _pure("T -> T", INTEGERS, spelling="{0} >> {d}"),
    "fmod": _pure("f64 f64 -> f64", cost=30),
    **{name: _elementary(types=REALS) for name in "exp expm1 log log1p".split()},
    **{name: _elementary() for name in "cbrt log2 log10 sinh cosh tanh arcsinh arccosh arctanh".split()},
    **{name: _elementary(2) for name in ("power", "hypot")},
    **{name: _elementary(header=_ANGLES) for name in "sin cos tan arcsin arccos arctan".split()},
    "arctan2": _elementary(2, header=_ANGLES),
    "erf": _special("erf"),
    "erfc": _special("erfc"),
    "lgamma": _special("gammaln"),
    "ndtri": _special("ndtri", REALS),
    # Arithmetic of our own. ir/maths.py describes the first five.
    "fma": _arithmetic(3, REALS),
    "lesser": _arithmetic(2, NUMBERS),
    "greater_of": _arithmetic(2, NUMBERS, "greater({0}, {1})"),
    "cap": _arithmetic(2, REALS),
    "log_positive": _arithmetic(1, REALS, cost=20, is_long=True),
    "reduce_angle": _pure("f64 -> f64", cost=2, header=_ANGLES),  # to one within the range of sin, cos and tan
    "multiply_low_halves": _pure("u64 u64 -> u64"),
    "select": _pure("Mask T T -> T", uses_masks=True),
    "convert": _pure("any -> T", NUMBERS, spelling="to_{type}({0})", is_cheap=True),
    "column": _pure("auto -> T", cost=0, spelling="{0}.column[{d}]"),
    # What a program is given.
    "literal": _pure("-> T", cost=0, at_hand=True),  # an integer in the code
    "constant": _pure("-> T", cost=0, at_hand=True),  # the number in slot `detail` of the arguments
    "index": _pure("-> auto", spelling="at.index", at_hand=True),  # the sample's, in the counter
    "attempt": _pure("-> u32", spelling="at.attempt"),
    "is_attempt": _pure("-> Mask", spelling="at.is_attempt({d})"),
    "element": _pure("-> i64", spelling="at.element({d})", at_hand=True),  # the sample's place in the call
    "input": _pure("-> T", at_hand=True),  # an argument of a routine or of a `Choice`, yet to be put in place
    "outer": _pure("-> T", (*VALUES, SEVERAL)),  # a value from the history in which a distribution is used
    # Tables and arrays. `detail` starts with the buffer's slot.
    "look_up": Operation("row -> T", Effect.READS, cost=6, header="tables.h"),  # one column
    "rows": Operation("row -> auto", Effect.READS, cost=6, header="tables.h"),  # the place of a row
    "chunk": _pure("auto -> auto", spelling="{0}.chunk({d})"),  # 16 bytes of that row
    "same": _pure("u32 -> u32"),  # its operand, which is the same row in all lanes that take part
    # Random bits, and what kernels/ makes of them.
    "philox": _pure("any u32 u32 -> auto", cost=50, spelling="philox(at.call.key, {0}, {1}, {2})"),
    "word": _pure("auto -> T", (U32, U64)),
    "uniform": _pure("row -> T", REALS),
    "circle": _pure("row -> auto", cost=30, header=_ANGLES, is_long=True),
    "block": _pure("any ... -> auto"),  # a Philox block that `layout.lower` has yet to place in the counter
    "normal": _pure("auto -> T", REALS),  # likewise, a normal sample
    # Sobol points: see kernels/sobol.h.
    "coordinate": _pure("-> u64"),  # one that is yet to be placed
    "whole_index": _pure("auto -> u64"),
    "reverse_bits": _pure("u32 -> u32"),
    "sobol": _pure("u32 u32 u32 -> u32", cost=20, spelling="sobol(arguments.buffer{d}, {0}, {1}, {2})"),
    "scrambled": _pure("u32 u32 -> u64", spelling="scrambled(at.call.key, {0}, {1})", header="sobol.h"),
    # Branches and loops within a program.
    "variable": _ordered("T -> T", cost=0, spelling="{0}"),
    "read": _ordered("T -> T", cost=0, spelling="{0}"),
    "assign": _ordered("T T -> void"),
    "when": _ordered("Mask -> void"),  # `detail` says whether it is rare
    "end": _ordered("-> void", cost=0),
    "repeat": _ordered("-> void", cost=80),
    "until": _ordered("Mask -> void"),
    "check": _ordered("Mask any ... -> void"),  # a fault, with the message in `detail`, unless the first holds
    "call": Operation("f64 ... -> f64", Effect.READS),  # a Python function of arrays, for the interpreter alone
    # Histories and routines.
    "parameter": _ordered("-> T", cost=0),  # a value that each jump to a block supplies
    "state": _pure("-> T", NUMBERS, cost=0, spelling="at.state<{type}>({d[1]})"),  # one brought to a segment
    "jump": _ordered("any ... -> void"),  # go on at the segment `detail`, with the operands as the state
    "finish": _ordered("-> void"),  # the function has returned
    "result": _ordered("any -> void"),  # the column `detail` of what it returns
    "score": _ordered("u32 f64 -> void"),  # add a weight to a cell of the tally `detail`
    "record": _ordered("any ... -> void", cost=30),  # append to a bank. `detail` numbers the places that do so.
}
OPENS, CLOSES = ("when", "repeat"), ("end", "until")  # the steps around a branch or a loop
COMPARISONS = frozenset(name for name, row in OPERATIONS.items() if row.signature == "T T -> Mask")
