"""Stand-ins for the pilot's moduli, where only one round is allowed.

They choose splits, angles and shots alone. The guards and the error rest on the counts, so a wrong
guess costs shots or precision, and never the truth of the error bar.
"""

import math
from collections.abc import Sequence

from sandwich_cirq.methods.leaves import classical_amplitude
from sandwich_cirq.methods.local.data import Excitation, LocalData
from sandwich_cirq.methods.local.windows import block_steps
from sandwich_cirq.methods.protocol import Setting
from sandwich_cirq.methods.sum_tree import Span
from sandwich_cirq.tuning.local import (
    GUESSED_BLOCK,
    GUESSED_ERRORS,
    GUESSED_LOSS,
    GUESSED_SATURATION,
)


class GuessedData(LocalData):
    """What the moduli of these spans are expected to say."""

    def __init__(self, setting: Setting, spans: Sequence[Span]) -> None:
        super().__init__(setting)
        self._spans = list(spans)
        first = classical_amplitude(setting, Span(0, 1))
        self._loss = -2 * math.log(abs(first)) if first else GUESSED_LOSS * self.n

    @property
    def spans(self) -> list[Span]:
        return self._spans

    @property
    def readout_loss(self) -> float:
        return self.n * self.errors_per_site(1)

    def errors_per_site(self, steps: int) -> float:
        return GUESSED_ERRORS * steps * self.setting.mitigate

    def _excitation(self, span: Span) -> Excitation:
        loss = max(self._loss, 1e-6) * min(span.length**2, GUESSED_SATURATION)
        block = -math.expm1(-loss * min(1.0, (block_steps(self.n) + 1) / self.n))
        noise = self.n * self.errors_per_site(span.length)
        return Excitation(loss, min(block, GUESSED_BLOCK), self.locality.period, noise)
