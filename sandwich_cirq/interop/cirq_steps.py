"""Between Cirq circuits and steps, with the global phase kept in both directions."""

from __future__ import annotations

import cmath
import math
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, shown, whole_number
from sandwich_cirq.late import cirq
from sandwich_cirq.steps.controls import Instruction, step_from_instructions
from sandwich_cirq.steps.step import Gate, Operation, Rotation, Step, check_gate_count

# A limit on classical time: up to this many qubits, a gate's decomposition is compared with its
# matrix to recover the global phase.
_CHECKED_QUBITS = 8
_UNITARY_TOLERANCE = 1e-5  # a guard against rounding, which passes matrices in single precision


def step_from_circuit(name: str, circuit: cirq.AbstractCircuit, qubits: Sequence[cirq.Qid]) -> Step:
    """The circuit as a step, in which site i is `qubits[i]`. `name` is for messages."""
    try:
        step = CirqReader(name).sequence(circuit.all_operations(), qubits)
        return Step(step.operations, step.phase, circuit.freeze())
    except RecursionError:
        raise InputError(f"The subcircuits of {name} are nested too deeply. Unroll them.") from None


def circuit_from_step(step: Step, qubits: Sequence[cirq.Qid]) -> cirq.Circuit:
    """The step as a circuit that touches every qubit, idle ones with an identity."""
    ops: list[cirq.Operation] = [cirq.global_phase_operation(cmath.exp(1j * step.phase))]
    ops += [_cirq_gate(op).on(*(qubits[site] for site in op.sites)) for op in step.operations]
    busy = {site for op in step.operations for site in op.sites}
    return cirq.Circuit(ops, (cirq.I(q) for site, q in enumerate(qubits) if site not in busy))


def _cirq_gate(op: Operation) -> cirq.Gate:
    """The gate that does `op` to its sites."""
    if isinstance(op, Gate):
        return cirq.MatrixGate(op.matrix, unitary_check=False)
    string = cirq.DensePauliString(op.letters)
    half_turns = op.angle / np.pi
    return cirq.PauliStringPhasorGate(string, exponent_neg=half_turns, exponent_pos=-half_turns)


def checked_unitary(name: str, what: str, matrix: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """A copy of the matrix in double precision, from which rounding errors cannot pile up."""
    matrix = np.array(matrix, dtype=complex)
    if not np.isfinite(matrix).all():
        raise InputError(f"{name} holds {what}, whose parameter is not finite. Give it a value.")
    with np.errstate(all="ignore"):
        defect = np.abs(matrix.conj().T @ matrix - np.eye(len(matrix))).max()
    if not defect < _UNITARY_TOLERANCE:
        raise InputError(f"{name} holds {what}, which is not unitary. Remove it.")
    if defect > 1e-13:
        left, _, right = np.linalg.svd(matrix)
        return left @ right
    return matrix


class CirqReader:
    """Breaks operations down until each is small, a Pauli exponential or a bare matrix.

    Each distinct gate or subcircuit is worked out once, on sites numbered from 0.
    """

    def __init__(self, name: str) -> None:
        self._name = name
        self._known: dict[Hashable, tuple[object, Step]] = {}

    def sequence(self, ops: Iterable[cirq.Operation], qubits: Sequence[cirq.Qid]) -> Step:
        site_of = {qubit: site for site, qubit in enumerate(qubits)}
        parts: list[tuple[Step, list[int]]] = []
        count = 0
        for op in ops:
            parts.append((self.operation(op.untagged), [site_of[qubit] for qubit in op.qubits]))
            count += len(parts[-1][0].operations)
            check_gate_count(self._name, count)
        operations: list[Operation] = []
        for part, places in parts:
            in_place = places == list(range(len(places)))
            operations += (
                part.operations if in_place else [o.moved(places) for o in part.operations]
            )
        phase = math.remainder(sum(part.phase for part, _ in parts), 2 * math.pi)
        return Step(tuple(operations), phase)

    def operation(self, op: cirq.Operation) -> Step:
        # By identity: Cirq's equality of gates overlooks the global phase of some.
        source = op.gate if isinstance(op, cirq.GateOperation) else op
        if id(source) not in self._known:
            self._known[id(source)] = source, self._work_out(op)
        return self._known[id(source)][1]

    def _work_out(self, op: cirq.Operation) -> Step:
        if isinstance(op, cirq.CircuitOperation):
            return self._subcircuit(op)
        self._check(op)
        if isinstance(op.gate, cirq.IdentityGate | cirq.WaitGate):
            return Step(())
        if isinstance(op.gate, cirq.PauliStringPhasorGate):
            return self._phasor(op.gate)
        if len(op.qubits) > 2 and isinstance(op.gate, cirq.DensePauliString):
            letters = [op.gate[index](qubit) for index, qubit in enumerate(op.qubits)]
            phase = cirq.GlobalPhaseGate(op.gate.coefficient, atol=math.inf)
            return self.sequence([phase(), *letters], op.qubits)
        if len(op.qubits) > 2 and not isinstance(op.gate, cirq.MatrixGate):
            whole_number(
                "The qubit count of one gate", len(op.qubits), 0, limits.MAX_DECOMPOSED_QUBITS
            )
            is_controlled = isinstance(op, cirq.ControlledOperation) or isinstance(
                op.gate, cirq.ControlledGate
            )
            parts = self._controlled(op) if is_controlled else self._decomposed(op)
            if parts is not None:
                return parts
        matrix = self._matrix(op)
        if not op.qubits:
            return Step((), cmath.phase(matrix[0, 0]))
        return Step((Gate(matrix, tuple(range(len(op.qubits)))),))

    def _check(self, op: cirq.Operation) -> None:
        name = self._name
        for qubit in op.qubits:
            if qubit.dimension != 2:
                raise InputError(f"{shown(qubit)} is not a qubit. Use Cirq qubits of dimension 2.")
        if cirq.is_measurement(op) or op.classical_controls:
            raise InputError(
                f"{name} holds the measurement {_brief(op)}. Remove it: {name} must be unitary."
            )
        self._check_symbols(op)

    def _check_symbols(self, op: cirq.Operation) -> None:
        if cirq.is_parameterized(op) and (symbols := cirq.parameter_names(op)):
            raise InputError(
                f"{self._name} holds the free symbol {', '.join(sorted(symbols))}. "
                "Give it a value with cirq.resolve_parameters."
            )

    def _subcircuit(self, op: cirq.CircuitOperation) -> Step:
        self._check_symbols(op)
        if op.repeat_until is not None:
            raise InputError(f"{self._name} repeats until a measurement. It must be unitary.")
        repeats = int(op.param_resolver.value_of(op.repetitions))
        inner = op.circuit
        if op.param_resolver:
            inner = cirq.resolve_parameters(inner, op.param_resolver, recursive=False)
        original = {op.qubit_map.get(qubit, qubit): qubit for qubit in inner.all_qubits()}
        once = self.sequence(inner.all_operations(), [original[qubit] for qubit in op.qubits])
        once = once.inverse() if repeats < 0 else once
        check_gate_count(self._name, max(1, len(once.operations)) * abs(repeats))
        return Step(once.operations * abs(repeats), once.phase * abs(repeats))

    def _phasor(self, gate: cirq.PauliStringPhasorGate) -> Step:
        """Read from its definition, since Cirq's own matrix takes an identity for a Z."""
        letters = ["IXYZ"[code] for code in gate.dense_pauli_string.pauli_mask]
        sites = tuple(site for site, letter in enumerate(letters) if letter != "I")
        minus, plus = math.pi * float(gate.exponent_neg), math.pi * float(gate.exponent_pos)
        if not math.isfinite(minus + plus):
            raise InputError(f"{self._name} holds a Pauli exponential that is not finite.")
        if not sites:
            return Step((), plus)
        rotation = Rotation((minus - plus) / 2, sites, "".join(letters).replace("I", ""))
        return Step((rotation,), (plus + minus) / 2)

    def _controlled(self, op: Any) -> Step:
        """The control goes on what was read of the inner operation, whose phase is exact."""
        if isinstance(op, cirq.ControlledOperation):
            values, inner = op.control_values, op.sub_operation
        else:
            values, inner = (
                op.gate.control_values,
                op.gate.sub_gate.on(*op.qubits[op.gate.num_controls() :]),
            )
        if isinstance(values, cirq.ProductOfSums):
            cases = [
                tuple((site, taken[0]) for site, taken in enumerate(values) if len(taken) == 1)
            ]
        else:
            cases = [tuple(enumerate(case)) for case in values.expand()]
        step = self.sequence([inner], op.qubits)
        check_gate_count(self._name, len(cases) * len(step.operations))
        actions = [*step.operations, step.phase] if step.phase else step.operations
        return step_from_instructions(
            self._name, [Instruction(x, case) for case in cases for x in actions]
        )

    def _decomposed(self, op: cirq.Operation) -> Step | None:
        """Cirq's decomposition of `op`, where there is one that needs no other qubit."""
        parts = cirq.decompose_once(op, None)
        if parts is None or any(not set(part.qubits) <= set(op.qubits) for part in parts):
            return None
        step = self.sequence(parts, op.qubits)
        if len(op.qubits) > _CHECKED_QUBITS:
            return step
        # A user's gate may decompose only up to a phase.
        whole, product = self._matrix(op), step.matrix(len(op.qubits))
        lost = cmath.phase(np.vdot(product, whole))
        if not np.allclose(product * cmath.exp(1j * lost), whole, rtol=0, atol=1e-9):
            return None
        return Step(step.operations, step.phase + lost)

    def _matrix(self, op: cirq.Operation) -> NDArray[np.complex128]:
        if len(op.qubits) > limits.MAX_GATE_QUBITS:
            raise InputError(
                f"{self._name} holds a gate on {len(op.qubits)} qubits that has no decomposition; "
                f"the limit is {limits.MAX_GATE_QUBITS}. Write it as smaller gates."
            )
        if cirq.is_parameterized(op):  # a constant such as sympy.pi / 2
            op = cirq.resolve_parameters(op, {"_": 0})
        with np.errstate(all="ignore"):
            matrix = cirq.unitary(op, None)
        if matrix is None:
            raise InputError(f"{self._name} holds {_brief(op)}, which is not unitary. Remove it.")
        return checked_unitary(self._name, f"a {type(op.gate or op).__name__}", matrix)


def _brief(op: cirq.Operation) -> str:
    return shown(" ".join(str(op).split()))
