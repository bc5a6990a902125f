#pragma once

// Defines a library's one entry point. `loop` is fill, tally_moments or tally_bins.
#define GS_EXPORT(loop, Result) \
    extern "C" __attribute__((visibility("default"))) void gs_run( \
        const gs::Program::Arguments* arguments, const gs::Call* call, gs::int64 begin, gs::int64 end, Result* out) { \
        gs::loop<gs::Program>(*arguments, *call, begin, end, out); \
    }
