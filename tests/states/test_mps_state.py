import numpy as np
import pytest
import quimb.tensor as qtn

import oracles
import sandwich_cirq as sw
from sandwich_backends import MPSBackend
from sandwich_cirq.problem import Hamiltonian
from sandwich_cirq.states.mps_state import ground_state, mps_from_tensors, tensors_from_mps


def dense(tensors):
    return np.asarray(mps_from_tensors(tensors).to_dense()).ravel()


def test_a_quimb_state_is_normalised_and_keeps_its_sites():
    mps = qtn.MPS_rand_state(5, 3, dtype=complex, seed=2)
    ket = np.asarray(mps.to_dense()).ravel()
    mps[2].transpose_(*reversed(mps[2].inds))
    np.testing.assert_allclose(dense(tensors_from_mps(mps * 1e-9, 5)), ket, atol=1e-12)


@pytest.mark.parametrize(
    ("mps", "words"),
    [
        (qtn.MPS_rand_state(5, 2), "5 sites"),
        (qtn.MPS_rand_state(4, 2, cyclic=True), "cyclic"),
        (qtn.MPS_rand_state(4, 2, phys_dim=3), "3 levels"),
        (qtn.MPS_product_state([np.zeros(2)] * 4), "norm 0"),
        (qtn.MPS_product_state([np.array([np.nan, 1])] * 4), "not finite"),
    ],
)
def test_what_is_not_a_state_of_the_qubits_is_refused(mps, words):
    with pytest.raises(sw.InputError, match=words):
        tensors_from_mps(mps, 4)


@pytest.mark.parametrize("n", [1, 5, 9])
def test_the_ground_state_of_a_complex_hamiltonian_is_not_its_conjugate(n):
    rng = np.random.default_rng(n)
    strings = [dict(enumerate(rng.choice(list("IIXYZ"), n).tolist())) for _ in range(20)]
    hamiltonian = Hamiltonian.from_terms(n, [(rng.normal(), string) for string in [*strings, {}]])
    matrix, ket = sum(oracles.dense_terms(hamiltonian)), dense(ground_state(hamiltonian)[0])
    np.testing.assert_allclose(matrix @ ket, np.linalg.eigvalsh(matrix)[0] * ket, atol=1e-6)


def test_a_long_ground_state_rotates_at_the_free_fermion_energy():
    n, dt = 30, 0.02
    chain = sw.models.ising(n, h=1.5)
    problem = sw.Problem.from_hamiltonian(chain, chain, dt=dt, order=4)
    energy = -np.linalg.svd(1.5 * np.eye(n) + np.eye(n, k=1), compute_uv=False).sum()
    values = MPSBackend(tolerance=1e-6).amplitudes(problem, 3).values
    np.testing.assert_allclose(values, np.exp(-1j * energy * dt * np.arange(4)), atol=2e-6)


def test_a_bond_that_limits_the_ground_state_is_noted():
    _, (note,) = ground_state(sw.models.ising(10), max_bond=2)
    assert "max_bond" in note
