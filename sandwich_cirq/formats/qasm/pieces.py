"""Operations under any number of controls, which is the form that gate modifiers keep."""

import cmath
import itertools
import math
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import cirq
import numpy as np
import scipy.linalg

from sandwich_cirq.problem.cirq_steps import check_gate_count, cirq_gate, step_from_circuit
from sandwich_cirq.problem.step import Gate, Operation, Rotation, Step

Controls = tuple[tuple[int, int], ...]  # (site, the value at which the operation acts)

SWAP = np.eye(4, dtype=complex)[[0, 2, 1, 3]]

_MOST_EXPANDED_CONTROLS = 3  # a rotation under c controls is 2^c rotations


class Piece(NamedTuple):
    """An operation or a global phase, which acts only where all `controls` have their values."""

    action: Operation | float
    controls: Controls = ()

    def moved(self, places: Sequence[int]) -> "Piece":
        action = self.action if isinstance(self.action, float) else self.action.moved(places)
        return Piece(action, tuple((places[site], value) for site, value in self.controls))

    def under(self, controls: Controls) -> "Piece":
        return Piece(self.action, controls + self.controls)

    def inverse(self) -> "Piece":
        action = -self.action if isinstance(self.action, float) else self.action.inverse()
        return Piece(action, self.controls)


def matrix_power(pieces: list[Piece], n: int, exponent: float) -> Piece:
    """The power of the pieces on n sites, with each eigenphase taken in (−π, π]."""
    if n == 0:
        return Piece(exponent * float(_principal(step_from_pieces("A power", pieces).phase)))
    matrix = step_from_pieces("A power", pieces).matrix(n)
    triangle, basis = scipy.linalg.schur(matrix, output="complex")
    powers = np.exp(1j * exponent * _principal(np.angle(triangle.diagonal())))
    return Piece(Gate(basis * powers @ basis.conj().T, tuple(range(n))))


def _principal(angles: np.ndarray | float) -> np.ndarray:
    """The angles in (−π, π], where one within rounding of −π counts as π."""
    top = math.pi + 1e-12
    return top - np.mod(top - angles, math.tau)


def step_from_pieces(name: str, pieces: Iterable[Piece]) -> Step:
    """The pieces as small gates and rotations, with their exact phase."""
    known: dict[Hashable, Step] = {}
    parts: list[tuple[Step, Sequence[int] | None]] = []
    count = 0
    for action, controls in pieces:
        if not controls:
            parts.append((Step((), action) if isinstance(action, float) else Step((action,)), None))
        else:
            if isinstance(action, float):
                *others, (site, value) = controls
                diagonal = np.roll([cmath.exp(1j * action), 1], value)
                action, controls = Gate(np.diag(diagonal), (site,)), tuple(others)
            values = tuple(value for _, value in controls)
            what = (
                action.matrix.tobytes()
                if isinstance(action, Gate)
                else (action.angle, action.letters)
            )
            if (what, values) not in known:
                known[what, values] = _controlled(name, action, values)
            parts.append((known[what, values], [site for site, _ in controls] + list(action.sites)))
        count += len(parts[-1][0].operations)
        check_gate_count(name, count)
    operations = (
        op if places is None else op.moved(places)
        for part, places in parts
        for op in part.operations
    )
    return Step(tuple(operations), math.remainder(sum(part.phase for part, _ in parts), math.tau))


def _controlled(name: str, op: Operation, values: tuple[int, ...]) -> Step:
    """`op` on the last sites, where the first sites have `values`."""
    width = len(values) + len(op.sites)
    if width <= 2 or not values:
        blocks = [np.eye(len(op.matrix)), op.matrix][:: 1 if values == (1,) else -1]
        matrix = scipy.linalg.block_diag(*blocks) if values else op.matrix
        return Step((Gate(matrix, tuple(range(width))),))
    if isinstance(op, Rotation) and len(values) <= _MOST_EXPANDED_CONTROLS:
        return Step(tuple(_projected(op, values)))
    if len(op.sites) == 1:
        op = Gate(op.matrix, op.sites)
    gate = cirq_gate(op)
    for named in (cirq.X, cirq.Z, cirq.SWAP):  # these have shorter decompositions
        if isinstance(op, Gate) and np.array_equal(op.matrix, cirq.unitary(named)):
            gate = named
    qubits = cirq.LineQubit.range(width)
    flips = [cirq.X(qubit) for qubit, value in zip(qubits, values, strict=False) if not value]
    circuit = cirq.Circuit(flips, gate.controlled(len(values)).on(*qubits), flips)
    return step_from_circuit(name, circuit, qubits)


def _projected(rotation: Rotation, values: tuple[int, ...]) -> Iterable[Rotation]:
    """exp(−i angle P Π(1 ± Z)/2), multiplied out into rotations that commute."""
    count = len(values)
    targets = tuple(range(count, count + len(rotation.sites)))
    for size in range(count + 1):
        for chosen in itertools.combinations(range(count), size):
            sign = (-1) ** sum(values[site] for site in chosen)
            angle = sign * rotation.angle / 2**count
            yield Rotation(angle, chosen + targets, "Z" * size + rotation.letters)
