"""The first moments of H in a problem's state, which follow from its terms with no evolution."""

import math
from collections import defaultdict
from typing import NamedTuple

from sandwich_cirq.interop.operators import IDENTITY_STRING, PauliString
from sandwich_cirq.problem.problem import Problem
from sandwich_cirq.states.mps_algebra import MatrixProductVector, TooEntangled

# Limits on classical time: the terms of H, and the bond of a vector that H is applied to.
_MOST_TERMS, _MOST_BOND = 3000, 64


class Moments(NamedTuple):
    """Of H.

    Attributes:
        excess: The fourth cumulant over the variance, where asked for and within reach. For a
            state that rarely makes jumps of an energy Δ, it is Δ².
    """

    mean: float
    deviation: float
    excess: float | None = None


def prepared_moments(problem: Problem, *, with_excess: bool = False) -> Moments | None:
    """None where the state is too entangled, or H too long."""
    assert problem.hamiltonian is not None
    if len(terms := problem.hamiltonian.terms) > _MOST_TERMS:
        return None
    try:
        if problem.state_tensors is None:
            state = MatrixProductVector.made_by(problem.gate_preparation().operations, problem.n)
        else:
            state = MatrixProductVector.of(problem.state_tensors)
    except TooEntangled:
        return None
    if state.bond > _MOST_BOND:
        return None
    operator: defaultdict[PauliString, complex] = defaultdict(complex)
    for coefficient, sites, letters in terms:
        operator[sites, letters] += coefficient * bool(sites)
    image = state.under(operator)
    operator[IDENTITY_STRING] = -(mean := image.norm * state.overlap(image).real)
    deviation, excess = math.sqrt(max(0.0, image.norm**2 - mean**2)), None
    if with_excess and deviation and image.bond <= _MOST_BOND:
        excess = state.under(operator).under(operator).norm ** 2 - 3 * deviation**2
    return Moments(mean + problem.hamiltonian.constant, deviation, excess)
