"""z_m from its fringes, with the loss to noise taken out, and the shift by noise measured.

With noise raised λ times, the signal is s(λ) = A ρ^λ (z + λ b) to first order in the errors that
pass the check. A is the contrast of the circuit without steps. Extrapolation gives
A z = s(1)/ρ + δ with δ = (s(1)/ρ − s(3)/ρ³) / 2, which an error in ρ changes only in second order.

Along z, δ is always added. Across z it is added only where it is plain to see, as of a stray Z
rotation. Random errors that pass the check turn z only in second order, where extrapolation would
treble both the bias and the shots. There δ is stated as the bias.

References:
    O'Brien et al., Error mitigation via verified phase estimation, arXiv:2010.02538.
"""

import math
from dataclasses import dataclass

import numpy as np

from sandwich_cirq.inference.noise.extrapolation import richardson
from sandwich_cirq.inference.series_algebra import Reals
from sandwich_cirq.methods.reference.fringe import Fringe
from sandwich_cirq.significance import BOUND_SIGMAS, sigmas
from sandwich_cirq.tuning.reference import (
    LEAST_MERIT,
    LEAST_PASSED,
    LOSS_LEFT,
    RANDOM_SHIFT,
    RATIO_SPREADS,
    SHIFT_LEFT,
)

SCALES = (1.0, 3.0)  # three copies of a CZ have its own errors three times over; two do not

_SEEN = sigmas(32)  # the errors from which a signal or a shift is no accident, among 32 powers
_LEAST_SQUARE = 1e-3  # of ρ; a guard against dividing by a signal that is gone


@dataclass(frozen=True, kw_only=True)
class FringeReading:
    """A z_m, as the pair of its real and imaginary parts.

    Attributes:
        window: The sites that are checked.
        weights: For each noise scale, the matrix that takes its signal into `value`.
        checks: The same for the part of δ that was not added.
        ratio: ρ, the share of the signal that one unit of noise leaves.
        added, left: The parts of δ that were and were not added.
    """

    value: Reals
    covariance: Reals
    window: int
    weights: tuple[Reals, ...]
    checks: tuple[Reals, ...]
    ratio: float
    added: Reals
    left: Reals

    def unseen_bias(self, row: Reals) -> float:
        """How far noise may move row · value, apart from `left`."""
        loss = -math.log(self.ratio) * float(np.linalg.norm(row))
        return SHIFT_LEFT * abs(float(row @ self.added)) + LOSS_LEFT * loss


def read_plain(fringe: Fringe) -> FringeReading:
    return FringeReading(
        value=_pair(fringe.signals[-1]),
        covariance=fringe.covariance(-1),
        window=-1,
        weights=(np.eye(2),),
        checks=(np.zeros((2, 2)),),
        ratio=1.0,
        added=np.zeros(2),
        left=np.zeros(2),
    )


def choose_window(plain: Fringe, raised: Fringe) -> int:
    """The widest that passes enough shots, or whose merit is near the best.

    A wider window throws out more of the errors that shift the phase, and more sound shots. Its
    merit is the square of a lower bound on its signal-to-noise ratio.
    """
    affordable = int(np.flatnonzero(plain.pass_rates >= LEAST_PASSED).max(initial=0))
    merits = np.maximum(np.abs(raised.signals) / raised.errors - BOUND_SIGMAS, 0) ** 2
    if not merits.any():
        merits = np.maximum(np.abs(plain.signals) / plain.errors - BOUND_SIGMAS, 0) ** 2
    good = np.flatnonzero((merits > 0) & (merits >= LEAST_MERIT * merits.max()))
    return max(affordable, int(good.max(initial=0)))


def signal_ratio(plain: Fringe, raised: Fringe, window: int) -> tuple[float, float]:
    """ρ² from the two signals, and its variance."""
    first, second = plain.signals[window], raised.signals[window]
    power = abs(first) ** 2 - (BOUND_SIGMAS * plain.errors[window]) ** 2
    if power <= 0:
        return 1.0, math.inf
    ratio = float((second / first).real)
    return ratio, float(raised.errors[window] ** 2 + (ratio * plain.errors[window]) ** 2) / power


def pass_ratio(plain: Fringe, raised: Fringe, window: int) -> float:
    """ρ² as far as the check sees the errors. It is known even where z is 0."""
    chance = 0.5**window if window > 1 else 0.0
    first, second = (
        max(each.pass_rates[window] - chance, each.errors[window]) for each in (plain, raised)
    )
    return min(1.0, float(second / first))


def most_survival(plain: Fringe, window: int) -> float:
    """A bound from the pass rate: half of the sound shots pass at least, and random bits seldom."""
    error = float(plain.errors[window])
    if window <= 1:  # random bits then look like z = 0
        return float(abs(plain.signals[window]) > _SEEN * error or error > 0.02)
    return float(plain.pass_rates[window] + BOUND_SIGMAS * error - 0.5**window) / (
        0.5 - 0.5**window
    )


def has_vanished(plain: Fringe, raised: Fringe, reading: FringeReading) -> bool:
    """Whether the raised signal is clearly below a third of what the reading's ρ would leave.

    A small z and a loss that passes the check look alike at scale 1, and differ only in this.
    """
    window = reading.window
    most = abs(raised.signals[window]) + BOUND_SIGMAS * raised.errors[window]
    return bool(3 * most < reading.ratio**2 * abs(plain.signals[window]))


def read_extrapolated(plain: Fringe, raised: Fringe, window: int, unseen: float) -> FringeReading:
    """`unseen` is the loss in ln ρ² to errors that pass the check, as other powers predict it."""
    square, doubt = _squared_ratio(plain, raised, window, unseen)
    ratio = math.sqrt(square)
    first, second = _pair(plain.signals[window]) / ratio, _pair(raised.signals[window]) / ratio**3
    near, far = plain.covariance(window) / ratio**2, raised.covariance(window) / ratio**6
    lever = -richardson(SCALES)[1]
    shift, radial = lever * (first - second), np.zeros((2, 2))
    if abs(plain.signals[window]) > _SEEN * plain.errors[window]:
        radial = np.outer(first, first) / (first @ first)
    across = np.eye(2) - radial
    noise = math.sqrt(max(0.0, np.trace(across @ (near + far) @ across))) * lever
    is_plain = np.linalg.norm(across @ shift) > _SEEN * noise - RANDOM_SHIFT * math.log(ratio)
    taken = np.eye(2) if is_plain else radial
    rest, own = np.eye(2) - taken, np.eye(2) + lever * taken
    # The doubt in ρ enters in second order where δ is added, and in first where it is not.
    spread = doubt * taken @ first + math.sqrt(doubt) * rest @ first
    return FringeReading(
        value=first + taken @ shift,
        covariance=own @ near @ own + lever**2 * taken @ far @ taken + np.outer(spread, spread) / 4,
        window=window,
        weights=(own / ratio, -lever * taken / ratio**3),
        checks=(lever * rest / ratio, -lever * rest / ratio**3),
        ratio=ratio,
        added=taken @ shift,
        left=rest @ shift,
    )


def _squared_ratio(
    plain: Fringe, raised: Fringe, window: int, unseen: float
) -> tuple[float, float]:
    """ρ² and its relative variance: the signals' own ratio, drawn towards that of the passes."""
    prior = pass_ratio(plain, raised, window) * math.exp(-unseen)
    prior_variance = float(prior * np.dot(RATIO_SPREADS, (1, unseen, -math.log(prior)))) ** 2
    own, variance = signal_ratio(plain, raised, window)
    # Near a zero of z, b changes the ratio of the signals, which is then less of a guide.
    smallness = max(0.0, math.sqrt(prior) / (abs(plain.signals[window]) + 1e-12) - 2)
    variance += (0.02 * prior * (1 - prior) * smallness) ** 2
    share = prior_variance / (prior_variance + variance)
    square = min(1.0, max(prior + share * (own - prior), prior / 10, _LEAST_SQUARE))
    return square, (1 - share) * prior_variance / square**2


def _pair(value: complex) -> Reals:
    return np.array([value.real, value.imag])
