"""Where the energies of a product state can lie, from the terms of H alone."""

import functools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from sandwich_cirq.hamiltonians.basis import LETTERS
from sandwich_cirq.hamiltonians.hamiltonian import Hamiltonian
from sandwich_cirq.hamiltonians.term_orders import flip_pattern
from sandwich_cirq.hamiltonians.terms import PauliTerm

# A limit on classical time: the most sites on whose basis states a group of terms is tried.
_MOST_TRIED_SITES = 10

_MOST_CLUSTER_SITES = 7  # likewise, of a cluster that is diagonalised
_PAULIS = {"I": np.eye(2), "X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": [[1, 0], [0, -1]]}

_ROUNDING = 1e-12  # a guard against rounding, as a share of a group's coefficients

_AXES = {
    letter: (axis, 1 - 2 * pair.index(letter)) for axis, pair in LETTERS.items() for letter in pair
}


def moments(hamiltonian: Hamiltonian, state: str) -> tuple[float, float] | None:
    """The mean and the standard deviation of H in a product of Pauli eigenstates; else None."""
    if len(state) != hamiltonian.n or not set(state) <= set(_AXES):
        return None
    amplitudes: defaultdict[tuple[int, ...], complex] = defaultdict(complex)
    for coefficient, sites, letters in hamiltonian.terms:
        flipped, amplitude = [], complex(coefficient)
        for site, letter in zip(sites, letters, strict=True):
            axis, sign = _AXES[state[site]]
            # In the basis of `axis`, the two letters that follow it act as X and Y do in Z's.
            place = ("XYZ".index(letter) - "XYZ".index(axis)) % 3
            amplitude *= (sign, 1, 1j * sign)[place]
            flipped += [site] * bool(place)
        amplitudes[tuple(flipped)] += amplitude
    mean = amplitudes.pop((), 0j).real
    return mean, math.hypot(*map(abs, amplitudes.values()))


def sector_range(
    hamiltonian: Hamiltonian, state: str, *, exact: bool
) -> tuple[float, float] | None:
    """Bounds on the levels with as many ones as a basis state has, if the step keeps that number.

    They are Gershgorin's, with each row bounded by what each site can add to the energy of all
    zeros, or of all ones. So they widen with the number of excitations, not with that of the sites.

    Args:
        exact: Whether the step is exp(−iH dt) itself, so that the order of terms does not matter.
    """
    if len(state) != hamiltonian.n or state.strip("01"):
        return None
    sign = 1 if 2 * state.count("1") <= len(state) else -1
    count = min(state.count("0"), state.count("1"))
    terms = [term for term in hamiltonian.terms if term.coefficient]
    vacuum, changes = 0.0, np.zeros((2, hamiltonian.n))
    for coefficient, sites, letters in terms:
        if not letters.strip("Z"):
            vacuum += (value := coefficient * sign ** len(sites))
            # Two excitations under one term may leave it as it was.
            outcomes = (-2 * value,) if 1 in (count, len(sites)) else (-2 * value, 0.0)
            changes[:, list(sites)] += [[min(outcomes)], [max(outcomes)]]
    for group in _groups(sorted(terms, key=flip_pattern) if exact else terms):
        if (size := _hopping(group)) is None:
            return None
        flips = list(flip_pattern(group[0])[0])
        changes[:, flips] += [[-2 * size / len(flips)], [2 * size / len(flips)]]
    low, high = np.sort(changes[0])[:count].sum(), -np.sort(-changes[1])[:count].sum()
    return vacuum + float(low), vacuum + float(high)


def cluster_range(hamiltonian: Hamiltonian) -> tuple[float, float]:
    """Anderson's bounds on the spectrum: the sums of those of each site with its neighbours.

    A term is shared evenly among the clusters that hold it, and stands alone if none does.
    """
    terms = [term for term in hamiltonian.terms if term.sites]
    around: defaultdict[int, set[int]] = defaultdict(set)
    for sites in {term.sites for term in terms if len(term.sites) <= _MOST_CLUSTER_SITES}:
        for site in sites:
            around[site].update(sites)
    clusters = {site: sorted(x) for site, x in around.items() if len(x) <= _MOST_CLUSTER_SITES}
    matrices: dict[int, np.ndarray] = {}
    alone = 0.0
    for coefficient, sites, letters in terms:
        homes = [x for x in around[sites[0]] if x in clusters and around[x] >= set(sites)]
        alone += abs(coefficient) * (not homes)
        for home in homes:
            own = (letters[sites.index(x)] if x in sites else "I" for x in clusters[home])
            matrix = functools.reduce(np.kron, (np.array(_PAULIS[x]) for x in own))
            matrix = coefficient / len(homes) * matrix
            matrices[home] = matrices.get(home, 0) + matrix
    low, high = sum((np.linalg.eigvalsh(x)[[0, -1]] for x in matrices.values()), np.zeros(2))
    return hamiltonian.constant + float(low) - alone, hamiltonian.constant + float(high) + alone


def _groups(terms: Sequence[PauliTerm]) -> Iterator[list[PauliTerm]]:
    """Runs of off-diagonal terms of one `flip_pattern`, with only terms that commute in between."""
    group: list[PauliTerm] = []
    for term in terms:
        kind = flip_pattern(term)
        if group:
            own = flip_pattern(group[0])
            if kind != own if kind[0] else len(set(own[0]) & set(term.sites)) % 2:
                yield group
                group = []
        if kind[0]:
            group.append(term)
    if group:
        yield group


def _hopping(group: Sequence[PauliTerm]) -> float | None:
    """The largest matrix element of a group; None unless it is seen to keep the number of ones."""
    flips = set(flip_pattern(group[0])[0])
    signs = [{s for s, x in zip(t.sites, t.letters, strict=True) if x != "X"} for t in group]
    sites = sorted(flips | set.union(*signs) - set.intersection(*signs))
    if len(sites) > _MOST_TRIED_SITES:
        return None
    bits = np.arange(2 ** len(sites))[:, None] >> np.arange(len(sites)) & 1
    parities = bits @ np.array([[site in own for own in signs] for site in sites], int) % 2
    weights = [term.coefficient * 1j ** term.letters.count("Y") for term in group]
    elements = abs((1 - 2 * parities) @ weights)
    changes_number = 2 * bits[:, [site in flips for site in sites]].sum(axis=1) != len(flips)
    if elements[changes_number].max() > _ROUNDING * np.abs(weights).sum():
        return None
    return float(elements.max())
