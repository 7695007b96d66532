import numpy as np
import openfermion
import pytest
import sympy
from qiskit import QuantumCircuit, QuantumRegister
from qiskit.circuit import Parameter
from qiskit.circuit.library import PauliEvolutionGate, QFTGate, RXGate, StatePreparation
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator, SparsePauliOp, random_statevector, random_unitary

import sandwich_cirq as sw
from oracles import dense_terms


def matrix_of(operator):
    return sum(dense_terms(sw.Problem.from_hamiltonian(operator, "0").hamiltonian))


@pytest.mark.parametrize("real", [True, False])
def test_openfermion_operators(real):
    interaction = openfermion.random_interaction_operator(4, real=real, seed=2)
    fermions = openfermion.get_fermion_operator(interaction)
    expected = openfermion.get_sparse_operator(fermions).toarray()
    for operator in (interaction, fermions, openfermion.jordan_wigner(fermions)):
        np.testing.assert_allclose(matrix_of(operator), expected, atol=1e-10)


def test_a_sparse_pauli_op_has_qubit_0_on_the_right_and_keeps_its_idle_qubits():
    operator = SparsePauliOp(["IXYZ", "-IIIY", "IIII", "IXYZ"], [0.5, 2, -3, 0.25])
    expected = operator.to_operator().reverse_qargs().data
    np.testing.assert_allclose(matrix_of(operator), expected, atol=1e-12)


@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
def test_a_qiskit_circuit_keeps_its_global_phase_and_those_of_its_parts():
    inner = QuantumCircuit(2, global_phase=0.7)
    inner.u(7.0, -1, 2, 1)
    inner.rzz(0.3, 0, 1)
    circuit = QuantumCircuit(QuantumRegister(2, "b"), QuantumRegister(3, "a"), global_phase=-0.2)
    circuit.compose(random_circuit(4, 6, max_operands=4, seed=1), [3, 0, 2, 1], inplace=True)
    circuit.append(inner.to_gate(), [2, 0])
    circuit.append(inner.to_gate().control(2, ctrl_state=1, annotated=False), [1, 3, 0, 2])
    circuit.append(RXGate(0.3).control(3, annotated=True), [1, 3, 0, 2])
    circuit.unitary(random_unitary(8, seed=1), [2, 0, 3])
    circuit.append(QFTGate(3), [3, 1, 0])
    circuit.append(StatePreparation(random_statevector(8, seed=1)), [0, 3, 1])
    circuit.append(PauliEvolutionGate(SparsePauliOp(["XYZ", "III"], [0.4, 1.1]), 0.5), [0, 3, 1])
    circuit.barrier()
    expected = Operator(circuit).reverse_qargs().data
    circuit.measure_all()
    problem = sw.Problem(circuit, QuantumCircuit(5))
    np.testing.assert_allclose(problem.step().matrix(5), expected, atol=1e-9)
    assert "The final measurements of U were dropped." in problem.notes


def test_qiskits_initialize_prepares_a_state():
    state, circuit = random_statevector(4, seed=3), QuantumCircuit(2)
    circuit.initialize(state)
    ket = sw.Problem.from_hamiltonian(sw.models.ising(2), circuit).prepare.unitary()[:, 0]
    np.testing.assert_allclose(ket, state.reverse_qargs().data, atol=1e-9)


def test_qiskit_circuits_that_are_not_unitary_are_refused():
    symbolic, measured, branching = (QuantumCircuit(1, 1) for _ in range(3))
    symbolic.rx(Parameter("t"), 0)
    measured.measure(0, 0)
    measured.x(0)
    with branching.if_test((0, 1)):
        branching.x(0)
    for circuit, message in (
        (symbolic, "free symbol t"),
        (measured, "after its measurement"),
        (branching, "if_else, which is not unitary"),
    ):
        with pytest.raises(sw.InputError, match=message):
            sw.Problem(circuit)


@pytest.mark.parametrize(
    ("operator", "message"),
    [
        (openfermion.QubitOperator("X0", 1j), "not Hermitian"),
        (openfermion.FermionOperator("0^ 1"), "not Hermitian"),
        (openfermion.InteractionOperator(0, np.tri(2), np.zeros((2,) * 4)), "not Hermitian"),
        (openfermion.QubitOperator("X0", sympy.Symbol("a")), "free symbol"),
        (openfermion.QubitOperator("X100000000"), "above the limit"),
        (SparsePauliOp(["X"], [1j]), "not Hermitian"),
        (SparsePauliOp(["X"], np.array([Parameter("a")])), "free symbol"),
    ],
)
def test_operators_that_are_no_hamiltonian_are_refused(operator, message):
    with pytest.raises(sw.InputError, match=message):
        sw.Problem.from_hamiltonian(operator)
