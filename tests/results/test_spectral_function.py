import dataclasses
import pickle

import cirq
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sandwich_cirq as sw
from oracles import dense_series, dense_step, dense_terms, ising_series, product_ket
from sandwich_cirq.classical.series_source import with_source

CHAIN = sw.models.ising(4, h=1.5, g=0.4)


def known(values, problem=None, error=0.0):
    count = len(values)
    series = sw.SeriesResult(
        k=count - 1,
        values=np.asarray(values),
        errors=np.full(count, error),
        covariance=error**2 / 2 * np.eye(2 * count),
        has_phase=np.ones(count, bool),
        noise_bias=np.zeros(count),
        converged=True,
    )
    return with_source(series, problem) if problem else series


def broadened(energies, levels, weights, width):
    gaussians = np.exp(-(np.subtract.outer(energies, levels) ** 2) / (2 * width**2))
    return gaussians @ weights / (width * np.sqrt(2 * np.pi))


def test_the_spectrum_of_counts_is_the_density_of_states_within_its_errors():
    levels, vectors = np.linalg.eigh(sum(dense_terms(CHAIN)))
    problem = sw.Problem.from_hamiltonian(CHAIN, "+", dt=0.2, order="exact")
    weights, scores = abs(vectors.T @ product_ket("++++")) ** 2, []
    for seed in range(6):
        series = sw.estimate_series(problem, k=16, method="hadamard", seed=seed)
        spectrum = series.spectrum(width=1.2)
        truth = broadened(spectrum.energies, levels, weights, 1.2)
        scores.append((spectrum.weights - truth) / spectrum.errors)
    assert series.times == pytest.approx(0.2 * np.arange(17))
    assert 0.8 < np.std(scores) < 1.2 and not spectrum.warnings
    assert pickle.loads(pickle.dumps(series)).spectrum(1.2).weights == pytest.approx(
        spectrum.weights
    )


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.floats(0.02, 0.4), st.floats(-1, 1), st.integers(1, 60), st.sampled_from([1, -1]))
def test_the_errors_cover_the_end_of_the_series(width, level, k, sign):
    series = dataclasses.replace(known(np.exp(-1j * level * sign * np.arange(k + 1))), dt=sign)
    spectrum = series.spectrum(width)
    truth = broadened(spectrum.energies, level + 2 * np.pi * np.arange(-1, 2), np.ones(3), width)
    assert (abs(spectrum.weights - truth) <= spectrum.errors + 1e-9).all()
    assert any("too soon" in text for text in spectrum.warnings) == (width * k < 2)


def test_a_long_chain_has_its_spectrum_on_the_right_branch():
    problem = sw.Problem.from_hamiltonian(sw.models.ising(30, h=3.0), "+", dt=0.1)
    spectrum = known(ising_series(30, 1.0, 3.0, 0.1, 20), problem).spectrum()
    mean = np.trapezoid(spectrum.energies * spectrum.weights, spectrum.energies)
    assert mean == pytest.approx(-90, abs=1)  # the next branch is 63 away


def test_weight_at_the_ends_of_the_range_is_warned_of():
    (warning,) = known(np.exp(-3.1j * np.arange(30))).spectrum().warnings
    assert "shorter step" in warning


def test_energies_count_from_the_origin():
    spectrum = known(np.exp(-1j * np.arange(60))).spectrum(0.1, energies=[0, 0.25], origin=0.75)
    assert spectrum.weights == pytest.approx(broadened([0.75, 1], [1], [1], 0.1), abs=1e-6)


@pytest.mark.parametrize("order", [1, 2, 4])
def test_the_bias_is_the_distance_to_the_exact_evolution(order):
    def exact(dt, k, order):
        return dense_series(dense_step(CHAIN, dt, order), product_ket("+r0+"), k)

    problem = sw.Problem.from_hamiltonian(CHAIN, "+r0+", dt=0.05, order=order)
    series = known(exact(0.05, 12, order), problem)
    truth = series.values - exact(0.05, 12, "exact")
    assert series.trotter_bias().values == pytest.approx(truth, abs=1e-10)
    finer = known(exact(0.025, 24, order), problem.with_dt(0.025))
    assert series.trotter_bias(finer).values == pytest.approx(truth, abs=0.1 * abs(truth).max())
    with pytest.raises(sw.InputError, match=r"k=24 and time=0\.6"):
        series.trotter_bias(series)


def test_the_bias_of_a_long_chain_comes_from_half_the_step():
    problem = sw.Problem.from_hamiltonian(sw.models.ising(24, h=3.0), "+", dt=0.05)
    values = ising_series(24, 1.0, 3.0, 0.05, 6)
    truth = values - ising_series(24, 1.0, 3.0, 0.05 / 30, 180)[::30]
    bias = known(values, problem).trotter_bias()
    assert bias.values == pytest.approx(truth, abs=0.05 * abs(truth).max())


def test_what_has_no_spectrum_or_bias_is_refused():
    gate = cirq.X(cirq.LineQubit(0))
    with pytest.raises(sw.InputError, match="Different steps"):
        known([1, 0, 1], sw.Problem.from_steps([gate, gate])).spectrum()
    with pytest.raises(sw.InputError, match="no product formula"):
        known([1, 0, 1], sw.Problem(gate)).trotter_bias()
    for bad in ({"width": 0}, {"energies": []}, {"energies": [np.nan]}, {"energies": [1j]}):
        with pytest.raises(sw.InputError, match=next(iter(bad))):
            known([1, 0, 1]).spectrum(**bad)
    with pytest.raises(sw.InputError, match="larger k"):
        known([1]).spectrum()
