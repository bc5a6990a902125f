// Random words to uniforms, strictly inside (0, 1). These never change: stored seeds depend on them.
#pragma once
#include "lanes.h"

namespace gs {

// (word + 1/2) / 2^32, rounded. Small values keep all 32 bits, so that logarithms reach far.
GS_FN f32 uniform(u32 word) { return cap(fma(to_f32(word), 0x1p-32f, 0x1p-33f), 0x1.fffffep-1f); }

// (top 52 bits + 1/2) / 2^52, exactly.
GS_FN f64 uniform(u64 word) { return from_bits(word >> 12 | 0x3ff0000000000000ull) - 0x1.fffffffffffffp-1; }

}  // namespace gs
