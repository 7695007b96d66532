import dataclasses
import json

import cirq
import numpy as np
import pytest

import oracles
import sandwich_cirq as sw
from sandwich_backends import ExactBackend
from sandwich_cirq.backend.adapter import adapt_backend
from sandwich_cirq.circuits import cz_model, depth_model
from sandwich_cirq.experiments import CostModel
from sandwich_cirq.options import Options
from sandwich_cirq.planning import auto, forecast
from sandwich_cirq.task import Task


def ising(n, h=3.0, g=0.0):
    return sw.Problem.from_hamiltonian(sw.models.ising(n, h=h, g=g), "+", dt=0.1)


def magnon(n):
    return sw.Problem.from_hamiltonian(sw.models.heisenberg(n), "01".ljust(n, "0"), dt=0.1)


class Noisy:
    """A device with an error of 0.5% in each CZ."""

    noisy = True

    def run(self, problem, shots):
        pytest.fail("a shot was taken")

    def tariffs(self, problem):
        return depth_model(problem), cz_model(problem).linear(0.0, 0.005)


def choice(problem, task, backend="auto", **options):
    adapted = adapt_backend(backend, problem)
    settled = Options(method="auto", **options).settled(adapted.defaults)
    return auto.first_choice(forecast.Forecaster(problem, task, settled, adapted))


@pytest.mark.parametrize(
    ("problem", "backend", "options", "expected"),
    [
        (magnon(6), "auto", {}, "reference"),
        (magnon(30), Noisy(), {}, "reference"),
        (ising(6), "auto", {}, "reversal"),
        (ising(6, g=0.3), "auto", {}, "hadamard"),
        (ising(6, g=0.3), "auto", {"max_depth": 80}, "optimal"),
        (ising(6, g=0.3), Noisy(), {}, "optimal"),
        (ising(6, g=0.3), "auto", {"mitigate": True}, "optimal"),
        (ising(50), Noisy(), {}, "local"),
        (ising(1000), "auto", {}, "local"),
    ],
)
def test_the_choice_follows_the_problem_and_the_backend(problem, backend, options, expected):
    assert choice(problem, Task("amplitude", 0.03, 8), backend, **options).method == expected


def test_the_leaf_is_classical_unless_one_is_asked_for():
    task, problem = Task("amplitude", 0.05, 8), ising(6, g=0.3)
    assert choice(problem, task, Noisy()).leaf == "classical"
    assert choice(problem, task, Noisy(), leaf="hadamard").leaf == "hadamard"


def test_a_single_step_is_measured_and_not_simulated():
    result = sw.estimate_amplitude(ising(4, g=0.3), 1, method="auto", seed=1)
    assert result.cost.shots > 0 and result.phase_error > 0


def test_only_an_energy_may_have_another_order():
    assert choice(ising(4), Task("amplitude", 1e-6, 8)).order is None
    assert [choice(ising(4), Task("energy", x)).order for x in (0.1, 1e-5)] == [2, 4]


def test_without_a_simulation_it_chooses_by_structure(monkeypatch):
    monkeypatch.setattr(forecast, "rough_simulation", lambda *_: None)
    found = choice(ising(600), Task("amplitude", 0.05, 8))
    assert found.method == "local" and "structure" in found.reason


def test_the_result_says_what_ran_and_why_and_is_refitted_alike(tmp_path, chain, truth):
    result = sw.estimate_amplitude(chain, 6, method="auto", seed=1, run_dir=tmp_path)
    assert result.method == "reversal" and "chose 'reversal'" in result.notes[-1]
    assert result.converged and abs(oracles.phase_miss(result.phase, truth[6])) < 0.1
    again = sw.ManualRun.open(tmp_path).result()
    assert (again.phase, again.method, again.notes) == (result.phase, "reversal", result.notes)


def test_a_resumed_run_keeps_its_choice(tmp_path, chain, monkeypatch):
    first = sw.estimate_amplitude(chain, 6, method="auto", run_dir=tmp_path)
    monkeypatch.setattr(auto, "first_choice", lambda *_: pytest.fail("chosen again"))
    finer = sw.estimate_amplitude(chain, 6, epsilon=0.01, method="auto", run_dir=tmp_path)
    assert finer.converged and finer.method == first.method


def test_a_damaged_choice_is_named(tmp_path, chain):
    sw.estimate_amplitude(chain, 6, method="auto", run_dir=tmp_path)
    journal = tmp_path / "journal.jsonl"
    records = [json.loads(line) for line in journal.read_text().splitlines()]
    assert [x["method"] for x in records if x["record"] == "choice"] == ["reversal"]
    journal.write_text(journal.read_text().replace('"reversal"', '"other"', 1))
    with pytest.raises(sw.InputError, match="line 2"):
        sw.ManualRun.open(tmp_path)


@pytest.mark.parametrize("k", [0, 1, 3])
def test_series_bare_steps_and_different_steps(k):
    a, b = cirq.LineQubit.range(2)
    steps = [cirq.Circuit(cirq.rx(0.2 * j)(a), cirq.CZ(a, b) ** 0.3) for j in (1, 2, 3)]
    for problem in (sw.Problem(steps[0], "+0"), sw.Problem.from_steps(steps, "0+")):
        result = sw.estimate_series(problem, k, method="auto", seed=1)
        exact = [ExactBackend().span_amplitude(problem, 0, m) for m in range(k + 1)]
        assert result.converged and np.abs(result.values - exact).max() < 0.1


def test_an_energy_without_a_time_step_or_gates():
    for order in (2, "exact"):
        problem = sw.Problem.from_hamiltonian(sw.models.heisenberg(3), "010", order=order)
        result = sw.estimate_energy(problem, 0.05, method="auto", min_weight=0.05, seed=1)
        direct = sw.estimate_energy(problem, 0.05, method="reference", min_weight=0.05, seed=1)
        assert result.converged and abs(result.energy + 4) < 0.05
        assert result.cost.shots <= direct.cost.shots


class CostlyControl(ExactBackend):
    """No noise, but a control or a selective phase costs so much that `local` seems best."""

    cost = "depth"

    def tariffs(self, problem):
        dear = CostModel(layer=1e4, control=1e7, reversal=1e7)
        return dear, dataclasses.replace(dear.linear(0.0, 0.0), base=1e-9)


def test_it_falls_back_where_local_fails_its_guards(tmp_path, monkeypatch):
    monkeypatch.setattr(forecast, "rough_simulation", lambda *_: None)
    problem, truth = ising(8, h=0.5), oracles.ising_series(8, 1.0, 0.5, 0.1, 24)[24]
    asked = {"epsilon": 0.1, "method": "auto", "seed": 1, "backend": CostlyControl()}
    result = sw.estimate_amplitude(problem, 24, run_dir=tmp_path, **asked)
    assert "chose 'local'" in result.notes[0] and "'local' did not converge" in result.notes[1]
    assert result.method in ("optimal", "tree") and result.converged
    assert abs(oracles.phase_miss(result.phase, truth)) < 3.5 * result.phase_error
    stored = sw.ManualRun.open(tmp_path)
    assert stored.result().phase == pytest.approx(result.phase)
    assert result.cost.shots == sum(x.counts.shots for x in stored.measurements())
    short = sw.estimate_amplitude(problem, 24, max_rounds=1, **asked)
    assert short.cost.rounds == 1 and not short.converged
    assert "method_replaced" not in [x.code for x in short.diagnostics]


def test_a_run_names_a_method_that_is_ten_times_cheaper_and_that_is_true():
    dear = sw.estimate_amplitude(magnon(4), 16, seed=1)
    assert "method='reference' would need" in dear.notes[-1]
    cheap = sw.estimate_amplitude(magnon(4), 16, seed=1, method="reference")
    assert 10 * cheap.cost.applications < dear.cost.applications and not cheap.notes


def test_no_such_note_names_a_method_that_is_too_deep():
    result = sw.estimate_amplitude(ising(5, g=0.3), 12, seed=1, max_depth=120)
    assert [x.code for x in result.diagnostics] == ["trotter_bias"]
