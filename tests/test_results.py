import dataclasses
import math

import numpy as np
import pytest

import sandwich_cirq as sw
from sandwich_cirq.results import Cost

AMPLITUDE = dataclasses.replace(
    sw.AmplitudeResult.of(40, 0.3 + 0.4j, 0.03, 0.012, converged=True),
    cost=Cost(applications=12_345_678_901, shots=4_500, circuits=12, rounds=1),
    method="optimal",
    backend="mps",
    seed=0,
)

SERIES = sw.SeriesResult(
    k=2,
    values=np.array([1, 0.5j, 0.001]),
    errors=np.array([0, 0.05, 0.02]),
    covariance=np.diag([0, 0, 0.03**2, 0.04**2, 2e-4, 2e-4]),
    has_phase=np.array([True, True, False]),
    noise_bias=np.zeros(3),
    converged=True,
)


def test_an_amplitude_prints_with_its_error_and_cost():
    assert repr(AMPLITUDE).splitlines() == [
        "z_40 = <ψ|U^40|ψ>",
        "  phase      0.927 ± 0.030 rad",
        "  modulus    0.500 ± 0.012",
        "  amplitude  0.3 + 0.4i",
        "  cost       1.23e+10 applications of U, 4,500 shots, 12 circuits, 1 round",
        "  run        method optimal, backend mps, seed 0",
    ]


def test_a_failure_is_hard_to_miss_in_a_terminal_and_a_notebook():
    failed = sw.AmplitudeResult.of(3, 0, math.inf, 1, converged=False, warnings=("z < 0.1",))
    assert all(part in str(failed) for part in ("NOT CONVERGED", "unknown", "Warning: z < 0.1"))
    assert "NOT CONVERGED" in failed._repr_html_() and "z &lt; 0.1" in failed._repr_html_()
    assert failed.plot()._repr_png_().startswith(b"\x89PNG")


def test_a_series_splits_its_error_across_and_along_each_value():
    assert SERIES.phase_errors[1] == pytest.approx(0.03 / 0.5)
    assert SERIES.modulus_errors[1] == pytest.approx(0.04)
    assert SERIES.phases[1] == pytest.approx(math.pi / 2)


def test_a_value_without_a_phase_is_given_none(tmp_path):
    assert math.isnan(SERIES.phases[2]) and "too small" in str(SERIES)
    SERIES.to_csv(tmp_path / "z.csv")
    last = (tmp_path / "z.csv").read_text().splitlines()[-1]
    assert last == f"2,0.001,0.0,0.02,0.001,0.02,,,0.0,{math.log(0.001 + 3 * 0.02)},True"
