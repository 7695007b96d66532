"""Bitstrings of local sandwiches without noise, against Cirq's simulation of their circuits."""

import gc
import itertools
import weakref

import cirq
import numpy as np
import pytest
import quimb.tensor as qtn

import sandwich_cirq as sw
from oracles import ising_series
from sandwich_backends import ExactBackend, MPSBackend
from sandwich_backends.matrix_product import MatrixProductDistribution

Q = cirq.LineQubit.range(6)
TEST = sw.LocalSandwichTest((2, 0, 3), (0.7, 1.1), start=1)


def chain(n, state="+", h=2.0, g=0.0, dt=0.1, **options):
    return sw.Problem.from_hamiltonian(sw.models.ising(n, h=h, g=g), state, dt=dt, **options)


PROBLEMS = [
    chain(1, dt=0.4),
    chain(6, h=np.linspace(0.5, 2, 6), dt=0.3),
    chain(6, cirq.Circuit(cirq.H(Q[0]), cirq.CNOT(Q[0], Q[3]), cirq.rx(0.4)(Q[5])), g=0.4),
    sw.Problem.from_hamiltonian(sw.models.xxz(6, 1.0, 0.5), "010011", dt=0.2),
    sw.Problem.from_steps([chain(5, h=3 - 0.5 * i, g=0.3) for i in range(6)]),
]


def assert_follows(rows, repeats, distribution):
    seen = np.bincount(rows @ (1 << np.arange(rows.shape[1])[::-1]), repeats, len(distribution))
    expected = seen.sum() * distribution
    assert (abs(seen - expected) <= 4.5 * np.sqrt(expected) + 2 * (expected > 1e-9) + 1e-9).all()


@pytest.mark.parametrize("make", [ExactBackend, MPSBackend])
@pytest.mark.parametrize("problem", PROBLEMS)
def test_bitstrings_follow_the_circuit(make, problem):
    ket = sw.build_circuit(problem, TEST)[:-1].final_state_vector(dtype=np.complex128)
    backend = make(seed=1)
    assert backend.probability(problem, TEST) == pytest.approx(abs(ket[0]) ** 2)
    counts = backend.run(problem, {TEST: 10**12})[TEST]
    assert_follows(*counts.histogram(), abs(ket) ** 2)


@pytest.mark.parametrize("name", ["parity", "charge", "none"])
def test_shots_of_a_long_chain_follow_the_state_vector_at_both_ends(name):
    problem = {
        "parity": chain(18, h=np.linspace(1, 3, 18)),
        "charge": sw.Problem.from_hamiltonian(sw.models.xxz(18, 1.0, 0.5), "01" * 9, dt=0.1),
        "none": chain(18, g=0.6),
    }[name]
    bits = MPSBackend(seed=1).run(problem, {TEST: 200_001})[TEST].bits
    exact = ExactBackend()._local(problem).distribution(TEST)
    for sites in (range(6), range(6, 12), range(12, 18)):
        assert_follows(bits[:, sites], None, np.einsum(exact, range(18), sites).ravel())
    assert exact[tuple(bits.T)].min() > 0  # no shot breaks a symmetry


def test_a_real_matrix_product_is_drawn_in_the_order_of_its_bits():
    rng = np.random.default_rng(0)
    bonds = [1, *[19] * 17, 1]
    tensors = [rng.random((a, 2, b)) ** 9 for a, b in itertools.pairwise(bonds)]
    tensors[3][:, 1] *= 0.1
    order = [*range(3), *range(4, 18), 3]
    dense = np.ones((1, 1))
    for tensor in tensors:
        dense = np.tensordot(dense, tensor, 1)
    dense = dense.reshape((2,) * 18) / dense.sum()
    distribution = MatrixProductDistribution.of_probabilities(tensors, order).compressed()
    bits = distribution.draw(100_000, rng).bits
    assert_follows(
        bits[:, [2, 3, 16, 17]], None, np.einsum(dense, range(18), [2, 4, 17, 3]).ravel()
    )
    window = np.einsum(dense, range(18), [3, 4, 5])[0, 0]
    assert distribution.log_windows(3)[5] == pytest.approx(np.log(window[0] / window.sum()))


def test_the_modulus_of_300_sites_is_that_of_free_fermions_within_the_stated_error():
    problem, backend, test = chain(300), MPSBackend(seed=1), sw.LocalSandwichTest((16,))
    backend.expect(problem, 16, 0.05)
    backend.run(problem, {test: 10})
    truth = abs(ising_series(300, 1.0, 2.0, 0.1, 16)[16]) ** 2
    miss = abs(np.log(backend.probability(problem, test) / truth))
    assert miss <= 16 * backend.simulation.error <= 1e-3  # the default tolerance
    assert miss <= 3e-4
    assert not backend.truncation(problem, 16)[0].any()  # no series stands behind these counts


@pytest.mark.parametrize("bond", [2, 4, 6])
def test_a_cap_on_the_bond_is_warned_of_and_its_error_stated(bond):
    problem, test = chain(14, h=1.2), sw.LocalSandwichTest((8, 8), (0.7,))
    backend = MPSBackend(max_bond=bond)
    backend.run(problem, {test: 10})
    with pytest.warns(UserWarning, match=f"max_bond = {bond}"):
        ratio = backend.probability(problem, test) / ExactBackend().probability(problem, test)
    assert abs(np.log(ratio)) < 16 * backend.simulation.error
    assert backend.simulation.warnings


def test_exact_evolution_is_the_limit_of_the_product_formula():
    exact, formula = (chain(5, g=0.3, dt=0.05, order=order) for order in ("exact", 4))
    backend = ExactBackend()
    expected = backend.probability(formula, TEST)
    assert backend.probability(exact, TEST) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("make", "n"), [(ExactBackend, 6), (MPSBackend, 30)])
def test_bitstrings_depend_on_the_seed_alone_and_the_problem_is_not_kept(make, n):
    problem, other, used = chain(n), sw.LocalSandwichTest((2, 2), (0.3,)), make(seed=1)
    first = used.run(problem, {other: 50, TEST: 500})[TEST].bits
    np.testing.assert_array_equal(first, make(seed=1).run(problem, {TEST: 500})[TEST].bits)
    assert (first != used.run(problem, {TEST: 500})[TEST].bits).any()
    assert used.run(problem, {TEST: 0})[TEST] == sw.Counts(0, 0)
    reference = weakref.ref(problem)
    del problem
    gc.collect()
    assert reference() is None


@pytest.mark.parametrize("make", [ExactBackend, MPSBackend])
def test_a_state_without_a_circuit_is_refused(make):
    with pytest.raises(sw.InputError, match="needs the circuit W"):
        make().run(chain(4, qtn.MPS_rand_state(4, 2, seed=1)), {TEST: 10})


def test_more_bitstrings_than_memory_holds_are_refused():
    with pytest.raises(sw.InputError, match="GiB"):
        MPSBackend().run(chain(40), {TEST: 10**12})
