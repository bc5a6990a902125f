// The CPU loops that run a program: straight through, or by rejection over a packed list of pending slots.
#pragma once
#include "context.h"
#include "cpu/compress.h"
#include "cpu/store.h"

namespace gs {

template <class T> GS_FN T smaller(T a, T b) { return a < b ? a : b; }

// Philox runs ahead of the rest, in a loop of its own, for this many sets of lanes. Each of the two loops
// is then short enough for the processor to overlap its turns.
template <class P> constexpr int AHEAD = P::BLOCKS <= 4 ? 16 : 2;

// How many indices from this one on share its high half.
GS_FN int64 before_carry(uint64 index) { return (1ll << 32) - uint32(index); }

// Writes samples [begin, end) of the call, the first of them at out[0].
template <class P>
GS_FN void fill_direct(const typename P::Arguments& arguments, const Call& call, int64 begin, int64 end,
                       typename P::Output* out) {
    typedef typename P::Output T;
    constexpr int STEP = LANES * P::GROUP;
    // Sets of lanes start at multiples of STEP in the generator's sequence, so none holds two high halves.
    for (int64 start = begin - (call.position + begin) % STEP; start < end;) {
        const uint64 index = (call.position + start) / P::GROUP;
        const int64 left = smaller((end - start + STEP - 1) / STEP, before_carry(index) / LANES);
        const int turns = smaller<int64>(AHEAD<P>, left);
        const auto context = [&](int turn) __attribute__((always_inline)) {
            const int64 first = start + turn * STEP;
            const Nearby indices = {lane_numbers<uint32>() + uint32(index + turn * LANES), uint32(index >> 32)};
            const bool dense = first >= 0 && first + STEP <= call.count;
            return Context{call, indices, first, 0u, lane_numbers<uint32>() * uint32(P::GROUP), dense};
        };
        Block blocks[AHEAD<P>][P::BLOCKS];
        for (int turn = 0; turn < turns; ++turn) {
            P::draw(arguments, context(turn), blocks[turn]);
            prefetch<STEP * P::WIDTH>(out, (start + turn * STEP - begin) * P::WIDTH);
        }

        for (int turn = 0; turn < turns; ++turn) {
            const int64 first = start + turn * STEP;
            Lanes<T> result[P::GROUP * P::WIDTH];
            P::run(arguments, context(turn), blocks[turn], result);

            T ragged[STEP * P::WIDTH];
            const bool whole = first >= begin && first + STEP <= end;
            store_interleaved(whole ? out + (first - begin) * P::WIDTH : ragged, result);
            if (__builtin_expect(!whole, 0)) {
                const int64 from = first < begin ? begin : first, to = smaller(first + STEP, end);
                __builtin_memcpy(out + (from - begin) * P::WIDTH, ragged + (from - first) * P::WIDTH,
                                 (to - from) * P::WIDTH * sizeof(T));
            }
        }
        start += turns * STEP;
    }
}

// A pending entry is attempt << SLOT_BITS | slot.
constexpr int SLOT_BITS = 12, SLOTS = 1 << SLOT_BITS;

// Every pass tries all pending slots and packs the refused ones to the front of the list. Results are
// stored whether they are accepted or not, which needs no branch: a later attempt overwrites them.
template <class P>
GS_FN void fill_by_rejection(const typename P::Arguments& arguments, const Call& call, int64 begin, int count,
                             typename P::Output* out) {
    typedef typename P::Output T;
    uint32 pending[SLOTS + 2 * LANES];
    for (int slot = 0; slot < count; slot += LANES) (lane_numbers<uint32>() + uint32(slot)).store(pending + slot);

    const uint64 index = call.position + begin;
    uint32 pass = 0;
    const auto context = [&](int next) __attribute__((always_inline)) {
        const u32 entry = u32::load(pending + next), slot = entry & uint32(SLOTS - 1);
        const bool dense = pass == 0 && next + LANES <= count;
        const int skipped = dense ? next : 0;
        return Context{call, {slot + uint32(index), uint32(index >> 32)}, begin + skipped, entry >> SLOT_BITS,
                       slot - uint32(skipped), dense, pass};
    };
    for (int from = 0; count > 0; ++pass) {
        u32(pending[count - 1]).store(pending + count);  // spare lanes repeat the last entry
        int kept = from;
        for (int start = from; start < count; start += AHEAD<P> * LANES) {
            const int turns = smaller(AHEAD<P>, (count - start + LANES - 1) / LANES);
            Block blocks[AHEAD<P>][P::BLOCKS];
            for (int turn = 0, next = start; turn < turns; ++turn, next += LANES) {
                P::draw(arguments, context(next), blocks[turn]);
                if (pass == 0) prefetch<LANES * P::WIDTH>(out, next * P::WIDTH);
            }

            Lanes<T> results[AHEAD<P>][P::WIDTH];
            uint32 refused[AHEAD<P>];
            for (int turn = 0; turn < turns; ++turn)
                refused[turn] = ballot(!P::run(arguments, context(start + turn * LANES), blocks[turn], results[turn]));
            if (P::CAN_FAIL && has_failed(call)) return;

            for (int turn = 0, next = start; turn < turns; ++turn, next += LANES) {
                const int live = smaller(LANES, count - next);
                const u32 entries = u32::load(pending + next);
                if (pass == 0 && live == LANES) store_interleaved(out + next * P::WIDTH, results[turn]);
                else store_scattered(out, entries & uint32(SLOTS - 1), results[turn]);
                kept += compress(pending + kept, entries + uint32(SLOTS), refused[turn] & ~(~0ull << live));
            }
        }
        // With nothing accepted, go deep on a few slots, so that a hopeless target meets its limit soon.
        from = kept == count && count > LANES ? count - LANES : 0;
        count = kept;
    }
}

template <class P>
__attribute__((noinline)) void fill(const typename P::Arguments& arguments, const Call& call, int64 begin, int64 end,
                                    typename P::Output* out) {
    if constexpr (P::REJECTS) {
        for (int64 first = begin, count; first < end && !(P::CAN_FAIL && has_failed(call)); first += count) {
            count = smaller(smaller<int64>(SLOTS, end - first), before_carry(call.position + first));
            fill_by_rejection<P>(arguments, call, first, count, out + (first - begin) * P::WIDTH);
        }
    } else {
        fill_direct<P>(arguments, call, begin, end, out);
    }
}

}  // namespace gs

#include "cpu/export.h"
