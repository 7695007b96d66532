import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

from sandwich_cirq.inference.allocation import allocate
from sandwich_cirq.inference.fringe import FringeFit


def test_one_goal_gets_neymans_allocation():
    weights, costs = np.array([[400.0, 100.0]]), np.array([1.0, 4.0])
    assert allocate(weights, costs, np.ones(2)) + 1 == pytest.approx([800, 200], rel=1e-3)


@given(st.integers(0, 999), st.booleans())
def test_several_goals_are_met_at_the_cost_that_a_general_solver_finds(seed, sparse):
    rng = np.random.default_rng(seed)
    weights = 100 * rng.exponential(size=(3, 4)) * (rng.random((3, 4)) < 0.7)
    costs, present = rng.uniform(1, 5, 4), rng.uniform(1, 100, 4)
    shots = present + allocate(
        scipy.sparse.csr_array(weights) if sparse else weights, costs, present
    )
    best = scipy.optimize.minimize(
        lambda logs: np.log(costs @ np.exp(logs)),
        np.full(4, 8.0),
        bounds=[(np.log(x), 20) for x in present],
        constraints={"type": "ineq", "fun": lambda logs: 1 - weights @ np.exp(-logs)},
    )
    assert (shots >= present).all() and (weights @ (1 / shots)).max() <= 1 + 1e-9
    assert costs @ shots <= 1.01 * np.exp(best.fun)


@given(st.integers(0, 999), st.integers(3, 6))
def test_a_fringe_is_found_at_any_angles_and_its_covariance_is_its_scatter(seed, count):
    rng = np.random.default_rng(seed)
    angles = rng.uniform(0, 1, count) + np.arange(count) * 2 * np.pi / count
    shots, signal = rng.integers(10, 1000, count), complex(*rng.normal(size=2))
    fit, readings = FringeFit(angles, shots, offset=True), (np.exp(1j * angles) * signal).real + 0.3
    assert fit.is_complete and fit.weights @ readings == pytest.approx(signal)
    found = fit.weights @ (rng.normal(size=(count, 20_000)) / np.sqrt(shots)[:, None])
    scatter = np.cov(found.real, found.imag)
    for stated in (fit.covariance(1 / shots), fit.unit_covariance):
        assert stated == pytest.approx(scatter, abs=0.05 * np.trace(scatter))


def test_one_angle_leaves_the_other_part_of_a_fringe_unknown():
    fit = FringeFit([0.0], [100])
    assert not fit.is_complete and fit.unit_covariance[1, 1] > 1 > fit.unit_covariance[0, 0]
