/* Shared by scheduler.c and memory.c. */
#pragma once
#include "machine.h"

enum { SHARED_LIMIT = 1 << 17, ANY_DEVICE = -1 };

extern const u32 *shared_layout;
extern int device, journaling;

int on_own_stack(u64 address);
u64 close_journal(int undo);
