// What a lane keeps in global memory between launches: the words of its state, then its list of scores.
#pragma once
#include "cuda/warp.h"
#include "history.h"

namespace gs {

constexpr int FINISHED = 2, ENTRIES = 3;           // the words that hold the list's two lengths
constexpr uint32 MOST_CELLS = 64, FULL_LIST = 192;  // in the list: for one history, and in all

// Neighbouring lanes have neighbouring addresses.
struct LaneMemory {
    uint64* words;
    Entry* entries;
    int64 lanes;

    GS_FN LaneMemory(const Run& run, int word_count) : lanes(warps() * WARP) {
        uint64* const start = static_cast<uint64*>(run.memory);
        const int64 own = warp() * WARP + lane();
        words = start + own, entries = reinterpret_cast<Entry*>(start + word_count * lanes) + own;
    }
    GS_FN uint64& word(int i) const { return words[i * lanes]; }
    GS_FN Entry& entry(uint32 i) const { return entries[i * lanes]; }
};

// Warps spread over copies of a small tally, so that their atomic additions seldom meet.
template <class T> GS_FN T* own_copy(const TallyMemory& tally) {
    return static_cast<T*>(tally.cells) + (warp() & (tally.copies - 1)) * tally.size;
}

}  // namespace gs
