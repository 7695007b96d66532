import cirq
import numpy as np
import pytest

import oracles
import sandwich_cirq as sw
from sandwich_cirq.circuits import two_qubit_depth
from sandwich_cirq.experiments import VerifiedTest
from sandwich_cirq.planning.single_gates import SingleGates
from sandwich_cirq.problem import Hamiltonian
from sandwich_cirq.task import Task

SHIFTED = Hamiltonian.from_terms(
    3, [(0.4, {}), (1, {0: "X", 1: "Y"}), (0.7, {1: "Z", 2: "Z"}), (2, {2: "X"})]
)


@pytest.mark.parametrize("hamiltonian", [SHIFTED, sw.models.xxz(3, h=0.4)])
def test_each_circuit_shows_the_amplitudes_before_and_after_its_gate(hamiltonian):
    whole = sw.Problem.from_hamiltonian(hamiltonian, "+0r", dt=0.2)
    problem = SingleGates.of(whole, Task("amplitude", 0.1, 2)).problem
    start = ket = oracles.product_ket("+0r")
    for power, step in enumerate(problem.steps, 1):
        before, ket = np.vdot(start, ket), step.matrix(3) @ ket
        circuit = sw.build_circuit(problem, VerifiedTest(power, 0.7))
        order = circuit[-1].operations[0].qubits
        hit = abs(cirq.final_state_vector(circuit[:-1], qubit_order=order, dtype=complex)[0]) ** 2
        assert hit == pytest.approx(abs(before + np.exp(0.7j) * np.vdot(start, ket)) ** 2 / 4)
    assert ket == pytest.approx(
        np.linalg.matrix_power(oracles.dense_step(hamiltonian, 0.2), 2) @ start
    )


def test_the_depth_does_not_grow_with_the_chain():
    whole = sw.Problem.from_hamiltonian(sw.models.ising(20, h=2.0), "+", dt=0.1)
    problem = SingleGates.of(whole, Task("amplitude", 0.1, 3)).problem
    tests = [VerifiedTest(len(problem.steps) - back) for back in range(0, 40, 3)]
    deepest = max(two_qubit_depth(sw.build_circuit(problem, test)) for test in tests)
    assert deepest <= 40 < two_qubit_depth(sw.build_circuit(whole, VerifiedTest(3))) / 3


def test_the_estimate_is_that_of_the_whole_steps(chain, truth, tmp_path):
    asked = {"method": "sequential", "control": "gate", "seed": 1}
    result = sw.estimate_amplitude(chain, 3, epsilon=0.05, run_dir=tmp_path, **asked)
    assert result.k == 3 and result.converged and "controlled in turn" in result.notes[-1]
    assert abs(oracles.phase_miss(result.phase, truth[3])) < 3 * result.phase_error
    assert sw.ManualRun.open(tmp_path).result().phase == pytest.approx(result.phase)
    with pytest.raises(sw.InputError, match="gives one amplitude"):
        sw.estimate_series(chain, 3, **asked)


def test_compare_turns_to_it_where_a_controlled_step_is_too_deep():
    problem = sw.Problem.from_hamiltonian(sw.models.ising(6, h=3.0), "+", dt=0.1)
    comparison = sw.compare(problem, 2, epsilon=0.1, max_depth=28, seed=1)
    row = next(x for x in comparison.methods if x.method == "sequential")
    assert (row.control, row.cause) == ("gate", None) and row.depth <= 28
