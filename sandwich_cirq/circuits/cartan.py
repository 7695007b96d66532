"""Cartan's KAK decomposition of a two-qubit gate.

It decides where a circuit's CZ are, which a simulated run must know without importing Cirq. The
one-qubit gates between them come from Cirq's own decomposition, once a circuit is built.

References:
    Tucci, An Introduction to Cartan's KAK Decomposition for QC Programmers, arXiv:quant-ph/0507171.
"""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.complex128]

# In this basis of Bell states, a product of two gates of SU(2) is a real rotation, and XX, YY and
# ZZ are diagonal, with the columns of `_SIGNS` as their eigenvalues.
_MAGIC = np.array([[1, 0, 0, 1j], [0, 1j, 1, 0], [0, 1j, -1, 0], [1, 0, 0, -1j]]) / np.sqrt(2)
_SIGNS = np.array([[1, -1, 1], [1, 1, -1], [-1, -1, -1], [-1, 1, 1]])
_ORDERS = np.array(list(itertools.permutations(range(4))))
_PAIRS = np.array(list(itertools.combinations(range(4), 2)))
# Six angles modulo π leave at least one of seven evenly spaced directions π/14 away from them all.
_DIRECTIONS = np.pi * np.arange(7) / 7
_DIGITS = 14  # beyond these lies rounding, which is not to choose among equally good answers


class Cartan(NamedTuple):
    """The gate phase · after · exp(i(x XX + y YY + z ZZ)) · before, with π/4 ≥ x ≥ y ≥ |z|.

    Attributes:
        before, after: A one-qubit gate for each of the two qubits.
        interaction: x, y and z.
    """

    phase: complex
    before: Matrix
    interaction: tuple[float, float, float]
    after: Matrix


def cartan_form(matrix: Matrix) -> Cartan:
    """In the magic basis the gate is L D R, with real rotations L and R and a diagonal D.

    Its transpose times itself is then Rᵀ D² R, whose eigenvectors give R and whose eigenvalues
    give the interaction.
    """
    phase, special = _in_magic_basis(matrix)
    squares, vectors = _real_eigenvectors(special.T @ special)
    interaction = _interaction(squares)
    diagonal = np.exp(1j * _SIGNS @ interaction)
    # The canonical interaction has the same eigenvalues in another order, and maybe all negated.
    misses = abs(np.multiply.outer([1, -1], squares[_ORDERS]) - diagonal**2).max(axis=-1)
    negated, order = divmod(int(misses.round(_DIGITS).argmin()), len(_ORDERS))
    right = vectors[:, _ORDERS[order]].T
    right[0] *= np.sign(np.linalg.det(right))
    left = (special @ right.T / diagonal / 1j**negated).real
    x, y, z = interaction.tolist()
    return Cartan(phase * 1j**negated, _factors(right), (x, y, z), _factors(left))


def interaction_of(matrix: Matrix) -> NDArray[np.float64]:
    """x, y and z alone, which is quicker."""
    _, special = _in_magic_basis(matrix)
    return _interaction(np.linalg.eigvals(special.T @ special).astype(complex))


def _in_magic_basis(matrix: Matrix) -> tuple[complex, Matrix]:
    """A phase, and what is left of the gate, whose determinant is 1."""
    phase = complex(np.linalg.det(matrix)) ** 0.25
    return phase, _MAGIC.conj().T @ matrix @ _MAGIC / phase


def _real_eigenvectors(symmetric: Matrix) -> tuple[Matrix, NDArray[np.float64]]:
    """The eigenvalues of a symmetric unitary, and real eigenvectors as columns.

    The real part of any multiple e^{−iφ} of it has those eigenvectors. It would merge two different
    eigenvalues if φ lay halfway between them, so φ is taken far from all such angles.
    """
    halfway = np.angle(np.linalg.eigvals(symmetric))[_PAIRS].mean(axis=1)
    clearance = abs(np.sin(_DIRECTIONS[:, None] - halfway)).min(axis=1)
    turn = np.exp(-1j * _DIRECTIONS[clearance.round(_DIGITS // 2).argmax()])
    vectors = np.linalg.eigh((turn * symmetric).real.round(_DIGITS) + 0.0)[1]
    return (vectors.T @ symmetric @ vectors).diagonal(), vectors


def _interaction(squares: Matrix) -> NDArray[np.float64]:
    """One-qubit gates can shift x, y or z by π/2, exchange two of them, or negate two."""
    angles = np.angle(squares) / 2
    angles[-1] = -angles[:-1].sum()
    shifted = (angles @ _SIGNS / 4 + np.pi / 4) % (np.pi / 2) - np.pi / 4
    interaction = np.sort(abs(shifted))[::-1]
    interaction[-1] *= np.sign(shifted).prod()
    return interaction


def _factors(rotation: NDArray[np.float64]) -> Matrix:
    """The two gates of SU(2) whose product is this rotation in the magic basis."""
    product = _MAGIC @ rotation @ _MAGIC.conj().T
    blocks = product.reshape(2, 2, 2, 2).swapaxes(1, 2).reshape(4, 2, 2)  # multiples of the second
    determinants = np.linalg.det(blocks)
    best = abs(determinants).round(_DIGITS // 2).argmax()
    second = blocks[best] / np.sqrt(determinants[best])
    first = (blocks * second.conj()).sum(axis=(1, 2)).reshape(2, 2) / 2
    return np.array([first, second])
