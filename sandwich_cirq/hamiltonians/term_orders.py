"""Orders of a Hamiltonian's terms in which a product formula keeps the states that H keeps."""

import dataclasses
import itertools
from collections import defaultdict
from collections.abc import Iterator

from sandwich_cirq.hamiltonians.hamiltonian import Hamiltonian
from sandwich_cirq.hamiltonians.terms import PauliTerm


def conserving_orders(hamiltonian: Hamiltonian) -> Iterator[Hamiltonian]:
    """The same sum bond by bond, if it has only bonds and fields; then by the sites flipped."""
    if all(len(term.sites) <= 2 for term in hamiltonian.terms):
        yield dataclasses.replace(hamiltonian, terms=_by_bond(hamiltonian))
    yield dataclasses.replace(hamiltonian, terms=tuple(sorted(hamiltonian.terms, key=flip_pattern)))


def flip_pattern(term: PauliTerm) -> tuple[tuple[int, ...], int]:
    """The sites that a term flips, and the parity of its Y.

    Terms that agree in this commute, and only they can cancel on a basis state.
    """
    pairs = zip(term.sites, term.letters, strict=True)
    return tuple(site for site, letter in pairs if letter != "Z"), term.letters.count("Y") % 2


def _by_bond(hamiltonian: Hamiltonian) -> tuple[PauliTerm, ...]:
    """In layers of bonds that share no site, so that a step is a brick wall. Fields come last."""
    layers: dict[tuple[int, ...], int] = {}
    busy: defaultdict[int, set[int]] = defaultdict(set)
    for bond in sorted({term.sites for term in hamiltonian.terms if len(term.sites) == 2}):
        taken = busy[bond[0]] | busy[bond[1]]
        layers[bond] = next(layer for layer in itertools.count() if layer not in taken)
        for site in bond:
            busy[site].add(layers[bond])

    def place(term: PauliTerm) -> tuple[int, tuple[int, ...], int]:
        return layers.get(term.sites, len(layers)), term.sites, term.letters.count("Y") % 2

    return tuple(sorted(hamiltonian.terms, key=place))
