// What a CPU does to a tally's cells when a call has succeeded. Nothing here can fail.
#pragma once
#include "cpu/deposit.h"

namespace gs {

template <class C> GS_FN void deposit_all(C* cells, const Entry* entries, int64 count, int64 tally) {
    constexpr int64 AHEAD = 24;
    for (int64 i = 0; i < count; ++i) {
        if (i + AHEAD < count && entries[i + AHEAD].tally == tally) __builtin_prefetch(cells + entries[i + AHEAD].cell, 1);
        if (entries[i].tally == tally) deposit(cells[entries[i].cell], entries[i].weight, false);
    }
}

extern "C" __attribute__((visibility("default")))
void gs_deposit(void* cells, int64 words, const Entry* entries, int64 count, int64 tally) {
    if (8 * words == sizeof(Cell)) deposit_all(static_cast<Cell*>(cells), entries, count, tally);
    else deposit_all(static_cast<BatchCell*>(cells), entries, count, tally);
}

extern "C" __attribute__((visibility("default"))) void gs_merge(void* cells, int64 size, const void* others, int64 words) {
    for (int64 i = 0; i < size; ++i) merge_row(cells, i, others, i, words);
}

}  // namespace gs
