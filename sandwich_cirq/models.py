"""Spin models and the Hubbard model, on a chain, on rows and columns, or on any graph.

`n` is a number of sites, (rows, columns), or a networkx graph; a number may come with its own
`bonds`. Each coupling is a number, or one number for each site or bond.
"""

from collections.abc import Iterable as _Iterable
from itertools import islice as _islice

from sandwich_cirq import errors as _errors
from sandwich_cirq import limits as _limits
from sandwich_cirq.formulas.hubbard import hubbard_hamiltonian as _hubbard_hamiltonian
from sandwich_cirq.hamiltonians.hamiltonian import Hamiltonian as _Hamiltonian
from sandwich_cirq.hamiltonians.lattice import Lattice as _Lattice
from sandwich_cirq.hamiltonians.lattice import Sites as _Sites
from sandwich_cirq.hamiltonians.terms import PauliTerm as _PauliTerm

__all__ = ["heisenberg", "hubbard", "ising", "xxz"]

_Coupling = float | _Iterable[float]
_Bonds = _Iterable[_Iterable[int]] | None


def ising(
    n: _Sites,
    J: _Coupling = 1.0,
    h: _Coupling = 1.0,
    g: _Coupling = 0.0,
    *,
    periodic: bool = False,
    bonds: _Bonds = None,
) -> _Hamiltonian:
    """H = −h ΣX − J ΣZZ − g ΣZ, its terms in that order.

    Args:
        n: A number of sites, (rows, columns), or a networkx graph.
        J: The coupling: one number, or one for each bond.
        h: The transverse field: one number, or one for each site.
        g: The longitudinal field, likewise.
        periodic: Closes a chain, or each side of three or more sites.
        bonds: Pairs of sites, in place of a chain's, where `n` is a number.

    Examples:
        >>> sw.models.ising(4, J=1.0, h=[2.0, 2.0, 3.0, 3.0])
        <Hamiltonian: 7 terms on 4 qubits>
    """
    lattice = _Lattice.of(n, periodic, bonds)
    strengths = zip(_on_bonds("J", J, lattice), lattice.bonds, strict=True)
    coupling = [_PauliTerm(-j, bond, "ZZ") for j, bond in strengths]
    return _model(
        lattice, _field("h", h, lattice.n, "X") + coupling + _field("g", g, lattice.n, "Z")
    )


def xxz(
    n: _Sites,
    J: _Coupling = 1.0,
    delta: _Coupling = 1.0,
    h: _Coupling = 0.0,
    *,
    periodic: bool = False,
    bonds: _Bonds = None,
) -> _Hamiltonian:
    """H = J Σ(XX + YY + delta ZZ) − h ΣZ, in Pauli matrices.

    The bonds come in layers, on a chain the even and then the odd ones, and the field comes last.
    So a step is a brick wall that conserves ΣZ.

    Args:
        n: A number of sites, (rows, columns), or a networkx graph.
        J: The coupling: one number, or one for each bond.
        delta: The ratio of the coupling ZZ to XX, likewise.
        h: The field: one number, or one for each site.
        periodic: Closes a chain, or each side of three or more sites.
        bonds: Pairs of sites, in place of a chain's, where `n` is a number.

    Examples:
        >>> sw.models.xxz(4, delta=0.5, periodic=True)
        <Hamiltonian: 12 terms on 4 qubits>
    """
    lattice = _Lattice.of(n, periodic, bonds)
    strengths = _on_bonds("J", J, lattice)
    ratios = _spread("delta", delta, len(lattice.bonds), "bonds")
    coupling = [
        _PauliTerm(strengths[index] * ratio, lattice.bonds[index], letters)
        for layer in lattice.layers
        for index in layer
        for letters, ratio in (("XX", 1.0), ("YY", 1.0), ("ZZ", ratios[index]))
    ]
    return _model(lattice, coupling + _field("h", h, lattice.n, "Z"))


def heisenberg(
    n: _Sites,
    J: _Coupling = 1.0,
    h: _Coupling = 0.0,
    *,
    periodic: bool = False,
    bonds: _Bonds = None,
) -> _Hamiltonian:
    """H = J Σ(XX + YY + ZZ) − h ΣZ: `xxz` at delta = 1.

    Args:
        n: A number of sites, (rows, columns), or a networkx graph.
        J: The coupling: one number, or one for each bond.
        h: The field: one number, or one for each site.
        periodic: Closes a chain, or each side of three or more sites.
        bonds: Pairs of sites, in place of a chain's, where `n` is a number.

    Examples:
        >>> sw.models.heisenberg(3, bonds=[(0, 1), (1, 2), (0, 2)])
        <Hamiltonian: 9 terms on 3 qubits>
    """
    return xxz(n, J, 1.0, h, periodic=periodic, bonds=bonds)


def hubbard(
    n: _Sites,
    t: _Coupling = 1.0,
    U: _Coupling = 4.0,
    mu: _Coupling = 0.0,
    *,
    periodic: bool = False,
    bonds: _Bonds = None,
    electrons: int | _Iterable[int] | None = None,
) -> _Hamiltonian:
    """H = −t Σ(c†c + h.c.) + U Σ n↑ n↓ − mu Σ n, on two qubits a site.

    Qubit 2i is 1 where site i holds spin ↑, and qubit 2i + 1 where it holds spin ↓, as in
    OpenFermion. A step keeps the number of each spin.

    Args:
        n: A number of sites, (rows, columns), or a networkx graph.
        t: The hopping: one number, or one for each bond.
        U: The repulsion of two electrons on a site: one number, or one for each site.
        mu: The chemical potential, likewise.
        periodic: Closes a chain, or each side of three or more sites.
        bonds: Pairs of sites, in place of a chain's, where `n` is a number.
        electrons: The filling, as (up, down) or as their sum. The default state and "mean_field"
            then have it.

    Examples:
        >>> sw.models.hubbard((2, 2), U=8.0).n
        8
    """
    lattice = _Lattice.of(n, periodic, bonds)
    on_sites = [_spread(name, value, lattice.n, "sites") for name, value in (("U", U), ("mu", mu))]
    return _hubbard_hamiltonian(
        lattice, _on_bonds("t", t, lattice), on_sites[0], on_sites[1], electrons
    )


def _spread(name: str, value: _Coupling, count: int, places: str) -> list[float]:
    if getattr(value, "shape", None) == ():
        value = value.item()  # type: ignore[union-attr]
    if isinstance(value, str | bytes | dict | set) or not isinstance(value, _Iterable):
        return [_errors.finite_number(name, value)] * count
    values = [_errors.finite_number(name, item) for item in _islice(value, _limits.MAX_TERMS + 1)]
    if len(values) != count:
        raise _errors.InputError(
            f"{name} has {len(values)} values for {count} {places}. "
            "Give one number for all, or one for each."
        )
    return values


def _on_bonds(name: str, value: _Coupling, lattice: _Lattice) -> list[float]:
    values = _spread(name, value, len(lattice.bonds), "bonds")
    if lattice.weights is None:
        return values
    return [value * weight for value, weight in zip(values, lattice.weights, strict=True)]


def _field(name: str, value: _Coupling, n: int, letter: str) -> list[_PauliTerm]:
    strengths = _spread(name, value, n, "sites")
    return [_PauliTerm(-strength, (site,), letter) for site, strength in enumerate(strengths)]


def _model(lattice: _Lattice, terms: list[_PauliTerm]) -> _Hamiltonian:
    kept = tuple(term for term in terms if term.coefficient)
    shaped = None if lattice.is_chain else lattice
    return _Hamiltonian(lattice.n, kept, notes=lattice.notes, lattice=shaped)
