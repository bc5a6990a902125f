// Floating point on a GPU. Each operation is spelt as PTX, so that no compiler flag can fuse, approximate or flush it.
// CuPy always adds -ftz=true, and a user's own kernel may be built with anything.
#pragma once

#define GS_FN __device__ __forceinline__
#define GS_UNROLL _Pragma("unroll")
#define GS_USERS __device__ inline
#define GS_TABLE __device__ __align__(16)

namespace gs {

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
    GS_FN F select(bool mask, F a, F b) { return mask ? a.value : b.value; } \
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

GS_FN uint32 bits(f32 x) { return __float_as_uint(x.value); }
GS_FN uint64 bits(f64 x) { return __double_as_longlong(x.value); }
GS_FN f32 from_bits(uint32 x) { return __uint_as_float(x); }
GS_FN f64 from_bits(uint64 x) { return __longlong_as_double(x); }

GS_FN f64 fmod(f64 x, f64 y) { return ::fmod(x.value, y.value); }  // it is exact

// Reals convert to integers by truncation; to_u32 of a real needs it in [0, 2^31).
GS_FN int64 to_i64(f64 x) { return __double2ll_rz(x.value); }
GS_FN uint32 to_u32(f32 x) { return __float2int_rz(x.value); }
GS_FN uint32 to_u32(f64 x) { return __double2int_rz(x.value); }
GS_FN f32 to_f32(uint32 x) { return __uint2float_rn(x); }
GS_FN f32 signed_to_f32(uint32 x) { return __int2float_rn(x); }
GS_FN f64 to_f64(int64 x) { return __ll2double_rn(x); }
GS_FN f32 to_f32(f64 x) { f32 r; asm("cvt.rn.f32.f64 %0, %1;" : "=f"(r.value) : "d"(x.value)); return r; }
GS_FN f64 to_f64(f32 x) { f64 r; asm("cvt.f64.f32 %0, %1;" : "=d"(r.value) : "f"(x.value)); return r; }

GS_FN void trap() { __trap(); }

// A table is written out as its bits.
template <class T> GS_FN const T* table_of(const void* words) { return static_cast<const T*>(words); }

}  // namespace gs
