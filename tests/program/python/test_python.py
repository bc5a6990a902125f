"""What the translator accepts has Python's meaning."""

import dataclasses
import functools
import math
import textwrap
from collections import namedtuple

import numpy as np
import pytest
from scipy import special

import gpusample as gs
from tests.histories.support import assert_same_as_python, defined
from tests.marks import exhaustive, exhaustive_where


@dataclasses.dataclass
class Medium:
    sigma: float
    name: str = "water"

    def flight(self, random):
        return random.exponential(1 / self.sigma)


def scaled(x, factor=2.0, *more, shift=0.0):
    return x * factor + shift + sum(more)


def maybe(x):
    if x > 0.5:
        return x, -x


NAMES = {
    "A": np.array([1.5, -2.0, 0.0, 4.0]),
    "M": np.arange(24).reshape(2, 3, 4),
    "X": np.array([0.1, 0.3, 0.3, 0.9]),
    "ROWS": np.cumsum(np.arange(1.0, 13).reshape(3, 4), axis=1) / 40,
    "NARROW": [
        np.array([1, 0, 100]).astype(kind) for kind in ("u1", "i1", "u2", ">i2", "i4", "u4", "u8", "?", "f2", "f4")
    ],
    "MEDIA": [Medium(1.0), Medium(4.0, "lead")],
    "POINT": namedtuple("Point", "x y")(1.0, 2),
    "OPTIONS": {"a": 1.5, "b": None},
    "RAGGED": [np.arange(2.0), np.arange(5.0)],
    "half": functools.partial(scaled, factor=0.5),
    "scaled": scaled,
    "maybe": maybe,
    "special": special,
}


def history(body):
    start = "def f(random):\n    u, k = random.random(), random.integers(-5, 6)\n"
    return defined(start + textwrap.indent(textwrap.dedent(body).strip("\n"), "    ") + "\n", **NAMES)


EXACT = {
    "floor-division": "return k // 3, k % 3, k // -2, k % -2, 7 // k, -7 % k, divmod(k, 4)",
    "real-division": "return u // 0.1, u % -0.1, -u % 0.3, k / 4, 1e18 * u % 7, math.fmod(-u, 0.3), 1 / k",
    "powers": "return k ** 2, k ** 3, 2 ** abs(k), (-1) ** abs(k), u ** 2, 1 << abs(k), k >> 1, -99 >> abs(k)",
    "bools": "return (u < 0.5) + (k > 0), -(u < 0.5), ~k, (u < 0.5) & (k > 0), ~(A[k % 4] > 0), not k, bool(u)",
    "short-circuit": "return k != 0 and 1 / k > 0, k == 0 or 5 % k, 0 <= k < 4 and A[k] > 0, k or u, random.random()",
    "rounding": "return int(9 * u - 4), math.floor(9 * u - 4), math.ceil(k / 2), round(k / 2), "
    "math.trunc(-u), int(u * 1e18)",
    "extremes": "return min(u, k), max(k, 0), min((u, 0.5, 0.7)), np.maximum(u, np.nan), max(u, np.nan), "
    "np.clip(k, -1, 2)",
    "numpy-is-lenient": "return np.sqrt(k), np.divide(1, k), u / A[2], np.where(k > 0, u, 2), np.sign(k), "
    "np.isnan(u / A[2])",
    "indices": "return A[k], M[k % 2, -1, k % 4], M[1][k % 3][2], len(M[k % 2]), M.shape[k % 3], (u, 2.0, k)[k % 3]",
    "rows": "a, b, c, d = ROWS[k % 3]\nreturn a + d, sum(ROWS[k % 3, :]), np.searchsorted(ROWS[k % 3], u), "
    "ROWS[:, 1][k % 3]",
    "narrow-arrays": "return [float(array[k % 3]) for array in NARROW]",
    "search": "x = k / 10\nreturn np.searchsorted(X, x), np.searchsorted(X, x, 'right'), np.searchsorted(X, "
    "np.sqrt(k))",
    "interp": "return np.interp(u, X, A), np.interp(k / 10, X, A, left=-9, right=u), np.interp(u, [0, 1], [5, 7])",
    "tuples": "p = (u, k, 1.0)\nq = tuple(a + 2 * b for a, b in zip(p, A[:3]))\nreturn q, p[::-1], "
    "np.dot(p, q) > 0, (*p, 3)",
    "objects": "m = MEDIA[k % 2]\nreturn m.sigma, m.name == 'lead', m.flight(random), POINT.y, "
    "OPTIONS['a'], RAGGED[k % 2][k]",
    "calls": "return scaled(u), scaled(u, k, 1, 2, shift=u), half(u), (lambda x, y=k: x + y + u)(2)",
    "inner-functions": "def g(x):\n    return x + u\nfirst = g(1)\nu = 5\nreturn first, g(1)",
    "optional": "p = maybe(u)\nif p is None:\n    return 0.0\nreturn p[1]",
    "none-is-a-fault": "return maybe(u)[0]",
    "unbound-is-a-fault": "if k > 0:\n    y = u\nreturn y",
    "strings": "kind = 'photon' if u < 0.5 else 'electron'\n"
    "for _ in range(k):\n    kind = 'photon' if kind != 'photon' else 'ion'"
    "\nreturn kind == 'photon', kind in ('ion', 'electron')",
    "widening": "total, last = 0, None\nfor i in range(k + 5):\n    if last is not None:\n        total += "
    "last\n    last = u * i\nreturn total",
    "loop-else": "for i in range(k, 9, 2):\n    if i == 3:\n        break\n    i = 100\nelse:\n    i = -1\nreturn i",
    "ranges": "n = 0\nfor i in range(5, k, -2):\n    for j in range(0, i, k):\n        n += j\nreturn n",
    "over-arrays": "for i, x in enumerate(A):\n    u += i * x\nfor row in ROWS:\n    u += row[1]\nreturn u",
    "walrus": "while (x := random.random()) > 0.3:\n    k += 1\nreturn x, k",
    "raise": "if k > 2:\n    raise ValueError(f'{k} is too large')\nassert k > -3, 'too small'\nreturn k",
    "choice": "return random.choice(A), random.choice(3), random.choice((u, 2.0)), random.choice([5, 6], p=[0.2, 0.8])",
    "ids": "return random.id, random.id % 3, random.id // 2 + k, random.id > 3",
    "import": "from math import pi\nimport numpy\nreturn pi * u, numpy.e",
    "host-fault": "if k > 3:\n    return 1 / OPTIONS['a'] / (POINT.y - 2)\nreturn math.sqrt(k)",
}


@exhaustive_where(lambda case: case["backend"] != "numpy")
@pytest.mark.parametrize("backend", ["numpy", "cpu"], indirect=True)
@pytest.mark.parametrize("name", EXACT)
def test_it_means_what_python_means(name, rng):
    failing = assert_same_as_python(rng, history(EXACT[name]), n=40)
    assert len(failing) < 35
    assert failing or not name.endswith("fault")


@exhaustive
@pytest.mark.parametrize("backend", ["cuda"], indirect=True)
@pytest.mark.parametrize("name", ["real-division", "narrow-arrays"])
def test_operations_with_their_own_cuda_code(name, rng):
    assert_same_as_python(rng, history(EXACT[name]))


FUNCTIONS = "sqrt exp expm1 log log1p log2 log10 sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf erfc"
CALLS = [f"math.{name}(u * k)" for name in FUNCTIONS.split()]
CALLS += [
    f"np.{name}(u * k)" for name in FUNCTIONS.replace(" a", " arc").replace("erf erfc", "cbrt ceil deg2rad").split()
]
CALLS += ["math.atan2(u, k)", "math.hypot(u, k, 2)", "math.pow(k, u)", "math.log(u, k)", "math.exp(200 * k)", "u ** k"]
CALLS += ["math.gamma(u + 3)", "math.lgamma(u)", "special.ndtri(u)", "np.linalg.norm((u, k))", "math.copysign(u, k)"]


@pytest.mark.parametrize("call", CALLS)
def test_library_functions_agree_and_fail_where_python_does(call):
    assert_same_as_python(gs.Generator(1, backend="numpy"), history(f"return {call}"), rtol=1e-13)


@pytest.mark.parametrize(
    "term", ["2**62 + 2**62 * (k + 6)", "(k + 6) * 2**62 * 2", "3 ** (k + 50)", "1 << k + 70", "int(u * 1e30)"]
)
def test_an_integer_never_wraps(term):
    with pytest.raises(gs.HistoryError, match=r"outgrown 64 bits|cannot be made an integer"):
        gs.Generator(1, backend="numpy").simulate(history(f"return {term}"), 1)


def test_numba_functions_are_read_as_python():
    numba = pytest.importorskip("numba")

    @numba.njit
    def twice(x):
        return 2 * math.floor(x)

    assert gs.Generator(backend="numpy").simulate(lambda random: twice(random.index + 0.5), 3).tolist() == [0, 2, 4]
