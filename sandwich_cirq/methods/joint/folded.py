"""A joint fit again, with folded sandwiches in the place of its own.

The same tests run in the same proportions, so that the bias is the same multiple of the loss.
`jacobian` holds the rows of `answers` in the coordinates of the fit. The folded fit has the same
coordinates, with the folded round as the one to come.
"""

import dataclasses
from collections.abc import Mapping

import numpy as np

from sandwich_cirq.experiments import Counts, EchoTest, SandwichTest, Test
from sandwich_cirq.inference.estimate import Functionals
from sandwich_cirq.inference.noise.extrapolation import Shift
from sandwich_cirq.methods.joint.bias import leaf_spans, on_leaves
from sandwich_cirq.methods.joint.engine import JointEngine
from sandwich_cirq.methods.joint.fit import Fit, refine
from sandwich_cirq.methods.joint.goodness import first_poor_fit
from sandwich_cirq.methods.joint.likelihood import Data
from sandwich_cirq.methods.joint.model import Matrix, Vector, solve
from sandwich_cirq.methods.joint.table import ECHO, SANDWICH, Table, row_of
from sandwich_cirq.methods.protocol import Shots
from sandwich_cirq.tuning.noise import LEAST_FOLDED_SHARE


def shots_to_fold(
    engine: JointEngine, answers: Functionals, jacobian: Matrix, scale: float, error: float
) -> Shots:
    """A share of each test's shots so far, raised to make up for the further loss of folding."""
    fit = engine.fit
    assert fit.model.noise is not None
    taken = {test: x.shots for test, x in engine.counts.items() if _is_foldable(test)}
    losses = fit.model.noise.gate_losses(Table.of(map(row_of, taken)))
    boosts = np.exp((scale - 1) * losses).clip(1, 1 / LEAST_FOLDED_SHARE)
    variances = answers.summed(_inner_variances(fit, jacobian, leaf_spans(fit, engine.candidates)))
    share = np.clip(variances.max() / error**2, LEAST_FOLDED_SHARE, 1)
    return dict(zip(taken, (share * boosts * list(taken.values())).tolist(), strict=True))


def folded_fit(engine: JointEngine, counts: Mapping[Test, Counts], scale: float) -> Fit | None:
    """Of the leaves so far and the folded `counts`; None if it fails its test."""
    model = engine.fit.model
    assert model.noise is not None
    leaves = [{t: x for t, x in each.items() if not _is_foldable(t)} for each in engine.by_round]
    noise = model.noise.before_round(len(leaves), scale)
    data = Data.of_rounds([*leaves, counts], engine.span_index)
    fit = refine(dataclasses.replace(model, noise=noise), data)
    return fit if first_poor_fit(fit) is None and fit.model.z.all() else None


def shift_of(
    engine: JointEngine, again: Fit, answers: Functionals, jacobian: Matrix, moved: Vector
) -> Shift:
    """From how far each row has `moved` in the fit `again`, less what the leaves' phases did."""
    plain, leaves = engine.fit, leaf_spans(engine.fit, engine.candidates)
    slopes, _ = on_leaves(plain, jacobian, leaves)
    of_leaves = slopes @ np.angle(again.model.z[leaves] / plain.model.z[leaves])
    variances = sum(_inner_variances(fit, jacobian, leaves) for fit in (plain, again))
    ratio = _loss_ratio(plain, again, jacobian[-2:])
    return Shift(moved - of_leaves, np.sqrt(answers.summed(variances)), ratio)


def _inner_variances(fit: Fit, jacobian: Matrix, leaves: list[int]) -> Vector:
    """Of each row, if the phases of the leaves were known."""
    variances = np.einsum("ij,ji->i", jacobian, solve(fit.lower, jacobian.T))
    return np.asarray((variances - on_leaves(fit, jacobian, leaves)[1]).clip(0))


def _loss_ratio(plain: Fit, again: Fit, jacobian: Matrix) -> float:
    """Of the folded round to the plain ones, each test weighed by its influence on these rows."""
    assert plain.model.noise is not None and again.model.noise is not None
    table = plain.data.table
    weights = abs(plain.influences(jacobian)).sum(axis=1) * np.isin(table.kinds, (SANDWICH, ECHO))
    before = weights @ plain.model.noise.gate_losses(table, plain.data.rounds)
    return float(weights @ again.model.noise.gate_losses(table) / before) if before > 0 else 1.0


def _is_foldable(test: Test) -> bool:
    return isinstance(test, SandwichTest | EchoTest)
