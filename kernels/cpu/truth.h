// What comparing two registers gives: a bit for each element with AVX-512, otherwise all ones or all zeros.
#pragma once
#include "cpu/vector.h"

namespace gs::simd {

#ifdef GS_AVX512

template <int BYTES> struct BitsOf { typedef uint8 type; };
template <> struct BitsOf<4> { typedef unsigned short type; };

template <int BYTES> struct Flags {
    typedef typename BitsOf<BYTES>::type Bits;
    Bits bits;

    friend GS_FN Flags operator&(Flags a, Flags b) { return {Bits(a.bits & b.bits)}; }
    friend GS_FN Flags operator|(Flags a, Flags b) { return {Bits(a.bits | b.bits)}; }
    friend GS_FN Flags operator^(Flags a, Flags b) { return {Bits(a.bits ^ b.bits)}; }
    friend GS_FN Flags operator~(Flags a) { return {Bits(~a.bits)}; }
};
template <class T> using Truth = Flags<sizeof(T)>;

template <class T> GS_FN Truth<T> truth(bool value) { return {typename Truth<T>::Bits(-int(value))}; }

#define GS_COMPARE(name, op, code) \
    GS_FN Flags<4> name(Floats a, Floats b) { return {__builtin_ia32_cmpps512_mask(a, b, code, -1, AS_SET)}; } \
    GS_FN Flags<8> name(Doubles a, Doubles b) { return {__builtin_ia32_cmppd512_mask(a, b, code, -1, AS_SET)}; } \
    GS_FN Flags<4> name(Vector<int32> a, Vector<int32> b) { return {__builtin_ia32_cmpd512_mask(a, b, code, -1)}; } \
    GS_FN Flags<8> name(Vector<int64> a, Vector<int64> b) { return {__builtin_ia32_cmpq512_mask(a, b, code, -1)}; } \
    GS_FN Flags<4> name(Words a, Words b) { \
        return {__builtin_ia32_ucmpd512_mask(Vector<int32>(a), Vector<int32>(b), code, -1)}; \
    } \
    GS_FN Flags<8> name(Longs a, Longs b) { \
        return {__builtin_ia32_ucmpq512_mask(Vector<int64>(a), Vector<int64>(b), code, -1)}; \
    }

#ifdef __clang__
#define GS_BLEND(type, flags, a, b) __builtin_ia32_select##type##_512(flags, a, b)
#else
#define GS_BLEND(type, flags, a, b) __builtin_ia32_blendm##type##_512_mask(b, a, flags)
#endif
template <class V> GS_FN V choose(Flags<4> flags, V a, V b) {
    return V(GS_BLEND(ps, flags.bits, Floats(a), Floats(b)));
}
template <class V> GS_FN V choose(Flags<8> flags, V a, V b) {
    return V(GS_BLEND(pd, flags.bits, Doubles(a), Doubles(b)));
}
#undef GS_BLEND
template <class V> GS_FN V select_by_top_bit(Vector<int32> signs, V a, V b) {
    return choose(Flags<4>{__builtin_ia32_cvtd2mask512(signs)}, a, b);
}
template <class V> GS_FN V select_by_top_bit(Vector<int64> signs, V a, V b) {
    return choose(Flags<8>{__builtin_ia32_cvtq2mask512(signs)}, a, b);
}

template <int BYTES> GS_FN uint32 ballot(Flags<BYTES> flags) { return flags.bits; }
GS_FN Flags<4> join_truths(Flags<8> a, Flags<8> b) { return {__builtin_ia32_kunpckhi(b.bits, a.bits)}; }
template <int H> GS_FN Flags<8> half_truth(Flags<4> flags) { return {uint8(flags.bits >> 8 * H)}; }

#else

template <class T> using Truth = Vector<Signed<T>>;

template <class T> GS_FN Truth<T> truth(bool value) { return Truth<T>{} - Signed<T>(value); }

#define GS_COMPARE(name, op, code) \
    template <class V> GS_FN auto name(V a, V b) { return Truth<decltype(+a[0])>(a op b); }

template <class S, class V> GS_FN V choose(S signs, V a, V b) { return select_by_top_bit(signs, a, b); }
template <class S> GS_FN uint32 ballot(S signs) { return top_bits(signs); }
GS_FN Truth<int32> join_truths(Truth<int64> a, Truth<int64> b) { return Truth<int32>(narrow(Longs(a), Longs(b))); }
template <int H> GS_FN Truth<int64> half_truth(Truth<int32> signs) { return Truth<int64>(widen<H>(Words(signs))); }

#endif

GS_COMPARE(equal, ==, 0) GS_COMPARE(less, <, 1) GS_COMPARE(at_most, <=, 2) GS_COMPARE(unequal, !=, 4)
#undef GS_COMPARE

}  // namespace gs::simd
