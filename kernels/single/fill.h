// The host's loop for one sample at a time. It builds several times faster than that of cpu/fill.h, with the same bits.
#pragma once
#include "single/ragged.h"

namespace gs {

// Writes samples [begin, end) of the call, the first of them at out[0].
template <class P>
GS_FN void fill(const typename P::Arguments& arguments, const Call& call, int64 begin, int64 end,
                typename P::Output* out) {
    if constexpr (P::REJECTS) {
        for (int64 sample = begin; sample < end && !(P::CAN_FAIL && has_failed(call)); ++sample) {
            Lanes<typename P::Output> result[P::WIDTH];
            for (uint32 number = 0; !attempt<P>(arguments, {call, call.position + sample, sample, number}, result);)
                ++number;
            for (int i = 0; i < P::WIDTH; ++i) *out++ = scalar(result[i]);
        }
    } else {
        fill_ragged<P>(arguments, call, begin, end, out, 0, 1);
    }
}

}  // namespace gs

#include "cpu/export.h"
