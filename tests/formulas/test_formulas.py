import cirq
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sandwich_cirq as sw
from oracles import dense_step
from sandwich_cirq.problem import Gate, Hamiltonian, Rotation, Step
from sandwich_cirq.steps.step import merge_rotations

STRINGS = st.dictionaries(st.integers(0, 2), st.sampled_from("XYZ"))
TERMS = st.lists(st.tuples(st.floats(-3, 3), STRINGS), min_size=1, max_size=6)


@given(TERMS, st.floats(0.01, 2), st.sampled_from([1, -1]), st.sampled_from([1, 2, 4]))
def test_a_step_is_its_definition_with_the_phase_of_the_identity_term(terms, dt, sign, order):
    hamiltonian = Hamiltonian.from_terms(3, terms)
    problem = sw.Problem.from_hamiltonian(hamiltonian, "0", dt=sign * dt, order=order)
    expected = dense_step(hamiltonian, sign * dt, order)
    np.testing.assert_allclose(problem.unitary.unitary(), expected, atol=1e-10)
    np.testing.assert_allclose(problem.step().matrix(3), expected, atol=1e-10)


@pytest.mark.parametrize("order", [1, 2, 4])
def test_the_error_of_one_step_falls_with_the_power_of_its_order(order):
    model = sw.models.ising(3, h=0.7, g=0.4)

    def error(dt):
        step = sw.Problem.from_hamiltonian(model, "0", dt=dt, order=order).unitary.unitary()
        return np.linalg.norm(step - dense_step(model, dt, "exact"))

    assert np.log2(error(0.04) / error(0.02)) == pytest.approx(order + 1, abs=0.05)


@given(st.lists(st.tuples(st.booleans(), STRINGS.filter(bool)), max_size=14))
def test_merging_keeps_the_product_also_among_gates(listed):
    hadamard = cirq.unitary(cirq.H)
    operations = tuple(
        Gate(hadamard, (min(string),))
        if is_gate and len(string) == 3
        else Rotation(0.3, tuple(sorted(string)), "".join(string[site] for site in sorted(string)))
        for is_gate, string in listed * 2
    )
    merged = Step(merge_rotations(operations))
    np.testing.assert_allclose(merged.matrix(3), Step(operations).matrix(3), atol=1e-12)


def test_the_two_halves_of_commuting_terms_are_merged():
    step = sw.Problem.from_hamiltonian(sw.models.ising(600, g=0.5), "0", dt=0.1).step()
    assert len(step.operations) == 2 * 600 + 599 + 600


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 3}, "order must be"),
        ({"order": True}, "order must be"),
        ({"order": "2"}, "order must be"),
        ({"dt": 0}, "must not be 0"),
        ({"dt": float("nan")}, "must be finite"),
        ({"dt": 1e308}, "must be finite"),
        ({"dt": 1j}, "real number"),
    ],
)
def test_a_bad_step_is_refused(options, message):
    with pytest.raises(sw.InputError, match=message):
        sw.Problem.from_hamiltonian(sw.models.ising(2), "+", **options)
