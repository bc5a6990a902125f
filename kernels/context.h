// What a kernel hands to a program, and how a program reports a failed check.
//
// A program is a struct, written by gpusample/program/executors/emit.py, with:
//   Output, WIDTH   the type of a result, and the number of them in one sample
//   GROUP           how many neighbouring samples share one Philox counter
//   REJECTS         whether an attempt can be refused
//   CAN_FAIL        whether it has checks
//   Arguments       its constants and tables
//   draw()          makes the BLOCKS Philox blocks that an attempt at one group starts from
//   run()           finishes the attempt: writes GROUP * WIDTH results, returns whether they are accepted
#pragma once
#include "philox.h"

// Inside a program, defines apart_name(), which on a CPU calls one copy of name() instead of repeating it.
#define GS_APART(name) \
    template <class... A> static GS_CALLED auto apart_##name(const A&... operands) { return name(operands...); }

namespace gs {

// The first failed check: its number plus one, and the values for its message.
struct Status {
    uint64 check;
    double values[15];
};

// One call from Python: `count` samples, numbered from `position`.
struct Call {
    uint64 position;
    int64 count;
    Status* status;
    Key key;
};

#ifdef GS_SINGLE
typedef u64 Index;
#else
typedef Nearby Index;
#endif

struct Context {
    const Call& call;
    Index index;  // of the group, in the generator's sequence
    int64 first;  // plus `offset`, it is the group's first sample, counted from the start of the call
    u32 attempt;

    // Only a CPU sets these.
    u32 offset = 0u;
    bool dense = false;          // whether the lanes hold consecutive groups that are all within the call
    uint32 most_attempts = ~0u;  // a bound on `attempt`, which spares a look at each lane

    GS_FN Mask is_attempt(uint32 number) const {
        if (__builtin_expect(number > most_attempts, 1)) return false;
        return attempt == u32(number);
    }

    // A group may overhang either end of the call.
    GS_FN i64 sample(int slot) const { return to_i64(to_u64(offset)) + (first + slot); }
    GS_FN Mask covers(int slot) const { return to_u64(sample(slot)) < u64(call.count); }
    GS_FN i64 element(int slot) const { return select(covers(slot), sample(slot), i64(0)); }
};

// Another thread may set it at any time.
GS_FN bool has_failed(const Call& call) { return *static_cast<volatile uint64*>(&call.status->check) != 0; }

#ifdef GS_SINGLE

template <class P>
GS_FN Mask attempt(const typename P::Arguments& arguments, const Context& at, Lanes<typename P::Output>* result) {
    Block blocks[P::BLOCKS];
    P::draw(arguments, at, blocks);
    return P::run(arguments, at, blocks, result);
}

#endif
#ifdef __CUDACC__

template <class... F> GS_FN void report(const Call& call, Mask failed, int check, F... values) {
    if (!failed || atomicCAS(&call.status->check, 0ull, check + 1ull) != 0) return;
    double* slot = call.status->values;
    ((*slot++ = scalar(values)), ...);
}

#elif defined(GS_SINGLE)

template <class... F> GS_FN void report(const Call& call, Mask failed, int check, F... values) {
    if (!failed || has_failed(call)) return;
    call.status->check = check + 1;
    [[maybe_unused]] double* slot = call.status->values;
    ((*slot++ = scalar(values)), ...);
}

#else

template <class... F> GS_FN void report(const Call& call, Mask failed, int check, F... values) {
    if (!any(failed) || has_failed(call)) return;
    const int lane = __builtin_ctz(ballot(failed));
    call.status->check = check + 1;
    [[maybe_unused]] double* slot = call.status->values;
    ((*slot++ = Spilled<double>(values).lane[lane]), ...);
}

#endif

}  // namespace gs
