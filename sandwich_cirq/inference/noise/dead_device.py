"""Counts that no working device gives, whatever the amplitudes are.

A device that returns only zeros hits in every shot, as an eigenstate does, and a fit may take it
for one. Each sign here holds for any method, with or without mitigation.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping

from sandwich_cirq import limits
from sandwich_cirq.experiments import (
    Counts,
    HadamardTest,
    LocalSandwichTest,
    ReadoutTest,
    ReversalTest,
    Test,
    VerifiedTest,
)
from sandwich_cirq.inference.noise.calibration import EMPTY_CIRCUIT
from sandwich_cirq.inference.noise.readout import has_readout
from sandwich_cirq.significance import FALSE_ALARM_RATE

# −ln of the chance that a working device shows one sign, of about 20 in each round of a run.
_SURPRISE = math.log(20 * limits.MAX_ROUNDS / FALSE_ALARM_RATE)
# The least share of hits that W, W† and the readout leave on a device that counts as working.
_LEAST_EMPTY_RATE = 0.2


def dead_device_sign(counts: Mapping[Test, Counts]) -> str | None:
    """What in the counts of one round shows that the device did not run its circuits."""
    for test, seen in counts.items():
        # Even a qubit that is read at random gives 0 in only half of the shots.
        excess = max(0.0, seen.hits - seen.shots / 2)
        if isinstance(test, ReadoutTest) and 2 * excess**2 > _SURPRISE * seen.shots:
            share = seen.hits / seen.shots
            return f"site {test.site} was set to 1, and read as 0 in {share:.0%} of the shots"
        if test in (EMPTY_CIRCUIT, LocalSandwichTest((0,))) and _looks_random(seen):
            return "the circuit that only prepares and undoes ψ gave random bits"
    if all(seen.hits == seen.shots for seen in counts.values()) and _cannot_all_hit(counts):
        return "every bit of every shot was 0"
    empty = counts.get(EMPTY_CIRCUIT, Counts(0, 0)).shots
    if empty * _LEAST_EMPTY_RATE > _SURPRISE and not any(seen.hits for seen in counts.values()):
        return "no shot read all zeros, not even in the circuit that only prepares and undoes ψ"
    return None


def _looks_random(counts: Counts) -> bool:
    """Whether about half of the bits are 1, where all should be 0.

    By Hoeffding's bound, these shots rule out a device that gets up to 8% of its bits wrong.
    """
    if counts.shots < 5 * _SURPRISE or (histogram := counts.histogram()) is None:
        return False
    bits, repeats = histogram
    share = float(repeats @ bits.mean(axis=1)) / counts.shots
    return abs(share - 0.5) < 0.1


def _cannot_all_hit(counts: Mapping[Test, Counts]) -> bool:
    """A readout test should never hit. Of two fringes that differ by an angle δ, one misses at
    least sin²(δ/4) of the time."""
    fringes = defaultdict(list)
    for test, seen in counts.items():
        if isinstance(test, HadamardTest | ReversalTest | VerifiedTest):
            fringes[type(test), test.start, test.parts, test.power].append((test.angle, seen.shots))
    pairs = (pair for tests in fringes.values() for pair in itertools.combinations(tests, 2))
    surprises = (
        min(m, n) * math.sin(math.remainder(a - b, math.tau) / 4) ** 2 for (a, m), (b, n) in pairs
    )
    ones = (x for x in counts if has_readout([x]) and not x.hit_probability(lambda i, j: 1.0))
    misread = sum(counts[test].shots for test in ones)
    return max(surprises, default=0.0) + misread > _SURPRISE
