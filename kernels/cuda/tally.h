// The estimators' CUDA kernels. A warp draws a tile of samples into shared memory and reduces it there.
#pragma once
#include "cuda/fill.h"
#include "moments.h"

namespace gs {

template <class P>
GS_FN void fill_tile(const typename P::Arguments& arguments, const Call& call, int64 begin, int count,
                     typename P::Output* tile) {
    __syncwarp();
    if constexpr (P::REJECTS) fill_by_rejection<P>(arguments, call, begin, count, tile);
    else fill_ragged<P>(arguments, call, begin, begin + count, tile, lane(), WARP);
    __syncwarp();
}

template <class P> GS_FN bool warp_sees_failure(const Call& call) { return P::CAN_FAIL && ballot(has_failed(call)); }

GS_FN f64 from_lane_above(f64 x, int gap) { return __shfl_down_sync(ALL_LANES, x.value, gap); }

template <class P> GS_FN void tally_moments(const typename P::Arguments& arguments, const Call& call, Moments* spans) {
    __shared__ double tiles[BLOCK / WARP][TILE];
    double* const tile = tiles[threadIdx.x / WARP];
    for (int64 span = warp(); span * SPAN < call.count; span += warps()) {
        Moments moments = {};
        const int64 end = lesser<int64>((span + 1) * SPAN, call.count);
        for (int64 begin = span * SPAN; begin < end; begin += TILE) {
            const int count = lesser<int64>(TILE, end - begin);
            fill_tile<P>(arguments, call, begin, count, tile);
            if (warp_sees_failure<P>(call)) return;
            const double pivot = tile[0];
            Sums<f64> s = Sums<f64>::empty(pivot);
            for (int i = lane(); i < count; i += WARP) s = s + Sums<f64>::of(tile[i], pivot);
            for (int gap = WARP / 2; gap; gap /= 2) {
                s = s + Sums<f64>{from_lane_above(s.deviation, gap), from_lane_above(s.square, gap),
                                  from_lane_above(s.size, gap), from_lane_above(s.least, gap),
                                  from_lane_above(s.most, gap)};
            }
            moments.add_tile(count, pivot,
                             {s.deviation.value, s.square.value, s.size.value, s.least.value, s.most.value});
        }
        if (lane() == 0) spans[span] = moments;
    }
}

// The program's result is a bin's number. The first SHARED_BINS bins are counted in shared memory, in
// 32 bits, so a call has fewer than 2^32 samples.
template <class P> GS_FN void tally_bins(const typename P::Arguments& arguments, const Call& call, uint64* counts) {
    constexpr int SHARED_BINS = 4096;
    __shared__ uint32 tiles[BLOCK / WARP][TILE], near[SHARED_BINS];
    uint32* const tile = tiles[threadIdx.x / WARP];
    for (int bin = threadIdx.x; bin < SHARED_BINS; bin += BLOCK) near[bin] = 0;
    __syncthreads();
    for (int64 begin = warp() * TILE; begin < call.count; begin += warps() * TILE) {
        const int count = lesser<int64>(TILE, call.count - begin);
        fill_tile<P>(arguments, call, begin, count, tile);
        if (warp_sees_failure<P>(call)) break;
        for (int i = lane(); i < count; i += WARP) {
            if (tile[i] < SHARED_BINS) atomicAdd(near + tile[i], 1u);
            else atomicAdd(counts + tile[i], 1ull);
        }
    }
    __syncthreads();
    for (int bin = threadIdx.x; bin < SHARED_BINS; bin += BLOCK)
        if (near[bin]) atomicAdd(counts + bin, uint64(near[bin]));
}

}  // namespace gs
