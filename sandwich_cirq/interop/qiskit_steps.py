"""Qiskit circuits as steps, with the matrices and the global phase that Qiskit gives them."""

import math
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Barrier, Delay, Measure, Reset
from qiskit.circuit.library import PauliEvolutionGate, UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError
from sandwich_cirq.interop.cirq_steps import checked_unitary
from sandwich_cirq.steps.placed import Measurements, PlacedStep, numbered
from sandwich_cirq.steps.step import Gate, Operation, Step, check_gate_count


def step_from_qiskit(name: str, circuit: Any) -> PlacedStep:
    """The circuit without its final measurements. Site i is Qiskit's qubit i."""
    if circuit.parameters:
        symbols = ", ".join(parameter.name for parameter in circuit.parameters)
        raise InputError(
            f"{name} holds the free symbol {symbols}. Give it a value with assign_parameters."
        )
    qubits = numbered(circuit.num_qubits)
    reader = _QiskitReader(name)
    reader.add(circuit, list(range(len(qubits))))
    if not math.isfinite(reader.phase):
        raise InputError(f"The global phase of {name} is not finite. Give it a value.")
    step = Step(tuple(reader.operations), math.remainder(reader.phase, math.tau))
    return PlacedStep(step, qubits, (*reader.notes, *reader.measurements.notes()))


class _QiskitReader:
    def __init__(self, name: str) -> None:
        self._name = name
        self.operations: list[Operation] = []
        self.phase = 0.0
        self.notes: set[str] = set()
        self.measurements = Measurements(name)

    def add(self, circuit: QuantumCircuit, places: list[int]) -> None:
        self.phase += float(circuit.global_phase)
        site_of = dict(zip(circuit.qubits, places, strict=True))
        for instruction in circuit.data:
            op, sites = instruction.operation, [site_of[qubit] for qubit in instruction.qubits]
            if isinstance(op, Measure):
                self.measurements.measure(sites)
            elif isinstance(op, Reset):
                self.measurements.reset(sites)
            elif not isinstance(op, Barrier | Delay):
                self._add_operation(op, sites)

    def _add_operation(self, op: Any, sites: list[int]) -> None:
        whole = isinstance(op, UnitaryGate) or (0 < len(sites) <= 2 and hasattr(op, "__array__"))
        if isinstance(op, PauliEvolutionGate):
            whole = False
            self.notes.add(f"In {self._name}, a PauliEvolutionGate is its own product formula.")
        if not whole and getattr(op, "definition", None) is not None:
            return self.add(op.definition, sites)
        if len(sites) > limits.MAX_GATE_QUBITS:
            raise InputError(
                f"{self._name} holds a gate on {len(sites)} qubits that has no definition; the "
                f"limit is {limits.MAX_GATE_QUBITS}. Transpile the circuit first."
            )
        try:
            matrix = Operator(op).data
        except (QiskitError, TypeError):
            raise InputError(
                f"{self._name} holds {op.name}, which is not unitary. Remove it."
            ) from None
        self.measurements.act(sites)
        # Qiskit's first qubit is the least significant bit, and ours the most.
        self.operations.append(
            Gate(checked_unitary(self._name, op.name, matrix), tuple(sites[::-1]))
        )
        check_gate_count(self._name, len(self.operations))
