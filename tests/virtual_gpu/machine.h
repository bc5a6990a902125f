/* What translated kernels may call. No system header is included, which halves the time to build one. */
#pragma once
typedef unsigned char u8, b8, pred;
typedef unsigned short u16, b16;
typedef unsigned int u32, b32;
typedef unsigned long long u64, b64;
typedef unsigned __int128 u128;
typedef signed char s8;
typedef short s16;
typedef int s32;
typedef long long s64;
typedef __int128 s128;
typedef float f32;
typedef double f64;

enum access { READ, WRITE };
enum shuffle_mode { UP, DOWN, BUTTERFLY, INDEX };

typedef struct {
    u32 index[3], number;
    enum { RUNNING, AT_WARP, AT_BARRIER, FINISHED } state;
    u32 mask, offered, site; /* of the warp operation at which it waits */
    void *context;
} Thread;

extern Thread *thread;
extern u32 ntid[3], ctaid[3], nctaid[3];
extern u8 shared_memory[];
extern int order_matters; /* set by a compare-and-swap, whose winner may differ between two correct runs */

void fail(const char *format, ...) __attribute__((noreturn));
void *reach_global(u64 address, u32 size, enum access access);
void *reach_shared(u64 offset, u32 size, enum access access);
void *reach_generic(u64 address, u32 size, enum access access);
void meet_block(void);
void meet_warp(u32 mask, u32 offered, u32 site);
u32 ballot(u32 mask, u32 vote, u32 site);
u32 shuffle(enum shuffle_mode mode, u32 value, u32 lane, u32 limits, u32 mask, int *valid, u32 site);

#define as_f32(x) (((union { u32 b; f32 f; }){.b = (x)}).f)
#define as_f64(x) (((union { u64 b; f64 f; }){.b = (x)}).f)
#define bits_f32(x) (((union { u32 b; f32 f; }){.f = (x)}).b)
#define bits_f64(x) (((union { u64 b; f64 f; }){.f = (x)}).b)
#define REAL_MIN(a, b) \
    ((a) != (a) ? (b) : (b) != (b) ? (a) : (a) < (b) || ((a) == (b) && __builtin_signbit(a)) ? (a) : (b))

static inline f32 flush(f32 x) { return __builtin_fabsf(x) < 0x1p-126f ? __builtin_copysignf(0, x) : x; }

static inline u32 reverse_bits(u32 x) {
    u32 reversed = 0;
    for (int bit = 0; bit < 32; ++bit) reversed |= (x >> bit & 1) << (31 - bit);
    return reversed;
}

static inline u32 permute(u32 low, u32 high, u32 selectors) {
    u32 result = 0;
    for (int i = 0; i < 4; i++) {
        u32 selector = selectors >> 4 * i & 15, byte = (low | (u64)high << 32) >> 8 * (selector & 7) & 255;
        result |= (selector & 8 ? (byte & 128 ? 255 : 0) : byte) << 8 * i;
    }
    return result;
}

static inline u64 insert_bits(u64 field, u64 base, u32 start, u32 length) {
    u64 mask = (length >= 64 ? ~0ull : (1ull << length) - 1) << start;
    return (base & ~mask) | (field << start & mask);
}
