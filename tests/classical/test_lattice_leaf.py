import numpy as np
import pytest

import oracles
import sandwich_cirq as sw
from sandwich_cirq.classical import lattice_leaf
from sandwich_cirq.classical.linked_clusters import ClusterExpansion


def amplitude(problem, steps):
    return lattice_leaf.lattice_amplitude(problem, 0, steps, ClusterExpansion())


@pytest.fixture(params=["clusters", "contraction"])
def each_way(request, monkeypatch):
    """Contraction takes over where clusters have no time."""
    if request.param == "contraction":
        monkeypatch.setattr(lattice_leaf, "_CLUSTER_WORK", 0)


@pytest.mark.parametrize(
    ("lattice", "state", "steps"),
    [
        (sw.models.ising((3, 3), h=3.0, g=0.3), "r", 2),
        (sw.models.xxz((3, 3), delta=2.0), "010101010", 1),
    ],
)
def test_a_leaf_is_that_of_dense_matrices(lattice, state, steps, each_way):
    problem = sw.Problem.from_hamiltonian(lattice, state, dt=0.1)
    ket = oracles.product_ket(state * (9 // len(state)))
    truth = oracles.dense_series(problem.step().matrix(9), ket, steps)[steps]
    assert amplitude(problem, steps) == pytest.approx(truth, rel=1e-6)


def test_the_leaf_of_144_sites_is_the_partition_function_of_the_classical_ising_model(each_way):
    """With no field, z_1 is the mean of exp(i dt Σ s s') over all spins: a transfer matrix."""
    spins = 1 - 2 * ((np.arange(2**12)[:, None] >> np.arange(12)) & 1)
    row = np.exp(0.2j * (spins[:, 1:] * spins[:, :-1]).sum(axis=1)).reshape((2,) * 12) / 2**12
    link, total = np.exp(0.2j * np.array([[1, -1], [-1, 1]])), row
    for _ in range(11):
        for _ in range(12):
            total = np.tensordot(total, link, (0, 0))
        total = total * row
    problem = sw.Problem.from_hamiltonian(sw.models.ising((12, 12), J=1.0, h=0.0), "+", dt=0.2)
    result = sw.estimate_amplitude(problem, 1, method="local")
    assert result.cost.shots == 0 and result.amplitude == pytest.approx(total.sum(), rel=1e-6)


def test_a_chain_and_a_ring_stay_with_the_mps():
    for periodic in (False, True):
        problem = sw.Problem.from_hamiltonian(sw.models.ising(30, periodic=periodic), "+", dt=0.1)
        assert amplitude(problem, 1) is None
