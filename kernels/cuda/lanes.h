// Lanes on a GPU: one value per thread.
//
// Floating-point operations are spelt as PTX, so that no compiler flag can fuse, approximate or flush
// them. CuPy always adds -ftz=true, and a user's own kernel may be built with anything.
#pragma once
#include "scalars.h"

#define GS_FN __device__ __forceinline__
#define GS_CALLED GS_FN
#define GS_UNROLL _Pragma("unroll")

namespace gs {

typedef bool Mask;
typedef uint32 u32;
typedef int64 i64;
typedef uint64 u64;

#define GS_UNARY(F, R, name, ptx) \
    GS_FN F name(F a) { F r; asm(ptx " %0, %1;" : "=" R(r.value) : R(a.value)); return r; }
#define GS_BINARY(F, R, name, ptx) \
    GS_FN F name(F a, F b) { F r; asm(ptx " %0, %1, %2;" : "=" R(r.value) : R(a.value), R(b.value)); return r; }
#define GS_COMPARE(F, R, name, ptx) \
    GS_FN bool name(F a, F b) { \
        int r; \
        asm("{ .reg .pred p; " ptx " p, %1, %2; selp.b32 %0, 1, 0, p; }" : "=r"(r) : R(a.value), R(b.value)); \
        return r; \
    }
#define GS_REAL(F, T, R) \
    struct F { \
        T value; \
        F() = default; \
        GS_FN F(T scalar) : value(scalar) {} \
    }; \
    GS_BINARY(F, R, operator+, "add.rn." #F) \
    GS_BINARY(F, R, operator-, "sub.rn." #F) \
    GS_BINARY(F, R, operator*, "mul.rn." #F) \
    GS_BINARY(F, R, operator/, "div.rn." #F) \
    GS_UNARY(F, R, operator-, "neg." #F) \
    GS_UNARY(F, R, abs, "abs." #F) \
    GS_UNARY(F, R, sqrt, "sqrt.rn." #F) \
    GS_UNARY(F, R, floor, "cvt.rmi." #F "." #F) \
    GS_UNARY(F, R, rint, "cvt.rni." #F "." #F) \
    GS_COMPARE(F, R, operator<, "setp.lt." #F) \
    GS_COMPARE(F, R, operator<=, "setp.le." #F) \
    GS_COMPARE(F, R, operator>, "setp.gt." #F) \
    GS_COMPARE(F, R, operator>=, "setp.ge." #F) \
    GS_COMPARE(F, R, operator==, "setp.eq." #F) \
    GS_COMPARE(F, R, operator!=, "setp.neu." #F) \
    GS_FN F fma(F a, F b, F c) { \
        F r; \
        asm("fma.rn." #F " %0, %1, %2, %3;" : "=" R(r.value) : R(a.value), R(b.value), R(c.value)); \
        return r; \
    } \
    GS_FN F select(Mask mask, F a, F b) { return mask ? a.value : b.value; } \
    GS_FN T scalar(F a) { return a.value; }

GS_REAL(f32, float, "f")
GS_REAL(f64, double, "d")

// The lesser of two numbers that are neither NaN nor zeros of unlike sign.
GS_BINARY(f32, "f", cap, "min.f32")
GS_FN f64 cap(f64 a, f64 top) { return select(a < top, a, top); }

#undef GS_REAL
#undef GS_COMPARE
#undef GS_BINARY
#undef GS_UNARY

template <class T> struct LanesOf { typedef T type; };
template <> struct LanesOf<float> { typedef f32 type; };
template <> struct LanesOf<double> { typedef f64 type; };
template <class T> using Lanes = typename LanesOf<T>::type;

template <class T> GS_FN T scalar(T a) { return a; }
template <class T> GS_FN T select(Mask mask, T a, T b) { return mask ? a : b; }
template <class T> GS_FN T lesser(T a, T b) { return select(a < b, a, b); }
template <class T> GS_FN T greater(T a, T b) { return select(a > b, a, b); }
GS_FN bool any(Mask mask) { return mask; }

GS_FN u32 bits(f32 x) { return __float_as_uint(x.value); }
GS_FN u64 bits(f64 x) { return __double_as_longlong(x.value); }
GS_FN f32 from_bits(u32 x) { return __uint_as_float(x); }
GS_FN f64 from_bits(u64 x) { return __longlong_as_double(x); }

// `a` where the word's top bit is set, else `b`.
GS_FN f32 select_by_top_bit(u32 word, f32 a, f32 b) { return select(int32(word) < 0, a, b); }
GS_FN f64 select_by_top_bit(u64 word, f64 a, f64 b) { return select(int64(word) < 0, a, b); }

GS_FN f64 fmod(f64 x, f64 y) { return ::fmod(x.value, y.value); }  // it is exact

GS_FN u64 multiply_low_halves(u64 a, u64 b) { return u64(u32(a)) * u32(b); }

// Reals convert to integers by truncation; to_u32 of a real needs it in [0, 2^31).
template <class T> GS_FN u64 to_u64(T x) { return x; }
GS_FN i64 to_i64(u64 x) { return x; }
GS_FN i64 to_i64(f64 x) { return __double2ll_rz(x.value); }
GS_FN u32 to_u32(u64 x) { return x; }
GS_FN u32 to_u32(f32 x) { return __float2int_rz(x.value); }
GS_FN u32 to_u32(f64 x) { return __double2int_rz(x.value); }
GS_FN f32 to_f32(u32 x) { return __uint2float_rn(x); }
GS_FN f32 signed_to_f32(u32 x) { return __int2float_rn(x); }
GS_FN f64 to_f64(i64 x) { return __ll2double_rn(x); }
GS_FN f32 to_f32(f64 x) { f32 r; asm("cvt.rn.f32.f64 %0, %1;" : "=f"(r.value) : "d"(x.value)); return r; }
GS_FN f64 to_f64(f32 x) { f64 r; asm("cvt.f64.f32 %0, %1;" : "=d"(r.value) : "f"(x.value)); return r; }

}  // namespace gs
