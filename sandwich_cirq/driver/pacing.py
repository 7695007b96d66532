"""How much of a design to run in one round.

A design is only as good as the counts behind it. So its cost is spent in growing parts, each
designed afresh, unless few rounds are left or a further round would itself cost too much.
"""

import math

from sandwich_cirq.experiments import FREE
from sandwich_cirq.inference.budget import Budget
from sandwich_cirq.methods.protocol import Allowance, Certainty, Estimator, Shots, added
from sandwich_cirq.questions.protocol import Demand
from sandwich_cirq.tuning.driver import (
    AIM,
    CIRCUITS_A_STEP,
    FEW_ROUNDS,
    LARGEST_PART,
    LAST_AIM,
    LEAST_GROWTH,
    SEARCH_GROWTH,
    SEARCH_SHARE,
    USUAL_ROUNDS,
)


class Pace:
    """The pace of a run's next round.

    Args:
        series: The question's only one. A question with several paces its own demands.
        done: The rounds so far.

    Attributes:
        rounds: Within how many more the run should end. It may take up to `max_rounds`.
        lateness: The rounds beyond those that a run usually takes. A late run hurries.
    """

    def __init__(self, budget: Budget, series: Estimator | None, done: int) -> None:
        self._budget, self._has_set_ups, self.lateness = budget, False, 0
        self.rounds: float = budget.rounds if budget.limits_rounds else math.inf
        if series is None:
            return
        setting, steps = series.setting, series.wanted.k
        self._has_set_ups = setting.cost_models.circuit != FREE
        usual_circuits = CIRCUITS_A_STEP * (1 + setting.mitigate) * (steps + 2)
        if self._has_set_ups or budget.max_circuits < usual_circuits:
            # Each round sends new circuits, so few circuits call for few rounds.
            self.rounds = min(self.rounds, max(1, FEW_ROUNDS - done))
        # A pilot that doubles its reach takes about log₂ k rounds.
        self.lateness = done - math.ceil(math.log2(max(steps, 1))) - USUAL_ROUNDS

    def allowance(self) -> Allowance:
        """The stated error scatters from one fit to the next, so a design aims within its goal."""
        aim = AIM ** min(max(1, 4 * self.lateness), 16)
        return Allowance(
            rounds=max(1, self.rounds),
            circuits=self._budget.circuits if self._budget.limits_circuits else math.inf,
            aim=LAST_AIM if self.rounds <= 1 else aim,
        )

    def shots(self, demand: Demand) -> Shots:
        """The part of a design that is to run now."""
        design, series = demand.design, demand.series
        if demand.is_pilot or demand.goal is None or not (spent := series.spent):
            return design.shots
        # Costs are in units of that so far.
        whole = series.setting.cost_models.of_shots(design.shots) / spent
        affordable = whole * min(1, self._budget.shots / sum(design.shots.values()))
        evenly = (1 + affordable) ** (1 / self.rounds) - 1
        if design.certainty is Certainty.VAGUE:
            if self._budget.rounds == 1:  # what seems a tiny modulus may ask for any number
                return design.part(min(1.0, SEARCH_GROWTH / whole))
            part = self._search(whole, evenly)
            return added(design.part(part / whole), series.survey(part, self.allowance()))
        is_late = self.lateness >= 0 and whole <= 4
        is_rough = design.certainty is Certainty.ROUGH
        if not is_rough or self.rounds <= 1 or self._has_set_ups or is_late:
            return design.shots
        # Half the geometric mean of the cost so far and that to come makes the last design nearly
        # the best, and is a small share of the whole.
        part = max(1.0, (0.5 if self.lateness < -1 else 1.5) * math.sqrt(affordable), evenly)
        return design.part(min(LARGEST_PART, part / whole))

    def _search(self, whole: float, evenly: float) -> float:
        """The growth of the cost where the estimate may be noise, and so asks for too little."""
        least = LEAST_GROWTH * 3 ** min(max(0, self.lateness + 4), 4)
        if self.rounds <= FEW_ROUNDS:
            return min(max(evenly, least), SEARCH_GROWTH / 2)
        return max(least, min(SEARCH_SHARE * whole, SEARCH_GROWTH))
