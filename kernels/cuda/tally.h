// The estimators' CUDA kernels. A warp draws a piece of the samples at a time, and reduces it.
#pragma once
#include "cuda/fill.h"
#include "moments.h"

namespace gs {

// A longer piece would leave fewer lanes idle at its end, but its shared memory would leave room for fewer warps.
constexpr int PIECE = 256;

template <class P>
GS_FN void fill_piece(const typename P::Arguments& arguments, const Call& call, int64 begin, int count,
                      typename P::Output* piece) {
    __syncwarp();
    if constexpr (P::REJECTS) fill_by_rejection<P>(arguments, call, begin, count, piece);
    else fill_ragged<P>(arguments, call, begin, begin + count, piece, lane(), WARP);
    __syncwarp();
}

template <class P> GS_FN bool warp_sees_failure(const Call& call) { return P::CAN_FAIL && ballot(has_failed(call)); }

GS_FN f64 from_lane_above(f64 x, int gap) { return __shfl_down_sync(ALL_LANES, x.value, gap); }

// Adds the lanes' sums of one tile to `moments`, which only lane 0 touches.
GS_FN void add_tile(Moments& moments, int count, double pivot, Sums<f64> s) {
    for (int gap = WARP / 2; gap; gap /= 2) {
        s = s + Sums<f64>{from_lane_above(s.deviation, gap), from_lane_above(s.square, gap),
                          from_lane_above(s.size, gap), from_lane_above(s.least, gap), from_lane_above(s.most, gap)};
    }
    if (lane() == 0)
        moments.add_tile(count, pivot, {s.deviation.value, s.square.value, s.size.value, s.least.value, s.most.value});
}

// A warp gives a record, which starts as zeros, for each `part.span` samples: a SPAN, or a TILE for Python to merge.
template <class P>
GS_FN void tally_moments(const typename P::Arguments& arguments, const Call& call, const Part& part, Moments* records) {
    // The sums wait in shared memory too, which leaves the registers to the program.
    __shared__ double pieces[BLOCK / WARP][PIECE], pivots[BLOCK / WARP];
    __shared__ Sums<f64> sums[BLOCK];
    double* const piece = pieces[threadIdx.x / WARP];
    for (int64 record = warp(), start; (start = part.begin + record * part.span) < part.end; record += warps()) {
        const int size = lesser(part.span, part.end - start);
        _Pragma("unroll 1")
        for (int done = 0; done < size; done += PIECE) {
            const int count = lesser(PIECE, size - done), before = done % TILE;
            fill_piece<P>(arguments, call, start + done, count, piece);
            if (warp_sees_failure<P>(call)) return;
            const double pivot = before ? pivots[threadIdx.x / WARP] : piece[0];
            if (!before && lane() == 0) pivots[threadIdx.x / WARP] = pivot;
            Sums<f64> s = before ? sums[threadIdx.x] : Sums<f64>::empty(pivot);
            _Pragma("unroll 1")
            for (int i = lane(); i < count; i += WARP) s = s + Sums<f64>::of(piece[i], pivot);
            sums[threadIdx.x] = s;
            if (before + count == TILE || done + count == size) add_tile(records[record], before + count, pivot, s);
        }
    }
}

// The same for fewer tiles than there is room for warps. Several warps fill a tile in `part.scratch`, `part.span`
// samples each, and the last to finish reduces it. A count for each tile, which starts as 0, follows the samples.
template <class P>
GS_FN void tally_few(const typename P::Arguments& arguments, const Call& call, const Part& part, Moments* records) {
    const int total = part.end - part.begin, span = part.span;
    for (int first = warp() * span; first < total; first += warps() * span) {
        const int count = lesser(span, total - first), tile = first / TILE, size = lesser(TILE, total - tile * TILE);
        fill_piece<P>(arguments, call, part.begin + first, count, part.scratch + first);
        __threadfence();
        if (warp_sees_failure<P>(call)) return;
        __syncwarp();
        uint32* const filled = reinterpret_cast<uint32*>(part.scratch + total + tile);
        if (!ballot(lane() == 0 && atomicAdd(filled, uint32(count)) + count == size)) continue;
        __threadfence();
        const volatile double* const values = part.scratch + tile * TILE;
        const double pivot = values[0];
        Sums<f64> s = Sums<f64>::empty(pivot);
        _Pragma("unroll 1")
        for (int i = lane(); i < size; i += WARP) s = s + Sums<f64>::of(double(values[i]), pivot);
        add_tile(records[tile], size, pivot, s);
    }
}

// The program's result is a bin's number. The first SHARED_BINS bins are counted in shared memory, in 32 bits, so
// a call has fewer than 2^32 samples. A warp takes `part.span` samples at a time, at most a PIECE.
template <class P>
GS_FN void tally_bins(const typename P::Arguments& arguments, const Call& call, const Part& part, uint64* counts) {
    constexpr int SHARED_BINS = 2048;
    __shared__ uint32 pieces[BLOCK / WARP][PIECE], near[SHARED_BINS];
    uint32* const piece = pieces[threadIdx.x / WARP];
    for (int bin = threadIdx.x; bin < SHARED_BINS; bin += BLOCK) near[bin] = 0;
    __syncthreads();
    for (int64 begin = part.begin + warp() * part.span; begin < part.end; begin += warps() * part.span) {
        const int count = lesser(part.span, part.end - begin);
        fill_piece<P>(arguments, call, begin, count, piece);
        if (warp_sees_failure<P>(call)) break;
        for (int i = lane(); i < count; i += WARP) {
            if (piece[i] < SHARED_BINS) atomicAdd(near + piece[i], 1u);
            else atomicAdd(counts + piece[i], 1ull);
        }
    }
    __syncthreads();
    for (int bin = threadIdx.x; bin < SHARED_BINS; bin += BLOCK)
        if (near[bin]) atomicAdd(counts + bin, uint64(near[bin]));
}

}  // namespace gs
