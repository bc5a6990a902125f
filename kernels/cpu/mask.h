// A truth value for each lane on a CPU.
//
// The including source defines GS_LANES, and GS_MASK as the signed integer as wide as most values that it compares.
#pragma once
#include "cpu/truth.h"

namespace gs {

// GS_LANES suits 256-bit registers. A ballot has 32 bits.
constexpr int LANES = GS_LANES * VECTOR_BYTES < 32 * 32 ? GS_LANES * VECTOR_BYTES / 32 : 32;

// Of<T, 0, 1, ..., N - 1>. By default there is a number for each register that the lanes need.
template <template <class, int...> class Of, class T, int N = LANES * sizeof(T) / VECTOR_BYTES, int... P>
struct Numbered : Numbered<Of, T, N - 1, N - 1, P...> {};
template <template <class, int...> class Of, class T, int... P> struct Numbered<Of, T, 0, P...> {
    typedef Of<T, P...> type;
};

// As comparisons of values as wide as T give them.
template <class T, int... P> struct Truths {
    simd::Truth<T> part[sizeof...(P)];

    Truths() = default;
    GS_FN Truths(bool value) : part{(void(P), simd::truth<T>(value))...} {}
    GS_FN Truths(decltype(void(P), simd::Truth<T>{})... parts) : part{parts...} {}

    template <class U, int... Q> static GS_FN Truths from(const Truths<U, Q...>& x) {
        if constexpr (sizeof(T) == sizeof(U)) return x;
        else if constexpr (sizeof(T) == 4) return {simd::join_truths(x.part[2 * P], x.part[2 * P + 1])...};
        else return {simd::half_truth<P % 2>(x.part[P / 2])...};
    }

    friend GS_FN Truths operator&(const Truths& a, const Truths& b) { return {(a.part[P] & b.part[P])...}; }
    friend GS_FN Truths operator|(const Truths& a, const Truths& b) { return {(a.part[P] | b.part[P])...}; }
    friend GS_FN Truths operator^(const Truths& a, const Truths& b) { return {(a.part[P] ^ b.part[P])...}; }
    friend GS_FN Truths operator!(const Truths& a) { return {~a.part[P]...}; }

    // Bit i is lane i.
    GS_FN uint32 ballot() const { return ((simd::ballot(part[P]) << P * (VECTOR_BYTES / sizeof(T))) | ...); }
    GS_FN bool any() const { return simd::ballot((part[P] | ...)) != 0; }
};

typedef Numbered<Truths, GS_MASK>::type Mask;

GS_FN Mask select(const Mask& mask, const Mask& a, const Mask& b) { return (mask & a) | ((!mask) & b); }
GS_FN uint32 ballot(const Mask& mask) { return mask.ballot(); }
GS_FN bool any(const Mask& mask) { return mask.any(); }

}  // namespace gs
