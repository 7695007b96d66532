import cirq
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import oracles
import sandwich_cirq as sw
from sandwich_cirq.problem import Hamiltonian, Rotation, Step
from sandwich_cirq.problem.reference import find_reference, has_reference, reordered_for_reference
from sandwich_cirq.steps.clusters import ClusterState


def by_letter(n):
    """All XX, then all YY, then all ZZ: H conserves ΣZ, and its formula does not."""
    terms = [(1.0, {site: p, site + 1: p}) for p in "XYZ" for site in range(n - 1)]
    return Hamiltonian.from_terms(n, terms)


@given(st.integers(0, 10**6))
def test_clusters_give_the_largest_amplitude_with_its_phase(seed):
    rng = np.random.default_rng(seed)
    operations = []
    for size in rng.integers(1, 4, 6):
        sites = tuple(sorted(rng.choice(4, size, replace=False).tolist()))
        operations.append(Rotation(0.3 * rng.normal(), sites, "".join(rng.choice([*"XYZ"], size))))
    state = ClusterState([oracles.product_ket(x) for x in "0110"], 4)
    assert state.evolve(operations)
    ones, phase, _ = state.nearest_basis_state()
    dense = Step(tuple(operations)).matrix(4)[:, 0b0110]
    largest = dense[sum(8 >> site for site in ones)]
    assert abs(largest) == pytest.approx(abs(dense).max())
    assert oracles.phase_miss(phase, largest) == pytest.approx(0, abs=1e-9)


def test_the_vacuum_of_a_long_chain_has_the_phase_of_its_energy():
    state = "0" * 100 + "1" + "0" * 99
    problem = sw.Problem.from_hamiltonian(sw.models.xxz(200, 1.0, 0.5, h=0.3), state, dt=0.1)
    reference = find_reference(problem)
    assert reference.ones == (100,)
    energy = 199 * 0.5 - 200 * 0.3
    assert np.exp(1j * reference.phase(0, 7)) == pytest.approx(np.exp(-0.7j * energy))


@pytest.mark.parametrize(("state", "ones"), [("1101", (2,)), ("+-++", (1,)), ("0110", (1, 2))])
def test_the_reference_with_the_shortest_ladder_is_taken(state, ones):
    problem = sw.Problem.from_hamiltonian(sw.models.heisenberg(4), state, dt=0.1)
    assert find_reference(problem).ones == ones


def test_an_unusual_basis_state_is_found_by_search():
    a, b, c = qubits = cirq.LineQubit.range(3)
    unitary = cirq.Circuit(cirq.rx(0.3)(a).controlled_by(b, c, control_values=[0, 0]))
    unitary += [
        cirq.rx(0.4)(a).controlled_by(c),
        cirq.rx(0.5)(c).controlled_by(b, a, control_values=[1, 0]),
    ]
    assert find_reference(sw.Problem(unitary, "000", qubits=qubits)).ones == (0, 1)


@pytest.mark.parametrize(
    ("hamiltonian", "state", "given_", "message"),
    [
        (sw.models.ising(4), "0100", "", "None was found"),
        (sw.models.ising(40), "+", "", "None was found"),
        (by_letter(4), "0100", "", "side by side"),
        (sw.models.xxz(4, delta=0.5), "0+00", "", "None was found"),
        (sw.models.xxz(4), "0100", "0011", "does not keep the reference 0011"),
        (sw.models.xxz(4), "0000", "0", "is ψ itself"),
        (sw.models.xxz(4), "0+00", "0", "W does not make"),
        (sw.models.xxz(4), "0100", "000", "3 letters for 4 sites"),
        (sw.models.xxz(4), sw.models.ising(4), "", "needs the circuit W"),
    ],
)
def test_a_problem_without_one_is_refused_before_any_shot(hamiltonian, state, given_, message):
    problem = sw.Problem.from_hamiltonian(hamiltonian, state, dt=0.1)
    backend = oracles.OracleBackend([])
    with pytest.raises(sw.InputError, match=message):
        sw.estimate_amplitude(problem, 2, method="reference", reference=given_, backend=backend)


def test_a_small_leak_is_not_taken_for_rounding():
    terms = [(1.0, {0: "X", 1: "X"}), (1.001, {0: "Y", 1: "Y"}), (0.3, {0: "Z"})]
    assert not has_reference(
        sw.Problem.from_hamiltonian(Hamiltonian.from_terms(2, terms), "01", dt=0.1)
    )


def test_reordering_keeps_the_sum_and_makes_a_brick_wall():
    problem = sw.Problem.from_hamiltonian(by_letter(6), "001000", dt=0.1)
    other = reordered_for_reference(problem)
    assert other.hamiltonian.terms == sw.models.heisenberg(6).terms
    assert has_reference(other) and not has_reference(problem) and "reordered" in other.notes[-1]


def test_a_public_ansatz_with_rounded_angles_keeps_the_vacuum(public_data):
    hamiltonian = sw.load_problem(public_data / "mol_H4_qubitham.data", state="0").hamiltonian
    ansatz = sw.load_problem(public_data / "H4_UCCSD.qasm").unitary
    problem = reordered_for_reference(sw.Problem.from_hamiltonian(hamiltonian, ansatz))
    assert find_reference(problem).ones == (0, 1, 2, 3)
