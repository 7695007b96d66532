"""Noise that the backend shows, in an estimate that does not mitigate it."""

import cirq
import pytest

import sandwich_cirq as sw
from oracles import dense_series, dense_step, phase_miss, product_ket
from sandwich_cirq.exchange.manual import ManualRun

CHAIN = sw.models.ising(3, h=2.0, g=0.5)
PROBLEM = sw.Problem.from_hamiltonian(CHAIN, "+", dt=0.1)
Z = dense_series(dense_step(CHAIN, 0.1), product_ket("+++"), 4)


class Readout(cirq.NoiseModel):
    def __init__(self, error):
        self._error = error

    def noisy_operation(self, op):
        faults = cirq.bit_flip(self._error).on_each(op.qubits)
        return [faults, op] if cirq.is_measurement(op) else op


class Subclass(cirq.DensityMatrixSimulator):
    pass


def simulator(error, kind=cirq.DensityMatrixSimulator):
    return kind(noise=Readout(error))


@pytest.mark.parametrize("method", ["optimal", "tree", "hadamard", "local"])
def test_noise_that_can_be_seen_keeps_a_run_from_converging(method, tmp_path):
    options = {"epsilon": 0.01, "method": method, "seed": 1, "run_dir": tmp_path}
    result = sw.estimate_amplitude(PROBLEM, 4, backend=simulator(0.01), **options)
    assert not result.converged and "mitigate=True" in result.warnings[-1]
    assert abs(phase_miss(result.phase, Z[4])) < result.noise_bias
    again = ManualRun.open(tmp_path).result()
    assert (again.converged, again.noise_bias) == (False, result.noise_bias)


@pytest.mark.parametrize("backend", [simulator(0.03, Subclass), "willow_pink"])
def test_so_does_that_of_a_subclass_and_of_a_device(backend):
    result = sw.estimate_amplitude(PROBLEM, 1, epsilon=0.1, backend=backend, mitigate=False, seed=1)
    assert not result.converged and "not mitigated" in result.warnings[-1]


def test_a_series_and_an_energy_are_flagged_too():
    series = sw.estimate_series(PROBLEM, 3, backend=simulator(0.01), seed=1)
    assert not series.converged and (abs(series.values - Z[:4]) < series.noise_bias)[1:].all()
    pair = sw.Problem.from_hamiltonian(sw.models.ising(2, h=2.0), "+", dt=0.1)
    energy = sw.estimate_energy(pair, precision=0.3, backend=simulator(0.01), seed=1)
    assert not energy.converged and energy.noise_bias > 0


def test_noise_too_weak_to_matter_is_only_stated():
    result = sw.estimate_amplitude(PROBLEM, 4, backend=simulator(1e-5), seed=1)
    assert result.converged and not result.warnings
    assert 0 < result.noise_bias < result.phase_error
