"""The Fermi–Hubbard model as Pauli terms. Mode 2i is spin ↑ of site i, and 2i + 1 is spin ↓."""

import itertools
import math
from collections.abc import Iterable, Sequence

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, whole_number, within_limit
from sandwich_cirq.formulas.swap_network import SlidingSets
from sandwich_cirq.hamiltonians.hamiltonian import Hamiltonian
from sandwich_cirq.hamiltonians.lattice import Lattice
from sandwich_cirq.hamiltonians.terms import PauliTerm


def hubbard_hamiltonian(
    lattice: Lattice,
    t: Sequence[float],
    U: Sequence[float],
    mu: Sequence[float],
    electrons: object = None,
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
    reference = None if electrons is None else _filling(lattice, electrons)
    return Hamiltonian(n, kept, reference, notes=lattice.notes, fermion_sites=lattice)


def _filling(lattice: Lattice, electrons: object) -> str:
    """A determinant whose spins are on opposite sublattices, as far as there is room."""
    if not isinstance(electrons, Iterable) or isinstance(electrons, str):
        total = whole_number("electrons", electrons, 0, 2 * lattice.n)
        electrons = (total + 1) // 2, total // 2
    counts = [whole_number("electrons", x, 0, lattice.n) for x in itertools.islice(electrons, 3)]
    if len(counts) != 2:
        raise InputError("electrons must be a number, or two: those of spin up and of spin down.")
    import networkx as nx

    graph = nx.empty_graph(lattice.n)
    graph.add_edges_from(lattice.bonds)
    colours = nx.greedy_color(graph, "connected_sequential_bfs")
    order = sorted(range(lattice.n), key=lambda site: colours[site] != colours[0])
    up, down = set(order[: counts[0]]), set(order[::-1][: counts[1]])
    return "".join(f"{site in up:d}{site in down:d}" for site in range(lattice.n))
