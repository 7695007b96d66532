"""Spin chains. Each coupling is a number, or one number for each site or bond."""

from collections.abc import Iterable as _Iterable
from itertools import islice as _islice

from sandwich_cirq import errors as _errors
from sandwich_cirq import limits as _limits
from sandwich_cirq.problem.hamiltonian import Hamiltonian as _Hamiltonian
from sandwich_cirq.problem.hamiltonian import PauliTerm as _PauliTerm

__all__ = ["heisenberg", "ising", "xxz"]

_Coupling = float | _Iterable[float]


def ising(
    n: int, J: _Coupling = 1.0, h: _Coupling = 1.0, g: _Coupling = 0.0, *, periodic: bool = False
) -> _Hamiltonian:
    """H = −h ΣX − J ΣZZ − g ΣZ, its terms in that order."""
    bonds = _bonds(n, periodic)
    strengths = _spread("J", J, len(bonds), "bonds")
    coupling = [_PauliTerm(-j, bond, "ZZ") for j, bond in zip(strengths, bonds, strict=True)]
    return _chain(n, _field("h", h, n, "X") + coupling + _field("g", g, n, "Z"))


def xxz(
    n: int,
    J: _Coupling = 1.0,
    delta: _Coupling = 1.0,
    h: _Coupling = 0.0,
    *,
    periodic: bool = False,
) -> _Hamiltonian:
    """H = J Σ(XX + YY + delta ZZ) − h ΣZ, in Pauli matrices.

    The even bonds come first, then the odd bonds, then the field, so a step is a brick wall
    that conserves ΣZ.
    """
    bonds = _bonds(n, periodic)
    strengths = _spread("J", J, len(bonds), "bonds")
    ratios = _spread("delta", delta, len(bonds), "bonds")
    coupling = [
        _PauliTerm(strengths[index] * ratio, bonds[index], letters)
        for index in [*range(0, len(bonds), 2), *range(1, len(bonds), 2)]
        for letters, ratio in (("XX", 1.0), ("YY", 1.0), ("ZZ", ratios[index]))
    ]
    return _chain(n, coupling + _field("h", h, n, "Z"))


def heisenberg(
    n: int, J: _Coupling = 1.0, h: _Coupling = 0.0, *, periodic: bool = False
) -> _Hamiltonian:
    """H = J Σ(XX + YY + ZZ) − h ΣZ: `xxz` at delta = 1."""
    return xxz(n, J, 1.0, h, periodic=periodic)


def _bonds(n: int, periodic: bool) -> list[tuple[int, int]]:
    if not isinstance(periodic, bool):
        raise _errors.InputError(f"periodic must be true or false, not {periodic!r}.")
    _errors.whole_number("n", n, 1, _limits.MAX_QUBITS)
    if periodic and n < 3:
        raise _errors.InputError(f"A periodic chain needs at least 3 sites, not {n}.")
    return [(site, site + 1) for site in range(n - 1)] + ([(0, n - 1)] if periodic else [])


def _spread(name: str, value: _Coupling, count: int, places: str) -> list[float]:
    if getattr(value, "shape", None) == ():
        value = value.item()  # type: ignore[union-attr]
    if isinstance(value, str | bytes | dict | set) or not isinstance(value, _Iterable):
        return [_errors.finite_number(name, value)] * count
    values = [_errors.finite_number(name, item) for item in _islice(value, _limits.MAX_QUBITS + 1)]
    if len(values) != count:
        raise _errors.InputError(
            f"{name} has {len(values)} values for {count} {places}. "
            "Give one number for all, or one for each."
        )
    return values


def _field(name: str, value: _Coupling, n: int, letter: str) -> list[_PauliTerm]:
    strengths = _spread(name, value, n, "sites")
    return [_PauliTerm(-strength, (site,), letter) for site, strength in enumerate(strengths)]


def _chain(n: int, terms: list[_PauliTerm]) -> _Hamiltonian:
    return _Hamiltonian(int(n), tuple(term for term in terms if term.coefficient))
