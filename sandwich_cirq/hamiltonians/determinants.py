"""Low determinants with as many electrons of each spin as a reference determinant has."""

import itertools

import numpy as np

from sandwich_cirq.hamiltonians.basis import CANDIDATES, ENUMERATED_SITES, Basis, Mixer, States

# Limits on classical time, in the search for the best determinant.
_RANDOM_STARTS = 6
_DESCENT_WORK = 10**8  # terms times determinants

_ROUNDING = 1e-12  # a guard against rounding, as a share of Σ|c|


def low_determinants(basis: Basis, mixer: Mixer, reference: int) -> list[int]:
    """The reference, then local minima of the energy to second order, then the lowest of all.

    Second order is what tells the spin patterns of localised orbitals apart.
    """
    n, rng = basis.n, np.random.default_rng(0)
    trials = np.append(rng.integers(0, 1 << n, 16), reference)
    couples = (abs(mixer.columns(trials)) > _ROUNDING).nonzero()
    before, after = trials[couples[0]], trials[couples[0]] ^ mixer.flips[couples[1]]
    sites = np.arange(n)
    layouts = [sites.reshape(-1, 2).T, sites.reshape(2, -1)] if n % 2 == 0 else []
    for spins in [*layouts, sites[None]]:  # spins interleaved, in blocks, or not conserved
        if (_counts(before, spins) == _counts(after, spins)).all():
            break
    else:
        return [reference]
    counts = _counts(np.array([reference]), spins)[0]

    def filled(orders: list[States]) -> int:
        parts = zip(spins, orders, counts, strict=False)
        return sum(1 << int(site) for own, order, count in parts for site in own[order[:count]])

    orbitals = np.arange(spins.shape[1])
    staggered = [np.argsort((orbitals + spin) % 2, kind="stable") for spin in (0, 1)]
    starts = [reference, filled(staggered)]
    starts += [filled([rng.permutation(orbitals) for _ in spins]) for _ in range(_RANDOM_STARTS)]
    found = [reference, *_descend(mixer, starts, spins, _DESCENT_WORK // (1 + len(basis.terms)))]
    if n <= ENUMERATED_SITES:
        states = np.flatnonzero((_counts(np.arange(1 << n), spins) == counts).all(axis=1))
        order = np.argsort(basis.all_energies()[states].round(12), kind="stable")
        found += states[order[:CANDIDATES]].tolist()
    return list(dict.fromkeys(found))


def _counts(states: States, spins: States) -> States:
    """The electrons of each spin (columns) in each state."""
    return np.bitwise_count(states[:, None] & (1 << spins).sum(axis=1)).astype(np.int64)


def _descend(mixer: Mixer, starts: list[int], spins: States, budget: int) -> list[int]:
    """Moves an electron, or one of each spin, between two orbitals while the energy falls."""
    pairs = np.array(list(itertools.combinations(range(spins.shape[1]), 2)), int).reshape(-1, 2)
    singles = (1 << spins[:, pairs]).sum(axis=2)
    moves = np.unique(np.r_[0, singles.ravel(), singles.sum(axis=0)])
    found = []
    for state in dict.fromkeys(starts):
        while budget > 0:
            near = state ^ moves
            near = near[(_counts(near, spins) == _counts(near[:1], spins)).all(axis=1)]
            budget -= len(near)
            parts = np.array_split(near, 1 + len(near) // 64)  # which bounds the memory
            best = np.concatenate([mixer.second_order(part) for part in parts]).round(12).argmin()
            if best == 0:
                break
            state = int(near[best])
        found.append(state)
    return found
