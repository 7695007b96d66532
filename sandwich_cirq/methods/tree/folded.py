"""A tree's splits again, from folded sandwiches."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from sandwich_cirq.experiments import CostModels, Counts, Test
from sandwich_cirq.inference.calibration import NoiseBias
from sandwich_cirq.methods.extrapolation import Shift
from sandwich_cirq.methods.sum_tree import Split
from sandwich_cirq.methods.tree.fringe import MitigatedSignals, Signals
from sandwich_cirq.methods.tree.propagation import Linearised, combine
from sandwich_cirq.methods.tree.reading import MIN_SNR, Node, TreeReading
from sandwich_cirq.methods.tree.shots import best_shares, fill

# Of a test's plain shots, the least that it gets folded. More keeps a weak node resolved, and
# costs shots. See benchmarks/noise.py.
_LEAST_SHARE = 0.2


class TreeProbe:
    """The sum of the splits' phases, which is all of the root's that the leaves do not give."""

    def __init__(
        self,
        reading: TreeReading,
        signals_of: Callable[[Mapping[Test, Counts]], Signals],
        cost_models: CostModels,
        bias: NoiseBias,
    ) -> None:
        self._reading, self._signals_of, self._cost_models = reading, signals_of, cost_models
        self.bias = bias

    def shots(self, scale: float, error: float) -> dict[Test, float]:
        reading, signals = self._reading, self._reading.signals
        boost = math.exp((scale - 1) * max(_losses(reading), default=0.0))
        phase = _phase(reading)
        variances = {test: boost * v for test, v in signals.shot_variances(phase).items()}
        least = {test: _LEAST_SHARE * boost * signals.shots(test) for test in variances}
        error = max(error, signals.error(phase))
        return fill(variances, best_shares(variances, self._cost_models.of), least, error)

    def shift(self, counts: Mapping[Test, Counts], scale: float) -> Shift | None:
        plain, again = self._reading, self._reading.of(self._signals_of(counts))
        if any(node.snr < MIN_SNR for node in _splits(again)):
            return None
        before, after = _phase(plain), _phase(again)
        error = math.hypot(plain.signals.error(before), again.signals.error(after))
        pairs = zip(_splits(plain), _splits(again), strict=True)
        moved = sum(a.uses * (b.signal / a.signal).phase().value.real for a, b in pairs)
        loss = sum(_losses(plain))
        ratio = sum(_losses(again)) / loss if loss > 0 else 1.0
        return Shift(np.array([moved]), np.array([error]), ratio)


def _splits(reading: TreeReading) -> list[Node]:
    return [node for node in reading.nodes if isinstance(node.part, Split)]


def _phase(reading: TreeReading) -> Linearised:
    return combine((node.uses, node.phase()) for node in _splits(reading))


def _losses(reading: TreeReading) -> list[float]:
    """−log of the share of each split's signal that survives its gates."""
    signals = reading.signals
    assert isinstance(signals, MitigatedSignals)
    return [-math.log(max(1e-3, signals.kept(node.part).value.real)) for node in _splits(reading)]
