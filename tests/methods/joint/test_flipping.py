"""A kicked Ising chain whose kick nearly flips every site: z_1 is near 0, and z_2 is not."""

import cirq
import numpy as np
import pytest

import sandwich_cirq as sw
from oracles import dense_series, phase_miss, product_ket

QUBITS = cirq.LineQubit.range(6)
STEP = cirq.Circuit(
    [cirq.ZZ(*QUBITS[i : i + 2]) ** 0.32 for i in (0, 2, 4, 1, 3)],
    cirq.rz(0.6).on_each(QUBITS),
    cirq.rx(2.8).on_each(QUBITS),
)
PROBLEM = sw.Problem(STEP, "000000")
Z = dense_series(STEP.unitary(), product_ket("000000"), 12)


@pytest.mark.parametrize("estimate", [sw.estimate_amplitude, sw.estimate_series])
@pytest.mark.parametrize("leaf", ["hadamard", "classical"])
def test_the_default_stops_early_and_names_the_way_out(estimate, leaf):
    result = estimate(PROBLEM, 12, leaf=leaf, seed=1)
    assert not result.converged and result.cost.shots < 10**6
    assert "max_leaf=2" in result.warnings[0] and result.diagnostics[0].code == "no_phase"


def test_auto_finds_the_longer_leaf_and_stores_it(tmp_path):
    options = {"method": "auto", "max_depth": 70, "seed": 1}
    result = sw.estimate_amplitude(PROBLEM, 12, run_dir=tmp_path, **options)
    assert result.converged and result.cost.shots < 2e5 and "max_leaf=2" in result.notes[0]
    assert abs(phase_miss(result.phase, Z[12])) < 4 * result.phase_error
    assert sw.ManualRun.open(tmp_path).result().phase == result.phase
    assert sw.compare(PROBLEM, 12, max_depth=70).recommendation.max_leaf == 2


def test_a_series_that_only_falls_is_no_flip():
    problem = sw.Problem(cirq.Circuit(cirq.rx(1.0).on_each(cirq.LineQubit.range(60))), "0" * 60)
    result = sw.estimate_series(problem, 3, seed=1)
    assert result.converged and (np.abs(result.values[1:]) < 0.1).all()
