"""Readout correction.

A 0 that is misread as 1 only scales the hit rate, as any other loss does. A 1 that is misread
as 0 adds false hits, in proportion to the shots that have a single 1.
"""

from collections.abc import Mapping

from sandwich_cirq.experiments import Counts, ReadoutTest, Test

_MOST_SITES = 16
_SHOTS = 4000


def readout_shots(n: int) -> dict[Test, float]:
    """The calibration of a line of n sites, on at most 16 that are evenly spread."""
    count = min(n, _MOST_SITES)
    return {ReadoutTest(index * n // count): _SHOTS / count for index in range(count)}


def misread_ratio(counts: Mapping[Test, Counts]) -> float:
    """False hits for each single that is seen; the corrected hits are hits − ratio × singles."""
    calibration = [count for test, count in counts.items() if isinstance(test, ReadoutTest)]
    singles = sum(count.singles for count in calibration)
    return min(1.0, sum(count.hits for count in calibration) / singles) if singles else 0.0
