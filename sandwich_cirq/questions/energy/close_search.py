"""The search for a light level close below the lowest line, once that has its precision.

The cost of seeing such a level falls as the cube of the longest time, so the search takes a longer
series than the energy does, at one step size. That part is used for nothing else unless it shows a
neighbour.
"""

from collections.abc import Mapping

import numpy as np

from sandwich_cirq.experiments import Test
from sandwich_cirq.inference.estimate import Functionals
from sandwich_cirq.inference.levels.lines import RESOLVED
from sandwich_cirq.inference.series_algebra import Reals
from sandwich_cirq.methods.protocol import Allowance, Setting, Shots, scaled
from sandwich_cirq.questions.energy.facts import EnergyFacts
from sandwich_cirq.questions.energy.step_size import StepSize
from sandwich_cirq.tuning.energy import (
    HINT_SIGMAS,
    LEAST_SEARCH_CELLS,
    MOST_MODEL_GAIN,
    MOST_REACH,
    PROBE_SHARE,
    SEARCH_AIM,
    SEARCH_CELLS,
)

SEARCH = "search"
"""The role of its rounds."""

# What a run promises: without a hint of a level, the search takes at most these multiples of the
# shots, and of the cost, of all the rest of the run.
_BUDGET = np.array([1.0, 100.0])
_MOST_ROUNDS = 8  # in a row; a guard against searching without end
_MOST_SITES = 20  # a limit on a simulator's time, which the long series would exceed on more


class CloseSearch:
    """Keeps the account of the search, and proposes its rounds."""

    def __init__(self, facts: EnergyFacts) -> None:
        self._distance, self._weight = facts.close_distance, facts.close_weight
        self._budget, self._spent = np.zeros(2), np.zeros(2)
        self._rounds = 0

    def count(self, shots: Mapping[Test, float], setting: Setting, *, own: bool) -> None:
        """Enters a round of the run, which may be its `own`."""
        if own:
            self._spent += _cost(shots, setting)
            self._rounds += 1
        else:
            self._budget += _BUDGET * _cost(shots, setting)
            self._rounds = 0

    def shots(self, size: StepSize) -> Shots:
        """Shots towards ruling out the level; none once that is done or would cost too much."""
        setting, series, line = size.setting, size.series, size.longest_line
        if line is None or setting.mitigate or setting.n > _MOST_SITES or size.is_exhausted:
            return {}
        if size.room < self._distance:
            return {}
        cell = size.longest_signal.cell
        distance = line.hidden.least_ruled_out(self._distance, RESOLVED * cell)
        weight, error, gradient = line.hidden.at(distance)
        if max(weight, 0.0) + error < self._weight or self._rounds >= _MOST_ROUNDS:
            return {}
        cells = self._distance / cell
        farthest = series.farthest(MOST_REACH)
        # A hint is followed up whatever it costs. Noise gives one in about 40 searches.
        is_hint, used = weight > HINT_SIGMAS * error, float((self._spent / self._budget).max())
        is_spent = used > 0.75 and not is_hint  # the last quarter is not worth a round
        if cells * farthest / series.reach < LEAST_SEARCH_CELLS or is_spent:
            return {}
        if cells < SEARCH_CELLS and series.reach < farthest:
            return series.pilot(min(farthest, 2 * series.reach), size.allowance).shots
        gain = np.clip(error / (SEARCH_AIM * self._weight), 2, MOST_MODEL_GAIN if is_hint else None)
        target = Functionals.of(gain * gradient[None] / size.longest_signal.shot_error(gradient))
        shots = series.design(target, Allowance()).shots
        if is_hint or not shots:
            return shots
        needed = float((_cost(shots, setting) / self._budget).max())
        allowed = 1 - used
        if needed * SEARCH_AIM**2 > allowed:
            allowed = PROBE_SHARE - used if used < PROBE_SHARE / 2 else 0.0
        return scaled(shots, min(1.0, allowed / needed)) if allowed > 0 else {}


def _cost(shots: Mapping[Test, float], setting: Setting) -> Reals:
    """The number of shots, and their cost."""
    return np.array([sum(shots.values()), setting.cost_models.of_shots(shots)], float)
