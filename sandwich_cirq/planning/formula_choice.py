"""The order of the product formula for an energy, and the time step that a forecast assumes."""

from typing import Literal

from sandwich_cirq.problem import Problem
from sandwich_cirq.questions.energy.posing import formula_frequency

# The precision, as a share of Σ|c| over the terms that flip a site, below which order 4 takes fewer
# gates. At order 2 a level moves by about a hundredth of that sum times (ω dt)², and a step of
# order 4 has five times the gates. benchmarks/formula_order.py shows both orders.
_FOURTH_ORDER_BELOW = 1e-6


def best_order(problem: Problem, precision: float, *, noisy: bool) -> Literal[2, 4]:
    """2 or 4. Under noise it is the gates of a whole circuit that are limited, which favours 2."""
    assert problem.hamiltonian is not None
    flipping = (x for x in problem.hamiltonian.terms if set(x.letters) - {"Z"})
    size = sum(abs(term.coefficient) for term in flipping)
    return 2 if noisy or precision >= _FOURTH_ORDER_BELOW * size else 4


def typical_step(problem: Problem) -> float:
    """Between the coarsest and the finest that an energy of this problem will use."""
    assert problem.hamiltonian is not None
    largest = max((abs(x.coefficient) for x in problem.hamiltonian.terms if x.sites), default=0.0)
    return 1 / (formula_frequency(problem.hamiltonian) or largest or 1.0)
