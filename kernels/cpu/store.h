// Writes sets of lanes as rows: one row for each lane, next to each other or scattered.
#pragma once
#include "lanes.h"

namespace gs {

// out[lane * N + i] = result[i][lane]
template <int N, class T> GS_FN void store_interleaved(T* out, const Lanes<T> (&result)[N]) {
    if constexpr (N == 1) return result[0].store(out);
#ifdef GS_AVX2
    else if constexpr (N * sizeof(T) % 16 == 0) {
        constexpr int K = 16 / sizeof(T);
        GS_UNROLL for (int p = 0; p < LANES / (2 * K); ++p) {
            GS_UNROLL for (int column = 0; column < N; column += K) {
                Vector<uint64> matrix[K];
                GS_UNROLL for (int i = 0; i < K; ++i) matrix[i] = Vector<uint64>(result[column + i].part[p]);
                simd::transpose_halves(matrix);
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
        GS_UNROLL for (int i = 0; i < N; ++i) {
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
