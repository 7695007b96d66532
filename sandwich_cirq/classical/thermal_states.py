"""Product states for a thermal mean, all drawn at once from a classical guess at their weights.

The guess at <s|exp(−βH)|s> is exp(−β mean + β² variance / 4): half of a Gaussian's second cumulant,
since the spectrum ends below. A large population is annealed to it. Sorted by a guess at the
observable, it is cut into strata of equal weight, and one state is drawn from each.
"""

import math
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.hamiltonians.basis import LETTERS
from sandwich_cirq.hamiltonians.terms import PauliTerm
from sandwich_cirq.inference.series_algebra import Reals

# Limits on classical time: the states of the population, its spins in all, and its temperatures.
_STATES, _SPINS, _MOST_TEMPERATURES = 2**15, 2**20, 200
_SWEEPS = 8  # at the last temperature, which part the copies that resampling has made

Spins = NDArray[np.int8]  # (site, state), with +1 for the first letter of the site's axis


class InBasis:
    """A Pauli sum among the product states along `axes`, which has a letter for each site."""

    def __init__(self, terms: Iterable[PauliTerm], axes: str) -> None:
        self._by_flips: defaultdict[tuple[int, ...], list[tuple[complex, list[int]]]]
        self._by_flips = defaultdict(list)
        for coefficient, sites, letters in terms:
            # The two letters that follow an axis act in its basis as X and Y do in that of Z.
            pairs = zip(sites, letters, strict=True)
            places = {s: ("XYZ".index(x) - "XYZ".index(axes[s])) % 3 for s, x in pairs}
            factor = coefficient * 1j ** list(places.values()).count(2)
            flips = tuple(site for site in sites if places[site])
            self._by_flips[flips].append((factor, [site for site in sites if places[site] != 1]))
        self._diagonal = self._by_flips.pop((), [])
        self._on_site = defaultdict(list)
        for term in self._diagonal:
            for site in term[1]:
                self._on_site[site].append(term)

    @property
    def diagonal_size(self) -> float:
        return math.hypot(*(abs(factor) for factor, sites in self._diagonal if sites))

    def means(self, spins: Spins, site: int | None = None) -> Reals:
        """With a `site`, of the terms on it alone."""
        terms = self._diagonal if site is None else self._on_site[site]
        parts = (factor.real * spins[sites].prod(axis=0, dtype=np.int8) for factor, sites in terms)
        return sum(parts, np.zeros(spins.shape[1]))

    def variances(self, spins: Spins) -> Reals:
        total = np.zeros(spins.shape[1])
        for terms in self._by_flips.values():
            total += (
                abs(sum(x * spins[sites].prod(axis=0, dtype=np.int8) for x, sites in terms)) ** 2
            )
        return total


class Population:
    """Product states with their weights.

    Args:
        observable: Diagonal in this basis; None for H itself.

    Attributes:
        guesses: At the observable in exp(−βH/2)|s>.
        corrections: The logarithms of the weights, beside the Boltzmann factors of the `means`.
    """

    def __init__(
        self,
        terms: Iterable[PauliTerm],
        axes: str,
        beta: float,
        observable: Iterable[PauliTerm] | None,
        rng: np.random.Generator,
    ) -> None:
        self._axes, self._rng, hamiltonian = axes, rng, InBasis(terms, axes)
        self._spins = _annealed(hamiltonian, len(axes), beta, rng)
        self.means = hamiltonian.means(self._spins)
        self.variances = hamiltonian.variances(self._spins)
        self.corrections = beta**2 * (self.variances - self.variances.max()) / 4
        self._weights = np.exp(self.corrections) / np.exp(self.corrections).sum()
        self._energies = self.means - beta * self.variances / 2
        self.guesses = self._energies
        if observable is not None:
            self.guesses = InBasis(observable, axes).means(self._spins)

    @property
    def deviation(self) -> float:
        """Of the `guesses`."""
        return math.sqrt(self._weights @ (self.guesses - self._weights @ self.guesses) ** 2)

    @property
    def error(self) -> float:
        """That of their mean. Resampling makes copies, so half of the states count."""
        return self.deviation * math.sqrt(2 * self._weights @ self._weights)

    def draw(self, count: int) -> list[tuple[str, int]]:
        """The letters and the index of one state from each stratum."""
        order = np.lexsort((self._energies, self.guesses.round(12)))
        places = (np.arange(count) + self._rng.random(count)) / count
        chosen = order[
            np.searchsorted(self._weights[order].cumsum(), places).clip(0, len(order) - 1)
        ]
        return [(self._letters(index), index) for index in chosen.tolist()]

    def _letters(self, index: int) -> str:
        pairs = zip(self._axes, self._spins[:, index].tolist(), strict=True)
        return "".join(LETTERS[axis][spin < 0] for axis, spin in pairs)


def _annealed(hamiltonian: InBasis, n: int, beta: float, rng: np.random.Generator) -> Spins:
    """By population annealing, with the Boltzmann weights of the mean energies."""
    size = min(_STATES, max(1024, _SPINS // n))
    spins = (1 - 2 * rng.integers(0, 2, (n, size))).astype(np.int8)
    # A step in β of half the inverse spread of the energies leaves most of the population alive.
    steps = min(_MOST_TEMPERATURES, 1 + math.ceil(2 * abs(beta) * hamiltonian.diagonal_size))
    for step in range(1, steps + 1):
        logs = -beta / steps * hamiltonian.means(spins)
        weights = np.exp(logs - logs.max()).cumsum()
        places = (np.arange(size) + rng.random()) / size * weights[-1]
        spins = spins[:, np.searchsorted(weights, places).clip(0, size - 1)]
        for site in [*range(n)] * (_SWEEPS if step == steps else 1):
            gains = 2 * beta * step / steps * hamiltonian.means(spins, site)
            spins[site] *= np.where(rng.logistic(size=size) < gains, -1, 1).astype(np.int8)
    return spins
