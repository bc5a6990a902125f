// The steps of Philox that depend on the device.
//
// AVX2 shuffles cheaply only within half a register. So 32-bit and 64-bit values do not list the same
// lanes in the same order, and Philox keeps the order of those that the program draws most: the including
// source defines GS_WORD as their type. The high halves of products come out with each middle pair of
// lanes swapped, "crossed"; rounds alternate between the two orders.
//
// AVX-512 gives each word of the state a 64-bit element, whose high half is ignored. A round is then a product,
// a shift and one three-way xor for each pair of words, and no lanes change places.
#pragma once
#include "lanes.h"

namespace gs {

// 64-bit numbers whose high half is the same in every lane.
struct Nearby {
    u32 low;
    uint32 high;
};

namespace words {

// A word of Philox's state.
#ifdef GS_AVX512
typedef Numbered<Pack, uint32, LANES / 8>::type Word;
#else
typedef u32 Word;
#endif

struct Product {
    Word low, crossed_high;
};

#define GS_PARTS(Result, T, element) \
    Result r; \
    GS_UNROLL for (int p = 0; p < int(sizeof r / VECTOR_BYTES); ++p) r.part[p] = Vector<T>(element); \
    return r;

#ifdef GS_AVX512

GS_FN Word as_word(const u64& x) { GS_PARTS(Word, uint32, x.part[p]) }
GS_FN u64 as_longs(const Word& x) { GS_PARTS(u64, uint64, x.part[p]) }
GS_FN Word entering(const u32& x) { return as_word(widen(x, (u64*)nullptr)); }
GS_FN u32 leaving(const Word& x) { return to_u32(as_longs(x)); }
GS_FN Word crossed(const Word& x) { return x; }
// GCC would copy a whole struct from memory in 256-bit pieces, and reading those back as one register stalls.
GS_FN u32 reordered(const u32& x) { GS_PARTS(u32, uint32, x.part[p]) }
GS_FN u64 join(const u32& a, const u32& b) {
    GS_PARTS(u64, uint64,
             (p % 2 ? simd::permute<int32, simd::Zip<16, 1>>(a.part[p / 2], b.part[p / 2])
                    : simd::permute<int32, simd::Zip<16, 0>>(a.part[p / 2], b.part[p / 2])))
}
GS_FN Word low(const u64& x) { return as_word(x); }
GS_FN Word crossed_high(const u64& x) { return as_word(x >> 32); }
GS_FN Product product(const Word& x, uint32 factor) {
    const u64 wide = multiply_low_halves(as_longs(x), uint64(factor));
    return {low(wide), crossed_high(wide)};
}
GS_FN Word early(const Word& x) { return x; }

#elif defined(GS_AVX2)

template <int H> GS_FN simd::Floats halves(simd::Longs a, simd::Longs b) {
    return GS_SHUFFLE(int32, simd::Floats(a), simd::Floats(b), H, H + 2, H + 8, H + 10, H + 4, H + 6, H + 12, H + 14);
}
GS_FN simd::Longs swap_middle(simd::Longs x) { return GS_SHUFFLE(int64, x, x, 0, 2, 1, 3); }
// From Philox's order to that of T, or back.
template <class T> GS_FN u32 order_for(const u32& x) {
    constexpr bool same = sizeof(T) == sizeof(GS_WORD);
    GS_PARTS(u32, uint32, same ? simd::Longs(x.part[p]) : swap_middle(simd::Longs(x.part[p])))
}
GS_FN u32 reordered(const u32& x) { return order_for<uint32>(x); }
GS_FN u32 low_halves(const u64& x) { GS_PARTS(u32, uint32, halves<0>(x.part[2 * p], x.part[2 * p + 1])) }
GS_FN u32 low(const u64& x) { return order_for<uint64>(low_halves(x)); }
GS_FN u32 crossed(const u32& x) {
    GS_PARTS(u32, uint32, GS_SHUFFLE(int32, x.part[p], x.part[p], 0, 2, 1, 3, 4, 6, 5, 7))
}
GS_FN u32 crossed_high(const u64& x) { return crossed(low(x >> 32)); }
GS_FN u64 join(const u32& first, const u32& second) {
    const u32 a = order_for<uint64>(first), b = order_for<uint64>(second);
    GS_PARTS(u64, uint64,
             p % 2 ? GS_SHUFFLE(int32, a.part[p / 2], b.part[p / 2], 2, 10, 3, 11, 6, 14, 7, 15)
                   : GS_SHUFFLE(int32, a.part[p / 2], b.part[p / 2], 0, 8, 1, 9, 4, 12, 5, 13))
}
GS_FN u32 crossed_high_product(const u32& x, simd::Longs factor) {
    GS_PARTS(u32, uint32,
             halves<1>(simd::multiply_low_halves(simd::Longs(x.part[p]), factor),
                       simd::multiply_low_halves(simd::Longs(x.part[p]) >> 32, factor)))
}
GS_FN Product product(const u32& x, uint32 factor) {
    return {x * factor, crossed_high_product(x, simd::Longs(simd::Words{} + factor))};
}
// Keeps the compiler from moving the key's xor after the product, onto the critical path.
GS_FN u32 early(u32 x) {
    GS_UNROLL for (int p = 0; p < LANES / 8; ++p) asm("" : "+x"(x.part[p]));
    return x;
}

#else

GS_FN u32 low(u64 x) { return to_u32(x); }
GS_FN u32 crossed_high(u64 x) { return to_u32(x >> 32); }
GS_FN u32 crossed(u32 x) { return x; }
GS_FN u32 reordered(u32 x) { return x; }
GS_FN u64 join(u32 a, u32 b) { return to_u64(a) | to_u64(b) << 32; }
GS_FN Product product(u32 x, uint32 factor) {
    const u64 wide = multiply_low_halves(to_u64(x), uint64(factor));
    return {low(wide), crossed_high(wide)};
}
GS_FN u32 early(u32 x) { return x; }

#endif
#undef GS_PARTS

#ifndef GS_AVX512
GS_FN Word entering(const u32& x) { return reordered(x); }
GS_FN u32 leaving(const Word& x) { return x; }
#endif

GS_FN Word low(const Nearby& x) { return entering(x.low); }
GS_FN Word crossed_high(const Nearby& x) { return x.high; }

}  // namespace words
}  // namespace gs
