"""The product formula, and the number of its steps, that answer for exp(−iHt) at the least cost.

A shot costs its depth d. A bias b leaves the shots an error of √(ε² − b²), and e expected errors
in a circuit take e^{2e} times as many. So the least of d e^{2e} / (ε² − b²) is looked for.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

from sandwich_cirq import limits
from sandwich_cirq.circuits.gates import cz_needed
from sandwich_cirq.circuits.ordering import simplify
from sandwich_cirq.classical.trotter_bias import BiasSimulation
from sandwich_cirq.errors import InputError
from sandwich_cirq.formulas.product import SCHEMES, ChosenFormula, Order, product_formula
from sandwich_cirq.hamiltonians.energy_range import moments
from sandwich_cirq.hamiltonians.frequency import formula_frequency
from sandwich_cirq.problem import Hamiltonian, Problem, Step
from sandwich_cirq.problem.formula import evolution_of, with_formula
from sandwich_cirq.task import Task
from sandwich_cirq.tuning.driver import (
    CZ_ERROR,
    FEWEST_STEPS,
    MOST_TROTTER_SHARE,
    SITES_READ_TOGETHER,
)

_PLAIN: tuple[Order, ...] = (2, "omelyan2", "blanes_moan", "omelyan4", 4)
_IN_FIELD_FRAME: tuple[Order, ...] = ("thrift", "thrift4")
# Limits on classical time: the simulations of one formula, those among them that may tell nothing,
# and the factor by which its steps grow from one to the next.
_MOST_TRIES, _MOST_UNKNOWN, _MOST_GROWTH = 8, 3, 8
# ε is asked of a phase. The logarithm of the modulus may be off by this many times as much.
_MODULUS_ALLOWANCE = 3.0

Bias = Callable[[Order, int], float]
"""In the measure of ε, for a formula and how often it is applied; infinite where it is unknown."""


def choose_steps(problem: Problem, task: Task, time: float, *, noisy: bool) -> tuple[Problem, int]:
    """For an evolution of this length. The task's k is the fewest steps that will do."""
    assert task.k
    simulation = bias_simulation(task)

    def bias(order: Order, k: int) -> float:
        return _size(simulation, with_formula(problem, ChosenFormula(order), time / k), k)

    order, k, error = _cheapest(problem, task.accuracy, bias, task.k, 1, noisy=noisy)
    return with_formula(problem, ChosenFormula(order, 1, error), time / k), k


def choose_substeps(
    problem: Problem, epsilon: float, parts: Sequence[tuple[Problem, Task]], *, noisy: bool
) -> ChosenFormula:
    """For steps of a given length, which several runs may share. Their biases may add up."""
    simulations = [bias_simulation(task) for _, task in parts]

    def bias(order: Order, substeps: int) -> float:
        chosen = ChosenFormula(order, substeps)
        return epsilon * sum(
            _size(simulation, with_formula(part, chosen), task.k or 0) / task.accuracy
            for simulation, (part, task) in zip(simulations, parts, strict=True)
        )

    k = max((task.k or 1 for _, task in parts), default=1)
    return ChosenFormula(*_cheapest(problem, epsilon, bias, 1, k, noisy=noisy))


def bias_simulation(task: Task) -> BiasSimulation:
    """For a chosen formula. The answer rests on its bias, which is therefore worth more time."""
    return BiasSimulation(
        series=task.kind == "series",
        accuracy=task.accuracy,
        effort=8.0,
        negligible=task.accuracy / 10,
    )


def fewest_steps(problem: Problem, time: float, max_leaf: int) -> int:
    """So that a leaf is a small part of the evolution, and its amplitude does not vanish.

    A state whose energy spreads by σ keeps |z| ≈ exp(−σ²t²/2).
    """
    assert problem.hamiltonian is not None
    known = moments(problem.hamiltonian, problem.state_name)
    sizes = (term.coefficient for term in problem.hamiltonian.terms if term.sites)
    spread = (known[1] if known else math.hypot(*sizes)) * math.sqrt(_share_read(problem))
    return max(FEWEST_STEPS, 2 * max_leaf, math.ceil(min(spread * abs(time), limits.MAX_K)))


def typical_step(problem: Problem) -> float:
    """Between the coarsest and the finest that an energy of this problem will use."""
    assert problem.hamiltonian is not None
    largest = max((abs(x.coefficient) for x in problem.hamiltonian.terms if x.sites), default=0.0)
    return 1 / (formula_frequency(problem.hamiltonian) or largest or 1.0)


def _size(simulation: BiasSimulation, problem: Problem, k: int) -> float:
    if not k:
        return 0.0
    if (bias := simulation.of(problem, k)) is None:
        return math.inf
    size, error = simulation.size(bias, problem.n)
    if not simulation.series:
        size = max(size, abs(bias.logs[-1].real) / _MODULUS_ALLOWANCE)
    return size + error


def _cheapest(
    problem: Problem, epsilon: float, bias: Bias, least: int, steps: int, *, noisy: bool
) -> tuple[Order, int, float]:
    """The formula, how often it is applied in each of so many `steps`, and its bias."""
    hamiltonian = _hamiltonian(problem)
    # A CZ has two sites.
    errors_per_layer = noisy * CZ_ERROR * problem.n * _share_read(problem) / 2
    best, least_cost = None, math.inf
    for order in _candidates(problem, hamiltonian):
        depth = steps * step_depth(hamiltonian, order)

        def log_cost(count: int, size: float, depth: float = depth) -> float:
            if size > MOST_TROTTER_SHARE * epsilon:
                return math.inf
            layers = count * depth
            return math.log(layers / (1 - (size / epsilon) ** 2)) + 2 * errors_per_layer * layers

        most = limits.MAX_K if steps == 1 else _most_substeps(hamiltonian, order)
        count = least
        sizes: dict[int, float] = {}
        while count not in sizes and len(sizes) < _MOST_TRIES and log_cost(count, 0) < least_cost:
            size = sizes[count] = bias(order, count)
            if log_cost(count, size) < least_cost:
                best, least_cost = (order, count, size), log_cost(count, size)
            if sum(map(math.isinf, sizes.values())) >= _MOST_UNKNOWN:
                break
            counts = range(least, max(least, min(most, _MOST_GROWTH * count)) + 1)
            count = _next_count(counts, count, size, SCHEMES[order].power, log_cost)
    if best is None:
        raise InputError(
            f"No simulation within reach shows a product formula to be within {epsilon:g} of "
            "exp(−iHt) here. Give dt and an order, and measure the bias by a second run with twice "
            "the steps; or ask for a shorter time or a larger epsilon."
        )
    return best


def _next_count(
    counts: Sequence[int],
    tried: int,
    size: float,
    power: int,
    log_cost: Callable[[int, float], float],
) -> int:
    """The cheapest, if the bias falls by the formula's power from the one that was `tried`."""
    if math.isinf(size):
        return min(2 * tried, counts[-1])
    costs = {count: log_cost(count, size * (tried / count) ** power) for count in counts}
    return min(costs, key=costs.__getitem__) if min(costs.values()) < math.inf else counts[-1]


def step_depth(hamiltonian: Hamiltonian, order: Order) -> int:
    """The CZ that one more step adds on the busiest site, which the two-qubit depth follows."""
    largest = max((abs(x.coefficient) for x in hamiltonian.terms if x.sites), default=0.0)
    step = product_formula(hamiltonian, 0.37 / (largest or 1.0), order)  # a time like any other
    assert isinstance(step, Step)

    def loads(repeats: int) -> Counter[int]:
        found: Counter[int] = Counter()
        for op in simplify(step.operations * repeats):
            count = cz_needed(op.matrix) if len(op.sites) == 2 else 2 * (len(op.sites) > 2)
            found.update(dict.fromkeys(op.sites, count))
        return found

    return max((loads(2) - loads(1)).values(), default=1)


def _candidates(problem: Problem, hamiltonian: Hamiltonian) -> Iterable[Order]:
    """Order 2 is what a problem has where none was named, and leaves the choice free."""
    if problem.order not in (None, 2, "auto"):
        return [problem.order]
    return formulas_for(hamiltonian)


def formulas_for(hamiltonian: Hamiltonian) -> tuple[Order, ...]:
    """Those that are worth a try."""
    widths = {len(term.sites) for term in hamiltonian.terms if term.sites and term.coefficient}
    return (*_IN_FIELD_FRAME, *_PLAIN) if widths == {1, 2} else _PLAIN


def _hamiltonian(problem: Problem) -> Hamiltonian:
    """Of different steps, the one with the most terms stands for all."""
    known = [x.hamiltonian for step in problem.steps if (x := evolution_of(step))]
    return problem.hamiltonian or max(known, key=lambda each: len(each.terms))


def _most_substeps(hamiltonian: Hamiltonian, order: Order) -> int:
    return limits.MAX_OPERATIONS // max(1, len(SCHEMES[order].shares) * len(hamiltonian.terms))


def _share_read(problem: Problem) -> float:
    return min(1.0, SITES_READ_TOGETHER / problem.n)
