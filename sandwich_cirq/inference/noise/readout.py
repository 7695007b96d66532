"""The calibration of each qubit's readout, and the one correction of counts for it.

A 0 that is misread as 1 only scales the rate of hits, as any other loss does, and each method
measures its losses. A 1 that is misread as 0, with the probability p, adds false hits, whose rate
depends on the angle of a test. They cancel in the mean if each shot counts with the product of
−p / (1 − p) over the sites that read 1. That p / (1 − p) is called the odds of a site here.

An ancilla that is read alone has no measured loss, so both of its errors are inverted. A reference
test needs neither: a shot that passes its check by mistake adds nothing to the mean of its fringe,
and its circuit without steps measures the rest.
"""

import dataclasses
import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from sandwich_cirq.experiments import AssignmentTest, Counts, ReadoutTest, Test, VerifiedTest
from sandwich_cirq.experiments.assignment import OF_THE_ANCILLA, placement
from sandwich_cirq.experiments.counts import bitstrings_of, keeps_every_shot
from sandwich_cirq.inference.series_algebra import Reals
from sandwich_cirq.layouts import SITES_FOR_THE_MIDDLE
from sandwich_cirq.tuning.noise import FEWEST_READOUT_SHOTS, READOUT_SHARE

# A limit on circuits: at most this many sites get a test of their own.
_MOST_SITES = 16
# The first calibration reads an error rate p = 2.5% to a tenth of itself, in 100 / p shots.
_FIRST_SHOTS = 4000
_LEAST_CONTRAST = 0.2  # a guard against dividing by a readout that shows nothing
_BITS_AT_ONCE = 2**22  # unpacked, so that a correction takes no memory to speak of


@dataclass(frozen=True, eq=False)
class Readout:
    """What the rounds so far say of the readout, and the odds that hold for the latest.

    A site's odds are its own over all rounds, times a factor for the latest round that all sites
    share. So a round with few shots follows a drift, and still tells a bad qubit from a good one.

    Attributes:
        tallies: For each `placement`, how often each site's 1 was misread, and how often not. For
            an ancilla, the same of its 0 and of its 1.
    """

    n: int
    tallies: Mapping[str, Reals] = field(default_factory=dict)
    _odds: Mapping[str, Reals] = field(default_factory=dict)

    def after(self, counts: Mapping[Test, Counts]) -> "Readout":
        """With the calibration that one more round holds."""
        latest: dict[str, Reals] = {}
        for like, tally in self._tallies_in(counts):
            latest[like] = latest.get(like, 0) + tally
        tallies = {**self.tallies, **{x: self.tallies.get(x, 0) + latest[x] for x in latest}}
        odds = {**self._odds, **{like: _odds(tallies[like], latest[like]) for like in latest}}
        return dataclasses.replace(self, tallies=tallies, _odds=odds)

    def _tallies_in(self, counts: Mapping[Test, Counts]) -> Iterator[tuple[str, Reals]]:
        for test, seen in counts.items():
            if isinstance(test, ReadoutTest):
                yield "modulus", np.outer([seen.hits, seen.singles], np.arange(self.n) == test.site)
            elif isinstance(test, AssignmentTest) and test.like in OF_THE_ANCILLA:
                zeros_and_ones = np.array([seen.hits, seen.shots - seen.hits])
                outcomes = zeros_and_ones if test.bit else zeros_and_ones[::-1]
                yield test.like, np.outer(outcomes, np.arange(2) == test.bit)
            elif isinstance(test, AssignmentTest) and (histogram := seen.histogram()):
                ones = histogram[1] @ histogram[0]
                yield test.like, np.array([histogram[1].sum() - ones, ones])

    def odds(self, test: Test) -> Reals | None:
        """Of each site that the test reads; None where they have not been calibrated."""
        like = placement(test) or ""
        return self._odds.get(like, self._odds.get("modulus") if like == "sandwich" else None)

    def corrected(self, counts: Mapping[Test, Counts]) -> dict[Test, Counts]:
        """As a perfect readout would give them, up to a loss."""
        return {t: self._of(t, x) for t, x in counts.items() if not isinstance(t, AssignmentTest)}

    def _of(self, test: Test, counts: Counts) -> Counts:
        """A test that is read bit by bit is left to its method, which has the `odds`."""
        if test.needs_bitstrings or (odds := self.odds(test)) is None or not counts.shots:
            return counts
        if placement(test) in OF_THE_ANCILLA:
            rate = (counts.hits / counts.shots - odds[1] / (1 + odds[1])) / _contrast(odds)
            shots = math.ceil(counts.shots * _contrast(odds) ** 2)  # which have the same variance
            return Counts(shots, round(shots * min(1.0, max(0.0, rate))))
        return _without_false_hits(counts, odds, has_flips=isinstance(test, VerifiedTest))

    @property
    def efficiency(self) -> float:
        """What a shot that reads an ancilla alone is worth, beside one that is read perfectly."""
        known = (odds for like, odds in self._odds.items() if like in OF_THE_ANCILLA)
        return min(map(_contrast, known), default=1.0) ** 2


def _contrast(odds: Reals) -> float:
    return max(_LEAST_CONTRAST, 1 - float((odds / (1 + odds)).sum()))


def _odds(whole: Reals, latest: Reals) -> Reals:
    """Each site starts from one misread 1 at the mean odds: qubits differ by about their mean."""
    misread, kept = whole
    if not (misread.any() and kept.any()):
        return np.zeros(len(kept))
    own = (misread + 1) / (kept + kept.sum() / misread.sum())
    prior = FEWEST_READOUT_SHOTS * misread.sum() / kept.sum()
    return np.minimum(1.0, own * (latest[0].sum() + prior) / (latest[1] @ own + prior))


def _without_false_hits(counts: Counts, odds: Reals, *, has_flips: bool) -> Counts:
    """Of a test that reads the sites and then an ancilla. Without bitstrings, to first order."""
    kept = bitstrings_of(counts) if keeps_every_shot(counts) else None
    if kept is None:
        if has_flips:  # false flips are not known then, and an uneven correction would be worse
            return counts
        by_ancilla = np.array([counts.hits - odds.mean() * counts.singles, counts.flips])
    else:
        by_ancilla, block = np.zeros(2), 1 + _BITS_AT_ONCE // kept.width
        for start in range(0, len(kept.rows), block):
            bits = np.unpackbits(kept.rows[start : start + block], axis=1, count=kept.width)
            weights = np.where(bits[:, :-1], -odds, 1.0).prod(axis=1)
            by_ancilla += np.bincount(bits[:, -1], weights * kept.weights[start : start + block], 2)
    hits, flips = np.clip(by_ancilla.round(), 0, counts.shots).astype(int).tolist()
    return Counts(counts.shots, hits, flips=min(flips, counts.shots - hits))


def calibration_tests(placements: Collection[str], n: int, *, assigns: bool) -> list[Test]:
    """Those that calibrate the qubits of these `placement`s.

    A `ReadoutTest` serves any backend, since it needs no bitstrings. It reads the qubits of a
    modulus, which on a short line are those of a sandwich too.

    Args:
        assigns: Whether the backend takes an `AssignmentTest`.
    """
    count = min(n, _MOST_SITES) if "modulus" in placements else 0
    served = {"modulus": count == n, "sandwich": count == n < SITES_FOR_THE_MIDDLE}
    return [
        *(ReadoutTest(index * n // count) for index in range(count)),
        *(AssignmentTest(like) for like in placements if assigns and not served.get(like)),
        *(AssignmentTest(like, 0) for like in placements if assigns and like in OF_THE_ANCILLA),
    ]


def with_readout(
    shots: Mapping[Test, float], tests: Collection[Test], *, is_first: bool
) -> dict[Test, float]:
    """A round with a calibration of its own, since readout drifts. No shots stay none."""
    least = _FIRST_SHOTS if is_first else FEWEST_READOUT_SHOTS
    total = max(least, READOUT_SHARE * sum(shots.values()))
    return {**shots, **{test: total / len(tests) for test in tests if shots}}


def has_readout(tests: Iterable[Test]) -> bool:
    return any(isinstance(test, ReadoutTest | AssignmentTest) for test in tests)
