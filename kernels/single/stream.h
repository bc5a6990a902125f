// A particle's random stream, for use inside your own kernel or C++ program.
#pragma once
#include "context.h"

namespace gs {

// `key` is Streams.key. `count` is the number of draws made so far: store it to continue in a later kernel.
struct Stream {
    Key key;
    uint64 id;
    uint32 count;

    GS_FN Stream(uint64 key, uint64 id, uint32 count = 0) : key(Key::from(key)), id(id), count(count) {}
};

// A sample of a vector law.
template <class T, int N> struct Point {
    T value[N];

    GS_FN T& operator[](int i) { return value[i]; }
    GS_FN const T& operator[](int i) const { return value[i]; }
};

// One draw: attempts until one is accepted.
template <class P>
GS_FN Point<typename P::Output, P::WIDTH> draw(Stream& stream, const typename P::Arguments& arguments) {
    if (stream.count == 0xffffffffu) trap();  // going on would repeat the stream
    const Call call = {0, 1, nullptr, stream.key};
    Lanes<typename P::Output> result[P::WIDTH];
    for (uint32 number = 0; !attempt<P>(arguments, {call, 0, 0, number}, result);) ++number;
    ++stream.count;
    Point<typename P::Output, P::WIDTH> point;
    GS_UNROLL for (int i = 0; i < P::WIDTH; ++i) point[i] = scalar(result[i]);
    return point;
}

}  // namespace gs
