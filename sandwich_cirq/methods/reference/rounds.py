"""The rounds of an amplitude and of a series: a first one that needs no knowledge, then designs."""

import abc
import math
from collections.abc import Mapping

import numpy as np

from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import Counts, Test
from sandwich_cirq.methods.futility import futility_warning, is_futile, worthwhile_error
from sandwich_cirq.methods.protocol import Request, Role, Setting, within_budget
from sandwich_cirq.methods.reference.engine import ReferenceEngine, Shots

# A design aims this far within ε, and a round adds at least this share to the shots so far. Less of
# the first, or more of the second, saves rounds and costs shots. See benchmarks/reference.py.
MARGIN = 0.97
_LEAST_GROWTH = 0.05
_FEWEST_SHOTS = 16  # of a circuit in the first round; with fewer, the errors are not Gaussian
_MOST_ROUNDS = 30  # a guard against refining without end


class ReferenceRounds(abc.ABC):
    """Measures z at some powers until each goal is met."""

    def __init__(self, powers: list[int], epsilon: float, setting: Setting) -> None:
        self.k, self.epsilon, self.setting = powers[-1], epsilon, setting
        self.engine = engine = ReferenceEngine(setting)
        if (deepest := engine.deepest(1, self.k)) < self.k:
            trebled = ", whose noise is trebled," if setting.mitigate else ""
            raise InputError(
                f"The reference test of z_{self.k}{trebled} is deeper than max_depth = "
                f"{setting.cost_models.max_depth:g}. Raise max_depth, or use k up to {deepest}."
            )
        each, shared = engine.circuits_for_a_power, 4 * setting.mitigate
        self.powers, self._affordable = (
            powers,
            powers[: max(0, setting.max_circuits - shared) // each],
        )

    @abc.abstractmethod
    def _first_error(self) -> float:
        """The root mean square miss of each z that the first round aims at."""

    @abc.abstractmethod
    def _design(self) -> Shots:
        """The next shots, once there is a reading; none if the goals are met or out of reach."""

    def absorb(self, counts: Mapping[Test, Counts], role: Role = Role()) -> None:
        self.engine.absorb(counts)

    @property
    def measured(self) -> list[int]:
        return [power for power in self.powers if power in self.engine.readings]

    @property
    def is_last_round(self) -> bool:
        return self.engine.rounds + 1 >= self.setting.max_rounds

    @property
    def shots_left(self) -> int:
        return self.setting.max_shots - self.engine.shots

    def propose(self) -> Request | None:
        engine = self.engine
        if engine.rounds >= min(self.setting.max_rounds, _MOST_ROUNDS):
            return None
        if missing := [power for power in self._affordable if power not in engine.readings]:
            blind = engine.blind(missing, self._first_error())
            shots, purpose = self._worth_sending(blind), "first reading"
        elif self.measured and (self.setting.mitigate or not engine.diagnostic(self.measured)):
            shots, purpose = self._design(), "measuring"
        else:
            return None
        least = max(_LEAST_GROWTH * engine.shots, _FEWEST_SHOTS)
        if not shots or self.shots_left < max(len(shots), least if engine.shots else 0):
            return None
        growth = max(1.0, least / sum(shots.values()))
        grown = {test: growth * count for test, count in shots.items()}
        return Request(within_budget(grown, self.shots_left), purpose=purpose)

    def _worth_sending(self, shots: Shots) -> Shots:
        least = self.setting.cost_models.least_shots
        return {test: max(count, _FEWEST_SHOTS, least(test)) for test, count in shots.items()}

    @property
    def lasting_bias(self) -> float:
        """About the largest from noise, as ε measures it. More shots would not lower it."""
        engine, readings = self.engine, self.engine.readings
        sound = [readings[power] for power in self.measured if not engine.is_lost(power)]
        return max((each.unseen_bias(np.array([1.0, 0.0])) for each in sound), default=0.0)

    @property
    def goal(self) -> float:
        return worthwhile_error(self.epsilon, self.lasting_bias)

    def shortfall(self, state: str, error: float = math.inf) -> str:
        """`state` of the estimate, and the noise or the budget that kept it from ε."""
        setting = self.setting
        if is_futile(self.epsilon, error, self.lasting_bias):
            return futility_warning(self.epsilon, error, self.lasting_bias)
        if len(self._affordable) < len(self.powers):
            budget = f"max_circuits = {setting.max_circuits:,}"
        elif self.engine.rounds >= setting.max_rounds and self.shots_left > self.engine.shots / 10:
            budget = f"max_rounds = {setting.max_rounds}"
        else:
            budget = f"max_shots = {setting.max_shots:,}"
        return f"{state} {budget} is too few to reach ε = {self.epsilon:g}."

    def cautions(self) -> tuple[str, ...]:
        if not self.engine.drift:
            return ()
        return (
            f"The noise drifted between rounds, by {self.engine.drift:.1%} or more of the shots "
            "that pass. noise_bias allows for that.",
        )
