import json
import math
import re
import typing
from pathlib import Path

import numpy as np
import pytest

import oracles
import sandwich_cirq as sw
from sandwich_backends import MPSBackend
from sandwich_cirq.reporting.plain import to_plain
from sandwich_cirq.results.diagnostics import Code
from sandwich_cirq.results.error_budget import ORIGINS


def assert_whole(result):
    squares = sum(np.square(size) for size in result.error_budget.values())
    assert result.total_error == pytest.approx(np.sqrt(squares))
    assert result.error_origins.keys() == result.error_budget.keys() >= {"shots", "noise"}
    texts = [x.message for x in result.diagnostics]
    assert sorted(texts) == sorted([*result.warnings, *result.notes])
    assert result.converged == all(x.severity != "failure" for x in result.diagnostics)
    written = json.loads(json.dumps(to_plain(result)))
    assert {"error_budget", "total_error", "diagnostics"} <= written.keys()


@pytest.mark.parametrize("max_shots", [None, 500])
def test_every_kind_of_result_has_a_budget_and_coded_diagnostics(chain, max_shots):
    asked = {"seed": 1, "max_shots": max_shots}
    amplitude, series = (
        sw.estimate_amplitude(chain, 4, **asked),
        sw.estimate_series(chain, 4, **asked),
    )
    energy = sw.estimate_energy(chain, 0.2, **asked)
    correlation = sw.estimate_correlation(chain, 3, left="Z0", right="Z1", **asked)
    for result in (amplitude, series, energy, correlation):
        assert_whole(result)
        assert result.converged == (max_shots is None)
    assert amplitude.total_error == pytest.approx(amplitude.phase_error)
    assert energy.total_error == pytest.approx(energy.energy_error)
    assert series.total_error == pytest.approx(series.errors)
    assert correlation.total_error == pytest.approx(correlation.errors)


def test_the_total_covers_a_miss_from_noise_that_the_error_alone_does_not(chain, truth):
    pytest.importorskip("cirq_google")
    asked = {"epsilon": 0.003, "method": "hadamard", "backend": "willow_pink", "seed": 1}
    result = sw.estimate_amplitude(chain, 6, max_shots=10**8, **asked)
    assert_whole(result)
    assert result.total_error == pytest.approx(math.hypot(result.phase_error, result.noise_bias))
    assert (
        3 * result.phase_error
        < abs(oracles.phase_miss(result.phase, truth[6]))
        < result.total_error
    )


def test_truncation_is_a_term_of_its_own():
    problem = sw.Problem.from_hamiltonian(sw.models.ising(10, h=1.0), "+", dt=0.2)
    backend = MPSBackend(max_bond=2)
    result = sw.estimate_amplitude(problem, 14, method="hadamard", backend=backend, seed=1)
    assert_whole(result)
    assert result.error_budget["truncation"] > result.error_budget["shots"]
    assert result.diagnostics[0].code == "truncation" and not result.converged


def test_every_code_and_term_is_documented():
    page = (Path(__file__).parents[2] / "docs" / "reference" / "results.md").read_text()
    first_cells = " ".join(re.findall(r"^\| (`[^|]*) \|", page, re.M))
    assert set(re.findall(r"`(\w+)`", first_cells)) == {*typing.get_args(Code), *ORIGINS, "noise"}
