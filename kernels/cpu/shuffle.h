// Fisher and Yates' shuffle, for targets that are known beforehand, so that memory can be fetched ahead.
#pragma once
#include "scalars.h"

namespace gs {

// A place beyond the values, in a hash table. One that is not there holds its own number.
struct Far {
    int64 place, value;
};

constexpr int64 AHEAD = 16;

inline uint64 home_of(int64 place, int64 bits) { return place * 0x9E3779B97F4A7C15ull >> (64 - bits); }

inline int64& far_value(Far* table, int64 bits, int64 place) {
    uint64 at = home_of(place, bits);
    while (table[at].place && table[at].place != place) at = (at + 1) & ((1ull << bits) - 1);
    if (!table[at].place) table[at] = {place, place};
    return table[at].value;
}

}  // namespace gs

// Without the table `far`, which has 2^bits entries, every target is among the values.
extern "C" __attribute__((visibility("default"))) void gs_run(gs::int64* values, const gs::int64* targets,
                                                              gs::int64 count, gs::Far* far, gs::int64 bits) {
    for (gs::int64 i = 0; i < count; ++i) {
        const gs::int64 later = targets[i + gs::AHEAD < count ? i + gs::AHEAD : i], here = values[i];
        if (far && later >= count) __builtin_prefetch(far + gs::home_of(later, bits));
        else __builtin_prefetch(values + later);
        gs::int64& there = far && targets[i] >= count ? gs::far_value(far, bits, targets[i]) : values[targets[i]];
        values[i] = there, there = here;
    }
}
