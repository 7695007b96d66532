"""The Slater determinant of lowest energy, and the Givens rotations that prepare it.

By Jordan–Wigner each term of H is a product of two or four Majorana operators, whose mean in a
determinant follows from its density matrix by Wick's theorem.

A closed shell, with as many of each spin and an H that treats both alike, is restricted: both spins
have the same orbitals. Unrestricted ones may have a lower mean energy, but they mix in the triplet,
which lies so near the ground level that only a far longer time tells the two apart.

References:
    I. D. Kivlichan et al., "Quantum simulation of electronic structure with linear depth and
    connectivity", PRL 120, 110501 (2018).
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
import scipy
from numpy.typing import NDArray

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, within_limit
from sandwich_cirq.hamiltonians.hamiltonian import Hamiltonian
from sandwich_cirq.hamiltonians.terms import PauliTerm, pauli_label
from sandwich_cirq.states.default_state import ground_bound
from sandwich_cirq.steps.matrices import CZ, SWAP, X
from sandwich_cirq.steps.step import Gate, Step

Matrix = NDArray[np.complex128]

# The sizes of the random turns that the descents start from. They break symmetries, which could
# hold a descent at a saddle point.
_KICKS = (0.02, 0.3, 0.3, 1.0)
_NEGLIGIBLE = 1e-6  # an amplitude that is not worth a rotation; the energy moves by its square
_FERMIONIC_SWAP = SWAP @ CZ


def mean_field_state(hamiltonian: Hamiltonian | None) -> tuple[Step, str]:
    """W, and the note that names the state's electrons and its energy."""
    if hamiltonian is None:
        raise InputError('"mean_field" is a state of a Hamiltonian, and a bare U has none.')
    within_limit("modes", hamiltonian.n, limits.MAX_MEAN_FIELD_MODES, "Give a product state.")
    wick = _WickEnergy(hamiltonian)
    start = hamiltonian.reference or ground_bound(hamiltonian)[1]
    if start.strip("01"):
        raise InputError('"mean_field" needs the number of fermions, which H does not fix.')
    spins = 2 if hamiltonian.n % 2 == 0 and all(map(_keeps_spin, hamiltonian.terms)) else 1
    is_closed = spins == 2 and start[::2].count("1") == start[1::2].count("1")
    is_restricted = is_closed and wick.treats_spins_alike()
    energy, orbitals = _lowest(wick, start, spins, is_restricted)
    counts = " + ".join(str(len(own)) for own in orbitals)
    note = (
        f"The state is the {'restricted ' * is_restricted}Slater determinant of {counts} fermions "
        f"with the lowest energy that was found, {hamiltonian.constant + energy * wick.unit:.8g}."
    )
    return _preparation(orbitals), note


def _keeps_spin(term: PauliTerm) -> bool:
    flipped = (site for site, letter in zip(term.sites, term.letters, strict=True) if letter != "Z")
    return sum(site % 2 for site in flipped) % 2 == 0


def _majoranas(term: PauliTerm) -> tuple[list[int], complex]:
    """P = factor × the ascending product of γ_2j = Z…Z X_j and γ_2j+1 = Z…Z Y_j."""
    letters, factor = dict(zip(term.sites, term.letters, strict=True)), 1 + 0j
    found: list[int] = []
    for site in range(term.sites[-1], -1, -1):
        letter = letters.get(site, "I")
        if len(found) % 2:  # the later operators leave a Z on the right: X = −i Y Z and Y = i X Z
            letter, turn = {"I": ("Z", 1), "Z": ("I", 1), "X": ("Y", -1j), "Y": ("X", 1j)}[letter]
            factor *= turn
        found += [2 * site + 1] * (letter in "YZ") + [2 * site] * (letter in "XZ")
        factor *= -1j if letter == "Z" else 1
    return found[::-1], factor


class _WickEnergy:
    """<H> less its constant, in `unit`, from Γ_ab = −i <γ_a γ_b> for a < b."""

    def __init__(self, hamiltonian: Hamiltonian) -> None:
        self.n = hamiltonian.n
        terms = [term for term in hamiltonian.terms if term.sites and term.coefficient]
        self.unit = max((abs(term.coefficient) for term in terms), default=1.0)
        self.is_real = all(term.letters.count("Y") % 2 == 0 for term in terms)
        one = 4 * self.n**2  # the place of a 1, after the entries of Γ
        rows: list[tuple[int, int, float]] = []
        for term in terms:
            modes, factor = _majoranas(term)
            if len(modes) not in (2, 4):
                raise InputError(
                    '"mean_field" needs fermions with one- and two-body terms, by Jordan–Wigner. '
                    f"{pauli_label(term.sites, term.letters)} is neither. Give another state."
                )
            size = (term.coefficient * factor * 1j ** (len(modes) // 2)).real / self.unit
            pairs = [2 * self.n * a + b for a, b in itertools.combinations(modes, 2)]
            if len(pairs) == 1:
                rows.append((pairs[0], one, size))
            else:
                rows += [(pairs[i], pairs[5 - i], size * (-1) ** i) for i in range(3)]
        first, second, sizes = np.reshape(rows, (-1, 3)).T
        places = first.astype(int), second.astype(int)
        form = scipy.sparse.coo_array((sizes, places), shape=(one + 1, one + 1))
        self._form = (form + form.T).tocsr()

    def treats_spins_alike(self) -> bool:
        modes = np.arange(self.n)
        probe = np.random.default_rng(0).random((self.n, self.n)) * (
            modes % 2 == modes[:, None] % 2
        )
        probe = probe + probe.T + 0j
        return math.isclose(self(probe)[0], self(probe[np.ix_(modes ^ 1, modes ^ 1)])[0])

    def __call__(self, density: Matrix) -> tuple[float, Matrix]:
        """The energy, and F with dE = Re Σ conj(F) dD, where D_pq = <a†_p a_q>."""
        n, gamma = self.n, np.empty((self.n, 2, self.n, 2))
        gamma[:, 0, :, 0] = gamma[:, 1, :, 1] = 2 * density.imag
        gamma[:, 0, :, 1] = np.eye(n) - 2 * density.real
        gamma[:, 1, :, 0] = -gamma[:, 0, :, 1]
        entries = np.append(gamma, 1.0)
        field = self._form @ entries
        g = field[:-1].reshape(gamma.shape)
        fock = g[:, 1, :, 0] - g[:, 0, :, 1] + 1j * (g[:, 0, :, 0] + g[:, 1, :, 1])
        return float(entries @ field) / 2, fock + fock.conj().T


def _lowest(
    wick: _WickEnergy, start: str, spins: int, is_restricted: bool
) -> tuple[float, list[Matrix]]:
    """The lowest of a few descents. Each spin's orbitals are orthonormal rows."""
    n, rng = wick.n, np.random.default_rng(0)
    filled = np.flatnonzero([letter == "1" for letter in start])
    filled = filled[np.argsort(filled % spins, kind="stable")]
    allowed = np.arange(n) % spins == filled[:, None] % spins
    parts = (1.0,) if wick.is_real else (1.0, 1j)

    def projected(rows: NDArray) -> Matrix:
        mirrored = np.roll(rows, len(rows) // 2, 0)[:, np.arange(n) ^ 1] if is_restricted else rows
        return allowed * (rows + mirrored) / 2

    def rows_of(flat: NDArray[np.float64]) -> Matrix:
        return projected(np.tensordot(parts, flat.reshape(len(parts), *allowed.shape), 1))

    def energy(flat: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
        rows = rows_of(flat)
        dual = np.linalg.solve(rows @ rows.conj().T, rows)
        value, fock = wick(density := rows.conj().T @ dual)
        slope = 2 * projected(dual @ fock @ (np.eye(n) - density))
        return value, np.ravel([(slope / part).real for part in parts])

    def descent(kick: float) -> scipy.optimize.OptimizeResult:
        flat = kick / np.sqrt(n) * rng.normal(size=(len(parts), *allowed.shape))
        flat[0] += np.eye(n)[filled]
        limits = {"ftol": 1e-15, "gtol": 1e-9, "maxiter": 2000}
        return scipy.optimize.minimize(
            energy, flat.ravel(), jac=True, method="L-BFGS-B", options=limits
        )

    if not len(filled):
        return wick(np.zeros((n, n), complex))[0], [np.zeros((0, n // spins), complex)] * spins
    best = min(map(descent, _KICKS), key=lambda found: round(found.fun, 9))
    own = (rows_of(best.x)[filled % spins == spin, spin::spins] for spin in range(spins))
    return float(best.fun), [np.linalg.qr(rows.T)[0].T for rows in own]


def _givens(rows: Matrix) -> Iterator[tuple[int, int, Matrix]]:
    """(layer, mode, gate on that mode and the next), which make `rows` from the first modes."""
    count, modes = rows.shape
    # Mixing the orbitals changes only a global phase, and clears a triangle at no cost.
    mixing = np.linalg.qr(rows[::-1, : modes - count - 1 : -1] if count < modes else rows)[0]
    rows = (mixing.conj().T @ rows[::-1])[::-1].astype(complex)
    for row in range(count):
        for mode in reversed(range(row, modes - count + row)):
            a, b = rows[row, mode : mode + 2]
            if abs(b) > _NEGLIGIBLE:
                turn = np.array([[a.conjugate(), -b], [b.conjugate(), a]]) / np.hypot(
                    abs(a), abs(b)
                )
                rows[:, mode : mode + 2] = rows[:, mode : mode + 2] @ turn
                yield mode - 2 * row, mode, scipy.linalg.block_diag(1, turn[::-1, ::-1].conj(), 1)


def _preparation(orbitals: list[Matrix]) -> Step:
    """A fermionic swap brings like spins of two neighbouring sites together, for both at once."""
    spins = len(orbitals)
    gates = [Gate(X, (spins * i + s,)) for s, own in enumerate(orbitals) for i in range(len(own))]
    turns = [
        (layer + len(own), site, spin, gate)
        for spin, own in enumerate(orbitals)
        for layer, site, gate in _givens(own)
    ]
    for (_, site), both in itertools.groupby(sorted(turns, key=lambda x: x[:3]), lambda x: x[:2]):
        first = spins * site
        swap = [Gate(_FERMIONIC_SWAP, (first + 1, first + 2))] * (spins - 1)
        gates += [*swap, *(Gate(x, (first + 2 * s, first + 2 * s + 1)) for *_, s, x in both), *swap]
    return Step(tuple(gates))
