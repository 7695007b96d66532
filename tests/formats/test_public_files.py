import numpy as np
import pytest
import scipy.sparse.linalg
from qiskit.quantum_info import SparsePauliOp

import sandwich_cirq as sw


@pytest.mark.parametrize(
    ("name", "ground_energy", "state", "weight"),
    [
        ("test_fcidump_h2.fcidump", -1.1373060358, "1100", 0.99),
        ("test_fcidump_lih.fcidump", -7.8824736254, "111100000000", 0.97),
        ("mol_H4_qubitham.data", -1.9786006610, "11110000", 0.52),
        ("qulacs_H2.txt", -1.8510456784, "1000", 0.99),
        ("qedc_6_qubit.txt", -0.8056119048, "100100", 1.00),
        ("H2-0.735.json", -1.8572750766, "0101", 0.99),
        ("LiHEquilibrium.txt", -1.0915594210, "0011", 0.89),
    ],
)
def test_the_ground_energy_and_a_state_that_sees_it(
    public_data, name, ground_energy, state, weight
):
    problem = sw.load_problem(public_data / name)
    listed = [(letters, sites, value) for value, sites, letters in problem.hamiltonian.terms]
    matrix = SparsePauliOp.from_sparse_list(listed, problem.n).to_matrix(sparse=True)
    start = np.random.default_rng(0).normal(size=2**problem.n)
    (energy,), ket = scipy.sparse.linalg.eigsh(matrix.real, 1, which="SA", v0=start)
    assert energy == pytest.approx(ground_energy, abs=1e-9)
    assert problem.state_name == state
    assert any(state in note for note in problem.notes)
    assert abs(ket[int(state[::-1], 2), 0]) ** 2 == pytest.approx(weight, abs=0.01)
