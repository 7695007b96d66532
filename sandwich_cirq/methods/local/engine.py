"""The engine behind the local amplitude, series and energy: moduli, then splits, then a design."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.experiments import Counts, Test
from sandwich_cirq.inference.noise.readout import Readout
from sandwich_cirq.inference.series_algebra import Reals
from sandwich_cirq.methods.local import hilbert
from sandwich_cirq.methods.local.data import EMPTY, LocalData, modulus_test
from sandwich_cirq.methods.local.design import at_least, best_gains, gain_for, shots_for
from sandwich_cirq.methods.local.fit import Part
from sandwich_cirq.methods.local.leaves import leaf_variances
from sandwich_cirq.methods.local.log_sum import GAINS, Measured
from sandwich_cirq.methods.local.planner import candidate_spans
from sandwich_cirq.methods.local.readings import Readings
from sandwich_cirq.methods.local.splits import Grid
from sandwich_cirq.methods.protocol import Allowance, Certainty, Design, Setting, Shots
from sandwich_cirq.methods.sum_tree import Span, Split
from sandwich_cirq.tuning.energy import MOST_GROWTH
from sandwich_cirq.tuning.local import (
    AIM_PLAIN,
    AIM_WINDOWS,
    FEWEST_OPENING_SHOTS,
    FIRST_ERROR,
    LAST_SHARE,
    MODULUS_CIRCUITS,
    OPENING_SHARE,
    PILOT_BITS,
    PILOT_SHOTS,
    SIDE_SHARE,
    WARY_SHARE,
)

# A tolerance: the harmonics that the angles of all splits miss may take this share of the error,
# which is an eighth of the variance.
_SHARE_OF_ALIASING = 0.35


@dataclass(frozen=True)
class Targets:
    """Linear functions of the phases and log moduli of `spans`, in groups as `Functionals` are."""

    spans: Sequence[Span]
    phases: Reals
    moduli: Reals
    groups: NDArray[np.intp]


class LocalEngine:
    """Learns phases and moduli from bitstrings, and says which shots would help.

    Only `absorb` changes it.

    Args:
        spans: Those that will be asked for. A simulator may give some with no shot at all.
        data: To plan from, in place of counts.
    """

    def __init__(
        self, setting: Setting, spans: Sequence[Span] = (), data: LocalData | None = None
    ) -> None:
        self.setting, self.data, self._asked = setting, data or LocalData(setting), spans
        self.readings = Readings(self.data, spans)

    def absorb(self, counts: Mapping[Test, Counts], readout: Readout) -> None:
        self.data.absorb(counts, readout)
        self.readings = Readings(self.data, self._asked)

    @property
    def spent(self) -> int:
        return sum(count.shots for count in self.data.counts.values())

    def moduli_to_plan(self, spans: Sequence[Span], circuits: float) -> Shots:
        """The moduli that the planner lacks for these spans. With few `circuits`, their halves."""
        shots = float(np.clip(PILOT_BITS / self.setting.n, *PILOT_SHOTS))
        candidates = [EMPTY, *candidate_spans(spans, repeated=self.setting.repeated)]
        is_chosen = all(
            map(self.data.has, candidate_spans(spans, repeated=self.setting.repeated, few=True))
        )
        if is_chosen or len(candidates) * len(self.data.scales) > MODULUS_CIRCUITS * circuits:
            candidates = [EMPTY, *candidate_spans(spans, repeated=self.setting.repeated, few=True)]
        tests = (modulus_test(span, scale) for span in candidates for scale in self.data.scales)
        fits = self.setting.cost_models.fits
        return {test: shots for test in tests if not self.data.shots(test) and fits(test)}

    def opening(self, targets: Targets, *, last: bool = False, frugal: bool = False) -> Design:
        """The first shots of the parts that the plan lacks, and of splits that lack angles.

        Args:
            last: Whether no round may follow, so that these must reach the targets.
            frugal: Whether to save circuits, at the price of an error from too few angles.
        """
        readings, cost = self.readings, self.readings.cost
        parts, uses = readings.planned_uses(targets.spans)
        reach = np.abs(targets.phases @ uses).max(axis=0, initial=0.0)
        share = _SHARE_OF_ALIASING / max(1, int(np.count_nonzero(uses, axis=1).max()))
        new: dict[Part, Shots] = {}
        grids: dict[Split, Grid] = {}
        for part, weight in zip(parts, reach.tolist(), strict=True):
            if isinstance(part, Span):
                if readings.lacks_leaf(part):
                    new[part] = leaf_variances(self.data, part)
            elif grid := self._new_grid(part, math.inf if frugal else share / max(weight, 1e-300)):
                new[part] = readings.forecast(part).shot_variances(grid)
                grids[part] = grid
        if not new:
            return Design()
        checks = [test for x, grid in grids.items() for test in readings.forecast(x).checks(grid)]
        weights = dict(zip(parts, reach.tolist(), strict=True))
        total = sum(weights[part] * readings.effort(part) for part in parts)
        plans, needed = [dict.fromkeys(checks, float(PILOT_SHOTS[0]))], 0.0
        for part, variances in new.items():
            unit = Measured(0.0, variances, 1.0, 1 / GAINS).shots_at_unit_gain(cost)
            effort = math.sqrt(sum(cost(test) * shots for test, shots in unit.items()))
            gain = weights[part] * total / max(effort, 1e-300)
            safe = isinstance(part, Span) or readings.forecast(part).is_safe
            portion = LAST_SHARE if last else OPENING_SHARE if safe else WARY_SHARE
            first = max(gain * portion, FIRST_ERROR**-2)
            plans.append({test: max(first * x, FEWEST_OPENING_SHOTS) for test, x in unit.items()})
            needed += max(gain, first) * sum(unit.values())
            if last and isinstance(part, Split):  # Jensen's formula gets no later look
                typical = max(first * sum(unit.values()) / len(unit), FEWEST_OPENING_SHOTS)
                moduli = readings.forecast(part).checks(grids[part])
                plans.append(dict.fromkeys(moduli, typical * (SIDE_SHARE if safe else 1)))
        return Design(self._further(at_least(*plans)), Certainty.FIRM, "first sandwiches", needed)

    def design(self, targets: Targets, allowance: Allowance) -> Design:
        """The cheapest shots that meet the targets and the guards; none where all are met."""
        readings, fit = self.readings, self.readings.fit
        uses = targets.phases @ fit.rows(targets.spans)
        squares, floors = uses**2, readings.systematic_errors(uses) ** 2
        measured = [(index, readings.measured(part)) for index, part in enumerate(fit.parts)]
        quantities = [x for _, x in measured if x]
        squares = squares[:, [index for index, x in measured if x]]
        for span, column in zip(targets.spans, targets.moduli.T, strict=True):
            if column.any() and (modulus := readings.modulus(span).measured):
                quantities.append(modulus)
                squares = np.column_stack([squares, column**2])
        plans: list[Shots] = []
        needed, cost = 0.0, (lambda _: 1.0) if allowance.by_shots else readings.cost
        membership = np.equal.outer(np.arange(targets.groups.max() + 1), targets.groups)
        now = squares @ [quantity.variance for quantity in quantities]
        widening = 1 + readings.shared_errors(uses) ** 2 / np.maximum(now, 1e-300)
        squares = membership @ (squares * widening[:, None])
        now, floors = membership @ (now * widening), membership @ floors
        # Shots cannot lower a floor, so they are spent only while they still matter beside it.
        if (now > np.maximum(1 - floors, floors / 4)).any():
            plain = all(quantity.column == -1 for quantity in quantities)
            aim = (AIM_PLAIN if plain else AIM_WINDOWS) * max(1.0, allowance.aim)
            room = np.maximum(aim**2 - floors, floors / 5)
            gains = best_gains(quantities, squares / room[:, None], cost).tolist()
            wanted = [shots_for(x, g, cost) for x, g in zip(quantities, gains, strict=True)]
            needed = sum(self._further(at_least(*wanted)).values())
            for plan, gain in zip(wanted, gains, strict=True):
                plans.append({test: x * min(1, MOST_GROWTH / gain) for test, x in plan.items()})
        shots = at_least(self._further(at_least(*plans)), self.checks(targets.spans))
        if not shots:
            return Design()
        needed = max(needed, sum(shots.values()))
        shots = at_least(shots, self._further_checks(targets, self.spent + sum(shots.values())))
        return Design(shots, needed=needed)

    def moduli(self, spans: Sequence[Span], error: float, most: float) -> Shots:
        """Up to `most` further shots, towards this error in each log modulus."""
        plans = [self.readings.modulus_shots(span, error, self.readings.cost) for span in spans]
        return _capped(self._further(at_least(*plans)), most)

    def checks(self, spans: Sequence[Span]) -> Shots:
        """Further shots for the splits behind these spans in which a zero could still hide."""
        return self._checks(self.readings.unchecked(spans))

    def _further_checks(self, targets: Targets, total: float) -> Shots:
        """Jensen's formula for the safe splits too, while a round is run in any case."""
        splits = [x for x in self.readings.used(targets.spans) if isinstance(x, Split)]
        return _capped(self._checks(splits), SIDE_SHARE * total)

    def _checks(self, splits: Sequence[Split]) -> Shots:
        plans = []
        for reading in map(self.readings.splits.__getitem__, splits):
            gain = min(gain_for(reading.excess, reading.excess_goal), MOST_GROWTH)
            plans.append(shots_for(reading.excess, gain, self.readings.cost))
        return self._further(at_least(*plans))

    def _new_grid(self, split: Split, tolerance: float) -> Grid | None:
        """The first grid of a split; or a finer one, where its harmonics call for that."""
        reading = self.readings.splits.get(split)
        if reading is None:
            return self.readings.forecast(split).grid(tolerance)
        if not reading.is_aliased(2 * tolerance):
            return None
        count = reading.grid.count
        finer = [x for x in hilbert.ANGLE_COUNTS if x > count]
        enough = (x for x in finer if reading.aliasing(x) <= tolerance or x >= 3 * count)
        return Grid(next(enough, finer[-1]), reading.grid.scales) if finer else None

    def _further(self, plan: Mapping[Test, float]) -> Shots:
        more = {test: shots - self.data.shots(test) for test, shots in plan.items()}
        return {test: shots for test, shots in more.items() if shots >= 1}


def _capped(shots: Shots, most: float) -> Shots:
    scale = min(1.0, most / max(sum(shots.values()), 1.0))
    return {test: count * scale for test, count in shots.items()}
