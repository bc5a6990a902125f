// Packs the chosen lanes to the front, in order, without a branch.
#pragma once
#include "lanes.h"

namespace gs {

#ifdef GS_AVX2

// For each choice of the N elements in a register, the 32-bit permutation that packs them, four bits an index.
template <int N> struct Packings {
    uint32 order[1 << N];

    constexpr Packings() : order() {
        for (int choice = 0; choice < 1 << N; ++choice)
            for (int from = 0, to = 0; from < 8; ++from)
                if (choice >> (from * N / 8) & 1) order[choice] |= uint32(from) << 4 * to++;
    }
};

#endif

// Returns how many lanes `chosen` has. May write up to LANES values.
template <class T, int... P> GS_FN int compress(T* out, const Pack<T, P...>& values, uint32 chosen) {
    int count = 0;
#ifdef GS_AVX512
    constexpr int N = VECTOR_BYTES / sizeof(T);
    GS_UNROLL for (int p = 0; p < LANES / N; ++p) {
        const uint32 choice = chosen >> p * N & ((1 << N) - 1);
        const auto part = Vector<Signed<T>>(values.part[p]);  // packed in a register: to memory is slow on AMD
        if constexpr (N == 16) write(out + count, __builtin_ia32_compresssi512_mask(part, part, choice));
        else write(out + count, __builtin_ia32_compressdi512_mask(part, part, choice));
        count += __builtin_popcount(choice);
    }
#elif defined(GS_AVX2)
    constexpr int N = VECTOR_BYTES / sizeof(T);
    static constexpr Packings<N> packings;
    const Vector<uint32> shifts = {0, 4, 8, 12, 16, 20, 24, 28};
    GS_UNROLL for (int p = 0; p < LANES / N; ++p) {
        const uint32 choice = chosen >> p * N & ((1 << N) - 1);
        const Vector<uint32> order = (Vector<uint32>{} + packings.order[choice]) >> shifts;
        write(out + count, __builtin_ia32_permvarsi256(Vector<int32>(values.part[p]), Vector<int32>(order)));
        count += __builtin_popcount(choice);
    }
#else
    const Spilled<T> spilled(values);
    for (int lane = 0; lane < LANES; ++lane) {
        write(out + count, spilled.lane[lane]);
        count += chosen >> lane & 1;
    }
#endif
    return count;
}

}  // namespace gs
