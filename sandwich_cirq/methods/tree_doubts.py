"""What a tree's counts say against its own answer: a misfit, and noise that is left."""

import math

from sandwich_cirq.inference.fringe import MitigatedSignals
from sandwich_cirq.inference.tree_reading import CLEAR, Node, TreeReading
from sandwich_cirq.planning.spans import Split

_SIGNIFICANT = 6.0  # standard errors

# A shot that meets an error may still hit. These cover the effect of one expected error, as
# density-matrix simulations of spin chains under depolarising noise show it.
_FRINGE_SCALE_PER_ERROR = 0.25
_LEAF_RADIANS_PER_ERROR = 0.05

_DROWNING_BIAS = 0.5  # radians
_DROWNING_SHARE = 0.3  # of a twin's hits that random bits would explain


def contradiction(reading: TreeReading, epsilon: float) -> str | None:
    """A warning if fringes and moduli disagree by enough to shift the phase by ε."""
    misfits = [
        (node.uses * abs(mismatch), node)
        for node, mismatch, error in reading.mismatches()
        if abs(mismatch) > _SIGNIFICANT * error
    ]
    if sum(size for size, _ in misfits) <= epsilon:
        return None
    _, worst = max(misfits, key=lambda misfit: misfit[0])
    return (
        f"The fringe of {worst.span} does not fit the measured moduli, so the phase may be off by "
        "more than its error. If the machine is noisy, set mitigate=True."
    )


def remaining_noise(reading: TreeReading, n: int) -> tuple[float, str | None]:
    """The bias that mitigation may leave, and a warning if noise has drowned the signal.

    Each node adds the mismatch of its fringe and its moduli, and a share of its correction.
    """
    signals = reading.signals
    assert isinstance(signals, MitigatedSignals)
    bias = sum(
        node.uses * max(0.0, abs(mismatch) - error)
        for node, mismatch, error in reading.mismatches()
    )
    for node in reading.nodes:
        if node.clarity < CLEAR or not node.noise:
            continue
        kept = signals.kept(node.part)
        lost = max(0.0, 1 - kept.value.real - 2 * signals.error(kept))
        bias -= node.uses * _sensitivity(node, signals) * math.log1p(-min(lost, 0.999))
        if isinstance(node.part, Split):
            twin = signals.of(node.part.test(0.0)).value.real
            if lost * 0.5 ** (n + 1) > _DROWNING_SHARE * twin:
                bias = math.pi
    if bias < _DROWNING_BIAS:
        return bias, None
    return bias, (
        f"Noise has drowned the signal: it may shift the phase by {min(bias, math.pi):.2g}. "
        "Lower k, or use a quieter machine."
    )


def _sensitivity(node: Node, signals: MitigatedSignals) -> float:
    """Radians for each expected error. Rescaling a fringe turns W by Im(|z_a z_b|² / W)."""
    if not isinstance(node.part, Split):
        return _LEAF_RADIANS_PER_ERROR
    parts = signals.echo(node.part.first).value * signals.echo(node.part.second).value
    return _FRINGE_SCALE_PER_ERROR * abs((parts / node.signal.value).imag)
