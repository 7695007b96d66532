"""The pilot of a joint fit where rounds or circuits are few.

Without a limit the pilot doubles its reach in each round. With one, it covers many spans before any
modulus is known, and a single amplitude rests on fewer spans.
"""

import math
from collections.abc import Iterable, Mapping

from sandwich_cirq import limits
from sandwich_cirq.experiments import FREE, SandwichTest, Test
from sandwich_cirq.methods.joint.span_index import SpanIndex
from sandwich_cirq.methods.protocol import Allowance, Setting, Shots, Wanted
from sandwich_cirq.tuning.driver import PILOT_CIRCUITS, TYPICAL_MODULUS
from sandwich_cirq.tuning.joint import PILOT_SHARES


def next_reach(k: int, reach: int, done: int, rounds: float) -> int:
    """The least reach after this round, if the pilot is to take half of all rounds at most.

    Args:
        done, rounds: The rounds so far, and those that are left.
    """
    left = int(min(done + rounds, limits.MAX_ROUNDS)) // 2 - done
    return k if left <= 1 else math.ceil(max(1, reach) ** (1 - 1 / left) * k ** (1 / left))


def spans_within(k: int, setting: Setting, allowance: Allowance) -> SpanIndex:
    """For one amplitude of a repeated step: as many lengths as the pilot's circuits allow."""
    each, shared = (5, min(setting.n, 16) + 5) if setting.mitigate else (4, 0)
    most = (PILOT_CIRCUITS * allowance.circuits - shared) / each
    if setting.cost_models.circuit != FREE or allowance.rounds == 1:
        most = min(most, (3 if allowance.rounds == 1 else 2) * math.log2(2 * k))
    elif most >= k:
        return SpanIndex.prefixes(k)
    # A short span recurs many times in the whole, so it matters most that the best of them is held.
    # Short blocks come next: they let layers hold the state near ψ across a valley.
    lengths, first = set(range(1, min(k, setting.max_leaf) + 1)), range(1, math.isqrt(2 * k) + 1)
    blocks = ({*lengths, *first, *_in_blocks(k, size)} for size in range(1, 2 * len(first)))
    lengths = next((each for each in blocks if len(each) <= most), lengths | _halves(k))
    short = [length for length in range(1, k + 1) if length not in lengths]
    lengths.update(short[: max(0, int(min(most, k)) - len(lengths))])
    return SpanIndex(k, ((0, length) for length in lengths), repeated=True)


def spans_of(k: int, tests: Iterable[Test], setting: Setting) -> SpanIndex:
    """The lengths that a first round has chosen, if it reaches k; and otherwise all.

    They are read off the round, since a run may go on with another budget.
    """
    sandwiches = [test for test in tests if isinstance(test, SandwichTest)]
    lengths = {test.stop for test in sandwiches} | set(range(min(k, setting.max_leaf) + 1))
    parts = {b - a for test in sandwiches for a in test.cuts for b in test.cuts if a < b}
    if k in lengths and parts <= lengths:
        return SpanIndex(k, ((0, length) for length in lengths), repeated=True)
    return SpanIndex.prefixes(k)


def enlarged(
    pilot: Shots, wanted: Wanted, setting: Setting, allowance: Allowance, *, direct: bool
) -> Shots:
    """With a share of the shots that a typical problem needs: few designs can mend a poor pilot.

    That is about k / (|z| ε)² for the sandwiches, and 2 (k / ε)² for the leaf.
    """
    k, share = wanted.k, PILOT_SHARES[int(allowance.rounds) - 1] / wanted.error**2
    others = share * (2 if direct else k) / TYPICAL_MODULUS**2
    shots = dict(pilot)
    controlled = [test for test in pilot if test.parts.controlled and not direct]
    rest = [x for x in pilot if x not in controlled]
    for tests, total in ((controlled, share * 2 * k**2), (rest, others)):
        factor = max(1.0, total / max(1.0, sum(pilot[test] for test in tests)))
        for test in tests:
            shots[test] = max(factor * pilot[test], setting.cost_models.least_shots(test))
    return shots


def without_checks(pilot: Mapping[Test, float]) -> Shots:
    """Without the tests whose angle is the opposite of another's, which only check those."""

    def is_spare(test: Test) -> bool:
        if isinstance(test, SandwichTest):
            return len(test.angles) == 1 and math.isclose(test.angles[0], math.pi / 2)
        return getattr(test, "angle", 0.0) >= math.pi

    return {test: 1.5 * count for test, count in pilot.items() if not is_spare(test)}


def _in_blocks(k: int, size: int) -> set[int]:
    """Whole blocks, with or without the remainder: layers may stand between any two blocks."""
    rest = k % size
    return {*range(size, k + 1, size), *range(rest, k + 1, size), *_halves(size), *_halves(rest)}


def _halves(length: int) -> set[int]:
    found, level = set(), {length}
    while level:
        found |= level
        level = {part for x in level if x > 1 for part in (x // 2, x - x // 2)}
    return found
