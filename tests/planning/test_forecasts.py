"""A forecast is the design itself, so it holds, and `compare` and "auto" agree."""

import pytest

import sandwich_cirq as sw


def ising(n, dt=0.1, **couplings):
    return sw.Problem.from_hamiltonian(sw.models.ising(n, **couplings), "+", dt=dt)


def codes(result):
    return [x.code for x in result.diagnostics]


@pytest.mark.parametrize("method", ["hadamard", "reversal", "sequential", "optimal", "auto"])
def test_the_shots_of_a_series_go_as_the_inverse_square_of_epsilon(method):
    problem = ising(8, h=0.57, periodic=True)
    coarse, fine = (
        sw.estimate_series(problem, 16, epsilon=x, method=method, seed=1) for x in (0.01, 0.003)
    )
    assert coarse.converged and fine.converged
    assert 0.5 < fine.cost.shots / coarse.cost.shots * 0.3**2 < 2


def test_a_series_by_hadamard_tests_costs_what_two_angles_must():
    """Re z and Im z each have a variance of at most 1 a shot, so 4 / ε² shots read a value."""
    problem = ising(8, h=0.57, periodic=True)
    for seed in range(4):
        result = sw.estimate_series(problem, 16, epsilon=0.01, method="hadamard", seed=seed)
        assert result.cost.shots < 1.05 * 16 * 4 / 0.01**2


def test_a_series_that_is_just_short_in_one_value_gets_its_last_shots():
    """Near an eigenstate the errors scatter most from one fit to the next."""
    problem = sw.Problem.from_hamiltonian(sw.models.ising(5, h=0.5, periodic=True), "0", dt=0.1)
    for seed in range(8):
        assert sw.estimate_series(
            problem, 19, epsilon=0.016, method="hadamard", seed=seed
        ).converged


@pytest.mark.parametrize("cost", ["depth", "applications"])
@pytest.mark.parametrize("series", [False, True])
def test_auto_runs_what_compare_recommends_for_the_shots_that_it_forecasts(cost, series):
    problem, estimate = (
        ising(4, h=2, g=0.5),
        sw.estimate_series if series else sw.estimate_amplitude,
    )
    comparison = sw.compare(problem, 6, series=series, cost=cost)
    result = estimate(problem, 6, method="auto", cost=cost, seed=5)
    assert result.method == comparison.recommended
    assert 0.5 < result.cost.shots / comparison.recommendation.shots < 2


def test_the_forecast_of_a_series_on_a_long_chain_holds():
    problem = ising(40, h=3.0)
    rows = {row.method: row for row in sw.compare(problem, 6, series=True, epsilon=0.05).methods}
    for method in ("local", "hadamard"):
        result = sw.estimate_series(problem, 6, epsilon=0.05, method=method, cost="depth", seed=5)
        assert 0.5 < result.cost.shots / rows[method].shots < 2


def test_a_run_that_lacks_shots_names_a_method_that_then_converges():
    problem = sw.Problem.from_hamiltonian(sw.models.xxz(4, delta=0.5), "0100")
    asked = {"precision": 0.002, "min_weight": 0.05, "max_shots": 10**6, "seed": 1}
    short = sw.estimate_energy(problem, **asked)
    assert codes(short)[0] == "max_shots" and short.cost.shots > 0.9e6
    assert "better_method" in codes(short) and "method='reference'" in short.notes[-1]
    result = sw.estimate_energy(problem, method="auto", **asked)
    assert result.converged and result.method == "reference"


@pytest.mark.parametrize(("limit", "size"), [("max_shots", 3000), ("max_rounds", 1)])
def test_only_the_limit_that_was_reached_is_blamed(limit, size):
    asked = {"max_shots": 10**13, "max_rounds": 40, "max_circuits": 10**4, limit: size}
    result = sw.estimate_energy(ising(3, h=2.0, g=0.4), 0.01, seed=1, **asked)
    assert not result.converged and set(codes(result)) & asked.keys() == {limit}


def test_shots_are_not_blamed_where_depth_keeps_two_levels_together():
    problem = sw.Problem.from_hamiltonian(sw.models.xxz(4), "0101", dt=0.1)
    result = sw.estimate_energy(problem, 0.05, method="reference", max_depth=120, seed=1)
    assert not result.converged and "max_shots" not in codes(result)
    assert "max_depth allows no longer series" in result.warnings[0]
