import cmath

import numpy as np
import pytest

import oracles
import sandwich_cirq as sw
from sandwich_cirq.planning import forecast

METHODS = ["optimal", "tree", "paper", "hadamard"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("rounds", "circuits"), [(1, None), (2, 40), (None, 1), (None, 12)])
def test_no_method_breaks_a_budget_or_claims_too_much(chain, truth, method, rounds, circuits):
    backend = oracles.OracleBackend(truth)
    result = sw.estimate_amplitude(
        chain, 6, method=method, backend=backend, seed=2, max_rounds=rounds, max_circuits=circuits
    )
    assert backend.rounds <= (rounds or 500) and len(backend.tests) <= (circuits or 10**9)
    assert result.phase_error <= 0.03 if result.converged else result.warnings
    assert abs(cmath.phase(cmath.rect(1, result.phase) / truth[6])) <= 4 * result.phase_error


@pytest.mark.parametrize("budget", [{"max_rounds": 2}, {"max_circuits": 10}])
def test_a_series_and_an_energy_name_the_budget_that_ran_out(chain, budget):
    for result in (
        sw.estimate_series(chain, 12, epsilon=0.01, seed=1, max_shots=10**4, **budget),
        sw.estimate_energy(chain, 1e-4, seed=1, max_shots=10**4, **budget),
    ):
        assert result.cost.rounds <= budget.get("max_rounds", 500)
        assert result.cost.circuits <= budget.get("max_circuits", 10**9)
        assert not result.converged and "max_" in " ".join(result.warnings)


def test_a_stored_run_keeps_its_budgets_and_goes_on_with_larger_ones(chain, tmp_path):
    asked = {"k": 6, "method": "tree", "seed": 1, "run_dir": tmp_path}
    first = sw.estimate_amplitude(chain, max_rounds=1, max_circuits=3, **asked)
    stored = sw.ManualRun.open(tmp_path)
    assert stored.result().warnings == first.warnings and not first.converged
    assert stored.ask() == []
    assert sw.estimate_amplitude(chain, **asked).converged


def test_a_stored_round_is_not_finished_beyond_a_budget(chain, tmp_path):
    sw.ManualRun(chain, 6, seed=1, run_dir=tmp_path)
    with pytest.raises(sw.InputError, match="max_circuits is 2, but the stored run needs"):
        sw.estimate_amplitude(chain, 6, max_circuits=2, run_dir=tmp_path)


@pytest.mark.parametrize("name", ["max_rounds", "max_circuits"])
@pytest.mark.parametrize("value", [0, 2.5, True, "3"])
def test_a_budget_is_a_whole_number(chain, name, value):
    with pytest.raises(sw.InputError, match=name):
        sw.estimate_amplitude(chain, 2, **{name: value})


def pulls(results, truth):
    return np.array([oracles.phase_miss(x.phase, truth) / x.phase_error for x in results])


def test_three_rounds_and_120_circuits_cost_a_long_chain_little_more(chain):
    series = oracles.ising_series(100, 1.0, 3.0, 0.1, 29)
    results = [
        sw.estimate_amplitude(
            chain,
            29,
            backend=oracles.OracleBackend(series, s),
            seed=s,
            max_rounds=3,
            max_circuits=120,
        )
        for s in range(5)
    ]
    assert all(x.converged for x in results) and abs(pulls(results, series[29])).max() < 3.5
    assert np.mean([x.cost.applications for x in results]) < 3 * 9.4e6


@pytest.mark.parametrize("method", [*METHODS, "sequential", "reversal"])
@pytest.mark.parametrize("rounds", [1, 2, 3])
def test_every_method_reaches_a_true_answer_in_few_rounds(chain, truth, method, rounds):
    result = sw.estimate_amplitude(chain, 7, method=method, seed=1, max_rounds=rounds)
    assert result.cost.rounds <= rounds and result.phase_error < 0.05
    assert abs(pulls([result], truth[7])) < 3.5


@pytest.mark.parametrize("options", [{}, {"mitigate": True}, {"leaf": "classical", "max_leaf": 2}])
def test_one_round_without_any_simulation(chain, truth, monkeypatch, options):
    monkeypatch.setattr(forecast, "rough_simulation", lambda *_: None)
    result = sw.estimate_amplitude(chain, 21, seed=1, max_rounds=1, **options)
    assert result.phase_error < 0.04 and abs(pulls([result], truth[21])) < 3.5


@pytest.mark.parametrize("method", ["optimal", "tree", "hadamard"])
def test_a_wrong_simulation_only_costs_shots(chain, method):
    other = oracles.ising_series(8, 1.0, 1.3, 0.1, 8)
    results = [
        sw.estimate_amplitude(
            chain, 8, method=method, backend=oracles.OracleBackend(other, s), seed=s, max_rounds=1
        )
        for s in range(6)
    ]
    assert abs(pulls(results, other[8])).max() < 3.5 and max(x.phase_error for x in results) < 0.5


def test_a_series_in_two_rounds(chain, truth):
    result = sw.estimate_series(chain, 10, seed=1, max_rounds=2)
    assert (
        result.errors.max() < 0.04 and (abs(result.values - truth[:11]) <= 3 * result.errors).all()
    )


@pytest.mark.parametrize("method", ["optimal", "tree", "local"])
def test_one_round_from_an_earlier_run_of_a_nearby_problem(chain, tmp_path, method):
    sw.estimate_amplitude(chain, 6, epsilon=0.1, method=method, seed=1, run_dir=tmp_path)
    nearby = sw.Problem.from_hamiltonian(sw.models.ising(3, h=2.1), "+", dt=0.1)
    result = sw.estimate_amplitude(
        nearby, 6, epsilon=0.05, method=method, seed=2, max_rounds=1, plan_from=tmp_path
    )
    assert result.phase_error < 0.06 and result.cost.rounds == 1
    assert abs(pulls([result], oracles.ising_series(3, 1.0, 2.1, 0.1, 6)[6])) < 3.5


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"k": 5}, "gives no plan for z_5"),
        ({"method": "tree"}, "has method = 'optimal'"),
        ({"max_circuits": 5}, "max_circuits is 5"),
        ({"plan_from": "nowhere"}, "not a run directory"),
        ({"plan_from": 3}, "plan_from must be"),
    ],
)
def test_an_earlier_run_that_does_not_fit_is_refused(chain, tmp_path, changes, message):
    sw.estimate_amplitude(chain, 4, epsilon=0.1, seed=1, run_dir=tmp_path)
    with pytest.raises(sw.InputError, match=message):
        sw.estimate_amplitude(chain, **{"k": 4, "plan_from": tmp_path} | changes)


@pytest.mark.parametrize(("first", "then"), [(50, None), (None, 300)])
def test_a_run_goes_on_under_another_budget_of_circuits(chain, truth, tmp_path, first, then):
    asked = {"k": 21, "seed": 1, "run_dir": tmp_path}
    sw.estimate_amplitude(chain, epsilon=0.2, max_circuits=first, **asked)
    result = sw.estimate_amplitude(chain, epsilon=0.05, max_circuits=then, **asked)
    assert result.converged and abs(pulls([result], truth[21])) < 3.5


def test_too_few_circuits_for_any_answer_cost_no_shot(chain):
    result = sw.estimate_amplitude(chain, 16, max_circuits=6)
    assert result.cost.shots == 0 and "max_circuits = 6" in result.warnings[0]


def test_no_round_is_spent_on_a_handful_of_shots(chain, truth):
    class Counting(oracles.OracleBackend):
        def run(self, problem, shots):
            assert sum(shots.values()) >= 100
            return super().run(problem, shots)

    for seed in range(20):
        sw.estimate_amplitude(
            chain, 3, epsilon=0.05, method="hadamard", backend=Counting(truth, seed)
        )


def test_the_time_on_a_device_is_stored_and_can_be_minimised(tmp_path):
    problem = sw.Problem.from_hamiltonian(sw.models.ising(3, h=2.0, g=0.5), "+", dt=0.1)
    asked = {"k": 8, "epsilon": 0.05, "backend": "willow_pink", "seed": 1}
    quick = sw.estimate_amplitude(problem, cost="time", run_dir=tmp_path, **asked)
    usual = sw.estimate_amplitude(problem, **asked)
    assert quick.converged and quick.cost.device_seconds < 0.7 * usual.cost.device_seconds
    stored = sw.ManualRun.open(tmp_path)
    assert stored.result().cost == quick.cost and "on the device" in str(quick.cost)


def test_a_simulator_has_no_time(chain):
    result = sw.estimate_amplitude(chain, 2, cost="time", seed=1)
    assert result.converged and result.cost.device_seconds is None
    assert "no model of its time" in result.notes[0]


@pytest.mark.parametrize("method", ["optimal", "reference"])
def test_an_accuracy_that_noise_rules_out_is_given_up_early(method):
    pytest.importorskip("qsimcirq")
    problem = sw.Problem.from_hamiltonian(sw.models.xxz(3, delta=0.5), "010", dt=0.1)
    result = sw.estimate_amplitude(
        problem, 3, epsilon=2e-5, method=method, backend="willow_pink", seed=1, max_shots=10**12
    )
    assert not result.converged and "Noise rules out ε = 2e-05" in result.warnings[0]
    assert result.cost.shots < 10**9


def test_one_round_finds_the_branch_where_a_few_tests_have_most_of_the_shots():
    problem = sw.Problem.from_hamiltonian(sw.models.ising(100, h=3.0), "+", dt=0.1)
    result = sw.estimate_amplitude(problem, 29, epsilon=0.03, backend="mps", seed=2, max_rounds=1)
    assert result.converged
    assert abs(pulls([result], oracles.ising_series(100, 1.0, 3.0, 0.1, 29)[29])) < 3


@pytest.mark.parametrize("simulated", [True, False])
def test_two_rounds_find_the_branch_across_a_valley(monkeypatch, simulated):
    if not simulated:
        monkeypatch.setattr(forecast, "rough_simulation", lambda *_: None)
    problem = sw.Problem.from_hamiltonian(sw.models.ising(10, h=0.5), "+", dt=0.1)
    result = sw.estimate_amplitude(problem, 29, epsilon=0.03, seed=2, max_rounds=2)
    assert result.converged == simulated
    assert abs(pulls([result], oracles.ising_series(10, 1.0, 0.5, 0.1, 29)[29])) < 3
