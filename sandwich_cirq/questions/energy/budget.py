"""What a run has left of its shots, rounds and circuits."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping

from sandwich_cirq.experiments import Counts, Test
from sandwich_cirq.methods.protocol import Setting, within_circuits
from sandwich_cirq.reporting.text import count_text

Shots = dict[Test, float]

# A remainder below this share of `max_shots` is not worth a round. More saves a round more often,
# and raises the error by half as much.
_LEAST_SHARE = 0.005
_LEAST_PART = 0.03  # likewise for the part of one time step, which then goes to the others

# Of its shots so far, which each circuit gets again where a design cannot have the ones it wants.
# More saves rounds, and costs shots. See `benchmarks/energies.py budgets`.
_GROWTH = 0.5
_MOST_REPEATS = 8  # rounds without a circuit to spare; more lets a few more such runs converge

# With fewer shots or circuits left, a warning names that limit. It changes no estimate.
_LEAST_ROUND = 100


class Budget:
    """The account of a run. A circuit is a test at one time step."""

    def __init__(self, setting: Setting) -> None:
        self._setting = setting
        self._sent: defaultdict[float, Counter[Test]] = defaultdict(Counter)
        self.shots, self.rounds = setting.max_shots, setting.max_rounds
        self._repeats = 0

    def count(self, counts: Mapping[Test, Counts], dt: float) -> None:
        self._repeats += self.circuits <= 0
        self._sent[dt].update({test: count.shots for test, count in counts.items()})
        self.shots -= sum(count.shots for count in counts.values())
        self.rounds -= 1

    @property
    def circuits(self) -> int:
        return self._setting.max_circuits - sum(map(len, self._sent.values()))

    @property
    def is_spent(self) -> bool:
        is_stalled = self._repeats >= _MOST_REPEATS
        return (
            is_stalled or self.rounds <= 0 or self.shots <= _LEAST_SHARE * self._setting.max_shots
        )

    def shares(self, needs: Mapping[float, float]) -> dict[float, int]:
        """The shots left, divided so that each time step has the same part of all that it needs."""
        totals = {dt: need + self._sent[dt].total() for dt, need in needs.items()}
        part = (self.shots + sum(self._sent[dt].total() for dt in needs)) / sum(totals.values())
        more = {dt: part * total - self._sent[dt].total() for dt, total in totals.items()}
        least = min(_LEAST_PART * self._setting.max_shots, max(more.values()))
        kept = {dt: x if x >= least else 0.0 for dt, x in more.items()}
        return {dt: math.floor(self.shots * x / sum(kept.values())) for dt, x in kept.items()}

    def again(self, dt: float, times: float) -> Shots:
        return {test: times * count for test, count in self._sent[dt].items()}

    def new_circuits(self, shots: Mapping[Test, float], dt: float) -> int:
        return len(shots.keys() - self._sent[dt].keys())

    def with_circuits(self, shots: Mapping[Test, float], dt: float, most: int) -> Shots:
        """At most so many new circuits. The shots of another go to the known ones most like it."""
        sent = self._sent[dt]
        kept = within_circuits({test: math.ceil(x) for test, x in shots.items()}, sent, most)
        if len(kept) == len(shots):
            return dict(shots)
        known = list({**sent, **kept})
        fitted = defaultdict(float, {test: _GROWTH * count for test, count in sent.items()})
        for test in kept:
            fitted[test] += shots[test]
        for test in (test for test in shots if test not in kept):
            alike = [x for x in known if type(x) is type(test) and x.stop == test.stop]
            for other in alike:
                fitted[other] += 2 * shots[test] / len(alike)
        return dict(fitted)

    def causes(self) -> list[str]:
        """A few words on each limit that has been reached."""
        setting = self._setting
        reached = {
            "max_shots": self.shots < max(_LEAST_ROUND, 0.05 * setting.max_shots),
            "max_rounds": self.rounds <= 0,
            "max_circuits": self.circuits < max(0.3 * setting.max_circuits, _LEAST_ROUND),
        }
        return [
            f"{name} = {count_text(getattr(setting, name))} ran out"
            for name in reached
            if reached[name]
        ]


def scaled(shots: Mapping[Test, float], least: float) -> Shots:
    """The same tests, with at least so many shots in all."""
    factor = max(1.0, least / max(sum(shots.values()), 1e-300))
    return {test: factor * count for test, count in shots.items()}
