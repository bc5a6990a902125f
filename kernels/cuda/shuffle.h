// Fisher and Yates' shuffle in parallel, with the result of the sequential one (Shun, Gu, Blelloch, Fineman and
// Gibbons, 2015). In each round every pending swap claims its target. It is made if no earlier pending one has claimed
// either of its places. That takes about 2.5 log2(n) rounds.
#pragma once
#include "cuda/warp.h"

namespace gs {

constexpr int64 DONE = -1;  // in place of a target

GS_FN int64 first_item() { return warp() * WARP + lane(); }
GS_FN int64 stride() { return warps() * WARP; }

// Later rounds and earlier swaps make higher claims.
GS_FN uint64 claim(int64 round, int64 i) { return (uint64(round + 1) << 44) - 1 - i; }

}  // namespace gs

extern "C" __global__ void gs_claim(const gs::int64* targets, gs::int64 count, gs::uint64* claims, gs::int64 round) {
    for (gs::int64 i = gs::first_item(); i < count; i += gs::stride())
        if (targets[i] != gs::DONE) atomicMax(claims + targets[i], gs::claim(round, i));
}

extern "C" __global__ void gs_swap(gs::int64* targets, gs::int64 count, const gs::uint64* claims, gs::int64 round,
                                   gs::int64* values, gs::int64* last_unfinished) {
    for (gs::int64 i = gs::first_item(); i < count; i += gs::stride()) {
        const gs::int64 target = targets[i];
        if (target == gs::DONE) continue;
        if (claims[target] != gs::claim(round, i) || claims[i] > gs::claim(round, i)) {
            *last_unfinished = round;
            continue;
        }
        const gs::int64 here = values[i];
        values[i] = values[target], values[target] = here, targets[i] = gs::DONE;
    }
}

// Gives each distinct target beyond `count` a place in the 2^bits zeros that follow the first `count` values.
extern "C" __global__ void gs_bring_near(gs::int64* targets, gs::int64 count, gs::uint64* values, gs::int64 bits) {
    for (gs::int64 i = gs::first_item(); i < count; i += gs::stride()) {
        const gs::uint64 target = targets[i];
        values[i] = i;
        if (target < gs::uint64(count)) continue;
        gs::uint64 at = target * 0x9E3779B97F4A7C15ull >> (64 - bits), found;
        while ((found = atomicCAS(values + count + at, 0ull, target)) && found != target) at = (at + 1) & ((1ull << bits) - 1);
        targets[i] = count + at;
    }
}
