// Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011): 128 random bits from a counter and a key.
#pragma once
#include "lanes.h"

namespace gs {

struct Key {
    uint32 low, high;
};

// Four 32-bit words, each in the low half of a 64-bit lane. The high halves are junk: leaving them so
// lets a CPU feed one round's products to the next without a shuffle.
struct Block {
    u64 word[4];
};

// The counter's words are the two halves of `index`, then the low halves of `third` and `fourth`.
GS_FN Block philox(Key key, u64 index, u64 third, u64 fourth) {
    u64 a = index, b = index >> 32, c = third, d = fourth;
    GS_UNROLL for (uint32 round = 0; round < 10; ++round) {
        u64 left = multiply_low_halves(a, 0xD2511F53u);
        u64 right = multiply_low_halves(c, 0xCD9E8D57u);
        a = (right >> 32) ^ (b ^ u64(uint32(key.low + round * 0x9E3779B9u)));
        c = (left >> 32) ^ (d ^ u64(uint32(key.high + round * 0xBB67AE85u)));
        b = right;
        d = left;
    }
    return {{a, b, c, d}};
}

GS_FN u32 word32(const Block& block, int first) { return to_u32(block.word[first]); }
GS_FN u64 word64(const Block& block, int first) { return join_low_halves(block.word[first], block.word[first + 1]); }

}  // namespace gs
