"""What a run has left of its shots, rounds and circuits. Only the driver spends from it."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Literal

from sandwich_cirq import limits
from sandwich_cirq.experiments import Test

Limit = Literal["max_shots", "max_rounds", "max_circuits"]


class Budget:
    """The account of a run. A circuit is a test at one time step; None is the problem's own.

    Attributes:
        shots, rounds: What is left.
        is_provisional: Whether `max_shots` only protects the memory, and was not asked for. A goal
            beyond it is then refused, and not approached.
        repeats: The rounds that began with no circuit to spare.
    """

    def __init__(
        self,
        max_shots: int = limits.DEFAULT_SHOTS,
        max_rounds: int | None = None,
        max_circuits: int | None = None,
        *,
        is_provisional: bool = False,
    ) -> None:
        self.max_shots, self.is_provisional = max_shots, is_provisional
        self.max_rounds = max_rounds or limits.MAX_ROUNDS
        self.max_circuits = max_circuits or limits.MAX_CIRCUITS
        self.shots, self.rounds, self.repeats = self.max_shots, self.max_rounds, 0
        self._sent: defaultdict[float | None, Counter[Test]] = defaultdict(Counter)

    def spend(self, shots: Mapping[Test, int], dt: float | None = None) -> None:
        """Enters one round."""
        self.repeats += self.circuits <= 0
        self._sent[dt].update(shots)
        self.shots -= sum(shots.values())
        self.rounds -= 1

    @property
    def circuits(self) -> int:
        """What is left."""
        return self.max_circuits - sum(map(len, self._sent.values()))

    @property
    def limits_rounds(self) -> bool:
        return self.max_rounds < limits.MAX_ROUNDS

    @property
    def limits_circuits(self) -> bool:
        return self.max_circuits < limits.MAX_CIRCUITS

    def sent(self, dt: float | None = None) -> Counter[Test]:
        return self._sent[dt]

    def new_circuits(self, shots: Mapping[Test, float], dt: float | None = None) -> int:
        return len(shots.keys() - self._sent[dt].keys())

    def shares(self, needs: Mapping[float | None, float]) -> dict[float | None, int]:
        """The shots left, divided so that each time step gets the same part of all that it needs.

        A share that would hardly lower its error goes to the others, and so saves a round.
        """
        totals = {dt: need + self._sent[dt].total() for dt, need in needs.items()}
        part = (self.shots + sum(self._sent[dt].total() for dt in needs)) / sum(totals.values())
        more = {dt: part * total - self._sent[dt].total() for dt, total in totals.items()}
        least = min(3 * self.negligible_shots, max(more.values()))
        kept = {dt: x if x >= least else 0.0 for dt, x in more.items()}
        return {dt: math.floor(self.shots * x / sum(kept.values())) for dt, x in kept.items()}

    @property
    def negligible_shots(self) -> float:
        """So few would lower the error of a run that has spent all the others by half a percent."""
        return self.max_shots / 100
