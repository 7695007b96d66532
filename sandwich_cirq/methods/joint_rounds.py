"""The rounds of a joint fit: a pilot, then designs that grow until the error is met."""

import abc
import math
from collections.abc import Mapping

from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import Counts, Test
from sandwich_cirq.inference.atlas import Atlas
from sandwich_cirq.methods.joint import JointEngine, add_shots
from sandwich_cirq.methods.protocol import Request, Setting, within_budget
from sandwich_cirq.planning.design import Design

PLAUSIBLE = 30.0  # a rival fit is ruled out once its misfit is higher by this much

_MOST_GROWTH = 1e4  # of the cost in one design
_BLIND_GROWTH = 8.0
_MARGIN = 0.985  # the last design aims this far within ε, so that it is seldom followed by another
_SPARE_ROUNDS = 30


class JointRounds(abc.ABC):
    """What the joint estimates of one amplitude and of a series share."""

    def __init__(self, k: int, epsilon: float, setting: Setting, atlas: Atlas) -> None:
        self.k, self.epsilon, self.engine = k, epsilon, JointEngine(setting, atlas)
        farthest = self.engine.farthest(k)
        if farthest < k:
            remedy = f"k up to {farthest}" if farthest else 'leaf="classical"'
            raise InputError(
                f"No circuit of the method {setting.method!r} reads the phase of z_{farthest + 1} "
                f"within max_depth = {setting.prices.max_depth:g}. Raise max_depth, or use {remedy}."
            )

    @property
    @abc.abstractmethod
    def error(self) -> float:
        """The standard error that is to be brought to ε."""

    @abc.abstractmethod
    def _is_blind(self) -> bool:
        """Whether the fit is still too vague for its slopes to be trusted."""

    @abc.abstractmethod
    def _optimise(self, error: float, most: float) -> Design:
        """The design that brings the error to `error`, at a cost of at most `most`."""

    def absorb(self, counts: Mapping[Test, Counts], dt: float | None = None) -> None:
        self.engine.absorb(counts)

    def propose(self) -> Request | None:
        engine = self.engine
        if engine.shots_left <= 0 or engine.rounds >= self._most_rounds:
            return None
        if pilot := engine.pilot(self.k):
            if sum(map(math.ceil, pilot.values())) > engine.shots_left:
                pilot = self._rationed(pilot)
            return self._request(pilot, "pilot")
        if self.error <= self.epsilon:
            return None
        spent, margin = engine.spent, _MARGIN ** max(1, engine.rounds - self._usual_rounds)
        if self._is_blind():
            if engine.shots_left < engine.setting.max_shots * 0.9:
                return None
            plan = self._optimise(self.epsilon, _BLIND_GROWTH * spent / 2)
            survey = engine.survey(plan.cost)
            return self._request(add_shots(engine.shots_of(plan, 1), survey), "searching")
        plan = self._optimise(margin * self.epsilon, _MOST_GROWTH * spent)
        # Each design is only as good as the fit behind it, so the cost is spent in growing parts.
        part = min(0.6 * plan.cost, max(1.5 * spent, math.sqrt(plan.cost * spent)))
        last = (
            plan.cost <= 0.4 * spent
            or engine.rounds >= self._usual_rounds
            and plan.cost < 3 * spent
        )
        return self._request(engine.shots_of(plan, 1 if last else part / plan.cost), "measuring")

    def _rationed(self, pilot: dict[Test, float]) -> dict[Test, float]:
        return pilot

    @property
    def _usual_rounds(self) -> int:
        return math.ceil(math.log2(max(self.k, 1))) + 6

    @property
    def _most_rounds(self) -> int:
        return self._usual_rounds + _SPARE_ROUNDS

    def _request(self, shots: Mapping[Test, float], purpose: str) -> Request | None:
        allowed = within_budget(shots, self.engine.shots_left)
        return Request(allowed, purpose=purpose) if allowed else None

    def _shortfalls(self) -> tuple[str, ...]:
        """Why the result has not converged; nothing if it has."""
        engine = self.engine
        if engine.reach < self.k:
            return (
                f"max_shots = {engine.setting.max_shots:,} ran out in the pilot, at step "
                f"{engine.reach} of {self.k}. Raise max_shots.",
            )
        causes = [engine.trouble] if engine.trouble else []
        if self.error > self.epsilon:
            causes.append(f"The error is {self.error:.2g}, above ε = {self.epsilon:g}.")
        return tuple(causes)
