// The number types in which shared code is written: f32, f64, u32, i64, u64 and Mask.
//
// On a GPU each holds one value. On a CPU each holds LANES values in SIMD registers, so shared code
// chooses with select() and branches only on any(). Every operation rounds once, to nearest, on both:
// that is why the two agree bit for bit.
#pragma once
#ifdef __CUDACC__
#include "single/lanes.h"
#else
#include "cpu/lanes.h"
#endif

namespace gs {

// any(), for a mask that is nearly always empty.
GS_FN bool seldom(const Mask& mask) { return __builtin_expect(any(mask), 0); }

// In place of any(), before a branch that is too short for a CPU to skip.
GS_FN bool perhaps([[maybe_unused]] const Mask& mask) {
#ifdef GS_SINGLE
    return mask;
#else
    return true;
#endif
}

// Two results of one computation.
template <class T> struct Pair {
    T column[2];
};

GS_FN f32 copysign(f32 size, f32 sign) { return from_bits(bits(abs(size)) | (bits(sign) & 0x80000000u)); }
GS_FN f64 copysign(f64 size, f64 sign) { return from_bits(bits(abs(size)) | (bits(sign) & 1ull << 63)); }

// These return NaN if either side is NaN, as NumPy's do.
template <class T> GS_FN T minimum(T a, T b) { return select(a != a, a, lesser(a, b)); }
template <class T> GS_FN T maximum(T a, T b) { return select(a != a, a, greater(a, b)); }

}  // namespace gs
