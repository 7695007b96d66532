"""A baseline under noise: how far that may have shrunk its values, and by how much it has.

Its tests cannot tell a loss from a small amplitude, but the same tests at twice the noise can. With
ρ the share of a value that the noise leaves, 2 z(1)/ρ − z(2)/ρ² is the value without noise, and an
error in ρ changes that only in second order.
"""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.experiments import Counts, Test
from sandwich_cirq.inference.estimate import Estimate, Functionals
from sandwich_cirq.inference.noise.extrapolation import Shift, richardson
from sandwich_cirq.inference.series_algebra import Reals, as_real
from sandwich_cirq.methods.joint.candidates import CandidateTests
from sandwich_cirq.methods.joint.engine import JointEngine
from sandwich_cirq.methods.joint.fit import refine
from sandwich_cirq.methods.joint.likelihood import Data
from sandwich_cirq.methods.joint.model import solve
from sandwich_cirq.methods.joint.table import Table
from sandwich_cirq.significance import BOUND_SIGMAS

_SMALLEST_RATIO = 1e-3  # a guard against dividing by a signal that is gone


def most_losses(
    estimate: Estimate, lengths: NDArray[np.int64], candidates: CandidateTests
) -> NDArray[np.complex128]:
    """What each value lacks, if the shots that are expected to err show no fringe.

    Without a device's figures any value may be what is left of one of modulus 1.
    """
    rows = (candidates.leaf_rows(0, int(length), [0])[0] for length in lengths[1:])
    errors = Table.of(rows).costs(candidates.cost_models.decay)
    survival, moduli = np.exp(-np.r_[0.0, errors]), abs(estimate.values)
    if not errors.any():
        survival = moduli.clip(0, 1)
    true_moduli = np.minimum(1.0, (moduli + estimate.errors) / survival.clip(1e-100))
    return (1 - survival) * true_moduli * np.exp(1j * np.angle(estimate.values))


def folded_estimate(
    engine: JointEngine, spans: NDArray[np.int32], counts: Mapping[Test, Counts]
) -> Estimate:
    """The values of these spans from folded counts alone."""
    fit = refine(engine.fit.model, Data.of(counts, engine.span_index))
    embedding = engine.embedding(spans)
    return Estimate.of(fit.model.z[spans], embedding @ solve(fit.lower, embedding.T.toarray()))


def baseline_shift(
    plain: Estimate, raised: Estimate, answers: Functionals, scale: float
) -> Shift | None:
    """That of a straight line to the same values at zero noise. None if no signal is left."""
    if (ratios := _ratios(plain, raised, scale)) is None:
        return None
    near, far = np.array(richardson((1.0, scale)))[:, None] / [ratios, ratios**scale]
    rows = answers.dense * (scale - 1)
    before, after = rows * np.repeat(1 - near, 2), rows * np.repeat(-far, 2)
    variances = plain.variances(Functionals.of(before, answers.groups))
    variances += raised.variances(Functionals.of(after, answers.groups))
    moved = before @ as_real(plain.values) + after @ as_real(raised.values)
    return Shift(moved, np.sqrt(variances), scale)


def _ratios(plain: Estimate, raised: Estimate, scale: float) -> Reals | None:
    """ρ of each value, as the exponential of a loss in proportion to its steps."""
    first, second = abs(plain.values), abs(raised.values)
    places = np.flatnonzero(second > BOUND_SIGMAS * raised.errors / math.sqrt(2))[1:]
    if not len(places):
        return None
    losses = np.log(first[places] / second[places]) / (scale - 1)
    spreads = np.hypot(plain.errors / first.clip(1e-100), raised.errors / second.clip(1e-100))
    weights = places / spreads[places].clip(1e-6) ** 2
    rate = max(0.0, float(weights @ losses / (weights @ places)))
    return np.exp(-rate * np.arange(len(first))).clip(_SMALLEST_RATIO)
