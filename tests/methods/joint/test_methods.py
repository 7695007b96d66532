import math

import cirq
import numpy as np
import pytest
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st

import sandwich_cirq as sw
from oracles import OracleBackend, dense_series, ising_series, phase_miss
from sandwich_cirq.circuits import two_qubit_depth

pytestmark = pytest.mark.usefixtures("no_advice")

QUBIT = cirq.LineQubit(0)
ANY_PROBLEM = sw.Problem(cirq.Circuit(cirq.X(QUBIT)))  # an oracle ignores it


def chain(n, h):
    return sw.Problem.from_hamiltonian(sw.models.ising(n, 1, h), "+", dt=0.1)


def estimate(z, k, seed=0, **options):
    backend = OracleBackend(z, seed)
    return sw.estimate_amplitude(ANY_PROBLEM, k, backend=backend, seed=seed, **options), backend


def assert_right(result, truth):
    assert result.converged, result.warnings
    assert abs(phase_miss(result.phase, truth)) <= 4 * result.phase_error + 1e-9
    assert abs(result.modulus - abs(truth)) <= 4 * result.modulus_error + 1e-9


def test_the_error_bar_is_true_across_a_deep_valley():
    z = ising_series(12, 1, 0.2, 0.2, 16)
    assert abs(z).min() < 1e-3
    results = [estimate(z, 16, seed)[0] for seed in range(60)]
    scores = np.array([phase_miss(r.phase, z[16]) / r.phase_error for r in results])
    assert all(r.converged and r.phase_error <= 0.03 for r in results)
    assert 0.7 < np.sqrt(np.mean(scores**2)) < 1.25
    assert abs(scores).max() < 4


@pytest.mark.parametrize(
    ("n", "h", "k", "limit"),
    [(100, 3, 29, 9.3e3), (16, 1, 40, 1.3e4), (10, 0.5, 38, 6.6e3), (12, 0.2, 31, 3.7e3)],
)
def test_the_cost_is_below_the_limit_for_equal_layers(n, h, k, limit):
    z = ising_series(n, 1, h, 0.1, k)
    result, backend = estimate(z, k)
    assert_right(result, z[k])
    assert result.cost.applications == backend.applications < limit / 0.03**2
    assert backend.rounds <= math.ceil(math.log2(k)) + 10


@settings(max_examples=12)
@given(
    st.integers(1, 4), st.integers(1, 9), st.integers(0, 999), st.sampled_from([0.3, 0.03, 1e-4])
)
def test_any_unitary_gets_its_phase(n, k, seed, epsilon):
    z = dense_series(scipy.stats.unitary_group.rvs(2**n, random_state=seed), np.eye(2**n)[0], k)
    result, _ = estimate(z, k, seed, epsilon=epsilon)
    assert_right(result, z[k])
    assert result.phase_error <= epsilon


@pytest.mark.parametrize("seed", range(4))
def test_a_loose_epsilon_does_not_let_a_tiny_amplitude_pass_with_the_wrong_sign(seed):
    z = ising_series(15, 1, 0.21, 0.15, 10)
    assert abs(z[10]) < 1e-3
    result, backend = estimate(z, 10, seed, epsilon=0.25)
    assert_right(result, z[10])
    assert backend.rounds <= math.ceil(math.log2(10)) + 10


@pytest.mark.parametrize("seed", [411, 711, 748])
def test_small_amplitudes_on_a_plateau_do_not_settle_on_a_wrong_branch(seed):
    """With restarts across valleys alone, these runs end 6 to 26 errors from the truth."""
    rng = np.random.default_rng([seed, 99])
    k = int(rng.integers(8, 41))
    levels = rng.normal(rng.normal(), rng.uniform(0.3, 0.9), rng.choice([300, 3000, 30000]))
    z = np.exp(-1j * np.outer(np.arange(k + 1), levels)).mean(axis=1)
    epsilon, layers = rng.choice([0.03, 0.1, 0.1, 0.25]), rng.choice([12, 12, 3, 1])
    assert_right(estimate(z, k, seed, epsilon=epsilon, max_layers=layers)[0], z[k])


@pytest.mark.parametrize("phase", [0.0, 0.7, np.pi])
def test_an_eigenstate_works_though_its_rates_are_all_one(phase):
    z = np.exp(1j * phase * np.arange(21))
    assert_right(estimate(z, 20)[0], z[20])


@pytest.mark.parametrize(("k", "cause"), [(2, "z_1"), (3, "not been told from 0")])
def test_a_phase_that_no_leaf_can_fix_is_reported_as_unknown(k, cause):
    result, _ = estimate([1, 0, 1j, 0], k, max_shots=10**9)
    assert not result.converged
    assert result.phase_error > 1
    assert cause in " ".join(result.warnings)


def test_a_longer_leaf_reads_what_one_step_cannot():
    z = [1, 0, 1j, 0, -1]
    result, backend = estimate(z, 4, max_leaf=2)
    assert_right(result, z[4])
    assert max(test.power for test in backend.tests if isinstance(test, sw.HadamardTest)) == 2


@pytest.mark.parametrize("max_shots", [1, 3000, 100_000])
def test_max_shots_is_held_and_named(max_shots):
    z = ising_series(10, 1, 0.5, 0.1, 38)
    result, backend = estimate(z, 38, max_shots=max_shots)
    assert backend.shots <= max_shots
    assert not result.converged
    assert "max_shots" in result.warnings[0]
    assert abs(phase_miss(result.phase, z[38])) <= 4 * result.phase_error


def test_counts_that_no_amplitudes_explain_are_not_believed():
    class Lossy(OracleBackend):
        def _probability(self, test):
            return super()._probability(test) * 0.8 ** len(getattr(test, "angles", ()))

    backend = Lossy(ising_series(6, 1, 1.0, 0.1, 12))
    result = sw.estimate_amplitude(ANY_PROBLEM, 12, backend=backend, seed=0)
    assert not result.converged
    assert "mitigate=True" in result.warnings[0]


def test_a_classical_leaf_needs_no_control_and_layers_are_capped():
    z = ising_series(8, 1, 1.0, 0.1, 14)
    backend = OracleBackend(z)
    options = {"leaf": "classical", "max_layers": 3, "backend": backend, "seed": 0}
    assert_right(sw.estimate_amplitude(chain(8, 1.0), 14, **options), z[14])
    assert {type(test) for test in backend.tests} == {sw.SandwichTest}
    assert max(len(test.angles) for test in backend.tests) == 3


def test_max_depth_holds_for_every_built_circuit_or_is_refused():
    z, problem = ising_series(4, 1, 1.0, 0.1, 10), chain(4, 1.0)
    backend = OracleBackend(z)
    options = {"cost": "depth", "backend": backend, "seed": 0}
    assert_right(sw.estimate_amplitude(problem, 10, max_depth=70, **options), z[10])
    assert max(two_qubit_depth(sw.build_circuit(problem, test)) for test in backend.tests) <= 70
    with pytest.raises(sw.InputError, match="max_depth = 45"):
        sw.estimate_amplitude(problem, 10, max_depth=45, **options)


@pytest.mark.parametrize("method", ["hadamard", "sequential", "reversal"])
def test_the_baselines_have_true_error_bars(method):
    z, problem = ising_series(4, 1, 1.0, 0.1, 7), chain(4, 1.0)
    results = [sw.estimate_amplitude(problem, 7, method=method, seed=seed) for seed in range(40)]
    scores = np.array([phase_miss(r.phase, z[7]) / r.phase_error for r in results])
    assert all(result.converged for result in results)
    assert 0.65 < np.sqrt(np.mean(scores**2)) < 1.35


@pytest.mark.parametrize("method", ["optimal", "hadamard", "sequential", "reversal"])
def test_real_circuits_give_the_phase(method):
    result = sw.estimate_amplitude(chain(3, 1.5), 5, method=method, backend="cirq", seed=1)
    assert_right(result, ising_series(3, 1, 1.5, 0.1, 5)[5])


def test_a_users_circuit_keeps_its_global_phase_through_the_simulator():
    qubits = cirq.LineQubit.range(4)
    u = cirq.testing.random_circuit(qubits, 4, 0.9, random_state=5)
    u.append(cirq.global_phase_operation(np.exp(0.9j)))
    w = cirq.Circuit(cirq.ry(0.4 + 0.3 * q.x)(q) for q in qubits)
    truth = dense_series(u.unitary(qubits), w.unitary(qubits)[:, 0], 3)[3]
    problem = sw.Problem(unitary=u, prepare=w)
    assert_right(sw.estimate_amplitude(problem, 3, backend=cirq.Simulator(seed=1), seed=1), truth)


@pytest.mark.parametrize(
    "options",
    [{}, {"leaf": "classical"}, {"method": "hadamard"}, {"method": "sequential"}],
    ids=str,
)
def test_different_steps_give_their_product_and_its_prefixes(options):
    a, b = cirq.LineQubit.range(2)
    steps = [
        cirq.Circuit(cirq.rx(0.1 * t)(a), cirq.CZ(a, b) ** 0.2, cirq.ry(0.5 - 0.04 * t)(b))
        for t in range(17)
    ]
    kets = [np.eye(4)[0]]
    for step in steps:
        kets.append(step.unitary() @ kets[-1])
    z, problem = np.array(kets)[:, 0], sw.Problem.from_steps(steps, prepare="0")
    assert_right(sw.estimate_amplitude(problem, seed=2, **options), z[17])
    series = sw.estimate_series(problem, seed=2, **options)
    assert series.converged
    assert (abs(series.values - z) <= 3.5 * series.errors + 1e-9).all()


def test_the_covariance_of_a_series_is_true_and_a_valley_does_not_stall_it():
    z, scores = ising_series(12, 1, 0.2, 0.2, 12), []
    for seed in range(12):
        series = sw.estimate_series(ANY_PROBLEM, 12, backend=OracleBackend(z, seed), seed=seed)
        assert series.converged and series.errors.max() <= 0.03
        assert not series.has_phase[abs(z) < 0.005].any() and series.has_phase[abs(z) > 0.2].all()
        miss = (series.values - z)[1:].view(float)
        scores.append(miss @ np.linalg.solve(series.covariance[2:, 2:], miss) / len(miss))
    assert 0.7 < np.mean(scores) < 1.4
