"""From a question's demands to rounds within the budget, and the reason why a run ends."""

import dataclasses
import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Generic

from sandwich_cirq import limits
from sandwich_cirq.driver.cutting import whole_pilot, whole_shots, within_circuits
from sandwich_cirq.driver.mitigation import Mitigation
from sandwich_cirq.driver.pacing import Pace
from sandwich_cirq.experiments import Counts, Test
from sandwich_cirq.experiments.roles import FOLDED, Role
from sandwich_cirq.inference.budget import Budget, Limit
from sandwich_cirq.methods.protocol import Certainty, Shots, scaled
from sandwich_cirq.questions.protocol import Demand, Question, ResultT, Stop
from sandwich_cirq.reporting.text import count_text
from sandwich_cirq.results import Result
from sandwich_cirq.tuning.driver import FEW_ROUNDS, FEWEST_SHOTS

# The fewest shots that are worth a further wait for counts: they read one rate to 0.05.
_LEAST_ROUND = 100
# Guards against refining without end: rounds beyond the usual, and rounds with no new circuit.
_MOST_LATENESS = 30
_MOST_REPEATS = 8
# Errors of a phase or of z. A signal that has not shown is sought only while the budget could
# bring its error below the first, where first-order errors hold. From the second on, an answer says
# nothing.
_DETECTABLE, _USELESS = 0.1, 1.0

_UNFINISHED = Stop("unfinished", "The run is not over: it needs another round.")


@dataclass(frozen=True)
class Request:
    """The shots of one round.

    Attributes:
        purpose: A few words for the progress bar.
        needed: The further shots that the goal is expected to take, these included.
    """

    shots: Mapping[Test, int]
    role: Role = Role()
    purpose: str = "measuring"
    needed: float = 0.0


class Driver(Generic[ResultT]):
    """Runs any question on any method. Only `absorb` changes anything.

    Args:
        budget: Earlier rounds, of another method or of a dead device, are spent from it directly.
        shot_unit: A test's shots are rounded up to a multiple of it, where the budget allows.
    """

    def __init__(self, question: Question[ResultT], budget: Budget, shot_unit: int = 1) -> None:
        self.question, self.budget = question, budget
        self._shot_unit = shot_unit
        self._rounds = 0
        self._folded: dict[float | None, Mapping[Test, Counts]] = {}
        self._just_folded: set[float | None] = set()

    def absorb(self, counts: Mapping[Test, Counts], role: Role = Role()) -> None:
        """Takes in one round, which need not be one that was proposed."""
        self.discard(counts, role)
        self._rounds += 1
        if role.name == FOLDED:
            self._folded[role.dt] = counts
            self._just_folded.add(role.dt)
        else:
            self._just_folded.clear()
            self.question.absorb(counts, role, last=self.budget.rounds == 0)

    def discard(self, counts: Mapping[Test, Counts], role: Role = Role()) -> None:
        """Pays for a round whose counts are not to be used."""
        self.budget.spend({test: count.shots for test, count in counts.items()}, role.dt)
        self.reconsider()

    def reconsider(self) -> None:
        """Forgets the next round that was planned, since the question may now ask for another."""
        for derived in ("_next", "_mitigations"):
            self.__dict__.pop(derived, None)

    def propose(self) -> Request | None:
        """The next round, within every budget; None once the run is over."""
        step = self._next
        return step if isinstance(step, Request) else None if step else self._folded_round()

    def planned_round(self, shots: Mapping[Test, float]) -> Request | None:
        """A first round that was planned elsewhere. It leaves half of the shots to later ones."""
        most = self.budget.shots / (1 if self.budget.rounds == 1 else 2)
        whole = whole_pilot(within_circuits(dict(shots), {}, self.budget.circuits), most)
        return Request(self._in_units(whole), purpose="planned in advance") if whole else None

    @property
    def stop(self) -> Stop | None:
        """What kept the question's latest demand from being met, if it has one."""
        return _UNFINISHED if isinstance(self._next, Request) else self._next

    def result(self, stop: Stop | None = None) -> ResultT:
        """The best answer so far. `stop` is a reason for it to end here, in place of our own."""
        stop, mitigations = stop or self.stop, self._mitigations.items()
        result = self.question.result(stop, {dt: x.correction({}) for dt, x in mitigations})
        if not (self._folded and _may_fold(result, stop)):
            return result
        corrections = {dt: x.correction(self._folded.get(dt, {})) for dt, x in mitigations}
        return self.question.result(stop, corrections)

    @functools.cached_property
    def _mitigations(self) -> dict[float | None, Mitigation]:
        return {x.dt: Mitigation(x) for x in self.question.answers() if x.series.setting.mitigate}

    @functools.cached_property
    def _next(self) -> Request | Stop | None:
        """The round for the question's demand; or why there is none; or None without a demand."""
        budget = self.budget
        pace = Pace(budget, self.question.series, self._rounds)
        allowance = pace.allowance()
        if self.question.series and (mitigation := self._mitigations.get(None)):
            if mitigation.futility:
                return mitigation.futility
            loosening = mitigation.loosening(may_look_again=pace.rounds > FEW_ROUNDS)
            allowance = dataclasses.replace(allowance, aim=allowance.aim * loosening)
        if (demand := self.question.demand(allowance)) is None:
            return self._binding_limit()
        if budget.rounds <= 0:
            return self._ran_out("max_rounds", demand)
        if pace.lateness >= _MOST_LATENESS or (budget.repeats >= _MOST_REPEATS):
            stalled = Stop("stalled", f"The method had not settled after {self._rounds} rounds.")
            return stalled if budget.circuits > 0 else self._ran_out("max_circuits", demand)
        if demand.design.total > budget.shots and not demand.is_pilot and budget.shots > 0:
            by_shots = dataclasses.replace(allowance, by_shots=True)
            demand = self.question.demand(by_shots) or demand
        return self._within_budget(demand, pace)

    def _within_budget(self, demand: Demand, pace: Pace) -> Request | Stop:
        budget, series, dt = self.budget, demand.series, demand.role.dt
        if (most := self._most_shots(demand, pace)) <= 0:
            return self._ran_out("max_shots", demand)
        shots = series.with_readout(pace.shots(demand))
        circuits = min(budget.circuits, demand.most_circuits)
        lacking = budget.new_circuits(shots, dt) - budget.circuits
        if demand.is_pilot and demand.goal is not None and lacking > 0:
            limit = f"max_circuits = {budget.max_circuits:,}"
            return Stop("max_circuits", f"{limit} is {lacking:,} too few. Raise it.")
        shots = within_circuits(shots, budget.sent(dt), circuits)
        if self._rounds and 0 < (asked := sum(shots.values())) < _LEAST_ROUND:
            shots = scaled(shots, _LEAST_ROUND / asked)
        if not (whole := self._whole(shots, most, is_pilot=demand.is_pilot)):
            return self._ran_out("max_shots" if shots else "max_circuits", demand)
        role = demand.role if demand.role.name else Role(series.role_of(whole))
        purpose = demand.design.purpose + (f" at dt = {dt:.3g}" if dt else "")
        return Request(self._in_units(whole), role, purpose, demand.design.total)

    def _most_shots(self, demand: Demand, pace: Pace) -> float:
        """Of the next round; none where all that are left would not give a useful answer."""
        budget, design = self.budget, demand.design
        most = min(budget.shots, demand.most_shots)
        if demand.goal is None or most <= 0:
            return most
        if budget.is_provisional and design.total > budget.shots:
            return 0
        if budget.rounds > 1 and (demand.is_pilot or 1 < pace.rounds <= FEW_ROUNDS):
            most /= 2
        # The factor by which the need may yet grow, before all that is left is too little.
        tolerated = _DETECTABLE if design.certainty is Certainty.VAGUE else _USELESS
        room = max(1.0, (tolerated / demand.goal) ** 2) * budget.shots / design.total
        if room < 1 and (design.needed or not demand.is_pilot):
            return 0
        if design.certainty is Certainty.VAGUE and budget.rounds > 1:
            # While nothing shows, the need grows as the shots do, so that is how far to look.
            most = min(most, 1.5 * room * demand.series.sent.total())
        return most

    def _whole(self, shots: Shots, most: float, *, is_pilot: bool) -> dict[Test, int]:
        """None of them, where what is left is too little to be worth a round."""
        left = self.budget.shots
        if is_pilot:
            fewest = sum(math.ceil(min(count, FEWEST_SHOTS)) for count in shots.values())
            return whole_pilot(shots, max(most, fewest)) if fewest <= left else {}
        least = max(_LEAST_ROUND, len(shots), self.budget.negligible_shots)
        return whole_shots(shots, most) if left >= min(least, sum(shots.values())) else {}

    def _in_units(self, shots: dict[Test, int]) -> dict[Test, int]:
        filled = {test: count + -count % self._shot_unit for test, count in shots.items()}
        return filled if sum(filled.values()) <= self.budget.shots else shots

    def _folded_round(self) -> Request | None:
        waiting = {dt: x for dt, x in self._mitigations.items() if dt not in self._just_folded}
        if not (self.budget.rounds > 0 and waiting and _may_fold(self.result(), self.stop)):
            return None
        for dt, mitigation in waiting.items():
            if shots := whole_shots(mitigation.folded_round(self.budget, dt), self.budget.shots):
                return Request(self._in_units(shots), Role(FOLDED, dt), "raised noise")
        return None

    def _binding_limit(self) -> Stop | None:
        """A question that reads the budget may ask for nothing more because a limit is reached."""
        budget = self.budget
        if self.question.series:
            return None
        reached: dict[Limit, bool] = {
            "max_shots": budget.shots < max(_LEAST_ROUND, 5 * budget.negligible_shots),
            "max_rounds": budget.rounds <= 0,
            "max_circuits": budget.limits_circuits and budget.circuits < budget.max_circuits / 2,
        }
        return next((self._ran_out(name, None) for name in reached if reached[name]), None)

    def _ran_out(self, name: Limit, demand: Demand | None) -> Stop:
        budget = self.budget
        if name == "max_rounds" and demand and budget.shots < 5 * budget.negligible_shots:
            name = "max_shots"  # a further round would have had nothing to spend
        limit = f"{name} = {count_text(getattr(budget, name))}"
        if name == "max_rounds" and budget.max_rounds == limits.MAX_ROUNDS:
            return Stop("stalled", f"The method had not settled after {limits.MAX_ROUNDS} rounds.")
        is_unspent = name == "max_shots" and budget.shots > budget.max_shots / 2
        message = (
            f"{limit} is too few, so the rest was not spent" if is_unspent else f"{limit} ran out"
        )
        if name == "max_shots" and demand and demand.design.total > budget.shots:
            is_vague = demand.design.certainty is Certainty.VAGUE
            is_least = is_vague or demand.goal is None or demand.is_pilot
            needed = float(f"{budget.max_shots - budget.shots + demand.design.total:.2g}")
            message += (
                f": the goal needs {'at least' if is_least else 'about'} {count_text(needed)} shots"
            )
        return Stop(name, f"{message}. Raise it, or ask for less accuracy.")


def _may_fold(result: Result, stop: Stop | None) -> bool:
    """Whether a result lacks nothing, or only a smaller bias."""
    failures = {x.code for x in result.diagnostics if x.severity == "failure"}
    if any(x.code == "uncorrected_modulus" for x in result.diagnostics):
        failures.discard("noise_floor")  # which then rests on a mere bound
    return stop is None and failures <= {"noise_bias"}
