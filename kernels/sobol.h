// Sobol points and their scrambling. gpusample/program/executors/host_sobol.py is the twin of this file.
//
// Coordinates are kept with their bits reversed, since a product carries only towards the high bits.
#pragma once
#include "tables.h"

namespace gs {

// The table has a row for each value of each byte of the index, and `width` columns: one for each dimension.
GS_FN u32 sobol_by_bytes(const uint32* table, const u32& index, const u32& dimension, const u32& width) {
    u32 x = 0u;
    GS_UNROLL for (uint32 byte = 0; byte < 4; ++byte)
        x = x ^ look_up<1>(table, ((index >> 8 * byte & 255u) + 256u * byte) * width + dimension);
    return x;
}

#ifdef __CUDACC__
GS_FN u32 reverse_bits(u32 x) { return __brev(x); }
#else
GS_FN u32 reverse_bits(u32 x) {
    const auto blend = [](uint32 mask, const u32& a, const u32& b) __attribute__((always_inline)) {
        return ((a ^ b) & mask) ^ b;
    };
    x = blend(0x55555555u, x >> 1, x << 1);
    x = blend(0x33333333u, x >> 2, x << 2);
    x = blend(0x0f0f0f0fu, x >> 4, x << 4);
    return blend(0x00ff00ffu, x << 8 | x >> 24, x >> 8 | x << 24);
}
#endif

#ifdef GS_SINGLE

GS_FN u64 whole_index(Index index) { return index; }
GS_FN u32 sobol(const uint32* table, u32 index, u32 dimension, u32 width) {
    return sobol_by_bytes(table, index, dimension, width);
}

#else

GS_FN u64 whole_index(const Index& index) { return to_u64(index.low) | uint64(index.high) << 32; }

GS_CALLED inline u32 sobol_apart(const uint32* table, const u32& index, const u32& dimension, const u32& width) {
    return sobol_by_bytes(table, index, dimension, width);
}

// Lanes nearly always hold neighbouring points in one dimension, or neighbouring dimensions of one point.
GS_FN u32 sobol(const uint32* table, const u32& index, const u32& dimension, const u32& width) {
    const uint32 first = first_lane(index), column = first_lane(dimension), stride = first_lane(width);
    const auto row = [&](uint32 byte, uint32 value) __attribute__((always_inline)) {
        return table + column + (256 * byte + (value >> 8 * byte & 255)) * stride;
    };
    if (__builtin_expect(!any(((index ^ first) >> 5 | (dimension ^ column)) != 0u), 1)) {
        u32 x = *row(0, first & ~31u) ^ *row(1, first) ^ *row(2, first) ^ *row(3, first);
        GS_UNROLL for (int bit = 0; bit < 5; ++bit) x = x ^ (-(index >> bit & 1u) & *row(0, 1u << bit));
        return x;
    }
    if (any(((index ^ first) | (dimension - lane_numbers<uint32>() - column)) != 0u))
        return sobol_apart(table, index, dimension, width);
    return u32::load(row(0, first)) ^ u32::load(row(1, first)) ^ u32::load(row(2, first)) ^ u32::load(row(3, first));
}

#endif

template <class T> GS_FN T hashed(T x) {
    x = (x ^ x >> 16) * 0x21f0aaadu;
    x = (x ^ x >> 15) * 0x735a2d97u;
    return x ^ x >> 15;
}

template <class T> GS_FN Pair<u32> scrambling_seeds(const Key& key, const T& stream) {
    const T shift = hashed<T>(stream ^ key.round[0][0]) + key.round[0][1];
    return {{shift, hashed<T>(shift ^ key.round[0][0]) | 1u}};
}

// Owen's nested scrambling by a hash (Burley, 2020): each digit is flipped or not by those before it. Each `stream`
// has its own. The result has the 32 digits in their usual order, and then 32 random ones.
GS_FN u64 scrambled(const Key& key, u32 x, const u32& stream) {
#ifdef GS_SINGLE
    const Pair<u32> seeds = scrambling_seeds(key, stream);
#else
    const uint32 first = first_lane(stream);
    const Pair<u32> seeds = seldom(stream != first) ? scrambling_seeds(key, stream) : scrambling_seeds(key, first);
#endif
    x = ((x ^ x * 0x3d20adeau) + seeds.column[0]) * seeds.column[1];
    const u32 further = ((x ^ x >> 15) + seeds.column[0]) * 0x735a2d97u;
    x = x ^ x * 0x05526c56u;
    x = x ^ x * 0x53a22864u;
    return to_u64(reverse_bits(x)) << 32 | to_u64(further);
}

}  // namespace gs
