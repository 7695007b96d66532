"""How far noise may still shift an answer after mitigation, and what a result says of that."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sandwich_cirq.inference.estimate import Functionals
from sandwich_cirq.inference.series_algebra import Reals
from sandwich_cirq.results.diagnostics import Diagnostic, failure, warning
from sandwich_cirq.results.error_budget import Origin
from sandwich_cirq.tuning.noise import LEAF_MARGIN, LEFT_BY_FOLDING

FATAL_BIAS = math.pi / 2
"""From this bias on, not even the sign of an amplitude is known."""

NOTABLE_BIAS = math.acos(0.95)
"""From this bias on, an amplitude's projection on its true direction is 5% short."""

SHIFT_SIGMAS = 2.0
"""A measured shift within this many of its errors counts as none, as 95% of chance shifts do."""

_PARTS = "rest", "foldable", "least", "leaves", "doubtful"


@dataclass(frozen=True, eq=False)
class NoiseBias:
    """The bias of some quantities, in parts.

    Attributes:
        rest: What a round of folded circuits would leave as it is.
        foldable: What errors in gates stand for, which such a round measures.
        least: The allowance for gates that turn too far, where nothing can show them.
        leaves: The shift that comes of measured leaves which miss their simulated phases.
        doubtful: More of that shift, which may be shot noise. Further shots would settle it.
        is_bound: Whether the figures may be far above the true bias. They then never end a run.
    """

    rest: Reals
    foldable: Reals | float = 0.0
    least: Reals | float = 0.0
    leaves: Reals | float = 0.0
    doubtful: Reals | float = 0.0
    origin: Origin = "fitted"
    is_bound: bool = False

    @property
    def total(self) -> Reals:
        return np.maximum(self.foldable + self.rest + self.doubtful, self.least)

    @property
    def settled(self) -> "NoiseBias":
        """Without the part that may be shot noise."""
        return dataclasses.replace(self, doubtful=0.0)

    @property
    def after_folding(self) -> Reals:
        """The total that a round of folded circuits is expected to leave."""
        return np.maximum(LEFT_BY_FOLDING * self.foldable + self.rest, self.least)

    def __add__(self, other: "NoiseBias") -> "NoiseBias":
        """Of sums, whose terms may all be shifted one way."""
        parts = {name: getattr(self, name) + getattr(other, name) for name in _PARTS}
        return dataclasses.replace(self, **parts)

    def of_groups(self, functionals: Functionals) -> "NoiseBias":
        """From that of each row, in quadrature."""

        def grouped(part: Reals | float) -> Reals:
            return np.sqrt(functionals.summed(np.broadcast_to(part, len(self.rest)) ** 2))

        parts: dict[str, Any] = {name: grouped(getattr(self, name)) for name in _PARTS}
        return dataclasses.replace(self, **parts)


def checked_leaves(estimated: Any, shift: Any, error: Any) -> tuple[Any, Any]:
    """The bias to state for measured leaves, and the shift by them that shot noise cannot explain.

    Args:
        estimated: Their bias, to judge by their loss.
        shift, error: Of the answer, because they miss their simulated phases. All may be arrays.
    """
    missed = np.sqrt(np.maximum(0.0, shift**2 - (SHIFT_SIGMAS * error) ** 2))
    return np.maximum(np.minimum(estimated, abs(shift)), LEAF_MARGIN * missed), missed


def leaf_diagnostics(leaf_bias: float, error: float) -> list[Diagnostic]:
    """Where the measured leaves miss their simulated phases by more than the answer's `error`."""
    if leaf_bias <= SHIFT_SIGMAS * error:
        return []
    message = (
        f"The measured leaf misses its simulated phase, which shifts the answer by about "
        f'{leaf_bias:.2g}. Gates that turn too far do that. Use leaf="classical".'
    )
    return [warning("leaf_mismatch", message)]


def bias_diagnostics(bias: float) -> list[Diagnostic]:
    """What to say of the bias that mitigation may leave; nothing where it is small."""
    remedy = "and more shots will not help. Use fewer sites or steps, or a better device."
    if bias >= FATAL_BIAS:
        return [failure("noise_floor", f"The signal is below the noise floor, {remedy}")]
    if bias >= NOTABLE_BIAS:
        return [warning("noise_bias", f"Noise may still shift the answer by {bias:.2g}, {remedy}")]
    return []
