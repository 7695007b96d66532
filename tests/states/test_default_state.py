import itertools

import cirq
import numpy as np
import pytest

import sandwich_cirq as sw
from oracles import dense_terms, product_ket
from sandwich_cirq.hamiltonians.molecule import Molecule
from sandwich_cirq.problem import Hamiltonian
from sandwich_cirq.states.default_state import ground_bound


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


def hubbard(order, up, down, repulsion=4.0):
    """An open chain whose sites are the orbitals in this order."""
    integrals = {(i, i, i, i): repulsion for i in order}
    integrals |= {(max(pair), min(pair), 0, 0): -1.0 for pair in itertools.pairwise(order)}
    return Molecule(len(order), up, down, integrals).hamiltonian()


def sector_ground(hamiltonian):
    """The lowest energy with the reference's electrons of each spin, and each state's weight."""

    def spins(letters):
        return letters[::2].count("1"), letters[1::2].count("1")

    names = [format(index, f"0{hamiltonian.n}b") for index in range(2**hamiltonian.n)]
    kept = [i for i, name in enumerate(names) if spins(name) == spins(hamiltonian.reference)]
    energies, vectors = np.linalg.eigh(sum(dense_terms(hamiltonian))[np.ix_(kept, kept)])
    return energies[0], {names[i]: abs(x) ** 2 for i, x in zip(kept, vectors[:, 0], strict=True)}


@pytest.mark.parametrize(
    "case", [([1, 2, 3, 4], 2, 2), ([3, 1, 4, 2], 2, 2, 12.0), ([2, 4, 1, 3], 2, 1), ([1, 2], 1, 1)]
)
def test_site_orbitals_get_the_best_determinant_with_their_own_electrons(case):
    hamiltonian = hubbard(*case)
    energy, weights = sector_ground(hamiltonian)
    assert weights[chosen(hamiltonian)] == pytest.approx(max(weights.values()))
    assert ground_bound(hamiltonian)[0] == pytest.approx(energy)
    assert hamiltonian.reference in sw.Problem.from_hamiltonian(hamiltonian).notes[-1]


def test_a_long_shuffled_chain_gets_alternating_spins():
    order = (np.random.default_rng(0).permutation(10) + 1).tolist()
    state = chosen(hubbard(order, 5, 5, 8.0))
    assert "".join(state[2 * i - 2 : 2 * i] for i in order) in ("1001" * 5, "0110" * 5)


def test_a_stretched_bond_whose_first_determinant_has_another_symmetry():
    """The exchange integral puts the triplet lowest, on which no closed shell has weight."""
    integrals = {(1, 1, 0, 0): -1.0, (2, 2, 0, 0): -0.9, (2, 1, 2, 1): 0.2, (2, 2, 1, 1): 0.5}
    integrals |= {(1, 1, 1, 1): 0.55, (2, 2, 2, 2): 0.55}
    hamiltonian = Molecule(2, 1, 1, integrals).hamiltonian()
    weights = sector_ground(hamiltonian)[1]
    assert weights[hamiltonian.reference] < 1e-12
    assert weights[chosen(hamiltonian)] == pytest.approx(0.5)


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_is_never_below_the_ground_energy_nor_above_a_basis_state(seed):
    rng = np.random.default_rng(seed)
    strings = [dict(enumerate(rng.choice(list("IIXYZ"), 5))) for _ in range(3 + 3 * seed)]
    hamiltonian = Hamiltonian.from_terms(5, [(rng.normal(), string) for string in strings])
    matrix = sum(dense_terms(hamiltonian))
    bound = ground_bound(hamiltonian)[0]
    assert np.linalg.eigvalsh(matrix)[0] - 1e-9 < bound < matrix.diagonal().real.min() + 1e-9


def test_the_bound_of_a_long_chain_is_that_of_the_mean_field():
    n = 100
    exact = -np.linalg.svd(np.eye(n) + np.eye(n, k=1), compute_uv=False).sum()
    assert exact < ground_bound(sw.models.ising(n, h=1.0))[0] < -1.25 * (n - 1)


def test_a_run_stored_with_another_default_state_says_how_to_go_on(tmp_path):
    hamiltonian = hubbard([1, 2], 1, 1)
    options = {"k": 2, "epsilon": 0.2, "seed": 1, "run_dir": tmp_path}
    earlier = sw.Problem.from_hamiltonian(hamiltonian, hamiltonian.reference, dt=0.1)
    sw.estimate_amplitude(earlier, **options)
    with pytest.raises(sw.InputError, match="give --state 1100"):
        sw.estimate_amplitude(sw.Problem.from_hamiltonian(hamiltonian, dt=0.1), **options)
