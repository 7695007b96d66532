"""H in a product basis: its lowest basis states, and the lowest mixtures of a few of them.

A basis state is an integer whose bit i is site i.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse
from numpy.typing import NDArray

from sandwich_cirq.hamiltonians.hamiltonian import Hamiltonian

States = NDArray[np.int64]

LETTERS = {"Z": "01", "X": "+-", "Y": "rl"}  # the eigenstates of each Pauli matrix, +1 first
MIXED_SITES = 62  # the most whose basis state fits one integer

# Limits on classical time, in the search for a basis state in the ground state's sector: the sites
# up to which all are tried, and the states that are kept.
ENUMERATED_SITES = 16
CANDIDATES = 16
_DESCENT_WORK = 10**8  # flips times the entries read for each


@dataclass(frozen=True, eq=False)
class Mixture:
    """The lowest eigenvector of H among a few basis states. No ground state lies above it."""

    energy: float
    states: States
    vector: NDArray[np.complex128]

    @property
    def weightiest(self) -> int:
        return int(self.states[abs(self.vector).round(9).argmax()])

    def weight(self, state: int) -> float:
        return float(np.square(abs(self.vector[self.states == state])).sum())


class Basis:
    """H less its constant, in units of `size`, in the product basis of one Pauli matrix."""

    def __init__(self, hamiltonian: Hamiltonian, axis: str) -> None:
        self.n, self._axis = hamiltonian.n, axis
        self.size = sum(abs(x.coefficient) for x in hamiltonian.terms if x.sites) or 1.0
        shift = "XYZ".index(axis) + 1  # a cyclic exchange of the letters that makes `axis` Z
        renamed = str.maketrans(("XYZ" * 2)[shift : shift + 3], "XYZ")
        self.terms = [
            (coefficient / self.size, sites, letters.translate(renamed))
            for coefficient, sites, letters in hamiltonian.terms
            if sites
        ]
        self._diagonal = [term for term in self.terms if not term[2].strip("Z")]

    def letters(self, state: int) -> str:
        return "".join(LETTERS[self._axis][state >> site & 1] for site in range(self.n))

    def energy(self, state: int) -> float:
        return sum(c * (-1) ** sum(state >> s & 1 for s in sites) for c, sites, _ in self._diagonal)

    @functools.cached_property
    def candidates(self) -> list[tuple[float, int]]:
        """Low basis states after their energies, the lowest first."""
        if self.n > ENUMERATED_SITES:
            return self._descend()
        energies = self.all_energies()
        lowest = np.argsort(energies.round(12), kind="stable")[:CANDIDATES]
        return [(float(energies[state]), int(state)) for state in lowest]

    def all_energies(self) -> NDArray[np.float64]:
        """Of every basis state, from a Walsh–Hadamard transform of the diagonal terms."""
        energies = np.zeros(2**self.n)
        for coefficient, sites, _ in self._diagonal:
            energies[sum(1 << site for site in sites)] += coefficient
        for site in range(self.n):
            even, odd = energies.reshape(-1, 2, 2**site).transpose(1, 0, 2)
            energies = np.stack([even + odd, even - odd], axis=1).ravel()
        return energies

    def _descend(self) -> list[tuple[float, int]]:
        """Local minima under single flips, from uniform, staggered and half-filled states."""
        n = self.n
        weights = np.array([coefficient for coefficient, _, _ in self._diagonal])
        columns = [site for _, sites, _ in self._diagonal for site in sites]
        starts = np.cumsum([0, *(len(sites) for _, sites, _ in self._diagonal)])
        member = scipy.sparse.csr_array((np.ones(len(columns)), columns, starts), (len(weights), n))
        by_site, sites = member.T.tocsr(), np.arange(n)
        found = set()
        for start in (sites < 0, sites >= 0, sites % 2 == 0, sites % 2 == 1, sites < n / 2):
            bits = start.astype(int)
            values = weights * (1 - 2 * (member @ bits % 2))
            for _ in range(min(2 * n, _DESCENT_WORK // (n + len(columns)))):
                gains = by_site @ values
                site = int(gains.argmax())
                if gains[site] < 1e-12:
                    break
                bits[site] ^= 1
                values[by_site.indices[by_site.indptr[site] : by_site.indptr[site + 1]]] *= -1
            state = sum(1 << int(site) for site in np.flatnonzero(bits))
            found.add((round(float(values.sum()), 12), state))
        return sorted(found)


class Mixer:
    """The matrix elements of a `Basis` of up to `MIXED_SITES` sites.

    Attributes:
        flips: The sets of sites that H flips, as integers in ascending order from 0.
    """

    def __init__(self, basis: Basis) -> None:
        def masks(without: str) -> States:
            pairs = (zip(sites, letters, strict=True) for _, sites, letters in basis.terms)
            bits = [sum(1 << s for s, letter in pair if letter != without) for pair in pairs]
            return np.array([0, *bits], dtype=np.int64)

        self.flips, flip_of_term = np.unique(masks("Z"), return_inverse=True)
        self._signs = masks("X")
        weights = np.array([0j, *(c * 1j ** letters.count("Y") for c, _, letters in basis.terms)])
        self._weights = weights if weights.imag.any() else weights.real
        self._by_flip = scipy.sparse.csr_array(
            (self._weights, (flip_of_term, np.arange(len(weights))))
        )
        self._is_diagonal = flip_of_term == 0

    def columns(self, states: States) -> NDArray[np.complex128]:
        """<state ^ flip|H|state>, with a row for each state."""
        return (self._by_flip @ _parities(self._signs, states)).T

    def second_order(self, states: States) -> NDArray[np.float64]:
        """Each state's energy, lowered by each state that it couples to as if by that alone."""
        signs, weights = self._signs[self._is_diagonal], self._weights[self._is_diagonal].real
        terms = _parities(signs, states).T * weights
        energies = terms.sum(axis=1)
        half_gaps = (terms @ _parities(signs, self.flips[1:]) - energies[:, None]) / 2
        couplings = abs(self.columns(states)[:, 1:])
        return energies + (abs(half_gaps) - np.hypot(half_gaps, couplings)).sum(axis=1)

    def lowest(self, start: int, sizes: Sequence[int]) -> Mixture:
        """From `start`, adds the states to which H couples the mixture most, up to each size."""
        states, vector = np.array([start]), np.ones(1, complex)
        columns = self.columns(states)
        energy = float(columns[0, 0].real)
        for size in sizes:
            reached, where = np.unique(states[:, None] ^ self.flips, return_inverse=True)
            residual = np.zeros(len(reached), complex)
            np.add.at(residual, where.ravel(), (vector[:, None] * columns).ravel())
            strength = np.where(np.isin(reached, states), 0, abs(residual)).round(12)
            strongest = np.argsort(-strength, kind="stable")[: size - len(states)]
            if not len(added := reached[strongest[strength[strongest] > 0]]):
                break
            states = np.concatenate([states, added])
            columns = np.vstack([columns, self.columns(added)])
            between = states[:, None] ^ states
            index = np.searchsorted(self.flips, between).clip(max=len(self.flips) - 1)
            elements = np.take_along_axis(columns, index, axis=1).T
            matrix = np.where(self.flips[index] == between, elements, 0)
            energies, vectors = scipy.linalg.eigh(matrix, subset_by_index=(0, 0))
            energy, vector = float(energies[0]), vectors[:, 0]
        return Mixture(energy, states, vector)


def _parities(masks: States, states: States) -> NDArray[np.float64]:
    """(−1) to the number of bits that each mask (rows) shares with each state."""
    return 1.0 - 2.0 * (np.bitwise_count(masks[:, None] & states) & 1)
