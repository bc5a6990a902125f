// Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011): 128 random bits from a counter and a key.
#pragma once
#include "words.h"

namespace gs {

// The key as each round sees it. Python fills this in once, so that a kernel only loads it.
struct Key {
    uint32 round[10][2];

    static GS_FN Key from(uint64 key) {
        Key schedule;
        GS_UNROLL for (uint32 i = 0; i < 10; ++i) {
            schedule.round[i][0] = uint32(key) + i * 0x9E3779B9u;
            schedule.round[i][1] = uint32(key >> 32) + i * 0xBB67AE85u;
        }
        return schedule;
    }
};

// Four 32-bit words, in the lane order of words.h.
struct Block {
    u32 word[4];
};

// The counter's words are the two halves of `index`, then the low halves of `third` and `fourth`.
GS_FN Block philox(const Key& key, u64 index, u64 third, u64 fourth) {
    u32 a = words::low(index), b = words::crossed(words::high(index));
    u32 c = words::low(third), d = words::crossed(words::low(fourth));
    GS_UNROLL for (int round = 0; round < 10; ++round) {
        const u32 left = words::crossed_high_product(a, 0xD2511F53u), right = words::crossed_high_product(c, 0xCD9E8D57u);
        const u32 next_a = right ^ words::early(b ^ key.round[round][0]);
        const u32 next_c = left ^ words::early(d ^ key.round[round][1]);
        b = c * 0xCD9E8D57u;
        d = a * 0xD2511F53u;
        a = next_a;
        c = next_c;
    }
    return {{a, words::crossed(b), c, words::crossed(d)}};
}

GS_FN u32 word32(const Block& block, int first) { return words::in_order(block.word[first]); }
GS_FN u64 word64(const Block& block, int first) { return words::join(block.word[first], block.word[first + 1]); }

}  // namespace gs
