"""A unitary as operations on numbered sites, with its exact global phase.

Simulators, the compiler and the run directory all read this one form. In a matrix, the first of
`sites` is the most significant bit, as in Cirq.
"""

import functools
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.problem.hamiltonian import Hamiltonian

PAULI_MATRICES = {
    "X": np.array([[0, 1], [1, 0]], dtype=complex),
    "Y": np.array([[0, -1j], [1j, 0]], dtype=complex),
    "Z": np.array([[1, 0], [0, -1]], dtype=complex),
}


@dataclass(frozen=True)
class Rotation:
    """exp(−i angle P), where P has `letters` on the ascending `sites`."""

    angle: float
    sites: tuple[int, ...]
    letters: str

    @property
    def matrix(self) -> NDArray[np.complex128]:
        pauli = functools.reduce(np.kron, (PAULI_MATRICES[letter] for letter in self.letters))
        return np.cos(self.angle) * np.eye(len(pauli)) - 1j * np.sin(self.angle) * pauli

    def inverse(self) -> "Rotation":
        return Rotation(-self.angle, self.sites, self.letters)

    def commutes(self, other: "Rotation") -> bool:
        mine = dict(zip(self.sites, self.letters, strict=True))
        pairs = zip(other.sites, other.letters, strict=True)
        return sum(mine.get(site, letter) != letter for site, letter in pairs) % 2 == 0


@dataclass(frozen=True, eq=False)
class Gate:
    """A unitary matrix on `sites`, in any order."""

    matrix: NDArray[np.complex128]
    sites: tuple[int, ...]

    def inverse(self) -> "Gate":
        return Gate(self.matrix.conj().T, self.sites)


Operation = Rotation | Gate


@dataclass(frozen=True, eq=False)
class Step:
    """e^{i phase} times the `operations`, of which the first acts first."""

    operations: tuple[Operation, ...]
    phase: float = 0.0

    def inverse(self) -> "Step":
        return Step(tuple(op.inverse() for op in reversed(self.operations)), -self.phase)


@dataclass(frozen=True, eq=False)
class Evolution:
    """exp(−i H time) itself. It has no gates, so only the exact backend can apply it."""

    hamiltonian: Hamiltonian
    time: float


def merge_rotations(operations: Iterable[Operation]) -> tuple[Operation, ...]:
    """Joins rotations about one Pauli string wherever all between them commute with it."""
    merged: list[Operation] = []
    on_site: defaultdict[int, list[int]] = defaultdict(list)
    latest: dict[tuple[tuple[int, ...], str], int] = {}

    def reaches(rotation: Rotation, twin: int) -> bool:
        for site in rotation.sites:
            for index in reversed(on_site[site]):
                if index <= twin:
                    break
                between = merged[index]
                if not (isinstance(between, Rotation) and between.commutes(rotation)):
                    return False
        return True

    for op in operations:
        if isinstance(op, Rotation):
            twin = latest.get((op.sites, op.letters))
            if twin is not None and reaches(op, twin):
                earlier = merged[twin]
                assert isinstance(earlier, Rotation)
                merged[twin] = Rotation(earlier.angle + op.angle, op.sites, op.letters)
                continue
            latest[op.sites, op.letters] = len(merged)
        for site in op.sites:
            on_site[site].append(len(merged))
        merged.append(op)
    return tuple(merged)
