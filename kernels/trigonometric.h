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

// x modulo 2 pi, within 1e-15, by Payne and Hanek's method. Each product of half of x and a digit is exact.
template <class = void> GS_CALLED f64 reduce_large_angle(const f64& x) {
    static constexpr uint32 DIGITS[] = {  // of 1 / (2 pi), in base 2^24
        0x28be60, 0xdb9391, 0x054a7f, 0x09d5f4, 0x7d4d37, 0x7036d8, 0xa5664f, 0x10e410, 0x7f9458, 0xeaf7ae,
        0xf1586d, 0xc91b8e, 0x909374, 0xb80192, 0x4bba82, 0x746487, 0x3f877a, 0xc72c4a, 0x69cfba, 0x208d7d,
        0x4baed1, 0x213a67, 0x1c09ad, 0x17df90, 0x4e6475, 0x8e60d4, 0xce7d27, 0x2117e2, 0xef7e4a, 0x0ec7fe,
        0x25fff7, 0x816603, 0xfbcbc4, 0x62d682, 0x9b47db, 0x4d9fb3, 0xc9f2c2, 0x6dd3d1, 0x8fd9a7, 0x97fa8b,
        0x5d49ee, 0xb1faf9, 0x7c5ecf, 0x41ce7d, 0xe294a4, 0xba9afe, 0xd7ec47, 0xe35742,
    };
    f64 high = from_bits(bits(x) >> 26 << 26), low = x - high, turns = 0.0, rest = 0.0;
    for (int i = 0; i < 96; ++i) {
        const f64 half = (i % 2 ? low : high) * 0x1p-24, term = half * double(DIGITS[i / 2]);
        const f64 fraction = term - rint(term), coarse = rint(fraction * 0x1p40) * 0x1p-40;
        turns = turns + coarse, rest = rest + (fraction - coarse);  // the first sum is exact
        (i % 2 ? low : high) = half;
    }
    return (turns - rint(turns) + rest) * (4 * HALF_PI);
}

// An angle with the same sine and cosine, within the range of cos_sin().
GS_FN f64 reduce_angle(f64 x) {
    const Mask large = abs(x) >= 0x1p45;
    return seldom(large) ? select(large, reduce_large_angle(x), x) : x;
}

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
