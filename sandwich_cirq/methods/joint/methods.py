"""The methods of the joint fit. A baseline is the same fit and design with its own circuits.

References:
    Tulsi, "Sandwich test for Quantum Phase Estimation": Eq. (8) for the sandwich, and Eq. (5) for
    the depth of the Hadamard test.
    arXiv:2506.18765 for the Sequential Hadamard test.
"""

from collections.abc import Callable
from typing import Any

from sandwich_cirq.experiments import HadamardTest, ReversalTest, Test
from sandwich_cirq.experiments.assignment import OF_THE_ANCILLA
from sandwich_cirq.methods.joint import table
from sandwich_cirq.methods.joint.candidates import SANDWICHES, CircuitFamily
from sandwich_cirq.methods.joint.estimator import JointEstimator
from sandwich_cirq.methods.joint.strided import JointStrides, longest_stride
from sandwich_cirq.methods.method import Method
from sandwich_cirq.methods.protocol import Estimator, Setting, Wanted


def _method(
    family: CircuitFamily, test: Callable[[int, float], Test] | None = None, **facts: Any
) -> Method:
    def estimator(setting: Setting, wanted: Wanted) -> Estimator:
        kind = JointStrides if wanted.count is None else JointEstimator
        return kind(setting, wanted, family=family)

    return Method(
        estimator=estimator,
        longest_stride=longest_stride(family),
        fringe=test and (lambda _, steps, angle: test(steps, angle)),
        baseline=not family.sandwiches,
        **facts,
    )


REVERSAL = _method(
    CircuitFamily("reversal", table.REVERSAL, placements=("control",)),
    ReversalTest,
    reverses_time=True,
    precedence=2,
)
HADAMARD = _method(
    CircuitFamily("hadamard", table.HADAMARD, placements=OF_THE_ANCILLA), HadamardTest, precedence=3
)
OPTIMAL = _method(SANDWICHES, fewest_rounds=3, precedence=5)
SEQUENTIAL = _method(
    CircuitFamily("sequential", table.BALANCE, sequential=True, placements=("modulus", "verified")),
    own_options=("control",),
    precedence=7,
)
