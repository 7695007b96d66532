"""The search for a truncation that keeps the error of each amplitude small enough."""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from sandwich_backends.mps import errors
from sandwich_backends.mps.chain import FINEST_CUTOFF, TruncationRule
from sandwich_backends.mps.evolution import Sample
from sandwich_backends.mps.threads import Meanwhile
from sandwich_backends.simulator import LazyList

# Each refinement divides the cutoff by this. Errors go about as the square root of the cutoff, so
# they fall tenfold.
_CUTOFF_RATIO = 100
# The same for a ground state, whose error stays put until its next mode comes within the cutoff.
_GROUND_RATIO = 10_000
# A run at a capped bond is checked against one whose cap is this share of its own. A share nearer 1
# would give a tighter stated error, from a slower check.
_BOND_RATIO = 0.7
# Of the coarsest cutoff. A higher one is quicker at a loose tolerance, where the error estimate is
# less sure. See benchmarks/mps_errors.py.
_COARSEST_EXPONENT = -6
# Tiny amplitudes still gain from cutoffs down to here. A lower one keeps rounding noise as states.
_DEEPEST_CUTOFF = 1e-34
# A floor on |z_k| in an estimate's goal: no feasible number of shots gives a smaller one a phase.
_UNRESOLVED = 1e-6
_CANCELLATION = math.log(
    1e3
)  # what the rounding of a small amplitude is taken to grow by, at least


@dataclass(frozen=True)
class AccuracyGoal:
    """Every z_m within `tolerance`, and within `relative` |z_m| if that is given.

    All of z_0 … z_k come from one run. With `phase`, z_k is also within `tolerance` |z_k|.
    """

    tolerance: float
    k: int = 0
    relative: float | None = None
    phase: bool = False

    def log_allowed(self, m: int, log_value: complex) -> float:
        allowed = math.log(self.tolerance)
        if self.phase and m == self.k:
            allowed += max(log_value.real, math.log(_UNRESOLVED))
        return min(allowed, math.log(self.relative) + log_value.real) if self.relative else allowed

    @property
    def first_cutoff(self) -> float:
        tightest = min(self.tolerance, self.relative or self.tolerance)
        exponent = min(round(2 * math.log10(tightest)) - 2, _COARSEST_EXPONENT)
        return max(10.0**exponent, FINEST_CUTOFF)


class LogAmplitude(NamedTuple):
    """ln z_m and the logarithm of its error, from a run that reached `bond`.

    It is `final` if a finer cutoff would be of no use.
    """

    log_value: complex
    log_error: float
    bond: int
    met: bool
    final: bool


class CutoffRefinement:
    """The amplitudes from one start, each from the first of ever finer cutoffs that meets a goal.

    The cutoff of z_m depends on the goal and on m alone, never on what was asked before.

    Args:
        source: The samples of a run at a given truncation.
        coarsest: The largest cutoff to try, and the cap on the bond.
        rounding: The relative error that rounding adds in one step.
        ground: Whether ψ is a ground state, which each run converges to its own cutoff.
    """

    def __init__(
        self,
        source: Callable[[TruncationRule], Iterator[Sample]],
        coarsest: TruncationRule,
        rounding: float,
        ground: bool,
    ) -> None:
        self._source, self._rounding, self._ground = source, rounding, ground
        self._ratio = _GROUND_RATIO if ground else _CUTOFF_RATIO
        self._cutoff, self._max_bond = coarsest.cutoff, coarsest.max_bond
        self._runs: dict[TruncationRule, LazyList[Sample]] = {}
        self._comparisons: dict[tuple[LazyList[Sample], ...], errors.RunComparison] = {}
        self._estimates: dict[AccuracyGoal, LazyList[LogAmplitude]] = {}

    def estimates(self, goal: AccuracyGoal) -> LazyList[LogAmplitude]:
        if goal not in self._estimates:
            self._estimates[goal] = LazyList(functools.partial(self._refine, goal))
        return self._estimates[goal]

    def release(self) -> None:
        """Frees the states. The amplitudes so far are kept."""
        for run in self._runs.values():
            run.release()

    def _refine(self, goal: AccuracyGoal) -> Iterator[LogAmplitude]:
        """A run is given up soon after a step that fails, so the coarse cutoffs cost little."""
        cutoff, m = min(goal.first_cutoff, self._cutoff), 0
        samples: list[Sample] = []
        while True:
            self._extend(samples, cutoff, m)
            first = 0 if m == goal.k else m
            estimates = self._estimate(samples, cutoff, first, goal)
            if all(estimate.met or estimate.final for estimate in estimates):
                if m >= goal.k:
                    yield from estimates
                m = min(m + 1 + _steps_unchecked(samples[-1]), goal.k) if m < goal.k else m + 1
                continue
            for rule, run in self._runs.items():
                if rule.cutoff > cutoff:
                    run.release()
            cutoff, samples = _power_of_ten(cutoff / self._ratio), []
            if m == goal.k:
                m = 0

    def _extend(self, samples: list[Sample], cutoff: float, last: int) -> None:
        """Runs up to z_last, with the reference beside it."""
        run = self._run(cutoff, self._max_bond)
        for m in range(len(samples), last + 1):
            reference = self._reference(cutoff, samples[-1]) if samples else None
            words = samples[-1].words if reference and samples[-1].distance > 1e-11 else 0
            with Meanwhile(functools.partial((reference or run).__getitem__, m), words):
                samples.append(run[m])

    def _estimate(
        self, samples: list[Sample], cutoff: float, first: int, goal: AccuracyGoal
    ) -> list[LogAmplitude]:
        """Those from z_first to the last of `samples`."""
        steps = range(first, len(samples))
        allowed = [goal.log_allowed(m, samples[m].log_value) for m in steps]
        rounded = [self._log_rounding(samples, m, x) for m, x in zip(steps, allowed, strict=True)]
        truncated = [errors.log_bound(samples[m]) for m in steps]
        negligible = all(
            bound < min(floor + math.log(100), most - 1) or bound == -math.inf
            for bound, floor, most in zip(truncated, rounded, allowed, strict=True)
        )
        if not negligible and (run := self._reference(cutoff, samples[-1])):
            if (pair := (self._run(cutoff, self._max_bond), run)) not in self._comparisons:
                self._comparisons[pair] = errors.RunComparison(*pair, self._ground)
            truncated = self._comparisons[pair].log_errors(first, len(samples) - 1)
        estimates = []
        for sample, cut, floor, most in zip(
            samples[first:], truncated, rounded, allowed, strict=True
        ):
            error = errors.log_sum(cut, floor)
            capped = sample.forced > 0.9 * sample.discarded
            final = capped or cutoff <= _DEEPEST_CUTOFF or (cut < floor + 0.5 and floor > most - 1)
            estimates.append(
                LogAmplitude(sample.log_value, error, sample.bond, error <= most, final)
            )
        return estimates

    def _log_rounding(self, samples: list[Sample], m: int, allowed: float) -> float:
        """In a valley it is that of the recent amplitudes. In a steady fall it falls too.

        The two may look alike, so the first is assumed as far as the goal has room.
        Where rounding grows beyond that, two runs round differently, and their gap shows it.
        """
        rounding = errors.log(self._rounding * m)
        modulus = samples[m].log_value.real
        least = min(modulus / 2, modulus + _CANCELLATION)
        return max(rounding + least, min(rounding + errors.log_recent(samples, m), allowed - 7))

    def _reference(self, cutoff: float, latest: Sample) -> LazyList[Sample] | None:
        """The run with a coarser cutoff, and a lower cap if this one is near its own."""
        narrow = int(_BOND_RATIO * self._max_bond)
        cap = self._max_bond if latest.bond <= narrow else narrow
        return self._run(_power_of_ten(cutoff * self._ratio), cap) if narrow else None

    def _run(self, cutoff: float, max_bond: int) -> LazyList[Sample]:
        rule = TruncationRule(cutoff, max_bond)
        if rule not in self._runs:
            self._runs[rule] = LazyList(functools.partial(self._source, rule))
        return self._runs[rule]


def _steps_unchecked(latest: Sample) -> int:
    """While a step costs little more than a check of its error, not every one is checked."""
    return 11 if latest.words < 2**17 else 1


def _power_of_ten(cutoff: float) -> float:
    return max(10.0 ** round(math.log10(cutoff)), _DEEPEST_CUTOFF)
