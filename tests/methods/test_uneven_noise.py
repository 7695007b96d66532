"""Noise that differs from qubit to qubit or from round to round; and energies at zero noise."""

import numpy as np
import pytest

import sandwich_cirq as sw
from devices import Chip, Device, Faults
from oracles import dense_series, dense_step, dense_terms, phase_miss, product_ket
from sandwich_backends import ExactBackend
from sandwich_cirq.reporting.plain import to_plain

pytestmark = pytest.mark.usefixtures("no_advice")


def device(bad, **readout):
    qubits = [Faults(depolarising=0.002)] * 5
    qubits[bad] = Faults(depolarising=0.04, **readout)
    return Device(Chip(tuple(qubits)))


@pytest.mark.parametrize("bad", [2, 3])
def test_a_reference_series_keeps_its_moduli(bad):
    problem = sw.Problem.from_hamiltonian(sw.models.hubbard(2, U=4), "1001", dt=0.1)
    truth = ExactBackend().amplitudes(problem, 4).values
    options = {"epsilon": 0.02, "method": "reference", "mitigate": True, "seed": 1}
    result = sw.estimate_series(problem, 4, backend=device(bad), **options)
    misses = abs(result.values - truth)
    assert result.converged and misses.max() < 0.1
    assert (misses <= 2 * result.total_error).all()


@pytest.mark.parametrize("method", ["optimal", "tree"])
def test_the_modulus_of_an_amplitude_is_within_its_error(method):
    model = sw.models.ising(4, h=2, g=0.7)
    truth = dense_series(dense_step(model, 0.1), product_ket("++++"), 6)[6]
    problem = sw.Problem.from_hamiltonian(model, "+", dt=0.1)
    backend = device(3, readout=0.05, lost_ones=0.1)
    options = {"epsilon": 0.01, "method": method, "mitigate": True, "seed": 1, "leaf": "classical"}
    result = sw.estimate_amplitude(problem, 6, backend=backend, **options)
    assert result.converged and abs(phase_miss(result.phase, truth)) < 2 * result.total_error
    assert abs(result.modulus - abs(truth)) < 2 * result.modulus_error < 0.15


def test_drift_joins_the_error_of_a_long_chains_modulus():
    problem = sw.Problem.from_hamiltonian(sw.models.ising(16, h=0.9, g=0.5), "0", dt=0.07)
    truth = ExactBackend().amplitudes(problem, 6).values[6]
    good, poor = Faults(0.005, depolarising=0.002), Faults(0.01, depolarising=0.004)
    options = {"epsilon": 0.02, "method": "local", "mitigate": True, "seed": 1}
    steady, drifting = (
        sw.estimate_amplitude(problem, 6, backend=Device(good, day, good), **options)
        for day in (good, poor)
    )
    assert "drift" not in [found.code for found in steady.diagnostics]
    assert "drift" in [found.code for found in drifting.diagnostics]
    assert abs(drifting.modulus - abs(truth)) < 2 * drifting.modulus_error
    assert abs(phase_miss(drifting.phase, truth)) < 2.5 * drifting.total_error


def test_auto_takes_no_hadamard_test_whose_signal_noise_would_wipe_out():
    problem = sw.Problem.from_hamiltonian(sw.models.ising(22, h=2.2, g=0.5), "+", dt=0.1)
    options = {"epsilon": 0.06, "series": True, "mitigate": True, "cost": "applications"}
    assert sw.compare(problem, 8, backend=device(0), **options).recommended == "local"


def test_an_energy_is_extrapolated_to_zero_noise(tmp_path):
    """The counts have no shot noise, so the miss is the bias."""
    model = sw.models.ising(2, h=1.5, g=0.5)
    ground = np.linalg.eigvalsh(sum(dense_terms(model)))[0]
    problem, faults = sw.Problem.from_hamiltonian(model, "+"), Faults(0.01, depolarising=0.02)
    folding, plain = Device(faults, exact=True), Device(faults, exact=True)
    plain.folds = False
    options = {"precision": 0.05, "mitigate": True, "seed": 1, "leaf": "classical"}
    result = sw.estimate_energy(problem, backend=folding, run_dir=tmp_path, **options)
    before = sw.estimate_energy(problem, backend=plain, **options)
    assert "extrapolated" in [found.code for found in result.diagnostics]
    assert result.converged and not before.converged
    assert abs(result.energy - ground) < result.noise_bias < before.noise_bias
    assert to_plain(sw.ManualRun.open(tmp_path).result()) == to_plain(result)


def test_an_energy_whose_bias_is_near_the_precision_does_not_measure_that_without_end():
    problem = sw.Problem.from_hamiltonian(sw.models.ising(3, h=1.5, g=0.5), "+")
    backend = Device(Faults(0.01, depolarising=0.005))
    options = {"mitigate": True, "seed": 1, "leaf": "classical"}
    assert sw.estimate_energy(problem, 0.02, backend=backend, **options).cost.shots < 10**9


def test_a_reference_signal_that_a_bad_qubit_has_wiped_out_is_not_taken_for_a_small_z():
    problem = sw.Problem.from_hamiltonian(sw.models.hubbard(2, U=3.65), "0110", dt=0.128)
    rates = (0.002, 0.02, 0.001, 0.002, 0.002)
    device = Device(Chip(tuple(Faults(depolarising=x, lost_ones=0.05) for x in rates)))
    asked = {"method": "reference", "mitigate": True, "max_shots": 10**8, "seed": 1}
    result = sw.estimate_amplitude(problem, 11, epsilon=0.005, backend=device, **asked)
    truth = abs(ExactBackend().amplitudes(problem, 11).values[11])
    assert abs(result.modulus - truth) < 3 * result.modulus_error
