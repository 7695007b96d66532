"""How far the noise that a joint fit does not model may shift its answers."""

import cmath
import math

import numpy as np

from sandwich_cirq.inference.noise.bias import NoiseBias, checked_leaves
from sandwich_cirq.methods.joint.candidates import CandidateTests
from sandwich_cirq.methods.joint.fit import Fit
from sandwich_cirq.methods.joint.goodness import coherent_discrepancies
from sandwich_cirq.methods.joint.model import Matrix, Model, Vector, solve
from sandwich_cirq.methods.joint.table import ECHO, SANDWICH
from sandwich_cirq.methods.protocol import Setting
from sandwich_cirq.significance import BOUND_SIGMAS
from sandwich_cirq.tuning.noise import CONTROL_ERROR, DEFECT_GROWTH

# The error of a leaf's phase, in radians, beyond which the leaf cannot be told from 0.
_VAGUEST_LEAF = 1 / BOUND_SIGMAS


def noise_bias(
    fit: Fit, jacobian: Matrix, setting: Setting, candidates: CandidateTests, flawless: bool
) -> NoiseBias:
    """Of the quantity of each row, from each rate's discrepancy and its influence.

    What a leaf's phase adds is known where it can be held against a simulated one.
    """
    none = np.zeros(len(jacobian))
    if fit.model.noise is None or not len(fit.data):
        return NoiseBias(none)
    influences = np.abs(fit.influences(jacobian))
    if not candidates.max_layers:
        return NoiseBias(fit.discrepancies @ influences)
    inner = np.isin(fit.data.table.kinds, (SANDWICH, ECHO))
    foldable = (fit.discrepancies * inner) @ influences
    misfit = (coherent_discrepancies(fit, inner) @ influences - foldable).clip(0)
    of_leaves = np.maximum(fit.discrepancies * ~inner, coherent_discrepancies(fit, ~inner))
    estimated = of_leaves @ influences
    if setting.check_leaf is None:
        least = none if flawless else CONTROL_ERROR * _follows_strength(fit.model, jacobian)
        return NoiseBias(misfit + estimated, foldable, least)
    spans, index = leaf_spans(fit, candidates), fit.model.span_index
    simulated = [setting.check_leaf(int(index.starts[x]), int(index.stops[x])) for x in spans]
    slopes, variances = on_leaves(fit, jacobian, spans)
    shifts = slopes @ np.angle(fit.model.z[spans] * np.conj(simulated))
    otherwise = of_leaves @ np.abs(fit.influences(jacobian - slopes @ _gradients(fit, spans)))
    stated, missed = checked_leaves(estimated, shifts, np.sqrt(variances))
    rest = misfit + np.maximum(stated, otherwise)
    if flawless:
        return NoiseBias(rest, foldable, leaves=missed)
    # A leaf whose phase is near 0 does not move with the strength of H, and so hides its error.
    excess = min([CONTROL_ERROR, *map(_seen_excess, [fit] * len(spans), spans, simulated)])
    inside = excess * _follows_strength(fit.model, jacobian, leaves=False)
    doubtful = (abs(shifts) + inside - stated).clip(0)
    return NoiseBias(rest, foldable, leaves=missed, doubtful=doubtful)


def _seen_excess(fit: Fit, span: int, simulated: complex) -> float:
    """The relative error in the strength of H that a measured leaf's phase leaves open."""
    miss = cmath.phase(fit.model.z[span] * simulated.conjugate())
    error = math.sqrt(fit.variance(phase_gradient(fit, span)))
    return math.hypot(miss, error) / (abs(cmath.phase(simulated)) or math.ulp(1))


def _follows_strength(model: Model, jacobian: Matrix, *, leaves: bool = True) -> Vector:
    """The derivative of each quantity by the logarithm of the strength of H.

    That of z_m is m times its change in a step. It is taken of the series with the phase of z_1
    divided out, which changes slowly, and is all that moves unless that phase is measured too.
    Different steps make no series, and there each phase moves by itself.

    Args:
        leaves: Whether to include what follows from the phases of measured leaves.
    """
    index, z = model.span_index, model.z
    if len(z) < 2:
        return np.zeros(len(jacobian))
    lengths = index.lengths[: len(z)]
    steps = np.zeros(index.k + 1)
    if index.repeated:
        steps[1:] = np.angle(z[1])
    else:
        steps[index.stops[: len(z)][lengths == 1]] = np.angle(z[lengths == 1])
    of_leaves = np.cumsum(steps)[index.stops[: len(z)]] - np.cumsum(steps)[index.starts[: len(z)]]
    phasors = np.exp(1j * of_leaves)
    if index.repeated:
        slopes = lengths * np.gradient(z / phasors, lengths) * phasors
    else:
        slopes = 1j * DEFECT_GROWTH * np.angle(z / phasors) * z
    if leaves and model.first == 1 and not model.relative:
        slopes += 1j * of_leaves * z
    directions = np.ascontiguousarray(jacobian[:, : model.amplitude_size]).view(complex)
    return np.abs(directions.conj() @ slopes[model.first :])


def leaf_spans(fit: Fit, candidates: CandidateTests) -> list[int]:
    """The spans whose phases a control has read."""
    model = fit.model
    last = min(len(model.z), model.span_index.count_within(candidates.max_leaf))
    spans = (span for span in range(model.first, last) if model.z[span])
    return [span for span in spans if fit.variance(phase_gradient(fit, span)) < _VAGUEST_LEAF**2]


def phase_gradient(fit: Fit, span: int) -> Vector:
    return fit.model.gradient_of(span, 1j / fit.model.z[span].conjugate())


def on_leaves(fit: Fit, jacobian: Matrix, spans: list[int]) -> tuple[Matrix, Vector]:
    """How each quantity follows the phases of these spans, and the variance that they give it."""
    if not spans:
        return np.zeros((len(jacobian), 0)), np.zeros(len(jacobian))
    gradients = _gradients(fit, spans)
    solved = solve(fit.lower, gradients.T)
    covariances = jacobian @ solved
    slopes = covariances @ np.linalg.pinv(gradients @ solved, hermitian=True)
    return slopes, (slopes * covariances).sum(axis=1).clip(0)


def _gradients(fit: Fit, spans: list[int]) -> Matrix:
    return np.reshape([phase_gradient(fit, span) for span in spans], (len(spans), fit.model.size))
