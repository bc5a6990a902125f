// A thread's place in its warp, and ballots over the whole warp.
#pragma once
#include "lanes.h"

namespace gs {

constexpr int WARP = 32, BLOCK = 128;  // every kernel is launched with BLOCK threads to a block
constexpr uint32 ALL_LANES = 0xffffffffu;

GS_FN uint32 lane() { return threadIdx.x % WARP; }
GS_FN int64 warp() { return int64(blockIdx.x) * (BLOCK / WARP) + threadIdx.x / WARP; }
GS_FN int64 warps() { return int64(gridDim.x) * (BLOCK / WARP); }

// Bit i is lane i's vote. Every lane must call it.
GS_FN uint32 ballot(bool vote) { return __ballot_sync(ALL_LANES, vote); }

// How many lower lanes voted yes.
GS_FN uint32 rank(uint32 votes) { return __popc(votes & ((1u << lane()) - 1)); }

}  // namespace gs
