// The error function, the normal quantile and the log-gamma function.
//
// The errors quoted are bounds on the largest that bench/accuracy.py measures against mpmath.
#pragma once
#include "exponential.h"

namespace gs {

// 5 ulp.
GS_FN f64 erfc(f64 x) {
    f64 a = lesser(f64(28.0), abs(x)), square = a * a;
    f64 gauss = exp(-square, fma(-a, a, square));
    f64 tail = gauss * (erfc_series((a - 3.0) / (a + 3.0)) / fma(a, 2.0, 1.0));
    return select(x < 0.0, 2.0 - tail, tail);
}

// 3 ulp.
GS_FN f64 erf(f64 x) { return select(abs(x) < 1.0, x * erf_series(x * x), copysign(1.0 - erfc(abs(x)), x)); }

// The standard normal's quantile. 5 ulp.
template <class F> GS_FN F ndtri(F p) {
    F q = fma(p, F(2), F(-1)), w = -log(F(4) * p * (F(1) - p));
    F z = q * ndtri_centre(w - F(3.125f));
    Mask outer = w > F(6.25f);
    if (any(outer)) {
        F v = log_positive(w);
        F ratio = select(v < F(3.65625f), ndtri_tail(v - F(2.75f)), ndtri_far_tail(v - F(5.125f)));
        z = select(outer, copysign(select(w < infinity<F>(), ratio * sqrt(w), w), q), z);
    }
    return z;
}

// log(gamma(x)) for x >= 0, else NaN, by Stirling's series from 10 on. The error is under 64 ulp of
// max(1, |result|): near the zeros at 1 and 2 it is absolute, not relative.
GS_FN f64 lgamma(f64 x) {
    f64 y = x, product = 1.0;
    for (int step = 0; step < 10; ++step) {
        Mask low = y < 10.0;
        product = select(low, product * y, product);
        y = select(low, y + 1.0, y);
    }
    f64 r = 1.0 / y;
    f64 series =
        horner(r * r, f64(1.0 / 156), -691.0 / 360360, 1.0 / 1188, -1.0 / 1680, 1.0 / 1260, -1.0 / 360, 1.0 / 12);
    f64 result = fma(y - 0.5, log(y) - 1.0, fma(r, series, 0.41893853320467274)) - log(product);
    return select(x >= 0.0, result, not_a_number<f64>());
}

}  // namespace gs
