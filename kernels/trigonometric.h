// Sines, cosines and their inverses.
//
// The errors quoted are bounds on the largest that bench/accuracy.py measures against mpmath.
#pragma once
#include "exponential.h"

namespace gs {

constexpr double HALF_PI = 0x1.921fb54442d18p0, HALF_PI_REST = 0x1.1a62633145c07p-54;

// Cosine and sine of r + q pi / 2, for |r| <= pi / 4, with q in the top two bits of `quadrant`.
template <class F, class U> GS_FN Pair<F> cos_sin(F r, U quadrant) {
    const U sign = bits(F(-0.0f));
    F z = r * r, c = fma(z, cos_series(z), F(1)), s = fma(r * z, sin_series(z), r);
    U odd = quadrant << 1;
    return {{from_bits(bits(select_by_top_bit(odd, s, c)) ^ ((quadrant ^ odd) & sign)),
             from_bits(bits(select_by_top_bit(odd, c, s)) ^ (quadrant & sign))}};
}

// Cosine and sine of a random angle, 2 pi (word + 1/2) / 2^32. The reduction is exact. 3 ulp.
GS_FN Pair<f32> circle(u32 word) {
    return cos_sin(signed_to_f32((word << 2) + 2u) * float(HALF_PI * 0x1p-32), word + (1u << 29));
}
// The same from the top 54 bits of a word. 3 ulp.
GS_FN Pair<f64> circle(u64 word) {
    u64 turned = word + (1ull << 61);
    return cos_sin((from_bits(turned << 2 >> 12 | Format<f64>::ONE) - 1.5 + 0x1p-53) * HALF_PI, turned);
}

// 2 ulp. NaN from |x| = 2^45 on, where neighbouring numbers are half a degree apart.
GS_FN Pair<f64> cos_sin(f64 x) {
    f64 shifted = fma(x, 1 / HALF_PI, Format<f64>::SHIFTER), k = shifted - Format<f64>::SHIFTER;
    f64 r = fma(k, 0x1.f1976b7ed8fbcp-110, fma(k, -HALF_PI_REST, fma(k, -HALF_PI, x)));
    return cos_sin(select(abs(x) < 0x1p45, r, not_a_number<f64>()), bits(shifted) << 62);
}
GS_FN f64 cos(f64 x) { return cos_sin(x).column[0]; }
GS_FN f64 sin(f64 x) { return cos_sin(x).column[1]; }

// 4 ulp.
GS_FN f64 tan(f64 x) {
    Pair<f64> both = cos_sin(x);
    return both.column[1] / both.column[0];
}

// 3 ulp each.
GS_FN f64 arctan2(f64 y, f64 x) {
    f64 across = abs(x), up = abs(y);
    f64 r = minimum(across, up) / maximum(across, up);
    r = select(across == up, select(up == 0.0, f64(0.0), f64(1.0)), r);
    f64 angle = fma(r * r * r, atan_series(r * r), r);
    angle = select(up > across, HALF_PI - (angle - HALF_PI_REST), angle);
    return copysign(select_by_top_bit(bits(x), 2 * HALF_PI - (angle - 2 * HALF_PI_REST), angle), y);
}
GS_FN f64 arctan(f64 x) { return arctan2(x, 1.0); }
GS_FN f64 arcsin(f64 x) { return arctan2(x, sqrt(fma(x, -x, 1.0))); }
GS_FN f64 arccos(f64 x) { return arctan2(sqrt(fma(x, -x, 1.0)), x); }

}  // namespace gs
