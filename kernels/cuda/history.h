// The CUDA kernel that runs histories. A lane holds one particle in its registers. In each round, a ballot gives the
// next rows to the lanes whose particles have finished, and each segment then runs once for the lanes that wait at it.
// A launch ends after a bounded number of rounds, and leaves its particles in memory for the next.
#pragma once
#include "cuda/fill.h"
#include "cuda/history_memory.h"

namespace gs {

constexpr int WORDS = 6 + Plan::NARROW + Plan::WIDE;

struct Lane {
    uint32 next;  // the number of the segment that it waits at, plus one; 0 without a particle
    uint32 row;
    uint32 finished, entries;  // in its list: the totals of finished histories, and those with the present one's
    uint32 next_row, end_row;  // what is left of the warp's chunk
    uint32 narrow[Plan::NARROW + 1];
    uint64 wide[Plan::WIDE + 1];

    template <class F> GS_FN void each_word(const Run& run, F transfer) {
        const LaneMemory memory(run, WORDS);
        transfer(memory.word(0), next), transfer(memory.word(1), row);
        transfer(memory.word(FINISHED), finished), transfer(memory.word(ENTRIES), entries);
        transfer(memory.word(4), next_row), transfer(memory.word(5), end_row);
        GS_UNROLL for (int i = 0; i < Plan::NARROW; ++i) transfer(memory.word(6 + i), narrow[i]);
        GS_UNROLL for (int i = 0; i < Plan::WIDE; ++i) transfer(memory.word(6 + Plan::NARROW + i), wide[i]);
    }
};

// One lane, as a segment sees it.
struct Particles : Context, OneParticle<Lane> {
    const Run& run;

    GS_FN void finish(Mask) const { own.finished = own.entries; }

    template <int TALLY> GS_FN void score(Mask, u32 cell, f64 weight) const {
        if constexpr (Plan::mode(TALLY) == COUNTED) {
            atomicAdd(own_copy<uint64>(run.tallies[TALLY]) + cell, 1ull);
        } else {
            const LaneMemory memory(run, WORDS);
            if constexpr (Plan::mode(TALLY) == SUMMED) {
                for (uint32 i = own.entries; i-- > own.finished;) {
                    Entry& entry = memory.entry(i);
                    if (entry.cell == cell && entry.tally == TALLY) {
                        entry.weight = scalar(f64(entry.weight) + weight);
                        return;
                    }
                }
                // The host sums the scores of any further cells.
                if (own.entries - own.finished >= MOST_CELLS) return record<-1>(true, u64(TALLY) << 32 | cell, weight);
            }
            memory.entry(own.entries++) = {cell, TALLY, scalar(weight)};
        }
    }

    template <int COLUMN, class T> GS_FN void result(Mask, const T& value) const {
        static_cast<decltype(raw(value))*>(run.results[COLUMN])[first] = raw(value);
    }

    template <int PLACE, class... T> GS_FN void record(Mask, const T&... values) const {
        uint64* word = run.records + atomicAdd(&run.counters->records, 1ull) * Plan::RECORD_WORDS;
        write_words(word, first, int64(PLACE), values...);
    }

    // Status::values gets the row, and then the bits of each value.
    template <class... T> GS_FN void fault(Mask, int check, const T&... values) const {
        if (atomicCAS(&call.status->check, 0ull, check + 1ull) != 0) return;
        write_words(reinterpret_cast<uint64*>(call.status->values), first, values...);
    }
};

struct Use {
    uint32 busy, steps;
};

template <int N = 0, class A> GS_FN void run_segments(const A& arguments, const Call& call, const Run& run, Lane& own, Use& use) {
    const bool here = own.next == N + 1;
    const uint32 waiting = ballot(here);
    if (N > 0 && waiting) use.busy += __popc(waiting), use.steps += WARP;
    if (here) {
        const int64 row = run.first + own.row;
        const Particles at = {{call, call.position + row, row, 0}, {own}, run};
        Block blocks[Segment<N>::BLOCKS];
        own.next = 0;
        Segment<N>::draw(arguments, at, blocks);
        Segment<N>::run(arguments, at, blocks);
    }
    if constexpr (N + 1 < Plan::SEGMENTS) run_segments<N + 1>(arguments, call, run, own, use);
}

GS_FN void assign_rows(const Run& run, Lane& own) {
    const uint32 idle = ballot(own.next == 0);
    if (!idle) return;
    if (own.next_row >= own.end_row && own.end_row < run.size) {
        uint64 start = lane() ? 0 : atomicAdd(run.next_row, uint64(run.chunk));
        start = __shfl_sync(ALL_LANES, start, 0);
        own.next_row = lesser<uint64>(start, run.size), own.end_row = lesser<uint64>(start + run.chunk, run.size);
    }
    if (const uint32 row = own.next_row + rank(idle); own.next == 0 && row < own.end_row) own.row = row, own.next = 1;
    own.next_row = lesser<uint32>(own.next_row + __popc(idle), own.end_row);
}

// Beyond these marks, a list and the records have room for just one more round.
GS_FN bool is_full(const Run& run, const Lane& own) {
    if (Plan::RECORDS == 0 && !Plan::WEIGHTED) return false;
    return own.entries > FULL_LIST || *static_cast<volatile uint64*>(&run.counters->records) > run.record_room;
}

template <class A> GS_FN void run_histories(const A& arguments, const Call& call, const Run& run) {
    Lane own;
    Use use = {0, 0};
    own.each_word(run, [](const uint64& saved, auto& value) { value = saved; });
    _Pragma("unroll 1")
    for (int round = 0; round < run.rounds; ++round) {
        assign_rows(run, own);
        if (!ballot(own.next) || ballot(is_full(run, own) || (round % 64 == 63 && has_failed(call)))) break;
        run_segments(arguments, call, run, own, use);
    }
    own.each_word(run, [](uint64& saved, const auto& value) { saved = value; });
    const bool unfinished = ballot(own.next) || own.next_row < run.size;
    if (lane() == 0) {
        atomicAdd(&run.counters->unfinished, uint64(unfinished));
        atomicAdd(&run.counters->busy, uint64(use.busy)), atomicAdd(&run.counters->steps, uint64(use.steps));
    }
}

}  // namespace gs

#define GS_EXPORT_HISTORIES \
    extern "C" __global__ void __launch_bounds__(gs::BLOCK, 2) \
    gs_run(const gs::Passed<gs::Arguments> arguments, const gs::Call call, const gs::Run run) { \
        gs::run_histories(arguments.get(), call, run); \
    }
