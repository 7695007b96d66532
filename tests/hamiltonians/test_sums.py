import cirq
import networkx as nx
import numpy as np
import openfermion
import pytest
from qiskit.quantum_info import SparsePauliOp

import sandwich_cirq as sw
from oracles import dense_terms
from sandwich_backends import ExactBackend

A, B, C = cirq.LineQubit.range(3)
MODEL = sw.models.ising(3, h=2.0)


def matrix(hamiltonian):
    return sum(dense_terms(hamiltonian))


@pytest.mark.parametrize(
    "term",
    [
        0.3 * cirq.X(A) * cirq.Y(C),
        cirq.PauliSum.wrap(0.3 * cirq.X(A) * cirq.Y(C)),
        SparsePauliOp("YIX", 0.3),
        openfermion.QubitOperator("X0 Y2", 0.3),
        sw.PauliTerm(0.3, (0, 2), "XY"),
        sw.Hamiltonian.from_terms(3, [(0.3, {0: "X", 2: "Y"})]),
    ],
)
def test_a_term_is_added_to_a_model(term):
    added = 0.3 * (cirq.X(A) * cirq.Y(C)).matrix([A, B, C])
    np.testing.assert_allclose(matrix(MODEL + term), matrix(MODEL) + added)
    np.testing.assert_allclose(matrix(MODEL - term), matrix(MODEL) - added)


def test_numbers_scale_and_shift_and_terms_keep_their_order():
    whole = 1.5 - np.float64(2) * MODEL / 4 + sum([MODEL, MODEL])
    np.testing.assert_allclose(matrix(whole), 1.5 * np.eye(8) + 1.5 * matrix(MODEL))
    assert (cirq.Z(B) + MODEL).terms == ((1.0, (1,), "Z"), *MODEL.terms)


def test_a_sum_keeps_its_lattice_and_runs_with_terms_off_its_bonds():
    field = openfermion.FermionOperator("0^ 3") + openfermion.FermionOperator("3^ 0")
    square = sw.models.ising((2, 2)) + 0.5 * cirq.X(A) * cirq.X(cirq.LineQubit(3))
    for hamiltonian, layout in (square, "grid"), (sw.models.hubbard(2) + field, "line"):
        problem = sw.Problem.from_hamiltonian(hamiltonian, "neel", dt=0.1)
        truth = np.angle(ExactBackend().span_amplitude(problem, 0, 2))
        options = {"method": "hadamard", "backend": cirq.Simulator(seed=1), "seed": 1}
        result = sw.estimate_amplitude(problem, 2, epsilon=0.05, **options)
        assert problem.layout == layout and abs(result.phase - truth) < 3 * result.phase_error


@pytest.mark.parametrize(
    ("term", "cause"),
    [
        ("0.3 Z0", "A str cannot be added"),
        (cirq.Z(cirq.LineQubit(3)), "outside the 3 sites"),
        (cirq.Z(cirq.GridQubit(0, 0)), "LineQubit"),
        (sw.models.ising(4), "3 and 4 qubits"),
        (SparsePauliOp("ZZ"), "2 letters for 3"),
        (1j * cirq.Z(A), "not Hermitian"),
    ],
)
def test_what_cannot_be_added_is_named(term, cause):
    with pytest.raises(sw.InputError, match=cause):
        MODEL + term


def test_the_conventions_of_a_lattice_are_noted():
    torus = sw.Problem.from_hamiltonian(sw.models.heisenberg((2, 4), periodic=True), "neel")
    assert "one bond between them" in torus.notes[0]
    assert np.linalg.eigvalsh(matrix(torus.hamiltonian))[0] == pytest.approx(-19.28036)
    assert "two sites" in sw.models.hubbard((3, 2), periodic=True).notes[0]
    assert not sw.models.ising((3, 3), periodic=True).notes + sw.models.ising((2, 3)).notes
    order, weights = sw.models.ising(nx.Graph([("b", "a", {"weight": 2.0})])).notes
    assert "['a', 'b']" in order and "weight" in weights
