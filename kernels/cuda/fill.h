// The CUDA kernels that run a program: straight through, or by masked rejection with ballot compaction.
#pragma once
#include "cuda/warp.h"
#include "single/ragged.h"

namespace gs {

// The samples of a call that one launch makes. The estimators' kernels use the other fields.
struct Part {
    int64 begin, end;
    int64 span;
    double* scratch;
};

// A thread's turn makes enough groups to fill whole 16-byte stores. The samples before the first such
// store and after the last go through fill_ragged, as do all of them if no group starts on a boundary.
template <class P>
GS_FN void fill_direct(const typename P::Arguments& arguments, const Call& call, const Part& part,
                       typename P::Output* out) {
    typedef typename P::Output T;
    constexpr int VALUES = P::GROUP * P::WIDTH, BYTES = VALUES * sizeof(T);
    constexpr int GROUPS = BYTES % 16 == 0 ? 1 : BYTES % 8 == 0 ? 2 : 4, SAMPLES = GROUPS * P::GROUP;
    struct alignas(16) Turn { T value[GROUPS * VALUES]; };
    const int64 thread = int64(blockIdx.x) * blockDim.x + threadIdx.x, threads = int64(gridDim.x) * blockDim.x;

    int64 head = part.begin + (0 - call.position - part.begin) % P::GROUP;
    for (int i = 1; i < GROUPS && uint64(out + head * P::WIDTH) % 16; ++i) head += P::GROUP;
    const bool aligned = !P::LONG && head < part.end && uint64(out + head * P::WIDTH) % 16 == 0;
    if (!aligned) head = part.begin;
    const int64 turns = aligned ? (part.end - head) / SAMPLES : 0;

    Turn* const stores = reinterpret_cast<Turn*>(out + head * P::WIDTH);
    const uint64 first_index = (call.position + head) / P::GROUP;
    _Pragma("unroll 1")
    for (int64 turn = thread; turn < turns; turn += threads) {
        Turn made;
        GS_UNROLL for (int group = 0; group < GROUPS; ++group) {
            Lanes<T> result[VALUES];
            const int64 number = turn * GROUPS + group;
            gs::attempt<P>(arguments, {call, first_index + number, head + number * P::GROUP, 0}, result);
            GS_UNROLL for (int i = 0; i < VALUES; ++i) made.value[group * VALUES + i] = scalar(result[i]);
        }
        stores[turn] = made;
    }

    _Pragma("unroll 1")
    for (int side = 0; side < 2; ++side) {
        const int64 begin = side ? head + turns * SAMPLES : part.begin, end = side ? part.end : head;
        if (begin < end) fill_ragged<P>(arguments, call, begin, end, out + begin * P::WIDTH, thread, threads);
    }
}

// One warp writes `count` samples from `begin` on, the first of them at out[0]. Each lane holds a slot
// until an attempt is accepted. A ballot then assigns the next slots to the lanes that finished, so none idles.
template <class P>
GS_FN void fill_by_rejection(const typename P::Arguments& arguments, const Call& call, int64 begin, uint32 count,
                             typename P::Output* out) {
    uint32 slot = lane(), attempt = 0;
    for (uint32 assigned = WARP, round = 1; assigned < count + WARP; ++round) {
        bool done = false;
        if (slot < count) {
            Lanes<typename P::Output> result[P::WIDTH];
            done = gs::attempt<P>(arguments, {call, call.position + begin + slot, begin + slot, attempt}, result);
            if (done) {
                GS_UNROLL for (int i = 0; i < P::WIDTH; ++i) out[uint64(slot) * P::WIDTH + i] = scalar(result[i]);
            }
        }
        const uint32 finished = ballot(done);
        slot = done ? assigned + rank(finished) : slot;
        attempt = done ? 0 : attempt + 1;
        assigned += __popc(finished);
        if (P::CAN_FAIL && round % 256 == 0 && ballot(has_failed(call))) return;
    }
}

template <class P>
GS_FN void fill(const typename P::Arguments& arguments, const Call& call, const Part& part, typename P::Output* out) {
    if constexpr (P::REJECTS) {
        // Lanes idle only at the end of a range, so each warp takes as long a one as it can.
        const int64 even = (part.end - part.begin + warps() - 1) / warps(), length = lesser<int64>(even, 1 << 30);
        for (int64 begin = part.begin + warp() * length; begin < part.end; begin += warps() * length)
            fill_by_rejection<P>(arguments, call, begin, lesser(length, part.end - begin), out + begin * P::WIDTH);
    } else {
        fill_direct<P>(arguments, call, part, out);
    }
}

// Arguments that are too large for a kernel's parameters come by pointer.
template <class A, bool SMALL = sizeof(A) <= 3072> struct Passed {
    A value;
    GS_FN const A& get() const { return value; }
};
template <class A> struct Passed<A, false> {
    const A* pointer;
    GS_FN const A& get() const { return *pointer; }
};

}  // namespace gs

// Defines a module's one kernel. `loop` is fill, or one of those in tally.h.
#define GS_EXPORT(loop, Result) \
    extern "C" __global__ void __launch_bounds__(gs::BLOCK, 2) \
    gs_run(const gs::Passed<gs::Program::Arguments> arguments, const gs::Call call, const gs::Part part, Result* out) { \
        gs::loop<gs::Program>(arguments.get(), call, part, out); \
    }
