// Moves finished histories' totals from the lanes' lists to the cells. It takes two launches, since a cell's level
// must be final before a digit is added.
#pragma once
#include "cuda/history_memory.h"

namespace gs {

template <int LIMBS> GS_FN void raise_level(uint64 (&limbs)[LIMBS], uint32* level, uint32 wanted) {
    if (*static_cast<volatile uint32*>(level) < wanted) clear_limbs(limbs, atomicMax(level, wanted), wanted);
}

// Adds each digit that a cell of that level keeps.
template <int LIMBS> GS_FN void add_digits(uint64 (&limbs)[LIMBS], uint32 level, const Digits& digits, bool negative) {
    const uint32 shift = digits.top % DIGIT_BITS;
    const uint64 halves[] = {digits.mantissa >> (28 - shift), digits.mantissa << (20 + shift)};  // two digits each
    GS_UNROLL for (int i = 0; i < LIMBS; ++i) {
        const uint64 digit = halves[i / 2] >> (i % 2 ? 0 : DIGIT_BITS) & DIGIT_MASK;
        const uint32 position = digits.level() - i;
        if (digit && position + LIMBS > level) atomicAdd(&limbs[position % LIMBS], negative ? 0 - digit : digit);
    }
}

template <class F> GS_FN void each_total(const Run& run, const LaneMemory& memory, F use) {
    for (uint32 i = 0; i < memory.word(FINISHED); ++i) {
        const Entry entry = memory.entry(i);
        if (const Term term(entry.weight); term.counts) use(own_copy<Cell>(run.tallies[entry.tally])[entry.cell], term);
    }
}

}  // namespace gs

extern "C" __global__ void gs_raise(const gs::Run run, int word_count) {
    gs::each_total(run, gs::LaneMemory(run, word_count), [](gs::Cell& cell, const gs::Term& term) {
        gs::raise_level(cell.sum, &cell.sum_level, term.value.level());
        gs::raise_level(cell.square, &cell.square_level, term.square.level());
    });
}

extern "C" __global__ void gs_add(const gs::Run run, int word_count) {
    const gs::LaneMemory memory(run, word_count);
    gs::each_total(run, memory, [](gs::Cell& cell, const gs::Term& term) {
        gs::add_digits(cell.sum, cell.sum_level, term.value, term.negative);
        gs::add_digits(cell.square, cell.square_level, term.square, false);
    });
    const gs::uint32 finished = memory.word(gs::FINISHED), left = memory.word(gs::ENTRIES) - finished;
    for (gs::uint32 i = 0; i < left; ++i) memory.entry(i) = memory.entry(finished + i);
    memory.word(gs::FINISHED) = 0, memory.word(gs::ENTRIES) = left;
}
