/* Runs a grid: blocks one after another, and a block's threads as fibers that switch at barriers and votes. */
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "internal.h"

enum { MOST_THREADS = 1024, STACK = 1 << 19 }; /* each PTX register takes eight bytes of the stack */

Thread *thread;
u32 ntid[3], ctaid[3], nctaid[3];
int order_matters;
u64 votes; /* cast in the last launch, by all lanes together */

static Thread threads[MOST_THREADS];
static char stacks[MOST_THREADS][STACK + 1024] __attribute__((aligned(64)));
static u32 offers[32]; /* what each lane brought to the warp operation just released */
static void (*kernel)(void **);
static void **arguments;
static char error[256];

#if defined(__x86_64__)
static void *scheduler;
void switch_fiber(void **save, void *resume) __attribute__((visibility("hidden")));
__asm__(".text\nswitch_fiber:\n"
        "push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15\n"
        "mov %rsp, (%rdi); mov %rsi, %rsp\n"
        "pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp; ret");
static void *new_fiber(int number, void (*entry)(void)) {
    void **frame = (void **)(stacks[number] + STACK) - 8; /* six saved registers, then the return address */
    frame[6] = entry;
    return frame;
}
#else
#include <ucontext.h>
static ucontext_t contexts[MOST_THREADS + 1];
static void *scheduler = contexts + MOST_THREADS;
static void switch_fiber(void **save, void *resume) { swapcontext(*save, resume); }
static void *new_fiber(int number, void (*entry)(void)) {
    getcontext(contexts + number);
    contexts[number].uc_stack = (stack_t){.ss_sp = stacks[number], .ss_size = STACK};
    makecontext(contexts + number, entry, 0);
    return contexts + number;
}
#endif

static void wait_in(int state) {
    thread->state = state;
    switch_fiber(&thread->context, scheduler);
}

void fail(const char *format, ...) {
    va_list values;
    va_start(values, format);
    int length = snprintf(error, sizeof error, "block %u, thread %u: ", ctaid[0], thread->number);
    vsnprintf(error + length, sizeof error - length, format, values);
    va_end(values);
    for (;;) wait_in(FINISHED);
}

int on_own_stack(u64 address) { return address - (u64)stacks[thread->number] < STACK; }

void meet_block(void) { wait_in(AT_BARRIER); }

void meet_warp(u32 mask, u32 offered, u32 site) {
    if (!(mask >> thread->number % 32 & 1)) fail("a lane is not in the mask of its own warp operation");
    thread->mask = mask, thread->offered = offered, thread->site = site;
    wait_in(AT_WARP);
}

u32 ballot(u32 mask, u32 vote, u32 site) {
    meet_warp(mask, vote, site);
    u32 result = 0;
    for (int lane = 0; lane < 32; lane++) result |= (offers[lane] & 1) << lane;
    votes++;
    return result & mask;
}

u32 shuffle(enum shuffle_mode mode, u32 value, u32 operand, u32 limits, u32 mask, int *valid, u32 site) {
    int lane = thread->number % 32, segment = limits >> 8 & 31, limit = (lane & segment) | (limits & 31 & ~segment);
    int b = operand & 31;
    int source = mode == UP          ? lane - b
                 : mode == DOWN      ? lane + b
                 : mode == BUTTERFLY ? lane ^ b
                                     : (lane & segment) | (b & ~segment);
    meet_warp(mask, value, site);
    *valid = mode == UP ? source >= limit : source <= limit;
    return offers[*valid ? source : lane];
}

static void enter(void) {
    kernel(arguments);
    wait_in(FINISHED);
}

/* Releases the lanes of one warp operation, if all that its mask names have come to that same instruction. */
static int release_lanes(Thread *warp, int lanes) {
    for (Thread *waiter = warp; waiter < warp + lanes; waiter++) {
        if (waiter->state != AT_WARP) continue;
        int complete = 1;
        for (int i = 0; i < lanes; i++)
            if (waiter->mask >> i & 1) complete &= warp[i].state == AT_WARP && warp[i].site == waiter->site;
        if (!complete) continue;
        memset(offers, 0, sizeof offers);
        for (int i = 0; i < lanes; i++)
            if (waiter->mask >> i & 1) offers[i] = warp[i].offered, warp[i].state = RUNNING;
        return 1;
    }
    return 0;
}

static void run_block(int count, int backwards) {
    const int warps = (count + 31) / 32;
    for (int i = 0; i < count; i++)
        threads[i] =
            (Thread){{i % ntid[0], i / ntid[0] % ntid[1], i / ntid[0] / ntid[1]}, i, .context = new_fiber(i, enter)};
    for (const u32* variable = shared_layout; variable[1]; variable += 2)
        memset(shared_memory + variable[0], 0xA5, variable[1]);

    for (int waiting = 1; waiting;) {
        for (int w = 0; w < warps; w++) {
            Thread *warp = threads + 32 * (backwards ? warps - 1 - w : w);
            const int lanes = threads + count - warp < 32 ? threads + count - warp : 32;
            do {
                for (int i = 0; i < lanes && !*error; i++) {
                    thread = warp + (backwards ? lanes - 1 - i : i);
                    if (thread->state == RUNNING) switch_fiber(&scheduler, thread->context);
                }
                if (*error) return;
            } while (release_lanes(warp, lanes));
        }
        waiting = 0;
        for (int i = 0; i < count; i++) {
            if (threads[i].state == AT_WARP) {
                snprintf(error, sizeof error,
                         "block %u, thread %d: divergent warp operation: a lane in its mask never comes", ctaid[0], i);
                return;
            }
            if (threads[i].state == AT_BARRIER) threads[i].state = RUNNING, waiting = 1;
        }
    }
}

static void run_grid(int backwards) {
    const u64 blocks = (u64)nctaid[0] * nctaid[1] * nctaid[2];
    votes = 0;
    for (u64 i = 0; i < blocks && !*error; i++) {
        const u64 block = backwards ? blocks - 1 - i : i;
        ctaid[0] = block % nctaid[0], ctaid[1] = block / nctaid[0] % nctaid[1],
        ctaid[2] = block / nctaid[0] / nctaid[1];
        run_block(ntid[0] * ntid[1] * ntid[2], backwards);
    }
}

/* Returns an error message, empty if all went well. A kernel with shared memory runs twice, in both thread
   orders, and must write the same both times. */
const char* launch(void (*entry)(void**), void** values, const u32* grid, const u32* block, const u32* layout,
                   int on_device) {
    const u64 count = (u64)block[0] * block[1] * block[2];
    if (count < 1 || count > MOST_THREADS) return "bad block size";
    kernel = entry, arguments = values, shared_layout = layout, device = on_device;
    memcpy(nctaid, grid, sizeof nctaid), memcpy(ntid, block, sizeof ntid);
    *error = order_matters = 0;
    journaling = layout[1] != 0;
    u64 reversed = 0;
    if (journaling) run_grid(1), reversed = close_journal(1);
    run_grid(0);
    if (close_journal(0) != reversed && !order_matters && !*error)
        return "the result depends on the order of threads: a barrier is missing";
    return error;
}
