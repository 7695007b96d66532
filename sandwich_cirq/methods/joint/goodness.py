"""Whether the data support a fit and its error bar."""

import cmath
import math

import numpy as np
import scipy.special
from numpy.typing import NDArray

from sandwich_cirq.inference.noise.bias import SHIFT_SIGMAS
from sandwich_cirq.methods.joint.fit import Fit, phase_penalty, refine
from sandwich_cirq.methods.joint.model import Vector, solve
from sandwich_cirq.significance import BOUND_SIGMAS, FALSE_ALARM_RATE
from sandwich_cirq.tuning.noise import COHERENT_ANGLE

# The widths, in spans, of the windows in which a fit is tested. All spans make one more.
_WIDTHS = (1, 4, 16, 64, 256)
# The chance that a correct fit fails at one width, in one of a run's 20 or so rounds.
_FALSE_ALARM = FALSE_ALARM_RATE / (20 * (len(_WIDTHS) + 1))


def expected_deviances(fit: Fit) -> Vector:
    """What each row adds to the deviance on average, before the fit takes its share.

    A test that should have no hits, and has none, adds nothing. Counting it as a degree of
    freedom, as a plain χ² test does, would hide a poor fit elsewhere.
    """
    probabilities, data = np.clip(fit.probabilities, 0, 1), fit.data
    return np.minimum(1, fit.weights * (probabilities * (1 - probabilities) / data.shots))


def _unexplained_deviances(fit: Fit) -> Vector:
    """The deviances, less what the model of the noise was never expected to explain."""
    allowed = (2 * fit.discrepancies) ** 2
    if fit.model.noise is not None and fit.model.noise.unfitted is None:
        allowed += (COHERENT_ANGLE * _rate_per_angle(fit)) ** 2
    return fit.deviances / (1 + fit.weights * allowed)


def _rate_per_angle(fit: Fit) -> Vector:
    """How far a rate can move where a coherent error rotates the final state by a radian."""
    probabilities = np.clip(fit.probabilities, 0, 1)
    return 2 * np.sqrt(probabilities * (1 - probabilities))


def coherent_discrepancies(fit: Fit, rows: NDArray[np.bool_]) -> Vector:
    """How far coherent errors move the rates of `rows`, to judge by their scatter about the fit.

    The part of such errors that looks like another series is taken to be as large as the rest.
    """
    slopes, freedom = _rate_per_angle(fit) * rows, expected_deviances(fit) @ rows
    free = 1 - fit.leverages()
    expected = (expected_deviances(fit) * free) @ rows
    excess = fit.deviances @ rows - expected - SHIFT_SIGMAS * math.sqrt(2 * freedom)
    gain = (fit.weights * free) @ slopes**2
    return slopes * math.sqrt(excess / gain) if excess > 0 and gain > 0 else 0 * slopes


def first_poor_fit(fit: Fit) -> int | None:
    """The first span whose tests the fit fails to explain, or None.

    A wrong branch spoils a few neighbouring spans, so windows of several widths are tested.
    """
    spans = len(fit.model.z)
    sums = [
        np.r_[0, np.cumsum(np.bincount(fit.data.tops, weights, spans))]
        for weights in (_unexplained_deviances(fit), expected_deviances(fit))
    ]
    failures = []
    for width in {min(spans, width) for width in (*_WIDTHS, spans)}:
        deviance, freedom = (total[width:] - total[:-width] for total in sums)
        # Each span's two coordinates take about one degree of freedom from its own tests.
        freedom = np.maximum(freedom - width, freedom / 2) + 2
        p_value = scipy.special.chdtrc(freedom, np.maximum(deviance, 0))
        failed = np.flatnonzero(p_value * spans / width < _FALSE_ALARM)
        failures += [(width, int(failed[0]))] if len(failed) else []
    return min(failures)[1] if failures else None


def excess_scatter(fit: Fit) -> float:
    """How many times wider the rates scatter about the fit than shot noise explains."""
    freedom = max(1.0, expected_deviances(fit).sum() - fit.model.lasting_size)
    return math.sqrt(max(1.0, _unexplained_deviances(fit).sum() / freedom))


def profile_stretch(fit: Fit, span: int) -> float:
    """How many times wider the likelihood of a span's phase is than its curvature says.

    The phase is held at its bound on each side and all else is refitted. The deviance should rise
    by BOUND_SIGMAS²; where it rises less, the error must grow.
    """
    value = fit.model.z[span]
    gradient = fit.model.gradient_of(span, 1j / value.conjugate())
    error = math.sqrt(fit.variance(gradient))
    stretch = 1.0
    for shift in (BOUND_SIGMAS * error, -BOUND_SIGMAS * error):
        penalty = phase_penalty(span, value * cmath.exp(1j * shift), 5 / error)
        start = fit.model.moved(solve(fit.lower, gradient) * shift / error**2)
        held = refine(start, fit.data, steps=12, tolerance=0.05, penalty=penalty)
        moved = abs(cmath.phase(held.model.z[span] / value)) / error
        stretch = max(stretch, moved / math.sqrt(max(held.deviance - fit.deviance, 0.25)))
    return stretch
