import numpy as np
import pytest

import sandwich_cirq as sw
from oracles import dense_step, dense_terms, pauli_matrix


def test_ising_lists_the_field_then_the_bonds_then_the_tilt():
    terms = sw.models.ising(3, J=[1, 2, 3], h=np.array(4.0), g=(5, 0, 6), periodic=True).terms
    assert terms == (
        *((-4, (site,), "X") for site in range(3)),
        *((-j, bond, "ZZ") for j, bond in [(1, (0, 1)), (2, (1, 2)), (3, (0, 2))]),
        (-5, (0,), "Z"),
        (-6, (2,), "Z"),
    )


@pytest.mark.parametrize("periodic", [False, True])
def test_xxz_is_its_formula_and_its_step_conserves_the_magnetisation(periodic):
    n, bonds = 5, 4 + periodic
    J, delta, h = np.linspace(1, 2, bonds), np.linspace(-1, 0.5, bonds), np.arange(n)
    expected = -sum(h[i] * pauli_matrix(n, {i: "Z"}) for i in range(n)) + sum(
        J[i] * ratio * pauli_matrix(n, {i: letter, (i + 1) % n: letter})
        for i in range(bonds)
        for letter, ratio in (("X", 1), ("Y", 1), ("Z", delta[i]))
    )
    model = sw.models.xxz(n, J, delta, h, periodic=periodic)
    np.testing.assert_allclose(sum(dense_terms(model)), expected, atol=1e-12)
    step, total = dense_step(model, 0.3, 1), sum(pauli_matrix(n, {i: "Z"}) for i in range(n))
    np.testing.assert_allclose(step @ total, total @ step, atol=1e-12)


def test_two_heisenberg_spins_have_a_singlet_and_a_triplet():
    levels = np.linalg.eigvalsh(sum(dense_terms(sw.models.heisenberg(2))))
    np.testing.assert_allclose(levels, [-3, 1, 1, 1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n": 0}, "n must be at least 1"),
        ({"n": True}, "whole number"),
        ({"n": 2, "periodic": True}, "at least 3 sites"),
        ({"n": 3, "J": [1, 2, 3]}, "J has 3 values for 2 bonds"),
        ({"n": 3, "h": float("inf")}, "h must be finite"),
        ({"n": 3, "h": 1j}, "h must be a real number"),
        ({"n": 3, "h": "1.0"}, "h must be a real number"),
        ({"n": 2, "h": {0: 1.0, 1: 2.0}}, "h must be a real number"),
        ({"n": 3, "h": 1e308}, "must be finite"),
    ],
)
def test_bad_couplings_are_refused(arguments, message):
    with pytest.raises(sw.InputError, match=message):
        sw.models.ising(**arguments)
