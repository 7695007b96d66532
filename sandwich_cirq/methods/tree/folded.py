"""A tree's splits again, from folded sandwiches.

The sum of the splits' phases is all of the root's phase that the leaves do not give.
"""

import math

import numpy as np

from sandwich_cirq.experiments import CostModels
from sandwich_cirq.inference.allocation import allocate
from sandwich_cirq.methods.protocol import Shots
from sandwich_cirq.methods.sum_tree import Split
from sandwich_cirq.methods.tree.fringe import MitigatedSignals
from sandwich_cirq.methods.tree.propagation import Linearised, combine
from sandwich_cirq.methods.tree.reading import Node, TreeReading
from sandwich_cirq.tuning.noise import LEAST_FOLDED_SHARE
from sandwich_cirq.tuning.tree import MIN_SNR


def shots_to_fold(reading: TreeReading, models: CostModels, scale: float, error: float) -> Shots:
    """The cheapest for this error, but none finer than the plain sum, which is subtracted."""
    signals, phase = reading.signals, _phase(reading)
    boost = math.exp((scale - 1) * max(_losses(reading), default=0.0))
    variances = signals.shot_variances(phase)
    weights = boost * np.array([*variances.values()]) / max(error, signals.error(phase)) ** 2
    # Twice the joint fit's share keeps a weak node resolved.
    least = 2 * LEAST_FOLDED_SHARE * boost * np.array([*map(signals.shots, variances)])
    shots = least + allocate(weights[None], np.array([*map(models.of, variances)]), least)
    return dict(zip(variances, shots.tolist(), strict=True))


def phase_shift(plain: TreeReading, again: TreeReading) -> tuple[float, float, float] | None:
    """How far the sum moves, its error, and the ratio of the losses; None if a signal is lost."""
    if any(node.snr < MIN_SNR for node in _splits(again)):
        return None
    error = math.hypot(plain.signals.error(_phase(plain)), again.signals.error(_phase(again)))
    pairs = zip(_splits(plain), _splits(again), strict=True)
    moved = sum(a.uses * (b.signal / a.signal).phase().value.real for a, b in pairs)
    loss = sum(_losses(plain))
    return moved, error, sum(_losses(again)) / loss if loss > 0 else 1.0


def modulus_shift(plain: TreeReading, again: TreeReading) -> tuple[float, float]:
    """How far ln |z| of the root moves, and the error of that."""
    (before, error), (after, other) = plain.modulus(), again.modulus()
    size = max(before, error, 1e-100)
    return (after - before) / size, math.hypot(error, other) / size


def _splits(reading: TreeReading) -> list[Node]:
    return [node for node in reading.nodes if isinstance(node.part, Split)]


def _phase(reading: TreeReading) -> Linearised:
    return combine((node.uses, node.phase()) for node in _splits(reading))


def _losses(reading: TreeReading) -> list[float]:
    """−log of the share of each split's signal that survives its gates."""
    signals = reading.signals
    assert isinstance(signals, MitigatedSignals)
    return [-math.log(max(1e-3, signals.kept(node.part).value.real)) for node in _splits(reading)]
