"""The circuits that measure a device's noise.

Each circuit has the gates of a test and a known ideal rate, so its measured rate is the share of
shots that survive those gates. The tree divides by such rates, and the joint fit models them.

A 0 that is misread as 1 only scales the hit rate, as any other loss does. A 1 that is misread
as 0 adds false hits, in proportion to the shots that have a single 1.
"""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from sandwich_cirq.experiments import Counts, EchoTest, ReadoutTest, SandwichTest, Test
from sandwich_cirq.tuning.noise import FEWEST_READOUT_SHOTS, READOUT_SHARE

EMPTY_CIRCUIT = SandwichTest((0,))
"""W, W† and the readout."""

BARE_LAYER = SandwichTest((0, 0), (0.0,))
"""The same around one selective phase."""

# A limit on circuits: the readout is calibrated on at most this many sites, with one for each.
_MOST_SITES = 16
# The first calibration reads an error rate p = 2.5% to a tenth of itself, in 100 / p shots.
_READOUT_SHOTS = 4000


def reference_circuit(test: SandwichTest) -> SandwichTest:
    """The same gates at φ = 0. Without noise it reads the modulus of the whole span."""
    return dataclasses.replace(test, angles=(0.0,) * len(test.angles))


def echo_circuit(steps: int, start: int = 0) -> EchoTest:
    """Half of `steps`, rounded down, forward and back again: about as deep as a modulus test."""
    return EchoTest(max(1, steps // 2), start)


def readout_shots(n: int, shots: float = _READOUT_SHOTS) -> dict[Test, float]:
    """The calibration of a line of n sites, on some that are evenly spread."""
    count = min(n, _MOST_SITES)
    return {ReadoutTest(index * n // count): shots / count for index in range(count)}


def with_readout(shots: Mapping[Test, float], n: int) -> dict[Test, float]:
    """A round with a calibration of its own, since readout drifts. No shots stay none."""
    if not shots or has_readout(shots):
        return dict(shots)
    share = READOUT_SHARE * sum(shots.values())
    return {**shots, **readout_shots(n, max(FEWEST_READOUT_SHOTS, share))}


def is_flawless(counts: Mapping[Test, Counts]) -> bool:
    """Whether no shot has gone wrong in the circuits that must always hit, as on a simulator."""
    sure = (
        x for t, x in counts.items() if isinstance(t, EchoTest) or t in (EMPTY_CIRCUIT, BARE_LAYER)
    )
    return all(count.hits == count.shots for count in sure)


def has_readout(tests: Iterable[Test]) -> bool:
    return any(isinstance(test, ReadoutTest) for test in tests)


def misread_ratio(counts: Mapping[Test, Counts]) -> float:
    """False hits for each single that is seen; the corrected hits are hits − ratio × singles."""
    return misread_ratios([counts])[0]


def misread_ratios(rounds: Sequence[Mapping[Test, Counts]]) -> list[float]:
    """`misread_ratio` for each round. One with few shots leans on the others."""
    seen = [[x for test, x in each.items() if isinstance(test, ReadoutTest)] for each in rounds]
    hits = np.array([sum(count.hits for count in each) for each in seen], dtype=float)
    singles = np.array([sum(count.singles for count in each) for each in seen], dtype=float)
    pooled = hits.sum() / singles.sum() if singles.any() else 0.0
    ratios = (hits + FEWEST_READOUT_SHOTS * pooled) / (singles + FEWEST_READOUT_SHOTS)
    return (np.minimum(1.0, ratios) * singles.any()).tolist()
