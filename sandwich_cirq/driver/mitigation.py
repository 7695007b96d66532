"""What the driver does about a bias from noise: it measures it, or gives up where it is too large.

Where the estimated bias outweighs the goal, a last round repeats the circuits folded. The answers
move by the bias again for each further multiple of the loss. Leaves are not repeated: they take
most of the shots, and their shot noise cancels in the difference.
"""

import functools
import math
from collections.abc import Mapping

import numpy as np

from sandwich_cirq.experiments import Counts, Test
from sandwich_cirq.experiments.folded import folded, unfolded
from sandwich_cirq.inference.budget import Budget
from sandwich_cirq.inference.noise.bias import FATAL_BIAS, SHIFT_SIGMAS, NoiseBias
from sandwich_cirq.inference.noise.extrapolation import NoiseCorrection, extrapolate
from sandwich_cirq.methods.protocol import Shots, scaled
from sandwich_cirq.questions.protocol import Answers, Stop
from sandwich_cirq.tuning.noise import HOPELESS_BIAS, LEFT_BY_FOLDING, MOST_FOLDED_COST

# The factor on the noise of folded circuits. It is the least that folding every gate alike gives.
_SCALE = 2.0
# Below this measured factor, the folds have been compiled away or the noise has drifted.
_LEAST_SCALE = 1.3
# Of max_depth. A folded circuit may be a little deeper than its cost model says.
_DEPTH_SHARE = 0.85
# An error of this share of a bias adds 1% to the miss, so no shots go to a smaller one.
_SHARE_OF_BIAS = 1 / 7
# The error to which a folded round measures a bias, as a share of it: half of what it leaves.
_SHIFT_ERROR = LEFT_BY_FOLDING / 2


class Mitigation:
    """The bias of a question's answers, by the counts so far."""

    def __init__(self, answers: Answers) -> None:
        self._series, self._functionals, self._goal, self._aside, _ = answers

    @functools.cached_property
    def _bias(self) -> NoiseBias:
        return self._series.noise_bias(self._functionals).of_groups(self._functionals)

    @functools.cached_property
    def _error(self) -> float:
        return math.sqrt(self._series.estimate.variances(self._functionals).max())

    @functools.cached_property
    def _lasting_bias(self) -> float:
        """The largest that folding would leave, as it seems now. A mere bound counts as none."""
        bias = self._bias
        if bias.is_bound:
            return 0.0
        left = bias.after_folding if self._series.setting.folds else bias.settled.total
        return min(math.pi, float(left.max()))

    @property
    def _hopeless_bias(self) -> float:
        """The part of it that is beyond shot noise, if that rules out the goal; or else 0."""
        clear = self._lasting_bias - SHIFT_SIGMAS * self._error
        return clear if clear > HOPELESS_BIAS * self._goal else 0.0

    @property
    def _whole_bias(self) -> float:
        """That which stays in a run that gives up and so folds nothing, beyond shot noise."""
        return min(math.pi, float(self._bias.total.max())) - SHIFT_SIGMAS * self._error

    def loosening(self, *, may_look_again: bool) -> float:
        """The factor on the goal beyond which the miss would hardly fall.

        With rounds to spare, a bias that seems hopeless is first measured well enough to be sure.
        """
        seeming, error = self._lasting_bias, 0.0
        excess = seeming - HOPELESS_BIAS * self._goal
        if self._hopeless_bias:
            error = _SHARE_OF_BIAS * self._whole_bias
        elif may_look_again and excess > 0 and self._error > 1.5 * _SHARE_OF_BIAS * seeming:
            error = max(_SHARE_OF_BIAS * seeming, excess / (SHIFT_SIGMAS + 1))
        return max(1.0, error / self._goal)

    @property
    def futility(self) -> Stop | None:
        """Where the error is well within a bias that rules out the goal."""
        bias, goal = self._hopeless_bias, self._goal
        if not (bias and goal < self._error <= 1.5 * _SHARE_OF_BIAS * self._whole_bias):
            return None
        looser = f"Ask for ε = {bias / 3:.1g}, or use" if bias < FATAL_BIAS else "Use"
        return Stop(
            "noise_bias",
            f"Noise rules out ε = {goal:g}: it may shift the answer by {bias:.2g}, which is about "
            f"the best to be had here. {looser} fewer sites or steps, or a better device.",
        )

    def folded_round(self, budget: Budget, dt: float | None) -> Shots:
        """Within every limit, or none: the result has converged without it."""
        series, bias = self._series, float(np.max(self._bias.foldable))
        models = series.setting.cost_models
        # A bias within two errors could not be told from shot noise.
        if not series.setting.folds or bias < max(
            SHIFT_SIGMAS * self._goal, np.max(self._bias.least)
        ):
            return {}
        plain = series.shots_to_fold(self._functionals, _SCALE, _SHIFT_ERROR * bias)
        shots = {folded(test, _SCALE): count for test, count in plain.items()}
        if not shots or max(map(models.depth.of, shots)) > _DEPTH_SHARE * models.max_depth:
            return {}
        share = min(
            1.0,
            MOST_FOLDED_COST * series.spent / models.of_shots(shots),
            budget.shots / sum(shots.values()),
        )
        shots = series.with_readout(scaled(shots, share))
        # With a tenth of the shots, the error is a third of the bias: no better than its estimate.
        return shots if share >= 0.1 and budget.new_circuits(shots, dt) <= budget.circuits else {}

    def correction(self, counts: Mapping[Test, Counts]) -> NoiseCorrection:
        """From the `counts` of a folded round, if there are any."""
        measured, rows, bias = None, self._functionals, self._bias
        if self._aside is not None:
            rows += self._aside
            bias = self._series.noise_bias(rows).of_groups(rows)
        if counts:
            scale = max(test.parts.noise_scale for test in counts)
            plain = {unfolded(test): count for test, count in counts.items()}
            plain = self._series.readout.after(plain).corrected(plain)
            shift = self._series.folded_shift(rows, plain, scale)
            if shift is not None and shift.scale >= _LEAST_SCALE:
                measured = extrapolate(rows, bias, shift)
        unmeasured = tuple(self._series.without_folding())
        return measured or NoiseCorrection(np.zeros(len(rows.groups)), bias, unmeasured)
