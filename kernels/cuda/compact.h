// Order-keeping compaction on a GPU. Each block owns one range of rows: gs_count counts its flags, and
// gs_scatter adds up the counts of the blocks before it and places its rows by warp ballot and block scan.
#pragma once
#include "cuda/warp.h"

namespace gs {

struct Placement {
    uint32 before, total;
};

// How many lower threads of the block, and how many in all, hold a set flag. Every thread must call it.
GS_FN Placement scan_block(bool flag) {
    __shared__ uint32 per_warp[BLOCK / WARP];
    const uint32 votes = ballot(flag), mine = threadIdx.x / WARP;
    __syncthreads();
    if (lane() == 0) per_warp[mine] = __popc(votes);
    __syncthreads();
    Placement place = {rank(votes), 0};
    GS_UNROLL for (uint32 other = 0; other < BLOCK / WARP; ++other) {
        place.before += other < mine ? per_warp[other] : 0;
        place.total += per_warp[other];
    }
    return place;
}

GS_FN uint64 sum_over_block(uint64 term) {
    __shared__ uint64 total;
    if (threadIdx.x == 0) total = 0;
    __syncthreads();
    for (int gap = WARP / 2; gap; gap /= 2) term += __shfl_down_sync(ALL_LANES, term, gap);
    if (lane() == 0) atomicAdd(&total, term);
    __syncthreads();
    return total;
}

template <class T> GS_FN void copy_row(const uint8* from, uint8* to, int64 bytes) {
    for (int64 i = 0; i < bytes; i += sizeof(T)) *reinterpret_cast<T*>(to + i) = *reinterpret_cast<const T*>(from + i);
}

extern "C" __global__ void __launch_bounds__(BLOCK)
    gs_count(const uint8* flags, int64 rows, int64 length, uint64* counts) {
    const int64 begin = blockIdx.x * length, end = lesser(begin + length, rows);
    uint64 mine = 0;
    for (int64 row = begin + threadIdx.x; row < end; row += BLOCK) mine += flags[row] != 0;
    const uint64 total = sum_over_block(mine);
    if (threadIdx.x == 0) counts[blockIdx.x] = total;
}

extern "C" __global__ void __launch_bounds__(BLOCK)
    gs_scatter(const uint8* flags, int64 rows, int64 length, const uint64* counts, const uint8* in, uint8* out,
               int64 bytes) {
    uint64 mine = 0;
    for (uint32 block = threadIdx.x; block < blockIdx.x; block += BLOCK) mine += counts[block];
    int64 placed = sum_over_block(mine);

    const uint64 grain = uint64(in) | uint64(out) | bytes;
    const int64 begin = blockIdx.x * length, end = lesser(begin + length, rows);
    for (int64 first = begin; first < end; first += BLOCK) {
        const int64 row = first + threadIdx.x;
        const bool keep = row < end && flags[row];
        const Placement place = scan_block(keep);
        if (keep) {
            const uint8* from = in + row * bytes;
            uint8* to = out + (placed + place.before) * bytes;
            if (grain % 8 == 0) copy_row<uint64>(from, to, bytes);
            else if (grain % 4 == 0) copy_row<uint32>(from, to, bytes);
            else copy_row<uint8>(from, to, bytes);
        }
        placed += place.total;
    }
}

}  // namespace gs
