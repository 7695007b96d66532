"""The levels above the lowest that are asked for too, each matched across the step sizes."""

import math
from collections.abc import Sequence

import numpy as np

from sandwich_cirq.inference.levels.lines import RESOLVED, SpectralLine
from sandwich_cirq.methods.protocol import Allowance, Design
from sandwich_cirq.questions.energy.extrapolation import ExtrapolatedLevel
from sandwich_cirq.questions.energy.facts import EnergyFacts
from sandwich_cirq.questions.energy.step_size import StepSize
from sandwich_cirq.significance import BOUND_SIGMAS, SIGNIFICANCE
from sandwich_cirq.tuning.energy import COUNTS_FROM


class HigherLevels:
    """By step sizes that all have a line. The one that sees the lightest levels names them.

    Attributes:
        lines: For each level, its line at each step size, or None where it does not show.
    """

    def __init__(self, sizes: Sequence[StepSize], facts: EnergyFacts) -> None:
        self._sizes, self._facts = sizes, facts
        self.lines: list[list[SpectralLine | None]] = []
        if facts.levels == 1:
            return
        self._keenest = keenest = min(reversed(sizes), key=lambda size: size.detection_threshold)
        counted = [line for line in keenest.lines_above if line.weight >= keenest.floor]
        self._named = counted[: facts.levels - 1]
        for line in self._named:
            shifts = (_lowest(size) - _lowest(keenest) for size in sizes)
            self.lines.append(
                [
                    same_level(line, size.lines_above, shift, size.signal.cell + abs(shift))
                    for size, shift in zip(sizes, shifts, strict=True)
                ]
            )

    @property
    def estimates(self) -> list[ExtrapolatedLevel]:
        """Each from the step sizes that show it."""
        found = []
        for lines in self.lines:
            shown = [(x, size.dt) for x, size in zip(lines, self._sizes, strict=True) if x]
            own, steps = zip(*shown, strict=True)
            found.append(ExtrapolatedLevel.of(own, steps, self._facts.formula))
        return found

    @property
    def detection_shortfall(self) -> float:
        """By what factor the noise is too high to be sure that no level between is left out."""
        if self._facts.levels == 1:
            return 0.0
        noise = self._keenest.signal.spectrum.errors[self._searched].max(initial=0.0)
        return float(SIGNIFICANCE * noise / self._keenest.detection_threshold)

    def design(self, index: int, goal: float, noise_goal: float, allowance: Allowance) -> Design:
        """For one step size, whose lines have this `goal`, for the `noise_goal` of each level."""
        size, short = self._sizes[index], []
        searched, threshold = np.zeros(0, int), math.inf
        if size is self._keenest and self.detection_shortfall > 1:
            searched, threshold = self._searched, size.detection_threshold
        for named, lines, estimate in zip(self._named, self.lines, self.estimates, strict=True):
            if (line := lines[index]) is None:
                noise = SIGNIFICANCE * size.signal.spectrum.errors.max()
                if noise > named.weight / 4:  # or it is not for want of shots that it is missing
                    searched = np.arange(len(size.signal.spectrum.energies))
                    threshold = min(threshold, COUNTS_FROM * named.weight, noise / 2)
            elif line.error > goal and (estimate.noise > noise_goal or not all(lines)):
                short.append(line)
        return size.design_above(short, goal, searched, threshold, allowance)

    @property
    def _searched(self) -> np.ndarray:
        energies = self._keenest.signal.spectrum.energies
        is_whole = len(self._named) == self._facts.levels - 1
        top = self._named[-1].energy if is_whole else math.inf
        return np.flatnonzero((_lowest(self._keenest) < energies) & (energies < top))


def _lowest(size: StepSize) -> float:
    assert size.line is not None
    return size.line.energy


def same_level(
    line: SpectralLine, others: Sequence[SpectralLine], shift: float, cell: float
) -> SpectralLine | None:
    """The same level at another time step: the nearest that is near and weighs about as much."""

    def distance(other: SpectralLine) -> float:
        return abs(other.energy - shift - line.energy)

    def is_alike(other: SpectralLine) -> bool:
        lighter, heavier = sorted((line.weight, other.weight))
        doubt = min(BOUND_SIGMAS * math.hypot(line.weight_error, other.weight_error), lighter / 2)
        return distance(other) <= RESOLVED * cell and lighter + doubt > 0.7 * heavier

    return min(filter(is_alike, others), key=distance, default=None)
