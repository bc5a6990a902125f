// Floating point on the host, one value at a time, in a program that may be built with anyone's flags.
#pragma once

#if defined(__FAST_MATH__) || __FINITE_MATH_ONLY__ || defined(__ASSOCIATIVE_MATH__) || defined(__RECIPROCAL_MATH__) || \
    defined(__NO_SIGNED_ZEROS__) || (__FLT_EVAL_METHOD__ != 0 && __FLT_EVAL_METHOD__ != 16)
#error "These flags would change gpusample's numbers. Build this file without -ffast-math, its parts, or x87 arithmetic."
#endif
static_assert(sizeof(0.1) == 8, "This would change gpusample's numbers. Build without -fsingle-precision-constant.");

#ifndef GS_FN
#define GS_FN inline __attribute__((always_inline))
#endif
#define GS_UNROLL _Pragma("GCC unroll 32")
#define GS_USERS inline
#define GS_TABLE __attribute__((aligned(16)))

namespace gs {

// Hides where a value came from, so that no step is fused with the next, reordered, or replaced by a reciprocal.
template <class T> GS_FN T rounded(T x) {
#if defined(__x86_64__)
    asm("" : "+x"(x));
#elif defined(__aarch64__)
    asm("" : "+w"(x));
#else
    asm("" : "+m"(x));
#endif
    return x;
}

// Clang does not say when it is told to ignore NaNs or signed zeros. Here it must heed them.
#if defined(__clang__) && defined(__x86_64__)
#pragma float_control(precise, on, push)
#endif

#define GS_BINARY(F, op) GS_FN F operator op(F a, F b) { return rounded(a.value op b.value); }
#define GS_COMPARE(F, op) GS_FN bool operator op(F a, F b) { return a.value op b.value; }
#define GS_REAL(F, T, suffix) \
    struct F { \
        T value; \
        F() = default; \
        GS_FN F(T scalar) : value(scalar) {} \
    }; \
    GS_BINARY(F, +) GS_BINARY(F, -) GS_BINARY(F, *) GS_BINARY(F, /) \
    GS_COMPARE(F, <) GS_COMPARE(F, <=) GS_COMPARE(F, >) GS_COMPARE(F, >=) GS_COMPARE(F, ==) GS_COMPARE(F, !=) \
    GS_FN F operator-(F a) { return -a.value; } \
    GS_FN F abs(F a) { return __builtin_fabs##suffix(a.value); } \
    GS_FN F sqrt(F a) { return rounded(__builtin_sqrt##suffix(a.value)); } \
    GS_FN F floor(F a) { return __builtin_floor##suffix(a.value); } \
    GS_FN F rint(F a) { return __builtin_rint##suffix(a.value); } \
    GS_FN F fma(F a, F b, F c) { return rounded(__builtin_fma##suffix(a.value, b.value, c.value)); } \
    GS_FN F select(bool mask, F a, F b) { return mask ? a.value : b.value; } \
    GS_FN F cap(F a, F top) { return select(a < top, a, top); } \
    GS_FN T scalar(F a) { return a.value; }

GS_REAL(f32, float, f)
GS_REAL(f64, double, )

#undef GS_REAL
#undef GS_COMPARE
#undef GS_BINARY

template <class To, class From> GS_FN To same_bits(From from) {
    To to;
    __builtin_memcpy(&to, &from, sizeof to);
    return to;
}
GS_FN uint32 bits(f32 x) { return same_bits<uint32>(x.value); }
GS_FN uint64 bits(f64 x) { return same_bits<uint64>(x.value); }
GS_FN f32 from_bits(uint32 x) { return same_bits<float>(x); }
GS_FN f64 from_bits(uint64 x) { return same_bits<double>(x); }

GS_FN f64 fmod(f64 x, f64 y) { return __builtin_fmod(x.value, y.value); }

// A value that is out of range is one that will be discarded, but converting it would be undefined.
GS_FN int64 to_i64(f64 x) { return abs(x) < 0x1p63 ? int64(x.value) : int64(1ull << 63); }
GS_FN uint32 to_u32(f32 x) { return abs(x) < 0x1p31f ? int32(x.value) : 0; }
GS_FN uint32 to_u32(f64 x) { return abs(x) < 0x1p31 ? int32(x.value) : 0; }
GS_FN f32 to_f32(uint32 x) { return float(x); }
GS_FN f32 signed_to_f32(uint32 x) { return float(int32(x)); }
GS_FN f64 to_f64(int64 x) { return double(x); }
GS_FN f32 to_f32(f64 x) { return rounded(float(x.value)); }
GS_FN f64 to_f64(f32 x) { return double(x.value); }

#if defined(__clang__) && defined(__x86_64__)
#pragma float_control(pop)
#endif

GS_FN void trap() { __builtin_trap(); }

// A table is written out as its bits. The compiler must not know that they are of another type.
template <class T> GS_FN const T* table_of(const void* words) {
    asm("" : "+r"(words));
    return static_cast<const T*>(words);
}

}  // namespace gs
