"""The Fermi–Hubbard model as Pauli terms. Mode 2i is spin ↑ of site i, and 2i + 1 is spin ↓."""

import math
from collections.abc import Sequence

from sandwich_cirq import limits
from sandwich_cirq.errors import whole_number, within_limit
from sandwich_cirq.formulas.swap_network import SlidingSets
from sandwich_cirq.hamiltonians.hamiltonian import Hamiltonian
from sandwich_cirq.hamiltonians.lattice import Lattice
from sandwich_cirq.hamiltonians.terms import PauliTerm


def hubbard_hamiltonian(
    lattice: Lattice, t: Sequence[float], U: Sequence[float], mu: Sequence[float]
) -> Hamiltonian:
    """By Jordan–Wigner, with the terms in the order in which the swap network meets them.

    The two strings of a hop commute and stand side by side, so any product formula keeps the
    number of each spin. With n = (1 − Z) / 2, U n↑ n↓ is U (1 − Z↑ − Z↓ + Z↑ Z↓) / 4.
    """
    n = whole_number(
        "The number of qubits, two for each site,", 2 * lattice.n, 1, limits.MAX_QUBITS
    )
    hops = {lattice.bonds[i]: t[i] for layer in lattice.layers for i in layer if t[i]}
    letters = sum(8 * (b - a) + 4 for a, b in hops)
    within_limit("Pauli letters", letters, limits.MAX_PAULI_LETTERS, "Use a narrower lattice.")
    terms = []
    for site in range(lattice.n):
        up, down, field = 2 * site, 2 * site + 1, mu[site] / 2 - U[site] / 4
        terms += [PauliTerm(field, (mode,), "Z") for mode in (up, down)]
        terms.append(PauliTerm(U[site] / 4, (up, down), "ZZ"))
    for (a, b), strength in hops.items():
        for spin in (0, 1):
            modes, between = tuple(range(2 * a + spin, 2 * b + spin + 1)), "Z" * (2 * (b - a) - 1)
            terms += [PauliTerm(-strength / 2, modes, end + between + end) for end in "XY"]
    if sets := SlidingSets.of(lattice.n, hops):
        terms.sort(key=lambda term: sets.offset(term.sites[0], term.sites[-1]))
    terms.append(PauliTerm(math.fsum(U) / 4 - math.fsum(mu), (), ""))
    kept = tuple(term for term in terms if term.coefficient)
    return Hamiltonian(n, kept, notes=lattice.notes, fermion_sites=lattice)
