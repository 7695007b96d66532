import cirq
import numpy as np
import pytest
import scipy.linalg
from scipy.stats import unitary_group

from sandwich_cirq.circuits.cartan import cartan_form, interaction_of

XX, YY, ZZ = (cirq.unitary(gate) for gate in (cirq.XX, cirq.YY, cirq.ZZ))
QUARTER = np.pi / 4
# On and near the corners, edges and faces of the Weyl chamber, where eigenvalues coincide.
EDGES = [0, 1e-13, 1e-9, 1e-5, 0.3, np.pi / 8, QUARTER - 1e-9, QUARTER]
INTERACTIONS = [(x, y, z) for x in EDGES for y in EDGES for z in [*EDGES, -0.3] if x >= y >= abs(z)]


def core(x, y, z):
    return scipy.linalg.expm(1j * (x * XX + y * YY + z * ZZ))


def rebuilt(parts):
    return parts.phase * np.kron(*parts.after) @ core(*parts.interaction) @ np.kron(*parts.before)


@pytest.mark.parametrize("dressed", [False, True])
def test_an_interaction_is_found_again_between_any_one_qubit_gates(dressed):
    rng = np.random.default_rng(0)
    for x, y, z in INTERACTIONS:
        before, after = (
            np.kron(*unitary_group.rvs(2, 2, random_state=rng)) if dressed else np.eye(4)
            for _ in range(2)
        )
        parts = cartan_form(matrix := after @ core(x, y, z) @ before)
        np.testing.assert_allclose(rebuilt(parts), matrix, rtol=0, atol=1e-12)
        np.testing.assert_allclose(np.abs(parts.interaction), [x, y, abs(z)], rtol=0, atol=1e-13)
        np.testing.assert_allclose(abs(interaction_of(matrix)), [x, y, abs(z)], rtol=0, atol=1e-13)


def test_any_gate_has_the_interaction_that_cirq_finds():
    gates = [cirq.CNOT, cirq.CZ**0.1, cirq.ISWAP, cirq.SQRT_ISWAP, cirq.FSimGate(0.3, 0.4)]
    for matrix in [*map(cirq.unitary, gates), *unitary_group.rvs(4, 200, random_state=1)]:
        parts = cartan_form(matrix)
        np.testing.assert_allclose(rebuilt(parts), matrix, rtol=0, atol=1e-12)
        np.testing.assert_allclose(parts.interaction, cirq.kak_vector(matrix), rtol=0, atol=1e-9)
