"""Between Cirq circuits and steps, with the global phase kept in both directions."""

import cmath
from collections.abc import Iterator, Sequence

import cirq
import numpy as np

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, whole_number
from sandwich_cirq.problem.step import Gate, Operation, Rotation, Step

_PAULIS = {"X": cirq.X, "Y": cirq.Y, "Z": cirq.Z}


def as_circuit(name: str, value: object) -> cirq.AbstractCircuit:
    """A circuit, from one or from its moments or operations."""
    if isinstance(value, cirq.AbstractCircuit):
        return value
    if isinstance(value, cirq.Operation | cirq.Moment | list | tuple):
        try:
            return cirq.Circuit(value)
        except TypeError:
            pass
    raise InputError(f"{name} must be a cirq.Circuit, not {type(value).__name__}.")


def _check(name: str, op: cirq.Operation) -> None:
    if cirq.is_measurement(op):
        raise InputError(f"{name} holds the measurement {op}. Remove it: {name} must be unitary.")
    if cirq.is_parameterized(op):
        symbols = ", ".join(sorted(cirq.parameter_names(op)))
        raise InputError(
            f"{name} holds the free symbol {symbols}. Give it a value with cirq.resolve_parameters."
        )


def _pieces(name: str, op: cirq.Operation) -> Iterator[cirq.Operation]:
    """Decomposes `op` until each piece is small, a Pauli exponential or a bare matrix."""
    if isinstance(op.gate, cirq.IdentityGate):
        return
    whole = isinstance(op.gate, cirq.MatrixGate | cirq.PauliStringPhasorGate)
    if not whole and (len(op.qubits) > 2 or isinstance(op.untagged, cirq.CircuitOperation)):
        parts = cirq.decompose_once(op, None)
        if parts is not None and all(set(part.qubits) <= set(op.qubits) for part in parts):
            for part in parts:
                yield from _pieces(name, part)
            return
    yield op


def _gate(name: str, op: cirq.Operation, sites: tuple[int, ...]) -> Gate:
    if len(sites) > limits.MAX_GATE_QUBITS:
        raise InputError(
            f"{name} holds a gate on {len(sites)} qubits that has no decomposition; the limit is "
            f"{limits.MAX_GATE_QUBITS}. Write it as smaller gates."
        )
    with np.errstate(invalid="ignore"):
        matrix = cirq.unitary(op, None)
    if matrix is None:
        raise InputError(f"{name} holds {op}, which is not unitary. Remove it.")
    if not np.isfinite(matrix).all():
        raise InputError(f"{name} holds a {type(op.gate).__name__} whose parameter is not finite.")
    return Gate(np.asarray(matrix, dtype=complex), sites)


def step_from_circuit(name: str, circuit: cirq.AbstractCircuit, qubits: Sequence[cirq.Qid]) -> Step:
    """The circuit as a step, in which site i is `qubits[i]`."""
    site_of = {qubit: site for site, qubit in enumerate(qubits)}
    operations: list[Operation] = []
    phase = 0.0
    for outer in circuit.all_operations():
        _check(name, outer)
        for op in _pieces(name, outer):
            sites = tuple(site_of[qubit] for qubit in op.qubits)
            if isinstance(op.gate, cirq.PauliStringPhasorGate):
                string = op.gate.dense_pauli_string.on(*op.qubits)
                pairs = sorted((site_of[qubit], str(pauli)) for qubit, pauli in string.items())
                minus, plus = float(op.gate.exponent_neg), float(op.gate.exponent_pos)
                if not np.isfinite(minus + plus):
                    raise InputError(f"{name} holds a Pauli exponential that is not finite.")
                phase += np.pi * ((plus + minus) / 2 if pairs else plus)
                if pairs:
                    letters = "".join(letter for _, letter in pairs)
                    angle = np.pi * (minus - plus) / 2
                    operations.append(Rotation(angle, tuple(site for site, _ in pairs), letters))
            elif sites:
                operations.append(_gate(name, op, sites))
            else:
                phase += cmath.phase(_gate(name, op, sites).matrix[0, 0])
            whole_number(f"The gate count of {name}", len(operations), 0, limits.MAX_OPERATIONS)
    return Step(tuple(operations), phase)


def circuit_from_step(step: Step, qubits: Sequence[cirq.Qid]) -> cirq.Circuit:
    """The step as a circuit that touches every qubit, idle ones with an identity."""
    ops: list[cirq.Operation] = [cirq.global_phase_operation(cmath.exp(1j * step.phase))]
    for op in step.operations:
        targets = [qubits[site] for site in op.sites]
        if isinstance(op, Gate):
            ops.append(cirq.MatrixGate(op.matrix, unitary_check=False).on(*targets))
        else:
            string = cirq.DensePauliString([_PAULIS[letter] for letter in op.letters])
            turns = op.angle / np.pi
            gate = cirq.PauliStringPhasorGate(string, exponent_neg=turns, exponent_pos=-turns)
            ops.append(gate.on(*targets))
    busy = {site for op in step.operations for site in op.sites}
    return cirq.Circuit(ops, (cirq.I(q) for site, q in enumerate(qubits) if site not in busy))
