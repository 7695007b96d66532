"""From pieces to Cirq circuits, and the size of a Cirq circuit."""

from __future__ import annotations

import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sandwich_cirq.circuits.decoupling import decoupled
from sandwich_cirq.circuits.gates import Matrix
from sandwich_cirq.circuits.piece import Piece, join
from sandwich_cirq.late import cirq

KEY = "m"


@dataclass(frozen=True, eq=False)
class Program:
    """A whole circuit: its gates, then one measurement of the wires in `measured`.

    Attributes:
        ancilla: Whether one of the wires is no site.
        qubits: Of the wires. None for a line, which fits any path of a device.
        decoupled: Whether qubits that wait get pulses.
    """

    piece: Piece
    measured: tuple[int, ...]
    ancilla: bool = True
    qubits: tuple[cirq.Qid, ...] | None = None
    decoupled: bool = False

    def twirled(self, rng: np.random.Generator) -> Program:
        return replace(self, piece=self.piece.twirled(rng))

    def layers(
        self, qubits: Sequence[cirq.Qid], dress: Callable[[Piece], Piece] = lambda piece: piece
    ) -> list[list[cirq.Operation]]:
        """One-qubit gates alternating with CZ, each as early as it can be; then the measurement.

        A layer of one-qubit gates may be empty. Which gates there are does not depend on any
        angle of the test, so a noise model treats a circuit and its reference at φ = 0 alike.
        A moment of the user's stays as it was written, and `dress` changes all else.
        """
        layers = [] if self.piece.parts else _layers(dress(self.piece), qubits, idle=True)
        for compiled, run in itertools.groupby(self.piece.parts, lambda x: x.written[0] is None):
            if compiled:
                layers += _layers(dress(join(list(run))), qubits, idle=False)
            else:
                layers += [list(part.written[0] or ()) for part in run]
        layers = decoupled(layers) if self.decoupled else layers
        return [*layers, [cirq.measure(*(qubits[wire] for wire in self.measured), key=KEY)]]

    def circuit(self, qubits: Sequence[cirq.Qid] | None = None) -> cirq.Circuit:
        line = qubits or self.qubits or cirq.GridQubit.rect(1, self.piece.width)
        return to_circuit(self.layers(line))


def _layers(piece: Piece, qubits: Sequence[cirq.Qid], *, idle: bool) -> list[list[cirq.Operation]]:
    """With `idle`, a qubit that has no gate gets an identity, and so stays in the circuit."""
    times = piece.advance([0] * piece.width)
    depth = max(times, default=-1) + 1
    layers: list[list[cirq.Operation]] = [[] for _ in range(2 * depth + 1)]
    entanglers = [None] * len(times) if piece.entanglers is None else piece.entanglers.tolist()
    for time, (a, b), kept in zip(times, piece.pairs.tolist(), entanglers, strict=True):
        op = kept.on(qubits[a], qubits[b]) if kept else _cz(qubits[min(a, b)], qubits[max(a, b)])
        layers[2 * time + 1].append(op)
    filled = piece.filled.copy()
    filled[piece.pairs.size + np.setdiff1d(np.arange(piece.width), piece.pairs)] |= idle
    slot_times = np.append(np.repeat(times, 2), [depth] * piece.width).astype(int)[filled]
    slots = zip(
        slot_times.tolist(),
        piece.wires[filled].tolist(),
        _exponents(piece.gates[filled]),
        strict=True,
    )
    for time, wire, (x, z, axis) in slots:
        layers[2 * time].append(_phased_xz(qubits[wire], x, z, axis))
    return layers


def phased_xz(qubit: cirq.Qid, matrix: Matrix) -> cirq.Operation:
    """Any one-qubit gate, up to a phase."""
    return _phased_xz(qubit, *_exponents(matrix[None])[0])


def to_circuit(layers: Sequence[Sequence[cirq.Operation]]) -> cirq.Circuit:
    """A moment for each layer that is not empty. Cirq moves no gate."""
    return cirq.Circuit.from_moments(*(cirq.Moment.from_ops(*layer) for layer in layers if layer))


def _exponents(gates: Matrix) -> list[list[float]]:
    """The x, z and axis exponents of a PhasedXZGate for each matrix, up to a phase."""
    special = gates / np.sqrt(np.linalg.det(gates))[:, None, None]
    stay, flip = special[:, 0, 0], 1j * special[:, 1, 0]
    z = -2 * np.angle(stay.round(13) + 0.0)
    axis = np.where(abs(flip) < 1e-13, 0, np.angle(flip) - z / 2)
    angles = np.stack([2 * np.arctan2(abs(flip), abs(stay)), z, axis], axis=1)
    return ((1 - (1 - angles / np.pi) % 2).round(13) + 0.0).tolist()


@functools.lru_cache(maxsize=2**16)
def _phased_xz(qubit: cirq.Qid, x: float, z: float, axis: float) -> cirq.Operation:
    return cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=axis).on(qubit)


@functools.lru_cache(maxsize=2**14)
def _cz(a: cirq.Qid, b: cirq.Qid) -> cirq.Operation:
    return cirq.CZ(a, b)


def two_qubit_depth(circuit: cirq.AbstractCircuit) -> int:
    """The longest chain of two-qubit gates."""
    clocks: defaultdict[cirq.Qid, int] = defaultdict(int)
    for a, b in _pairs(circuit):
        clocks[a] = clocks[b] = max(clocks[a], clocks[b]) + 1
    return max(clocks.values(), default=0)


def cz_count(circuit: cirq.AbstractCircuit) -> int:
    """The number of two-qubit gates."""
    return len(_pairs(circuit))


def _pairs(circuit: cirq.AbstractCircuit) -> list[tuple[cirq.Qid, ...]]:
    return [
        op.qubits
        for op in circuit.all_operations()
        if len(op.qubits) == 2 and not isinstance(op.gate, cirq.MeasurementGate)
    ]
