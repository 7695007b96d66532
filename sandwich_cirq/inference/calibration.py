"""The circuits that measure a device's noise, and the thresholds at which it spoils a result.

Each circuit has the gates of a test and a known ideal rate, so its measured rate is the share of
shots that survive those gates. The tree divides by such rates, and the joint fit models them.

A 0 that is misread as 1 only scales the hit rate, as any other loss does. A 1 that is misread
as 0 adds false hits, in proportion to the shots that have a single 1.
"""

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sandwich_cirq.experiments import Counts, EchoTest, ReadoutTest, SandwichTest, Test
from sandwich_cirq.inference.series_algebra import Reals

EMPTY_CIRCUIT = SandwichTest((0,))
"""W, W† and the readout."""

BARE_LAYER = SandwichTest((0, 0), (0.0,))
"""The same around one selective phase."""

# A higher floor, or a lower share or bias, rejects or warns of more results that noise has spoilt,
# and of more that are sound. benchmarks/noise.py shows the runs that converge, and their bias.
NOISE_FLOOR = 0.02  # survival, below which the background outweighs the signal
NOISE_FLOOR_SHARE = 0.3  # of a reference circuit's hits; above it, random bits explain too many
NOTABLE_BIAS = 0.3  # from which a result warns

# Not tuning: from this bias on, not even the sign of an amplitude is known.
FATAL_BIAS = math.pi / 2

# More of either lowers the error of the readout correction, at the cost of circuits and shots
# in the first round. benchmarks/noise.py shows it.
_MOST_SITES = 16
_READOUT_SHOTS = 4000
# The same for each later round, since readout drifts: a share of its shots, and a least number.
# benchmarks/hard_noise.py shows them.
_READOUT_SHARE = 0.02
_FEWEST_READOUT_SHOTS = 200

# The stated bias over the shift that the leaves are measured to cause. The coherent errors behind
# that shift act in the sandwiches too. More covers those more often; see benchmarks/hard_noise.py.
_LEAF_MARGIN = 2.0

# Gates that turn too far make another unitary of U, whose counts fit perfectly. Where no measured
# leaf is held against a simulated one, nothing shows that, so the stated bias allows for this
# relative error in the strength of H. More covers worse gates, and overstates the bias of better
# ones. See benchmarks/hard_noise.py.
CONTROL_ERROR = 0.015
# The power of that strength with which a split's defect grows: from 3 at short times down to 1.
DEFECT_GROWTH = 2.0

# A statistical threshold: a measured shift within this many of its errors counts as none.
_SIGNIFICANT_SHIFT = 2.0


class NoiseBias(NamedTuple):
    """How far noise may still shift some quantities, in parts.

    Attributes:
        foldable: What the loss in the sandwiches' gates stands for.
        rest: What the leaves and the scatter of the counts add to that.
        least: The allowance for `CONTROL_ERROR`.
        leaves: The shift that comes of measured leaves which miss their simulated phases.
    """

    foldable: Reals
    rest: Reals
    least: Reals
    leaves: Reals

    @property
    def total(self) -> Reals:
        return np.maximum(self.foldable + self.rest, self.least)

    def of_complex(self) -> "NoiseBias":
        """From that of real and imaginary parts in turn."""
        return NoiseBias(*(np.hypot(part[::2], part[1::2]) for part in self))


def reference_circuit(test: SandwichTest) -> SandwichTest:
    """The same gates at φ = 0. Without noise it reads the modulus of the whole span."""
    return dataclasses.replace(test, angles=(0.0,) * len(test.angles))


def echo_circuit(steps: int, start: int = 0) -> EchoTest:
    """Half of `steps`, rounded down, forward and back again: about as deep as a modulus test."""
    return EchoTest(max(1, steps // 2), start)


def readout_shots(n: int, shots: float = _READOUT_SHOTS) -> dict[Test, float]:
    """The calibration of a line of n sites, on some that are evenly spread."""
    count = min(n, _MOST_SITES)
    return {ReadoutTest(index * n // count): shots / count for index in range(count)}


def with_readout(shots: Mapping[Test, float], n: int) -> dict[Test, float]:
    """A round with a calibration of its own. No shots stay none."""
    if not shots or has_readout(shots):
        return dict(shots)
    share = _READOUT_SHARE * sum(shots.values())
    return {**shots, **readout_shots(n, max(_FEWEST_READOUT_SHOTS, share))}


def is_flawless(counts: Mapping[Test, Counts]) -> bool:
    """Whether no shot has gone wrong in the circuits that must always hit, as on a simulator."""
    sure = (
        x for t, x in counts.items() if isinstance(t, EchoTest) or t in (EMPTY_CIRCUIT, BARE_LAYER)
    )
    return all(count.hits == count.shots for count in sure)


def has_readout(tests: Iterable[Test]) -> bool:
    return any(isinstance(test, ReadoutTest) for test in tests)


def checked_leaves(estimated: Any, shift: Any, error: Any) -> tuple[Any, Any]:
    """The bias to state for measured leaves, and the shift by them that shot noise cannot explain.

    Args:
        estimated: Their bias, to judge by their loss.
        shift, error: Of the answer, because they miss their simulated phases. All may be arrays.
    """
    missed = np.sqrt(np.maximum(0.0, shift**2 - (_SIGNIFICANT_SHIFT * error) ** 2))
    return np.maximum(np.minimum(estimated, abs(shift)), _LEAF_MARGIN * missed), missed


def misread_ratio(counts: Mapping[Test, Counts]) -> float:
    """False hits for each single that is seen; the corrected hits are hits − ratio × singles."""
    return misread_ratios([counts])[0]


def misread_ratios(rounds: Sequence[Mapping[Test, Counts]]) -> list[float]:
    """`misread_ratio` for each round. One with few shots leans on the others."""
    seen = [[x for test, x in each.items() if isinstance(test, ReadoutTest)] for each in rounds]
    hits = np.array([sum(count.hits for count in each) for each in seen], dtype=float)
    singles = np.array([sum(count.singles for count in each) for each in seen], dtype=float)
    pooled = hits.sum() / singles.sum() if singles.any() else 0.0
    ratios = (hits + _FEWEST_READOUT_SHOTS * pooled) / (singles + _FEWEST_READOUT_SHOTS)
    return (np.minimum(1.0, ratios) * singles.any()).tolist()


def leaf_warnings(leaf_bias: float, error: float) -> tuple[str, ...]:
    """What to say where the measured leaves miss their simulated phases by more than `error`."""
    if leaf_bias <= 2 * error:
        return ()
    return (
        f"The measured leaf misses its simulated phase, which shifts the answer by about "
        f'{leaf_bias:.2g}. Gates that turn too far do that. Use leaf="classical".',
    )


def bias_warnings(noise_bias: float) -> tuple[str, ...]:
    """What to say of the bias that mitigation may leave; nothing where it is small."""
    if noise_bias < NOTABLE_BIAS:
        return ()
    effect = f"Noise may still shift the answer by {noise_bias:.2g}"
    if noise_bias >= FATAL_BIAS:
        effect = "The signal is below the noise floor"
    return (
        f"{effect}, and more shots will not help. Use fewer sites or steps, or a better device.",
    )
