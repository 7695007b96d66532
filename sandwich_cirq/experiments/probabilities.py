"""The chance of a hit, from the amplitudes of spans. Plain and slow: the fit has its own kernel."""

import cmath
import dataclasses
import itertools
import math
from collections.abc import Callable

import numpy as np

from sandwich_cirq.experiments.counts import Counts
from sandwich_cirq.experiments.kinds import (
    EchoTest,
    ReadoutTest,
    SandwichTest,
    Test,
    VerifiedTest,
)

SpanAmplitude = Callable[[int, int], complex]
"""(i, j) → <ψ|u_{j−1} … u_i|ψ>, which is 1 for i = j, and z_{j−i} for a repeated step."""


def sandwich_amplitude(test: SandwichTest, amplitude: SpanAmplitude) -> complex:
    """Sums over the subsets of layers at which the projector acts, in O(layers²)."""
    cuts = list(itertools.accumulate(test.powers, initial=test.start))
    weights = [cmath.exp(2j * angle) - 1 for angle in test.angles] + [1]
    forward = [1 + 0j]
    for stop, weight in zip(cuts[1:], weights, strict=True):
        arrivals = (value * amplitude(cut, stop) for cut, value in zip(cuts, forward, strict=False))
        forward.append(weight * sum(arrivals))
    return forward[-1]


def hit_probability(test: Test, amplitude: SpanAmplitude) -> float:
    """The chance of a hit without noise."""
    if isinstance(test, EchoTest | ReadoutTest):
        return float(isinstance(test, EchoTest))
    if isinstance(test, SandwichTest):
        chance = abs(sandwich_amplitude(test, amplitude)) ** 2
    else:
        turned = cmath.exp(1j * test.angle) * amplitude(test.start, test.stop)
        if isinstance(test, VerifiedTest):
            chance = abs(amplitude(test.start, test.stop - test.controlled) + turned) ** 2 / 4
        else:
            chance = (1 + turned.real) / 2
    return min(1.0, max(0.0, float(chance)))


def draw_counts(
    test: Test, shots: int, amplitude: SpanAmplitude, rng: np.random.Generator
) -> Counts:
    """Draws the counts that a device without noise would give."""
    chance = hit_probability(test, amplitude)
    hits = int(rng.binomial(shots, chance))
    if isinstance(test, ReadoutTest):
        return Counts(shots, hits, singles=shots)
    if isinstance(test, VerifiedTest) and hits < shots:
        flip = hit_probability(dataclasses.replace(test, angle=test.angle + math.pi), amplitude)
        flips = int(rng.binomial(shots - hits, min(1.0, flip / (1 - chance))))
        return Counts(shots, hits, flips=flips)
    return Counts(shots, hits)
