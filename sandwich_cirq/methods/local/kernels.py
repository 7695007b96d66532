"""The one pass over the bitstrings."""

from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


_NEGLIGIBLE = 1e-12  # of a run's weight; a tolerance, far below one shot in any count


@numba.njit(cache=True)
def count_runs(
    rows: Array, weights: Array, places: Array, odds: Array, widest: int
) -> tuple[Array, ...]:
    """Counts the maximal runs of zeros, in a time that grows with the ones alone.

    To correct the readout, a window is to count with the factor −odds for each 1 in it. So a 1 is
    passed over with that weight, and ends a run with the weight 1 + odds.

    Args:
        rows: Packed bitstrings, each seen `weights` times.
        places: The place of each site in the order that windows follow.
        odds: Of a misread 1 at each place, and then 0 for the end of the chain.

    Returns:
        How many runs start at each place, and how many stop before it, by their length up to
        `widest`; and the sums over shots of the number of ones, of its square, and of the weight
        of the whole chain as a window.
    """
    n = len(places)
    starts, stops = np.zeros((n + 1, widest + 1)), np.zeros((n + 1, widest + 1))
    ones, moments = np.empty(n + 1, np.int64), np.zeros(3)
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
        ones[count], start, opening = n, 0, weight
        for first in range(count + 1):
            share = opening
            for last in range(first, count + 1):
                stop = ones[last]
                length, ended = min(stop - start, widest), share * (1 + odds[stop])
                starts[start, length] += ended
                stops[stop, length] += ended
                if stop - start == n:
                    moments[2] += ended
                share *= -odds[stop]
                if abs(share) < _NEGLIGIBLE:
                    break
            start, opening = ones[first] + 1, weight * (1 + odds[ones[first]])
    return starts, stops, moments
