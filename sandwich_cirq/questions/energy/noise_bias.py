"""How far a device's noise may shift a level that is extrapolated from several step sizes."""

from collections.abc import Sequence

from sandwich_cirq.questions.energy.extrapolation import ExtrapolatedLevel
from sandwich_cirq.questions.energy.step_size import StepSize
from sandwich_cirq.significance import BOUND_SIGMAS
from sandwich_cirq.tuning.energy import FORETELLING_ERRORS, FORETOLD_SIGMAS


def noise_bias(
    sizes: Sequence[StepSize], estimate: ExtrapolatedLevel, *, folded: bool = False
) -> float:
    """With `folded`, as rounds at raised noise are expected to leave it."""
    parts = zip(sizes, estimate.lines, abs(estimate.shares).tolist(), strict=True)
    return sum(share * size.noise_bias(line.gradient, folded=folded) for size, line, share in parts)


def lasting_bias(sizes: Sequence[StepSize], estimate: ExtrapolatedLevel) -> float:
    """The part of the noise bias that more shots would leave."""
    return noise_bias(sizes, estimate, folded=True) - sum(shot_parts(sizes, estimate))


def likely_bias(sizes: Sequence[StepSize], estimate: ExtrapolatedLevel) -> float:
    """The same, with less allowed for chance once the device's figures and a second look agree."""
    errors = max(size.setting.cost_models.decay.step * size.time / size.dt for size in sizes)
    is_foretold = errors > FORETELLING_ERRORS and any(size.is_past_pilot for size in sizes)
    sigmas = FORETOLD_SIGMAS if is_foretold else BOUND_SIGMAS
    return noise_bias(sizes, estimate, folded=True) - sum(shot_parts(sizes, estimate, sigmas))


def shot_parts(
    sizes: Sequence[StepSize], estimate: ExtrapolatedLevel, sigmas: float = BOUND_SIGMAS
) -> list[float]:
    """Of each step size's part of the noise bias, how much may be shot noise."""
    parts = []
    for size, line, share in zip(sizes, estimate.lines, abs(estimate.shares).tolist(), strict=True):
        own = max(0.0, line.noise**2 - size.signal.shift_error**2) ** 0.5
        parts.append(share * min(size.noise_bias(line.gradient, folded=True), sigmas * own))
    return parts
