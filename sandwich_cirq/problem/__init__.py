"""What is to be measured: Hamiltonians, steps, states and the problem that joins them."""

from sandwich_cirq.hamiltonians.hamiltonian import Hamiltonian
from sandwich_cirq.hamiltonians.terms import PauliTerm
from sandwich_cirq.problem.problem import Problem, check_problem
from sandwich_cirq.steps.step import Evolution, Gate, Operation, Rotation, Step

__all__ = [
    "Evolution",
    "Gate",
    "Hamiltonian",
    "Operation",
    "PauliTerm",
    "Problem",
    "Rotation",
    "Step",
    "check_problem",
]
