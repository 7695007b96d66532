import csv

import numpy as np
import pytest

import sandwich_cirq as sw
from oracles import dense_step

CHAIN_GROUND = -6.249770


def test_fcidump_reaches_chemical_accuracy_with_nothing_else_given(sandwich, public_data):
    path = public_data / "test_fcidump_h2.fcidump"
    outcome = sandwich("energy", path, "--precision", 0.0016, "--seed", 1, "--json")
    result = outcome.json
    assert outcome.status == 0 and result["state"] == "1100"
    assert result["energy"] == pytest.approx(-1.1373060358, abs=0.0016)
    # The bias that was removed is that of the formula's own level, by its dense matrix.
    dt = result["dt"]
    step = dense_step(sw.load_problem(path).hamiltonian, dt)
    levels, vectors = np.linalg.eig(step * np.exp(1j * dt * result["energy"]))
    true_bias = (
        -np.angle(levels[abs(vectors[0b1100]).argmax()]) / dt + result["energy"] + 1.1373060358
    )
    assert result["trotter_bias"] == pytest.approx(true_bias, abs=0.0016 / 2)
    assert result["levels"][0]["weight"] == pytest.approx(0.9876, abs=0.002)
    assert result["spectrum"]["cumulative"][-1] == pytest.approx(1)


def test_prints_and_writes_the_levels_and_the_plot(sandwich, tmp_path):
    files = ("--plot", "levels.png", "--csv", "levels.csv")
    outcome = sandwich("energy", "chain.toml", "--precision", 0.1, "--seed", 1, *files)
    assert outcome.status == 0
    assert all(words in outcome.out for words in ("Trotter bias", "could be missed", "+++"))
    with (tmp_path / "levels.csv").open() as file:
        assert float(next(csv.DictReader(file))["energy"]) == pytest.approx(CHAIN_GROUND, abs=0.13)
    assert (tmp_path / "levels.png").read_bytes().startswith(b"\x89PNG")


def test_too_few_shots_exit_with_3_and_still_plot(sandwich, tmp_path):
    outcome = sandwich("energy", "chain.toml", "--max-shots", 50, "--plot", "none.png")
    assert outcome.status == 3 and "NOT CONVERGED" in outcome.out
    assert (tmp_path / "none.png").exists()


def test_a_bad_precision_exits_with_2(sandwich):
    outcome = sandwich("energy", "chain.toml", "--precision", -1)
    assert outcome.status == 2 and "precision must be positive" in outcome.err


def test_min_weight_is_a_flag(sandwich):
    flags = ("--precision", 0.01, "--seed", 1, "--method", "hadamard", "--json")
    result = sandwich("energy", "chain.toml", "--min-weight", 0.2, *flags).json
    assert result["energy"] == pytest.approx(CHAIN_GROUND, abs=0.01)
    assert 0.1 < result["missed_weight"] <= 0.2 and result["cost"]["shots"] < 10**5
