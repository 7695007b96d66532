import csv
import dataclasses
from pathlib import Path

import numpy as np
import pytest

import oracles
import sandwich_cirq as sw

TRUTH = oracles.ising_series(3, 1.0, 2.0, 0.1, 6)
ESTIMATE = ("estimate", "chain.toml", "--k", 6, "--seed", 1)


def test_json_holds_the_results_attributes(sandwich):
    outcome = sandwich(*ESTIMATE, "--json")
    result = outcome.json
    assert outcome.status == 0
    names = {field.name for field in dataclasses.fields(sw.AmplitudeResult)}
    assert set(result) == {name for name in names if not name.startswith("_")}
    assert abs(oracles.phase_miss(result["phase"], TRUTH[6])) < 3 * result["phase_error"]
    assert np.angle(complex(*result["amplitude"])) == pytest.approx(result["phase"])


def test_the_same_seed_prints_what_python_prints(sandwich):
    expected = sw.estimate_amplitude(sw.load_problem("chain.toml"), 6, seed=1)
    assert sandwich(*ESTIMATE).out == sandwich(*ESTIMATE).out == f"{expected}\n"


def test_too_few_shots_give_status_3_and_the_cause(sandwich):
    outcome = sandwich(*ESTIMATE, "--max-shots", "1e2", "--json")
    assert outcome.status == 3 and not outcome.json["converged"]
    assert outcome.json["cost"]["shots"] <= 100 and "max_shots" in outcome.json["warnings"][0]


def test_flags_override_the_file(sandwich):
    flags = ("--state", "r-0", "--dt", 0.3, "--order", 1, "--time", 0.6)
    result = sandwich("estimate", "chain.toml", *flags, "--seed", 1, "--json").json
    step = oracles.dense_step(sw.models.ising(3, J=1.0, h=2.0), 0.3, order=1)
    truth = oracles.dense_series(step, oracles.product_ket("r-0"), 2)[2]
    assert abs(oracles.phase_miss(result["phase"], truth)) < 3 * result["phase_error"]


def test_a_bond_that_is_too_small_shows_in_the_verdict(sandwich):
    outcome = sandwich("estimate", "chain.toml", "--k", 6, "--dt", 0.3, "--max-bond", 1, "--json")
    assert outcome.json["backend"] == "mps" and outcome.status == 3


def test_a_relative_tolerance_selects_the_mps_backend_and_is_checked(sandwich):
    command = ("estimate", "chain.toml", "--k", 2, "--json", "--relative-tolerance")
    assert sandwich(*command, 1e-3).json["backend"] == "mps"
    assert sandwich(*command, 0).status == 2


def test_a_series_comes_as_json_csv_and_a_plot(sandwich):
    outputs = ("--json", "--csv", "z.csv", "--plot", "z.svg")
    result = sandwich("series", "chain.toml", "--k", 6, "--seed", 1, *outputs).json
    values = np.array(result["values"]) @ [1, 1j]
    assert np.all(np.abs(values - TRUTH) <= 3 * np.array(result["errors"]))
    assert np.shape(result["covariance"]) == (14, 14)
    rows = list(csv.DictReader(Path("z.csv").read_text().splitlines()))
    assert [complex(float(row["real"]), float(row["imag"])) for row in rows] == values.tolist()
    assert "<svg" in Path("z.svg").read_text()


def test_a_series_and_its_stored_run_show_a_spectrum_and_a_bias(sandwich):
    command = ("series", "chain.toml", "--k", 6, "--seed", 1, "--run-dir", "run", "--json")
    first = sandwich(*command, "--width", 5, "--trotter-bias").json
    assert max(zip(first["weights"], first["energies"], strict=True))[1] == pytest.approx(-6, abs=1)
    assert 0 < abs(complex(*first["trotter_bias"][6])) < 0.02
    assert sandwich("analyze", "run", "--width", 5, "--json").json["weights"] == first["weights"]
    assert sandwich(*command, "--spectrum", "--per-site").status == 2
