import cirq
import numpy as np
import pytest
import scipy.linalg
import sympy

import sandwich_cirq as sw
from oracles import pauli_matrix

A, B, C, D, E, F = QUBITS = cirq.LineQubit.range(6)
T = sympy.Symbol("t")
INNER = cirq.FrozenCircuit(cirq.H(A), cirq.CNOT(A, B) ** 0.3, cirq.global_phase_operation(1j**0.3))


class Careless(cirq.Gate):
    """A gate whose decomposition is right only up to a global phase."""

    def _num_qubits_(self):
        return 3

    def _unitary_(self):
        return 1j * cirq.unitary(cirq.CCZ)

    def _decompose_(self, qubits):
        return [cirq.CCZ(*qubits)]


def random_gate(n):
    return cirq.MatrixGate(cirq.testing.random_unitary(2**n, random_state=n))


OPERATIONS = {
    "global phase": cirq.global_phase_operation(-1j),
    "shifted power": cirq.XPowGate(exponent=2.3, global_shift=0.2)(B),
    "rotation by 2π": cirq.rz(2 * np.pi)(C),
    "matrix": random_gate(3)(D, A, C),
    "three-qubit powers": [
        cirq.CCX(C, A, F) ** 0.3,
        cirq.CCZ(F, B, A) ** -0.7,
        cirq.CSWAP(E, A, C),
    ],
    "shifted Toffoli": cirq.CCXPowGate(exponent=0.3, global_shift=0.4)(A, C, B),
    "diagonal": cirq.DiagonalGate(list(np.linspace(1, 9, 64) ** 2))(*QUBITS),
    "Fourier transform": cirq.qft(F, A, C, B, E, D, inverse=True),
    "Pauli string": -1j * cirq.X(C) * cirq.Y(A) * cirq.Z(F),
    "wide Pauli string": cirq.DensePauliString("XYZIXY", coefficient=1j)(*QUBITS),
    "phasor with a sign": cirq.PauliStringPhasor(
        -cirq.Y(D) * cirq.X(A), exponent_neg=0.3, exponent_pos=1.4
    ),
    "controlled phase": cirq.global_phase_operation(1j).controlled_by(A, C, D),
    "controlled matrix": random_gate(2)(F, A).controlled_by(
        B, C, D, E, control_values=[0, 1, 1, 0]
    ),
    "controlled wide matrix": random_gate(3)(F, A, B).controlled_by(D),
    "controlled gate": cirq.ControlledGate(cirq.SWAP, control_values=[0, (0, 1), 1])(E, A, B, F, C),
    "many controls": [
        cirq.PauliStringPhasor(cirq.Z(F) * pauli(A), exponent_neg=0.3).controlled_by(B, C, D, E)
        for pauli in (cirq.X, cirq.Y, cirq.Z)
    ],
    "small angle": (cirq.Z(A) ** 1e-5).controlled_by(B, C, D, E, F),
    "controlled rotation": cirq.rz(7.0)(A).controlled_by(B, C, D, E, F),
    "controlled phasor": cirq.PauliStringPhasor(
        cirq.X(A) * cirq.Y(B) * cirq.Z(C), exponent_neg=0.3, exponent_pos=0.1
    ).controlled_by(D, E, F),
    "either control": cirq.X(A).controlled_by(
        B, C, control_values=cirq.SumOfProducts([[0, 1], [1, 0]])
    ),
    "subcircuit": cirq.CircuitOperation(INNER, repetitions=-3, qubit_map={A: E, B: A}),
    "controlled subcircuit": cirq.CircuitOperation(INNER).repeat(2).controlled_by(C, D, E, F),
    "resolved subcircuit": cirq.CircuitOperation(
        cirq.FrozenCircuit(cirq.rx(T)(A)), param_resolver={T: 0.4}
    ),
    "tags and waiting": [cirq.T(A).with_tags("tag"), cirq.wait(B, nanos=3)],
    "careless gate": [Careless()(A, D, B), Careless()(A, D, B).controlled_by(C)],
    "controlled careless gate": Careless()(A, D, B).controlled_by(C, E, F),
}


@pytest.mark.parametrize("name", OPERATIONS)
def test_an_operation_keeps_its_exact_matrix(name):
    circuit = cirq.Circuit(OPERATIONS[name])
    problem = sw.Problem(circuit, qubits=QUBITS)
    expected = circuit.unitary(QUBITS)
    np.testing.assert_allclose(problem.step().matrix(6), expected, atol=1e-8)
    if len(problem.step().operations) < 100:
        again = sw.Problem(problem.unitary, problem.prepare)
        np.testing.assert_allclose(again.unitary.unitary(), expected, atol=1e-8)


def test_an_identity_in_a_pauli_exponential_is_not_a_z():
    padded = cirq.PauliStringPhasor(
        cirq.X(A) * cirq.Y(C), [A, B, C], exponent_neg=0.2, exponent_pos=-0.2
    )
    expected = scipy.linalg.expm(-0.2j * np.pi * pauli_matrix(3, {0: "X", 2: "Y"}))
    np.testing.assert_allclose(sw.Problem(padded).step().matrix(3), expected, atol=1e-12)
    controlled = sw.Problem(padded.controlled_by(D), qubits=[D, A, B, C]).step().matrix(4)
    np.testing.assert_allclose(controlled, scipy.linalg.block_diag(np.eye(8), expected), atol=1e-12)
    bare = cirq.PauliStringPhasor(cirq.PauliString(), [A], exponent_neg=0.2, exponent_pos=0.5)
    np.testing.assert_allclose(sw.Problem(bare).step().matrix(1), 1j * np.eye(2), atol=1e-12)


def test_a_matrix_in_single_precision_is_made_unitary():
    rough = cirq.MatrixGate(cirq.unitary(cirq.H).astype(np.complex64), unitary_check_atol=1e-6)
    matrix = sw.Problem(rough(A)).step().matrix(1)
    np.testing.assert_allclose(matrix @ matrix.conj().T, np.eye(2), atol=1e-14)


@pytest.mark.parametrize(
    ("operation", "message"),
    [
        (cirq.measure(A), "U holds the measurement"),
        (cirq.CircuitOperation(cirq.FrozenCircuit(cirq.measure(A))), "U holds the measurement"),
        (cirq.X(A).with_classical_controls("m"), "must be unitary"),
        (cirq.X(A) ** T, "free symbol t"),
        (cirq.CircuitOperation(INNER, repetitions=T), "free symbol t"),
        (cirq.depolarize(0.1)(A), "not unitary"),
        (cirq.reset(A), "not unitary"),
        (2 * cirq.X(A) * cirq.X(B), "not unitary"),
        (2 * cirq.X(A) * cirq.X(B) * cirq.X(C), "not unitary"),
        (cirq.MatrixGate(np.ones((2, 2)), unitary_check=False)(A), "not unitary"),
        (cirq.rx(float("nan"))(A), "not finite"),
        (cirq.CCZ(A, B, C) ** float("inf"), "not finite"),
        (cirq.XPowGate(dimension=3)(cirq.LineQid(0, 3)), "not a qubit"),
    ],
)
def test_what_is_not_a_unitary_on_qubits_is_refused(operation, message):
    with pytest.raises(sw.InputError, match=message):
        sw.Problem(cirq.Circuit(operation))
