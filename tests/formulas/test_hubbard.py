import cirq
import numpy as np
import pytest

import sandwich_cirq as sw
from oracles import dense_step, dense_terms, product_ket
from sandwich_backends import ExactBackend
from sandwich_cirq.circuits import two_qubit_depth
from sandwich_cirq.formulas.swap_network import SwapNetwork
from sandwich_cirq.problem import Step


def depth_of_a_step(sites, **options):
    problem = sw.Problem.from_hamiltonian(sw.models.hubbard(sites, **options), "neel", dt=0.1)
    circuits = (sw.build_circuit(problem, sw.SandwichTest((k,))) for k in (3, 5))
    return np.diff(list(map(two_qubit_depth, circuits)))[0] / 2


@pytest.mark.parametrize(
    ("sites", "periodic"), [(1, False), (3, False), (3, True), (4, True), ((2, 2), False)]
)
def test_it_is_openfermions_model(sites, periodic):
    openfermion = pytest.importorskip("openfermion")
    rows, columns = sites if isinstance(sites, tuple) else (1, sites)
    theirs = openfermion.fermi_hubbard(columns, rows, 0.7, 3.0, 0.4, periodic=periodic)
    ours = sw.models.hubbard(sites, t=0.7, U=3.0, mu=0.4, periodic=periodic)
    assert sum(dense_terms(ours)) == pytest.approx(
        openfermion.get_sparse_operator(theirs).toarray()
    )


@pytest.mark.parametrize("order", [1, 2, 4])
@pytest.mark.parametrize(("sites", "periodic"), [(3, False), (4, True), ((2, 2), False)])
def test_the_network_is_the_step_and_keeps_each_spin(sites, periodic, order):
    count = int(np.prod(sites))
    model = sw.models.hubbard(sites, U=np.arange(count), mu=0.3, periodic=periodic)
    step = sw.Problem.from_hamiltonian(model, "neel", dt=0.3, order=order).step()
    network, matrix = SwapNetwork.of(step, model.n), step.matrix(model.n)
    gates = (*network.opening, *network.body, *network.closing)
    assert all(op.sites[-1] - op.sites[0] <= 1 for op in gates)
    assert np.abs(Step(gates, step.phase).matrix(model.n) - matrix).max() < 1e-12
    for spin in (0, 1):
        numbers = (np.arange(4**count)[:, None] >> np.arange(spin, model.n, 2) & 1).sum(axis=1)
        assert np.abs(matrix[numbers[:, None] != numbers]).max() < 1e-12


@pytest.mark.parametrize(
    ("sites", "periodic", "order"), [((2, 2), False, 2), (4, True, 1), (3, False, 4), (3, True, 2)]
)
def test_the_circuits_agree_with_the_series(sites, periodic, order):
    model = sw.models.hubbard(sites, mu=0.5, periodic=periodic)
    problem = sw.Problem.from_hamiltonian(model, ("100+" * 3)[: model.n], dt=0.15, order=order)
    for test in (sw.SandwichTest((1, 3), (0.4,)), sw.HadamardTest(1, 0.3)):
        circuit = sw.build_circuit(problem, test)
        line, (last,) = sorted(circuit.all_qubits()), circuit[-1]
        ket = circuit[:-1].final_state_vector(qubit_order=line).reshape((2,) * len(line))
        hit = ket[tuple(0 if qubit in last.qubits else slice(None) for qubit in line)]
        truth = ExactBackend().probability(problem, test)
        assert np.sum(np.abs(hit) ** 2) == pytest.approx(truth, abs=1e-9)


@pytest.mark.parametrize(("sites", "width"), [(9, 1), ((5, 2), 2), ((2, 5), 2), ((3, 4), 3)])
def test_a_step_is_as_deep_as_its_swap_network(sites, width):
    """Two sweeps of 2w − 1 layers of swaps at two CZ, one of them at three, and two of hops."""
    assert depth_of_a_step(sites) <= 8 * width + 2


@pytest.mark.parametrize(
    ("model", "letters"),
    [
        (sw.models.hubbard(3), "100110"),
        (sw.models.hubbard((2, 2)), "10010110"),
        (sw.models.xxz(5), "01010"),
        (sw.models.heisenberg((2, 2)), "0110"),
        (sw.models.ising(4, periodic=True), "0101"),
    ],
)
def test_the_neel_state(model, letters):
    problem = sw.Problem.from_hamiltonian(model, "Néel", dt=0.1)
    assert problem.state_name == sw.Problem.from_steps([problem], "neel").state_name == letters


def test_a_neel_state_that_is_not_known_is_refused():
    openfermion = pytest.importorskip("openfermion")
    for model in (sw.models.hubbard(3, periodic=True), openfermion.fermi_hubbard(2, 1, 1, 4)):
        with pytest.raises(sw.InputError, match="Néel state"):
            sw.Problem.from_hamiltonian(model, "neel")
    with pytest.raises(sw.InputError, match="no lattice"):
        sw.Problem(cirq.X(cirq.LineQubit(0)), "neel")


def test_a_problem_file_gives_the_amplitude_of_dense_matrices(tmp_path):
    (path := tmp_path / "h.toml").write_text(
        '[hamiltonian]\nmodel = "hubbard"\nn = [1, 3]\nU = 6.0\nmu = 1.0\n'
        '[evolution]\ndt = 0.1\n[state]\nproduct = "neel"\n'
    )
    result = sw.estimate_amplitude(sw.load_problem(path), k=4, method="reference", seed=1)
    step, ket = dense_step(sw.models.hubbard(3, U=6.0, mu=1.0), 0.1), product_ket("100110")
    truth = ket @ np.linalg.matrix_power(step, 4) @ ket
    assert abs(np.angle(result.amplitude / truth)) < 3 * result.phase_error
