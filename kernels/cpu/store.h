// Writes sets of lanes as rows: one row for each lane, next to each other or scattered.
#pragma once
#include "lanes.h"

namespace gs {

#ifdef GS_AVX512

// Register R of three interleaved columns: first what the first two give, then the third's share.
template <int N, int R> struct FirstTwo {
    static constexpr int from(int i) { return (R * N + i) / 3 + ((R * N + i) % 3 == 1) * N; }
};
template <int N, int R> struct Third {
    static constexpr int from(int i) { return (R * N + i) % 3 == 2 ? (R * N + i) / 3 + N : i; }
};

// Interleaves register p of N columns that stand STEP apart. N is a power of two, or three times one.
template <int N, int STEP, class T> GS_FN void interleave(const Lanes<T>* columns, int p, Vector<T>* out) {
    constexpr int E = VECTOR_BYTES / sizeof(T);
    if constexpr (N == 1) {
        out[0] = columns[0].part[p];
    } else if constexpr (N == 3) {
        const Vector<T> x = columns[0].part[p], y = columns[STEP].part[p], z = columns[2 * STEP].part[p];
        out[0] = simd::permute<T, Third<E, 0>>(simd::permute<T, FirstTwo<E, 0>>(x, y), z);
        out[1] = simd::permute<T, Third<E, 1>>(simd::permute<T, FirstTwo<E, 1>>(x, y), z);
        out[2] = simd::permute<T, Third<E, 2>>(simd::permute<T, FirstTwo<E, 2>>(x, y), z);
    } else {
        Vector<T> even[N / 2], odd[N / 2];
        interleave<N / 2, 2 * STEP, T>(columns, p, even);
        interleave<N / 2, 2 * STEP, T>(columns + STEP, p, odd);
        GS_UNROLL for (int i = 0; i < N / 2; ++i) {
            out[2 * i] = simd::permute<T, simd::Zip<E, 0>>(even[i], odd[i]);
            out[2 * i + 1] = simd::permute<T, simd::Zip<E, 1>>(even[i], odd[i]);
        }
    }
}

#endif

// out[lane * N + i] = result[i][lane]
template <int N, class T> GS_FN void store_interleaved(T* out, const Lanes<T> (&result)[N]) {
    if constexpr (N == 1) return result[0].store(out);
#ifdef GS_AVX512
    else if constexpr (N <= 16 && 48 % N == 0) {
        constexpr int E = VECTOR_BYTES / sizeof(T);
        GS_UNROLL for (int p = 0; p < LANES / E; ++p) {
            Vector<T> rows[N];
            interleave<N, 1, T>(result, p, rows);
            GS_UNROLL for (int i = 0; i < N; ++i) write(out + (p * N + i) * E, rows[i]);
        }
    }
#elif defined(GS_AVX2)
    else if constexpr (N * sizeof(T) % 16 == 0) {
        constexpr int K = 16 / sizeof(T);
        GS_UNROLL for (int p = 0; p < LANES / (2 * K); ++p) {
            GS_UNROLL for (int column = 0; column < N; column += K) {
                Vector<uint64> matrix[K];
                GS_UNROLL for (int i = 0; i < K; ++i) matrix[i] = Vector<uint64>(result[column + i].part[p]);
                simd::transpose_sections(matrix);
                GS_UNROLL for (int i = 0; i < K; i += 2) {
                    T* row = out + (2 * K * p + i) * N + column;
                    if constexpr (N == K) {  // neighbouring rows fill a register
                        write(row, GS_SHUFFLE(int64, matrix[i], matrix[i + 1], 0, 1, 4, 5));
                        write(row + K * N, GS_SHUFFLE(int64, matrix[i], matrix[i + 1], 2, 3, 6, 7));
                    } else {
                        simd::write_halves(row, row + K * N, matrix[i]);
                        simd::write_halves(row + N, row + (K + 1) * N, matrix[i + 1]);
                    }
                }
            }
        }
    } else if constexpr (N == 3 && sizeof(T) == 8) {  // points and directions
        GS_UNROLL for (int p = 0; p < LANES / 4; ++p, out += 12) {
            const simd::Longs x = simd::Longs(result[0].part[p]), y = simd::Longs(result[1].part[p]);
            const simd::Longs z = simd::Longs(result[2].part[p]);
            simd::write_halves(out, out + 6, GS_SHUFFLE(int64, x, y, 0, 4, 2, 6));
            simd::write_halves(out + 2, out + 8, GS_SHUFFLE(int64, z, x, 0, 5, 2, 7));
            simd::write_halves(out + 4, out + 10, GS_SHUFFLE(int64, y, z, 1, 5, 3, 7));
        }
    }
#endif
    else {
        for (int i = 0; i < N; ++i) {  // unrolled, wide rows would take seconds to compile
            const Spilled<T> values(result[i]);
            GS_UNROLL for (int lane = 0; lane < LANES; ++lane) out[lane * N + i] = values.lane[lane];
        }
    }
}

// out[rows[lane] * N + i] = result[i][lane]
template <int N, class T> GS_FN void store_scattered(T* out, const Spilled<uint32>& rows, const Lanes<T> (&result)[N]) {
    for (int i = 0; i < N; ++i) {
        const Signed<T>* values = reinterpret_cast<const Signed<T>*>(result + i);  // integer stores are the faster
        GS_UNROLL for (int lane = 0; lane < LANES; ++lane) write(out + uint64(rows.lane[lane]) * N + i, values[lane]);
    }
}

}  // namespace gs
