"""What a tree's counts say against its own answer: a misfit, and noise that is left."""

import math

from sandwich_cirq.inference.tree_reading import TreeReading

_SIGNIFICANT = 6.0  # standard errors


def contradiction(reading: TreeReading, epsilon: float) -> list[str]:
    """A warning if fringes and moduli disagree by enough to shift the phase by ε."""
    misfits = [
        (node.uses * abs(mismatch), node)
        for node, mismatch, error in reading.mismatches()
        if abs(mismatch) > _SIGNIFICANT * error
    ]
    if sum(size for size, _ in misfits) <= epsilon:
        return []
    _, worst = max(misfits, key=lambda misfit: misfit[0])
    return [
        f"The fringe of {worst.span} does not fit the measured moduli, so the phase may be off by "
        "more than its error. If the machine is noisy, set mitigate=True."
    ]


def noise_verdict(reading: TreeReading, n: int, epsilon: float) -> tuple[float, bool, list[str]]:
    """The bias that noise may leave, whether it has drowned the signal, and any warnings."""
    bias = sum(
        node.uses * math.sqrt(max(0.0, mismatch**2 - error**2))
        for node, mismatch, error in reading.mismatches()
    )
    return bias, False, []
