// The operations of vector.h on 512-bit registers.
//
// These use the compilers' builtins, since immintrin.h would double the time to compile.
#pragma once
#include "cpu/vector.h"

namespace gs::simd {

constexpr int AS_SET = 4;  // the rounding mode is the processor's

GS_FN Floats fma(Floats a, Floats b, Floats c) { return __builtin_ia32_vfmaddps512_mask(a, b, c, -1, AS_SET); }
GS_FN Doubles fma(Doubles a, Doubles b, Doubles c) { return __builtin_ia32_vfmaddpd512_mask(a, b, c, -1, AS_SET); }
GS_FN Floats floor(Floats a) { return __builtin_ia32_rndscaleps_mask(a, 9, a, -1, AS_SET); }
GS_FN Doubles floor(Doubles a) { return __builtin_ia32_rndscalepd_mask(a, 9, a, -1, AS_SET); }
GS_FN Floats rint(Floats a) { return __builtin_ia32_rndscaleps_mask(a, 8, a, -1, AS_SET); }
GS_FN Doubles rint(Doubles a) { return __builtin_ia32_rndscalepd_mask(a, 8, a, -1, AS_SET); }
#ifdef __clang__  // it finds the other instructions from their portable forms
GS_FN Floats sqrt(Floats a) { return __builtin_ia32_sqrtps512(a, AS_SET); }
GS_FN Doubles sqrt(Doubles a) { return __builtin_ia32_sqrtpd512(a, AS_SET); }
#else
GS_FN Floats sqrt(Floats a) { return __builtin_ia32_sqrtps512_mask(a, a, -1, AS_SET); }
GS_FN Doubles sqrt(Doubles a) { return __builtin_ia32_sqrtpd512_mask(a, a, -1, AS_SET); }
GS_FN Floats lesser(Floats a, Floats b) { return __builtin_ia32_minps512_mask(a, b, a, -1, AS_SET); }
GS_FN Doubles lesser(Doubles a, Doubles b) { return __builtin_ia32_minpd512_mask(a, b, a, -1, AS_SET); }
GS_FN Floats greater(Floats a, Floats b) { return __builtin_ia32_maxps512_mask(a, b, a, -1, AS_SET); }
GS_FN Doubles greater(Doubles a, Doubles b) { return __builtin_ia32_maxpd512_mask(a, b, a, -1, AS_SET); }
GS_FN Longs multiply_low_halves(Longs a, Longs b) {
    return Longs(__builtin_ia32_pmuludq512_mask(Vector<int32>(a), Vector<int32>(b), Vector<int64>(a), -1));
}
#endif

// Element i of the result, of type T, is element Pick::from(i) of a and b laid end to end.
template <class T, class Pick, class V> GS_FN V permute(V a, V b) {
#define GS_EIGHT(i) \
    Pick::from(i), Pick::from(i + 1), Pick::from(i + 2), Pick::from(i + 3), Pick::from(i + 4), Pick::from(i + 5), \
        Pick::from(i + 6), Pick::from(i + 7)
    if constexpr (sizeof(T) == 8) return V(GS_SHUFFLE(int64, Longs(a), Longs(b), GS_EIGHT(0)));
    else return V(GS_SHUFFLE(int32, Words(a), Words(b), GS_EIGHT(0), GS_EIGHT(8)));
#undef GS_EIGHT
}

// Picks, for registers of N elements.
struct Evens {
    static constexpr int from(int i) { return 2 * i; }
};
// Half H of each run of RUN elements, from a and b in turn.
template <int N, int H, int RUN = N> struct Zip {
    static constexpr int from(int i) { return i / RUN * RUN + H * RUN / 2 + i % RUN / 2 + i % 2 * N; }
};
struct LowHalves {
    static constexpr int from(int i) { return i + i % 2 * 15; }
};

GS_FN Longs join_low_halves(Longs low, Longs high) { return permute<int32, LowHalves>(low, high); }
GS_FN Words narrow(Longs a, Longs b) { return Words(permute<int32, Evens>(a, b)); }
template <int H> GS_FN Longs widen(Words a) { return Longs(permute<int32, Zip<16, H>>(a, a)); }

// Transposes, within each 128-bit section, a 2 x 2 matrix of 64-bit elements or a 4 x 4 matrix of 32-bit ones.
GS_FN void transpose_sections(Longs (&row)[2]) {
    const Longs a = row[0], b = row[1];
    row[0] = permute<int64, Zip<8, 0, 2>>(a, b);
    row[1] = permute<int64, Zip<8, 1, 2>>(a, b);
}
GS_FN void transpose_sections(Longs (&row)[4]) {
    Longs low[2] = {permute<int32, Zip<16, 0, 4>>(row[0], row[1]), permute<int32, Zip<16, 0, 4>>(row[2], row[3])};
    Longs high[2] = {permute<int32, Zip<16, 1, 4>>(row[0], row[1]), permute<int32, Zip<16, 1, 4>>(row[2], row[3])};
    transpose_sections(low);
    transpose_sections(high);
    row[0] = low[0], row[1] = low[1], row[2] = high[0], row[3] = high[1];
}

// 16 bytes from table + starts[i * STRIDE], for each section i.
template <int STRIDE, class T, class Row> GS_FN Longs read_sections(const T* table, const Row* starts) {
    typedef VectorOf<int32, 16>::type Section;
    const Section a = read<Section>(table + starts[0]), b = read<Section>(table + starts[STRIDE]);
    const Section c = read<Section>(table + starts[2 * STRIDE]), d = read<Section>(table + starts[3 * STRIDE]);
#ifdef __clang__
    return Longs(GS_SHUFFLE(int32, GS_SHUFFLE(int32, a, b, 0, 1, 2, 3, 4, 5, 6, 7),
                            GS_SHUFFLE(int32, c, d, 0, 1, 2, 3, 4, 5, 6, 7), 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12,
                            13, 14, 15));
#else
    Vector<int32> r = __builtin_ia32_si512_si(a);
    r = __builtin_ia32_inserti32x4_mask(r, b, 1, r, -1);
    r = __builtin_ia32_inserti32x4_mask(r, c, 2, r, -1);
    return Longs(__builtin_ia32_inserti32x4_mask(r, d, 3, r, -1));
#endif
}

// Both matrices of read_sections<2>, for one section of eight rows that each fill a register. The calls for a
// row's other sections repeat its loads and first shuffles, so the compiler makes those once.
template <class T, class Row>
GS_FN void read_sections_of_rows(const T* table, const Row* starts, int section, Longs (&matrix)[2]) {
    GS_UNROLL for (int i = 0; i < 2; ++i) {
        Longs pairs[2];
        GS_UNROLL for (int j = 0; j < 2; ++j) {
            const Longs a = read<Longs>(table + starts[4 * j + i]), b = read<Longs>(table + starts[4 * j + i + 2]);
            pairs[j] = section < 2 ? GS_SHUFFLE(int64, a, b, 0, 1, 2, 3, 8, 9, 10, 11)
                                   : GS_SHUFFLE(int64, a, b, 4, 5, 6, 7, 12, 13, 14, 15);
        }
        matrix[i] = section % 2 ? GS_SHUFFLE(int64, pairs[0], pairs[1], 2, 3, 6, 7, 10, 11, 14, 15)
                                : GS_SHUFFLE(int64, pairs[0], pairs[1], 0, 1, 4, 5, 8, 9, 12, 13);
    }
}

}  // namespace gs::simd
