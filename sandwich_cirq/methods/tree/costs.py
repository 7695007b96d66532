"""What the nodes of a sum tree cost, before their fringes have been seen.

A node's effort is the sum over its tests of √(cost of a shot × variance of a shot). With the
best split of shots, a phase of error ε costs (Σ uses × effort)² / ε², so efforts add up over
a tree.
"""

import dataclasses
import math
from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.experiments import CostModel, CostModels, HadamardTest
from sandwich_cirq.methods.sum_tree import Span
from sandwich_cirq.methods.tree.cuts import Indices

_TINY = 1e-60  # stands in for a modulus of 0, so that efforts stay finite and comparable
# A guard against an effort of 0 where a rate is 1: no pilot can show that a test never misses.
_LEAST_MISS = 1e-4
_PHASORS = np.exp(2j * np.pi * np.arange(3) / 3)[:, None]


class Efforts:
    """The effort of each way to read each of `spans`.

    Args:
        amplitudes: One for each span: complex, or real where only the modulus is known.
        max_leaf: The longest span that may be a leaf.
        classical: Whether leaves come from a simulator, free of cost.
        inner: Spans that must be split, however short.
    """

    def __init__(
        self,
        spans: Sequence[Span],
        amplitudes: NDArray[np.inexact],
        cost_models: CostModels,
        *,
        max_leaf: int = 1,
        classical: bool = False,
        inner: Collection[Span] = (),
    ) -> None:
        self._spans, self._cost_models = spans, cost_models
        self._max_leaf, self._classical, self._inner = max_leaf, classical, inner
        self._moduli = np.clip(np.abs(amplitudes), _TINY, 1.0)
        self._phases = np.angle(amplitudes) if np.iscomplexobj(amplitudes) else None
        lengths = np.array([span.length for span in spans])
        self._layered_cost = np.maximum(
            1.0, _along(cost_models.cost, lengths) + cost_models.cost.layer
        )
        self._layered_survival = np.exp(
            -_along(cost_models.decay, lengths) - cost_models.decay.layer
        )
        self._modulus_effort = _rate_effort(
            self._moduli**2,
            np.maximum(1.0, _along(cost_models.cost, lengths)),
            np.exp(-_along(cost_models.decay, lengths)),
        )
        if classical:
            self._modulus_effort[lengths <= max_leaf] = 0.0

    def leaf(self, index: int) -> float:
        """Of Hadamard tests in two bases; infinite where the span cannot be a leaf."""
        span, modulus = self._spans[index], float(self._moduli[index])
        if span.length > self._max_leaf or span in self._inner:
            return math.inf
        if self._classical:
            return 0.0 if modulus > _TINY else 1 / _TINY
        test = HadamardTest(span.length, start=span.start)
        if not self._cost_models.fits(test):
            return math.inf
        contrast = max(_TINY, modulus * self._cost_models.survival(test))
        # An unknown phase is taken midway between the best case, 0, and the worst, π/4.
        phase = math.pi / 8 if self._phases is None else self._phases[index]
        x, y = abs(math.cos(phase)), abs(math.sin(phase))
        spread = y * math.sqrt(1 - (contrast * x) ** 2) + x * math.sqrt(1 - (contrast * y) ** 2)
        return math.sqrt(self._cost_models.of(test)) * spread / contrast

    def splits(self, index: int, first: Indices, second: Indices) -> NDArray[np.float64]:
        """Of the three-point fringe and the two moduli, for each way to cut one span."""
        left, right, whole = self._moduli[first], self._moduli[second], self._moduli[index]
        product = left * right
        if self._phases is None:
            defect = likely_defect(left, right, whole)
        else:
            defect = self._phases[index] - self._phases[first] - self._phases[second]
        direction = np.exp(1j * defect)
        rates = np.abs(whole * direction + (_PHASORS - 1) * product) ** 2
        efforts = _rate_effort(rates, self._layered_cost[index], self._layered_survival[index])
        fringe = (np.abs((_PHASORS / direction).imag) * efforts).sum(axis=0) / 3
        moduli = right**2 * self._modulus_effort[first] + left**2 * self._modulus_effort[second]
        return (fringe + np.abs(direction.imag) * moduli) / (whole * product)


def counting_shots(cost_models: CostModels) -> CostModels:
    """The same cost models, with every shot at the cost of 1."""
    return dataclasses.replace(cost_models, cost=CostModel(base=1.0, step=0.0, controlled_step=0.0))


def _along(cost_model: CostModel, lengths: NDArray[np.int_]) -> NDArray[np.float64]:
    return cost_model.base + cost_model.step * lengths


def _rate_effort(
    rates: NDArray[np.float64],
    cost: NDArray[np.float64] | float,
    survival: NDArray[np.float64] | float,
) -> NDArray[np.float64]:
    """Of measuring ideal hit rates on a backend that keeps the share `survival` of the hits."""
    misses = np.maximum(1 - survival * rates, _LEAST_MISS)
    return np.sqrt(cost * rates * misses / np.maximum(survival, _TINY))


def likely_defect(
    left: NDArray[np.float64] | float, right: NDArray[np.float64] | float, whole: float
) -> NDArray[np.float64]:
    """A third of the largest defect that unitarity allows, which suits spin chains.

    The bound is |z − z_a z_b|² ≤ (1 − r_a²)(1 − r_b²).
    """
    product = left * right
    cosine = (whole**2 + product**2 - (1 - left**2) * (1 - right**2)) / (2 * whole * product)
    return np.arccos(np.clip(cosine, -1.0, 1.0)) / 3
