/* Device memory: which bytes exist, on which device, and a journal of the writes of one run. */
#include <stdlib.h>
#include <string.h>

#include "internal.h"

typedef struct {
    u64 start, size;
    int device;
} Region;

typedef struct {
    u8 *address;
    u32 size;
    u8 before[32];
} Entry;

static Region *regions; /* sorted by start */
static u64 region_count;
static Entry *journal;
static u64 journal_length, journal_room;

u8 shared_memory[SHARED_LIMIT] __attribute__((aligned(1024)));
const u32 *shared_layout; /* start and size of each shared variable, ending with a size of 0 */
int device, journaling;

/* The number of regions that start at or below the address. */
static u64 regions_below(u64 address) {
    u64 low = 0, high = region_count;
    while (low < high) {
        u64 middle = (low + high) / 2;
        if (regions[middle].start <= address) low = middle + 1;
        else high = middle;
    }
    return low;
}

void add_region(u64 start, u64 size, int owner) {
    u64 place = regions_below(start);
    regions = realloc(regions, ++region_count * sizeof *regions);
    memmove(regions + place + 1, regions + place, (region_count - 1 - place) * sizeof *regions);
    regions[place] = (Region){start, size, owner};
}

void remove_region(u64 start) {
    u64 place = regions_below(start);
    memmove(regions + place - 1, regions + place, (region_count-- - place) * sizeof *regions);
}

static const char *const ACCESSES[] = {"read", "write"};

void *reach_global(u64 address, u32 size, enum access access) {
    u64 below = regions_below(address);
    const Region *region = regions + below - 1;
    if (!below || address + size > region->start + region->size)
        fail("global %s of %u bytes is out of bounds", ACCESSES[access], size);
    if (address % size) fail("global %s of %u bytes is misaligned", ACCESSES[access], size);
    if (region->device != ANY_DEVICE && region->device != device)
        fail("global %s of device %d's memory on device %d", ACCESSES[access], region->device, device);
    if (access == WRITE && journaling) {
        if (journal_length == journal_room)
            journal = realloc(journal, (journal_room = 2 * journal_room + 1024) * sizeof *journal);
        journal[journal_length] = (Entry){(u8 *)address, size};
        memcpy(journal[journal_length++].before, (u8 *)address, size);
    }
    return (void *)address;
}

void *reach_shared(u64 offset, u32 size, enum access access) {
    offset = (u32)offset;
    if (offset % size) fail("shared %s of %u bytes is misaligned", ACCESSES[access], size);
    for (const u32 *variable = shared_layout; variable[1]; variable += 2)
        if (offset >= variable[0] && offset + size <= variable[0] + variable[1]) return shared_memory + offset;
    fail("shared %s of %u bytes is out of bounds", ACCESSES[access], size);
}

void *reach_generic(u64 address, u32 size, enum access access) {
    if (address - (u64)shared_memory < SHARED_LIMIT) return reach_shared(address - (u64)shared_memory, size, access);
    return on_own_stack(address) ? (void *)address : reach_global(address, size, access);
}

/* A digest of the final bytes at every address written, whatever the order of the writes. Empties the journal. */
u64 close_journal(int undo) {
    u64 digest = 0;
    for (u64 i = 0; i < journal_length; i++) {
        u64 hash = (u64)journal[i].address;
        for (u32 k = 0; k < journal[i].size; k++)
            hash = (hash ^ journal[i].address[k] ^ hash >> 29) * 0x9E3779B97F4A7C15ull;
        digest += hash ^ hash >> 32;
    }
    for (u64 i = journal_length; undo && i--;) memcpy(journal[i].address, journal[i].before, journal[i].size);
    journal_length = 0;
    return digest;
}
