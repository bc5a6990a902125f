// What the loops that run histories have in common.
//
// gpusample/program/executors/emit_history.py writes, after this file and before the loop, the struct `Plan`:
//   SEGMENTS        how many there are. Every particle starts at the first.
//   NARROW, WIDE    the most 32-bit and 64-bit values in a particle's state
//   TALLIES         how many there are, and `mode(tally)`, how each is scored
//   HAS_LISTS       whether any is SUMMED
//   SCORES, RECORDS how many places in the code add to a tally, and to a bank
//   RECORD_WORDS    the length of a record: the particle's row, the place in the code, then the operands
// After it come `Arguments`, and each `Segment<N>` with draw() and run(), as in a program of context.h.
#pragma once
#include "context.h"
#include "sums.h"

namespace gs {

enum Mode {
    COUNTED,  // a history adds 1, at most once
    ONCE,     // a history adds a weight, at most once
    SUMMED,   // a history's scores are first summed for each cell, so that the squares give an honest error
    BATCHED,  // each score goes straight to a BatchCell
};

struct TallyMemory {
    void* cells;  // a uint64 each if COUNTED, else a Cell or a BatchCell. If null, the kernel hands over entries.
    int64 size;
    int64 copies;  // on a GPU, warps spread over this many. On a CPU, 0 if other threads use the same cells.
};

struct Counters {
    uint64 records, entries;  // written so far
    uint64 unfinished;        // whether to run again
    // The rest is for a GPU.
    uint64 busy, steps;      // lanes that did work in a segment, and all that went through it
    uint64 rounds;           // the most that a warp did
    uint64 closed, longest;  // in the lanes' lists: the totals of finished histories; the most that an open one has
};

// One time slice of work on the rows [first, first + size) of a call. The ids of counted rows share their high half.
struct Run {
    int64 first, size;
    uint64* next_row;  // shared by all who work on these rows
    int64 chunk;       // how many rows to take at a time
    int64 rounds;      // when to return
    Counters* counters;
    uint64* records;
    int64 record_room;
    void* const* results;
    const TallyMemory* tallies;
    void* memory;  // the particles in flight
    // The rest is for a GPU.
    Entry* entries;
    int64 entry_room;
    void* lists;  // see cuda/score_list.h
    int64 list_room;
};

template <int N> struct Segment;

// State, results and messages hold numbers as their bits.
GS_FN u32 raw(const f32& x) { return bits(x); }
GS_FN u64 raw(const f64& x) { return bits(x); }
GS_FN u32 raw(const u32& x) { return x; }
GS_FN u64 raw(const u64& x) { return x; }
GS_FN u64 raw(const i64& x) { return to_u64(x); }
GS_FN u32 raw(const Mask& x) { return select(x, u32(1u), u32(0u)); }

GS_FN f32 from_raw(const u32& x, f32*) { return from_bits(x); }
GS_FN f64 from_raw(const u64& x, f64*) { return from_bits(x); }
GS_FN u32 from_raw(const u32& x, u32*) { return x; }
GS_FN u64 from_raw(const u64& x, u64*) { return x; }
GS_FN i64 from_raw(const u64& x, i64*) { return to_i64(x); }

#ifdef GS_SINGLE

template <class... T> GS_FN void write_words(uint64* word, const T&... values) { ((*word++ = raw(values)), ...); }

// The state of a particle that has a lane to itself.
template <class Own> struct OneParticle {
    Own& own;

    template <class T> GS_FN T state(int column) const {
        if constexpr (sizeof(T) == 4) return from_raw(own.narrow[column], (T*)nullptr);
        else return from_raw(own.wide[column], (T*)nullptr);
    }

    template <int TARGET, class... T> GS_FN void jump(Mask, const T&... values) const {
        [[maybe_unused]] int narrow = 0, wide = 0;
        ((sizeof(T) == 4 ? void(own.narrow[narrow++] = raw(values)) : void(own.wide[wide++] = raw(values))), ...);
        own.next = TARGET + 1;
    }
};

#endif

}  // namespace gs
