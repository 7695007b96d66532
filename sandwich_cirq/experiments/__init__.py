"""The kinds of test, their counts and bitstrings, and what they cost. NumPy only."""

from sandwich_cirq.experiments.assignment import AssignmentTest
from sandwich_cirq.experiments.base import SpanAmplitude, Test
from sandwich_cirq.experiments.cost_model import FREE, CostModel, CostModels
from sandwich_cirq.experiments.counts import Counts, merge_counts
from sandwich_cirq.experiments.folded import FoldedEchoTest, FoldedSandwichTest
from sandwich_cirq.experiments.kinds import (
    EchoTest,
    HadamardTest,
    LocalSandwichTest,
    ReadoutTest,
    ReferenceTest,
    ReversalTest,
    SandwichTest,
    VerifiedTest,
)
from sandwich_cirq.experiments.sampling import draw_counts, hit_probability, seed_for
from sandwich_cirq.experiments.simulation import Simulation
from sandwich_cirq.experiments.timing import Timing

__all__ = [
    "FREE",
    "AssignmentTest",
    "CostModel",
    "CostModels",
    "Counts",
    "EchoTest",
    "FoldedEchoTest",
    "FoldedSandwichTest",
    "HadamardTest",
    "LocalSandwichTest",
    "ReadoutTest",
    "ReferenceTest",
    "ReversalTest",
    "SandwichTest",
    "Simulation",
    "SpanAmplitude",
    "Test",
    "Timing",
    "VerifiedTest",
    "draw_counts",
    "hit_probability",
    "merge_counts",
    "seed_for",
]
