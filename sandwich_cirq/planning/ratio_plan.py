"""All that a mean fixes before its first shot, and the task and the options of each part."""

import dataclasses
import functools
import math

import msgspec
import numpy as np

from sandwich_cirq.backend.adapter import adapt_backend
from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import seed_for
from sandwich_cirq.formulas.product import ChosenFormula
from sandwich_cirq.inference.ratio import RatioReader
from sandwich_cirq.options import AUTO, Options
from sandwich_cirq.planning import auto
from sandwich_cirq.planning.forecast import Forecaster
from sandwich_cirq.planning.ratios import Mean, typical_part
from sandwich_cirq.problem import Problem
from sandwich_cirq.problem.formula import with_formula
from sandwich_cirq.questions.filtered import Aim
from sandwich_cirq.storage.problem_json import difference, encode_problem
from sandwich_cirq.storage.ratio_directory import FORMAT, FORMAT_VERSION, RatioHeader
from sandwich_cirq.task import Task
from sandwich_cirq.tuning.ratios import LOOSEST_SERIES, PILOT_FACTOR, SHOTS_SHARE


class RatioPlan:
    """The states, the formula and the method.

    Args:
        stored: What an earlier call has fixed, which then stands.

    Attributes:
        problems: Of the parts.
    """

    def __init__(
        self, mean: Mean, asked: Options, backend: object, stored: RatioHeader | None = None
    ) -> None:
        if asked.plan_from or asked.tree:
            raise InputError("A mean plans its own series. Leave out plan_from and tree.")
        if stored and asked.seed is None:
            asked = dataclasses.replace(asked, seed=stored.seed)
        self._defaults = adapt_backend(backend, mean.problem).defaults
        settled = asked.settled(self._defaults)
        assert settled.seed is not None
        self._mean, self._backend, self._stored, self._seed = mean, backend, stored, settled.seed
        self._asked = dataclasses.replace(asked, seed=settled.seed, max_shots=settled.max_shots)
        noisy = bool(settled.mitigate)
        if stored:
            self._refuse_another(stored)
        self.reader = RatioReader(stored.ratio if stored else mean.ratio(self._seed, noisy=noisy))
        self._formula = stored and stored.formula and ChosenFormula(*stored.formula)
        if not stored:
            self._formula = mean.formula(self.reader, noisy=noisy)
        self.problems: list[Problem] = [
            with_formula(x, self._formula) if self._formula else x
            for x in mean.problems(self.reader.ratio, noisy=noisy)
        ]
        self._variance, self._first = self.reader.plan(SHOTS_SHARE * mean.epsilon, None)

    def header(self, *, is_curve: bool) -> RatioHeader:
        """For method="auto" it holds the method that is best for the typical part."""
        mean, choice = self._mean, {}
        if self._stored:
            return msgspec.structs.replace(self._stored, epsilon=mean.epsilon, is_curve=is_curve)
        notes = mean.notes + (mean.problem.notes if mean.beta is None else mean.hamiltonian.notes)
        if self._asked.method == AUTO and self.reader.shares.any():
            problem, task, options, aim = self.typical
            adapted = adapt_backend(self._backend, problem)
            settled = options.settled(self._defaults)
            problem = problem.with_layout(options.layout)
            chosen = auto.first_choice(Forecaster(problem, task, settled, adapted, pose=aim.pose))
            choice = {**chosen.options, "cost": settled.cost}
            notes += (f"For a typical state, {chosen.reason}",) * bool(chosen.reason)
        return RatioHeader(
            format=FORMAT,
            format_version=FORMAT_VERSION,
            seed=self._seed,
            epsilon=mean.epsilon,
            observable=mean.terms and tuple(map(tuple, mean.terms)),  # type: ignore[arg-type]
            is_curve=is_curve,
            ratio=self.reader.ratio,
            formula=(self._formula.order, self._formula.substeps) if self._formula else None,
            choice=choice,
            notes=notes,
            problem=self._encoded,
        )

    @property
    def typical(self) -> tuple[Problem, Task, Options, Aim]:
        """A part whose cost, over its share, is about that of the whole."""
        index, aim = typical_part(self.reader), Aim(np.zeros(0))
        aim.take(self._first.rows[index], self._variance / self.reader.shares[index])
        return self.problems[index], self.task(index), self.options(index), aim

    def task(self, index: int) -> Task:
        """Its accuracy is that of the first round, which may be the last."""
        error = math.sqrt(2 * self._variance / self.reader.shares[index])
        error *= 1.0 if self._asked.max_rounds == 1 else PILOT_FACTOR
        if most := self._asked.max_shots:  # a value that is read directly takes 4 / error² shots
            least = math.sqrt(4 * self.reader.ratio.k / (most * self.reader.shares[index]))
            error = max(error, least * (1.05 if self._asked.max_rounds == 1 else PILOT_FACTOR))
        return Task("series", min(error, LOOSEST_SERIES), self.reader.ratio.k)

    def options(self, index: int) -> Options:
        """With its share of the shots and of the circuits. All parts share each round."""
        asked, shares = self._asked, self.reader.shares
        count, circuits = int(np.count_nonzero(shares)), asked.max_circuits
        for name, budget in (("max_shots", asked.max_shots), ("max_circuits", circuits)):
            if budget and budget < count:
                raise InputError(f"{name} is {budget}, for {count} series. Allow far more.")
        shots = 1 + ((asked.max_shots or count) - count) * int(1e9 * shares[index]) // 10**9
        return dataclasses.replace(
            asked,
            seed=seed_for(self._seed, "part", index) % 2**31,
            max_shots=int(shots),
            max_circuits=circuits and int(circuits // count),
        )

    @functools.cached_property
    def _encoded(self) -> dict:
        """Without what a mean does not use: the time step, and for a temperature the state."""
        problem = self._mean.problem.with_dt(1.0).with_order("exact")
        return encode_problem(problem if self._mean.beta is None else problem.with_state("0"))

    def _refuse_another(self, stored: RatioHeader) -> None:
        mean, cause = self._mean, difference(stored.problem, self._encoded)
        for name in ("beta", "energies", "width"):
            if getattr(stored.ratio, name) != getattr(mean, name):
                cause = f"its {name} is {getattr(stored.ratio, name)}, not {getattr(mean, name)}"
        if stored.observable != mean.terms:
            cause = "its observable is another"
        if stored.seed != self._seed:
            cause = f"its seed is {stored.seed}, not {self._seed}"
        if cause:
            raise InputError(f"The run directory holds another mean: {cause}. Use another one.")
