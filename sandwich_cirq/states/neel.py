"""The Néel state of a model: opposite spins on its two sublattices."""

from sandwich_cirq.errors import InputError
from sandwich_cirq.hamiltonians.fermions import MAPPED
from sandwich_cirq.hamiltonians.hamiltonian import Hamiltonian
from sandwich_cirq.hamiltonians.lattice import Lattice

_WAY_OUT = "Give the state as one letter for each qubit."


def neel_letters(hamiltonian: Hamiltonian | None) -> str:
    """Site 0 has spin ↑: the letter 0 for a spin, and 10 for the two modes of a Hubbard site."""
    if hamiltonian is None:
        raise InputError(f"A bare U has no lattice, and so no Néel state. {_WAY_OUT}")
    if hamiltonian.fermion_sites is not None:
        return "".join(("10", "01")[side] for side in _sides(hamiltonian.fermion_sites))
    if hamiltonian.reference is not None or MAPPED in hamiltonian.notes:
        raise InputError(
            f"The sites and spins of these fermions are not known, nor is their Néel state. "
            f"{_WAY_OUT} Or use the model hubbard."
        )
    bonds = {(x.sites[0], x.sites[-1]) for x in hamiltonian.terms if len(x.sites) == 2}
    lattice = Lattice(hamiltonian.n, tuple(sorted(bonds)), ())
    if not bonds and any(len(term.sites) > 2 for term in hamiltonian.terms):
        raise InputError(f"H has no bond of two sites, and so no Néel state. {_WAY_OUT}")
    if not hamiltonian.lattice and all(b - a == 1 for a, b in bonds):
        return ("01" * lattice.n)[: lattice.n]
    return "".join(map(str, _sides(hamiltonian.lattice or lattice)))


def _sides(lattice: Lattice) -> tuple[int, ...]:
    if (sides := lattice.sublattices()) is None:
        raise InputError(
            f"The bonds form a loop of odd length, so there is no Néel state. {_WAY_OUT}"
        )
    return sides
