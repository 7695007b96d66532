"""What a simulation takes, in about nanoseconds. It is counted, so no answer rests on a clock."""

import itertools
import math
from collections.abc import Iterable

import numpy as np

from sandwich_cirq.problem import Evolution, Problem, Step

_SETUP, _COMPILED, _CALL = 5e5, 3e4, 5e3  # for a problem, an operation, and a pass over a state
_UPDATE = 1e5  # of two sites of an MPS of a small bond


def state_vector_work(problem: Problem, k: int) -> float:
    """For z_0 … z_k."""
    size, work = 2.0 ** min(problem.n, 100), _SETUP
    for step, repeats in _steps(problem, k):
        if isinstance(step, Step):
            work += len(step.operations) * (_COMPILED + repeats * size / 2) + repeats * _CALL
        else:
            terms = step.hamiltonian.terms
            reach = abs(step.time) * sum(abs(x.coefficient) for x in terms if x.sites)
            work += repeats * chebyshev_terms(reach) * (len(terms) * size + _CALL)
    return work


def mps_work(steps: Iterable[Step | Evolution]) -> float:
    """For each step once. A gate takes an update for each bond of the line that it spans."""
    spans = 0
    for step in steps:
        if isinstance(step, Evolution):
            return math.inf
        spans += sum(max(sites) - min(sites) for sites, _ in itertools.groupby(_supports(step)))
    return _UPDATE * spans


def widest_cut(problem: Problem) -> int:
    """The most pairs of sites that the first step joins across one bond of the line."""
    step, changes = problem.step(0), np.zeros(problem.n, int)
    pairs = {(min(x), max(x)) for x in _supports(step)} if isinstance(step, Step) else set()
    for first, last in pairs:
        changes[[first, last]] += 1, -1
    return int(changes.cumsum().max())


def _supports(step: Step) -> list[tuple[int, ...]]:
    return [op.sites for op in step.operations if len(op.sites) > 1]


def _steps(problem: Problem, k: int) -> list[tuple[Step | Evolution, int]]:
    return [(problem.step(0), k)] if problem.repeated else [(x, 1) for x in problem.steps[:k]]


def chebyshev_terms(reach: float) -> float:
    """For exp(−iHt) to the last digits, where |H t| is at most `reach`."""
    return reach + 8 * reach ** (1 / 3) + 8
