"""A joint fit again, with folded sandwiches in the place of its own."""

import dataclasses
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.experiments import Counts, EchoTest, SandwichTest, Test
from sandwich_cirq.inference.calibration import NoiseBias
from sandwich_cirq.methods.extrapolation import Shift
from sandwich_cirq.methods.joint.bias import leaf_spans, on_leaves, phase_gradient
from sandwich_cirq.methods.joint.engine import JointEngine
from sandwich_cirq.methods.joint.fit import Fit, refine
from sandwich_cirq.methods.joint.goodness import first_poor_fit
from sandwich_cirq.methods.joint.likelihood import Data
from sandwich_cirq.methods.joint.model import Matrix, Vector, solve
from sandwich_cirq.methods.joint.table import ECHO, SANDWICH, Table, row_of

# The most by which shots make up for the further loss of a folded test. More keeps the weights of
# the deepest tests, and so their bias, as in the plain fit, and costs shots. See
# benchmarks/noise.py.
_MOST_BOOST = 10.0
# Of its plain shots, the least that a test gets. More keeps the fit on its branch, and costs shots.
_LEAST_SHARE = 0.1


class JointProbe:
    """The same tests in the same proportions, so that the bias is the same multiple of the loss.

    Args:
        span: The one whose phase is sought; None for the series.
    """

    def __init__(self, engine: JointEngine, bias: NoiseBias, span: int | None = None) -> None:
        self._engine, self.bias, self._span = engine, bias, span
        self._leaves = leaf_spans(engine.fit, engine.candidates)

    def shots(self, scale: float, error: float) -> dict[Test, float]:
        fit = self._engine.fit
        assert fit.model.noise is not None
        taken = {test: x.shots for test, x in self._engine.counts.items() if _is_foldable(test)}
        losses = fit.model.noise.gate_losses(Table.of(map(row_of, taken)))
        boosts = np.exp((scale - 1) * losses).clip(1, _MOST_BOOST)
        share = np.clip(self._inner_variances(fit).max() / error**2, _LEAST_SHARE, 1)
        return dict(zip(taken, (share * boosts * list(taken.values())).tolist(), strict=True))

    def shift(self, counts: Mapping[Test, Counts], scale: float) -> Shift | None:
        engine, plain = self._engine, self._engine.fit
        assert plain.model.noise is not None
        leaves = [
            {t: x for t, x in each.items() if not _is_foldable(t)} for each in engine.by_round
        ]
        noise = plain.model.noise.before_round(len(leaves), scale)
        data = Data.of_rounds([*leaves, counts], engine.span_index)
        fit = refine(dataclasses.replace(plain.model, noise=noise), data)
        if first_poor_fit(fit) is not None or not fit.model.z.all():
            return None
        before, after = plain.model.z, fit.model.z
        slopes, _ = on_leaves(plain, self._jacobian(plain), self._leaves)
        of_leaves = slopes @ np.angle(after[self._leaves] / before[self._leaves])
        moved: NDArray[np.generic]
        if self._span is None:
            moved = (after - before)[engine.prefixes()] - of_leaves.view(complex)
        else:
            moved = np.angle(after[self._span] / before[self._span]) - of_leaves
        errors = np.sqrt(self._inner_variances(plain) + self._inner_variances(fit))
        return Shift(moved, errors, self._loss_ratio(fit))

    def _jacobian(self, fit: Fit) -> Matrix:
        """The folded fit has the coordinates of the plain one, with its round to come."""
        if self._span is None:
            return self._engine.series_jacobian()
        return phase_gradient(fit, self._span)[None]

    def _inner_variances(self, fit: Fit) -> Vector:
        """Of each answer, if the phases of the leaves were known."""
        jacobian = self._jacobian(fit)
        variances = np.einsum("ij,ji->i", jacobian, solve(fit.lower, jacobian.T))
        variances = (variances - on_leaves(fit, jacobian, self._leaves)[1]).clip(0)
        return np.asarray(variances.reshape(len(self.bias.foldable), -1).sum(axis=1))

    def _loss_ratio(self, fit: Fit) -> float:
        """Of the folded round to the plain ones, each row weighed by its influence."""
        plain, data = self._engine.fit, self._engine.fit.data
        assert plain.model.noise is not None and fit.model.noise is not None
        weights = abs(plain.influences(self._jacobian(plain)[-2:])).sum(axis=1)
        weights *= np.isin(data.table.kinds, (SANDWICH, ECHO))
        before = weights @ plain.model.noise.gate_losses(data.table, data.rounds)
        return (
            float(weights @ fit.model.noise.gate_losses(data.table) / before) if before > 0 else 1
        )


def _is_foldable(test: Test) -> bool:
    return isinstance(test, SandwichTest | EchoTest)
