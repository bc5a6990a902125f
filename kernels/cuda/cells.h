// What a GPU does with scores between the launches of a history. To add entries to cells takes two launches, since a
// cell's level must be final before a digit is added.
#pragma once
#include "cuda/score_list.h"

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

template <class F> GS_FN void each_item(int64 count, F use) {
    for (int64 i = warp() * WARP + lane(); i < count; i += warps() * WARP) use(i);
}

struct Deposit {
    TallyMemory memory;
    int64 words;  // of a cell
    const Entry* entries;
    int64 count, tally;  // the entries of other tallies are skipped

    template <class F> GS_FN void each_term(F use) const {
        each_item(count, [&](int64 i) {
            const Entry entry = entries[i];
            const Term term(entry.weight);
            if (entry.tally != tally || !term.counts) return;
            if (8 * words == sizeof(Cell)) use(own_copy<Cell>(memory)[entry.cell], term);
            else use(own_copy<BatchCell>(memory)[entry.cell], term);
        });
    }
};

struct Raise {
    template <class C> GS_FN void operator()(C& cell, const Term& term) const {
        raise_level(cell.sum, &cell.sum_level, term.value.level());
        if constexpr (HAS_SQUARES<C>) raise_level(cell.square, &cell.square_level, term.square.level());
    }
};

struct Add {
    template <class C> GS_FN void operator()(C& cell, const Term& term) const {
        add_digits(cell.sum, cell.sum_level, term.value, term.negative);
        if constexpr (HAS_SQUARES<C>) add_digits(cell.square, cell.square_level, term.square, false);
    }
};

extern "C" __global__ void gs_raise(const Deposit deposit) { deposit.each_term(Raise()); }
extern "C" __global__ void gs_add(const Deposit deposit) { deposit.each_term(Add()); }

extern "C" __global__ void gs_merge(void* cells, const TallyMemory others, int64 words) {
    each_item(others.size, [&](int64 i) {
        for (int64 copy = 0; copy < others.copies; ++copy) merge_row(cells, i, others.cells, copy * others.size + i, words);
    });
}

// Moves the totals of finished histories from the lanes' lists to `entries`. It counts their number down to 0.
extern "C" __global__ void gs_collect(const Run run, Entry* entries) {
    const ScoreList list = {run.lists, uint32(run.list_room)};
    const ListMarks marks = ListMarks::of(run);
    const uint64 count = marks.open - marks.closed;
    if (!count) return;
    entries += atomicAdd(&run.counters->closed, 0 - count) - count;
    for (uint32 i = 0; i < count; ++i) entries[i] = list.entry(marks.closed + i);
    of_this_lane(static_cast<uint64*>(run.memory), 0) = marks.open;
}

// Copies the open histories' totals to lists with twice the room. They keep their numbers.
extern "C" __global__ void gs_enlarge(const Run run, void* larger) {
    const ScoreList from = {run.lists, uint32(run.list_room)}, to = {larger, 2 * from.room};
    const ListMarks marks = ListMarks::of(run);
    for (ListMarks copied = {0, marks.open, marks.open}; copied.end != marks.end;) to.add(copied, from.entry(copied.end));
}

}  // namespace gs
