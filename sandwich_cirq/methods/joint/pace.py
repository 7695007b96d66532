"""How a joint fit spreads its work over few rounds and few circuits.

Without a budget the pilot doubles its reach in each round, and designs grow as the fit improves.
With one, the pilot covers many spans before any modulus is known, a single amplitude rests on fewer
spans, and each design is told how many new circuits it may have.
"""

import math
from collections.abc import Iterable, Mapping

from sandwich_cirq.experiments import FREE, ReadoutTest, SandwichTest, Test
from sandwich_cirq.methods.joint.span_index import SpanIndex
from sandwich_cirq.methods.protocol import Setting

# benchmarks/budgets.py shows what the following come to.
#
# The rounds that a run aims at where circuits are few or cost time, since each round sends new
# ones. More designs from better fits, each with fewer circuits.
_FRUGAL_ROUNDS = 3
# Of the circuits, the most for the pilot. More keeps more spans, and leaves less to the designs.
_PILOT_CIRCUITS = 0.65
_USUAL_CIRCUITS = 20  # for each step, of a run with no budget; a larger budget changes nothing
# The pilot's share of the shots that a typical problem needs, with one, two, or more rounds in all.
# More starts the designs from a better fit, with shots that no design has placed.
_PILOT_SHARES = (4.0, 0.3, 0.12)
_TYPICAL_MODULUS = 0.5
_MOST_OF_BUDGET = 0.3  # of `max_shots`, for a pilot that is not the only round


def is_frugal(setting: Setting, k: int) -> bool:
    """Whether circuits are few, or cost time."""
    usual = _USUAL_CIRCUITS * (1 + setting.mitigate) * (k + 2)
    return setting.cost_models.circuit != FREE or setting.max_circuits < usual


def planned_rounds(setting: Setting, k: int) -> int:
    """The rounds to aim at. A run may take more, up to `max_rounds`."""
    return min(setting.max_rounds, _FRUGAL_ROUNDS) if is_frugal(setting, k) else setting.max_rounds


def next_reach(setting: Setting, k: int, reach: int, rounds: int) -> int:
    """The least reach after this round, if the pilot is to leave half of the rounds to designs."""
    left = planned_rounds(setting, k) // 2 - rounds
    return k if left <= 1 else math.ceil(max(1, reach) ** (1 - 1 / left) * k ** (1 / left))


def spans_within(k: int, setting: Setting) -> SpanIndex:
    """For one amplitude of a repeated step: as many lengths as the pilot's circuits allow."""
    if not is_frugal(setting, k) and setting.max_rounds > 1:
        return SpanIndex.prefixes(k)
    each, shared = (5, min(setting.n, 16) + 5) if setting.mitigate else (4, 0)
    most = (_PILOT_CIRCUITS * setting.max_circuits - shared) / each
    if setting.cost_models.circuit != FREE or setting.max_rounds == 1:
        most = min(most, (3 if setting.max_rounds == 1 else 2) * math.log2(2 * k))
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


def blind_shots(
    pilot: Mapping[Test, float], k: int, epsilon: float, setting: Setting, *, direct: bool
) -> dict[Test, float]:
    """A pilot that reaches k at once, with more shots: few designs can make up for a poor one."""
    rounds, models = planned_rounds(setting, k), setting.cost_models
    share = _PILOT_SHARES[min(rounds, len(_PILOT_SHARES)) - 1] / epsilon**2
    others = share * (2 if direct else k) / _TYPICAL_MODULUS**2
    shots = dict(pilot)
    controlled = [test for test in pilot if test.parts.controlled and not direct]
    rest = [x for x in pilot if x not in controlled and not isinstance(x, ReadoutTest)]
    for tests, total in ((controlled, share * 2 * k**2), (rest, others)):
        factor = max(1.0, total / max(1.0, sum(pilot[test] for test in tests)))
        for test in tests:
            shots[test] = max(factor * pilot[test], models.least_shots(test))
    more, fewest = sum(shots.values()) - sum(pilot.values()), sum(pilot.values())
    allowed = setting.max_shots * (1 if setting.max_rounds == 1 else _MOST_OF_BUDGET) - fewest
    scale = min(1.0, max(0.0, allowed) / more) if more > 0 else 0.0
    return {test: count + scale * (shots[test] - count) for test, count in pilot.items()}


def lean_pilot(pilot: Mapping[Test, float]) -> dict[Test, float]:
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
