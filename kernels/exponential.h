// Logarithms, exponentials, powers and hyperbolic functions.
//
// The errors quoted are bounds on the largest that bench/accuracy.py measures against mpmath.
#pragma once
#include "polynomials.h"

namespace gs {

template <class F> struct Format;
template <> struct Format<f32> {
    typedef float T;
    typedef uint32 Bits;
    static constexpr int MANTISSA = 23;
    static constexpr Bits ONE = 0x3f800000u, INFINITE = 0x7f800000u, QUIET = 0x7fc00000u;
    static constexpr T TINY = 0x1p-126f, SHIFTER = 0x1.8p23f, LOWEST_LOG = -105, HIGHEST_LOG = 89;
    static constexpr T LN2 = 0x1.62e43p-1f, LN2_REST = -0x1.05c61p-29f;
};
template <> struct Format<f64> {
    typedef double T;
    typedef uint64 Bits;
    static constexpr int MANTISSA = 52;
    static constexpr Bits ONE = 0x3ffull << 52, INFINITE = 0x7ffull << 52, QUIET = 0xfffull << 51;
    static constexpr T TINY = 0x1p-1022, SHIFTER = 0x1.8p52, LOWEST_LOG = -746, HIGHEST_LOG = 710;
    static constexpr T LN2 = 0x1.62e42fefa39efp-1, LN2_REST = 0x1.abc9e3b39803fp-56;
};

template <class F> GS_FN F infinity() { return from_bits(Lanes<typename Format<F>::Bits>(Format<F>::INFINITE)); }
template <class F> GS_FN F not_a_number() { return from_bits(Lanes<typename Format<F>::Bits>(Format<F>::QUIET)); }

// A positive normal x as 2^exponent (1 + fraction), with 1 + fraction in [sqrt(1/2), sqrt(2)).
template <class F> struct Split {
    static constexpr float UNIT = sizeof(F) == sizeof(f32) ? 0x1p23f : 1;  // of `exponent`; it saves float32 a product
    F exponent, fraction;
};
GS_FN Split<f32> split(f32 x) {
    u32 scale = (bits(x) - 0x3f3504f3u) & 0xff800000u;
    return {signed_to_f32(scale), from_bits(bits(x) - scale) - 1.0f};
}
GS_FN Split<f64> split(f64 x) {
    const uint64 root_half = 0x3fe6a09e667f3bcdull;
    u64 moved = bits(x) + (Format<f64>::ONE - root_half);
    return {from_bits(moved >> 52 | 0x4330000000000000ull) - (0x1p52 + 1023),
            from_bits((moved & 0xfffffffffffffull) + root_half) - 1.0};
}
// The same for any positive finite x.
template <class F> GS_FN Split<F> split_any(F x) {
    Mask subnormal = x < F(Format<F>::TINY);
    Split<F> parts = split(select(subnormal, x * F(0x1p54f), x));
    return {select(subnormal, parts.exponent - F(54 * parts.UNIT), parts.exponent), parts.fraction};
}

GS_FN f32 log_of(Split<f32> x) {
    constexpr float ln2_per_unit = Format<f32>::LN2 / Split<f32>::UNIT;
    f32 f = x.fraction;
    return fma(x.exponent, ln2_per_unit, fma(f * f, log_series(f), f));
}
GS_FN f64 log_of(Split<f64> x) {
    f64 f = x.fraction, s = f / (f + 2.0), z = s * s;
    return fma(x.exponent, Format<f64>::LN2, fma(s, fma(z, atanh_series(z), -f), f));
}

// log(x) for a positive normal x, such as a uniform. 2 ulp.
template <class F> GS_FN F log_positive(F x) { return log_of(split(x)); }

// 2 ulp.
template <class F> GS_FN F log(F x) {
    F special = select(x == F(0), -infinity<F>(), select(x > F(0), x, not_a_number<F>()));
    return select((x > F(0)) & (x < infinity<F>()), log_of(split_any(x)), special);
}

// 2 ulp. The quotient restores what rounding 1 + x lost.
template <class F> GS_FN F log1p(F x) {
    F sum = x + F(1), lost = (x - (sum - F(1))) / sum;
    return log(sum) + select(lost == lost, lost, F(0));
}

// x as k log(2) + r, so that exp(x) = 2^k (1 + rest). The low bits of `shifted` hold k.
template <class F> struct Reduced {
    typedef Format<F> C;
    F shifted, rest;

    GS_FN Reduced(F x, F correction) {
        shifted = fma(x, F(typename C::T(1.4426950408889634)), F(C::SHIFTER));
        F k = shifted - F(C::SHIFTER), r = fma(k, F(-C::LN2), x) + fma(k, F(-C::LN2_REST), correction);
        rest = fma(r * r, exp_series(r), r);
    }
    template <class U> static GS_FN F two_to(U k) { return from_bits((k << C::MANTISSA) + C::ONE); }
};

// exp(x + correction), where the correction is below x's last bit.
template <class F> GS_FN F exp(F x, F correction) {
    typedef Format<F> C;
    const Reduced<F> e(x, correction);
    const auto k = bits(e.shifted);
    F scale = e.two_to(k), result = fma(e.rest, scale, scale);
    const Mask extreme = abs(x) > F(C::HIGHEST_LOG - 3);
    if (seldom(extreme)) {  // 2^k is no normal number, so apply it in two halves
        scale = e.two_to(k >> 1);
        F scaled = fma(e.rest, scale, scale) * e.two_to(k - (k >> 1));
        result = select(x < F(C::LOWEST_LOG), F(0),
                        select(x > F(C::HIGHEST_LOG), infinity<F>(), select(extreme, scaled, result)));
    }
    return result;
}

// 1.5 ulp.
template <class F> GS_FN F exp(F x) { return exp(x, F(-0.0f)); }

// 2.5 ulp.
template <class F> GS_FN F expm1(F x) {
    const Reduced<F> e(lesser(F(Format<F>::HIGHEST_LOG), greater(F(-40), x)), F(-0.0f));  // in this order NaN passes
    const F half = e.two_to(bits(e.shifted) - 1u);  // finite up to the largest result
    const F result = fma(e.rest, half, half - F(0.5f)) * F(2);
    return select(abs(x) < F(0x1p-60f), x, result);
}

// log(x) to about 60 bits, as a sum of two numbers, for a positive finite x.
GS_FN Pair<f64> log_extended(f64 x) {
    Split<f64> parts = split_any(x);
    f64 f = parts.fraction, k = parts.exponent, sum = f + 2.0, s = f / sum, z = s * s;
    f64 s_rest = (fma(-s, sum, f) - s * (f - (sum - 2.0))) / sum;
    f64 whole = k * 0x1.62e42fefa38p-1;  // exact
    f64 high = whole + 2.0 * s;
    f64 low = fma(s * z, atanh_series(z),
                  fma(k, 0x1.ef35793c7673p-45, fma(s_rest, fma(z, 2.0, 2.0), whole - high + 2.0 * s)));
    f64 total = high + low;
    return {{total, high - total + low}};
}

// With C's special cases. 2 ulp for |y| up to 100; the error then grows with |y|.
GS_FN f64 power(f64 x, f64 y) {
    f64 size = abs(x), huge = infinity<f64>();
    Pair<f64> logarithm = log_extended(size);
    f64 high = select(size == 0.0, -huge, select(size < huge, logarithm.column[0], size));
    f64 product = y * high, rest = fma(y, logarithm.column[1], fma(y, high, -product));
    f64 result = exp(product, rest);
    result = select((y == 0.0) | (x == 1.0) | ((size == 1.0) & (abs(y) == huge)), f64(1.0), result);
    Mask whole = floor(y) == y, odd = whole & (floor(y * 0.5) != y * 0.5);
    result = select(odd, copysign(result, x), result);
    return select((x < 0.0) & (size < huge) & !whole, not_a_number<f64>(), result);
}

// 3 ulp each.
GS_FN f64 log2(f64 x) {
    Split<f64> parts = split_any(x);
    f64 result = fma(log_of(Split<f64>{0.0, parts.fraction}), 1.4426950408889634, parts.exponent);
    return select((x > 0.0) & (x < infinity<f64>()), result, log(x));
}
GS_FN f64 log10(f64 x) {
    Pair<f64> l = log_extended(x);
    f64 rest = fma(l.column[0], 1.098319650216765e-17, l.column[1] * 0.4342944819032518);
    return select((x > 0.0) & (x < infinity<f64>()), fma(l.column[0], 0.4342944819032518, rest), log(x));
}
GS_FN f64 cbrt(f64 x) {
    f64 root = exp(log(abs(x)) / 3.0), better = root - (root - abs(x) / (root * root)) / 3.0;
    return copysign(select(better == better, better, root), x);
}
GS_FN f64 hypot(f64 x, f64 y) {
    f64 large = maximum(abs(x), abs(y)), ratio = minimum(abs(x), abs(y)) / large;
    f64 length = select(large > 0.0, large * sqrt(fma(ratio, ratio, 1.0)), large);
    return select((abs(x) == infinity<f64>()) | (abs(y) == infinity<f64>()), infinity<f64>(), length);
}
GS_FN f64 cosh(f64 x) {
    Mask large = abs(x) > 700.0;
    f64 e = exp(select(large, abs(x) - 1.0, abs(x)));
    return select(large, e * 1.3591409142295225, 0.5 * e + 0.5 / e);
}
GS_FN f64 sinh(f64 x) {
    f64 e = expm1(abs(x));
    return copysign(select(abs(x) > 40.0, cosh(x), 0.5 * (e + e / (e + 1.0))), x);
}
GS_FN f64 tanh(f64 x) {
    f64 e = expm1(2.0 * lesser(f64(20.0), abs(x)));
    return copysign(e / (e + 2.0), x);
}
GS_FN f64 arcsinh(f64 x) {
    f64 a = abs(x), near = log1p(a + a * a / (1.0 + sqrt(fma(a, a, 1.0))));
    return copysign(select(a > 1e9, log(a) + Format<f64>::LN2, near), x);
}
GS_FN f64 arccosh(f64 x) {
    f64 d = x - 1.0;
    return select(x > 1e9, log(x) + Format<f64>::LN2, log1p(select(d < 0.0, f64(-2.0), d + sqrt(fma(x, x, -1.0)))));
}
GS_FN f64 arctanh(f64 x) { return copysign(0.5 * log1p(2.0 * abs(x) / (1.0 - abs(x))), x); }

}  // namespace gs
