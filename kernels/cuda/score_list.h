// Each lane's list of its histories' totals, in global memory. It is a ring: entries are numbered without end, and
// `room` is a power of two. A hash table of those numbers finds the open history's entry for a cell. It is never
// cleared, since a number from before that history counts as a free place.
#pragma once
#include "cuda/warp.h"
#include "history.h"

namespace gs {

// Neighbouring lanes have neighbouring addresses.
template <class T> GS_FN T& of_this_lane(T* rows, int64 row) { return rows[(row * warps() + warp()) * WARP + lane()]; }

// The numbers of the first entry that has not been collected, of the open history's first, and of the next.
// They are the first three words of a lane's memory.
struct ListMarks {
    uint32 closed, open, end;

    static GS_FN ListMarks of(const Run& run) {
        const uint64* words = static_cast<uint64*>(run.memory);
        return {uint32(of_this_lane(words, 0)), uint32(of_this_lane(words, 1)), uint32(of_this_lane(words, 2))};
    }
};

struct ScoreList {
    void* memory;  // `room` rows of entries, then twice as many rows of places, which start as zeros
    uint32 room;

    GS_FN Entry& entry(uint32 number) const { return of_this_lane(static_cast<Entry*>(memory), number & (room - 1)); }

    // It holds twice an entry's number, plus one.
    GS_FN uint32& place(uint32 at) const {
        return of_this_lane(static_cast<uint32*>(memory), int64(4) * room + (at & (2 * room - 1)));
    }

    GS_FN void add(ListMarks& marks, const Entry& score) const {
        const uint32 hash = (score.cell + score.tally * 0x632BE5ABu) * 0x9E3779B9u;
        for (uint32 at = uint64(hash) * room >> 31;; ++at) {
            const uint32 held = place(at), number = held >> 1;
            if (!(held & 1) || ((number - marks.open) & 0x7fffffffu) >= marks.end - marks.open) {
                place(at) = 2 * marks.end + 1, entry(marks.end++) = score;
                return;
            }
            if (Entry& total = entry(number); total.cell == score.cell && total.tally == score.tally) {
                total.weight = scalar(f64(total.weight) + f64(score.weight));
                return;
            }
        }
    }
};

// Warps spread over copies of a small tally, so that their atomic additions seldom meet.
template <class T> GS_FN T* own_copy(const TallyMemory& tally) {
    T* const cells = static_cast<T*>(tally.cells);
    __builtin_assume(__isGlobal(cells));  // an addition then need not wait for its result
    return cells + (warp() & (tally.copies - 1)) * tally.size;
}

}  // namespace gs
