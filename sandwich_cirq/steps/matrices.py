"""The matrices of the standard gates. The first qubit is the most significant bit, as in Cirq."""

import functools

import numpy as np
from numpy.typing import NDArray

IDENTITY = np.eye(2, dtype=complex)
X = np.array([[0, 1], [1, 0]], dtype=complex)
Y = np.array([[0, -1j], [1j, 0]], dtype=complex)
Z = np.array([[1, 0], [0, -1]], dtype=complex)
H = (X + Z) / np.sqrt(2)
S = np.diag([1, 1j])
CZ = np.diag([1, 1, 1, -1]).astype(complex)
CNOT = np.eye(4, dtype=complex)[[0, 1, 3, 2]]
SWAP = np.eye(4, dtype=complex)[[0, 2, 1, 3]]

PAULI_MATRICES = {"I": IDENTITY, "X": X, "Y": Y, "Z": Z}


def kron(left: NDArray, right: NDArray) -> NDArray:
    """The Kronecker product of two square matrices, without the overhead of `np.kron`."""
    size = len(left) * len(right)
    return (left[:, None, :, None] * right[None, :, None, :]).reshape(size, size)


def pauli_matrix(letters: str) -> NDArray[np.complex128]:
    """The matrix of a Pauli string such as "XIZ"."""
    return functools.reduce(kron, (PAULI_MATRICES[letter] for letter in letters))
