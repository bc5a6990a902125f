// The CPU loops that run a program: straight through, or by rejection over a packed list of pending slots.
#pragma once
#include "context.h"
#include "cpu/compress.h"

namespace gs {

template <class T> GS_FN T smaller(T a, T b) { return a < b ? a : b; }

// out[lane * N + i] = result[i][lane]
template <int N, class T> GS_FN void store_interleaved(T* out, const Lanes<T> (&result)[N]) {
    if constexpr (N == 1) return result[0].store(out);
#ifdef GS_AVX2
    else if constexpr (N * sizeof(T) % 16 == 0) {
        constexpr int K = 16 / sizeof(T);
        GS_UNROLL for (int p = 0; p < LANES / (2 * K); ++p) {
            GS_UNROLL for (int column = 0; column < N; column += K) {
                Vector<uint64> matrix[K];
                GS_UNROLL for (int i = 0; i < K; ++i) matrix[i] = Vector<uint64>(result[column + i].part[p]);
                simd::transpose_halves(matrix);
                GS_UNROLL for (int i = 0; i < K; ++i) {
                    T* row = out + (2 * K * p + i) * N + column;
                    simd::write_halves(row, row + K * N, matrix[i]);
                }
            }
        }
    } else if constexpr (N == 3 && sizeof(T) == 8) {  // points and directions
        GS_UNROLL for (int p = 0; p < LANES / 4; ++p, out += 12) {
            const simd::Longs x = simd::Longs(result[0].part[p]), y = simd::Longs(result[1].part[p]);
            const simd::Longs z = simd::Longs(result[2].part[p]);
            simd::write_halves(out, out + 6, GS_SHUFFLE(int64, x, y, 0, 4, 2, 6));
            simd::write_halves(out + 2, out + 8, GS_SHUFFLE(int64, z, x, 0, 5, 2, 7));
            simd::write_halves(out + 4, out + 10, GS_SHUFFLE(int64, y, z, 1, 5, 3, 7));
        }
    }
#endif
    else {
        GS_UNROLL for (int i = 0; i < N; ++i) {
            const Spilled<T> values(result[i]);
            GS_UNROLL for (int lane = 0; lane < LANES; ++lane) out[lane * N + i] = values.lane[lane];
        }
    }
}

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
        const int turns = smaller(smaller<int64>(AHEAD<P>, before_carry(index) / LANES), (end - start + STEP - 1) / STEP);
        const auto context = [&](int turn) __attribute__((always_inline)) {
            const int64 first = start + turn * STEP;
            return Context{call, {lane_numbers<uint32>() + uint32(index + turn * LANES), uint32(index >> 32)}, first, 0u,
                           lane_numbers<uint32>() * uint32(P::GROUP), first >= 0 && first + STEP <= call.count};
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

template <int WIDTH, class T> GS_FN void scatter(T* out, const u32& entries, const Lanes<T> (&result)[WIDTH]) {
    const Spilled<uint32> slots(entries & uint32(SLOTS - 1));
    for (int i = 0; i < WIDTH; ++i) {
        const Signed<T>* values = reinterpret_cast<const Signed<T>*>(result + i);  // integer stores are the faster
        GS_UNROLL for (int lane = 0; lane < LANES; ++lane) write(out + uint64(slots.lane[lane]) * WIDTH + i, values[lane]);
    }
}

// Every pass tries all pending slots and packs the refused ones to the front of the list. Results are
// stored whether they stand or not, which needs no branch: a later attempt overwrites them.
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
                else scatter(out, entries, results[turn]);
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

// Defines a library's one entry point. `loop` is fill, tally_moments or tally_bins.
#define GS_EXPORT(loop, Result) \
    extern "C" __attribute__((visibility("default"))) void gs_run( \
        const gs::Program::Arguments* arguments, const gs::Call* call, gs::int64 begin, gs::int64 end, Result* out) { \
        gs::loop<gs::Program>(*arguments, *call, begin, end, out); \
    }
