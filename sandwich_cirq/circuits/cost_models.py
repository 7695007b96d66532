"""Cost models, read off the pieces from which a problem's circuits are joined."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from sandwich_cirq.circuits.build import Compiler, compiler_for
from sandwich_cirq.circuits.piece import Piece, join
from sandwich_cirq.circuits.reference import ladder
from sandwich_cirq.circuits.steps import Layout
from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import CostModel
from sandwich_cirq.problem import Problem
from sandwich_cirq.problem.reference import find_reference, has_reference, is_quick_to_search

if TYPE_CHECKING:
    from sandwich_cirq.circuits.graph.coupling import Coupling

Size = Callable[[Piece], float]
StepBound = Callable[[Layout], tuple[float, float]]


def depth_model(problem: Problem, coupling: Coupling | None = None) -> CostModel:
    """An upper bound on the two-qubit depth of each test."""
    return _cost_model(
        compiler_for(problem, coupling), lambda piece: piece.depth, lambda layout: layout.step_depth
    )


def cz_model(problem: Problem) -> CostModel:
    """An upper bound on the CZ count of each test."""
    return additive_model(problem, lambda piece: len(piece.pairs))


def additive_model(problem: Problem, size: Size, coupling: Coupling | None = None) -> CostModel:
    """The cost model of anything that is a sum over gates."""

    def step_bound(layout: Layout) -> tuple[float, float]:
        if not problem.repeated:
            return max(size(layout.step(index)) for index in range(len(problem.steps))), 0
        head, core, rest = map(size, layout.repeats)
        return core, max(0, max(head + rest, size(layout.step(0))) - core)

    return _cost_model(compiler_for(problem, coupling), size, step_bound)


def _cost_model(compiler: Compiler, size: Size, step_bound: StepBound) -> CostModel:
    """`step_bound` gives a and b such that m steps in a row take at most a m + b."""
    problem, plain, layered = compiler.problem, compiler.plain, compiler.layered
    (step, margin), (layered_step, layered_margin) = step_bound(plain), step_bound(layered)
    base = 2 * size(plain.preparation) + 2 * margin  # an echo has two runs of steps
    layered_base = 2 * size(layered.preparation) + layered_margin
    is_known = is_quick_to_search(problem) and has_reference(problem)
    spread = size(ladder(plain, find_reference(problem).ones)) if is_known else 0
    if not plain.has_ancilla:  # a test that needs one is refused when it is built
        return CostModel(base=base, step=step, controlled_step=step, ladder=spread)
    indices: Sequence[int] = range(1 if problem.repeated else len(problem.steps))
    ends = {0} | {plain.sweep(index, 0).end for index in indices}
    try:
        reversal = sum(map(size, compiler.reversers)) + max(0, size(compiler.half_step) - step)
    except InputError:
        reversal = 0
    return CostModel(
        base=base,
        step=max(step, layered_step),
        layer=size(join(layered.layer(1))) + layered_margin + max(0, layered_base - base),
        control=2 * size(plain.head) if problem.repeated else 0,
        controlled_step=max(size(plain.sweep(i, end).piece) for i in indices for end in ends),
        reversal=reversal,
        ladder=spread,
    )
