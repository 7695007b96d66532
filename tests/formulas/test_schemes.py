import cirq
import numpy as np
import pytest
import scipy.linalg

import sandwich_cirq as sw
from oracles import dense_series, dense_terms, phase_miss, product_ket
from sandwich_backends import ExactBackend, MPSBackend

POWERS = {"omelyan2": 2, "thrift": 2, "omelyan4": 4, "blanes_moan": 4, "thrift4": 4}
TILTED = sw.models.ising(4, J=[1.0, 0.6, 1.3], h=[2.0, 2.5, 1.5, 3.0], g=0.4)
XXZ = sw.models.xxz(4, delta=0.5, h=[0.3, -0.8, 1.0, 0.2])


def matrix(problem):
    return problem.unitary.unitary(qubit_order=problem.qubits)


@pytest.mark.parametrize("order", POWERS)
def test_a_formula_has_its_order_and_its_global_phase(order):
    (a, b, c), X, Y, Z = cirq.LineQubit.range(3), cirq.X, cirq.Y, cirq.Z
    fields = 0.7 + 2 * X(a) + 1.5 * X(b) - Z(c) + 0.4 * Y(b)
    terms = fields + Z(a) * Z(b) + 0.8 * X(b) * Y(c) - 0.5 * Z(a) * X(c)

    def miss(dt):
        problem = sw.Problem.from_hamiltonian(terms, "0", dt=dt, order=order)
        exact = scipy.linalg.expm(-1j * dt * sum(dense_terms(problem.hamiltonian)))
        return np.linalg.norm(matrix(problem) - exact, 2)

    assert np.log2(miss(0.06) / miss(0.03)) == pytest.approx(POWERS[order] + 1, abs=0.1)


@pytest.mark.parametrize("order", POWERS)
@pytest.mark.parametrize("backend", [ExactBackend, MPSBackend])
def test_the_simulators_run_each_formula(order, backend):
    problem = sw.Problem.from_hamiltonian(TILTED, "+", dt=0.3, order=order)
    truth = dense_series(matrix(problem), product_ket("++++"), 4)
    assert backend().amplitudes(problem, 4).values == pytest.approx(truth, abs=1e-6)


@pytest.mark.parametrize("order", ["thrift", "omelyan4"])
@pytest.mark.parametrize(
    ("method", "hamiltonian", "state"),
    [
        ("optimal", TILTED, "++++"),
        ("hadamard", sw.models.ising((2, 2), h=3.0, g=0.3), "++++"),
        ("local", TILTED, "++++"),
        ("local", sw.models.ising((2, 2), h=3.0, g=0.3), "++++"),
        ("reference", XXZ, "0101"),
        ("reversal", sw.models.ising(4, h=2.0), "++++"),
    ],
)
def test_each_method_runs_the_gates_of_a_formula(order, method, hamiltonian, state):
    problem = sw.Problem.from_hamiltonian(hamiltonian, state, dt=0.12, order=order)
    truth = dense_series(matrix(problem), product_ket(state), 3)[3]
    backend = cirq.Simulator(seed=1)
    result = sw.estimate_amplitude(problem, 3, epsilon=0.05, method=method, backend=backend, seed=1)
    assert result.converged
    assert abs(phase_miss(result.phase, truth)) < 3.5 * result.phase_error


def test_layers_in_the_frame_of_the_field_merge_across_steps():
    """Eight steps have 17 layers of bonds, of 2 CZ each."""
    problem = sw.Problem.from_hamiltonian(sw.models.ising(10, h=3.0), "+", dt=0.2, order="thrift")
    circuit = sw.build_circuit(problem, sw.SandwichTest((8,)))
    assert sw.circuits.two_qubit_depth(circuit) == 34


def test_gates_and_exact_steps_mix_in_one_sequence():
    steps = [sw.Problem.from_hamiltonian(TILTED, "+", dt=0.2, order=x) for x in (2, "exact", 2)]
    exact, gates = scipy.linalg.expm(-0.2j * sum(dense_terms(TILTED))), matrix(steps[0])
    ket = product_ket("++++")
    values = ExactBackend().amplitudes(sw.Problem.from_steps(steps), 3).values
    assert values[3] == pytest.approx(ket @ gates @ exact @ gates @ ket, abs=1e-10)
