"""What a tree's counts say against its own answer: inconsistent fringes, and residual noise."""

import cmath
import math

from sandwich_cirq.experiments import SpanAmplitude
from sandwich_cirq.inference.noise.bias import SHIFT_SIGMAS, checked_leaves
from sandwich_cirq.methods.protocol import Setting
from sandwich_cirq.methods.sum_tree import Split
from sandwich_cirq.methods.tree.fringe import MitigatedSignals
from sandwich_cirq.methods.tree.propagation import Linearised, combine
from sandwich_cirq.methods.tree.reading import Node, TreeReading
from sandwich_cirq.results.diagnostics import Diagnostic, failure
from sandwich_cirq.significance import sigmas
from sandwich_cirq.tuning.noise import (
    ABSOLUTE_DISCREPANCY,
    CONTROL_ERROR,
    DEFECT_GROWTH,
    FRINGE_SCALE_PER_ERROR,
    LEAF_RADIANS_PER_ERROR,
    NOISE_FLOOR,
    NOISE_FLOOR_SHARE,
    RELATIVE_DISCREPANCY,
)
from sandwich_cirq.tuning.tree import MIN_SNR

# The errors from which a fringe contradicts its moduli, on either side, in any of 1,000 splits.
_SIGNIFICANT = sigmas(2 * 1000)


def contradictions(reading: TreeReading, epsilon: float) -> list[Diagnostic]:
    """Whether fringes and moduli disagree by enough to shift the phase by ε."""
    shifts = [
        (node.uses * abs(mismatch), node)
        for node, mismatch, error in reading.mismatches()
        if abs(mismatch) > _SIGNIFICANT * error
    ]
    if sum(size for size, _ in shifts) <= epsilon:
        return []
    _, worst = max(shifts, key=lambda shift: shift[0])
    message = (
        f"The fringe of {worst.span} does not fit the measured moduli, so the phase may be off by "
        "more than its error. If the backend is noisy, set mitigate=True."
    )
    return [failure("poor_fit", message)]


def tree_bias(reading: TreeReading, setting: Setting) -> tuple[float, float, float, float]:
    """The parts of the root phase's `NoiseBias`, in their order; π or more below the noise floor.

    Each node adds the mismatch of its fringe and its moduli, and a share of its correction.
    """
    signals = reading.signals
    assert isinstance(signals, MitigatedSignals)
    bias = sum(
        node.uses * max(0.0, abs(mismatch) - error)
        for node, mismatch, error in reading.mismatches()
    )
    lost_below = of_leaves = 0.0
    for node in sorted(reading.nodes, key=lambda node: node.span.length):
        if node.snr < MIN_SNR or not node.noise:
            continue
        kept = signals.kept(node.part)
        lost = min(0.999, max(0.0, 1 - kept.value.real - SHIFT_SIGMAS * signals.error(kept)))
        if isinstance(node.part, Split):
            # False hits can hide a reference circuit's loss, but a longer circuit loses no less.
            lost = lost_below = max(lost, lost_below)
            reference = signals.of(node.part.test(0.0)).value.real
            if (
                1 - lost < NOISE_FLOOR
                or lost * 0.5 ** (setting.n + 1) > NOISE_FLOOR_SHARE * reference
            ):
                bias = math.pi
        share = -node.uses * _sensitivity(node, signals) * math.log1p(-lost)
        if isinstance(node.part, Split):
            bias += share
        else:
            of_leaves += share
    least = missed = 0.0
    if setting.check_leaf is None:
        least = 0.0 if signals.is_flawless else CONTROL_ERROR * _follows_strength(reading)
    elif not reading.unresolved:
        shift = _shift_by_leaves(reading, setting.check_leaf)
        stated, missed = checked_leaves(of_leaves, shift.value.real, signals.error(shift))
        of_leaves = max(of_leaves, stated)  # the estimate for the splits relies on that margin
    return of_leaves, bias, least, missed


def modulus_bias(reading: TreeReading) -> float:
    """Of ln |z| of the root: the shots with an error may hit unlike those of its echo."""
    signals, echo = reading.signals, max(reading.echo.value.real, 1e-6)
    assert isinstance(signals, MitigatedSignals)
    errors = math.expm1(signals.gate_loss(reading.tree.root))  # for each shot that has none
    return (
        errors * (ABSOLUTE_DISCREPANCY / echo + RELATIVE_DISCREPANCY) * bool(reading.echo.gradient)
    )


def _follows_strength(reading: TreeReading) -> float:
    """About the derivative of the root's phase by the logarithm of the strength of H."""
    measured = (node for node in reading.nodes if node.noise and node.snr >= MIN_SNR)
    return sum(
        node.uses
        * abs(cmath.phase(node.signal.value))
        * (DEFECT_GROWTH if isinstance(node.part, Split) else 1)
        for node in measured
    )


def _shift_by_leaves(reading: TreeReading, simulated: SpanAmplitude) -> Linearised:
    """Of the root's phase, because the leaves miss their simulated phases."""
    leaves = (node for node in reading.nodes if not isinstance(node.part, Split))
    return combine(
        (
            node.uses,
            (node.signal / Linearised(simulated(node.span.start, node.span.stop) or 1)).phase(),
        )
        for node in leaves
    )


def _sensitivity(node: Node, signals: MitigatedSignals) -> float:
    """Radians for each expected error.

    Rescaling a fringe shifts the phase of its signal W by Im ρ, with ρ = |z_a z_b|² / W. False
    hits grow with |ρ|², beside the true ones of the reference circuit.
    """
    if not isinstance(node.part, Split):
        return LEAF_RADIANS_PER_ERROR
    parts = signals.echo(node.part.first).value * signals.echo(node.part.second).value
    ratio = parts / node.signal.value
    return FRINGE_SCALE_PER_ERROR * abs(ratio.imag) * max(1.0, 4 * abs(ratio) ** 2 - 3)
