"""A unitary as operations on numbered sites, with its exact global phase.

Simulators, the compiler and the run directory all read this one form. In a matrix, the first of
`sites` is the most significant bit, as in Cirq.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError
from sandwich_cirq.hamiltonians.hamiltonian import Hamiltonian
from sandwich_cirq.steps.matrices import pauli_matrix

if TYPE_CHECKING:
    import cirq

# A limit on classical time: the most operations that a rotation passes to merge with another.
_MOST_PASSED = 256


@dataclass(frozen=True)
class Rotation:
    """exp(−i angle P), where P has `letters` on the ascending `sites`."""

    angle: float
    sites: tuple[int, ...]
    letters: str

    @property
    def matrix(self) -> NDArray[np.complex128]:
        pauli = pauli_matrix(self.letters)
        return np.cos(self.angle) * np.eye(len(pauli)) - 1j * np.sin(self.angle) * pauli

    def inverse(self) -> "Rotation":
        return Rotation(-self.angle, self.sites, self.letters)

    def moved(self, places: Sequence[int]) -> "Rotation":
        """The same with `places[i]` for site i."""
        pairs = sorted(zip((places[site] for site in self.sites), self.letters, strict=True))
        sites, letters = zip(*pairs, strict=True)
        return Rotation(self.angle, sites, "".join(letters))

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

    def moved(self, places: Sequence[int]) -> "Gate":
        """The same with `places[i]` for site i."""
        return Gate(self.matrix, tuple(places[site] for site in self.sites))


Operation = Rotation | Gate


@dataclass(frozen=True, eq=False)
class Step:
    """e^{i phase} times the `operations`, of which the first acts first.

    Attributes:
        source: The user's circuit or its stored moments, which the layout "given" keeps.
        evolution: Of a product formula: what it approximates.
    """

    operations: tuple[Operation, ...]
    phase: float = 0.0
    source: "cirq.FrozenCircuit | tuple | None" = field(default=None, repr=False)
    evolution: "Evolution | None" = field(default=None, repr=False)

    def inverse(self) -> "Step":
        """The step that undoes this one, global phase included.

        Examples:
            >>> sw.Step((), phase=0.25).inverse()
            Step(operations=(), phase=-0.25)
        """
        return Step(tuple(op.inverse() for op in reversed(self.operations)), -self.phase)

    def matrix(self, n: int) -> NDArray[np.complex128]:
        """The dense matrix on n sites, for small n.

        Args:
            n: The number of sites. Site 0 is the highest bit of an index, as in Cirq.

        Examples:
            >>> import cirq
            >>> flip = sw.Problem(cirq.Circuit(cirq.X(cirq.LineQubit(0)))).gate_step()
            >>> abs(flip.matrix(1)).round(3)
            array([[0., 1.],
                   [1., 0.]])
        """
        tensor = np.exp(1j * self.phase) * np.eye(2**n).reshape((2,) * n + (-1,))
        for op in self.operations:
            front = range(len(op.sites))
            tensor = np.moveaxis(tensor, op.sites, front)
            product = op.matrix @ tensor.reshape(2 ** len(op.sites), -1)
            tensor = np.moveaxis(product.reshape(tensor.shape), front, op.sites)
        return tensor.reshape(2**n, 2**n)


@dataclass(frozen=True, eq=False)
class Evolution:
    """exp(−i H time) itself. It has no gates, so only the exact backend can apply it.

    Attributes:
        awaits_formula: Whether an estimate is to put a product formula of its choice in its place.
    """

    hamiltonian: Hamiltonian
    time: float
    awaits_formula: bool = field(default=False, repr=False)


def check_gate_count(name: str, count: int) -> None:
    if count > limits.MAX_OPERATIONS:
        raise InputError(
            f"{name} expands to more than {limits.MAX_OPERATIONS:,} gates, the limit. "
            "Give one step as U, and its repeats as k."
        )


def merge_rotations(operations: Iterable[Operation]) -> tuple[Operation, ...]:
    """Joins rotations about one Pauli string wherever all between them commute with it.

    Only an operation with another letter on a shared site can fail to commute. A rotation that
    would have to pass very many of those stays where it is, so the cost is linear.
    """
    merged: list[Operation] = []
    on_site: defaultdict[tuple[int, str], list[int]] = defaultdict(list)  # a Gate's letter is G
    latest: dict[tuple[tuple[int, ...], str], int] = {}

    def obstacles(rotation: Rotation, partner: int) -> Iterator[Operation]:
        for site, own in zip(rotation.sites, rotation.letters, strict=True):
            for letter in "GXYZ".replace(own, ""):
                for index in reversed(on_site[site, letter]):
                    if index < partner:
                        break
                    yield merged[index]

    def reaches(rotation: Rotation, partner: int) -> bool:
        return all(
            passed < _MOST_PASSED and isinstance(op, Rotation) and op.commutes(rotation)
            for passed, op in enumerate(obstacles(rotation, partner))
        )

    for op in operations:
        if isinstance(op, Rotation):
            partner = latest.get((op.sites, op.letters))
            if partner is not None and reaches(op, partner):
                earlier = merged[partner]
                assert isinstance(earlier, Rotation)
                merged[partner] = Rotation(earlier.angle + op.angle, op.sites, op.letters)
                continue
            latest[op.sites, op.letters] = len(merged)
        letters = op.letters if isinstance(op, Rotation) else "G" * len(op.sites)
        for site, letter in zip(op.sites, letters, strict=True):
            on_site[site, letter].append(len(merged))
        merged.append(op)
    return tuple(merged)
