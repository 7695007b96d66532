"""The methods of the joint fit. A baseline is the same fit and design with its own circuits.

References:
    Tulsi, "Sandwich test for Quantum Phase Estimation": Eq. (8) for the sandwich, and Eq. (5) for
    the depth of the Hadamard test.
    arXiv:2506.18765 for the Sequential Hadamard test.
"""

import functools
from collections.abc import Callable
from typing import Any

from sandwich_cirq.experiments import HadamardTest, ReversalTest, Test
from sandwich_cirq.methods.extrapolation import extrapolating
from sandwich_cirq.methods.joint import table
from sandwich_cirq.methods.joint.amplitude import JointAmplitude
from sandwich_cirq.methods.joint.candidates import SANDWICHES, CircuitFamily
from sandwich_cirq.methods.joint.series import JointSeries
from sandwich_cirq.methods.joint.strided import JointStrides, longest_stride
from sandwich_cirq.methods.method import Method, Strides


def _method(
    family: CircuitFamily, test: Callable[[int, float], Test] | None = None, **facts: Any
) -> Method:
    return Method(
        amplitude=extrapolating(functools.partial(JointAmplitude, family=family)),
        series=extrapolating(functools.partial(JointSeries, family=family)),
        strides=Strides(
            series=functools.partial(JointStrides, family=family),
            longest=longest_stride(family),
            fringe=test and (lambda _, steps, angle: test(steps, angle)),
        ),
        baseline=not family.sandwiches,
        **facts,
    )


OPTIMAL = _method(SANDWICHES, fewest_rounds=3)
# A shot of the Hadamard test that meets an error still interferes, so few errors bias its phase.
HADAMARD = _method(CircuitFamily("hadamard", table.HADAMARD), HadamardTest, least_survival=0.8)
SEQUENTIAL = _method(
    CircuitFamily("sequential", table.BALANCE, sequential=True), own_options=("control",)
)
REVERSAL = _method(CircuitFamily("reversal", table.REVERSAL), ReversalTest, reverses_time=True)
