"""What results say of exp(−iHt), beside dense matrices and free fermions."""

import cmath
import math

import cirq
import numpy as np
import pytest
import scipy.linalg

import sandwich_cirq as sw
from oracles import (
    dense_series,
    dense_step,
    dense_terms,
    exact_ising_log,
    ising_series,
    pauli_matrix,
    phase_miss,
    product_ket,
)
from sandwich_cirq.classical.trotter_bias import BiasSimulation
from sandwich_cirq.planning.energy_order import energy_order

TILTED = sw.models.ising(5, h=[2.0, 2.5, 1.5, 3.0, 2.0], g=0.5)
KET = product_ket("+" * 5)
FAST = {"method": "hadamard", "seed": 1}


def evolution(hamiltonian, time):
    return scipy.linalg.expm(-1j * time * sum(dense_terms(hamiltonian)))


def codes(result):
    return [x.code for x in result.diagnostics]


def test_the_oracle_of_the_exact_chain_matches_a_dense_matrix():
    truth = KET @ evolution(sw.models.ising(5, J=0.8, h=1.7), 1.3) @ KET
    assert cmath.exp(exact_ising_log(5, 0.8, 1.7, 1.3)) == pytest.approx(truth, abs=1e-10)


def test_a_given_step_states_its_bias_beside_the_error():
    problem = sw.Problem.from_hamiltonian(TILTED, "+", dt=0.2)
    circuit = dense_series(dense_step(TILTED, 0.2), KET, 6)[6]
    result = sw.estimate_amplitude(problem, 6, **FAST)
    truth = cmath.phase(circuit / (KET @ evolution(TILTED, 1.2) @ KET))
    assert result.trotter_bias == pytest.approx(truth, abs=1e-8)
    assert "trotter_bias" in codes(result)
    assert "trotter" not in result.error_budget
    assert "trotter_bias" not in codes(sw.estimate_amplitude(problem.with_dt(0.01), 6, **FAST))


def test_a_bare_circuit_has_no_bias():
    problem = sw.Problem(cirq.Circuit(cirq.rx(0.3)(cirq.LineQubit(0))))
    assert sw.estimate_amplitude(problem, 3, **FAST).trotter_bias is None


@pytest.mark.parametrize(("n", "h"), [(50, 3.0), (400, 2.0)])
def test_the_bias_of_a_long_chain_is_that_of_free_fermions(n, h):
    problem = sw.Problem.from_hamiltonian(sw.models.ising(n, h=h), "+", dt=0.1)
    stated = BiasSimulation(series=False, accuracy=0.05).of(problem, 16, unwrapped=True).logs[-1]
    truth = cmath.phase(ising_series(n, 1.0, h, 0.1, 16)[16]) - exact_ising_log(n, 1, h, 1.6).imag
    assert abs(math.remainder(stated.imag - truth, math.tau)) < 0.05 * abs(stated.imag)


def test_a_bias_out_of_reach_is_called_unknown():
    problem = sw.Problem.from_hamiltonian(sw.models.ising((8, 8), h=2.5), "+", dt=0.2)
    simulation = BiasSimulation(series=False, accuracy=0.05, effort=0.1)
    assert simulation.of(problem, 30) is None


@pytest.mark.parametrize("dt", [0.05, 0.1, 0.2])
def test_the_errors_of_richardsons_bias_cover_its_remainder(dt):
    coarse = dense_series(dense_step(TILTED, dt), KET, 8)
    fine = dense_series(dense_step(TILTED, dt / 2), KET, 16)[::2]
    truth = coarse - dense_series(evolution(TILTED, dt), KET, 8)
    bias = sw.TrotterBias.between(coarse, fine, np.zeros(9), 2, 2, next_order=(8 * dt) ** 2 / 24)
    assert (abs(bias.values - truth) <= bias.errors + 1e-12).all()
    assert bias.errors.max() < 0.5 * abs(truth).max()


@pytest.mark.parametrize(
    ("hamiltonian", "state"),
    [
        (TILTED, "+++++"),
        (sw.models.xxz(6, delta=0.5, h=[0.3, -0.8, 1.0, 0.2, 0.0, -0.4]), "010101"),
        (sw.models.hubbard(2), "1001"),
    ],
)
def test_a_time_alone_gives_the_exact_evolution(hamiltonian, state):
    problem, ket = sw.Problem.from_hamiltonian(hamiltonian, state), product_ket(state)
    truth = ket @ evolution(hamiltonian, 0.9) @ ket
    runs = [
        sw.estimate_amplitude(problem, time=0.9, epsilon=0.005, method="hadamard", seed=seed)
        for seed in range(8)
    ]
    misses = np.array([phase_miss(x.phase, truth) / x.total_error for x in runs])
    assert all(x.converged and x.total_error < 0.0055 for x in runs)
    assert np.sqrt(np.mean(misses**2)) < 1.6
    assert runs[0].error_budget["trotter"] >= abs(runs[0].trotter_bias) > 0
    assert runs[0].k * runs[0].dt == pytest.approx(0.9)


def test_an_automatic_order_gives_the_exact_series_and_correlation():
    problem = sw.Problem.from_hamiltonian(TILTED, "+", dt=0.4, order="auto")
    step, z2 = evolution(TILTED, 0.4), pauli_matrix(5, {2: "Z"})
    series = sw.estimate_series(problem, 4, epsilon=0.005, **FAST)
    assert (abs(series.values - dense_series(step, KET, 4)) <= 3 * series.total_error + 1e-9).all()
    both = sw.estimate_correlation(problem, 4, left="Z2", right="Z2", epsilon=0.005, **FAST)
    assert (abs(both.values - dense_series(step, z2 @ KET, 4)) <= 3 * both.total_error + 1e-9).all()
    assert max(series.total_error.max(), both.total_error.max()) < 0.006


def test_a_ramp_has_its_real_times_and_its_bias():
    chains, times = [sw.models.ising(5, h=h, g=0.3) for h in (3.0, 2.0, 1.0)], (0.1, 0.3, 0.2)
    ramp = sw.Problem.from_steps(
        [sw.Problem.from_hamiltonian(x, "+", dt=dt) for x, dt in zip(chains, times, strict=True)]
    )
    series = sw.estimate_series(ramp, **FAST)
    assert series.times == pytest.approx([0, 0.1, 0.4, 0.6])
    circuit = exact = KET
    for chain, dt in zip(chains, times, strict=True):
        circuit, exact = dense_step(chain, dt) @ circuit, evolution(chain, dt) @ exact
    assert series.trotter_bias().values[3] == pytest.approx(KET @ (circuit - exact), abs=1e-9)
    for figure in (series.plot(), series.per_site().plot()):
        assert figure.axes[0].lines[0].get_xdata() == pytest.approx(series.times)


def test_a_run_directory_keeps_the_formula_that_was_chosen(tmp_path):
    problem, asked = sw.Problem.from_hamiltonian(TILTED, "+"), {"time": 0.9, "run_dir": tmp_path}
    first = sw.estimate_amplitude(problem, **asked, **FAST)
    for again in (
        sw.estimate_amplitude(problem, **asked, **FAST),
        sw.ManualRun.open(tmp_path).result(),
    ):
        assert (again.order, again.k, again.phase) == (first.order, first.k, first.phase)
        assert (again.total_error, again.cost.shots) == (first.total_error, first.cost.shots)


def test_a_fine_energy_takes_a_formula_of_fourth_order():
    chain = sw.models.xxz(4, delta=0.5)
    problem = sw.Problem.from_hamiltonian(chain, "0101", order="auto")
    assert energy_order(problem, 0.05, noisy=False) == energy_order(problem, 1e-5, noisy=True) == 2
    result = sw.estimate_energy(problem, 1e-5, method="reference", min_weight=0.05, seed=1)
    assert energy_order(problem, 1e-5, noisy=False) in (4, "omelyan4", "blanes_moan")
    truth = np.linalg.eigvalsh(sum(dense_terms(chain)))[0]
    assert result.converged
    assert abs(result.energy - truth) < 1e-5
