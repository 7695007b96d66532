"""The phases that the splits start from: of a few steps, by a simulator or by a control."""

import cmath
import math
from dataclasses import dataclass

from sandwich_cirq.experiments import HadamardTest, Test
from sandwich_cirq.inference.fringe import FringeFit
from sandwich_cirq.methods.local.data import LocalData
from sandwich_cirq.methods.local.log_sum import GAINS, Measured
from sandwich_cirq.methods.sum_tree import Span
from sandwich_cirq.significance import SIGNIFICANCE
from sandwich_cirq.tuning.local import LEAF_RADIANS_PER_ERROR


@dataclass(frozen=True)
class LeafReading:
    """A leaf's phase by Hadamard tests, and how far their noise may shift it."""

    phase: Measured
    noise_bias: float


def leaf_tests(span: Span) -> list[HadamardTest]:
    """Opposite angles cancel the ancilla's uneven readout error."""
    return [HadamardTest(span.length, quarter * math.pi / 2, span.start) for quarter in range(4)]


def leaf_variances(data: LocalData, span: Span) -> dict[Test, float]:
    """What one shot of each Hadamard test should leave of the phase, by the measured modulus."""
    tests = leaf_tests(span)
    loss = data.excitation(span).loss + 2 * data.setting.cost_models.decay.of(tests[0])
    return dict.fromkeys(tests, math.exp(min(loss, 200)) / 8)


def read_leaf(data: LocalData, span: Span) -> LeafReading | None:
    """None until all its Hadamard tests have run."""
    tests = leaf_tests(span)
    if not all(map(data.shots, tests)):
        return None
    rates = {test: (data.counts[test].hits + 0.5) / (data.shots(test) + 1) for test in tests}
    # A rate is 1/2 plus half of the fringe.
    weights = 2 * FringeFit([test.angle for test in tests], offset=True).weights
    signal = complex(weights @ list(rates.values())) or 1e-100
    # Each part of the signal is the difference of two rates, with a variance of up to 1/(2 shots).
    floor = SIGNIFICANCE / math.sqrt(2 * min(map(data.shots, tests)))
    each: dict[Test, float] = {
        test: rate * (1 - rate) * (weight / signal).imag ** 2
        for (test, rate), weight in zip(rates.items(), weights, strict=True)
    }
    if abs(signal) < floor:  # the phase is unknown, and every test is needed to find it
        each = dict.fromkeys(tests, math.pi**2 / 4 * min(map(data.shots, tests)))
    noise = sum(variance / data.shots(test) for test, variance in each.items())
    bias = 0.0
    if data.setting.mitigate:
        lost = -math.log(abs(signal)) - data.excitation(span).loss / 2
        bias = LEAF_RADIANS_PER_ERROR * max(lost, data.setting.cost_models.decay.of(tests[0]), 0.0)
    return LeafReading(Measured(cmath.phase(signal), each, noise, noise / GAINS), bias)
