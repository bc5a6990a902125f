// The CPU loop that runs histories. Each segment has a queue of the particles that wait at it, a column for each
// value. A pass takes the longest queue through its segment, and packs each particle into the queue of its next one.
// Those that finish drop out, and new ones take their places.
#pragma once
#include "cpu/compress.h"
#include "cpu/history_tallies.h"

namespace gs {

struct alignas(64) Queue {
    static constexpr int ROOM = POOL + 2 * LANES;
    uint32 row[ROOM], slot[ROOM], narrow[Plan::NARROW + 1][ROOM];
    uint64 wide[Plan::WIDE + 1][ROOM];
};

// A thread's own memory. It starts as zeros.
struct Pool {
    Queue queues[Plan::SEGMENTS];
    int waiting[Plan::SEGMENTS];
    int64 next_row, end_row;  // what is left of its chunk
    int live, used_slots, free_slots;
    uint32 free[Queue::ROOM];  // the slots of finished particles
    Tallies tallies;
};

// The lengths of the arrays that a pass appends to. Apart from the pool, they can stay in registers.
struct Lengths {
    int queue[Plan::SEGMENTS], log[Plan::TALLIES + 1], free;
};

// One set of lanes, as a segment sees it.
struct Particles : Context {
    const Run& run;
    Pool& pool;
    Lengths& lengths;
    const Queue& queue;
    int start;
    uint32 used;  // the other lanes repeat a particle, and must have no effect

    template <class T> GS_FN T state(int column) const {
        if constexpr (sizeof(T) == sizeof(u32)) return from_raw(u32::load(queue.narrow[column] + start), (T*)nullptr);
        else return from_raw(u64::load(queue.wide[column] + start), (T*)nullptr);
    }
    GS_FN u32 slot() const { return u32::load(queue.slot + start); }
    GS_FN uint32 lanes(const Mask& mask) const { return ballot(mask) & used; }

    template <int TARGET, class... T> GS_FN void jump(const Mask& mask, const T&... values) const {
        Queue& to = pool.queues[TARGET];
        const uint32 chosen = lanes(mask);
        const int end = lengths.queue[TARGET];
        [[maybe_unused]] int narrow = 0, wide = 0;
        [[maybe_unused]] const auto pack = [&](const auto& value) __attribute__((always_inline)) {
            if constexpr (sizeof value == sizeof(u32)) compress(to.narrow[narrow++] + end, value, chosen);
            else compress(to.wide[wide++] + end, value, chosen);
        };
        (pack(raw(values)), ...);
        if constexpr (Plan::HAS_LISTS) compress(to.slot + end, own_slot, chosen);
        lengths.queue[TARGET] = end + compress(to.row + end, offset, chosen);
    }

    GS_FN void finish(const Mask& mask) const {
        if constexpr (Plan::HAS_LISTS) lengths.free += compress(pool.free + lengths.free, own_slot, lanes(mask));
    }

    template <int TALLY> GS_FN void score(const Mask& mask, const u32& cell, const f64& weight) const {
        Tallies::Log& log = pool.tallies.logs[TALLY];
        const uint32 chosen = lanes(mask);
        const int end = lengths.log[TALLY];
        if constexpr (Plan::mode(TALLY) != COUNTED) compress(log.weight + end, weight, chosen);
        if constexpr (Plan::mode(TALLY) == SUMMED) compress(log.slot + end, own_slot, chosen);
        lengths.log[TALLY] = end + compress(log.cell + end, cell, chosen);
    }

    static GS_FN Spilled<uint64> words(const u64& x) { return x; }
    static GS_FN Spilled<uint64> words(const u32& x) { return to_u64(x); }

    template <int COLUMN, class T> GS_FN void result(const Mask& mask, const T& value) const {
        const Spilled<uint32> rows(offset);
        const Spilled<uint64> own = words(raw(value));
        for (uint32 left = lanes(mask); left; left &= left - 1) {
            const int lane = __builtin_ctz(left);
            const int64 row = first + rows.lane[lane];
            if constexpr (sizeof(raw(value)) == sizeof(u32)) static_cast<uint32*>(run.results[COLUMN])[row] = own.lane[lane];
            else static_cast<uint64*>(run.results[COLUMN])[row] = own.lane[lane];
        }
    }

    template <int PLACE, class... T> GS_FN void record(const Mask& mask, const T&... values) const {
        const Spilled<uint64> columns[] = {words(raw(sample(0))), words(u64(PLACE)), words(raw(values))...};
        for (uint32 left = lanes(mask); left; left &= left - 1) {
            uint64* word = run.records + run.counters->records++ * Plan::RECORD_WORDS;
            for (const Spilled<uint64>& column : columns) *word++ = column.lane[__builtin_ctz(left)];
        }
    }

    // Status::values gets the row, and then the bits of each value.
    template <class... T> GS_FN void fault(const Mask& failed, int check, const T&... values) const {
        const Spilled<uint64> columns[] = {words(raw(sample(0))), words(raw(values))...};
        call.status->check = check + 1;
        double* word = call.status->values;
        for (const Spilled<uint64>& column : columns) write(word++, column.lane[__builtin_ctz(ballot(failed))]);
    }

    u32 own_slot = slot();  // read now, since a jump to the same queue writes over it
};

template <class T> GS_FN void repeat_last(T* column, int count) { Lanes<T>(column[count - 1]).store(column + count); }

template <int N, class A> GS_CALLED void run_queue(const A& arguments, const Call& call, const Run& run, Pool& pool) {
    typedef Segment<N> S;
    constexpr int AHEAD = 8;  // Philox runs ahead in a loop of its own, as in cpu/fill.h
    Queue& queue = pool.queues[N];
    const int count = pool.waiting[N];
    repeat_last(queue.row, count);
    for (int column = 0; column < S::NARROW; ++column) repeat_last(queue.narrow[column], count);
    for (int column = 0; column < S::WIDE; ++column) repeat_last(queue.wide[column], count);

    Lengths lengths = {};
    GS_UNROLL for (int i = 0; i < Plan::SEGMENTS; ++i) lengths.queue[i] = i == N ? 0 : pool.waiting[i];
    lengths.free = pool.free_slots;
    const int64 first = run.first;
    const uint64 id = call.position + first;
    const auto particles = [&](int start) __attribute__((always_inline)) {
        const u32 rows = u32::load(queue.row + start);
        const uint32 used = count - start < LANES ? (1u << (count - start)) - 1 : ~0u;
        return Particles{{call, {rows + uint32(id), uint32(id >> 32)}, first, 0u, rows}, run, pool, lengths, queue, start, used};
    };
    const auto drain = [&](int least) __attribute__((always_inline)) {
        GS_UNROLL for (int i = 0; i < Plan::TALLIES; ++i) pool.tallies.logs[i].count = lengths.log[i];
        pool.tallies.drain(run.tallies, least);
        GS_UNROLL for (int i = 0; i < Plan::TALLIES; ++i) lengths.log[i] = pool.tallies.logs[i].count;
    };
    for (int begin = 0; begin < count; begin += AHEAD * LANES) {
        const int end = count - begin < AHEAD * LANES ? count : begin + AHEAD * LANES;
        Block blocks[AHEAD][S::BLOCKS];
        for (int start = begin, turn = 0; start < end; start += LANES) S::draw(arguments, particles(start), blocks[turn++]);
        for (int start = begin, turn = 0; start < end; start += LANES) {
            if (!S::run(arguments, particles(start), blocks[turn++])) return;
            if constexpr (S::SCORES > 2) drain(2 * POOL);
        }
    }
    drain(0);
    if constexpr (Plan::HAS_LISTS) {
        for (int i = pool.free_slots; i < lengths.free; ++i) pool.tallies.end_history(run.tallies, pool.free[i]);
        pool.free_slots = lengths.free;
    }
    pool.live = 0;
    GS_UNROLL for (int i = 0; i < Plan::SEGMENTS; ++i) pool.live += pool.waiting[i] = lengths.queue[i];
}

template <int N = 0, class A> GS_FN void run_segment(int number, const A& arguments, const Call& call, const Run& run, Pool& pool) {
    if (number == N) run_queue<N>(arguments, call, run, pool);
    else if constexpr (N + 1 < Plan::SEGMENTS) run_segment<N + 1>(number, arguments, call, run, pool);
}

// Put new particles in the first queue, if enough have finished. Returns how many.
GS_FN int assign_rows(const Run& run, Pool& pool) {
    int room = ((run.chunk < POOL ? run.chunk : POOL) - pool.live) / LANES * LANES;
    if (room < POOL / 8 && pool.live) return 0;
    if (pool.next_row >= pool.end_row && pool.end_row < run.size) {
        pool.next_row = __atomic_fetch_add(run.next_row, run.chunk, __ATOMIC_RELAXED);
        pool.end_row = pool.next_row + run.chunk < run.size ? pool.next_row + run.chunk : run.size;
    }
    if (room > pool.end_row - pool.next_row) room = pool.end_row > pool.next_row ? pool.end_row - pool.next_row : 0;
    Queue& queue = pool.queues[0];
    for (int i = 0; i < room; i += LANES) (lane_numbers<uint32>() + uint32(pool.next_row + i)).store(queue.row + i);
    if constexpr (Plan::HAS_LISTS)
        for (int i = 0; i < room; ++i) queue.slot[i] = pool.free_slots ? pool.free[--pool.free_slots] : pool.used_slots++;
    pool.next_row += room;
    return pool.waiting[0] = room;
}

// Works until the rows are done, a check fails, the records or entries need emptying, or `rounds` sets of lanes have run.
template <class A> GS_FN void run_histories(const A& arguments, const Call& call, const Run& run) {
    Pool& pool = *static_cast<Pool*>(run.memory);
    Deposits& deposits = pool.tallies.deposits;
    run.counters->unfinished = 1, deposits.handed_over.size = 0;
    for (int64 rounds = 0; rounds < run.rounds && !has_failed(call) && !deposits.out_of_memory;) {
        if (int64(run.counters->records) + POOL * Plan::RECORDS > run.record_room || deposits.handed_over.size > 1 << 16) break;
        int number = 0;
        if (!assign_rows(run, pool))
            for (int i = 1; i < Plan::SEGMENTS; ++i) number = pool.waiting[i] > pool.waiting[number] ? i : number;
        if (!pool.waiting[number]) {
            run.counters->unfinished = 0;
            break;
        }
        rounds += pool.waiting[number] / LANES + 1;
        run_segment(number, arguments, call, run, pool);
    }
    deposits.flush(run.tallies);
    run.counters->entries = deposits.handed_over.size;
    if (deposits.out_of_memory) run.counters->unfinished = 2;
}

}  // namespace gs

#define GS_VISIBLE extern "C" __attribute__((visibility("default")))
#define GS_EXPORT_HISTORIES \
    GS_VISIBLE gs::int64 gs_pool_bytes() { return sizeof(gs::Pool); } \
    GS_VISIBLE void* gs_entries(gs::Pool* pool) { return pool->tallies.deposits.handed_over.entries; } \
    GS_VISIBLE void gs_release(gs::Pool* pool) { pool->tallies.release(); } \
    GS_VISIBLE void gs_run(const gs::Arguments* arguments, const gs::Call* call, const gs::Run* run) { \
        gs::run_histories(*arguments, *call, *run); \
    }
