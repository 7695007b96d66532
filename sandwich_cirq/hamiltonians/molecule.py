"""Electronic Hamiltonians as Pauli sums, by OpenFermion's Jordan–Wigner map.

Qubit 2p is orbital p with spin up and qubit 2p + 1 the same with spin down.
"""

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, import_extra
from sandwich_cirq.hamiltonians.hamiltonian import Hamiltonian
from sandwich_cirq.hamiltonians.terms import PauliKey, by_excitation, unit_of

Indices = tuple[int, ...]

IN_HARTREE = "Energies are in hartree"

_ROUNDING = 1e-12  # a guard against rounding: smaller integrals are zeros of a symmetry
_LEAST_GAIN = 1e-6  # a tolerance: determinants that are nearer in energy count as degenerate


@dataclass(frozen=True)
class Molecule:
    """Integrals, with `up` and `down` electrons in `orbitals` orbitals.

    Attributes:
        integrals: With orbitals counted from 1: (ij|kl) under (i, j, k, l), h_ij under
            (i, j, 0, 0) and the core energy under (0, 0, 0, 0). Each stands for all those that
            equal it, or its conjugate, by symmetry.
        fourfold: The orbitals may be complex, so that (ij|kl) does not stand for (ji|kl).
        unrestricted: The integrals are those of spin orbitals, with spin down numbered after
            spin up.
    """

    orbitals: int
    up: int
    down: int
    integrals: Mapping[Indices, complex]
    fourfold: bool = False
    unrestricted: bool = False

    @functools.cached_property
    def _unit(self) -> float:
        return unit_of(value for indices, value in self.integrals.items() if any(indices))

    def hamiltonian(self, source: str = "FCIDUMP") -> Hamiltonian:
        """H with its core energy. The cost follows the integrals that are not 0."""
        openfermion = import_extra("openfermion", "chemistry", f"Reading the {source}")
        maps = {2: openfermion.jordan_wigner_one_body, 4: openfermion.jordan_wigner_two_body}
        terms: defaultdict[PauliKey, complex] = defaultdict(complex)
        terms[()] = self.integrals.get((0, 0, 0, 0), 0.0)
        for modes, value in self._excitations().items():
            # OpenFermion drops coefficients below 1e-8, so it is given 1 and scaled here.
            for string, share in maps[len(modes)](*modes, 1.0).terms.items():
                terms[string] += share * value.real
            is_diagonal = modes[: len(modes) // 2] == modes[len(modes) // 2 :]
            if abs(value.imag) > _ROUNDING * self._unit and not is_diagonal:
                excitation = openfermion.FermionOperator(
                    [(mode, int(2 * at < len(modes))) for at, mode in enumerate(modes)], 1j
                )
                for string, share in openfermion.jordan_wigner(excitation).terms.items():
                    terms[string] += 2 * share.real * value.imag  # with its conjugate
        return Hamiltonian.from_terms(
            2 * self.orbitals,
            by_excitation(terms),
            self._reference(terms),
            notes=(
                f"The {source} was mapped by Jordan–Wigner with spins interleaved (qubit 2p is "
                f"orbital p, spin up). {IN_HARTREE} and include the core energy.",
            ),
        )

    def _reference(self, terms: Mapping[PauliKey, complex]) -> str:
        """Hartree–Fock, from those integrals that are as for real, restricted orbitals."""
        kept: dict[tuple[int, ...], complex] = {
            (i, j, k, m): value.real
            for (i, j, k, m), value in self.integrals.items()
            if max(i, j, k, m) <= self.orbitals and not (self.fourfold and i == k != j == m)
        }
        found = Molecule(self.orbitals, self.up, self.down, kept).hartree_fock()
        if not self.unrestricted:
            return found

        def energy(state: str) -> float:
            return sum(
                value.real * (-1) ** sum(state[site] == "1" for site, _ in string)
                for string, value in terms.items()
                if all(letter == "Z" for _, letter in string)
            )

        first = "".join(f"{p < self.up:d}{p < self.down:d}" for p in range(self.orbitals))
        return min(first, found, key=energy)

    def hartree_fock(self) -> str:
        """The determinant that fills the first orbitals, or a lower one of the same spin.

        Some programs sort orbitals by symmetry and not by energy, so two orbitals exchange their
        occupations for as long as that lowers the energy.
        """
        size = self.orbitals
        core, coulomb, exchange = np.zeros(size), np.zeros((size, size)), np.zeros((size, size))
        for (i, j, k, m), value in self.integrals.items():
            if i and i == j and not k:
                core[i - 1] = value.real
            if k and i == j and k == m:
                coulomb[i - 1, k - 1] = coulomb[k - 1, i - 1] = value.real
            if k and {i, j} == {k, m}:
                exchange[i - 1, j - 1] = exchange[j - 1, i - 1] = value.real
        filled = (np.arange(size) < np.array([[self.up], [self.down]])).astype(float)
        for _ in range(size):
            total = filled.sum(axis=0)
            fock = core + total @ coulomb - filled @ exchange
            moved = filled[:, None, :] - filled[:, :, None]  # [spin, p, q] is what p gains from q
            change = (moved * (fock[:, :, None] - fock[:, None, :])).sum(axis=0)
            for sign, matrix, square in (
                (1, coulomb, moved.sum(axis=0) ** 2),
                (-1, exchange, (moved**2).sum(axis=0)),
            ):
                change += sign * square * (np.add.outer(*[matrix.diagonal()] * 2) / 2 - matrix)
            p, q = np.unravel_index(change.argmin(), change.shape)
            if not change[p, q] < -_LEAST_GAIN * self._unit:
                break
            filled[:, [p, q]] = filled[:, [q, p]]
        return "".join(str(int(bit)) for bit in filled.T.ravel())

    def _excitations(self) -> dict[Indices, complex]:
        """The coefficients of a†_p a_q and a†_p a†_q a_r a_s, one of each conjugate pair."""
        found: defaultdict[Indices, complex] = defaultdict(float)
        for indices, value in self.integrals.items():
            if abs(value) > _ROUNDING * self._unit:
                for equal, integral in self._equivalents(indices, value):
                    for modes, sign in self._spin_orbital_terms(*equal):
                        found[modes] += sign * integral
            if len(found) > limits.MAX_TERMS // 2:
                raise InputError(
                    f"The integrals give more than {limits.MAX_TERMS // 2:,} excitations, the "
                    "limit. Choose a smaller active space."
                )
        return found

    def _equivalents(self, indices: Indices, value: complex) -> list[tuple[Indices, complex]]:
        """Every integral that this one stands for."""
        i, j, k, m = indices
        equal = {(j, i, m, k): value.conjugate(), (i, j, k, m): value}
        if not self.fourfold:
            equal |= {(j, i, k, m): value, (i, j, m, k): value}
        if k:
            equal = {key[2:] + key[:2]: integral for key, integral in equal.items()} | equal
        return sorted(equal.items(), key=lambda item: item[0])

    def _spin_orbital_terms(self, i: int, j: int, k: int, m: int) -> Iterator[tuple[Indices, int]]:
        """The normal-ordered terms in h_ij a†_i a_j or ½ (ij|km) a†_i a†_k a_m a_j, with signs."""
        if i >= j > 0 and not k:
            yield from ((modes, 1) for modes in self._modes(i, j))
        if not k:
            return
        for (p, s), (q, r) in itertools.product(self._modes(i, j), self._modes(k, m)):
            if p > q and r != s and (p, q) >= (max(r, s), min(r, s)):  # p < q repeats these: the ½
                yield (p, q, max(r, s), min(r, s)), 1 if r > s else -1

    def _modes(self, i: int, j: int) -> list[tuple[int, int]]:
        """The qubits of two orbitals, for each spin that they may share."""
        spins = [(i - 1) // self.orbitals] if self.unrestricted else [0, 1]
        i, j = (i - 1) % self.orbitals, (j - 1) % self.orbitals
        return [(2 * i + spin, 2 * j + spin) for spin in spins]
