"""The size of one test's circuit."""

from __future__ import annotations

from dataclasses import dataclass, field

from sandwich_cirq.circuits.build import build_circuit
from sandwich_cirq.circuits.moments import cz_count, two_qubit_depth
from sandwich_cirq.experiments import Test
from sandwich_cirq.late import cirq, nx
from sandwich_cirq.problem import Problem
from sandwich_cirq.reporting.summary import Summarised, Summary


@dataclass(frozen=True, kw_only=True, repr=False)
class CircuitCost(Summarised):
    """Of a circuit as `build_circuit` makes it, with every swap written out in CZ.

    Attributes:
        depth: Its layers of two-qubit gates.
        qubits: With the ancilla, and any that only join others.
    """

    test: str
    depth: int
    two_qubit_gates: int
    qubits: int
    _circuit: cirq.Circuit = field(compare=False)

    @property
    def circuit(self) -> cirq.Circuit:
        return self._circuit

    def summary(self) -> Summary:
        sizes = {
            "depth": self.depth,
            "two_qubit_gates": self.two_qubit_gates,
            "qubits": self.qubits,
        }
        return Summary(title=self.test, facts=[(name, f"{x:,}") for name, x in sizes.items()])


def circuit_cost(
    problem: Problem, test: Test, *, layout: str | nx.Graph | None = "line"
) -> CircuitCost:
    """The two-qubit depth and the two-qubit gates of a test, swaps included, and its circuit.

    Args:
        problem, test, layout: As for `build_circuit`, but on a line of GridQubits by default.

    Examples:
        >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(4), "+", dt=0.1)
        >>> sw.circuit_cost(problem, sw.SandwichTest((7,))).two_qubit_gates
        42
    """
    circuit = build_circuit(problem, test, layout=layout)
    return CircuitCost(
        test=repr(test),
        depth=two_qubit_depth(circuit),
        two_qubit_gates=cz_count(circuit),
        qubits=len(circuit.all_qubits()),
        _circuit=circuit,
    )
