"""The error of each amplitude of a run, from its gap to a coarser run."""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from sandwich_backends.mps.evolution import Sample
from sandwich_backends.simulator import LazyList

# The factors here and in `RunComparison` are empirical. Larger ones cover more, and ask for finer
# cutoffs. benchmarks/mps_errors.py measures both.
_STEPS_BACK, _STEPS_AHEAD = 8, 4
_OFFSETS = np.arange(-_STEPS_BACK, _STEPS_AHEAD + 1)
_DECAYS = math.log(0.85) * np.maximum(_OFFSETS, 0)  # of the gaps ahead
_LEAST_LOG = -1e300
_LAG = math.log(4)  # an error may fall this much less than the amplitude does
_VALLEY_STEPS, _VALLEY_DEPTH = 4, math.log(1e3)
# The tail of a ground state converges slowly: the factors on the gap and on the strict bound.
_GROUND_FACTOR, _GROUND_SHARE = 2.0, 0.04
# A run with a larger relative error is not near convergence, and may be off by that much more.
_UNRESOLVED, _UNRESOLVED_FACTOR = math.log(0.3), math.log(20)
_MOST_COHERENT = 4  # the norms of a step count as at most this many times their root sum of squares
_MOST_DISCARDED = 0.5  # past this weight a run tells nothing, and only the strict bound holds


def log_bound(sample: Sample) -> float:
    """The strict bound on the error of truncation: the sum of the norms that were dropped."""
    return log(min(sample.distance, 1 + math.exp(sample.log_value.real)))


def log_recent(run: Sequence[Sample], m: int) -> float:
    """ln of the largest |z| of the last few steps."""
    return max(sample.log_value.real for sample in run[max(0, m - _VALLEY_STEPS) : m + 1])


class RunComparison:
    """A run beside a coarser one.

    Let g be the largest gap between the two over the nearby steps, since they may agree by accident
    at one. Let w be the weight discarded, and ρ² its ratio to the reference's. Let d be the norm
    discarded, each step's times the cube of its ratio to the reference's. The norms of one
    step add up, or on a lattice, where they are many, their squares do. The error is taken as

        max(2 √ρ g, |z| (0.8 d + 0.05 ρ √w + w)).

    The first term discounts the gap as far as this run is better than the reference. The second
    covers what both drop alike. Its |z| leans towards the largest of the last few steps, and g
    falls with |z|.

    Args:
        ground: Whether ψ is a ground state, which each run has converged to its own cutoff.
    """

    def __init__(self, run: LazyList[Sample], reference: LazyList[Sample], ground: bool) -> None:
        self._run, self._reference, self._ground = run, reference, ground
        self._moduli, self._gaps, self._alike = [0.0], [-math.inf], [0.0]

    def log_errors(self, first: int, last: int) -> list[float]:
        """Those of z_first … z_last, which depend on no later step."""
        self._extend(last)
        low = max(0, first - _STEPS_BACK)
        moduli = self._moduli[max(0, low - _VALLEY_STEPS) : last + 1]
        moduli = [0.0] * (last + 1 - low + _VALLEY_STEPS - len(moduli)) + moduli
        recent = [max(moduli[j : j + _VALLEY_STEPS + 1]) for j in range(last + 1 - low)]
        envelopes = [  # ln |z| with the valleys filled in. A steady fall is left as it is.
            min(back, max(moduli[j : j + _VALLEY_STEPS + 1]), moduli[j] + _VALLEY_DEPTH)
            for j, back in enumerate(recent, _VALLEY_STEPS)
        ]
        gaps = np.array(
            [-math.inf] * _STEPS_BACK + self._gaps[low : last + 1] + [-math.inf] * _STEPS_AHEAD
        )
        scales = np.zeros(len(gaps))
        scales[_STEPS_BACK:-_STEPS_AHEAD] = np.maximum(envelopes, _LEAST_LOG)
        centres = np.arange(first - low, last + 1 - low)[:, None] + _STEPS_BACK
        falls = np.minimum(0, scales[centres] + _LAG - scales[centres + _OFFSETS])
        nearby = (gaps[centres + _OFFSETS] + falls + _DECAYS).max(axis=1).tolist()
        return [
            self._log_error(m, gap, envelopes[m - low], recent[m - low])
            for m, gap in enumerate(nearby, first)
        ]

    def _extend(self, last: int) -> None:
        for m in range(len(self._gaps), last + 1):
            ours, theirs = self._run[m], self._reference[m]
            dropped, other = ours.distance, theirs.distance
            if m > 1:
                dropped -= self._run[m - 1].distance
                other -= self._reference[m - 1].distance
            weight = max(0.0, ours.discarded - self._run[m - 1].discarded)
            most = math.inf if self._ground else _MOST_COHERENT * math.sqrt(weight)
            share = (dropped / other) ** 3 if 0 < dropped < other else 1.0
            alike = self._alike[-1] + min(dropped, most) * max(share, _GROUND_SHARE * self._ground)
            self._moduli[m:], self._alike[m:] = [ours.log_value.real], [alike]
            self._gaps.append(_log_gap(ours.log_value, theirs.log_value))

    def _log_error(self, m: int, gap: float, envelope: float, recent: float) -> float:
        weight, bound = self._run[m].discarded, log_bound(self._run[m])
        if not 0 < weight <= _MOST_DISCARDED or envelope == -math.inf:
            return bound
        ratio = math.sqrt(weight / max(weight, self._reference[m].discarded))
        seen = gap + math.log(_GROUND_FACTOR if self._ground else 2 * math.sqrt(ratio))
        scale = envelope + 0.75 * min(recent - envelope, _VALLEY_DEPTH)
        unseen = 0.8 * self._alike[m] + 0.05 * ratio * math.sqrt(weight) + weight
        error = max(seen, scale + math.log(unseen))
        if error > envelope + _UNRESOLVED:
            error = max(error, min(recent, error + _UNRESOLVED_FACTOR))
        return min(bound, error)


def log(value: float) -> float:
    return math.log(value) if value else -math.inf


def log_sum(a: float, b: float) -> float:
    high, low = max(a, b), min(a, b)
    return high if low == -math.inf else high + math.log1p(math.exp(low - high))


def _log_gap(a: complex, b: complex) -> float:
    """ln |e^a − e^b|."""
    high, low = (a, b) if a.real > b.real else (b, a)
    return high.real if low.real == -math.inf else high.real + log(abs(1 - cmath.exp(low - high)))
