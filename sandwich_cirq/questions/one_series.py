"""A question that one series of known length answers."""

import abc
from collections.abc import Mapping

import numpy as np

from sandwich_cirq.experiments import Counts, Test
from sandwich_cirq.experiments.roles import Role
from sandwich_cirq.inference.estimate import Estimate, Functionals
from sandwich_cirq.inference.noise.bias import NoiseBias, bias_diagnostics, leaf_diagnostics
from sandwich_cirq.inference.noise.extrapolation import NoiseCorrection
from sandwich_cirq.methods.no_steps import NoSteps
from sandwich_cirq.methods.protocol import Allowance, Design, Estimator, Wanted
from sandwich_cirq.questions.protocol import (
    Answers,
    Apparatus,
    Corrections,
    Demand,
    Question,
    ResultT,
    Stop,
    longest_pilot,
)
from sandwich_cirq.results.base import with_diagnostics
from sandwich_cirq.results.diagnostics import Diagnostic, failure

SHARE_OF_SHOTS = 0.99
"""Of ε, on a simulator that truncates. It costs 2% more shots, and leaves ε/7 for truncation."""


class OneSeriesQuestion(Question[ResultT]):
    """A subclass says which functionals of the values it reports, and makes its result.

    Attributes:
        epsilon: The error that shots may leave in each functional.
        is_relative: Whether that is an error of ln z, and not of z.
    """

    series: Estimator
    is_relative = False

    def __init__(self, apparatus: Apparatus, stride: int, count: int, epsilon: float) -> None:
        self.epsilon = epsilon * (SHARE_OF_SHOTS if apparatus.is_truncating else 1.0)
        wanted = Wanted(stride, count, self.epsilon, relative=self.is_relative)
        make = apparatus.method.estimator if wanted.k else NoSteps
        self.series, self._budget = make(apparatus.setting(None), wanted), apparatus.budget

    @abc.abstractmethod
    def functionals(self, estimate: Estimate) -> Functionals:
        """The quantities of the result, to first order, as far as their values are known."""

    @abc.abstractmethod
    def report(self, estimate: Estimate, noise: NoiseCorrection) -> ResultT:
        """The result, as converged. `noise` is that of the `answers`."""

    def targets(self, estimate: Estimate) -> Functionals:
        """What must reach a variance of 1."""
        return self.functionals(estimate).over(self.epsilon)

    def describe_error(self, estimate: Estimate) -> str:
        """A sentence on how far a run has come that fell short."""
        errors = np.sqrt(estimate.variances(self.functionals(estimate)))
        return f"The error is {errors.max():.2g}." if len(errors) else "Nothing is known yet."

    def judged_bias(self, estimate: Estimate, bias: NoiseBias) -> float:
        """The bias that decides whether noise has spoilt the result."""
        return float(bias.total[: len(self.functionals(estimate))].max(initial=0.0))

    @property
    def steps(self) -> int:
        return self.series.wanted.k

    def absorb(self, counts: Mapping[Test, Counts], role: Role, *, last: bool) -> None:
        self.series.absorb(counts, role.name, last=last)

    def demand(self, allowance: Allowance) -> Demand | None:
        """A series that lacks the circuits for all its values gets its first ones."""
        series, budget = self.series, self._budget
        if series.is_lost:
            return None

        def fits(pilot: Design) -> bool:
            return budget.new_circuits(pilot.shots) <= budget.circuits

        count = series.wanted.count or 0
        reach, pilot = longest_pilot(series, count, allowance, fits)
        goal = min(self.epsilon, series.estimate.linear_limit)
        targets = self.targets(series.estimate)
        if not pilot and len(targets) and (design := series.design(targets, allowance)):
            return Demand(series=series, design=design, goal=goal)
        if not pilot and reach < count:
            pilot = series.pilot(count, allowance)
        return Demand(series=series, design=pilot, is_pilot=True, goal=goal) if pilot else None

    def aside(self, estimate: Estimate) -> Functionals | None:
        """See `Answers`."""
        return None

    def answers(self) -> list[Answers]:
        estimate = self.series.estimate
        answers = Answers(
            self.series, self.functionals(estimate), self.epsilon, self.aside(estimate)
        )
        return [answers] if len(answers.functionals) else []

    def result(self, stop: Stop | None, corrections: Corrections) -> ResultT:
        estimate, found = self.series.estimate, self.series.diagnostics()
        functionals = self.functionals(estimate)
        noise = corrections.get(None) or NoiseCorrection(
            np.zeros(len(functionals.groups)), NoiseBias(np.zeros(len(functionals)))
        )
        error = float(np.sqrt(estimate.variances(functionals)).max(initial=0.0))
        has_failed = any(x.severity == "failure" for x in found)
        if not self._is_accurate(estimate) or (has_failed and stop):
            found += self._shortfall(estimate, stop, is_explained=has_failed)
        if not self.series.is_lost:
            found += bias_diagnostics(self.judged_bias(estimate, noise.bias))
        found += leaf_diagnostics(float(np.max(noise.bias.leaves, initial=0.0)), error)
        return with_diagnostics(self.report(estimate, noise), [*found, *noise.diagnostics])

    def _is_accurate(self, estimate: Estimate) -> bool:
        variances = estimate.variances(self.targets(estimate))
        return bool(estimate.known.all() and (variances <= 1).all())

    def _shortfall(
        self, estimate: Estimate, stop: Stop | None, *, is_explained: bool
    ) -> list[Diagnostic]:
        if stop is None and is_explained:
            return []
        code, cause = stop or Stop("method_limit", "More shots would not help.")
        sentences = self.describe_error(estimate), cause, self.series.obstacle()
        return [failure(code, " ".join(filter(None, sentences)))]
