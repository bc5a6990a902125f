// One SIMD register, and the operations that GCC's and Clang's vector operators lack.
//
// Each has a portable form, a loop over elements, and an AVX2 form that overload resolution prefers.
// AVX-512 machines take the AVX2 form, with their 32 registers and three-way logic.
#pragma once
#include "scalars.h"

#define GS_FN inline __attribute__((always_inline))
#define GS_CALLED __attribute__((noinline))
#define GS_UNROLL _Pragma("GCC unroll 16")

#if defined(__AVX2__) && defined(__FMA__)
#define GS_AVX2 1
#endif

namespace gs {

#ifdef GS_AVX2
constexpr int VECTOR_BYTES = 32;
#else
constexpr int VECTOR_BYTES = 16;
#endif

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

#ifndef GS_AVX2

// The low 32 bits of each element of a, then of b.
GS_FN Vector<uint32> narrow(Vector<uint64> a, Vector<uint64> b) {
    GS_EACH(Vector<uint32>, i < HALF ? a[i % HALF] : b[i % HALF])
}
// Each element of half H, in both halves of a 64-bit element.
template <int H> GS_FN Vector<uint64> widen(Vector<uint32> a) {
    GS_EACH(Vector<uint64>, a[H * HALF + i] * 0x100000001ull)
}

#else

#ifdef __clang__
#define GS_SHUFFLE(T, a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#define GS_HAS_BUILTIN(name) __has_builtin(name)
#else
#define GS_SHUFFLE(T, a, b, ...) __builtin_shuffle(a, b, Vector<T>{__VA_ARGS__})
#define GS_HAS_BUILTIN(name) 0
#endif

typedef Vector<float> Floats;
typedef Vector<double> Doubles;
typedef Vector<uint32> Words;
typedef Vector<uint64> Longs;

#if GS_HAS_BUILTIN(__builtin_elementwise_sqrt)  // newer Clang is dropping the x86 names of these
GS_FN Floats fma(Floats a, Floats b, Floats c) { return __builtin_elementwise_fma(a, b, c); }
GS_FN Doubles fma(Doubles a, Doubles b, Doubles c) { return __builtin_elementwise_fma(a, b, c); }
GS_FN Floats sqrt(Floats a) { return __builtin_elementwise_sqrt(a); }
GS_FN Doubles sqrt(Doubles a) { return __builtin_elementwise_sqrt(a); }
#else
GS_FN Floats fma(Floats a, Floats b, Floats c) { return __builtin_ia32_vfmaddps256(a, b, c); }
GS_FN Doubles fma(Doubles a, Doubles b, Doubles c) { return __builtin_ia32_vfmaddpd256(a, b, c); }
GS_FN Floats sqrt(Floats a) { return __builtin_ia32_sqrtps256(a); }
GS_FN Doubles sqrt(Doubles a) { return __builtin_ia32_sqrtpd256(a); }
#endif
GS_FN Floats floor(Floats a) { return __builtin_ia32_roundps256(a, 9); }
GS_FN Doubles floor(Doubles a) { return __builtin_ia32_roundpd256(a, 9); }
GS_FN Floats rint(Floats a) { return __builtin_ia32_roundps256(a, 8); }
GS_FN Doubles rint(Doubles a) { return __builtin_ia32_roundpd256(a, 8); }
GS_FN Floats lesser(Floats a, Floats b) { return __builtin_ia32_minps256(a, b); }
GS_FN Doubles lesser(Doubles a, Doubles b) { return __builtin_ia32_minpd256(a, b); }
GS_FN Floats greater(Floats a, Floats b) { return __builtin_ia32_maxps256(a, b); }
GS_FN Doubles greater(Doubles a, Doubles b) { return __builtin_ia32_maxpd256(a, b); }
GS_FN uint32 top_bits(Vector<int32> a) { return __builtin_ia32_movmskps256(Floats(a)); }
GS_FN uint32 top_bits(Vector<int64> a) { return __builtin_ia32_movmskpd256(Doubles(a)); }
template <class V> GS_FN V select_by_top_bit(Vector<int32> signs, V a, V b) {
    return V(__builtin_ia32_blendvps256(Floats(b), Floats(a), Floats(signs)));
}
template <class V> GS_FN V select_by_top_bit(Vector<int64> signs, V a, V b) {
    return V(__builtin_ia32_blendvpd256(Doubles(b), Doubles(a), Doubles(signs)));
}
GS_FN Longs multiply_low_halves(Longs a, Longs b) {
    return Longs(__builtin_ia32_pmuludq256(Vector<int32>(a), Vector<int32>(b)));
}
GS_FN Longs join_low_halves(Longs low, Longs high) {
    return Longs(GS_SHUFFLE(int32, Words(low), Words(high << 32), 0, 9, 2, 11, 4, 13, 6, 15));
}
GS_FN Words narrow(Longs a, Longs b) {
    Longs mixed = Longs(GS_SHUFFLE(int32, Floats(a), Floats(b), 0, 2, 8, 10, 4, 6, 12, 14));
    return Words(GS_SHUFFLE(int64, mixed, mixed, 0, 2, 1, 3));
}
template <int H> GS_FN Longs widen(Words a) {
    constexpr int I = 4 * H;
    return Longs(GS_SHUFFLE(int32, a, a, I, I, I + 1, I + 1, I + 2, I + 2, I + 3, I + 3));
}

// Transposes, within each 128-bit half, a 2 x 2 matrix of 64-bit elements or a 4 x 4 matrix of 32-bit ones.
GS_FN void transpose_halves(Longs (&row)[2]) {
    Longs a = row[0], b = row[1];
    row[0] = GS_SHUFFLE(int64, a, b, 0, 4, 2, 6);
    row[1] = GS_SHUFFLE(int64, a, b, 1, 5, 3, 7);
}
GS_FN void transpose_halves(Longs (&row)[4]) {
    Words a = Words(row[0]), b = Words(row[1]), c = Words(row[2]), d = Words(row[3]);
    Longs low[2] = {Longs(GS_SHUFFLE(int32, a, b, 0, 8, 1, 9, 4, 12, 5, 13)),
                    Longs(GS_SHUFFLE(int32, c, d, 0, 8, 1, 9, 4, 12, 5, 13))};
    Longs high[2] = {Longs(GS_SHUFFLE(int32, a, b, 2, 10, 3, 11, 6, 14, 7, 15)),
                     Longs(GS_SHUFFLE(int32, c, d, 2, 10, 3, 11, 6, 14, 7, 15))};
    transpose_halves(low);
    transpose_halves(high);
    row[0] = low[0], row[1] = low[1], row[2] = high[0], row[3] = high[1];
}

// 16 bytes from each of two addresses.
GS_FN Longs read_halves(const void* low, const void* high) {
    typedef char Bytes[16];
    Longs r;
    asm("vmovdqu %1, %x0\n\tvinserti128 $1, %2, %0, %0"
        : "=&x"(r)
        : "m"(*static_cast<const Bytes*>(low)), "m"(*static_cast<const Bytes*>(high)));
    return r;
}
GS_FN void write_halves(void* low, void* high, Longs value) {
    typedef char Bytes[16];
    asm("vmovdqu %x2, %0\n\tvextracti128 $1, %2, %1"
        : "=m"(*static_cast<Bytes*>(low)), "=m"(*static_cast<Bytes*>(high))
        : "x"(value));
}

#endif
#undef GS_EACH

}  // namespace simd
}  // namespace gs
