import json

import cirq
import cirq_google
import numpy as np
import pytest
import sympy

import sandwich_cirq as sw

A, B, C = QUBITS = cirq.GridQubit.rect(1, 3)


def test_a_circuit_keeps_its_phase_its_qubits_and_its_subcircuits(load):
    inner = cirq.FrozenCircuit(cirq.H(A), cirq.CZ(A, B) ** 0.3, cirq.global_phase_operation(1j))
    circuit = cirq.Circuit(
        cirq.testing.random_circuit(QUBITS, 8, 0.9, random_state=1),
        cirq.CircuitOperation(inner, repetitions=-3, qubit_map={A: C}),
        cirq.CircuitOperation(inner),
        cirq.MatrixGate(cirq.testing.random_unitary(4, random_state=2))(C, A),
        cirq.rx(0.4)(B).controlled_by(A, C, control_values=[0, 1]).with_tags("a tag"),
        cirq.PauliStringPhasor(-cirq.X(A) * cirq.Y(C), exponent_neg=0.2),
        1j * cirq.X(A) * cirq.Y(B) * cirq.Z(C),
        cirq.qft(A, B, C, inverse=True),
        cirq.SingleQubitCliffordGate.X_sqrt(A),
        cirq_google.SYC(A, B),
    )
    problem = load(cirq.to_json(circuit + cirq.measure(A, B)))
    assert problem.qubits == tuple(QUBITS)
    np.testing.assert_allclose(problem.unitary.unitary(), circuit.unitary(), atol=1e-9)
    assert "The final measurements of U were dropped." in problem.notes


def test_a_sympy_constant_is_a_number(load):
    problem = load(cirq.to_json(cirq.Circuit(cirq.rx(sympy.pi / 3 + 1)(A))))
    np.testing.assert_allclose(problem.unitary.unitary(), cirq.unitary(cirq.rx(np.pi / 3 + 1)))


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (cirq.Circuit(cirq.X(A) ** sympy.Symbol("t")), "free symbol 't'"),
        (cirq.Circuit(cirq.measure(A), cirq.X(A)), "after its measurement"),
        (cirq.Circuit(cirq.depolarize(0.1)(A)), "'DepolarizingChannel', which is not read"),
        (cirq.Circuit(cirq.IdentityGate(qid_shape=(3,))(cirq.LineQid(0, 3))), "is not a qubit"),
        (cirq.X(A), "Write one cirq.Circuit"),
    ],
)
def test_what_is_not_a_unitary_circuit_is_refused(load, value, message):
    with pytest.raises(sw.InputError, match=message):
        load(cirq.to_json(value))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"cirq_type": "pandas.DataFrame", "data": [], "columns": [], "index": []}, "not read"),
        ({"cirq_type": "sympy.Pow", "args": [10, 10**12]}, "OverflowError"),
        ({"cirq_type": "IdentityGate", "num_qubits": 10**12}, "above the limit"),
        ({"cirq_type": "Circuit"}, "Cirq cannot use this JSON"),
        ({"cirq_type": "REF", "key": 3}, "Cirq cannot use this JSON"),
    ],
)
def test_no_constructor_runs_that_could_take_long(load, data, message):
    with pytest.raises(sw.InputError, match=message):
        load(json.dumps(data))
