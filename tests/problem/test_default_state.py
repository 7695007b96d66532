import cirq
import numpy as np
import pytest

import sandwich_cirq as sw
from oracles import dense_terms, product_ket
from sandwich_cirq.problem import Hamiltonian


def chosen(hamiltonian):
    return sw.Problem.from_hamiltonian(hamiltonian).state_name


def test_the_basis_state_of_lowest_energy_is_passed_over_where_it_misses_the_ground_state():
    a, b = cirq.LineQubit.range(2)
    hopping = 0.4 * (cirq.X(a) * cirq.X(b) + cirq.Y(a) * cirq.Y(b))
    problem = sw.Problem.from_hamiltonian(hopping - 0.4 * cirq.Z(a) - 0.3 * cirq.Z(b))
    matrix = sum(dense_terms(problem.hamiltonian))
    ground = np.linalg.eigh(matrix)[1][:, 0]
    assert matrix.diagonal().real.argmin() == 0 and ground[0] == 0
    assert abs(np.vdot(ground, product_ket(problem.state_name))) ** 2 > 0.5
    assert problem.state_name in problem.notes[0] and "miss the ground state" in problem.notes[0]


@pytest.mark.parametrize("n", [4, 30, 100])
def test_chains_get_the_state_that_one_would_write_down(n):
    assert chosen(sw.models.ising(n, h=3)) == "+" * n
    assert chosen(sw.models.ising(n, h=0.3, g=-0.1)) == "1" * n
    assert chosen(sw.models.xxz(n, delta=3)) in ("01" * (n // 2), "10" * (n // 2))
    fields = [((-1) ** site, {site: "Y"}) for site in range(n)]
    assert chosen(Hamiltonian.from_terms(n, fields)) == "lr" * (n // 2)


@pytest.mark.parametrize("seed", range(5))
def test_the_state_has_weight_on_the_ground_state_of_a_disordered_chain(seed):
    model = sw.models.heisenberg(7, h=np.random.default_rng(seed).normal(0, 2, 7))
    ground = np.linalg.eigh(sum(dense_terms(model)))[1][:, 0]
    assert abs(np.vdot(ground, product_ket(chosen(model)))) ** 2 > 0.15
