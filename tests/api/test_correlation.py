import cirq
import numpy as np
import pytest

import sandwich_cirq as sw
from oracles import dense_step, pauli_matrix, product_ket
from sandwich_backends import ExactBackend
from sandwich_cirq.api.correlation import stored_correlation
from sandwich_cirq.formats.operators import read_operator

CHAIN = sw.models.xxz(4, delta=0.5)
PROBLEM = sw.Problem.from_hamiltonian(CHAIN, "0101", dt=0.1)
STEP, KET = dense_step(CHAIN, 0.1), product_ket("0101")


def truth(bra, ket, k, step=STEP):
    return np.array([np.vdot(bra, np.linalg.matrix_power(step, m) @ ket) for m in range(k + 1)])


def annihilator(mode, n=4):
    string = dict.fromkeys(range(mode), "Z")
    return (pauli_matrix(n, string | {mode: "X"}) + 1j * pauli_matrix(n, string | {mode: "Y"})) / 2


def chi_squared(result, values):
    miss = (result.values - values)[1:].view(float)
    return miss @ np.linalg.solve(result.covariance[2:, 2:], miss)


@pytest.mark.parametrize("order", [1, 2])
def test_the_covariance_of_a_transition_amplitude_is_true(order):
    problem, step = PROBLEM.with_order(order), dense_step(CHAIN, 0.1, order)
    values = truth(product_ket("0110"), KET, 3, step)
    results = [sw.estimate_correlation(problem, k=3, final="0110", seed=x) for x in range(8)]
    assert all(x.converged and x.errors.max() <= 0.03 for x in results)
    assert 0.55 < np.mean([chi_squared(x, values) for x in results]) / 6 < 1.5
    first = results[0]
    assert isinstance(first, sw.SeriesResult) and first.parts == 4 - order
    assert first.values[0] == 0 and not first.has_phase[0] and "<φ|U^m|ψ>" in str(first)
    exact = truth(product_ket("0110"), KET, 3, dense_step(CHAIN, 0.1, "exact"))
    assert first.trotter_bias().values == pytest.approx(values - exact, abs=1e-9)


@pytest.mark.parametrize(
    ("method", "backend"),
    [("optimal", "mps"), ("tree", "exact"), ("hadamard", "cirq"), ("local", "exact")],
)
def test_a_greens_function_by_each_method(method, backend):
    result = sw.estimate_correlation(
        PROBLEM, k=2, left="[0]", right="[2^]", epsilon=0.05, method=method, backend=backend, seed=1
    )
    values = truth(annihilator(0).T @ KET, annihilator(2).T @ KET, 2)
    assert result.converged and (abs(result.values - values) <= 3 * result.errors + 1e-12).all()


def test_an_entangled_circuit_stays_as_it_is_where_depth_counts():
    line = cirq.LineQubit.range(6)
    circuit = cirq.testing.random_circuit(line, 25, 0.9, {cirq.CZ: 2, cirq.rx(1): 1, cirq.H: 1}, 1)
    chain = sw.models.ising(6)
    problem = sw.Problem.from_hamiltonian(chain, circuit, dt=0.1)
    result = sw.estimate_correlation(problem, k=2, left="Z2", right="X3", cost="depth", seed=1)
    ket = circuit.unitary(line)[:, 0]
    sides = pauli_matrix(6, {2: "Z"}) @ ket, pauli_matrix(6, {3: "X"}) @ ket
    values = truth(*sides, 2, dense_step(chain, 0.1))
    assert result.errors[0] > 0 and (abs(result.values - values) < 3 * result.errors).all()
    assert any("dispersive" in note for note in result.spectrum().notes)


def test_every_library_gives_the_same_operator():
    openfermion = pytest.importorskip("openfermion")
    qiskit = pytest.importorskip("qiskit.quantum_info")
    q = PROBLEM.qubits
    forms = [
        "[1]",
        "a(1)",
        "0.5 Z0 X1 + 0.5j Z0 Y1",
        str(openfermion.FermionOperator("1")),
        openfermion.FermionOperator("1"),
        openfermion.jordan_wigner(openfermion.FermionOperator("1")),
        cirq.Z(q[0]) * (cirq.X(q[1]) + 1j * cirq.Y(q[1])) / 2,
        qiskit.SparsePauliOp(["IIXZ", "IIYZ"], [0.5, 0.5j]),
    ]
    for form in forms:
        assert read_operator(form, q)[0] == {((0, 1), "ZX"): 0.5, ((0, 1), "ZY"): 0.5j}
    assert read_operator("1^ 1", q)[0] == {((), ""): 0.5, ((1,), "Z"): -0.5}


def test_an_operator_that_annihilates_the_state_costs_no_shot():
    result = sw.estimate_correlation(PROBLEM, k=3, left="[1]", right="1^")
    assert result.converged and not result.values.any() and not result.cost.shots
    assert "annihilates" in str(result) and result.plot() and result.spectrum()


def test_the_parts_share_each_budget():
    class Counting(ExactBackend):
        calls = shots = 0

        def run(self, problem, shots):
            self.calls, self.shots = self.calls + 1, self.shots + sum(shots.values())
            return super().run(problem, shots)

    backend, budgets = Counting(), {"max_shots": 9000, "max_rounds": 7, "max_circuits": 50}
    result = sw.estimate_correlation(
        PROBLEM, k=4, final="0110", epsilon=0.002, backend=backend, seed=1, **budgets
    )
    assert not result.converged and result.warnings and result.cost.circuits <= 50
    assert result.cost.shots == backend.shots <= 9000 and result.cost.rounds == backend.calls <= 7


def test_a_run_directory_resumes_and_refuses_another_question(tmp_path):
    asked = {"k": 2, "final": "0110", "run_dir": tmp_path}
    with pytest.raises(sw.InputError, match="max_depth"):
        sw.estimate_correlation(PROBLEM, **asked | {"k": 3}, max_depth=2)
    first = sw.estimate_correlation(PROBLEM, **asked)
    for again in (sw.estimate_correlation(PROBLEM, **asked), stored_correlation(tmp_path)):
        assert (again.values == first.values).all() and again.cost == first.cost
    finer = sw.estimate_correlation(PROBLEM, **asked, epsilon=0.01)
    assert finer.seed == first.seed and finer.errors.max() <= 0.01
    for change in ({"k": 3}, {"final": "1001"}, {"right": "2.0"}, {"method": "hadamard"}):
        with pytest.raises(sw.InputError, match="different"):
            sw.estimate_correlation(PROBLEM, **asked | change)
    with pytest.raises(sw.InputError, match="other files"):
        sw.estimate_series(PROBLEM, k=2, run_dir=tmp_path)
    (tmp_path / "part-2").rename(tmp_path / "lost")
    assert "Part 2: The run is not over" in stored_correlation(tmp_path).warnings[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "Give left, right or final"),
        ({"left": "Z4"}, "left: It acts on qubit 4"),
        ({"right": cirq.Z(cirq.NamedQubit("a"))}, "right: It acts on a"),
        ({"right": "3"}, "a number or a mode"),
        ({"right": "XX"}, "2 letters for 4 qubits"),
        ({"left": np.eye(16)}, "not ndarray"),
        ({"final": "011"}, "final: 3 letters for 4 sites"),
        ({"final": "0110", "max_rounds": 1}, "Allow 2 or more"),
        ({"final": "0110", "max_shot": 1}, "Did you mean 'max_shots'"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(sw.InputError, match=message):
        sw.estimate_correlation(PROBLEM, k=2, **arguments)


def test_one_round_a_part_is_planned_from_an_earlier_run(tmp_path):
    asked = {"k": 3, "final": "0110", "method": "auto"}
    first = sw.estimate_correlation(PROBLEM, **asked, seed=1, run_dir=tmp_path)
    result = sw.estimate_correlation(PROBLEM, **asked, seed=2, max_rounds=2, plan_from=tmp_path)
    assert result.converged and result.cost.rounds == 2 and result.method == first.method
    miss = abs(result.values - truth(product_ket("0110"), KET, 3))
    assert (miss <= 3 * result.errors + 1e-12).all()  # a value that is known exactly is rounded
