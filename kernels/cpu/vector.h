// One SIMD register, and the operations that GCC's and Clang's vector operators lack.
//
// Each has a portable form here. Overload resolution prefers those of avx2.h or avx512.h, where the target has them.
#pragma once
#include "scalars.h"

#define GS_FN inline __attribute__((always_inline))
#define GS_CALLED __attribute__((noinline))
#define GS_UNROLL _Pragma("GCC unroll 32")

namespace gs {

#if defined(__AVX512DQ__) && defined(__AVX512VL__)
#define GS_X86 1
#define GS_AVX512 1
constexpr int VECTOR_BYTES = 64;
#elif defined(__AVX2__) && defined(__FMA__)
#define GS_X86 1
#define GS_AVX2 1
constexpr int VECTOR_BYTES = 32;
#else
constexpr int VECTOR_BYTES = 16;
#endif

template <int BYTES> struct SignedOf { typedef int64 type; };
template <> struct SignedOf<4> { typedef int32 type; };
template <class T> using Signed = typename SignedOf<sizeof(T)>::type;

template <class T, int BYTES> struct VectorOf { typedef T type __attribute__((vector_size(BYTES))); };
template <class T> using Vector = typename VectorOf<T, VECTOR_BYTES>::type;
template <class T> using HalfVector = typename VectorOf<T, VECTOR_BYTES / 2>::type;

template <class V> GS_FN V read(const void* address) {
    V value;
    __builtin_memcpy(&value, address, sizeof value);
    return value;
}
template <class V> GS_FN void write(void* address, V value) { __builtin_memcpy(address, &value, sizeof value); }

// Asks for the cache lines of N values from array[first] on, which need not exist.
template <int N, class T> GS_FN void prefetch(const T* array, int64 first) {
    GS_UNROLL for (int offset = 0; offset < int(N * sizeof(T)); offset += 64)
        __builtin_prefetch(reinterpret_cast<const void*>(uint64(array) + first * sizeof(T) + offset));
}

namespace simd {

typedef Vector<float> Floats;
typedef Vector<double> Doubles;
typedef Vector<uint32> Words;
typedef Vector<uint64> Longs;

#define GS_EACH(V, element) \
    V r = {}; \
    GS_UNROLL for (int i = 0; i < int(sizeof r / sizeof r[0]); ++i) r[i] = element; \
    return r;

template <class V> GS_FN V fma(V a, V b, V c) {
    GS_EACH(V, sizeof a[0] == 4 ? __builtin_fmaf(a[i], b[i], c[i]) : __builtin_fma(a[i], b[i], c[i]))
}
template <class V> GS_FN V sqrt(V a) { GS_EACH(V, sizeof a[0] == 4 ? __builtin_sqrtf(a[i]) : __builtin_sqrt(a[i])) }
template <class V> GS_FN V floor(V a) { GS_EACH(V, __builtin_floor(a[i])) }
template <class V> GS_FN V rint(V a) { GS_EACH(V, __builtin_rint(a[i])) }
template <class V> GS_FN V lesser(V a, V b) { return a < b ? a : b; }
template <class V> GS_FN V greater(V a, V b) { return a > b ? a : b; }
template <class M, class V> GS_FN V select_by_top_bit(M signs, V a, V b) { return signs < 0 ? a : b; }
template <class V> GS_FN V multiply_low_halves(V a, V b) { return (a & 0xffffffffu) * (b & 0xffffffffu); }
template <class V> GS_FN V join_low_halves(V low, V high) { return (low & 0xffffffffu) | high << 32; }
template <class V> GS_FN uint32 top_bits(V a) {
    uint32 r = 0;
    GS_UNROLL for (int i = 0; i < int(sizeof a / sizeof a[0]); ++i) r |= uint32(a[i] < 0) << i;
    return r;
}

constexpr int HALF = VECTOR_BYTES / 8;  // 32-bit elements in half a register

template <int H, class T, class V> GS_FN HalfVector<T> half(V a) { GS_EACH(HalfVector<T>, a[H * HALF + i]) }
template <class T, class H> GS_FN Vector<T> concatenate(H a, H b) {
    GS_EACH(Vector<T>, i < HALF ? a[i % HALF] : b[i % HALF])
}

#ifndef GS_X86

// The low 32 bits of each element of a, then of b.
GS_FN Words narrow(Longs a, Longs b) { GS_EACH(Words, i < HALF ? a[i % HALF] : b[i % HALF]) }
// Each element of half H, in both halves of a 64-bit element.
template <int H> GS_FN Longs widen(Words a) { GS_EACH(Longs, a[H * HALF + i] * 0x100000001ull) }

#endif
#undef GS_EACH

#ifdef __clang__
#define GS_SHUFFLE(T, a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#define GS_HAS_BUILTIN(name) __has_builtin(name)
#else
#define GS_SHUFFLE(T, a, b, ...) __builtin_shuffle(a, b, Vector<Signed<T>>{__VA_ARGS__})
#define GS_HAS_BUILTIN(name) 0
#endif

}  // namespace simd
}  // namespace gs

#ifdef GS_AVX512
#include "cpu/avx512.h"
#endif
#ifdef GS_AVX2
#include "cpu/avx2.h"
#endif
