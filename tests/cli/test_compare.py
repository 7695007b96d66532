import dataclasses
from pathlib import Path

import pytest

import sandwich_cirq as sw
from sandwich_cirq.circuits import cz_count, cz_model, depth_model, two_qubit_depth
from sandwich_cirq.methods.registry import METHODS
from sandwich_cirq.options import Options
from sandwich_cirq.planning import forecast
from sandwich_cirq.planning.comparison import compare_methods
from sandwich_cirq.task import Task

TILTED = sw.Problem.from_hamiltonian(sw.models.ising(5, h=3.0, g=0.3), state="+", dt=0.1)


class Chip:
    """A device with this probability of an error in each CZ."""

    def __init__(self, error):
        self._error = error

    def run(self, problem, shots):
        pytest.fail("a shot was taken")

    def tariffs(self, problem):
        gates = dataclasses.asdict(cz_model(problem))
        decay = {name: self._error * count for name, count in gates.items()}
        return depth_model(problem), dataclasses.replace(cz_model(problem), **decay)


def on_chip(error, k=8, **options):
    comparison = compare_methods(
        TILTED, Task("amplitude", 0.05, k), Options(seed=0, max_layers=1, **options), Chip(error)
    )
    return comparison, {row.method: row for row in comparison.methods}


def test_reversal_wins_on_the_plain_chain_and_the_report_says_so(sandwich):
    outcome = sandwich("compare", "chain.toml", "--k", 6, "--seed", 1, "--plot", "methods.png")
    assert outcome.status == 0 and all(method in outcome.out for method in METHODS)
    text = " ".join(outcome.out.split())
    assert "Run reversal" in text and "beats the Sandwich test" in text and "simulation" in text
    assert Path("methods.png").read_bytes().startswith(b"\x89PNG")


def test_the_figures_are_those_of_built_circuits_and_real_runs(sandwich):
    report = sandwich("compare", "chain.toml", "--k", 6, "--seed", 1, "--json").json
    rows = {row["method"]: row for row in report["methods"]}
    problem = sw.load_problem("chain.toml")
    circuit = sw.build_circuit(problem, sw.HadamardTest(6))
    hadamard = rows["hadamard"]
    assert hadamard["qubits"] == len(circuit.all_qubits())
    assert (hadamard["depth"], hadamard["cz_count"]) == (
        two_qubit_depth(circuit),
        cz_count(circuit),
    )
    assert hadamard["total_depth"] == hadamard["shots"] * hadamard["depth"]
    result = sw.estimate_amplitude(problem, 6, method="tree", cost="depth", seed=2)
    assert rows["tree"]["shots"] == pytest.approx(result.cost.shots, rel=0.25)


def test_noise_raises_the_shots_until_the_hadamard_test_loses():
    quiet, quiet_rows = on_chip(1e-5, leaf="hadamard")
    noisy, noisy_rows = on_chip(2e-2, leaf="hadamard")
    assert quiet.recommended == "hadamard"
    assert noisy.recommended in ("optimal", "tree", "sequential")
    assert noisy_rows["hadamard"].survival < 0.01 < noisy_rows["tree"].survival
    assert noisy_rows["tree"].shots > 1.5 * quiet_rows["tree"].shots
    assert "anticommutes" in noisy_rows["reversal"].cause


@pytest.mark.parametrize("error", [1e-3, 5e-3, 2e-2])
def test_a_cheaper_method_loses_only_by_its_bias(error):
    comparison, rows = on_chip(error, cost="applications")
    best = comparison.recommendation
    for row in rows.values():
        if not row.cause and row.method != "paper" and 1.25 * row.applications < best.applications:
            assert row.noise_bias > best.noise_bias


def test_a_method_that_does_not_fit_keeps_its_figures_and_is_not_recommended():
    comparison, rows = on_chip(0.0, max_depth=100)
    assert rows["hadamard"].depth > 100 and "max_depth" in rows["hadamard"].cause
    assert rows[comparison.recommended].depth <= 100


@pytest.mark.parametrize("flags", [("--max-shots", 10), ("--max-depth", 2)])
def test_no_method_within_the_limits_has_status_3(sandwich, flags):
    outcome = sandwich("compare", "chain.toml", "--k", 3, *flags, "--json", "--plot", "m.svg")
    assert outcome.status == 3 and outcome.json["recommended"] is None
    assert all(row["cause"] for row in outcome.json["methods"])


def test_no_steps_cost_nothing(sandwich):
    report = sandwich("compare", "chain.toml", "--k", 0, "--json", "--plot", "m.svg").json
    assert {row["shots"] for row in report["methods"]} == {0}


def test_a_problem_without_gates_is_refused(sandwich):
    outcome = sandwich("compare", "chain.toml", "--k", 3, "--order", "exact")
    assert outcome.status == 2 and "no gates" in outcome.err


def test_an_energy_is_forecast_with_its_rounds_and_circuits():
    problem = sw.Problem.from_hamiltonian(sw.models.heisenberg(2), "01")
    asked = {"precision": 0.05, "min_weight": 0.2, "seed": 1, "cost": "applications"}
    comparison = sw.compare(problem, **asked)
    row = next(x for x in comparison.methods if x.method == "reference")
    cost = sw.estimate_energy(problem, method="reference", **asked).cost
    assert "the energy to 0.05" in str(comparison) and row.qubits == 2
    assert row.shots == pytest.approx(cost.shots, rel=0.5) and abs(row.rounds - cost.rounds) <= 2
    assert row.circuits > 10 and row.device_seconds is None and row.noise_bias is None


def test_a_device_adds_its_time_and_the_bias(sandwich):
    pytest.importorskip("cirq_google")
    flags = "--k", 4, "--backend", "willow_pink", "--cost", "time", "--seed", 1, "--json"
    report = sandwich("compare", "chain.toml", *flags).json
    rows = {row["method"]: row for row in report["methods"]}
    assert rows["hadamard"]["noise_bias"] > rows["reversal"]["noise_bias"] > 0
    assert rows["optimal"]["device_seconds"] > rows["reversal"]["device_seconds"] > 1.5
    assert not rows["local"]["by_formula"] and "time on the device" in report["reason"]


def test_a_problem_beyond_simulation_is_forecast_by_formulas(monkeypatch):
    monkeypatch.setattr(forecast, "rough_simulation", lambda *_: None)
    comparison = sw.compare(TILTED, 8, backend=Chip(1e-3))
    assert comparison.recommended and "problem's structure" in comparison.notes[0]


def test_an_unknown_option_is_named():
    with pytest.raises(sw.InputError, match="max_round"):
        sw.compare(TILTED, 2, max_round=2)
