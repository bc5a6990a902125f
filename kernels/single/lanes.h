// Lanes that hold one value each: on a GPU, and on the host where it draws one sample at a time.
#pragma once
#include "scalars.h"
#if defined(__CUDACC__)
#include "single/ptx.h"
#else
#include "single/host.h"
#endif

#define GS_SINGLE 1
#define GS_CALLED GS_FN

namespace gs {

typedef bool Mask;
typedef uint32 u32;
typedef int64 i64;
typedef uint64 u64;

template <class T> struct LanesOf { typedef T type; };
template <> struct LanesOf<float> { typedef f32 type; };
template <> struct LanesOf<double> { typedef f64 type; };
template <class T> using Lanes = typename LanesOf<T>::type;

template <class T> GS_FN T scalar(T a) { return a; }
template <class T> GS_FN T select(Mask mask, T a, T b) { return mask ? a : b; }
template <class T> GS_FN T lesser(T a, T b) { return select(a < b, a, b); }
template <class T> GS_FN T greater(T a, T b) { return select(a > b, a, b); }
GS_FN bool any(Mask mask) { return mask; }

// `a` where the word's top bit is set, else `b`.
GS_FN f32 select_by_top_bit(u32 word, f32 a, f32 b) { return select(int32(word) < 0, a, b); }
GS_FN f64 select_by_top_bit(u64 word, f64 a, f64 b) { return select(int64(word) < 0, a, b); }

GS_FN u64 multiply_low_halves(u64 a, u64 b) { return u64(u32(a)) * u32(b); }

template <class T> GS_FN u64 to_u64(T x) { return x; }
GS_FN i64 to_i64(u64 x) { return x; }
GS_FN u32 to_u32(u64 x) { return x; }

}  // namespace gs
