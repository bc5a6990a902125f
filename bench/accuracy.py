"""The largest error of each of the kernels' functions, in ulp, against mpmath: `python -m bench.accuracy [points]`."""

import sys
from collections.abc import Callable
from typing import NamedTuple

import mpmath as mp
import numpy as np

import gpusample as gs
from gpusample.backends import select
from gpusample.backends.call import Call
from gpusample.program.ir.code import SEVERAL, TYPES
from gpusample.program.ir.tape import Tape


class Function(NamedTuple):
    name: str
    dtype: str
    exact: Callable
    ranges: list  # for each argument, the intervals to sample; one that is positive is sampled on a log scale
    bound: float  # as quoted in kernels/

    def points(self, count):
        rng = np.random.default_rng(1)
        if self.name.startswith("circle"):
            words = np.dtype(f"u{np.dtype(self.dtype).itemsize}")
            return [rng.integers(np.iinfo(words).max, size=count, dtype=words)]

        def spread(low, high):
            return np.exp(rng.uniform(np.log(low), np.log(high), count)) if low > 0 else rng.uniform(low, high, count)

        return [
            rng.choice(np.concatenate([spread(*ends) for ends in ranges]), count).astype(self.dtype)
            for ranges in self.ranges
        ]


def _ndtri(p):
    return -_ndtri(1 - p) if p > 0.5 else mp.findroot(lambda z: mp.log(mp.ncdf(z) / p), -mp.sqrt(-2 * mp.log(2 * p)))


def _turn(word, dtype):
    word = int(word)
    return (word + mp.mpf(0.5)) / 2**31 if dtype == "float32" else ((word >> 10) + mp.mpf(0.5)) / 2**53


def _in_both(dtype, tiny, huge, log_huge):
    positive, near_zero = [(tiny, huge), (0.5, 2)], [(-1, 1), (1e-20, 1), (-1e-3, 1e-3)]
    return [
        Function("log", dtype, mp.log, [positive], 2),
        Function("log1p", dtype, mp.log1p, [near_zero + positive], 2),
        Function("exp", dtype, mp.exp, [[(-log_huge - 10, log_huge), *near_zero]], 1.5),
        Function("expm1", dtype, mp.expm1, [[(-50, log_huge), *near_zero]], 2.5),
        Function("ndtri", dtype, _ndtri, [[(0, 1), (1e-17, 0.01), (tiny, 0.5)]], 5),
        Function("circle-cos", dtype, lambda word: mp.cospi(_turn(word, dtype)), [], 3),
        Function("circle-sin", dtype, lambda word: mp.sinpi(_turn(word, dtype)), [], 3),
    ]


_ANY, _UNIT, _ANGLES = [(-4, 4), (1e-300, 1e300), (-30, 30)], [(-1, 1), (1e-20, 1), (0.99, 1)], [(-7, 7), (1e-9, 1e13)]
FUNCTIONS = [
    *_in_both("float32", 1e-44, 1e38, 88),
    *_in_both("float64", 1e-320, 1e308, 709),
    *(
        Function(name, "float64", exact, ranges, bound)
        for name, exact, ranges, bound in [
            ("power", mp.power, [[(1e-3, 1e3), (0.5, 2)], [(-100, 100), (-4, 4)]], 2),
            ("log2", lambda x: mp.log(x, 2), [[(1e-300, 1e300), (0.5, 2)]], 3),
            ("log10", mp.log10, [[(1e-300, 1e300), (0.5, 2)]], 3),
            ("cbrt", lambda x: mp.sign(x) * mp.cbrt(abs(x)), [_ANY], 3),
            ("hypot", mp.hypot, [_ANY, _ANY], 3),
            ("sinh", mp.sinh, [[(-710, 710), *_UNIT]], 3),
            ("cosh", mp.cosh, [[(-710, 710), *_UNIT]], 3),
            ("tanh", mp.tanh, [_ANY], 3),
            ("arcsinh", mp.asinh, [_ANY], 3),
            ("arccosh", mp.acosh, [[(1, 1.01), (1, 9), (1, 1e300)]], 3),
            ("arctanh", mp.atanh, [_UNIT], 3),
            ("sin", mp.sin, [_ANGLES], 2),
            ("cos", mp.cos, [_ANGLES], 2),
            ("tan", mp.tan, [_ANGLES], 4),
            ("arctan", mp.atan, [_ANY], 3),
            ("arctan2", mp.atan2, [_ANY, _ANY], 3),
            ("arcsin", mp.asin, [_UNIT], 3),
            ("arccos", mp.acos, [_UNIT], 3),
            ("erf", mp.erf, [[(-6, 6), *_UNIT]], 3),
            ("erfc", mp.erfc, [[(-6, 27), *_UNIT]], 5),
            ("lgamma", mp.loggamma, [[(1e-300, 1e300), (0, 20)]], 64),
        ]
    ),
]


def evaluate(function, arguments, backend):
    """The kernel's own result for each argument."""
    tape, runner = Tape(arguments[0].shape), select(backend)
    values = [tape.per_sample(argument)[0] for argument in arguments]
    if function.name.startswith("circle"):
        result = tape.add("circle", SEVERAL, values).column(
            int(function.name.endswith("sin")), TYPES[np.dtype(function.dtype)]
        )
    else:
        result = values[0].apply(function.name, *values)
    out = runner.xp.empty(len(arguments[0]), function.dtype)
    runner.fill(Call(tape.finish([result]), (0, 0), 0, len(out)), out)
    return gs.asnumpy(out)


def worst_ulp(function, arguments, results):
    worst, real = 0.0, np.dtype(function.dtype).type
    with mp.workdps(40):
        for *point, result in zip(*(column.tolist() for column in (*arguments, results)), strict=True):
            exact = function.exact(*map(mp.mpf, point))
            size = max(abs(exact), 1) if function.name == "lgamma" else abs(exact)
            error = float(abs(result - exact) / float(np.spacing(real(size))))
            worst = max(worst, error) if error == error else np.inf
    return worst


def main(count=20_000):
    for function in FUNCTIONS:
        arguments = function.points(count)
        worst = worst_ulp(function, arguments, evaluate(function, arguments, "cpu"))
        print(
            f"{function.name:11} {function.dtype}  {worst:5.2f} ulp   bound {function.bound}",
            "EXCEEDED" * (worst > function.bound),
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
