// The host's loop for one history at a time. It builds many times faster than that of cpu/history.h, with the same
// bits. Scores are written as records, and Python sums them.
#pragma once
#include "history.h"

namespace gs {

// It starts as zeros.
struct Particle {
    int64 next, row;  // the number of the segment that it waits at, plus one; 0 without a particle
    uint32 narrow[Plan::NARROW + 1];
    uint64 wide[Plan::WIDE + 1];
};

struct Particles : Context, OneParticle<Particle> {
    const Run& run;

    GS_FN void finish(Mask) const {}

    template <int TALLY> GS_FN void score(Mask, u32 cell, f64 weight) const {
        record<-1>(true, u64(TALLY) << 32 | cell, weight);
    }

    template <int COLUMN, class T> GS_FN void result(Mask, const T& value) const {
        static_cast<decltype(raw(value))*>(run.results[COLUMN])[first] = raw(value);
    }

    template <int PLACE, class... T> GS_FN void record(Mask, const T&... values) const {
        write_words(run.records + run.counters->records++ * Plan::RECORD_WORDS, first, int64(PLACE), values...);
    }

    template <class... T> GS_FN void fault(Mask, int check, const T&... values) const {
        call.status->check = check + 1;
        write_words(reinterpret_cast<uint64*>(call.status->values), first, values...);
    }
};

template <int N = 0, class A> GS_FN void run_segment(int number, const A& arguments, const Particles& at) {
    if (number == N) {
        Block blocks[Segment<N>::BLOCKS];
        Segment<N>::draw(arguments, at, blocks);
        Segment<N>::run(arguments, at, blocks);
    } else if constexpr (N + 1 < Plan::SEGMENTS) {
        run_segment<N + 1>(number, arguments, at);
    }
}

// Works until the rows are done, a check fails, the records need emptying, or `rounds` segments have run.
template <class A> GS_FN void run_histories(const A& arguments, const Call& call, const Run& run) {
    Particle& own = *static_cast<Particle*>(run.memory);
    for (int64 round = 0; round < run.rounds && !has_failed(call); ++round) {
        if (int64(run.counters->records) + Plan::RECORDS + Plan::SCORES > run.record_room) break;
        if (!own.next && int64(*run.next_row) == run.size) break;
        if (!own.next) own.next = 1, own.row = run.first + (*run.next_row)++;
        const int number = own.next - 1;
        own.next = 0;
        run_segment(number, arguments, Particles{{call, call.position + own.row, own.row, 0}, {own}, run});
    }
    run.counters->unfinished = own.next || int64(*run.next_row) < run.size;
}

}  // namespace gs

#define GS_EXPORT_HISTORIES \
    extern "C" __attribute__((visibility("default"))) void gs_run(const gs::Arguments* arguments, const gs::Call* call, \
                                                                  const gs::Run* run) { \
        gs::run_histories(*arguments, *call, *run); \
    }
