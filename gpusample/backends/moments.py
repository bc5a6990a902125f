"""The sums of kernels/moments.h in NumPy. They are added in the same order, and so have the same bits."""

import numpy as np

from gpusample.backends.call import MOMENT_FIELDS, SPAN, TILE
from gpusample.common.arrays import Array, Floats

_COLUMNS = 32


def _in_order(operation: np.ufunc, terms: Array) -> Floats:
    """Down each tile's columns, and then across them as a binary tree."""
    columns = operation.accumulate(terms.reshape(len(terms), -1, _COLUMNS), axis=1)[:, -1]
    while columns.shape[1] > 1:
        columns = operation(*np.split(columns, 2, axis=1))
    return columns[:, 0]


def tile_moments(values: Floats) -> Floats:
    """A row of MOMENT_FIELDS for each tile."""
    pivots, spare = values[::TILE], -len(values) % TILE
    tiles = np.append(values, np.full(spare, pivots[-1])).reshape(-1, TILE)
    counts = np.append(np.full(len(tiles) - 1, TILE), TILE - spare)
    with np.errstate(all="ignore"):
        deviations, sizes = tiles - pivots[:, None], abs(tiles)
        deviations[-1, TILE - spare :] = sizes[-1, TILE - spare :] = 0
        deviation, square, size = (_in_order(np.add, terms) for terms in (deviations, deviations * deviations, sizes))
        offset = deviation / counts
        return np.column_stack([counts, pivots + offset, square - offset * deviation, size, tiles.min(1), tiles.max(1)])


def merged_into_spans(tiles: Floats) -> Floats:
    """Chan's update, tile after tile within each span."""
    spans = np.zeros((-(-len(tiles) * TILE // SPAN), MOMENT_FIELDS))
    spans[:, 4:] = tiles[:: SPAN // TILE, 4:]
    with np.errstate(all="ignore"):
        for place in range(min(SPAN // TILE, len(tiles))):
            added = tiles[place :: SPAN // TILE].T
            count, mean, square, size, least, most = spans[: added.shape[1]].T
            step, share = added[1] - mean, added[0] / (count + added[0])
            square += added[2] + step * count * share * step
            mean += step * share
            count += added[0]
            size += added[3]
            least[:], most[:] = np.minimum(least, added[4]), np.maximum(most, added[5])
    return spans
