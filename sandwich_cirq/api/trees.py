"""`plan_tree`, for amplitudes in any of their forms."""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import NDArray

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, whole_number
from sandwich_cirq.methods.tree.planner import plan_from_amplitudes
from sandwich_cirq.problem import Problem
from sandwich_cirq.results import SeriesResult
from sandwich_cirq.results.tree_plan import TreePlan

_SIMULATION_ERROR = 1e-3  # of each amplitude; a tree through smaller ones is hopeless in any case


def plan_tree(
    amplitudes: Problem | SeriesResult | Sequence[complex] | Mapping[int, complex] | NDArray[Any],
    k: int | None = None,
    *,
    objective: str = "cost",
    max_leaf: int = 1,
) -> TreePlan:
    """Finds the best sum tree for the phase of z_k, in time O(k²).

    Args:
        amplitudes: `amplitudes[m]` is z_m, or only its modulus. A mapping may leave out values,
            which then cannot be nodes. Or a measured or simulated series; or a problem with one
            repeated step, which is then simulated.
        k: By default, the last one given.
        objective: "cost" for the fewest applications of U; "s_min" for the cheapest among the
            trees with the largest s_min.
        max_leaf: The largest value that a Hadamard test may measure.

    Examples:
        >>> sw.plan_tree([1, 0.9, 0.6, 0.01, 0.7]).s_min  # the tree avoids z_3
        0.6
        >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(4, h=2.0), "+", dt=0.1)
        >>> sorted(sw.plan_tree(problem, 8).graph)
        [1, 2, 4, 8]
    """
    known: object = amplitudes
    if isinstance(amplitudes, Problem):
        known = _simulated(amplitudes, whole_number("k", k, 0, limits.MAX_K))
    elif hasattr(amplitudes, "errors"):
        known = amplitudes.values  # type: ignore[union-attr]
    return plan_from_amplitudes(known, k, objective, max_leaf)


def _simulated(problem: Problem, k: int) -> list[complex]:
    from sandwich_cirq.classical.series_source import simulated_series

    if not problem.repeated:
        raise InputError(
            "plan_tree is for one repeated step. For different ones, run sandwich plan."
        )
    problem.step()
    return simulated_series(problem, k, _SIMULATION_ERROR)
