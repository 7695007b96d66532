"""The final state of a local sandwich as an MPS, refined until ln p is accurate."""

import math

import numpy as np

from sandwich_backends.cache import BoundedCache
from sandwich_backends.matrix_product import MatrixProductDistribution, Outcomes
from sandwich_backends.mps.chain import FINEST_CUTOFF, Chain, TruncationRule
from sandwich_backends.mps.evolution import Dynamics
from sandwich_backends.simulator import Stage

# The cutoff of the first run, which only serves as a reference, and the ratio of each to the next.
# From a bond that is dear on, as on a lattice, the ratio is smaller. See benchmarks/bitstrings.py.
_FIRST_CUTOFF = 1e-6
_CUTOFF_RATIO, _DEAR_RATIO, _DEAR_BOND = 100, 10, 32
_FINAL_CUTOFFS = 1e-6, 1e-8  # tried on the final state, whose bonds set the sampler's time
_BOND_RATIO = 0.6  # of a reference's cap to that of the run it checks, as for the series
_KEPT_SHARE = 1 / 16  # of max_memory, for the states that tests share, and as much for outcomes


class LocalStates:
    """Evolves local sandwiches. Those that begin alike share the states before their first layer.

    Args:
        coarsest: The largest cutoff to try, and the cap on the bond.
        memory: In bytes.
    """

    def __init__(self, dynamics: Dynamics, coarsest: TruncationRule, memory: float) -> None:
        self._dynamics, self._coarsest = dynamics, coarsest
        self._states: BoundedCache[Chain] = BoundedCache(_KEPT_SHARE * memory)
        self._outcomes: BoundedCache[Outcomes] = BoundedCache(_KEPT_SHARE * memory)

    def outcomes(self, stages: tuple[Stage, ...], tolerance: float) -> Outcomes:
        if (known := self._outcomes.get((stages, tolerance))) is None:
            known = self._refine(stages, tolerance)
            self._outcomes.put((stages, tolerance), known, known.distribution.nbytes)
        return known

    def _refine(self, stages: tuple[Stage, ...], tolerance: float) -> Outcomes:
        """The error is the gap to a coarser run, discounted as far as this one lost less weight."""
        cap = self._coarsest.max_bond
        narrow = max(1, int(_BOND_RATIO * cap))
        cutoff = min(_FIRST_CUTOFF, _CUTOFF_RATIO * self._coarsest.cutoff)
        chain = self._evolve(stages, TruncationRule(cutoff, cap))
        while True:
            ratio = _DEAR_RATIO if chain.bond > _DEAR_BOND else _CUTOFF_RATIO
            reference, coarser = chain, cutoff
            cutoff = min(10.0 ** round(math.log10(cutoff / ratio)), self._coarsest.cutoff)
            chain = self._evolve(stages, TruncationRule(cutoff, cap))
            capped, error = chain.forced > 0.5 * chain.discarded, chain.discarded
            distribution = MatrixProductDistribution.of_amplitudes(chain.tensors)
            if capped or chain.distance > 1e-3 * tolerance:
                if capped:
                    reference = self._evolve(stages, TruncationRule(coarser, narrow))
                gaps = distribution.gaps(MatrixProductDistribution.of_amplitudes(reference.tensors))
                share = chain.discarded / max(chain.discarded, reference.discarded)
                error += min(1.0, 2 * math.sqrt(share)) * float(gaps.sum())
            if error <= tolerance or capped or cutoff <= FINEST_CUTOFF:
                return self._lightened(chain, Outcomes(distribution, error, capped), tolerance)

    def _lightened(self, chain: Chain, outcomes: Outcomes, tolerance: float) -> Outcomes:
        """With smaller bonds, which are quicker to draw from, if the tolerance has room."""
        if self._coarsest.cutoff <= FINEST_CUTOFF:
            return outcomes
        room = tolerance - outcomes.error
        for cutoff in _FINAL_CUTOFFS:
            light = chain.truncated(TruncationRule(cutoff, self._coarsest.max_bond, flat=True))
            distribution = MatrixProductDistribution.of_amplitudes(light.tensors)
            added = light.discarded - chain.discarded
            added += float(outcomes.distribution.gaps(distribution).sum())
            if added <= room:
                return Outcomes(distribution, outcomes.error + added, outcomes.capped)
        return outcomes

    def _evolve(self, stages: tuple[Stage, ...], rule: TruncationRule) -> Chain:
        """The state that is read, with its centre on site 0."""
        dynamics = self._dynamics
        shared = next((i for i, x in enumerate(stages) if x.angle is not None), len(stages))
        first = stages[0].step if stages else 0  # with their number, it says which steps follow
        for done in range(shared, -1, -1):
            if (chain := self._states.get((rule, first, done))) is not None:
                break
        else:
            chain = dynamics.prepared(rule)
        for index, stage in enumerate(stages[done:], done + 1):
            if stage.angle is None:
                chain = chain.evolved(dynamics.steps[stage.step])
            else:
                phases = np.diag([1, np.exp(1j * stage.angle)])
                chain = chain.evolved(dynamics.unpreparation).on_each_site(phases)
                chain = chain.evolved(dynamics.preparation)
            if index <= shared:
                self._states.put((rule, first, index), chain, 8 * chain.words)
        return chain.evolved(dynamics.unpreparation).centred(0)
