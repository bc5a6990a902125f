// Lanes on a CPU: LANES values in several SIMD registers, whose independent chains hide latency.
//
// Operations expand over the parts P... at once: a loop there would triple the time to compile.
#pragma once
#include "cpu/mask.h"

namespace gs {

template <class T, int... P> struct Pack;
template <class T> using Lanes = typename Numbered<Pack, T>::type;

template <class T, int... P> struct Pack {
    typedef Vector<T> V;
    typedef Vector<Signed<T>> S;
    V part[sizeof...(P)];

    Pack() = default;
    GS_FN Pack(T scalar) : part{(void(P), scalar - V{})...} {}
    GS_FN Pack(decltype(void(P), V{})... parts) : part{parts...} {}

    static GS_FN Pack load(const T* values) { return {read<V>(values + P * (VECTOR_BYTES / sizeof(T)))...}; }
    GS_FN void store(T* values) const { (write(values + P * (VECTOR_BYTES / sizeof(T)), part[P]), ...); }
    template <class U> GS_FN Lanes<U> view() const { return {Vector<U>(part[P])...}; }

#define GS_BINARY(op) \
    friend GS_FN Pack operator op(const Pack& a, const Pack& b) { return {a.part[P] op b.part[P]...}; }
    GS_BINARY(+) GS_BINARY(-) GS_BINARY(*) GS_BINARY(/) GS_BINARY(%)
    GS_BINARY(&) GS_BINARY(|) GS_BINARY(^)
#undef GS_BINARY
    friend GS_FN Pack operator-(const Pack& a) { return {-a.part[P]...}; }
    friend GS_FN Pack operator~(const Pack& a) { return {~a.part[P]...}; }
    friend GS_FN Pack operator<<(const Pack& a, int n) { return {(a.part[P] << n)...}; }
    friend GS_FN Pack operator>>(const Pack& a, int n) { return {(a.part[P] >> n)...}; }

#define GS_COMPARE(op, name, left, right) \
    friend GS_FN Mask operator op(const Pack& a, const Pack& b) { \
        return Mask::from(Truths<Signed<T>, P...>{simd::name(left.part[P], right.part[P])...}); \
    }
    GS_COMPARE(<, less, a, b) GS_COMPARE(<=, at_most, a, b) GS_COMPARE(==, equal, a, b)
    GS_COMPARE(>, less, b, a) GS_COMPARE(>=, at_most, b, a) GS_COMPARE(!=, unequal, a, b)
#undef GS_COMPARE

#define GS_UNARY(name) friend GS_FN Pack name(const Pack& a) { return {simd::name(a.part[P])...}; }
#define GS_BINARY(name) \
    friend GS_FN Pack name(const Pack& a, const Pack& b) { return {simd::name(a.part[P], b.part[P])...}; }
    GS_UNARY(sqrt) GS_UNARY(floor) GS_UNARY(rint)
    GS_BINARY(lesser) GS_BINARY(greater) GS_BINARY(multiply_low_halves) GS_BINARY(join_low_halves)
#undef GS_BINARY
#undef GS_UNARY

    friend GS_FN Pack cap(const Pack& a, const Pack& top) { return lesser(a, top); }
    friend GS_FN Pack abs(const Pack& a) { return {V(S(a.part[P]) & ~S(-V{}))...}; }
    friend GS_FN Pack fma(const Pack& a, const Pack& b, const Pack& c) {
        return {simd::fma(a.part[P], b.part[P], c.part[P])...};
    }
    template <class U> friend GS_FN Pack select_by_top_bit(const Pack<U, P...>& word, const Pack& a, const Pack& b) {
        return {simd::select_by_top_bit(S(word.part[P]), a.part[P], b.part[P])...};
    }
    friend GS_FN Pack select(const Mask& mask, const Pack& a, const Pack& b) {
        const auto truths = Truths<Signed<T>, P...>::from(mask);
        return {simd::choose(truths.part[P], a.part[P], b.part[P])...};
    }
};

typedef Lanes<float> f32;
typedef Lanes<double> f64;
typedef Lanes<uint32> u32;
typedef Lanes<int64> i64;
typedef Lanes<uint64> u64;

// Conversions between widths take their list of parts from an unused argument of the result's type.
template <int... P> GS_FN u32 narrow(const u64& x, const Pack<uint32, P...>*) {
    return {simd::narrow(x.part[2 * P], x.part[2 * P + 1])...};
}
template <int... P> GS_FN u64 widen(const u32& x, const Pack<uint64, P...>*) {
    return {simd::widen<P % 2>(x.part[P / 2])...};
}
template <class T, int... P> GS_FN Lanes<T> convert_down(const f64& x, const Pack<T, P...>*) {
    return {simd::concatenate<T>(__builtin_convertvector(x.part[2 * P], HalfVector<T>),
                                 __builtin_convertvector(x.part[2 * P + 1], HalfVector<T>))...};
}
template <int... P> GS_FN f64 convert_up(const f32& x, const Pack<double, P...>*) {
    return {__builtin_convertvector(simd::half<P % 2, float>(x.part[P / 2]), Vector<double>)...};
}
template <class U, class T, int... P> GS_FN Lanes<U> convert(const Pack<T, P...>& x) {
    return {__builtin_convertvector(x.part[P], Vector<U>)...};
}

GS_FN u32 bits(const f32& x) { return x.view<uint32>(); }
GS_FN u64 bits(const f64& x) { return x.view<uint64>(); }
GS_FN f32 from_bits(const u32& x) { return x.view<float>(); }
GS_FN f64 from_bits(const u64& x) { return x.view<double>(); }

// Reals convert to integers by truncation; to_u32 of a real needs it in [0, 2^31).
GS_FN u64 to_u64(const u32& x) { return widen(x, (u64*)nullptr) >> 32; }
GS_FN u64 to_u64(const i64& x) { return x.view<uint64>(); }
GS_FN i64 to_i64(const u64& x) { return x.view<int64>(); }
GS_FN i64 to_i64(const f64& x) { return convert<int64>(x); }
GS_FN u32 to_u32(const u64& x) { return narrow(x, (u32*)nullptr); }
GS_FN u32 to_u32(const f32& x) { return convert<int32>(x).view<uint32>(); }
GS_FN u32 to_u32(const f64& x) { return convert_down(x, (Lanes<int32>*)nullptr).view<uint32>(); }
GS_FN f32 to_f32(const f64& x) { return convert_down(x, (f32*)nullptr); }
GS_FN f64 to_f64(const f32& x) { return convert_up(x, (f64*)nullptr); }
GS_FN f32 signed_to_f32(const u32& x) { return convert<float>(x.view<int32>()); }

#ifdef GS_AVX512
GS_FN f32 to_f32(const u32& x) { return convert<float>(x); }
GS_FN f64 to_f64(const i64& x) { return convert<double>(x); }
#else
// AVX2 has neither conversion. Each half converts exactly, and their sum rounds once.
GS_FN f32 to_f32(const u32& x) { return fma(signed_to_f32(x >> 16), 65536.0f, signed_to_f32(x & 0xffffu)); }
GS_FN f64 to_f64(const i64& x) {
    f64 high = from_bits((to_u64(x) >> 32) ^ 0x4530000080000000ull) - (0x1p84 + 0x1p63 + 0x1p52);
    return high + from_bits(join_low_halves(to_u64(x), 0x43300000u));
}
#endif

// A copy in memory, for work done one lane at a time.
template <class T> struct Spilled {
    alignas(VECTOR_BYTES) T lane[LANES];

    Spilled() = default;
    GS_FN Spilled(const Lanes<T>& x) {
        x.store(lane);
        asm("" : "+m"(lane));  // scalar loads from here cost less than extracting from registers
    }
};

GS_CALLED inline f64 fmod(const f64& x, const f64& y) {
    Spilled<double> a(x), b(y);
    for (int lane = 0; lane < LANES; ++lane) a.lane[lane] = __builtin_fmod(a.lane[lane], b.lane[lane]);
    return f64::load(a.lane);
}

// 0, 1, 2, ...
template <class T> GS_FN Lanes<T> lane_numbers() {
    static constexpr T numbers[32] = {0,  1,  2,  3,  4,  5,  6,  7,  8,  9,  10, 11, 12, 13, 14, 15,
                                      16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31};
    return Lanes<T>::load(numbers);
}

}  // namespace gs
