// Tallies on a CPU. Lanes pack their scores into a log without a branch, and plain loops then work through it.
#pragma once
#include "history.h"

namespace gs {

constexpr int POOL = 512;  // particles in flight in one thread: their state stays in the first-level cache

template <int LIMBS> GS_FN void add_term(uint64 (&limbs)[LIMBS], uint32& level, const Digits& digits, bool negative) {
    if (__builtin_expect(digits.level > level, 0)) clear_limbs(limbs, level, digits.level), level = digits.level;
    add_digits(limbs, level, digits, negative, [](uint64* limb, uint64 digit) { *limb += digit; });
}

// Histories' totals, on their way to the cells. They wait here while the cells are fetched from memory.
struct Deposits {
    static constexpr int ROOM = 64;
    static constexpr uint32 LOCKED = ~0u;  // in place of a shared cell's sum_level
    Entry waiting[ROOM];
    int count;

    GS_FN void push(const TallyMemory* tallies, const Entry& entry) {
        __builtin_prefetch(static_cast<Cell*>(tallies[entry.tally].cells) + entry.cell, 1);
        waiting[count++] = entry;
        if (count == ROOM) flush(tallies);
    }

    GS_CALLED void flush(const TallyMemory* tallies) {
        for (int i = 0; i < count; ++i) {
            const Term term(waiting[i].weight);
            if (!term.counts) continue;
            const TallyMemory& tally = tallies[waiting[i].tally];
            Cell& cell = static_cast<Cell*>(tally.cells)[waiting[i].cell];
            uint32 level = tally.copies ? cell.sum_level : LOCKED;
            while (level == LOCKED) level = __atomic_exchange_n(&cell.sum_level, LOCKED, __ATOMIC_ACQUIRE);
            add_term(cell.sum, level, term.value, term.negative);
            add_term(cell.square, cell.square_level, term.square, false);
            __atomic_store_n(&cell.sum_level, level, __ATOMIC_RELEASE);
        }
        count = 0;
    }
};

// The scores of one history so far, in order.
struct ScoreList {
    Entry* entries;
    uint32 size, room;
};

struct Tallies {
    struct Log {
        static constexpr int ROOM = 2 * POOL + (Plan::SCORES + 1) * LANES;
        uint32 cell[ROOM], slot[ROOM];
        double weight[ROOM];
        int count;
    };
    Log logs[Plan::TALLIES + 1];
    ScoreList lists[POOL];  // by the slot that a particle holds for life
    Deposits deposits;
    uint32* places;  // a hash table, for summing a list
    uint64 place_count;
    bool out_of_memory;

    template <class T> GS_FN bool grow(T*& array, uint64 count) {
        void* larger = count < 1u << 31 ? __builtin_realloc(array, count * sizeof(T)) : nullptr;
        if (larger) array = static_cast<T*>(larger);
        out_of_memory |= !larger;
        return larger;
    }

    // Leaves one entry for each cell, which sums that cell's weights in their order.
    GS_CALLED void sum_by_cell(ScoreList& list) {
        const int bits = 34 - __builtin_clz(list.size | 3);
        const uint64 size = 1ull << bits;
        if (size > place_count) {
            if (!grow(places, size)) return;
            place_count = size;
        }
        __builtin_memset(places, 0, size * sizeof(uint32));
        Entry* const entries = list.entries;
        uint32 kept = 0;
        for (uint32 i = 0; i < list.size; ++i) {
            const Entry entry = entries[i];
            const uint64 key = read<uint64>(&entries[i]);
            uint64 at = key * 0x9E3779B97F4A7C15ull >> (64 - bits);
            while (places[at] && read<uint64>(&entries[places[at] - 1]) != key) at = (at + 1) & (size - 1);
            if (places[at]) entries[places[at] - 1].weight += entry.weight;
            else entries[kept] = entry, places[at] = ++kept;
        }
        list.size = kept;
    }

    GS_CALLED void make_room(ScoreList& list) {
        if (list.size) sum_by_cell(list);
        if (2 * list.size < list.room) return;
        if (const uint32 room = list.room ? 2 * list.room : 32; grow(list.entries, room)) list.room = room;
    }

    template <int TALLY = 0> GS_FN void drain(const TallyMemory* tallies, int least = 0) {
        if constexpr (TALLY < Plan::TALLIES) {
            Log& log = logs[TALLY];
            if (const int count = log.count; count > least) {
                log.count = 0;
                take<TALLY>(tallies, log, count);
            }
            drain<TALLY + 1>(tallies, least);
        }
    }

    template <int TALLY> GS_CALLED void take(const TallyMemory* tallies, const Log& log, int count) {
        const TallyMemory tally = tallies[TALLY];
        for (int i = 0; i < count; ++i) {
            if constexpr (Plan::mode(TALLY) == COUNTED) {
                uint64* const cell = static_cast<uint64*>(tally.cells) + log.cell[i];
                if (tally.copies) ++*cell;
                else __atomic_fetch_add(cell, 1, __ATOMIC_RELAXED);
            } else if constexpr (Plan::mode(TALLY) == ONCE) {
                deposits.push(tallies, {log.cell[i], TALLY, log.weight[i]});
            } else {
                ScoreList& list = lists[log.slot[i]];
                if (list.size == list.room && (make_room(list), out_of_memory)) return;
                list.entries[list.size++] = {log.cell[i], TALLY, log.weight[i]};
            }
        }
    }

    GS_FN void end_history(const TallyMemory* tallies, uint32 slot) {
        ScoreList& list = lists[slot];
        if (list.size > 1) sum_by_cell(list);
        for (uint32 i = 0; i < list.size; ++i) deposits.push(tallies, list.entries[i]);
        list.size = 0;
    }

    void release() {
        for (ScoreList& list : lists) __builtin_free(list.entries);
        __builtin_free(places);
    }
};

}  // namespace gs
