"""Means at an energy and at a temperature, against exact diagonalisation."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import sandwich_cirq as sw
from oracles import dense_terms, filtered_mean, thermal_mean
from sandwich_cirq.api.observables import stored_observable
from sandwich_cirq.cli import main
from sandwich_cirq.hamiltonians.energy_range import cluster_range

TILTED = sw.models.ising(4, J=[1.0, 0.7, 1.3], h=1.1, g=0.5)
PROBLEM = sw.Problem.from_hamiltonian(TILTED, "+")
BOND, CURVE = {1: "Z", 2: "Z"}, {"energy": [-5.5, -4.0, -2.5], "width": 1.2}
STORED = Path(__file__).parents[1] / "storage" / "observable_version_1"


@pytest.mark.parametrize(
    "model", [TILTED, sw.models.hubbard(2, mu=1.0), sw.models.heisenberg(5, periodic=True)]
)
def test_the_bounds_of_clusters_hold_the_spectrum(model):
    (low, high), levels = cluster_range(model), np.linalg.eigvalsh(sum(dense_terms(model)))
    assert low - 1e-9 <= levels[0] and levels[-1] <= high + 1e-9
    assert high - low < 1.6 * np.ptp(levels)


@pytest.mark.parametrize(("method", "state"), [("auto", "++++"), ("hadamard", "r+0l")])
def test_a_curve_comes_from_one_set_of_shots(method, state, tmp_path):
    result = sw.estimate_observable(
        PROBLEM.with_state(state), "Z1 Z2", **CURVE, method=method, seed=1
    )
    truth = filtered_mean(TILTED, state, BOND, CURVE["energy"], CURVE["width"])
    assert result.converged and (result.total_error <= 0.03).all()
    assert (abs(result.value - truth) < 3 * result.total_error).all()
    result.to_csv(tmp_path / "curve.csv")
    assert len((tmp_path / "curve.csv").read_text().splitlines()) == 4
    assert len(result.plot().axes[0].lines[0].get_xdata()) == 3


def test_the_errors_of_a_thermal_energy_are_true():
    model, options = sw.models.xxz(4, [1.0, 0.6, 1.2], 0.7, [0.3, 0, -0.5, 0.2]), {"max_rounds": 2}
    problem, truth = sw.Problem.from_hamiltonian(model, order="exact"), thermal_mean(model, 0.4)
    runs = [
        sw.estimate_thermal(problem, 0.4, epsilon=0.2, method="hadamard", seed=seed, **options)
        for seed in range(12)
    ]
    scores = np.array([(run.value - truth) / run.total_error for run in runs])
    assert 0.4 < np.sqrt(np.mean(scores**2)) < 1.4
    assert all(run.cost.rounds <= 2 < run.states for run in runs)
    assert {"shots", "filter", "sampling"} <= runs[0].error_budget.keys()


def test_an_observable_of_several_bases_is_their_sum():
    parts = [(1.0, {1: "X", 2: "X"}), (-0.5, {1: "Z"})]
    truth = 2 + sum(x * thermal_mean(TILTED, 0.3, string) for x, string in parts)
    asked = {"epsilon": 0.05, "method": "hadamard", "seed": 1}
    result = sw.estimate_thermal(PROBLEM, 0.3, "X1 X2 - 0.5 Z1 + 2", **asked)
    assert result.converged and abs(result.value - truth) < 3 * result.total_error


def test_eigenstates_take_no_shot():
    model = sw.models.ising(5, h=0.0, g=0.3)
    result = sw.estimate_thermal(sw.Problem.from_hamiltonian(model), 0.7, epsilon=0.1, seed=1)
    assert result.cost.shots == 0
    assert abs(result.value - thermal_mean(model, 0.7)) < 3 * result.total_error < 0.3


def test_an_energy_where_the_state_has_no_weight_does_not_converge():
    asked = {"energy": [-4.0, 9.0], "width": 1.0, "max_shots": 10**6, "seed": 1}
    result = sw.estimate_observable(PROBLEM, "Z1 Z2", method="hadamard", **asked)
    assert not result.converged and "at the energy 9" in result.warnings[0]
    assert result.error[0] < 0.1 and result.error[1] == 2 and result.cost.shots <= 10**6


def test_a_run_directory_resumes_refits_and_refuses_another_mean(tmp_path):
    asked = {"method": "hadamard", "run_dir": tmp_path, **CURVE}
    first = sw.estimate_observable(PROBLEM, "Z1 Z2", epsilon=0.06, **asked)
    again = sw.estimate_observable(PROBLEM, "Z1 Z2", epsilon=0.06, **asked)
    assert again.cost == first.cost and again.value == pytest.approx(first.value)
    finer = sw.estimate_observable(PROBLEM, "Z1 Z2", epsilon=0.03, **asked)
    assert finer.converged and finer.cost.shots > first.cost.shots
    assert stored_observable(tmp_path).value == pytest.approx(finer.value)
    with pytest.raises(sw.InputError, match="its observable is another"):
        sw.estimate_observable(PROBLEM, "Z0", **asked)


def test_a_directory_of_version_1_opens(tmp_path):
    result = stored_observable(shutil.copytree(STORED, tmp_path / "run"))
    (truth,) = filtered_mean(TILTED, "++++", BOND, [-4.0], 2.0)
    assert result.converged and abs(result.value - truth) < 3 * result.total_error


def test_the_forecast_is_within_a_factor_of_three():
    forecast = sw.compare(PROBLEM, observable="Z1 Z2", **CURVE, cost="applications")
    (row,) = (row for row in forecast.methods if row.method == "hadamard")
    run = sw.estimate_observable(PROBLEM, "Z1 Z2", method="hadamard", seed=1, **CURVE)
    assert 1 / 3 < row.shots / run.cost.shots < 3
    assert "the mean" in str(forecast)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: sw.estimate_thermal(PROBLEM, 50.0), "higher temperature"),
        (lambda: sw.estimate_thermal(PROBLEM, float("nan")), "beta"),
        (lambda: sw.estimate_thermal(PROBLEM, 0.1, "1j Z0"), "not Hermitian"),
        (lambda: sw.estimate_thermal(PROBLEM, 0.1, max_shots=3), "Allow far more"),
        (lambda: sw.estimate_observable(PROBLEM, "Z9", **CURVE), "observable"),
        (lambda: sw.estimate_observable(PROBLEM, "Z0", energy=0, width=1e-4), "larger width"),
        (lambda: sw.estimate_thermal(sw.Problem(PROBLEM.with_dt(0.1).unitary), 0.1), "bare U"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(sw.InputError, match=words):
        call()


def test_the_verbs(tmp_path, capsys):
    (file := tmp_path / "h.txt").write_text("- Z0 Z1 - X0 - X1 - 0.5 Z0")
    shared = [str(file), "--method", "hadamard", "--seed", "1", "--epsilon", "0.1", "--json"]
    curve = ["--observable", "Z0 Z1", "--energy", "-3:-1:3", "--width", "1", "--state", "+"]
    for words, count in ((["thermal", "--beta", "0.3"], 1), (["observable", *curve], 3)):
        with pytest.raises(SystemExit) as stop:
            main([*words, *shared])
        assert not stop.value.code
        assert np.size(json.loads(capsys.readouterr().out)["value"]) == count
