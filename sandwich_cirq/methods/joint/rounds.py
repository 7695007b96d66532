"""The rounds of a joint fit: a pilot, then designs that grow until the errors are met."""

import abc
import functools
import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import FREE, Counts, Test
from sandwich_cirq.inference.calibration import bias_warnings, with_readout
from sandwich_cirq.methods.futility import futility_warning, is_futile, worthwhile_error
from sandwich_cirq.methods.joint.candidates import CircuitFamily
from sandwich_cirq.methods.joint.design import Design
from sandwich_cirq.methods.joint.engine import JointEngine, add_shots
from sandwich_cirq.methods.joint.model import Matrix
from sandwich_cirq.methods.joint.pace import blind_shots, lean_pilot, planned_rounds
from sandwich_cirq.methods.joint.span_index import SpanIndex
from sandwich_cirq.methods.protocol import Request, Role, Setting, within_budget, within_circuits

# A guard that keeps a design finite where the goal cannot be met: the most growth of the cost.
_MOST_GROWTH = 1e6

# More of any of these saves rounds, and spends more shots on the design of a poorer fit. See
# benchmarks/cost.py.
_SEARCH_GROWTH = 12.0  # of the cost, in one round while the fit is not linear
_LAST_ROUND_SHARE = 0.4  # of the cost so far; a design within it is run whole
_MOST_PART = 0.6  # of a larger design, in one round

# The last design aims this far within ε. More saves shots, and more often needs a further round.
# See benchmarks/cost.py.
_MARGIN = 0.985

# When to hurry and when to stop. More of any of these serves very small amplitudes better, and
# costs rounds or shots where there is no phase to find. See benchmarks/error_bars.py.
_GIVE_UP_RATIO = 30.0  # of the shots that a nonlinear fit needs to those that are left
_USUAL_ROUNDS = 6  # beyond ⌈log₂ k⌉; later rounds grow faster
_SPARE_ROUNDS = 30  # beyond those

# With few rounds left. More of the first two hurries sooner and harder, and less of the last aims
# further within ε. Each reaches ε more often, and costs shots. See benchmarks/budgets.py.
_FEW_ROUNDS = 3
_HURRIED_SEARCH = 6.0  # of the cost so far, in one round while the fit is not linear
_LAST_MARGIN = 0.88


class JointRounds(abc.ABC):
    """What the joint estimates of one amplitude and of a series share."""

    _needs_whole_pilot = False  # whether a part of it would tell nothing of the answer

    def __init__(
        self, k: int, epsilon: float, setting: Setting, span_index: SpanIndex, family: CircuitFamily
    ) -> None:
        self.k, self.epsilon, self._family = k, epsilon, family
        self.engine = JointEngine(setting, span_index, family=family)
        self._usual_rounds = math.ceil(math.log2(max(k, 1))) + _USUAL_ROUNDS
        farthest = self.engine.farthest(k)
        if farthest < k:
            remedy = f"k up to {farthest}" if farthest else 'leaf="classical"'
            raise InputError(
                f"No circuit of the method {family.name!r} reads the phase of z_{farthest + 1} "
                f"within max_depth = {setting.cost_models.max_depth:g}. "
                f"Raise max_depth, or use {remedy}."
            )

    @abc.abstractmethod
    def _is_accurate(self) -> bool:
        """Whether every error has met its goal."""

    @abc.abstractmethod
    def _is_nonlinear(self) -> bool:
        """Whether the fit is still too uncertain for its linearisation to be trusted."""

    @abc.abstractmethod
    def _targets(self) -> tuple[Matrix, NDArray[np.intp]]:
        """Gradients and their groups, scaled so that each group's goal is a variance of 1."""

    @abc.abstractmethod
    def _error_and_bias(self) -> tuple[float, float]:
        """The largest error, and the bias from noise that no further round can take off."""

    @abc.abstractmethod
    def _describe_error(self) -> str:
        """A sentence on how far the errors are from their goals."""

    def absorb(self, counts: Mapping[Test, Counts], role: Role = Role()) -> None:
        self.engine.absorb(counts)
        self.__dict__.pop("_futile_bias", None)

    def propose(self) -> Request | None:
        engine = self.engine
        if engine.shots_left <= 0 or engine.rounds >= self._most_rounds:
            return None
        rounds = max(1, planned_rounds(engine.setting, self.k) - engine.rounds)
        pilot = engine.pilot(self.k)
        if pilot and engine.reach < self.k:
            if self._lacking_circuits(pilot):
                pilot = lean_pilot(pilot)
            if self._lacking_circuits(pilot) and self._needs_whole_pilot:
                return None
            if not engine.rounds and rounds <= _FEW_ROUNDS:
                direct = self._family.direct
                pilot = blind_shots(pilot, self.k, self.epsilon, engine.setting, direct=direct)
            return self._request(pilot, "pilot")
        if pilot and rounds > _FEW_ROUNDS:
            return self._request(pilot, "pilot")
        if not pilot and (engine.is_below_noise_floor or self._is_accurate() or self._futile_bias):
            return None
        return self._designed(rounds, pilot)

    def _designed(self, rounds: int, mending: Mapping[Test, float]) -> Request | None:
        """A part of the best design, such that `rounds` rounds reach the whole of it."""
        engine = self.engine
        spent, late = engine.spent, engine.rounds - self._usual_rounds
        margin = _MARGIN ** min(max(1, 4 * late), 16)
        if rounds == 1:  # no later round makes up for a fit that promised too much
            margin = _LAST_MARGIN
        if self._knows_bias():
            margin *= worthwhile_error(self.epsilon, self._error_and_bias()[1]) / self.epsilon
        plan, left = self._plan(margin, rounds, mending), engine.shots_left
        affordable = plan.cost * min(1, left / plan.shots.sum())
        paced = spent * ((1 + affordable / spent) ** (1 / rounds) - 1)
        if self._is_nonlinear():
            if plan.shots.sum() > _GIVE_UP_RATIO * left:
                return None
            # A fit that stays uncertain takes noise for signal, so its design asks for too little.
            least = 0.5 * spent * 3 ** min(max(0, late + 4), 4)
            part = max(least, min(0.05 * plan.cost, _SEARCH_GROWTH * spent))
            if rounds <= _FEW_ROUNDS:
                part = min(max(paced, least), _HURRIED_SEARCH * spent)
            shots = add_shots(engine.shots_of(plan, part / plan.cost), self._survey(part, rounds))
            return self._request(shots, "searching", rounds)
        # Each design is only as good as the fit behind it, so the cost is spent in growing parts.
        share = 1.0
        if rounds > 1 and plan.cost > (_LAST_ROUND_SHARE if late < 0 else 4) * spent:
            part = max(spent, (0.5 if late < -1 else 1.5) * math.sqrt(affordable * spent), paced)
            share = min(_MOST_PART, part / plan.cost)
        if engine.setting.cost_models.circuit != FREE:
            share = 1.0  # a further round would send its circuits again
        return self._request(add_shots(engine.shots_of(plan, share), mending), "measuring", rounds)

    def _plan(self, margin: float, rounds: int, mending: Mapping[Test, float]) -> Design:
        """The cheapest design; or, where that overruns `max_shots`, the one of fewest shots."""
        engine, (targets, groups) = self.engine, self._targets()
        most_new = math.inf
        if engine.setting.max_circuits < Setting.max_circuits:
            free = max(0, self._circuits_left - len(mending.keys() - engine.counts.keys()))
            most_new = free // min(rounds, _FEW_ROUNDS) if rounds > 1 else free
        goal, most = margin**2, _MOST_GROWTH * engine.spent
        plan = engine.optimise(targets, goal, most, groups, most_new=most_new)
        if not 1 < plan.shots.sum() / engine.shots_left < _GIVE_UP_RATIO:
            return plan
        most = _GIVE_UP_RATIO * engine.shots_left
        plan = engine.optimise(targets, goal, most, groups, most_new=most_new, by_shots=True)
        return Design(
            plan.table, plan.shots, float(plan.shots @ engine.candidates.cost(plan.table))
        )

    def _survey(self, cost: float, rounds: int) -> dict[Test, float]:
        """The pilot again; where circuits are few, the tests that have run."""
        engine, survey = self.engine, self.engine.survey(cost)
        if len(survey.keys() - engine.counts.keys()) <= self._circuits_left * (
            1 - 1 / min(rounds, _FEW_ROUNDS)
        ):
            return survey
        return {test: count.shots * cost / engine.spent for test, count in engine.counts.items()}

    def _lacking_circuits(self, shots: Mapping[Test, float]) -> int:
        return max(0, len(shots.keys() - self.engine.counts.keys()) - self._circuits_left)

    @property
    def _circuits_left(self) -> int:
        return self.engine.setting.max_circuits - len(self.engine.counts)

    @property
    def _most_rounds(self) -> int:
        return min(self.engine.setting.max_rounds, self._usual_rounds + _SPARE_ROUNDS)

    def _knows_bias(self) -> bool:
        """That of a baseline is only a bound, which may be a hundred times the true one."""
        engine = self.engine
        is_modelled = engine.setting.mitigate and self._family.sandwiches
        return is_modelled and engine.reach >= self.k and not self._is_nonlinear()

    @functools.cached_property
    def _futile_bias(self) -> float:
        """The bias from noise, where it rules out ε and the error is well within it; or else 0."""
        if not self._knows_bias():
            return 0.0
        error, bias = self._error_and_bias()
        return bias if is_futile(self.epsilon, error, bias) else 0.0

    def _request(
        self, shots: Mapping[Test, float], purpose: str, rounds: int = 0
    ) -> Request | None:
        """The shots that the budget allows; none if that is too few to be worth a round."""
        left, setting = self.engine.shots_left, self.engine.setting
        if setting.mitigate and self._family.sandwiches:
            shots = with_readout(shots, setting.n)
        if left < min(sum(shots.values()), max(len(shots), setting.max_shots / 100)):
            return None
        allowed = within_budget(shots, left // 2 if 1 < rounds <= _FEW_ROUNDS else left)
        allowed = within_circuits(allowed, self.engine.counts, self._circuits_left)
        return Request(allowed, purpose=purpose) if allowed else None

    def _shortfalls(self) -> tuple[str, ...]:
        """Why the result has not converged; nothing if it has."""
        engine = self.engine
        setting, name = engine.setting, "max_shots"
        if engine.shots_left > setting.max_shots / 20:
            if engine.reach < self.k and self._lacking_circuits(engine.pilot(self.k)):
                name = "max_circuits"
            elif engine.rounds >= setting.max_rounds:
                name = "max_rounds"
        budget = f"{name} = {getattr(setting, name):,}"
        if engine.is_below_noise_floor and engine.diagnostic:
            return (engine.diagnostic,)
        if engine.reach < self.k:
            return (
                f"{budget} is too few for the pilot, which reached step {engine.reach} of "
                f"{self.k}. Raise {name}.",
            )
        causes = [engine.diagnostic] if engine.diagnostic else []
        if not self._is_accurate() and self._futile_bias:
            causes.append(futility_warning(self.epsilon, *self._error_and_bias()))
        elif not self._is_accurate():
            stalled = engine.rounds >= self._usual_rounds + _SPARE_ROUNDS
            limit = f"{engine.rounds} rounds did not" if stalled else f"{budget} is too few to"
            causes.append(f"{self._describe_error()} {limit} reach ε = {self.epsilon:g}.")
            causes += self._obstacles()
        return tuple(causes)

    def _cautions(self, noise_bias: float) -> tuple[str, ...]:
        """What noise has done to a result, even one that has converged."""
        if self._family.sandwiches or not self.engine.setting.mitigate:
            return bias_warnings(noise_bias)
        uncorrected = (
            f"The method {self._family.name!r} cannot tell the loss to noise from a small "
            "amplitude, so moduli are those of the noisy circuit. If they are near 0, the signal "
            "may be below the noise floor."
        )
        return uncorrected, *bias_warnings(noise_bias)

    def _obstacles(self) -> list[str]:
        """What in the amplitudes themselves makes the phase costly."""
        engine = self.engine
        moduli = abs(engine.series()[0])
        moduli[engine.prefixes() < 0] = 1  # those that are not held are no obstacle
        if engine.candidates.max_layers == 0 or self.k < 2:
            return []
        if moduli[1 : engine.candidates.max_leaf + 1].max() < 0.05 and engine.fit.model.first == 1:
            return [
                f"|z_1| is only about {moduli[1]:.1g}, and every later phase rests on its phase. "
                "Use a shorter step, or a larger max_leaf."
            ]
        if moduli[: self.k].min() < 0.01:
            return [
                f"The way to z_{self.k} crosses a valley where |z_m| is below 0.01, from "
                f"m = {np.argmax(moduli < 0.01)}. More layers or a larger max_leaf may help."
            ]
        return []
