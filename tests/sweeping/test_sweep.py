import csv
import json

import numpy as np
import pytest

import sandwich_cirq as sw
from oracles import exact_ising_log, ising_series, phase_miss

QUICK = {"k": 3, "epsilon": 0.1, "method": "tree", "workers": 1}


def chain(h=2.0, n=3):
    return sw.Problem.from_hamiltonian(sw.models.ising(n, h=h), "+", dt=0.1)


def test_a_row_is_the_single_estimate_and_the_grid_is_in_order():
    vary = {"h": np.array([1.0, 3.0]), "k": [2, 4]}
    table = sw.sweep(chain, vary, epsilon=0.05, seed=5, seeds=2, workers=1)
    grid = [(row["h"], row["k"], row["seed"]) for row in table.rows]
    assert grid == [(h, k, seed) for h in (1, 3) for k in (2, 4) for seed in (5, 6)]
    for row, (h, k, _) in zip(table.rows, grid, strict=True):
        truth = ising_series(3, 1.0, h, 0.1, k)[k]
        assert abs(phase_miss(row["phase"], truth)) < 4 * row["phase_error"]
    single = sw.estimate_amplitude(chain(3.0), 4, epsilon=0.05, seed=6)
    assert (table.rows[-1]["phase"], table.rows[-1]["shots"]) == (single.phase, single.cost.shots)
    assert table.converged


def test_a_problem_varies_in_its_step_and_in_the_options():
    table = sw.sweep(chain(), {"dt": [0.2], "leaf": ["classical"]}, seeds=[7], **QUICK)
    single = sw.estimate_amplitude(
        chain().with_dt(0.2), 3, epsilon=0.1, method="tree", leaf="classical", seed=7
    )
    assert table.results[0].amplitude == single.amplitude


def test_energies_of_a_list_of_files(tmp_path):
    for name, field in (("a", 1.0), ("b", 2.0)):
        (tmp_path / name).write_text(f"{field} Z0\n0.5 X0")
    table = sw.sweep(tmp_path / "a", {"file": ["a", "b"]}, precision=0.02, seed=1, workers=1)
    for row, field in zip(table.rows, (1.0, 2.0), strict=True):
        assert abs(row["energy"] + np.hypot(field, 0.5)) < 4 * row["energy_error"]
    assert [axes.get_ylabel() for axes in table.plot().axes] == ["energy $E$"]


def test_a_failing_point_has_its_cause_and_costs_no_other(tmp_path):
    table = sw.sweep(lambda h: chain(1 / h), {"h": [1, 0, float("nan"), 2]}, seed=1, **QUICK)
    assert [row["converged"] for row in table.rows] == [True, False, False, True]
    assert table.rows[1]["error"] == "ZeroDivisionError: division by zero"
    assert table.results[2] is None and table.rows[2]["phase"] is None
    assert "Failed at h = nan, seed = 1: h must be finite" in str(table)
    table.to_json(tmp_path / "table.json")
    stored = json.loads((tmp_path / "table.json").read_text())
    assert stored["converged"] is False and stored["rows"][3] == table.rows[3]


def test_users_text_stays_text(tmp_path):
    labels = ["=1+1", r"$\bad{$", "\x1b[31m<b>"]
    table = sw.sweep(lambda name, _h: chain(_h), {"name": labels, "_h": [-1.5]}, seed=1, **QUICK)
    table.to_csv(tmp_path / "table.csv")
    rows = list(csv.DictReader((tmp_path / "table.csv").read_text().splitlines()))
    assert [row["name"] for row in rows] == ["'=1+1", r"$\bad{$", r"\x1b[31m<b>"]
    assert rows[0]["_h"] == "-1.5" and float(rows[0]["phase"]) == table.rows[0]["phase"]
    figure = table.plot(tmp_path / "table.png")
    assert figure.axes[1].get_xticklabels()[1].get_text() == r"\$\bad{\$"
    assert figure.axes[0].get_legend().get_texts()[0].get_text().strip() == "_h = -1.5"
    assert "\x1b" not in str(table) and "<b>" not in table._repr_html_()


def test_a_run_directory_resumes_when_the_grid_grows(tmp_path):
    first = sw.sweep(chain, {"h": [1.0]}, run_dir=tmp_path / "runs", **QUICK)

    class Refusing:
        def run(self, problem, shots):
            raise RuntimeError("no new shot")

    again = sw.sweep(
        chain, {"h": [2.0, 1.0]}, run_dir=tmp_path / "runs", backend=Refusing(), **QUICK
    )
    assert again.rows[0]["error"] == "RuntimeError: no new shot"
    assert again.rows[1]["phase"] == first.rows[0]["phase"]


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({"hh": [1]}, {}, "Unknown parameter 'hh'. Did you mean 'h'"),
        ({"h": 1.0}, {}, "must be a list"),
        ({"h": []}, {}, "h has no value"),
        ({"h": range(10**12)}, {}, "above the limit"),
        ({"h": range(200), "n": range(200)}, {}, "above the limit"),
        ({"n": [0, -1]}, {}, "n must be at least 1"),
        ({"seed": [1]}, {"seeds": 2}, "varied, and also given"),
        ({"phase": [1]}, {}, "a column phase of its own"),
        ({}, {"max_layer": 2}, "Did you mean 'max_layers'"),
        ({}, {"epsilon": -1}, "epsilon must be positive"),
        ({}, {"precision": 0.1}, "takes no epsilon"),
        ({}, {"workers": 0}, "workers must be at least 1"),
        ({}, {"scheduler": object()}, "workers or a scheduler"),
    ],
)
def test_input_that_no_point_can_use_is_refused(vary, options, message):
    with pytest.raises(sw.InputError, match=message):
        sw.sweep(chain, vary, **QUICK | options)


def test_a_sweep_of_series_has_a_row_for_each_step(tmp_path):
    table = sw.sweep(chain(), {"order": [2, "thrift"]}, series=True, seed=1, **QUICK)
    assert [(x["order"], x["step"]) for x in table.rows] == [
        (order, m) for order in (2, "thrift") for m in range(4)
    ]
    row, truth = table.rows[3], ising_series(3, 1.0, 2.0, 0.1, 3)[3]
    assert row["step_time"] == pytest.approx(0.3)
    assert abs(complex(row["real"], row["imag"]) - truth) < 3 * row["total_error"]
    assert row["log_modulus"] == pytest.approx(np.log(row["modulus"]))
    assert abs(table.rows[7]["trotter_bias"]) < abs(row["trotter_bias"]) / 3
    assert "A sweep of 2 points" in str(table)
    assert table.plot().axes[-1].get_xlabel() == "step_time"
    table.to_json(tmp_path / "table.json")
    with pytest.raises(sw.InputError, match="takes no series"):
        sw.sweep(chain(), precision=0.1, series=True)


def test_a_sweep_of_times_is_of_the_exact_evolution():
    problem = sw.Problem.from_hamiltonian(sw.models.ising(6, h=3.0), "+")
    for row in sw.sweep(problem, {"time": [0.4, 0.8]}, method="local", seed=1, workers=1).rows:
        truth = exact_ising_log(6, 1.0, 3.0, row["time"])
        assert abs(row["unwrapped_phase"] - truth.imag) < 3.5 * row["total_error"]
        assert row["log_modulus"] == pytest.approx(truth.real, abs=0.05)
