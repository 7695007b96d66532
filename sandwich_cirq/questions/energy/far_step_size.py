"""A step size whose error falls with a longer time, in place of more shots."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.experiments import Counts, Test
from sandwich_cirq.inference.levels.all_lines import all_lines
from sandwich_cirq.inference.levels.lines import SpectralLine
from sandwich_cirq.methods.far_values import FarValues
from sandwich_cirq.methods.protocol import Allowance, Design, Shots, scaled
from sandwich_cirq.questions.energy.far_fit import NEAR, FarWindow, block_length
from sandwich_cirq.questions.energy.step_size import StepSize
from sandwich_cirq.tuning.energy import (
    BLOCK_EXCESS,
    BLOCK_MARGIN,
    BLOCK_SHOTS,
    COUNTS_FROM,
    FEWEST_BLOCK_SHOTS,
    FIRST_REACH,
    HINT_SIGMAS,
    MOST_GROWTH,
    MOST_REACH,
    PAIR_TURN,
    SEARCH_TURN,
    UNSEEN_WEIGHT,
)

FAR = "far"
"""The role of a round that may hold tests beyond the series."""

# A tolerance, in radians. A level of weight w that falls no further behind the line lowers |z| by
# under w/8, which is below the noise of a block. A search that cannot go further is left out.
_LEAST_TURN = 0.5
# The error of a higher line of the series, in cells, from which on the blocks could place it at a
# side lobe of their pattern. The nearest lies a cell off.
_SURE_CELLS = 1 / 6
_MOST_FOLLOW_UPS = 3  # of a hint, each with four times the shots; a guard against an endless search


class FarStepSize(StepSize):
    """The series finds the line, and blocks of z at far times place it.

    All blocks have the same shots, so a level that shows in the last has shown in the others.

    Attributes:
        searches: Whether it is the one to look for a light level close below the line.
        circuits: How many more it may send.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        fringe = self._facts.method.fringe
        assert fringe is not None
        self._fringe = functools.partial(fringe, self.setting)
        self._far = FarValues(self._fringe, self.series.stride, self.setting.n)
        self.searches, self.circuits = False, math.inf

    def absorb_far(self, counts: Mapping[Test, Counts]) -> None:
        """The series takes the tests that continue it without a gap."""
        stride, stops = self.series.stride, {test.stop for test in counts}
        further = itertools.count((self.series.reach + 1) * stride, stride)
        end = next(step for step in further if step not in stops)
        own = {test for test in counts if test.stop < end and not test.stop % stride}
        self._far.absorb({test: x for test, x in counts.items() if test not in own})
        self.absorb({test: x for test, x in counts.items() if test in own})

    def absorb(self, counts: Mapping[Test, Counts], *, search: bool = False) -> None:
        for derived in ("_window", "_far_line", "_far_lines_above"):
            self.__dict__.pop(derived, None)
        if counts:
            super().absorb(counts, search=search)
        else:
            self.rounds += 1

    @property
    def line(self) -> SpectralLine | None:
        return self._far_line or self.series_line

    @functools.cached_property
    def _window(self) -> FarWindow | None:
        if not (self._far.blocks and (line := self.series_line)):
            return None
        return FarWindow(self.signal, line.energy, self.floor, self._far.blocks, self.dt)

    @functools.cached_property
    def _far_line(self) -> SpectralLine | None:
        if not (self._window and self.series_line and (line := self._window.lowest())):
            return None
        return dataclasses.replace(line, weight_below=self.series_line.weight_below)

    @property
    def gap(self) -> float:
        """A line that the blocks have placed needs no longer series."""
        is_placed = self._far_line and self._far_line.error < self._facts.goal
        return math.inf if is_placed else super().gap

    @property
    def steps(self) -> NDArray[np.int64]:
        blocks = self._far.blocks if self._far_line else []
        return np.concatenate([super().steps, *(block.steps for block in blocks)])

    @property
    def longest_time(self) -> float:
        return max([super().longest_time, *(self.dt * int(x.steps[-1]) for x in self._far.blocks)])

    def other_lines(self, lowest: SpectralLine) -> list[SpectralLine]:
        if not self._window or lowest is not self._far_line:
            return super().other_lines(lowest)
        cell = self.signal.cell
        near = self._window.distinct_lines(lowest.energy - cell, lowest.energy + NEAR * cell)
        near = [x for x in near if x.energy - lowest.energy > lowest.gap / 2]
        rest = all_lines(self.signal, self.floor, [lowest, *near])
        return near + [x for x in rest if x.energy > lowest.energy + NEAR * cell]

    @property
    def lines_above(self) -> list[SpectralLine]:
        return self._far_lines_above

    @functools.cached_property
    def _far_lines_above(self) -> list[SpectralLine]:
        """The blocks place each line of the series that may be asked for, and may split it."""
        rough, floor = self.series_lines_above, COUNTS_FROM * self.floor
        if not (self._window and self._far_line and self.series_line):
            return rough
        energies = [line.energy for line in (self.series_line, *rough)]
        ends = [(a + b) / 2 for a, b in itertools.pairwise(energies)] + [math.inf]
        lowest, near = self._far_line, NEAR * self.signal.cell
        found = self._window.distinct_lines(lowest.energy, min(ends[0], lowest.energy + near))
        found = [line for line in found if line.energy - lowest.energy > lowest.gap / 2]
        for line, (low, high) in zip(rough, itertools.pairwise(ends), strict=True):
            placed = []
            is_asked = sum(x.weight >= self.floor for x in found) < self._facts.levels
            if is_asked and line.error < _SURE_CELLS * self.signal.cell:
                window = FarWindow(self.signal, line.energy, floor, self._far.blocks, self.dt)
                low, high = max(low, line.energy - near), min(high, line.energy + near)
                placed = window.distinct_lines(low, high)
            found += placed or [line]
        return found

    def design_above(
        self,
        lines: Sequence[SpectralLine],
        goal: float,
        searched: NDArray[np.intp],
        threshold: float,
        allowance: Allowance,
    ) -> Design:
        if not (self.goes_far and lines):
            return super().design_above(lines, goal, searched, threshold, allowance)
        sure = _SURE_CELLS * self.signal.cell
        if vague := [x for x in lines if x in self.series_lines_above and x.error >= sure]:
            is_crowded = any(line.model_error > line.noise for line in vague)
            if is_crowded and (longer := self._twice_as_long()):
                return longer
            return super().design_above(vague, 0.7 * sure, searched, threshold, allowance)
        worst = max(lines, key=lambda line: line.error)
        shots = self._block_shots(min(line.weight for line in lines))
        near = super().design_above([], goal, searched, threshold, allowance)
        blocks = self._blocks(worst, self.reach, goal, shots, self.reach // 2, self.circuits)[0]
        return Design(near.shots | blocks, needed=near.total + sum(blocks.values()))

    def _twice_as_long(self) -> Design:
        """Beyond the usual limit, with as many shots again. Blocks could not part close levels."""
        pilot = self.series.pilot(self.series.farthest(2 * MOST_REACH), self.allowance).shots
        if not 0 < len(pilot) <= self.circuits:
            return Design()
        return Design(scaled(pilot, max(1.0, self.series.sent.total() / sum(pilot.values()))))

    @property
    def goes_far(self) -> bool:
        """Whether the limits on depth and circuits leave room for blocks."""
        reach = max(self.reach, self._first_reach)
        # They must gain as much time as the longest series does over the first.
        least = MOST_REACH // FIRST_REACH * reach * self.series.stride
        fits = self._facts.goes_far and self._most_step >= least
        return fits and (bool(self._far.blocks) or self.circuits >= 16)

    def opening(
        self, pilot: Shots, reach: int, goal: float, guide: StepSize | None, *, last: bool
    ) -> Shots:
        blocks: Shots = {}
        if (
            self.goes_far
            and (guide or last)
            and not self._far.blocks
            and reach >= self._first_reach
        ):
            line = guide.line if guide else None
            self.searches |= guide is None  # no later round could
            shots = self._block_shots(line.weight if line else UNSEEN_WEIGHT)
            length = FIRST_REACH // 2
            if guide and line:
                length = block_length(guide.signal, line.energy, self.floor, shots)
            circuits = self.circuits - len(pilot)
            blocks = self._blocks(line, reach, goal, shots, min(length, reach), circuits)[0]
        near_goal = math.inf if blocks else goal
        return super().opening(pilot, reach, near_goal, guide, last=last) | blocks

    def shortfall(self, goal: float) -> float:
        if not self.goes_far or (line := self.line) is None:
            return super().shortfall(goal)
        undecided = line.unconfirmed or self.expected or self._is_unsearched or self._has_hint
        return max(line.error / goal, self.detection_shortfall, 2.0 if undecided else 0.0)

    def design(self, goal: float, allowance: Allowance) -> Design:
        if not self.goes_far or (line := self.line) is None:
            return super().design(goal, allowance)
        shots = self._block_shots(line.weight)
        if line.unconfirmed or self._has_hint or (self.expected and self._far.blocks):
            shots = max(shots, 4 * self._shots_so_far)
        length = block_length(self.signal, line.energy, self.floor, shots)
        blocks, is_capped = self._blocks(line, self.reach, goal, shots, length, self.circuits)
        # Where the time can grow no more, the nuisance of the blocks must fall with their noise.
        near = super().design(3 * goal if is_capped else math.inf, allowance)
        if not (blocks or near):
            return super().design(goal, allowance)
        return Design(near.shots | blocks, needed=near.total + sum(blocks.values()))

    def _resolves(self, distance: float) -> bool:
        return distance > self.signal.cell or not self.goes_far

    def _block_shots(self, weight: float) -> float:
        if self.expected:
            weight = min(weight, self.expected[1])
        if self._search_step:
            weight = min(weight, self._facts.close_weight)
        return max(FEWEST_BLOCK_SHOTS, BLOCK_SHOTS / weight**2, self._shots_so_far)

    def _blocks(
        self,
        line: SpectralLine | None,
        reach: int,
        goal: float,
        shots: float,
        length: int,
        circuits: float,
    ) -> tuple[Shots, bool]:
        """The blocks that place a line like this one, and whether a limit kept their time short."""
        first, own = reach * self.series.stride, line is self._far_line and line is not None
        if self._facts.levels > 1:  # short blocks could not tell the higher levels apart
            length, own = reach // 2, bool(self._far.blocks)
        weight = line.weight if line else UNSEEN_WEIGHT

        def forecast(starts: list[int], each: float) -> float:
            return BLOCK_EXCESS / (weight * self.dt * math.hypot(*starts, 1) * math.sqrt(each / 2))

        # Blocks that overlap are read as one. A further one must start after the last of those,
        # which is no longer than the series.
        for block in self._far.blocks[-1:]:
            first = max(first, int(block.steps[-1]) - first)
        known = self._far.starts(first, 0)
        excess = line.error / forecast(known, self._shots_so_far) if line and own else 1.0
        is_met = line is not None and line is self.line and line.error <= goal
        gap = min(line.gap if line else math.inf, self.expected[0] if self.expected else math.inf)
        last = self._search_step
        if self.expected or not is_met:
            last = max(last, round(min(self._most_step, PAIR_TURN / gap / self.dt)))
        # Beside a neighbour that is not resolved, the error falls far faster than 1/T.
        if known and PAIR_TURN / gap / self.dt > known[-1]:
            excess = 1.0
        most = len(known) + circuits / (2 * length)
        starts = self._far.starts(first, last)
        while len(starts) > most:
            starts.pop()
        while not is_met and (error := BLOCK_MARGIN * excess * forecast(starts, shots)) > goal:
            step = min(self._most_step, math.ceil(max([first, *starts]) * min(error / goal, 1.5)))
            longer = self._far.starts(first, step)
            if len(longer) > most or longer[-1:] <= starts[-1:] or longer[-1] > self._most_step:
                more = shots * min((error / goal) ** 2, MOST_GROWTH)
                return self._far.request(starts, length, more), True
            starts = longer
        return self._far.request([x for x in starts if x <= self._most_step], length, shots), False

    @property
    def _shots_so_far(self) -> float:
        """Of each block."""
        return min((block.shots for block in self._far.blocks), default=0)

    @functools.cached_property
    def _most_step(self) -> int:
        """The latest start of a block that the backend, `max_depth` and noise allow."""
        models, block = self.setting.cost_models, MOST_REACH * self.series.stride
        step = (self._facts.most_steps or 0) - block
        while step > 0:
            test = self._fringe(step + block, 0.0)
            if models.fits(test) and models.survival(test) > 0.9:
                return step
            step = int(0.9 * step)
        return 0

    @property
    def _search_step(self) -> int:
        """The start of the last block that the search calls for; 0 if there is no search."""
        distance = self._facts.close_distance
        step = min(self._most_step, round(SEARCH_TURN / distance / self.dt))
        possible = distance < self.room and distance * step * self.dt > _LEAST_TURN
        return step if self.searches and possible and step * self.dt > self.time else 0

    @property
    def _is_unsearched(self) -> bool:
        if not self._search_step:
            return False
        weight = self._facts.close_weight
        # The block before the one that is called for will do, as will an overlap that reaches it.
        is_reached = any(
            block.steps[0] >= 0.55 * self._search_step or block.steps[-1] >= self._search_step
            for block in self._far.blocks
        )
        return not is_reached or self._shots_so_far < 0.9 * BLOCK_SHOTS / weight**2

    @property
    def _has_hint(self) -> bool:
        """Whether a level close below, of the weight that is sought, is just short of showing."""
        weight = self._facts.close_weight
        most = 0.9 * 4**_MOST_FOLLOW_UPS * BLOCK_SHOTS / weight**2
        if not (self._search_step and (line := self._far_line)) or self._shots_so_far > most:
            return False
        hidden = line.hidden
        sought = (self._facts.close_distance < hidden.distances) & (hidden.distances < self.room)
        noise = HINT_SIGMAS * hidden.errors
        hints = hidden.weights > np.maximum(noise, weight - noise)
        return bool((sought & hints).any())
