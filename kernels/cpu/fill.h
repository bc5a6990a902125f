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

// Writes samples [begin, end) of the call, the first of them at out[0].
template <class P>
GS_FN void fill_direct(const typename P::Arguments& arguments, const Call& call, int64 begin, int64 end,
                       typename P::Output* out) {
    typedef typename P::Output T;
    constexpr int STEP = LANES * P::GROUP;
    const auto context = [&call](int64 first) __attribute__((always_inline)) {
        return Context{call, lane_numbers<uint64>() + (call.position + first) / P::GROUP,
                       lane_numbers<int64>() * int64(P::GROUP) + first, uint64(0),
                       first + STEP <= call.count ? first : -1};
    };
    for (int64 start = begin - (call.position + begin) % P::GROUP; start < end; start += AHEAD<P> * STEP) {
        const int turns = smaller<int64>(AHEAD<P>, (end - start + STEP - 1) / STEP);
        Block blocks[AHEAD<P>][P::BLOCKS];
        for (int turn = 0; turn < turns; ++turn) {
            P::draw(arguments, context(start + turn * STEP), blocks[turn]);
            prefetch<STEP * P::WIDTH>(out, (start + turn * STEP - begin) * P::WIDTH);
        }

        for (int turn = 0; turn < turns; ++turn) {
            const int64 first = start + turn * STEP;
            Lanes<T> result[P::GROUP * P::WIDTH];
            P::run(arguments, context(first), blocks[turn], result);

            T ragged[STEP * P::WIDTH];
            const bool whole = first >= begin && first + STEP <= end;
            store_interleaved(whole ? out + (first - begin) * P::WIDTH : ragged, result);
            if (__builtin_expect(!whole, 0)) {
                const int64 from = first < begin ? begin : first, to = smaller(first + STEP, end);
                __builtin_memcpy(out + (from - begin) * P::WIDTH, ragged + (from - first) * P::WIDTH,
                                 (to - from) * P::WIDTH * sizeof(T));
            }
        }
    }
}

// A pending entry is attempt << SLOT_BITS | slot.
constexpr int SLOT_BITS = 12, SLOTS = 1 << SLOT_BITS;

template <int WIDTH, class T> GS_FN void scatter(T* out, const uint32* entries, const Lanes<T> (&result)[WIDTH]) {
    for (int i = 0; i < WIDTH; ++i) {
        const T* values = reinterpret_cast<const T*>(result + i);
        GS_UNROLL for (int lane = 0; lane < LANES; ++lane)
            out[uint64(entries[lane] % SLOTS) * WIDTH + i] = values[lane];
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

    int pass = 0;
    const auto context = [&](int next) __attribute__((always_inline)) {
        const u64 entry = to_u64(u32::load(pending + next)), element = (entry & uint64(SLOTS - 1)) + uint64(begin);
        return Context{call, element + call.position, to_i64(element), entry >> SLOT_BITS,
                       pass == 0 && next + LANES <= count ? begin + next : -1};
    };
    for (int from = 0; count > 0; ++pass) {
        u32(pending[count - 1]).store(pending + count);  // spare lanes repeat the last entry
        int kept = from;
        for (int start = from; start < count; start += AHEAD<P> * LANES) {
            const int turns = smaller(AHEAD<P>, (count - start + LANES - 1) / LANES);
            Block blocks[AHEAD<P>][P::BLOCKS];
            for (int turn = 0; turn < turns; ++turn) P::draw(arguments, context(start + turn * LANES), blocks[turn]);

            Lanes<T> results[AHEAD<P>][P::WIDTH];
            uint32 refused[AHEAD<P>];
            for (int turn = 0; turn < turns; ++turn)
                refused[turn] = ballot(!P::run(arguments, context(start + turn * LANES), blocks[turn], results[turn]));
            if (P::CAN_FAIL && has_failed(call)) return;

            for (int turn = 0, next = start; turn < turns; ++turn, next += LANES) {
                const int live = smaller(LANES, count - next);
                if (pass == 0 && live == LANES) store_interleaved(out + next * P::WIDTH, results[turn]);
                else scatter(out, pending + next, results[turn]);
                kept += compress(pending + kept, u32::load(pending + next) + uint32(SLOTS),
                                 refused[turn] & ~(~0ull << live));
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
        for (int64 first = begin; first < end; first += SLOTS)
            fill_by_rejection<P>(arguments, call, first, smaller<int64>(SLOTS, end - first),
                                 out + (first - begin) * P::WIDTH);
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
