// Order-keeping compaction of an array's rows on a CPU.
#pragma once
#include "cpu/compress.h"

namespace gs {

// Bit i is set where flags[i] is not zero.
GS_FN uint32 chosen_lanes(const uint8* flags) {
#ifdef GS_X86
    typedef VectorOf<char, LANES>::type Bytes;
    return ~uint32(__builtin_ia32_pmovmskb256(Bytes(read<Bytes>(flags) == 0)));
#else
    uint32 chosen = 0;
    GS_UNROLL for (int i = 0; i < LANES; i += 8) {
        const uint64 bytes = read<uint64>(flags + i), low = 0x7f7f7f7f7f7f7f7full;
        chosen |= uint32(((((bytes & low) + low) | bytes) & ~low) * 0x0002040810204081ull >> 56) << i;
    }
    return chosen;
#endif
}

// Rows of `bytes` each; BYTES is that number where it is known at compile time, else 0.
template <int BYTES>
GS_FN void compact_rows(const uint8* flags, int64 count, const uint8* in, uint8* out, int64 kept, int64 bytes) {
    if (BYTES) bytes = BYTES;
    int64 from = 0, to = 0;
    for (; from + LANES <= count && to + LANES <= kept; from += LANES) {
        uint32 chosen = chosen_lanes(flags + from);
        if constexpr (BYTES == 4 || BYTES == 8) {
            typedef typename SignedOf<BYTES>::type T;
            prefetch<LANES>((const T*)in, from + 16 * LANES);
            prefetch<LANES>((const T*)out, to + 8 * LANES);
            to += compress((T*)(out + to * BYTES), Lanes<T>::load((const T*)(in + from * BYTES)), chosen);
        } else {
            for (; chosen; chosen &= chosen - 1)
                __builtin_memcpy(out + to++ * bytes, in + (from + __builtin_ctz(chosen)) * bytes, bytes);
        }
    }
    for (; from < count && to < kept; ++from)
        if (flags[from]) __builtin_memcpy(out + to++ * bytes, in + from * bytes, bytes);
}

}  // namespace gs

// `kept` is the number of flags set, and of rows in `out`.
extern "C" __attribute__((visibility("default"))) void gs_run(const gs::uint8* flags, gs::int64 count,
                                                              const gs::uint8* in, gs::uint8* out, gs::int64 kept,
                                                              gs::int64 bytes) {
    switch (bytes) {
        case 1: return gs::compact_rows<1>(flags, count, in, out, kept, bytes);
        case 4: return gs::compact_rows<4>(flags, count, in, out, kept, bytes);
        case 8: return gs::compact_rows<8>(flags, count, in, out, kept, bytes);
        case 12: return gs::compact_rows<12>(flags, count, in, out, kept, bytes);
        case 24: return gs::compact_rows<24>(flags, count, in, out, kept, bytes);
        default: return gs::compact_rows<0>(flags, count, in, out, kept, bytes);
    }
}
