// The estimators' CPU loops. Samples live only in a buffer that stays in the cache.
#pragma once
#include "cpu/fill.h"
#include "moments.h"

namespace gs {

// `values` has room for TILE. The tree is the one that a warp's shuffles make.
GS_FN void add_tile(Moments& moments, double* values, int count) {
    const double pivot = values[0];
    double sums[5][32];
    for (int column = 0; column < 32; column += LANES) {
        Sums<f64> sum = Sums<f64>::empty(pivot);
        int i = column;
        for (; i + LANES <= count; i += 32) sum = sum + Sums<f64>::of(f64::load(values + i), pivot);
        if (i < count) {
            const Mask inside = lane_numbers<int64>() < int64(count - i);
            Sums<f64> last = Sums<f64>::of(select(inside, f64::load(values + i), pivot), pivot);
            last.size = select(inside, last.size, 0.0);
            sum = sum + last;
        }
        sum.deviation.store(sums[0] + column), sum.square.store(sums[1] + column), sum.size.store(sums[2] + column);
        sum.least.store(sums[3] + column), sum.most.store(sums[4] + column);
    }
    for (int gap = 16; gap; gap /= 2) {
        for (int i = 0; i < gap; ++i) {
            for (int k = 0; k < 3; ++k) sums[k][i] += sums[k][i + gap];
            sums[3][i] = sums[3][i] < sums[3][i + gap] ? sums[3][i] : sums[3][i + gap];
            sums[4][i] = sums[4][i] > sums[4][i + gap] ? sums[4][i] : sums[4][i + gap];
        }
    }
    moments.add_tile(count, pivot, {sums[0][0], sums[1][0], sums[2][0], sums[3][0], sums[4][0]});
}

// `begin` is a multiple of SPAN; its record is spans[0].
template <class P>
GS_FN void tally_moments(const typename P::Arguments& arguments, const Call& call, int64 begin, int64 end,
                         Moments* spans) {
    alignas(64) double values[SLOTS] = {};
    for (int64 first = begin; first < end && !(P::CAN_FAIL && has_failed(call)); first += SLOTS) {
        const int count = smaller<int64>(SLOTS, end - first);
        fill<P>(arguments, call, first, first + count, values);
        for (int i = 0; i < count; i += TILE)
            add_tile(spans[(first - begin) / SPAN], values + i, smaller(TILE, count - i));
    }
}

// The program's result is a bin's number.
template <class P>
GS_FN void tally_bins(const typename P::Arguments& arguments, const Call& call, int64 begin, int64 end,
                      uint64* counts) {
    alignas(64) uint32 bins[SLOTS];
    for (int64 first = begin; first < end; first += SLOTS) {
        const int count = smaller<int64>(SLOTS, end - first);
        fill<P>(arguments, call, first, first + count, bins);
        if (P::CAN_FAIL && has_failed(call)) return;
        for (int i = 0; i < count; ++i) ++counts[bins[i]];
    }
}

}  // namespace gs
