// The CUDA kernel that runs histories. A lane holds one particle in its registers. In each round, a ballot gives the
// next rows to the lanes whose particles have finished, and each segment then runs once for the lanes that wait at it.
// A launch ends after a bounded number of rounds, and leaves its particles in memory for the next.
#pragma once
#include "cuda/fill.h"
#include "cuda/score_list.h"

namespace gs {

struct Lane {
    uint32 next;  // the number of the segment that it waits at, plus one; 0 without a particle
    uint32 row;
    ListMarks marks;
    uint32 next_row, end_row;  // what is left of the warp's chunk
    uint32 narrow[Plan::NARROW + 1];
    uint64 wide[Plan::WIDE + 1];
    bool is_full;  // the records or the entries have room for just one more round of each warp

    template <class F> GS_FN void each_word(const Run& run, F transfer) {
        int word = 0;
        const auto one = [&](auto& value) { transfer(of_this_lane(static_cast<uint64*>(run.memory), word++), value); };
        if constexpr (Plan::HAS_LISTS) one(marks.closed), one(marks.open), one(marks.end);
        one(next), one(row), one(next_row), one(end_row);
        GS_UNROLL for (int i = 0; i < Plan::NARROW; ++i) one(narrow[i]);
        GS_UNROLL for (int i = 0; i < Plan::WIDE; ++i) one(wide[i]);
    }
};

// One lane, as a segment sees it.
struct Particles : Context, OneParticle<Lane> {
    const Run& run;

    GS_FN void finish(Mask) const { own.marks.open = own.marks.end; }

    GS_FN uint64 reserve(uint64* counter, uint64 room) const {
        const uint64 number = atomicAdd(counter, 1ull);
        own.is_full |= number >= room;
        return number;
    }

    template <int TALLY> GS_FN void score(Mask, u32 cell, f64 weight) const {
        if constexpr (Plan::mode(TALLY) == SUMMED) {
            ScoreList{run.lists, uint32(run.list_room)}.add(own.marks, {cell, TALLY, scalar(weight)});
        } else if (Plan::mode(TALLY) == COUNTED && run.tallies[TALLY].cells) {
            atomicAdd(own_copy<uint64>(run.tallies[TALLY]) + cell, 1ull);
        } else {
            run.entries[reserve(&run.counters->entries, run.entry_room)] = {cell, TALLY, scalar(weight)};
        }
    }

    template <int COLUMN, class T> GS_FN void result(Mask, const T& value) const {
        static_cast<decltype(raw(value))*>(run.results[COLUMN])[first] = raw(value);
    }

    template <int PLACE, class... T> GS_FN void record(Mask, const T&... values) const {
        uint64* word = run.records + reserve(&run.counters->records, run.record_room) * Plan::RECORD_WORDS;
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

GS_FN bool is_full(const Run& run, const Lane& own) {
    return own.is_full || (Plan::HAS_LISTS && own.marks.end - own.marks.closed + Plan::SCORES > run.list_room);
}

template <class A> GS_FN void run_histories(const A& arguments, const Call& call, const Run& run) {
    Lane own = {};
    int round = 0;
    Use use = {0, 0};
    own.each_word(run, [](const uint64& saved, auto& value) { value = saved; });
    _Pragma("unroll 1")
    for (; round < run.rounds; ++round) {
        assign_rows(run, own);
        if (!ballot(own.next) || ballot(is_full(run, own) || (round % 64 == 63 && has_failed(call)))) break;
        run_segments(arguments, call, run, own, use);
    }
    own.each_word(run, [](uint64& saved, const auto& value) { saved = value; });
    const bool unfinished = ballot(own.next) || own.next_row < run.size;
    if constexpr (Plan::HAS_LISTS) {
        atomicAdd(&run.counters->closed, uint64(own.marks.open - own.marks.closed));
        atomicMax(&run.counters->longest, uint64(own.marks.end - own.marks.open));
    }
    if (lane() == 0) {
        atomicMax(&run.counters->rounds, uint64(round));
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
