// The plain loop over samples, for lanes that hold one value each.
#pragma once
#include "context.h"

namespace gs {

// Writes samples [begin, end) of the call with scalar stores, the first of them at out[0].
// `threads` threads share the work, and this is number `thread` of them.
template <class P>
GS_FN void fill_ragged(const typename P::Arguments& arguments, const Call& call, int64 begin, int64 end,
                       typename P::Output* out, int64 thread, int64 threads) {
    const uint64 start = call.position + begin;
    u64 index = start / P::GROUP + thread;
    _Pragma("unroll 1")
    for (int64 first = begin - start % P::GROUP + thread * P::GROUP; first < end; first += threads * P::GROUP) {
        Lanes<typename P::Output> result[P::GROUP * P::WIDTH];
        gs::attempt<P>(arguments, {call, index, first, 0}, result);
        GS_UNROLL for (int i = 0; i < P::GROUP * P::WIDTH; ++i) {
            const int64 sample = first + i / P::WIDTH;
            if (sample >= begin && sample < end) out[(first - begin) * P::WIDTH + i] = scalar(result[i]);
        }
        index += threads;
    }
}

}  // namespace gs
