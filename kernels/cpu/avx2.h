// The operations of vector.h on 256-bit registers.
#pragma once
#include "cpu/vector.h"

namespace gs::simd {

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

// Transposes, within each 128-bit section, a 2 x 2 matrix of 64-bit elements or a 4 x 4 matrix of 32-bit ones.
GS_FN void transpose_sections(Longs (&row)[2]) {
    Longs a = row[0], b = row[1];
    row[0] = GS_SHUFFLE(int64, a, b, 0, 4, 2, 6);
    row[1] = GS_SHUFFLE(int64, a, b, 1, 5, 3, 7);
}
GS_FN void transpose_sections(Longs (&row)[4]) {
    Words a = Words(row[0]), b = Words(row[1]), c = Words(row[2]), d = Words(row[3]);
    Longs low[2] = {Longs(GS_SHUFFLE(int32, a, b, 0, 8, 1, 9, 4, 12, 5, 13)),
                    Longs(GS_SHUFFLE(int32, c, d, 0, 8, 1, 9, 4, 12, 5, 13))};
    Longs high[2] = {Longs(GS_SHUFFLE(int32, a, b, 2, 10, 3, 11, 6, 14, 7, 15)),
                     Longs(GS_SHUFFLE(int32, c, d, 2, 10, 3, 11, 6, 14, 7, 15))};
    transpose_sections(low);
    transpose_sections(high);
    row[0] = low[0], row[1] = low[1], row[2] = high[0], row[3] = high[1];
}

// 16 bytes from each of table + starts[0] and table + starts[STRIDE].
template <int STRIDE, class T, class Row> GS_FN Longs read_sections(const T* table, const Row* starts) {
    typedef char Bytes[16];
    Longs r;
    asm("vmovdqu %1, %x0\n\tvinserti128 $1, %2, %0, %0"
        : "=&x"(r)
        : "m"(*(const Bytes*)(table + starts[0])), "m"(*(const Bytes*)(table + starts[STRIDE])));
    return r;
}
GS_FN void write_halves(void* low, void* high, Longs value) {
    typedef char Bytes[16];
    asm("vmovdqu %x2, %0\n\tvextracti128 $1, %2, %1"
        : "=m"(*static_cast<Bytes*>(low)), "=m"(*static_cast<Bytes*>(high))
        : "x"(value));
}

}  // namespace gs::simd
