"""The one pass over the bitstrings."""

from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


@numba.njit(cache=True)
def count_runs(rows: Array, weights: Array, places: Array, widest: int) -> tuple[Array, ...]:
    """Counts the maximal runs of zeros, in a time that grows with the ones alone.

    Args:
        rows: Packed bitstrings, each seen `weights` times.
        places: The place of each site in the order that windows follow.

    Returns:
        How many runs start at each place, and how many stop before it, by their length up to
        `widest`; and the sums over shots of the number of ones, and of its square.
    """
    n = len(places)
    starts, stops = np.zeros((n + 1, widest + 1)), np.zeros((n + 1, widest + 1))
    ones, moments = np.empty(n + 1, np.int64), np.zeros(2)
    for shot in range(len(rows)):
        count, weight = 0, float(weights[shot])
        for column in range(rows.shape[1]):
            byte = rows[shot, column]
            if byte == 0:
                continue
            for bit in range(min(8, n - 8 * column)):
                if byte & (0x80 >> bit):
                    place, slot = places[8 * column + bit], count
                    while slot and ones[slot - 1] > place:
                        ones[slot], slot = ones[slot - 1], slot - 1
                    ones[slot] = place
                    count += 1
        moments[0] += weight * count
        moments[1] += weight * count * count
        ones[count], start = n, 0
        for index in range(count + 1):
            length = min(ones[index] - start, widest)
            starts[start, length] += weight
            stops[ones[index], length] += weight
            start = ones[index] + 1
    return starts, stops, moments
