import cirq
import numpy as np
import pytest

import sandwich_cirq as sw
from oracles import dense_step, dense_terms
from sandwich_cirq.problem import Hamiltonian
from sandwich_cirq.questions.energy.posing import level_formula

REAL = sw.models.ising(4, h=1.5, g=0.4)
COMPLEX = Hamiltonian.from_terms(
    2, [(1.0, {0: "X"}), (0.8, {0: "Y"}), (0.7, {0: "Z", 1: "Z"}), (0.3, {1: "X"}), (0.5, {0: "Z"})]
)


@pytest.mark.parametrize("order", [1, 2, 4])
@pytest.mark.parametrize("hamiltonian", [REAL, COMPLEX], ids=["real", "complex"])
def test_extrapolation_leaves_no_more_than_the_stated_remainder(hamiltonian, order):
    formula = level_formula(hamiltonian, order)
    steps = [1 / formula.frequency / 2.3**index for index in range(formula.points)]
    levels = [
        min(-np.angle(np.linalg.eigvals(dense_step(hamiltonian, dt, order))) / dt) for dt in steps
    ]
    truth = np.linalg.eigvalsh(sum(dense_terms(hamiltonian)))[0]
    miss, bias = formula.shares(steps) @ levels - truth, levels[-1] - truth
    assert abs(miss) < 1.2 * abs(bias) * formula.next_order(steps[0]) < 0.2 * abs(bias)


def test_commuting_terms_and_the_exact_order_have_no_bias():
    bell = Hamiltonian.from_terms(2, [(1.0, dict.fromkeys((0, 1), letter)) for letter in "XYZ"])
    assert level_formula(bell, 1).points == level_formula(REAL, "exact").points == 1
    assert level_formula(sw.models.ising(9, J=1.0, h=3.0), 2).frequency == 12


def test_a_constant_takes_no_shots():
    problem = sw.Problem.from_hamiltonian(Hamiltonian.from_terms(1, [(-2.5, {})]), state="+")
    result = sw.estimate_energy(problem)
    assert (result.energy, result.energy_error, result.cost.shots) == (-2.5, 0, 0)
    assert result.converged


def test_different_steps_are_refused():
    qubit = cirq.LineQubit(0)
    with pytest.raises(sw.InputError, match="different steps has no energies"):
        sw.estimate_energy(sw.Problem.from_steps([cirq.X(qubit), cirq.T(qubit)]))


@pytest.mark.parametrize("precision", [0, -1e-3, float("nan"), float("inf"), "0.1", 1e-20])
def test_a_precision_that_cannot_be_met_is_refused(precision):
    with pytest.raises(sw.InputError, match="precision"):
        sw.estimate_energy(sw.Problem.from_hamiltonian(REAL, state="+"), precision)


def test_a_level_above_a_classical_bound_is_said_not_to_be_the_ground_state():
    chain = sw.models.heisenberg(2)  # |00> is an excited eigenstate
    excited = sw.estimate_energy(sw.Problem.from_hamiltonian(chain, "00"), 0.1, seed=1)
    levels = np.linalg.eigvalsh(sum(dense_terms(chain)))
    assert excited.converged and abs(excited.energy - levels[1]) < 4 * excited.energy_error
    (warning,) = excited.warnings
    assert "not the ground state" in warning and f"at {levels[0]:.8g} or below" in warning
    better = sw.Problem.from_hamiltonian(chain, warning.split("--state ")[1].rstrip("."))
    ground = sw.estimate_energy(better, 0.1, seed=1)
    assert not ground.warnings and abs(ground.energy - levels[0]) < 4 * ground.energy_error
