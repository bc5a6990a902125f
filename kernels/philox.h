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

// The counter's words are the two halves of `index`, a u64 or a `Nearby`, then `third` and `fourth`.
template <class Index> GS_FN Block philox(const Key& key, const Index& index, u32 third, u32 fourth) {
    words::Word a = words::low(index), b = words::crossed_high(index);
    words::Word c = words::entering(third), d = words::crossed(words::entering(fourth));
    GS_UNROLL for (int round = 0; round < 10; ++round) {
        const words::Product left = words::product(a, 0xD2511F53u), right = words::product(c, 0xCD9E8D57u);
        b = b ^ key.round[round][0], d = d ^ key.round[round][1];
        // The first rounds are left open to the compiler, since much of them is the same for all samples.
        a = right.crossed_high ^ (round < 3 ? b : words::early(b));
        c = left.crossed_high ^ (round < 3 ? d : words::early(d));
        b = right.low;
        d = left.low;
    }
    return {{words::leaving(a), words::leaving(words::crossed(b)),
             words::leaving(c), words::leaving(words::crossed(d))}};
}

// The compiler then drops the steps that only the other words need.
template <int N> GS_FN Block first_words(Block block) {
    GS_UNROLL for (int i = N; i < 4; ++i) block.word[i] = 0u;
    return block;
}

GS_FN u32 word32(const Block& block, int first) { return words::reordered(block.word[first]); }
GS_FN u64 word64(const Block& block, int first) { return words::join(block.word[first], block.word[first + 1]); }

}  // namespace gs
