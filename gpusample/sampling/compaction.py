"""`compact`: keep the rows of several arrays where a mask is set."""

from typing import Any

import numpy as np

from gpusample.backends import selection
from gpusample.common.arrays import adopted, namespace, on_device
from gpusample.sampling.streams import Streams


def compact(mask: Any, *arrays: Any) -> Any:
    """Each array's rows where `mask` is true, in order, like `array[mask]`: one array, or a tuple of several.

    The arrays are all on the host or all on the GPU, and have as many rows as the mask. `Streams` pass too.

    Args:
        mask: One bool for each row.
        *arrays: The arrays, or `Streams`.

    Returns:
        The rows that are kept: one array, or a tuple with one for each.

    Raises:
        TypeError: The mask is not of bools, or the arrays are on different sides.
        ValueError: An array has another number of rows.

    Example:
        >>> gs.compact(np.array([True, False, True]), np.array([10, 20, 30])).tolist()
        [10, 30]
    """
    parts = [part for item in arrays for part in (item.columns() if isinstance(item, Streams) else [adopted(item)])]
    mask = adopted(mask)
    device = any(map(on_device, parts))
    if not arrays or not all(on_device(part) == device for part in parts) or (on_device(mask) and not device):
        raise TypeError(
            "compact needs a mask and at least one array, all on the host or all on the GPU. Move the others."
        )
    xp = namespace(parts[0])
    mask, parts = xp.asarray(mask), [xp.asarray(part) for part in parts]
    if mask.ndim != 1 or (mask.dtype != np.bool_ and mask.size):
        raise TypeError(f"mask is {mask.dtype} of shape {mask.shape}, but it must be a one-dimensional array of bools.")
    for part in parts:
        if part.shape[:1] != mask.shape:
            raise ValueError(f"An array has shape {part.shape}, but the mask has {len(mask)} rows. They must match.")
    backend = selection.select("cuda") if device else selection.for_host_arrays()
    kept = iter(backend.compact(xp.ascontiguousarray(mask, np.bool_), [xp.ascontiguousarray(part) for part in parts]))
    results = tuple(
        item.with_columns(next(kept), next(kept)) if isinstance(item, Streams) else next(kept) for item in arrays
    )
    return results[0] if len(results) == 1 else results
