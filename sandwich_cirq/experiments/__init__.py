"""The kinds of test, their counts and their hit probabilities. NumPy only."""

from sandwich_cirq.experiments.counts import Counts, count_bits, measured_bits, merge_counts
from sandwich_cirq.experiments.kinds import (
    EchoTest,
    HadamardTest,
    ReadoutTest,
    ReversalTest,
    SandwichTest,
    Test,
    VerifiedTest,
)
from sandwich_cirq.experiments.probabilities import SpanAmplitude, draw_counts, hit_probability
from sandwich_cirq.experiments.tariff import Tariff

__all__ = [
    "Counts",
    "EchoTest",
    "HadamardTest",
    "ReadoutTest",
    "ReversalTest",
    "SandwichTest",
    "SpanAmplitude",
    "Tariff",
    "Test",
    "VerifiedTest",
    "count_bits",
    "draw_counts",
    "hit_probability",
    "measured_bits",
    "merge_counts",
]
