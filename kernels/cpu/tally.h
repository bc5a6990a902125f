// The estimators' CPU loops. Samples live only in a buffer that stays in the cache.
#pragma once
#include "cpu/fill.h"
#include "moments.h"

namespace gs {

// The tree is the one that a warp's shuffles make.
GS_FN void add_tile(Moments& moments, const double* values, int count) {
    typedef Pack<double, 0, 1> Few;  // the five sums then stay in registers
    const double pivot = values[0];
    const int whole = count / 32 * 32;
    double sums[5][32];
    for (int column = 0; column < 32; column += sizeof(Few) / sizeof(double)) {
        Sums<Few> sum = Sums<Few>::empty(pivot);
        for (int i = column; i < whole; i += 32) sum = sum + Sums<Few>::of(Few::load(values + i), pivot);
        sum.deviation.store(sums[0] + column), sum.square.store(sums[1] + column), sum.size.store(sums[2] + column);
        sum.least.store(sums[3] + column), sum.most.store(sums[4] + column);
    }
    const auto add = [&sums](int i, const Sums<double>& other) {
        sums[0][i] += other.deviation, sums[1][i] += other.square, sums[2][i] += other.size;
        sums[3][i] = sums[3][i] < other.least ? sums[3][i] : other.least;
        sums[4][i] = sums[4][i] > other.most ? sums[4][i] : other.most;
    };
    const auto column = [&sums](int i) {
        return Sums<double>{sums[0][i], sums[1][i], sums[2][i], sums[3][i], sums[4][i]};
    };
    for (int i = whole; i < count; ++i) {
        const double value = values[i], deviation = value - pivot;
        add(i - whole, {deviation, deviation * deviation, __builtin_fabs(value), value, value});
    }
    for (int gap = 16; gap; gap /= 2)
        for (int i = 0; i < gap; ++i) add(i, column(i + gap));
    moments.add_tile(count, pivot, column(0));
}

// `begin` is a multiple of SPAN; its record is spans[0].
template <class P>
GS_FN void tally_moments(const typename P::Arguments& arguments, const Call& call, int64 begin, int64 end,
                         Moments* spans) {
    alignas(64) double values[SLOTS];
    for (int64 first = begin; first < end; first += SLOTS) {
        const int count = smaller<int64>(SLOTS, end - first);
        fill<P>(arguments, call, first, first + count, values);
        if (P::CAN_FAIL && has_failed(call)) return;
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
