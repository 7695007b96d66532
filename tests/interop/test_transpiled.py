"""A transpiled circuit is the circuit that was given to the transpiler."""

import numpy as np
import pytest
import qiskit.qpy
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector
from qiskit.transpiler import CouplingMap

import sandwich_cirq as sw
from sandwich_backends import ExactBackend

LETTERS = "1+r"


def z(problem, k=3):
    return ExactBackend().span_amplitude(problem, 0, k)


def truth(circuit, state, k=3):
    return state.inner(state.evolve(Operator(circuit).power(k)))


def step(seed):
    circuit = random_circuit(3, 4, max_operands=2, seed=seed)
    circuit.swap(0, 2)
    circuit.rzz(0.4, 0, 2)
    return circuit


def routed(circuit, width, **options):
    line = CouplingMap.from_line(width)
    return transpile(circuit, coupling_map=line, basis_gates=["cz", "rz", "sx"], **options)


@settings(max_examples=15)
@given(st.integers(0, 999), st.integers(3, 6), st.integers(0, 3))
def test_the_layouts_of_u_and_w_are_undone(seed, width, level):
    unitary, prepare, rng = step(seed), step(seed + 1), np.random.default_rng(seed)
    u, w = (
        routed(
            circuit,
            width,
            initial_layout=rng.permutation(width)[:3].tolist(),
            optimization_level=level,
            seed_transpiler=seed,
        )
        for circuit in (unitary, prepare)
    )
    product = truth(unitary, Statevector.from_label(LETTERS[::-1]))
    assert z(sw.Problem(u, LETTERS)) == pytest.approx(product, abs=1e-7)
    for pair in (u, w), (unitary, w), (u, prepare):
        assert z(sw.Problem(*pair)) == pytest.approx(truth(unitary, Statevector(prepare)), abs=1e-7)


def test_idle_qubits_of_the_device_are_left_out_and_those_of_a_route_stay_in_0(tmp_path):
    near, far = (routed(step(1), 30, initial_layout=x) for x in ([21, 20, 22], [20, 21, 24]))
    assert sw.Problem(near, "+").n == 3
    with (tmp_path / "far.qpy").open("wb") as file:
        qiskit.qpy.dump(far, file)
    text = f'[unitary]\ncircuit = "far.qpy"\n[state]\nproduct = "{LETTERS}"'
    (tmp_path / "far.toml").write_text(text)
    problem = sw.load_problem(tmp_path / "far.toml")
    assert problem.state_name == LETTERS + "00" and "2 more" in problem.notes[0]
    assert z(problem) == pytest.approx(truth(step(1), Statevector.from_label(LETTERS[::-1])))


def test_an_operator_or_a_state_on_all_of_the_device_keeps_its_qubits():
    operator, circuit = SparsePauliOp(["ZXI", "IYY", "XIZ"], [0.5, 1.0, -0.7]), step(2)
    wide = routed(circuit, 5, initial_layout=[4, 1, 2], seed_transpiler=1)
    plain = sw.Problem.from_hamiltonian(operator, circuit, dt=0.3)
    laid_out = sw.Problem.from_hamiltonian(operator.apply_layout(wide.layout), wide, dt=0.3)
    assert laid_out.n == 5 and z(laid_out) == pytest.approx(z(plain))
    assert z(sw.Problem(wide, "0+r01")) == pytest.approx(z(sw.Problem(circuit, LETTERS)))


def test_measurements_that_went_through_the_transpiler_get_a_note():
    circuit = step(1)
    circuit.measure_all()
    assert any("diagonal gates" in note for note in sw.Problem(routed(circuit, 3), "0").notes)


def test_boxes_and_loops_are_unrolled():
    circuit, unrolled = QuantumCircuit(2), QuantumCircuit(2)
    with circuit.box(), circuit.for_loop(range(1, 4)) as index:
        circuit.rx(0.2 * index, 1)
        with circuit.for_loop((5, 7)):
            circuit.ryy(0.3, 1, 0)
    for index in range(1, 4):
        unrolled.rx(0.2 * index, 1)
        unrolled.ryy(0.6, 1, 0)
    assert z(sw.Problem(circuit, "r+")) == pytest.approx(
        truth(unrolled, Statevector.from_label("+r"))
    )


def test_what_a_loop_cannot_hold_is_named():
    endless, free, conditional = (QuantumCircuit(1, 1) for _ in range(3))
    with endless.for_loop(range(10**12)):
        endless.x(0)
    with free.for_loop(range(2)):
        free.rx(Parameter("theta"), 0)
    with conditional.if_test((0, 1)):
        conditional.x(0)
    for circuit, cause in (endless, "limit"), (free, "symbol theta"), (conditional, "classical"):
        with pytest.raises(sw.InputError, match=cause):
            sw.Problem(circuit)
