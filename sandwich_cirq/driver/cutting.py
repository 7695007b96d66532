"""Whole shots within a budget."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping

from sandwich_cirq.experiments import Test
from sandwich_cirq.methods.protocol import Shots, added
from sandwich_cirq.tuning.driver import LEAST_GROWTH

PILOT_SHOTS = 100
"""They read any rate to 0.05. A pilot's test gives up shots below that only after all others."""


def whole_shots(shots: Mapping[Test, float], most: float) -> dict[Test, int]:
    """Rounded up; or, where those exceed `most`, scaled down to fit."""
    whole = {test: math.ceil(count) for test, count in shots.items() if count > 0}
    if (total := sum(whole.values())) > most:
        whole = {test: count * max(int(most), 0) // total for test, count in whole.items()}
    return {test: count for test, count in whole.items() if count > 0}


def whole_pilot(shots: Mapping[Test, float], most: float) -> dict[Test, int]:
    """The same, but every test keeps some shots, if `most` is at least twice the tests."""
    if sum(map(math.ceil, shots.values())) <= most:
        return whole_shots(shots, most)
    kept = whole_shots({test: min(x, PILOT_SHOTS) for test, x in shots.items()}, most / 2)
    rest = {test: x - kept.get(test, 0) for test, x in shots.items()}
    return dict(Counter(kept) + Counter(whole_shots(rest, most - sum(kept.values()))))


def within_circuits(shots: Shots, sent: Mapping[Test, int], most: float) -> Shots:
    """With at most so many new circuits: those with the most shots.

    A dropped test's shots go to the known tests of its kind and length, doubled, since those serve
    less well. Nothing says that this is enough, so every known test grows too.
    """
    new = sorted((test for test in shots if test not in sent), key=lambda test: -shots[test])
    if len(new) <= most:
        return shots
    dropped = new[max(int(most), 0) :]
    kept = {test: count for test, count in shots.items() if test not in set(dropped)}
    alike = defaultdict(list)
    for test in {**sent, **kept}:
        alike[type(test), test.stop].append(test)
    moved = (
        dict.fromkeys(others, 2 * shots[test] / len(others))
        for test in dropped
        if (others := alike.get((type(test), test.stop)))
    )
    return added({test: LEAST_GROWTH * count for test, count in sent.items()}, kept, *moved)
