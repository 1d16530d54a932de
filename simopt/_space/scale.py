"""How far it is usual to move each parameter."""

import numpy as np

from simopt._core.arrays import HostArray

_LEAST_SHARING = 8  # entries; fewer are more often separate quantities than a block of weights
_LEAST_NONZERO = 0.25  # a sparser start says which entries matter
_MOST_LOOKED_AT = 4096
# Sizes are alike up to these ratios: of their quartiles, which is 3.6 for normal draws, and of
# their root mean square to their median, which is 1.5.
_QUARTILE_RATIO, _RMS_RATIO = 10.0, 10.0


def sizes_of(start: HostArray, is_open: HostArray, arrays: list[slice]) -> HostArray:
    """The size of each entry of each row of `start`.

    The open entries of one of the `arrays` share their root mean square, since a weight that
    happens to begin near zero has as far to go as any other. Entries that lie decades apart are
    taken to have units of their own. An array of zeros has the size of the other arrays.
    """
    sizes = np.abs(start)
    for row in sizes:
        shared, zeros = np.zeros_like(is_open), np.zeros_like(is_open)
        for columns in arrays:
            own = row[columns][is_open[columns]]
            if not own.any():
                zeros[columns] = is_open[columns]
            elif size := _shared(own):
                row[columns][is_open[columns]], shared[columns] = size, is_open[columns]
        if shared.any() and zeros.any():
            row[zeros] = np.median(row[shared])
    return sizes


def _shared(sizes: HostArray) -> float | None:
    """The root mean square, if there are enough that aren't zero, and those are alike."""
    nonzero, largest = sizes[sizes > 0], sizes.max()
    if len(sizes) < _LEAST_SHARING or len(nonzero) < _LEAST_NONZERO * len(sizes):
        return None
    looked_at = nonzero[:: 1 + len(nonzero) // _MOST_LOOKED_AT]
    low, median, high = np.quantile(looked_at, [0.25, 0.5, 0.75])
    size = float(largest * np.sqrt(np.mean((sizes / largest) ** 2)))
    return size if high <= _QUARTILE_RATIO * low and size <= _RMS_RATIO * median else None
