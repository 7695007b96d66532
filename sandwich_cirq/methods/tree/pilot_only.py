"""The tree method's pilot as an estimator of its own, which `sandwich plan` runs."""

from collections.abc import Mapping

from sandwich_cirq.experiments import Counts, Test, merge_counts
from sandwich_cirq.methods.protocol import Request, Role, Setting
from sandwich_cirq.methods.tree.pilot import Pilot
from sandwich_cirq.methods.tree.rounds import check_depth


class PilotOnly:
    """Spends the pilot's whole share of the cost on moduli, and stops."""

    def __init__(self, k: int, epsilon: float, setting: Setting, *, objective: str) -> None:
        check_depth(k, setting)
        self._k, self._epsilon, self._setting, self._objective = k, epsilon, setting, objective
        self._counts: dict[Test, Counts] = {}
        self.absorb({})

    def absorb(self, counts: Mapping[Test, Counts], role: Role = Role()) -> None:
        merge_counts(self._counts, counts)
        spent = sum(count.shots for count in self._counts.values())
        self._pilot = Pilot(self._k, self._counts, self._setting, objective=self._objective)
        self._next = self._pilot.next(self._epsilon, spent, thorough=True)

    def propose(self) -> Request | None:
        return self._next if isinstance(self._next, Request) else None

    def result(self) -> tuple[Pilot, str | None]:
        """The pilot, and the cause if it has found no tree."""
        cause = "The pilot is not over." if isinstance(self._next, Request) else self._next
        return self._pilot, cause
