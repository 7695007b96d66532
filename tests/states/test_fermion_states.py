"""Determinants, fillings and the mean field, against dense matrices and PySCF."""

import cirq
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sandwich_cirq as sw
from molecules import hydrogen_chain, molecule
from oracles import dense_terms
from sandwich_cirq.problem.reference import has_reference
from sandwich_cirq.problem.sector import fermion_sector

HUBBARD = sw.models.hubbard(3, U=4.0)


def ket_of(problem):
    return cirq.final_state_vector(problem.prepare, qubit_order=problem.qubits, dtype=complex)


def mean_energy(problem):
    ket = ket_of(problem)
    return np.vdot(ket, sum(dense_terms(problem.hamiltonian)) @ ket).real


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    st.dictionaries(
        st.sampled_from(["110000", "100100", "011000", "001100", "000011", "100001", "010010"]),
        st.complex_numbers(min_magnitude=0.1, max_magnitude=5),
        min_size=1,
    )
)
def test_determinants_are_prepared_with_their_phases_and_keep_a_reference(amplitudes):
    problem = sw.Problem.from_hamiltonian(HUBBARD, amplitudes, dt=0.1)
    wanted = np.zeros(64, complex)
    wanted[[int(x, 2) for x in amplitudes]] = list(amplitudes.values())
    assert abs(np.vdot(wanted, ket_of(problem))) == pytest.approx(np.linalg.norm(wanted))
    assert has_reference(problem)
    assert int(fermion_sector(problem), 2) in np.flatnonzero(wanted)


@pytest.mark.parametrize(
    ("state", "words"),
    [
        ({}, "no determinant"),
        ({"1100": 1}, "4 letters for 6 qubits"),
        ({"110000": 1, "11": 1}, "2 and 6 letters"),
        ({110000: 1}, "no basis state"),
        ({"110000": float("nan")}, "finite number"),
        ({"110000": 1, "110 000": 1}, "twice"),
        (np.ones((3, 3)), "knows its electrons"),
    ],
)
def test_bad_determinants_are_refused(state, words):
    with pytest.raises(sw.InputError, match=words):
        sw.Problem.from_hamiltonian(HUBBARD, state)


def test_a_problem_file_has_determinants_and_a_filling(tmp_path):
    text = '[hamiltonian]\nmodel = "hubbard"\nn = 2\nelectrons = [1, 1]\n'
    file = tmp_path / "a.toml"
    file.write_text(text + '[state.determinants]\n1001 = 3\n"0110" = "4j"\n')
    ket = ket_of(sw.load_problem(file))
    assert ket[0b0110] / ket[0b1001] == pytest.approx(4j / 3)
    assert "1 + 1 fermions" in sw.load_problem(file, state="mean_field").notes[-1]


def test_a_ci_vector_has_its_own_energy_and_the_mean_field_that_of_hartree_fock(tmp_path):
    from pyscf import gto, scf

    atoms = hydrogen_chain(4, 1.8)
    problem, solve = molecule(tmp_path, atoms)
    energy, vector = solve()
    assert mean_energy(problem.with_state(vector)) == pytest.approx(energy, abs=1e-8)
    restricted = scf.RHF(gto.M(atom=atoms, verbose=0)).kernel()
    assert mean_energy(problem.with_state("mean_field")) == pytest.approx(restricted, abs=1e-6)
    triplet = sw.Hamiltonian(8, problem.hamiltonian.terms, "11101000")
    unrestricted = scf.UHF(gto.M(atom=atoms, spin=2, verbose=0)).kernel()
    assert mean_energy(sw.Problem.from_hamiltonian(triplet, "mean_field")) < unrestricted + 1e-6
    with pytest.raises(sw.InputError, match=r"take \(6, 6\)"):
        problem.with_state(vector[:3])


@pytest.mark.parametrize("electrons", [(2, 2), (3, 1), (4, 1), (2, 0), (0, 0)])
def test_the_mean_field_of_free_fermions_is_their_ground_state(electrons):
    hops, wells = [1.0, 0.6, 1.3], [0.2, -0.5, 0.0, 0.4]
    model = sw.models.hubbard(4, t=hops, U=0.0, mu=wells, electrons=electrons)
    levels = np.linalg.eigvalsh(-np.diag(hops, 1) - np.diag(hops, -1) - np.diag(wells))
    problem = sw.Problem.from_hamiltonian(model, "mean_field", dt=0.1)
    assert mean_energy(problem) == pytest.approx(sum(levels[:x].sum() for x in electrons), abs=1e-8)
    assert has_reference(problem) or not any(electrons)


def test_the_mean_field_has_complex_orbitals_in_a_flux():
    import openfermion

    hops = sum(openfermion.FermionOperator(f"{i}^ {(i + 1) % 5}", -np.exp(0.4j)) for i in range(5))
    problem = sw.Problem.from_hamiltonian(hops + openfermion.hermitian_conjugated(hops), "11000")
    with_two = sw.Hamiltonian(5, problem.hamiltonian.terms, "11000")
    levels = np.sort(-2 * np.cos(2 * np.pi * np.arange(5) / 5 + 0.4))
    found = mean_energy(sw.Problem.from_hamiltonian(with_two, "mean_field"))
    assert found == pytest.approx(levels[:2].sum(), abs=1e-8)


def test_the_mean_field_is_refused_for_spins_in_a_transverse_field():
    with pytest.raises(sw.InputError, match="X0 is neither"):
        sw.Problem.from_hamiltonian(sw.models.ising(3), "mean_field")


@pytest.mark.parametrize("electrons", [5, (1, 2, 3), (3, 0), 1.5, "2"])
def test_a_filling_that_cannot_be_is_refused(electrons):
    with pytest.raises(sw.InputError, match="electrons"):
        sw.models.hubbard(2, electrons=electrons)


def test_advice_and_the_default_state_keep_to_the_sector():
    filled = sw.Problem.from_hamiltonian(sw.models.hubbard(3, U=8.0, electrons=(2, 1)))
    assert (filled.state_name[::2].count("1"), filled.state_name[1::2].count("1")) == (2, 1)
    assert "2 + 1 electrons" in filled.notes[-1]
    model, asked = sw.models.hubbard(2, U=8.0), {"method": "reference", "seed": 1}
    half = sw.estimate_energy(sw.Problem.from_hamiltonian(model, "1001"), 0.02, **asked)
    assert half.energy == pytest.approx(4 - np.sqrt(20), abs=0.02)  # one electron would have −1
    assert not half.warnings
    triplet = sw.Problem.from_hamiltonian(model, {"1001": 1, "0110": 1})
    (warning,) = sw.estimate_energy(triplet, 0.02, **asked).warnings
    assert "not the ground state of 1 + 1 electrons" in warning
