"""Small gates, and any two-qubit gate from the fewest CZ."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from sandwich_cirq.circuits.cartan import Matrix, interaction_of
from sandwich_cirq.late import cirq
from sandwich_cirq.steps.matrices import CZ, IDENTITY, H, X, Y, Z, kron
from sandwich_cirq.steps.step import Gate, Operation

TOLERANCE = 1e-11  # angles and matrix entries below this are rounding errors

_TO_Z = {"X": H, "Y": (Y + Z) / np.sqrt(2), "Z": IDENTITY}  # each is its own inverse


def exp_pauli(pauli: Matrix, angle: float) -> Matrix:
    """exp(i angle P)."""
    return np.cos(angle) * np.eye(len(pauli)) + 1j * np.sin(angle) * pauli


def phase_gate(angle: float, wire: int) -> Gate:
    """e^{i angle} on |1>."""
    return Gate(np.diag([1, np.exp(1j * angle)]), (wire,))


def controlled(matrix: Matrix) -> Matrix:
    """A one-qubit gate, its phase included, where the first of two qubits is 1."""
    both = np.eye(4, dtype=complex)
    both[2:, 2:] = matrix
    return both


@functools.cache
def controlled_pauli(letters: str) -> Matrix:
    """−1 where both Paulis are −1, which costs one CZ. "ZZ" is CZ and "ZX" is CNOT."""
    basis = kron(_TO_Z[letters[0]], _TO_Z[letters[1]])
    return basis @ CZ @ basis


def cnot(control: int, target: int) -> Gate:
    return Gate(controlled_pauli("ZX"), (control, target))


def inverse(operations: Sequence[Operation]) -> list[Operation]:
    return [op.inverse() for op in reversed(operations)]


def is_scalar(matrix: Matrix) -> bool:
    return bool(abs(matrix - matrix[0, 0] * np.eye(len(matrix))).max() < TOLERANCE)


def is_diagonal(matrix: Matrix) -> bool:
    return bool(abs(matrix - np.diag(matrix.diagonal())).max() < TOLERANCE)


def kak(matrix: Matrix) -> cirq.KakDecomposition:
    """matrix = phase · after · exp(i(x XX + y YY + z ZZ)) · before, with π/4 ≥ x ≥ y ≥ |z|.

    Cirq's default tolerance takes angles within 1e-5 of each other for equal.

    References:
        Tucci, An Introduction to Cartan's KAK Decomposition for QC Programmers,
        arXiv:quant-ph/0507171.
    """
    return cirq.kak_decomposition(matrix, rtol=0, atol=1e-8, check_preconditions=False)


def cz_needed(matrix: Matrix) -> int:
    """The fewest CZ that make a two-qubit gate. It needs no Cirq, as `cz_layers` does."""
    return _cz_needed(matrix.astype(complex).tobytes())


@functools.lru_cache(maxsize=2**14)
def _cz_needed(entries: bytes) -> int:
    x, y, z = interaction_of(np.frombuffer(entries, dtype=complex).reshape(4, 4))
    if x < TOLERANCE:
        return 0
    if y < TOLERANCE and abs(x - np.pi / 4) < TOLERANCE:
        return 1
    return 2 if abs(z) < TOLERANCE else 3


def cz_layers(matrix: Matrix) -> tuple[tuple[Matrix, Matrix], ...]:
    """Layers of one-qubit gates that give `matrix`, up to a phase, with a CZ between each two."""
    return _cz_layers((np.round(matrix, 14).astype(complex) + 0.0).tobytes(), cz_needed(matrix))


@functools.lru_cache(maxsize=2**14)
def _cz_layers(entries: bytes, count: int) -> tuple[tuple[Matrix, Matrix], ...]:
    parts = kak(np.frombuffer(entries, dtype=complex).reshape(4, 4))
    layers = _interaction_layers(count, *parts.interaction_coefficients)
    before, after = parts.single_qubit_operations_before, parts.single_qubit_operations_after
    layers[0] = (layers[0][0] @ before[0], layers[0][1] @ before[1])
    layers[-1] = (after[0] @ layers[-1][0], after[1] @ layers[-1][1])
    return tuple(layers)


def _interaction_layers(count: int, x: float, y: float, z: float) -> list[tuple[Matrix, Matrix]]:
    """exp(i(x XX + y YY + z ZZ)), from `count` CZ.

    Conjugation by CZ turns X⊗1, 1⊗X and X⊗X into XZ, ZX and YY, and a change of basis turns
    those into XX, YY and ZZ. One of the two CZ of the X⊗X rotation merges with the first CZ.
    """
    if count == 0:
        return [(IDENTITY, IDENTITY)]
    if count == 1:
        return [(H, H), (H @ exp_pauli(Z, x), H @ exp_pauli(Z, x))]
    left, right = exp_pauli(X, np.pi / 4), H @ exp_pauli(Z, np.pi / 4)
    enter = (left.conj().T, right.conj().T)
    if count == 2:
        return [enter, (exp_pauli(X, x), exp_pauli(X, y)), (left, right)]
    return [
        (enter[0], _TO_Z["Y"] @ enter[1]),
        (exp_pauli(X, -z) @ exp_pauli(Z, np.pi / 4), H @ _TO_Z["Y"]),
        (exp_pauli(X, x), exp_pauli(X, y) @ H),
        (left, right),
    ]
