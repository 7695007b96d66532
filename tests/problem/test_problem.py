import pickle

import cirq
import numpy as np
import pytest
import quimb.tensor as qtn

import sandwich_cirq as sw
from oracles import dense_step, dense_terms, pauli_matrix, product_ket

A, B, C = cirq.LineQubit.range(3)


def assert_same(actual, expected):
    np.testing.assert_allclose(actual, expected, atol=1e-10)


def ket(problem):
    if problem.state_tensors is None:
        return problem.prepare.unitary(problem.qubits)[:, 0]
    return np.einsum("aib,bjc,cka->ijk", *problem.state_tensors).ravel()


@pytest.mark.parametrize(
    "qubits",
    [
        cirq.LineQubit.range(5, 11, 2),
        cirq.GridQubit.rect(3, 1),
        [cirq.NamedQubit(name) for name in ("q1", "q2", "q10")],
        cirq.LineQid.range(3, dimension=2),
    ],
)
def test_any_qubit_type_with_a_qubit_that_only_w_touches(qubits):
    u = cirq.testing.random_circuit(qubits[1:], 6, 1, random_state=1)
    u += cirq.global_phase_operation(1j**0.7)
    w = cirq.testing.random_circuit(qubits, 4, 1, random_state=2)
    problem = pickle.loads(pickle.dumps(sw.Problem(unitary=u, prepare=w)))
    assert problem.qubits == tuple(qubits)
    assert_same(problem.unitary.unitary(), u.unitary(qubits))
    assert_same(problem.prepare.unitary(), w.unitary(qubits))


def test_qubits_sets_the_order_of_the_sites():
    problem = sw.Problem.from_hamiltonian(cirq.X(A) * cirq.Z(C), "0+1", dt=1, qubits=[C, B, A])
    assert problem.hamiltonian.terms == ((1, (0, 2), "ZX"),)
    assert_same(ket(problem), product_ket("0+1"))


def test_a_pauli_sum_keeps_its_order_its_constant_and_an_idle_qubit_is_no_z():
    total = 0.5 * cirq.Z(C) + 1.5 - cirq.X(A) * cirq.Y(C)
    problem = sw.Problem.from_hamiltonian(total, "r-l", dt=0.3, order=1)
    assert problem.hamiltonian.terms == ((0.5, (2,), "Z"), (1.5, (), ""), (-1, (0, 2), "XY"))
    assert_same(problem.unitary.unitary(), dense_step(problem.hamiltonian, 0.3, 1))
    assert_same(ket(problem), product_ket("r-l"))


def test_one_qubit_and_a_bare_constant():
    single = sw.Problem.from_hamiltonian(sw.models.ising(1, h=2), "+", dt=0.1)
    assert_same(single.unitary.unitary(), cirq.unitary(cirq.rx(-0.4)))
    for state in ("0", None):
        constant = sw.Problem.from_hamiltonian(cirq.PauliSum() + 2, state, dt=0.1)
        assert_same(constant.unitary.unitary(), np.exp(-0.2j) * np.eye(2))
    assert_same(sw.Problem(cirq.Circuit(), "+").unitary.unitary(), np.eye(2))


def test_a_model_takes_the_qubits_of_its_state():
    qubits = cirq.GridQubit.rect(1, 3)
    problem = sw.Problem.from_hamiltonian(sw.models.ising(3), cirq.Circuit(cirq.H.on_each(qubits)))
    assert problem.qubits == tuple(qubits)
    assert_same(ket(problem), product_ket("+++"))


def test_a_problem_does_not_change_with_the_circuit_or_with_another_dt():
    circuit = cirq.Circuit(cirq.X(A))
    problem = sw.Problem(circuit)
    circuit.append(cirq.Z(A))
    assert_same(problem.unitary.unitary(), pauli_matrix(1, {0: "X"}))

    model = sw.models.ising(2)
    first = sw.Problem.from_hamiltonian(model, "+", dt=0.1, order=4)
    second = first.with_dt(0.2)
    assert first.with_dt(0.2) is second and first.with_dt(0.1) is first
    for problem, dt in ((first, 0.1), (second, 0.2)):
        assert_same(pickle.loads(pickle.dumps(problem)).unitary.unitary(), dense_step(model, dt, 4))


def test_different_steps_act_in_their_order_and_a_circuit_is_its_moments():
    circuit = cirq.Circuit(cirq.H(A), cirq.CNOT(A, C), cirq.T(C), cirq.CZ(B, C))
    for steps in (circuit, circuit.all_operations(), [circuit[:1], circuit[1:2], *circuit[2:]]):
        problem = sw.Problem.from_steps(steps, prepare="+")
        assert (len(problem.steps), problem.repeated) == (4, False)
        assert_same(problem.unitary.unitary(), circuit.unitary())
        assert_same(problem.step(2).matrix(3), cirq.Circuit(cirq.T(C)).unitary([A, B, C]))


def test_a_ramp_of_problems_starts_from_the_state_of_the_first():
    models = [sw.models.ising(3, h=h) for h in (1, 2)]
    first, second = (
        sw.Problem.from_hamiltonian(m, s, dt=0.2) for m, s in zip(models, "r0", strict=True)
    )
    ramp = sw.Problem.from_steps([first, second, second])
    one, two = (dense_step(model, 0.2) for model in models)
    assert_same(ramp.unitary.unitary(), two @ two @ one)
    assert_same(ket(ramp), product_ket("rrr"))
    assert ramp.state_name == "rrr" and ramp.step(1) is ramp.step(2)
    assert len(sw.Problem.from_steps([ramp, first], "1").steps) == 4


def test_an_exact_step_moves_with_its_qubits():
    exact = sw.Problem.from_hamiltonian(cirq.X(B) * cirq.Z(C), "0", dt=0.2, order="exact")
    step = sw.Problem.from_steps([cirq.H(A), exact], qubits=[C, A, B]).step(1)
    assert (step.hamiltonian.terms, step.time) == (((1, (0, 2), "ZX"),), 0.2)


def test_the_state_may_be_an_mps_or_the_ground_state_of_another_hamiltonian():
    mps = qtn.MPS_rand_state(3, 2, dtype=complex, seed=1)
    for problem in (
        sw.Problem.from_hamiltonian(sw.models.ising(3), 2 * mps, dt=0.1),
        sw.Problem(cirq.CZ(A, C), mps),
    ):
        assert_same(ket(pickle.loads(pickle.dumps(problem))), np.ravel(mps.to_dense()))
    before = cirq.Z(A) - cirq.X(B) - cirq.Y(C)
    quench = sw.Problem.from_hamiltonian(sw.models.ising(3), before, dt=0.1)
    assert abs(np.vdot(ket(quench), product_ket("1+r"))) == pytest.approx(1)
    assert sw.Problem.from_steps([quench]).state_tensors is quench.state_tensors
    assert_same(sum(dense_terms(quench.hamiltonian)), sum(dense_terms(sw.models.ising(3))))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sw.Problem(np.eye(2)), "U must be a Cirq or Qiskit circuit"),
        (lambda: sw.Problem(cirq.X(A), [0, 1]), "W must be a Cirq or Qiskit circuit"),
        (lambda: sw.Problem(cirq.X(A), "x"), "the letter 'x'"),
        (lambda: sw.Problem(cirq.X(A), ""), "0 letters for 1 site"),
        (lambda: sw.Problem(cirq.CZ(A, B), "000"), "3 letters for 2 sites"),
        (lambda: sw.Problem(cirq.CZ(A, B), qubits=[A]), r"q\(1\) is in use"),
        (lambda: sw.Problem(cirq.X(A), qubits=[A, A]), "twice"),
        (lambda: sw.Problem(cirq.X(A), qubits=[0]), "not a qubit"),
        (lambda: sw.Problem(cirq.X(A), qubits=3), "must be a list"),
        (lambda: sw.Problem(cirq.X(A)).with_dt(0.1), "bare U"),
        (lambda: sw.Problem(cirq.X(A), qtn.MPS_rand_state(2, 2)), "2 sites"),
        (lambda: sw.Problem.from_steps([]), "at least 1"),
        (lambda: sw.Problem.from_steps([cirq.X(A), cirq.measure(A)]), "Step 2 holds"),
        (lambda: sw.Problem.from_steps([cirq.X(A)]).step(1), "has 1 step"),
        (lambda: sw.Problem.from_steps([sw.Problem.from_hamiltonian(cirq.X(A))]), "no time step"),
        (lambda: sw.Problem.from_hamiltonian(1j * cirq.X(A)), "not Hermitian"),
        (lambda: sw.Problem.from_hamiltonian("h2.fcidump"), "use sw.load_problem"),
        (lambda: sw.Problem.from_hamiltonian(sw.models.ising(2), cirq.X(C)), "on 2 sites"),
        (lambda: sw.Problem.from_hamiltonian(cirq.X(A), dt=1, order="exact").unitary, "no gates"),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises(sw.InputError, match=message):
        make()
