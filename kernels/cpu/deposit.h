// Adds terms to the cells of sums.h, on a CPU.
#pragma once
#include "sums.h"

namespace gs {

typedef VectorOf<uint64, 32>::type HalfCell;

// For each level, how many bits the position in each limb lies below it. A word that is no limb gets no digit.
template <int LIMBS> struct Drops {
    alignas(32) uint64 bits[LIMBS][4];

    constexpr Drops() : bits() {
        for (int level = 0; level < LIMBS; ++level)
            for (int i = 0; i < 4; ++i) bits[level][i] = i < LIMBS ? (level + LIMBS - i) % LIMBS * DIGIT_BITS : 1 << 20;
    }
};

// All limbs at once: each shifts the mantissa to its own position.
template <int LIMBS> GS_FN void add_term(uint64 (&limbs)[LIMBS], uint32& level, const Digits& digits, bool negative) {
    static constexpr Drops<LIMBS> drops;
    if (__builtin_expect(digits.top >= (level + 1) * DIGIT_BITS, 0))
        clear_limbs(limbs, level, digits.level()), level = digits.level();
    const HalfCell right = uint64(int64(level * DIGIT_BITS + 52) - digits.top) - read<HalfCell>(drops.bits[level % LIMBS]);
    const HalfCell left = -right, mantissa = HalfCell{} + digits.mantissa, sign = HalfCell{} - uint64(negative);
    const HalfCell moved = (mantissa >> (right & 63) & HalfCell(right >> 6 == 0)) | (mantissa << (left & 63) & HalfCell(left >> 6 == 0));
    write(limbs, read<HalfCell>(limbs) + (((moved & DIGIT_MASK) ^ sign) - sign));
}

template <class C> GS_FN void deposit(C& cell, double weight, bool is_shared) {
    constexpr uint32 LOCKED = ~0u;  // in place of a shared cell's sum_level
    const Term term(weight);
    if (!term.counts) return;
    uint32 level = is_shared ? LOCKED : cell.sum_level;
    while (level == LOCKED) level = __atomic_exchange_n(&cell.sum_level, LOCKED, __ATOMIC_ACQUIRE);
    if constexpr (HAS_SQUARES<C>) add_term(cell.square, cell.square_level, term.square, false);
    add_term(cell.sum, level, term.value, term.negative);
    __atomic_store_n(&cell.sum_level, level, __ATOMIC_RELEASE);
}

}  // namespace gs
