// Sums for the estimators, in one order on every device.
//
// A call is cut into spans of SPAN samples and a span into tiles of TILE. Within a tile, sample i goes to
// accumulator i % 32, and the 32 are added as a binary tree. Tiles merge in sequence; Python merges spans.
#pragma once
#include "scalars.h"

namespace gs {

constexpr int TILE = 1024, SPAN = 16 * TILE;

// Sums of deviations from the tile's first value, which keeps the variance from cancelling.
template <class F> struct Sums {
    F deviation, square, size, least, most;

    static GS_FN Sums empty(F pivot) { return {F(0), F(0), F(0), pivot, pivot}; }
    static GS_FN Sums of(F value, F pivot) {
        F d = value - pivot;
        return {d, d * d, abs(value), value, value};
    }
    GS_FN Sums operator+(const Sums& other) const {
        return {deviation + other.deviation, square + other.square, size + other.size, lesser(least, other.least),
                greater(most, other.most)};
    }
};

// Plain doubles: both compilers are told not to fuse their operations.
struct Moments {
    double count, mean, square, size, least, most;

    // Chan's update.
    GS_FN void add_tile(double n, double pivot, const Sums<double>& sums) {
        double offset = sums.deviation / n, step = pivot + offset - mean, share = n / (count + n);
        square += (sums.square - offset * sums.deviation) + step * count * share * step;
        mean += step * share;
        size += sums.size;
        least = count == 0 || sums.least < least ? sums.least : least;
        most = count == 0 || sums.most > most ? sums.most : most;
        count += n;
    }
};

}  // namespace gs
