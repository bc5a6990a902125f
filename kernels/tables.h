// Table look-ups. A table is row-major with WIDTH columns; `first` points at the wanted column of row 0.
#pragma once
#include "context.h"

namespace gs {

// The columns in 16 aligned bytes of a row: one load on a GPU, one load and a transpose on a CPU.
template <class T> struct Chunk {
    static constexpr int SIZE = 16 / sizeof(T);
    Lanes<T> column[SIZE];
};

#ifdef GS_SINGLE

template <int WIDTH, class T, class Row> GS_FN Lanes<T> look_up(const T* first, Row row) {
    return first[int64(row) * WIDTH];
}

template <class T> struct Rows {
    const T* start;

    GS_FN Chunk<T> chunk(int column) const {
        struct alignas(16) Aligned { Chunk<T> chunk; };
#ifdef __CUDACC__
        const Aligned loaded = *reinterpret_cast<const Aligned*>(start + column);
#else
        Aligned loaded;
        __builtin_memcpy(static_cast<void*>(&loaded), start + column, sizeof loaded);
#endif
        return loaded.chunk;
    }
};
template <int WIDTH, class T, class Row> GS_FN Rows<T> find_rows(const T* table, Row row) {
    return {table + int64(row) * WIDTH};
}

// Each sample's own row of an array with one for every sample of the call.
template <int WIDTH, int GROUP, class T> GS_FN Lanes<T> look_up_own(const T* first, const Context& at, int slot) {
    return look_up<WIDTH>(first, at.element(slot));
}

GS_FN u32 same(Mask, u32 row) { return row; }
GS_FN uint32 first_lane(u32 x) { return x; }

template <class Row> GS_FN Mask look_up_flag(const uint8* flags, Row row) { return flags[row] != 0; }

template <class T, class S, class Row> GS_FN Lanes<T> look_up_widened(const S* array, Row row) {
    if constexpr (T(0.5) != 0) return to_f64(f32(array[row]));
    else return array[row];
}

#else

// In every lane, the row that the active ones have in common.
GS_FN u32 same(const Mask& active, const u32& row) {
    const uint32 lanes = ballot(active);
    return lanes ? Spilled<uint32>(row).lane[__builtin_ctz(lanes)] : 0u;
}
GS_FN uint32 first_lane(const u32& x) { return x.part[0][0]; }

// Scalar loads: on AMD, and on Intel since the Downfall fix, they beat the gather instructions.
template <int WIDTH, class T, class S, class Row, int... I>
GS_FN Vector<T> gather(const S* first, const Row* rows, const Pack<T, I...>*) {
    return Vector<T>{T(first[int64(rows[I]) * WIDTH])...};
}
template <int WIDTH, class S, class Row, class T, int... P>
GS_FN Lanes<T> gather_parts(const S* first, const Spilled<Row>& rows, const Pack<T, P...>*) {
    constexpr int N = VECTOR_BYTES / sizeof(T);
    return {gather<WIDTH>(first, rows.lane + P * N, (typename Numbered<Pack, T, N>::type*)nullptr)...};
}

template <int WIDTH, class T, class Row, int... P> GS_FN Lanes<T> look_up(const T* first, const Pack<Row, P...>& row) {
    return gather_parts<WIDTH>(first, Spilled<Row>(row), (Lanes<T>*)nullptr);
}

template <int STRIDE, class T, int... I> GS_FN Vector<T> strided(const T* first, const Pack<T, I...>*) {
    return Vector<T>{first[I * STRIDE]...};
}
template <int STRIDE, class T, int... P> GS_FN Lanes<T> strided_parts(const T* first, const Pack<T, P...>*) {
    constexpr int N = VECTOR_BYTES / sizeof(T);
    if constexpr (STRIDE == 1) return Lanes<T>::load(first);
    else return {strided<STRIDE>(first + P * N * STRIDE, (typename Numbered<Pack, T, N>::type*)nullptr)...};
}
template <int WIDTH, int GROUP, class T> GS_FN Lanes<T> look_up_own(const T* first, const Context& at, int slot) {
    if (!at.dense) return look_up<WIDTH>(first, at.element(slot));
    return strided_parts<WIDTH * GROUP>(first + (at.first + slot) * WIDTH, (Lanes<T>*)nullptr);
}

template <int WIDTH, class T, class Row> struct Rows {
    const T* table;
    Spilled<Row> starts;

    GS_FN Chunk<T> chunk(int column) const {
        constexpr int N = Chunk<T>::SIZE;
        const T* first = table + column;
        Chunk<T> chunk;
#ifdef GS_X86
        constexpr int ELEMENTS = VECTOR_BYTES / sizeof(T);
        GS_UNROLL for (int p = 0; p < LANES / ELEMENTS; ++p) {
            const Row* at = starts.lane + ELEMENTS * p;
            Vector<uint64> matrix[N];
#ifdef GS_AVX512
            if constexpr (WIDTH == 8 && N == 2) simd::read_sections_of_rows(table, at, column / N, matrix);
            else
#endif
                GS_UNROLL for (int i = 0; i < N; ++i) matrix[i] = simd::read_sections<N>(first, at + i);
            simd::transpose_sections(matrix);
            GS_UNROLL for (int i = 0; i < N; ++i) chunk.column[i].part[p] = Vector<T>(matrix[i]);
        }
#else
        GS_UNROLL for (int i = 0; i < N; ++i) chunk.column[i] = gather_parts<1>(first + i, starts, (Lanes<T>*)nullptr);
#endif
        return chunk;
    }
};
template <int WIDTH, class T, class Row, int... P>
GS_FN Rows<WIDTH, T, Row> find_rows(const T* table, const Pack<Row, P...>& row) {
    return {table, row * Row(WIDTH)};
}

template <class T, class S, class Row, int... P> GS_FN Lanes<T> look_up_widened(const S* array, const Pack<Row, P...>& row) {
    return gather_parts<1>(array, Spilled<Row>(row), (Lanes<T>*)nullptr);
}

template <class Row, int... P> GS_FN Mask look_up_flag(const uint8* flags, const Pack<Row, P...>& row) {
    return gather_parts<1>(flags, Spilled<Row>(row), (Lanes<GS_MASK>*)nullptr) != GS_MASK(0);
}

#endif

}  // namespace gs
