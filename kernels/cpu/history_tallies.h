// Tallies on a CPU. Lanes pack their scores into a log without a branch, and plain loops then work through it.
#pragma once
#include "cpu/compress.h"
#include "cpu/deposit.h"
#include "history.h"

namespace gs {

constexpr int POOL = 512;  // particles in flight in one thread: their state stays in its caches
constexpr int FEW_CELLS = 272;  // up to this size, each particle has its own sum for every cell of a tally

// It returns false, and changes nothing, if there is no memory.
template <class T> GS_FN bool resize(T*& array, uint64 count) {
    void* larger = count < 1u << 31 ? __builtin_realloc(array, count * sizeof(T)) : nullptr;
    if (larger) array = static_cast<T*>(larger);
    return larger;
}

struct ScoreList {
    Entry* entries;
    uint32 size, room;

    GS_FN bool grow() {
        const uint32 larger = room ? 2 * room : 32;
        return resize(entries, larger) && (room = larger);
    }
};

// Terms on their way to the cells. They wait here while the cells are fetched from memory.
struct Deposits {
    static constexpr int ROOM = 64;
    Entry waiting[ROOM];
    int count;
    ScoreList handed_over;  // those of the tallies that have no cells
    bool out_of_memory;

    GS_FN void push(const TallyMemory* tallies, const Entry& entry) {
        const uint64 bytes = Plan::mode(entry.tally) == BATCHED ? sizeof(BatchCell) : sizeof(Cell);
        if (char* const cells = static_cast<char*>(tallies[entry.tally].cells)) {
            __builtin_prefetch(cells + entry.cell * bytes, 1);
            waiting[count++] = entry;
            if (count == ROOM) flush(tallies);
        } else if (handed_over.size < handed_over.room || handed_over.grow()) {
            handed_over.entries[handed_over.size++] = entry;
        } else {
            out_of_memory = true;
        }
    }

    GS_CALLED void flush(const TallyMemory* tallies) {
        for (int i = 0; i < count; ++i) {
            const auto [cell, number, weight] = waiting[i];
            const TallyMemory& tally = tallies[number];
            if (Plan::mode(number) == BATCHED) deposit(static_cast<BatchCell*>(tally.cells)[cell], weight, !tally.copies);
            else deposit(static_cast<Cell*>(tally.cells)[cell], weight, !tally.copies);
        }
        count = 0;
    }
};

struct Tallies {
    struct Log {
        static constexpr int ROOM = 2 * POOL + (Plan::SCORES + 1) * LANES;
        uint32 cell[ROOM], slot[ROOM];
        double weight[ROOM];
        int count;
    };
    Log logs[Plan::TALLIES + 1];
    ScoreList lists[POOL];  // each history's scores so far, in order, by the slot that it holds for life
    double* own_sums[Plan::TALLIES + 1];  // in place of the lists, for a tally of few cells: a row for each slot
    Deposits deposits;
    struct Place {
        uint64 key;  // the cell and the tally, inverted; 0 if it is free
        double weight;
    };
    Place* places;  // a hash table, for summing a list. It is left empty.
    uint32* taken;  // its places that are in use
    uint64 place_count;

    GS_FN bool fails_unless(bool has_memory) { return deposits.out_of_memory |= !has_memory; }

    // Leaves one entry for each cell, which sums that cell's weights in their order. Only a collision branches.
    GS_CALLED void sum_by_cell(ScoreList& list) {
        const int bits = 34 - __builtin_clz(list.size | 255);
        const uint64 size = 1ull << bits;
        if (size > place_count) {
            if (fails_unless(resize(places, size) && resize(taken, size))) return;
            __builtin_memset(places, 0, (place_count = size) * sizeof(Place));
        }
        Place* const table = places;
        uint32* const order = taken;
        Entry* const entries = list.entries;
        uint32 kept = 0;
        for (uint32 i = 0, count = list.size; i < count; ++i) {
            const uint64 key = ~read<uint64>(&entries[i]);
            uint64 at = key * 0x9E3779B97F4A7C15ull >> (64 - bits);
            while (__builtin_expect(lesser_of(table[at].key, table[at].key ^ key), 0)) at = (at + 1) & (size - 1);
            order[kept] = at, kept += !table[at].key;
            table[at] = {key, table[at].weight + entries[i].weight};
        }
        for (uint32 i = 0; i < kept; ++i) {
            write(&entries[i], ~table[order[i]].key);
            entries[i].weight = table[order[i]].weight;
            table[order[i]] = {};
        }
        list.size = kept;
    }

    static GS_FN uint64 lesser_of(uint64 a, uint64 b) { return a < b ? a : b; }

    GS_CALLED void make_room(ScoreList& list) {
        if (list.size) sum_by_cell(list);
        if (2 * list.size >= list.room) fails_unless(list.grow());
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

    static GS_FN int row_width(const TallyMemory& tally) { return (tally.size + LANES - 1) / LANES * LANES; }

    template <int TALLY> GS_CALLED void take(const TallyMemory* tallies, const Log& log, int count) {
        const TallyMemory tally = tallies[TALLY];
        if (Plan::mode(TALLY) == SUMMED && tally.size <= FEW_CELLS) {
            const int width = row_width(tally);
            if (!own_sums[TALLY]) own_sums[TALLY] = static_cast<double*>(__builtin_calloc(POOL * width, sizeof(double)));
            if (fails_unless(own_sums[TALLY])) return;
            double* const sums = own_sums[TALLY];
            for (int i = 0; i < count; ++i) sums[log.slot[i] * width + log.cell[i]] += log.weight[i];
            return;
        }
        for (int i = 0; i < count; ++i) {
            if constexpr (Plan::mode(TALLY) == COUNTED) {
                uint64* const cells = static_cast<uint64*>(tally.cells);
                if (!tally.cells) deposits.push(tallies, {log.cell[i], TALLY, 1.0});
                else if (tally.copies) ++cells[log.cell[i]];
                else __atomic_fetch_add(cells + log.cell[i], 1, __ATOMIC_RELAXED);
            } else if constexpr (Plan::mode(TALLY) != SUMMED) {
                deposits.push(tallies, {log.cell[i], TALLY, log.weight[i]});
            } else {
                ScoreList& list = lists[log.slot[i]];
                if (list.size == list.room && (make_room(list), deposits.out_of_memory)) return;
                list.entries[list.size++] = {log.cell[i], TALLY, log.weight[i]};
            }
        }
    }

    GS_CALLED void deposit_row(const TallyMemory* tallies, uint32 tally, uint32 slot) {
        const int width = row_width(tallies[tally]);
        double* const row = own_sums[tally] + slot * width;
        for (uint32 start = 0; start < width; start += LANES) {
            for (uint32 left = ballot(f64::load(row + start) != 0.0); left; left &= left - 1) {
                const uint32 cell = start + __builtin_ctz(left);
                deposits.push(tallies, {cell, tally, row[cell]});
            }
            f64(0.0).store(row + start);
        }
    }

    GS_FN void end_history(const TallyMemory* tallies, uint32 slot) {
        GS_UNROLL for (int i = 0; i < Plan::TALLIES; ++i)
            if (Plan::mode(i) == SUMMED && own_sums[i]) deposit_row(tallies, i, slot);
        ScoreList& list = lists[slot];
        if (list.size > 1) sum_by_cell(list);
        for (uint32 i = 0; i < list.size; ++i) deposits.push(tallies, list.entries[i]);
        list.size = 0;
    }

    void release() {
        for (ScoreList& list : lists) __builtin_free(list.entries);
        for (double* sums : own_sums) __builtin_free(sums);
        __builtin_free(places), __builtin_free(taken), __builtin_free(deposits.handed_over.entries);
    }
};

}  // namespace gs
