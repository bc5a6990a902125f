"""Write kernels/polynomials.h: `python tools/fit_polynomials.py > kernels/polynomials.h`.

Each polynomial interpolates its function at Chebyshev nodes, in 60-digit arithmetic. Changing a degree or
an interval changes the values of every law that uses it.
"""

import mpmath as mp
import numpy as np

mp.mp.dps = 60


def normal_tail(w):
    """The z > 0 whose tail mass p has 4 p (1 - p) = exp(-w)."""
    log_p = -w - mp.log(2 * (1 + mp.sqrt(-mp.expm1(-w))))
    return mp.findroot(lambda z: mp.log(mp.ncdf(-z)) - log_p, mp.sqrt(2 * w) * 0.9)


def normal_centre(v):
    return normal_tail(v + 3.125) / mp.sqrt(-mp.expm1(-v - 3.125))


def normal_far(middle):
    return lambda v: normal_tail(mp.exp(v + middle)) / mp.exp((v + middle) / 2)


def scaled_erfc(t):
    x = 3 * (1 + t) / (1 - t)
    return mp.erfc(x) * mp.exp(x * x) * (1 + 2 * x)


def of_square(function):
    return lambda z: function(mp.sqrt(z))


EIGHTH = (0, (mp.pi / 4) ** 2 * 1.001)
ROOT = mp.sqrt(2)

# name, what it approximates, function, interval, terms in float32, terms in float64
FITS = [
    ("log_series", "(log(1 + x) - x) / x^2", lambda x: (mp.log1p(x) - x) / x**2, (ROOT / 2 - 1, ROOT - 1), 8, 0),
    (
        "atanh_series",
        "(2 atanh(s) - 2 s) / s^3, x = s^2",
        of_square(lambda s: 2 * (mp.atanh(s) - s) / s**3),
        (0, (3 - 2 * ROOT) ** 2),
        0,
        7,
    ),
    ("exp_series", "(exp(x) - 1 - x) / x^2", lambda x: (mp.expm1(x) - x) / x**2, (-0.3467, 0.3466), 5, 11),
    ("sin_series", "(sin(r) - r) / r^3, x = r^2", of_square(lambda r: (mp.sin(r) - r) / r**3), EIGHTH, 3, 6),
    ("cos_series", "(cos(r) - 1) / r^2, x = r^2", of_square(lambda r: (mp.cos(r) - 1) / r**2), EIGHTH, 4, 7),
    ("atan_series", "(atan(r) - r) / r^3, x = r^2", of_square(lambda r: (mp.atan(r) - r) / r**3), (0, 1), 0, 21),
    ("erf_series", "erf(r) / r, x = r^2", of_square(lambda r: mp.erf(r) / r), (0, 1), 0, 12),
    ("erfc_series", "erfc(r) exp(r^2) (1 + 2 r), x = (r - 3) / (r + 3)", scaled_erfc, (-1, 0.81), 0, 24),
    ("ndtri_centre", "z / (2 p - 1), x = w - 3.125, w = -log(4 p (1 - p))", normal_centre, (-3.125, 3.125), 11, 25),
    ("ndtri_tail", "|z| / sqrt(w), x = log(w) - 2.75", normal_far(2.75), (-0.92, 0.92), 10, 23),
    ("ndtri_far_tail", "|z| / sqrt(w), x = log(w) - 5.125", normal_far(5.125), (-1.47, 1.5), 7, 17),
]


def main():
    print("// Near-minimax polynomials, highest power first. Written by tools/fit_polynomials.py.")
    print('#pragma once\n#include "lanes.h"\n\nnamespace gs {\n')
    print("template <class F> GS_FN F horner(F, F sum) { return sum; }")
    print("template <class F, class C, class... T> GS_FN F horner(F x, F sum, C next, T... rest) {")
    print("    return horner(x, fma(sum, x, F(next)), rest...);\n}")
    for name, meaning, function, (low, high), *terms in FITS:
        print(f"\n// {meaning}, for x in [{float(low):.4g}, {float(high):.4g}]")
        for kind, spell, count in zip(("f32", "f64"), (lambda c: f"{np.float32(c)!s}f", repr), terms, strict=True):
            if count:
                texts = [spell(float(c)) for c in mp.chebyfit(function, [low, high], count, asc=False)]
                texts[0] = f"{kind}({texts[0]})"
                rows = ",\n        ".join(", ".join(texts[i : i + 4]) for i in range(0, count, 4))
                print(f"GS_FN {kind} {name}({kind} x) {{\n    return horner(x,\n        {rows});\n}}")
    print("\n}  // namespace gs")


if __name__ == "__main__":
    main()
