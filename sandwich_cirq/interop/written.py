"""A step as the user wrote it: its moments, and in each its own Cirq operations."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sandwich_cirq.interop.cirq_steps import CirqReader
from sandwich_cirq.late import cirq
from sandwich_cirq.steps.step import Gate, Operation, Step

_ROUNDING = 1e-11


class Written(NamedTuple):
    """One gate of a moment.

    Attributes:
        op: On one or two of the problem's qubits. None for a gate that has to be broken down.
        operations: What it does to the sites, up to a phase.
    """

    op: cirq.Operation | None
    operations: tuple[Operation, ...]

    @classmethod
    def of(cls, op: cirq.Operation, sites: Sequence[int]) -> Written:
        return cls(op, (Gate(cirq.unitary(op), tuple(sites)),))


Moments = tuple[tuple[Written, ...], ...]


def written_moments(step: Step, qubits: Sequence[cirq.Qid]) -> Moments | None:
    """None for a product formula, which has no gates of the user's.

    A step from another source than Cirq has no moments, so each gate stands as early as it can.
    """
    if isinstance(step.source, tuple):
        return step.source
    circuit: cirq.AbstractCircuit | None = step.source
    if circuit is None:
        if not all(isinstance(op, Gate) for op in step.operations):
            return None
        circuit = cirq.Circuit(
            _named(op).on(*(qubits[x] for x in op.sites)) for op in step.operations
        )
    elif any(isinstance(op.untagged, cirq.CircuitOperation) for op in circuit.all_operations()):
        circuit = cirq.unroll_circuit_op(circuit, deep=True, tags_to_check=None)
    reader, site_of = CirqReader("The circuit"), {qubit: x for x, qubit in enumerate(qubits)}

    def entry(op: cirq.Operation) -> Written:
        step = reader.operation(op.untagged)
        moved = tuple(x.moved([site_of[qubit] for qubit in op.qubits]) for x in step.operations)
        if len(op.qubits) > 2 or op.gate is None:
            return Written(None, moved)
        op = cirq.resolve_parameters(op, {"_": 0}) if cirq.is_parameterized(op) else op
        ours, theirs = step.matrix(len(op.qubits)), cirq.unitary(op)  # see `CirqReader._phasor`
        if abs(ours - theirs).max() > _ROUNDING:
            return Written(None, moved)
        return Written(op, (Gate(ours, tuple(site_of[qubit] for qubit in op.qubits)),))

    moments = (tuple(entry(op) for op in moment if op.qubits) for moment in circuit)
    return tuple(moment for moment in moments if moment)


def _named(op: Operation) -> cirq.Gate:
    if len(op.sites) == 2:
        roots = cirq.SQRT_ISWAP, cirq.SQRT_ISWAP_INV
        for gate in cirq.CZ, cirq.CNOT, cirq.ISWAP, *roots, cirq.SWAP:
            if np.allclose(cirq.unitary(gate), op.matrix, rtol=0, atol=1e-13):
                return gate
    return cirq.MatrixGate(op.matrix, unitary_check=False)
