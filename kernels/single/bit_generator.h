// The words of Generator.bits, one at a time, for NumPy's own generator.
#pragma once
#include "philox.h"

namespace gs {

struct WordStream {
    static constexpr uint64 BUFFERED = 256;
    uint64 key, position, buffer_end;
    uint32 words[BUFFERED];

    __attribute__((noinline)) void refill() {
        const Key schedule = Key::from(key);
        const uint64 first = position / BUFFERED * BUFFERED;
        for (uint64 i = 0; i < BUFFERED; i += 4) {
            const Block block = philox(schedule, (first + i) / 4, 0u, 0u);
            GS_UNROLL for (int word = 0; word < 4; ++word) words[i + word] = block.word[word];
        }
        buffer_end = first + BUFFERED;
    }

    GS_FN uint32 word() {
        if (position >= buffer_end) refill();
        return words[position++ % BUFFERED];
    }

    GS_FN uint64 pair() {
        const uint64 low = word();
        return low | uint64(word()) << 32;
    }
};

}  // namespace gs

#define GS_VISIBLE extern "C" __attribute__((visibility("default")))
GS_VISIBLE gs::uint32 gs_next_word(gs::WordStream* stream) { return stream->word(); }
GS_VISIBLE gs::uint64 gs_next_pair(gs::WordStream* stream) { return stream->pair(); }
GS_VISIBLE double gs_next_double(gs::WordStream* stream) { return gs::int64(stream->pair() >> 11) * 0x1p-53; }
