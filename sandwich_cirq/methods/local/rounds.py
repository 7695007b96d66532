"""The rounds of a local amplitude or series: moduli, first sandwiches, and the rest."""

import abc
import math
from collections.abc import Mapping

import numpy as np

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import Counts, Test
from sandwich_cirq.methods.local import diagnostics
from sandwich_cirq.methods.local.data import modulus_test
from sandwich_cirq.methods.local.design import Shots, at_least
from sandwich_cirq.methods.local.engine import LocalEngine, Proposal, Targets
from sandwich_cirq.methods.local.guess import GuessedData
from sandwich_cirq.methods.local.leaves import classical_amplitude
from sandwich_cirq.methods.local.planner import candidate_spans
from sandwich_cirq.methods.protocol import Request, Role, Setting, within_budget
from sandwich_cirq.methods.sum_tree import Span

LOOSEST = 0.2  # radians; a larger error says too little of the windows and the guards
USELESS_ERROR = 1.0  # radians; from here on a phase counts as unknown

# Bitstrings take memory, so a backend that names no limit gets these, unless the user names one.
_MOST_SHOTS, _MOST_BITS = 2 * 10**8, 25 * 10**9
# More of each costs shots. The first lowers the error of moduli, and the second the runs that
# give up. benchmarks/local_coverage.py shows both.
_SHARE_OF_MODULI, _LEAST_FOR_MODULI = 0.04, 20_000  # of a round's shots, and in shots
_MOST_ROUNDS = 12
_FEWEST_SHOTS = 20  # of a circuit in its first round; with fewer it is not worth running


class LocalRounds(abc.ABC):
    """What the local estimates of one amplitude and of a series share."""

    def __init__(self, spans: list[Span], epsilon: float, setting: Setting) -> None:
        self.spans, self.epsilon, self.setting = spans, epsilon, setting
        self.engine = LocalEngine(setting, spans)
        self._named_budget = setting.max_shots != limits.DEFAULT_SHOTS
        self._budget = setting.max_shots
        if not self._named_budget:
            self._budget = min(_MOST_SHOTS, _MOST_BITS // setting.n)
        self._simulated = all(classical_amplitude(setting, span) for span in spans)
        deepest, models = modulus_test(spans[-1], self.engine.data.scales[-1]), setting.cost_models
        if not (self._simulated or models.fits(deepest)):
            raise InputError(
                f"The method 'local' needs {deepest}, of two-qubit depth "
                f"{models.depth.of(deepest):,.0f}, above max_depth = {models.max_depth:,.0f}. "
                "Raise max_depth, or lower k."
            )
        self._step: Request | str | None = None
        self._planned = False

    @abc.abstractmethod
    def _targets(self, spans: list[Span]) -> Targets:
        """For those of the spans that valid splits reach."""

    def absorb(self, counts: Mapping[Test, Counts], role: Role = Role()) -> None:
        self.engine.absorb(counts)
        self._planned = False

    def propose(self) -> Request | None:
        step = self._next()
        return step if isinstance(step, Request) else None

    def causes(self, accurate: bool) -> tuple[str, ...]:
        """Why the result has not converged; nothing if it has."""
        readings, step = self.engine.readings, self._next()
        if self._simulated:
            return ()
        causes = diagnostics.contradictions(readings)
        lost = [span for span in self.spans if span not in readings.plan]
        if lost and not self.engine.pilot(self.spans):
            causes.append(diagnostics.why_no_split(readings, lost[0]))
        if not accurate or readings.unchecked(self.spans):
            causes += [step] if isinstance(step, str) else []
            causes += diagnostics.limits_of(readings, self.spans, self.epsilon)
            if not causes:
                causes.append("More shots are needed.")
        return tuple(causes)

    def _next(self) -> Request | str | None:
        """The next round; or why there is none though one is needed; or None."""
        if not self._planned:
            self._step, self._planned = None if self._simulated else self._plan(), True
        return self._step

    def _plan(self) -> Request | str | None:
        engine, left = self.engine, self._budget - self.engine.spent
        rounds = self.setting.max_rounds - engine.rounds
        if rounds <= 0:
            return f"All of max_rounds = {self.setting.max_rounds} is spent. Allow more."
        if pilot := engine.pilot(self.spans):
            if rounds == 1 and not engine.rounds:
                return self._only_round(pilot)
            return self._first(pilot, left // 5, "moduli")
        if diagnostics.contradictions(engine.readings):
            return None
        reached = [span for span in self.spans if span in engine.readings.plan]
        targets = self._targets(reached)
        opening = self._opening(engine, targets, last=rounds == 1) if reached else None
        proposal = opening or (engine.design(targets) if reached else None)
        if proposal is None:
            moduli = self._moduli({})
            worthwhile = engine.rounds < 3 and left > 10 * sum(moduli.values()) > _LEAST_FOR_MODULI
            return Request(within_budget(moduli, left), purpose="moduli") if worthwhile else None
        shortfall = (
            f"ε = {self.epsilon:g} needs about {engine.spent + proposal.needed:.0e} shots, and "
            f"max_shots is {self._budget:,}. Raise it, or ε, or use fewer steps."
        )
        best = min(self.epsilon, LOOSEST) * math.sqrt(proposal.needed / max(left, 1))
        if proposal.needed > left and (not self._named_budget or best > USELESS_ERROR):
            return shortfall
        if engine.rounds >= _MOST_ROUNDS:
            return f"{engine.rounds} rounds did not reach ε = {self.epsilon:g}."
        shots = proposal.shots
        if opening and rounds == 1:  # the splits that are open already get no later round either
            known = [span for span in engine.readings.fit.spans if span in reached]
            design = engine.design(self._targets(known)) if known else None
            shots = at_least(shots, design.shots if design else {})
        shots = at_least(shots, self._moduli(shots))
        if opening:
            return self._first(shots, left // 3 if rounds > 1 else left, "first sandwiches")
        if left < min(sum(shots.values()), self._budget / 50):
            return shortfall
        return Request(within_budget(shots, left))

    def _opening(self, engine: LocalEngine, targets: Targets, *, last: bool) -> Proposal | None:
        opening = engine.opening(targets, last=last)
        if opening and self._lacking_circuits(opening.shots):
            return engine.opening(targets, last=last, frugal=True)
        return opening

    def _only_round(self, pilot: Shots) -> Request | str:
        """The moduli and the sandwiches at once, on the tree of halves."""
        halves = candidate_spans(self.spans, repeated=self.setting.repeated, few=True)
        guess = LocalEngine(self.setting, self.spans, GuessedData(self.setting, halves))
        reached = [span for span in self.spans if span in guess.readings.plan]
        rows = np.eye(len(reached)) / min(self.epsilon, LOOSEST)
        opening = self._opening(guess, Targets(reached, rows, 0 * rows), last=True)
        return self._first(at_least(pilot, opening.shots if opening else {}), self._budget, "round")

    def _lacking_circuits(self, shots: Shots) -> int:
        """How many more than `max_circuits` this round would take."""
        return max(0, len(self.engine.data.counts | shots) - self.setting.max_circuits)

    def _moduli(self, round_: Shots) -> Shots:
        most = max(_LEAST_FOR_MODULI, _SHARE_OF_MODULI * sum(round_.values()))
        shots = self.engine.moduli(self.spans, 0.9 * min(self.epsilon, LOOSEST), most)
        if self._lacking_circuits(round_ | shots):
            return {test: x for test, x in shots.items() if self.engine.data.shots(test)}
        return shots

    def _first(self, shots: Shots, allowed: int, purpose: str) -> Request | str:
        """A round of which every circuit is needed, however few its shots."""
        if lacking := self._lacking_circuits(shots):
            most = self.setting.max_circuits
            return f"max_circuits = {most:,} is {lacking:,} too few for the {purpose}. Raise it."
        spare = allowed - _FEWEST_SHOTS * len(shots)
        if spare < 0:
            return f"max_shots = {self._budget:,} is too few for the {purpose}. Raise it."
        more = within_budget({test: max(0, x - _FEWEST_SHOTS) for test, x in shots.items()}, spare)
        return Request({test: _FEWEST_SHOTS + more.get(test, 0) for test in shots}, purpose=purpose)
