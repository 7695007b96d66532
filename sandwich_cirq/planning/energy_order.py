"""The product formula whose levels extrapolate to an energy of H in the fewest gates.

A level's bias is C dt^p. The longest step is then the one at which the extrapolation leaves no more
of it than the precision allows. Where that limits the step, the precision is fine, and evolutions
have as many steps as a series may. The shots then go as 1/dt², and the gates as the depth over dt².
"""

import math

from sandwich_cirq.classical.trotter_bias import BiasSimulation
from sandwich_cirq.formulas.product import SCHEMES, ChosenFormula, Order
from sandwich_cirq.planning.formula_choice import formulas_for, step_depth
from sandwich_cirq.problem import Problem
from sandwich_cirq.problem.formula import with_formula
from sandwich_cirq.questions.energy.facts import ERRORS_IN_PRECISION
from sandwich_cirq.questions.energy.posing import level_formula
from sandwich_cirq.questions.energy.step_choice import REMAINDER_SHARE
from sandwich_cirq.tuning.energy import FIRST_RATIO, LONGEST_STEP

_STEPS = 8  # of the simulation that gives C: two periods of the fastest term


def energy_order(problem: Problem, precision: float, *, noisy: bool) -> Order:
    """Under noise it is the gates of a whole circuit that are limited, which favours order 2."""
    hamiltonian = problem.hamiltonian
    assert hamiltonian is not None
    if noisy or not level_formula(hamiltonian, 2).powers:
        return 2
    allowed = REMAINDER_SHARE * precision / ERRORS_IN_PRECISION
    simulation = BiasSimulation(series=True, accuracy=precision)

    def gates(order: Order) -> tuple[float, bool]:
        """Up to a factor, and whether it is the bias that limits the step."""
        formula = level_formula(hamiltonian, order)
        coarse = LONGEST_STEP / formula.frequency
        bias = simulation.of(with_formula(problem, ChosenFormula(order), coarse), _STEPS)
        if bias is None:
            return math.inf, False
        # The phase of ψ drifts at the mean bias of its levels, as long as z is far from 0.
        weights = (abs(math.e**bias.circuit) ** 2)[1:]
        drift = weights @ abs(bias.logs[1:]) / (weights @ range(1, _STEPS + 1)) / coarse
        power = formula.powers[0]
        excess = float(drift) * FIRST_RATIO**-power * formula.next_order(coarse) / allowed
        dt = coarse / FIRST_RATIO / max(1.0, excess) ** (1 / (power + 2))
        return step_depth(hamiltonian, order) / dt**2, excess > 1

    least, is_limited = gates(2)
    if not is_limited:
        return 2
    costs = {x: gates(x)[0] for x in formulas_for(hamiltonian) if SCHEMES[x].power == 4}
    best = min(costs, key=costs.__getitem__)
    return best if costs[best] < least else 2
