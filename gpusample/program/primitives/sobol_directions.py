"""The direction numbers of Sobol's sequence: those of Joe and Kuo (2008), which come with SciPy."""

import hashlib
from functools import cache, lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gpusample.common.errors import BackendError
from gpusample.program.executors.host_sobol import reverse_bits
from gpusample.program.ir.code import U32, Table

MAX_DIMENSIONS = 21201
_CHECKSUM = "4fb13a6891dd539f095ea630"  # so that a seed's points never drift


@cache
def _published() -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Each dimension's primitive polynomial, and its first direction numbers."""
    import scipy

    path = Path(scipy.__file__).parent / "stats" / "_sobol_direction_numbers.npz"
    if path.exists():
        with np.load(path) as file:
            polynomials, first = (np.ascontiguousarray(file[name], "<i8") for name in ("poly", "vinit"))
        if hashlib.sha256(polynomials.tobytes() + first.tobytes()).hexdigest().startswith(_CHECKSUM):
            return polynomials, first
    raise BackendError(
        f"SciPy {scipy.__version__} lacks the Sobol direction numbers that gpusample needs. Install SciPy 1.12 to 1.17."
    )


def _directions(count: int) -> NDArray[np.uint32]:
    """A row for each bit of the index, and a column for each dimension."""
    polynomials, first = (published[:count] for published in _published())
    degrees, columns = np.frexp(polynomials)[1] - 1, np.arange(count)
    odd = np.ones((32, count), np.int64)
    for bit in range(32):
        found = odd[bit - degrees, columns]
        for back in range(1, min(bit, degrees.max()) + 1):
            used = (back <= degrees) & (polynomials >> np.maximum(degrees - back, 0) & 1 == 1)
            found = found ^ np.where(used, odd[bit - back] << back, 0)
        odd[bit, 1:] = np.where(bit < degrees, first[:, min(bit, first.shape[1] - 1)], found)[1:]
    return (odd << np.arange(31, -1, -1)[:, None]).astype(np.uint32)


@lru_cache(maxsize=4)
def _table(width: int) -> Table:
    directions = reverse_bits(_directions(width)).reshape(4, 8, width)
    sums = np.zeros((4, 256, width), np.uint32)
    for bit in range(8):
        sums[:, 1 << bit : 2 << bit] = sums[:, : 1 << bit] ^ directions[:, bit, None]
    return Table(sums.ravel(), U32)


def direction_table(dimensions: int) -> tuple[Table, int]:
    """The table of kernels/sobol.h for at least so many dimensions, and its width."""
    if dimensions > MAX_DIMENSIONS:
        raise ValueError(
            f"Each point would have {dimensions} dimensions, but Sobol's sequence has {MAX_DIMENSIONS}. "
            "The first axis of size counts the points, so put the longest first; or use sequence='random'."
        )
    width = min(-(-max(dimensions, 1) // 48) * 48, MAX_DIMENSIONS)
    return _table(width), width
