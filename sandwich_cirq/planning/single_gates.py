"""control="gate": U^k as a product of its gates, which the sequential method adds one by one.

References:
    arXiv:2506.18765, the Sequential Hadamard test.
"""

import copy
import dataclasses
from dataclasses import dataclass

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import CostModel
from sandwich_cirq.problem import Problem, Step
from sandwich_cirq.task import Task


@dataclass(frozen=True)
class SingleGates:
    """A problem whose steps are the gates of the first k steps of `whole`, and its task."""

    whole: Problem
    k: int
    problem: Problem
    task: Task

    @classmethod
    def of(cls, whole: Problem, task: Task) -> "SingleGates":
        from sandwich_cirq.circuits.ordering import schedule, simplify

        if task.kind != "amplitude" or not task.k:
            raise InputError(f'control="gate" gives one amplitude, not {task}. Leave it out.')
        steps = [whole.gate_step(index) for index in range(task.k)]
        size = sum(len(step.operations) for step in steps)
        gates = (
            simplify([x for step in steps for x in step.operations]) if size <= limits.MAX_K else []
        )
        if size > limits.MAX_K or len(gates) > limits.MAX_FITTED_SPANS:
            raise InputError(
                f'control="gate" fits an amplitude for each of {len(gates) or size:,} gates, and '
                f"a fit holds {limits.MAX_FITTED_SPANS:,}. Use a smaller k, or leave it out."
            )
        problem, gates = copy.copy(whole), schedule(gates)
        first = Step(tuple(gates[:1]), sum(step.phase for step in steps))
        problem.steps, problem.repeated = (first, *(Step((gate,)) for gate in gates[1:])), False
        problem.hamiltonian = problem.order = None
        return cls(whole, task.k, problem, dataclasses.replace(task, k=len(problem.steps)))

    def share(self, model: CostModel) -> CostModel:
        """From the model of whole steps. One of single gates would miss that they overlap."""
        share = self.k / len(self.problem.steps)
        return CostModel(
            base=model.base + model.step,
            step=share * model.step,
            controlled_step=min(1.0, 2 * share) * model.controlled_step,
        )

    @property
    def note(self) -> str:
        count = len(self.problem.steps)
        return f"Each of {count:,} gates was controlled in turn, and counts as an application."
