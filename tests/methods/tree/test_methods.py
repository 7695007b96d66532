import functools
import math

import numpy as np
import pytest
from scipy.stats import unitary_group

import sandwich_cirq as sw
from oracles import OracleBackend, dense_series, dense_step, ising_series, phase_miss, product_ket
from sandwich_cirq.driver.driver import Driver
from sandwich_cirq.experiments import CostModel, CostModels
from sandwich_cirq.inference.budget import Budget
from sandwich_cirq.methods.method import Method
from sandwich_cirq.methods.protocol import Setting
from sandwich_cirq.methods.tree.cheapest import CheapestTree
from sandwich_cirq.methods.tree.paper import PaperTree
from sandwich_cirq.options import Options
from sandwich_cirq.questions.amplitude import AmplitudeQuestion
from sandwich_cirq.questions.protocol import Apparatus
from sandwich_cirq.task import Task

BOTH = pytest.mark.parametrize("kind", [CheapestTree, PaperTree])
STEPS = np.arange(41)
DEPTH = CostModel(step=4, layer=50, controlled_step=60)


def driver(kind, k, epsilon, setting, max_shots=10**15):
    budget = Budget(max_shots)
    apparatus = Apparatus(
        method=Method(estimator=kind), budget=budget, setting=lambda dt: setting, truncation=None
    )
    task = Task("amplitude", epsilon, k)
    return Driver(AmplitudeQuestion(None, task, Options(), apparatus), budget)


def finish(method, backend):
    rounds = []
    while (request := method.propose()) is not None:
        rounds.append(backend.run(None, request.shots))
        method.absorb(rounds[-1])
        assert len(rounds) < 20
    return rounds


def estimate(kind, z, k, epsilon=0.03, seed=0, max_shots=10**15, **options):
    setting = Setting(seed=seed, repeated=np.ndim(z) == 1, **options)
    method = driver(kind, k, epsilon, setting, max_shots)
    backend = OracleBackend(z, seed)
    finish(method, backend)
    return method.result(), backend


def ramp(k):
    """The amplitudes of all spans of a chain whose field falls."""
    steps = [dense_step(sw.models.ising(3, 1.0, 2.5 - 2 * i / k), 0.2) for i in range(k)]
    psi, spans = product_ket("+r+"), np.eye(k + 1, dtype=complex)
    for start in range(k):
        ket = psi
        for stop in range(start + 1, k + 1):
            ket = steps[stop - 1] @ ket
            spans[start, stop] = np.vdot(psi, ket)
    return spans


@functools.cache
def critical():
    return ising_series(16, 1.0, 1.0, 0.1, 40)


CASES = {
    "critical chain": lambda: (critical(), 23),
    "valley": lambda: (ising_series(6, 1.0, 0.5, 0.2, 17), 17),
    "Néel state": lambda: (
        dense_series(dense_step(sw.models.xxz(4, 1.0, 0.5), 0.1), product_ket("0101"), 11),
        11,
    ),
    "random U": lambda: (dense_series(unitary_group.rvs(8, random_state=3), np.eye(8)[0], 7), 7),
    "eigenstate": lambda: (np.exp(0.7j * STEPS), 9),
    "almost an eigenstate": lambda: (0.998 * np.exp(0.7j * STEPS) + 0.002 * 1j**STEPS, 6),
    "one step": lambda: (critical(), 1),
    "ramp": lambda: (ramp(6), 6),
}


@BOTH
@pytest.mark.parametrize("case", CASES)
def test_the_error_bar_covers_the_truth(kind, case):
    z, k = CASES[case]()
    truth = z[k] if z.ndim == 1 else z[0, k]
    results = [estimate(kind, z, k, seed=seed)[0] for seed in range(100)]
    assert all(result.converged and result.phase_error <= 0.03 for result in results)
    pulls = np.array([phase_miss(result.phase, truth) / result.phase_error for result in results])
    assert np.mean(abs(pulls) < 2) >= 0.9
    assert 0.75 < np.sqrt(np.mean(pulls**2)) < 1.2
    assert np.mean([abs(r.modulus - abs(truth)) < 2 * r.modulus_error for r in results]) >= 0.9


def test_the_tree_costs_little_more_than_one_planned_with_the_truth():
    runs = [estimate(CheapestTree, critical(), 40, seed=seed)[1] for seed in range(9)]
    cost = np.median([backend.applications for backend in runs]) * 0.03**2
    assert cost < 1.15 * sw.plan_tree(critical()).cost
    assert max(backend.rounds for backend in runs) <= 6


def test_the_tree_jumps_a_zero_that_it_found_by_measuring():
    z = np.cos(np.pi * STEPS / 8) * np.exp(0.3j * STEPS)
    result, backend = estimate(CheapestTree, z, 8)
    assert result.converged and abs(phase_miss(result.phase, z[8])) < 0.1
    fringes = [test for test in backend.tests if getattr(test, "angles", ())]
    assert all(4 not in (*test.powers, sum(test.powers)) for test in fringes)


@BOTH
def test_no_steps_take_no_shots(kind):
    result, backend = estimate(kind, critical(), 0)
    assert (result.amplitude, result.converged, backend.shots) == (1, True, 0)


@BOTH
@pytest.mark.parametrize(("period", "k", "culprit"), [(4, 2, "z_1"), (28, 7, "z_7")])
@pytest.mark.parametrize("max_shots", [10**8, 10**15])
def test_a_zero_stops_the_run_early_and_is_named(kind, period, k, culprit, max_shots):
    z = np.cos(2 * np.pi * STEPS / period) + 0j
    result, backend = estimate(kind, z, k, max_shots=max_shots)
    assert (result.converged, result.phase_error) == (False, math.pi)
    assert culprit in result.warnings[0]
    assert backend.shots < 0.1 * max_shots


@BOTH
def test_a_classical_leaf_of_zero_is_named(kind):
    z = np.cos(np.pi * STEPS / 2) + 0j
    result, _ = estimate(kind, z, 4, classical_leaf=lambda i, j: z[j - i])
    assert not result.converged and "z_1 is 0" in result.warnings[0]


@BOTH
@pytest.mark.parametrize("max_shots", [1, 100, 10**4, 10**6, 10**7])
def test_a_small_budget_is_kept_and_the_error_stays_true(kind, max_shots):
    result, backend = estimate(kind, critical(), 40, max_shots=max_shots)
    assert backend.shots <= max_shots
    assert not result.converged and "max_shots" in result.warnings[0]
    assert abs(phase_miss(result.phase, critical()[40])) <= 3 * result.phase_error


def test_a_budget_that_is_too_small_for_epsilon_still_buys_an_answer():
    assert 0.03 < estimate(CheapestTree, critical(), 40, max_shots=10**7)[0].phase_error < 0.07


@BOTH
def test_larger_leaves_save_shots(kind):
    z = ising_series(4, 1.0, 3.0, 0.1, 24)
    small, large = (estimate(kind, z, 24, max_leaf=size)[1] for size in (1, 6))
    assert max(test.power for test in large.tests if isinstance(test, sw.HadamardTest)) <= 6
    assert large.shots < small.shots / 3


@BOTH
@pytest.mark.parametrize("k", [2, 12])
def test_a_classical_leaf_needs_no_control(kind, k):
    z = critical()
    result, backend = estimate(kind, z, k, max_leaf=2, classical_leaf=lambda i, j: z[j - i])
    assert result.converged and abs(phase_miss(result.phase, z[k])) <= 0.1
    assert all(isinstance(test, sw.SandwichTest) for test in backend.tests)


@BOTH
def test_max_depth_limits_the_leaves_and_refuses_what_cannot_fit(kind):
    cost_models = CostModels(cost=DEPTH, depth=DEPTH, max_depth=130)
    result, backend = estimate(kind, critical(), 20, max_leaf=20, cost_models=cost_models)
    assert result.converged and max(map(DEPTH.of, backend.tests)) <= 130
    with pytest.raises(sw.InputError, match="depth 134, above max_depth = 130"):
        driver(kind, 21, 0.03, Setting(cost_models=cost_models))


def test_the_tree_minimises_the_cost_that_it_is_given():
    def total_depth(cost_models):
        method = driver(CheapestTree, 16, 0.03, Setting(cost_models=cost_models))
        rounds = finish(method, OracleBackend(critical()))
        return sum(DEPTH.of(test) * c.shots for counts in rounds for test, c in counts.items())

    assert total_depth(CostModels(cost=DEPTH)) < 0.95 * total_depth(CostModels())


@pytest.mark.parametrize("q", [0.0, 1.0, 2.0])
def test_the_papers_shots_follow_the_power_law(q):
    method = driver(PaperTree, 4, 0.01, Setting(x_min=0.5, q=q))
    shots = {}
    for counts in finish(method, OracleBackend(critical())):
        shots |= {test: shots.get(test, 0) + count.shots for test, count in counts.items()}
    top, below = (shots[sw.SandwichTest((m, m), (math.pi / 4,))] for m in (2, 1))
    assert below / top == pytest.approx(2 * 2**q, rel=0.01)  # two nodes, each of half the value


@BOTH
def test_stored_rounds_resume_the_run_and_serve_a_smaller_epsilon(kind):
    first, backend = driver(kind, 20, 0.05, Setting()), OracleBackend(critical())
    rounds = finish(first, backend)
    tests, spent = set(backend.tests), backend.applications
    again, finer = driver(kind, 20, 0.05, Setting()), driver(kind, 20, 0.025, Setting())
    for counts in rounds:
        assert again.propose().shots == {test: count.shots for test, count in counts.items()}
        again.absorb(counts)
        finer.absorb(counts)
    assert again.result().phase == first.result().phase
    finish(finer, backend)
    assert finer.result().phase_error <= 0.025
    assert backend.tests == tests and backend.applications < 4.5 * spent


@BOTH
@pytest.mark.filterwarnings("error")
def test_half_a_round_gives_an_unfinished_result(kind):
    method, backend = driver(kind, 9, 0.03, Setting()), OracleBackend(critical())
    for _ in range(2):
        result = method.result()
        assert (result.converged, result.phase_error) == (False, math.pi)
        method.absorb(backend.run(None, dict(list(method.propose().shots.items())[::2])))
    finish(method, backend)
    assert abs(phase_miss(method.result().phase, critical()[9])) < 0.1


@BOTH
def test_noise_that_was_not_declared_is_noticed(kind):
    class Fading(OracleBackend):
        def _probability(self, test):
            return super()._probability(test) * 0.7 ** len(getattr(test, "angles", ()))

    method = driver(kind, 12, 0.03, Setting())
    finish(method, Fading(critical()))
    assert not method.result().converged and "mitigate=True" in method.result().warnings[0]


def test_the_tree_reaches_ten_thousand_steps():
    steps = np.arange(10_001)
    z = 0.5 * np.exp(0.3j * steps) + 0.3 * np.exp(-0.11j * steps) + 0.2 * np.exp(0.777j * steps)
    result, backend = estimate(CheapestTree, z, 10_000)
    assert result.converged and abs(phase_miss(result.phase, z[-1])) < 0.1
    assert len(backend.tests) < 2_500 and backend.rounds <= 6
