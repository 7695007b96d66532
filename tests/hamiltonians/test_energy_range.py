import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sandwich_cirq as sw
from oracles import dense_terms, product_ket
from sandwich_cirq.hamiltonians.energy_range import moments, sector_range
from sandwich_cirq.problem import Hamiltonian

seeds = st.integers(0, 10**6)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(seeds, st.text("01+-rl", min_size=3, max_size=3))
def test_the_moments_are_those_of_the_dense_matrix(seed, state):
    rng = np.random.default_rng(seed)
    terms = [(rng.normal(), dict(enumerate(rng.choice(list("IXYZ"), 3)))) for _ in range(12)]
    hamiltonian = Hamiltonian.from_terms(3, terms)
    ket = product_ket(state)
    image = sum(dense_terms(hamiltonian)) @ ket
    mean = np.vdot(ket, image).real
    assert moments(hamiltonian, state) == pytest.approx((mean, np.linalg.norm(image - mean * ket)))


@settings(max_examples=25, derandomize=True, deadline=None)
@given(seeds, st.text("01", min_size=5, max_size=5))
def test_the_levels_of_a_sector_lie_within_its_range(seed, state):
    rng, terms = np.random.default_rng(seed), [(0.3, {})]
    for _ in range(5):
        (i, j, k), (real, imaginary, *diagonal) = rng.permutation(5)[:3], rng.normal(size=5)
        terms += [(real, {i: x, k: "Z", j: x}) for x in "XY"]
        terms += [(imaginary, {i: "X", j: "Y"}), (-imaginary, {i: "Y", j: "X"})]
        terms += [(c, dict.fromkeys([i, j, k][: m + 1], "Z")) for m, c in enumerate(diagonal)]
    hamiltonian = Hamiltonian.from_terms(5, terms)
    sector = np.bitwise_count(np.arange(32)) == state.count("1")
    levels = np.linalg.eigvalsh(sum(dense_terms(hamiltonian))[np.ix_(sector, sector)])
    low, high = sector_range(hamiltonian, state, exact=False)
    assert low - 1e-9 <= levels[0] <= levels[-1] <= high + 1e-9


def test_one_magnon_has_the_same_band_on_any_chain():
    for n in (10, 100):
        found = sector_range(sw.models.heisenberg(n), "1".ljust(n, "0"), exact=False)
        assert found == pytest.approx((n - 9, n - 1))


def test_there_is_no_range_where_the_step_changes_the_number_of_ones():
    apart = Hamiltonian.from_terms(3, [(1.0, {i: x, i + 1: x}) for x in "XY" for i in range(2)])
    assert sector_range(apart, "100", exact=False) is None
    assert sector_range(apart, "100", exact=True) == pytest.approx((-4, 4))
    assert sector_range(sw.models.ising(3, h=1.0), "100", exact=True) is None
    assert sector_range(sw.models.heisenberg(3), "+00", exact=True) is None
