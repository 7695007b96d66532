"""A step that takes the state away from ψ, as a kick by nearly π does, while more bring it back.

Every phase of a joint fit rests on those of the leaves. Where those have no amplitude, the shots
grow as its inverse fourth power, and a longer leaf is the way out.
"""

import math
from typing import NamedTuple

import numpy as np

from sandwich_cirq.experiments import SandwichTest
from sandwich_cirq.inference.estimate import Estimate, Functionals
from sandwich_cirq.methods.joint.engine import JointEngine
from sandwich_cirq.methods.protocol import Shots
from sandwich_cirq.results.diagnostics import Diagnostic, failure
from sandwich_cirq.significance import BOUND_SIGMAS
from sandwich_cirq.tuning.joint import LEAST_LEAF_MODULUS, LONGEST_PERIOD, REVIVAL

# N shots with no hit bound a modulus by BOUND_SIGMAS / (2 √N). These do so with room to spare.
_CHECK_SHOTS = (BOUND_SIGMAS / LEAST_LEAF_MODULUS) ** 2 / 2


class Flip(NamedTuple):
    """The first length at which z is large again, and whether the leaves are surely too small."""

    period: int
    is_sure: bool

    def diagnostic(self, k: int) -> Diagnostic:
        period = self.period
        rest = f" That serves the multiples of {period}: z_{k} has not been told from 0."
        return failure(
            "no_phase",
            f"The step takes the state away from ψ, with |z_1| below {LEAST_LEAF_MODULUS}, and "
            f"{period} steps bring it back. Every phase rests on that of z_1, so the run was "
            f'stopped. Use max_leaf={period} or method="auto", or make U^{period} the step.'
            + rest
            * bool(k % period),
        )


def find_flip(engine: JointEngine) -> Flip | None:
    """Where no leaf has been told from 0, and a longer span has."""
    most = engine.setting.max_leaf
    if not (engine.candidates.max_layers and engine.setting.repeated and engine.reach > most):
        return None
    lengths = np.flatnonzero(engine.prefixes()[: LONGEST_PERIOD + 1] > 0)
    estimate = Estimate.of(*engine.values_of(engine.prefixes()[lengths]))
    directions = np.exp(1j * np.angle(estimate.values))
    along = Functionals.along(len(lengths), range(len(lengths)), directions)
    moduli, margins = abs(estimate.values), BOUND_SIGMAS * np.sqrt(estimate.variances(along))
    revived, leaves = lengths[moduli - margins > REVIVAL], lengths <= most
    if not len(revived) or (moduli - margins)[leaves].max(initial=0.0) > LEAST_LEAF_MODULUS:
        return None
    bounds = (_most_modulus(engine, length) for length in range(1, most + 1))
    return Flip(int(revived[0]), max(bounds) < LEAST_LEAF_MODULUS)


def _most_modulus(engine: JointEngine, length: int) -> float:
    """Of a leaf, by its own test: the fit's error is no guide while the leaf's phase is unknown."""
    setting, seen = engine.setting, engine.counts.get(SandwichTest((length,)))
    if setting.classical_leaf:
        return abs(setting.classical_leaf(0, length))
    if setting.mitigate or not (seen and seen.shots):
        return 1.0
    return (math.sqrt(seen.hits) + BOUND_SIGMAS / 2) / math.sqrt(seen.shots)


def checking_shots(engine: JointEngine) -> Shots:
    """Those still to take of the leaves' moduli, to be sure. Under noise no number would do."""
    setting = engine.setting
    if (
        setting.mitigate
        or setting.classical_leaf
        or (flip := find_flip(engine)) is None
        or flip.is_sure
    ):
        return {}
    tests = (SandwichTest((length,)) for length in range(1, setting.max_leaf + 1))
    lacking = {
        x: _CHECK_SHOTS - (engine.counts[x].shots if x in engine.counts else 0) for x in tests
    }
    return {test: count for test, count in lacking.items() if count > _CHECK_SHOTS / 2}
