// Sums that do not depend on the order of their terms. gpusample/program/executors/exact_sums.py is the twin of this file.
//
// A term is cut into digits of 24 bits at fixed positions. A cell adds up the digits at each of the few highest
// positions that any of its terms has reached, in integers and without carries. Position p is kept in limb p % LIMBS.
#pragma once
#include "lanes.h"

namespace gs {

constexpr uint32 DIGIT_BITS = 24, DIGIT_MASK = (1 << DIGIT_BITS) - 1, EXPONENT_OFFSET = 2223;

// One cache line: the sum of the terms, and of their squares.
struct Cell {
    uint64 sum[4], square[3];
    uint32 sum_level, square_level;  // the highest positions
};

// Half of one: the sum alone, for a batch.
struct BatchCell {
    uint64 sum[3];
    uint32 sum_level, unused;
};

template <class C> constexpr bool HAS_SQUARES = sizeof(C) == sizeof(Cell);

// A term for a cell.
struct Entry {
    uint32 cell, tally;
    double weight;
};

// The size of a number: its 53 bits, and where the highest of them is.
struct Digits {
    uint64 mantissa;
    uint32 top;  // DIGIT_BITS for each position

    // Of fraction * 2^exponent, for the bits of a fraction from 1 to 4.
    static GS_FN Digits of(uint64 fraction, int exponent) {
        return {(fraction & ((1ull << 52) - 1)) | 1ull << 52, exponent + int(fraction >> 52) - 1023 + EXPONENT_OFFSET};
    }

    GS_FN uint32 level() const { return top / DIGIT_BITS; }
};

struct Term {
    bool counts, negative;  // zero and subnormal numbers do not count
    Digits value, square;

    GS_FN Term(double x) {
        uint64 raw, squared;
        copy_bits(&raw, &x);
        const int exponent = int(raw >> 52 & 0x7ff) - 1023;
        const uint64 fraction = (raw & ((1ull << 52) - 1)) | 1023ull << 52;
        copy_bits(&x, &fraction);
        x *= x;
        copy_bits(&squared, &x);
        counts = exponent > -1023, negative = raw >> 63;
        value = Digits::of(fraction, exponent), square = Digits::of(squared, 2 * exponent);
    }

    template <class To, class From> static GS_FN void copy_bits(To* to, const From* from) {
#ifdef __CUDACC__
        memcpy(to, from, sizeof(To));
#else
        __builtin_memcpy(to, from, sizeof(To));
#endif
    }
};

// When a cell's level rises, the limbs of the positions that it leaves behind start again.
template <int LIMBS> GS_FN void clear_limbs(uint64 (&limbs)[LIMBS], uint32 old_level, uint32 level) {
    GS_UNROLL for (int i = 0; i < LIMBS; ++i)
        if (level - i > old_level) limbs[(level - i) % LIMBS] = 0;
}

template <int LIMBS> GS_FN void merge_limbs(uint64 (&limbs)[LIMBS], uint32& level, const uint64 (&more)[LIMBS], uint32 top) {
    if (top > level) clear_limbs(limbs, level, top), level = top;
    GS_UNROLL for (int i = 0; i < LIMBS; ++i)
        if (top - i + LIMBS > level) limbs[(top - i) % LIMBS] += more[(top - i) % LIMBS];
}

template <class C> GS_FN void merge(C& cell, const C& other) {
    if (!other.sum_level) return;
    merge_limbs(cell.sum, cell.sum_level, other.sum, other.sum_level);
    if constexpr (HAS_SQUARES<C>) merge_limbs(cell.square, cell.square_level, other.square, other.square_level);
}

// Adds so many terms of 1.
GS_FN void merge(Cell& cell, uint64 count) {
    if (!count) return;
    constexpr uint32 LEVEL = EXPONENT_OFFSET / DIGIT_BITS;
    Cell ones = {{}, {}, LEVEL, LEVEL};
    ones.sum[LEVEL % 4] = ones.square[LEVEL % 3] = count << EXPONENT_OFFSET % DIGIT_BITS;
    merge(cell, ones);
}

// Adds row `from` of `others` to cell `to`. The rows have 1 word if they are counts, and else are like the cells.
GS_FN void merge_row(void* cells, int64 to, const void* others, int64 from, int64 words) {
    if (words == 1) merge(static_cast<Cell*>(cells)[to], static_cast<const uint64*>(others)[from]);
    else if (8 * words == sizeof(Cell)) merge(static_cast<Cell*>(cells)[to], static_cast<const Cell*>(others)[from]);
    else merge(static_cast<BatchCell*>(cells)[to], static_cast<const BatchCell*>(others)[from]);
}

}  // namespace gs
