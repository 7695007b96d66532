"""The outcome distribution of a long noisy line, from density operators of ever larger bond.

Truncation keeps what weighs most in tr ρ², which counts all Pauli strings alike, while a reading
depends mostly on the short ones. So X, Y and Z are scaled down against the identity, which gives
the same accuracy with half the bond. That would lose a coherence across many sites, as of a GHZ
state, at every cutoff alike. So two coarse runs without the scaling must confirm the answer.

References:
    Guha Roy and Slagle, Reweighted time-evolving block decimation for improved quantum dynamics
    simulations, arXiv:2412.08730.
"""

import hashlib
import itertools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from sandwich_backends.cache import BoundedCache
from sandwich_backends.fusion import Block, fuse_blocks
from sandwich_backends.matrix_product import MatrixProductDistribution, Outcomes
from sandwich_backends.sampler.dense import READINGS
from sandwich_backends.sampler.density_operator import FINEST_CUTOFF, DensityOperator, Real

# The coefficients of X, Y and Z are held at this scale beside the identity, so that truncation
# drops long Pauli strings first. A smaller scale loses accuracy faster than it lowers the bond.
# benchmarks/bitstrings.py shows the time and the error of a long line.
_PAULI_SCALE = 0.7
# The cutoff of the first run, of which each next one has a tenth. A coarser one is quicker where it
# suffices, and makes the gap between two runs a less sure guide. The same benchmark shows this.
_FIRST_EXPONENT = -6
_BOND_RATIO = 0.6  # of a reference's cap to that of the run it checks, as for an MPS
# Up to this bond a run costs little, and goes on to a tenth of the tolerance. That keeps the errors
# of short circuits, which recur in a sum tree, from adding up.
_CHEAP_BOND = 32
_RARE = 1e-4  # hits that are rarer are held to an absolute error: no feasible run reads them
_ROUNDING = 1e-11  # a discarded weight that is no truncation


class Accuracy(NamedTuple):
    """The error allowed in ln p, and the cap on the bond."""

    tolerance: float
    max_bond: int


class LongLine:
    """One noisy circuit. Circuits that begin alike share their states through `states`.

    Args:
        channels: All that acts on |0…0> before a perfect measurement.
        measured: The wires that are read, in the order of their bits.
    """

    def __init__(
        self,
        channels: Iterable[Block],
        width: int,
        measured: Sequence[int],
        states: BoundedCache[DensityOperator],
    ) -> None:
        self._measured, self._states = measured, states
        self._sites = np.tile(2 * READINGS[0], (width, 1))
        self._layers: list[list[Block]] = []
        clocks = [0] * width
        # Fused backward, a gate on one wire joins the pair after it: no angle is in what is shared.
        backward = fuse_blocks((wires, matrix.T) for wires, matrix in reversed(list(channels)))
        for wires, matrix in reversed(backward):
            if len(wires) == 1:
                self._sites[wires[0]] = matrix.T @ self._sites[wires[0]]
                continue
            time = max(clocks[wire] for wire in wires)
            clocks[wires[0]] = clocks[wires[1]] = time + 1
            if time == len(self._layers):
                self._layers.append([])
            self._layers[time].append((wires, matrix.T))
        digest = hashlib.sha256(self._sites.tobytes())
        self._keys = [digest.digest()]  # of all that has acted, before each layer and at the end
        for layer in self._layers:
            layer.sort(key=lambda block: block[0])
            for wires, matrix in layer:
                digest.update(repr(wires).encode() + matrix.tobytes())
            self._keys.append(digest.digest())

    def outcomes(self, accuracy: Accuracy) -> Outcomes:
        """The distribution, to within the tolerance unless the cap on the bond stops that."""
        found = self._refine(_PAULI_SCALE, accuracy)
        if found.error > 10 * _ROUNDING and not self._confirmed(found, accuracy):
            found = self._refine(1.0, accuracy)
        return found._replace(distribution=found.distribution.compressed())

    def _refine(self, scale: float, accuracy: Accuracy) -> Outcomes:
        """The error is the gap to the run before, which is about three times as far off.

        Two runs may drop the same, so the weight that was discarded sets a floor.
        """
        cap, reference = accuracy.max_bond, None
        for exponent in itertools.count(_FIRST_EXPONENT, -1):
            state = self._evolve(scale, cutoff := 10.0**exponent, cap)
            distribution, error = self._read(state, scale), 10 * state.discarded
            if state.discarded <= _ROUNDING:
                return Outcomes(distribution, error, capped=False)
            if capped := state.forced > 0.5 * state.discarded:
                narrow = self._evolve(scale, 10 * cutoff, max(1, int(_BOND_RATIO * cap)))
                reference = self._read(narrow, scale)
            if reference is not None:
                gaps = distribution.gaps(reference).sum(), _hit_gap(distribution, reference)
                error += max(*gaps, 0.5 * math.sqrt(state.discarded))
                goal = accuracy.tolerance / (10 if state.bond <= _CHEAP_BOND else 1)
                if error <= goal or capped or cutoff <= FINEST_CUTOFF:
                    break
            reference = distribution
        return Outcomes(distribution, float(error), capped)

    def _confirmed(self, found: Outcomes, accuracy: Accuracy) -> bool:
        """Whether it lies as near to a run without the scaling as that run's own error allows."""
        coarse, fine = (
            self._read(self._evolve(1.0, 10.0**exponent, accuracy.max_bond), 1.0)
            for exponent in (_FIRST_EXPONENT + 1, _FIRST_EXPONENT)
        )
        allowed = 3 * fine.gaps(coarse).max() + found.error + accuracy.tolerance
        return bool(fine.gaps(found.distribution).max() <= allowed)

    def _evolve(self, scale: float, cutoff: float, max_bond: int) -> DensityOperator:
        rule, factors = (scale, cutoff, max_bond), _factors(scale)
        for done in range(len(self._layers), 0, -1):
            if (kept := self._states.get((rule, self._keys[done]))) is not None:
                state = kept.snapshot()
                break
        else:
            done, state = 0, DensityOperator(self._sites * factors, cutoff, max_bond)
        both = np.kron(factors, factors)
        change = both[:, None] / both
        for layer, key in zip(self._layers[done:], self._keys[done + 1 :], strict=True):
            state.apply([(wires, change * matrix) for wires, matrix in layer])
            self._states.put((rule, key), state.snapshot(), state.nbytes)
        return state

    def _read(self, state: DensityOperator, scale: float) -> MatrixProductDistribution:
        """The diagonal of ρ, with the wires that are not measured traced out."""
        readings, wires = READINGS / _factors(scale), sorted(self._measured)
        tensors = [readings @ state.tensors[wire] for wire in wires]
        for place, (before, wire) in enumerate(itertools.pairwise([-1, *wires])):
            for unread in reversed(state.tensors[before + 1 : wire]):
                tensors[place] = _rescaled(np.tensordot(unread[:, 0], tensors[place], 1))
        for unread in state.tensors[wires[-1] + 1 :]:
            tensors[-1] = _rescaled(tensors[-1] @ unread[:, 0])
        order = np.searchsorted(wires, self._measured).tolist()
        return MatrixProductDistribution.of_probabilities(tensors, order)


def _factors(scale: float) -> Real:
    return np.array([1, scale, scale, scale])


def _rescaled(tensor: Real) -> Real:
    return tensor / np.linalg.norm(tensor)


def _hit_gap(first: MatrixProductDistribution, second: MatrixProductDistribution) -> float:
    """The relative gap in the probability of a hit."""
    p, q = (np.exp(each.log_conditionals().sum()) for each in (first, second))
    return float(abs(p - q) / (p + _RARE))
