"""The leaves that a simulator gives."""

from sandwich_cirq import limits
from sandwich_cirq.methods.protocol import Setting
from sandwich_cirq.methods.sum_tree import Span

_ROUNDING = 1e-8  # below this, a state vector's rounding would set the phase


def classical_amplitude(setting: Setting, span: Span) -> complex | None:
    """The amplitude of a span that a simulator gives as a leaf; None for any other span."""
    if setting.classical_leaf is None or span.length > setting.max_leaf:
        return None
    amplitude = setting.classical_leaf(span.start, span.stop)
    is_rounded = setting.n <= limits.MAX_EXACT_QUBITS and abs(amplitude) <= _ROUNDING
    return 0j if is_rounded else amplitude
