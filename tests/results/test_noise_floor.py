"""A value below the noise floor is a bound, and no error exceeds what its quantity can be."""

import csv
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sandwich_cirq as sw
from oracles import ising_series

pytestmark = pytest.mark.usefixtures("no_advice")

PROBLEM = sw.Problem.from_hamiltonian(sw.models.ising(20, h=0.3), "+", dt=0.1)
LOGS = np.log(abs(ising_series(20, 1.0, 0.3, 0.1, 16)))


@pytest.mark.parametrize("method", ["optimal", "hadamard", "local"])
def test_a_rate_is_within_its_error_or_a_true_lower_bound(method):
    for seed in range(3):
        series = sw.estimate_series(PROBLEM, 16, method=method, backend="mps", seed=seed)
        rates = series.per_site()
        excess, is_bound = rates.rates + 2 * LOGS / 20, rates.is_lower_bound
        assert is_bound[8:].all() and not is_bound[:2].any()
        assert (excess[is_bound] <= 0).all() and (series.log_modulus >= LOGS)[is_bound].all()
        assert (abs(excess) <= 4 * rates.rate_errors + 1e-9)[~is_bound].all()


def test_files_tables_and_plots_mark_the_bounds(tmp_path):
    series = sw.estimate_series(PROBLEM, 16, method="hadamard", backend="mps", seed=1)
    rates = series.per_site()
    for result, column in ((series, "is_upper_bound"), (rates, "is_lower_bound")):
        result.to_csv(tmp_path / "z.csv")
        rows = csv.DictReader((tmp_path / "z.csv").read_text().splitlines())
        assert [row[column] == "True" for row in rows] == rates.is_lower_bound.tolist()
        curve, *_, markers = result.plot().axes[0].lines
        assert np.isnan(np.array(curve.get_ydata(), float)[rates.is_lower_bound]).all()
        assert "bound" in markers.get_label()
    assert "≤" in str(series) and "≥" in str(rates)


def test_so_is_the_log_modulus_of_one_amplitude():
    result = sw.estimate_amplitude(PROBLEM, 16, backend="mps", max_shots=10**5, seed=1)
    assert result.is_upper_bound and LOGS[16] < result.log_modulus <= 0
    assert not sw.estimate_amplitude(PROBLEM, 2, backend="mps", seed=1).is_upper_bound


@given(error=st.floats(0, 100), bias=st.floats(0, 100), value=st.floats(0, 1))
def test_no_error_exceeds_what_the_quantity_can_be(error, bias, value):
    amplitude = sw.AmplitudeResult.of(1, value, error, error, converged=False, noise_bias=bias)
    series = sw.SeriesResult(
        k=1,
        values=np.array([1, value], complex),
        errors=np.array([0, error]),
        covariance=np.diag([0, 0, error**2 / 2, error**2 / 2]),
        has_phase=np.array([True, False]),
        noise_bias=np.array([0, bias]),
        converged=False,
    )
    assert amplitude.total_error <= math.pi
    assert max(series.total_error[1], series.errors[1], series.noise_bias[1]) <= 1
    assert np.trace(series.covariance) == pytest.approx(series.errors[1] ** 2)
    assert series.total_error[1] == pytest.approx(
        math.hypot(*np.array([*series.error_budget.values()])[:, 1])
    )
