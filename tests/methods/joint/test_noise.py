import cirq
import numpy as np
import pytest

import sandwich_cirq as sw
from oracles import ising_series, phase_miss
from sandwich_backends import SamplerBackend, virtual_device

pytestmark = pytest.mark.usefixtures("no_advice")

PROBLEM = sw.Problem.from_hamiltonian(sw.models.ising(3, 1, 1.0), "+", dt=0.15)
Z = ising_series(3, 1, 1.0, 0.15, 40)


class Noise(cirq.NoiseModel):
    """Depolarising after each CZ, and a readout that loses 1s more often than 0s."""

    def __init__(self, error, misread=0.04):
        self._error, self._misread = error, misread

    def noisy_operation(self, op):
        if cirq.is_measurement(op):
            faults = cirq.bit_flip(0.01), cirq.amplitude_damp(self._misread)
            return [[fault.on_each(op.qubits) for fault in faults], op]
        return [op, cirq.depolarize(self._error, 2)(*op.qubits)] if len(op.qubits) == 2 else op


class HitsOnly:
    def __init__(self, backend):
        self._backend = backend

    def run(self, problem, shots):
        counts = self._backend.run(problem, shots)
        return {test: sw.Counts(count.shots, count.hits) for test, count in counts.items()}


def noisy(error, **options):
    simulator = cirq.DensityMatrixSimulator(noise=Noise(error, **options), dtype=np.complex128)
    return SamplerBackend(simulator, seed=1)


def estimate(backend, k=8, **options):
    options = {"epsilon": 0.01, "mitigate": True, "seed": 1, "max_layers": 3} | options
    return sw.estimate_amplitude(PROBLEM, k, backend=backend, **options)


def test_mitigation_removes_most_of_the_bias_and_states_the_rest():
    plain = estimate(noisy(0.005), leaf="classical", mitigate=False)
    mitigated = estimate(noisy(0.005), leaf="classical")
    miss = abs(phase_miss(mitigated.phase, Z[8]))
    assert not plain.converged
    assert mitigated.converged
    assert miss < 0.04 < abs(phase_miss(plain.phase, Z[8]))
    assert miss < mitigated.noise_bias + 2 * mitigated.phase_error < 0.15


@pytest.mark.parametrize("wrap", [lambda backend: backend, HitsOnly], ids=["flips", "hits only"])
def test_the_verified_leaf_and_the_echo_give_phase_and_modulus(wrap):
    result = estimate(wrap(noisy(0.005)))
    assert result.converged
    assert abs(phase_miss(result.phase, Z[8])) < min(0.08, result.noise_bias + 0.02)
    assert result.modulus == pytest.approx(abs(Z[8]), abs=0.04)


def test_the_sequential_test_works_from_hits_alone():
    result = estimate(HitsOnly(noisy(0, misread=0)), 4, method="sequential")
    assert result.converged
    assert abs(phase_miss(result.phase, Z[4])) < 4 * result.phase_error


def test_a_lopsided_readout_does_not_shift_the_hadamard_tests_phase():
    result = estimate(noisy(0, misread=0.2), method="hadamard")
    assert abs(phase_miss(result.phase, Z[8])) < 4 * result.phase_error


@pytest.mark.parametrize(
    ("device", "method", "k", "most_ratio"),
    [
        ("willow_pink", "hadamard", 1, 6),
        ("willow_pink", "hadamard", 8, 3),
        ("willow_pink", "reversal", 1, 3),
        ("willow_pink", "reversal", 2, 2),
        ("willow_pink", "reversal", 8, 6),
        ("willow_pink", "sequential", 1, 6),
        ("willow_pink", "sequential", 8, 6),
        # With no calibration, any shot is taken to have met an error, which states far more.
        (None, "hadamard", 1, 90),
        (None, "hadamard", 8, 20),
        (None, "reversal", 1, 70),
        (None, "reversal", 8, 300),
        (None, "sequential", 1, 80),
        (None, "sequential", 8, 24),
    ],
)
def test_without_folding_a_baselines_stated_bias_covers_its_miss(device, method, k, most_ratio):
    """The true bias is the miss at 10⁴ times the shots. Twice the stated bias would fail."""
    backend = virtual_device(device) if device else noisy(0.005)
    backend.folds = False
    result = estimate(backend, k, method=method)
    precise = estimate(backend, k, method=method, epsilon=1e-4, max_shots=10**13)
    assert "uncorrected_modulus" in [found.code for found in result.diagnostics]
    assert result.converged and precise.converged
    true_bias = abs(phase_miss(precise.phase, Z[k]))
    assert result.noise_bias > true_bias + 3 * precise.phase_error
    assert result.noise_bias < most_ratio * max(true_bias, 10 * precise.phase_error)


@pytest.mark.parametrize("method", ["hadamard", "reversal", "sequential"])
def test_folding_restores_a_baselines_series(method):
    folding, plain = noisy(0.005), noisy(0.005)
    plain.folds = False
    options = {"epsilon": 0.005, "method": method, "mitigate": True, "seed": 1}
    result, before = (
        sw.estimate_series(PROBLEM, 5, backend=x, **options) for x in (folding, plain)
    )
    misses, earlier = abs(result.values - Z[:6]), abs(before.values - Z[:6])
    assert result.converged and misses.sum() < 0.5 * earlier.sum()
    assert (misses <= 2 * result.total_error).all() and (earlier <= before.total_error).all()
    assert result.total_error[5] < 0.5 * before.total_error[5]


def test_a_phase_that_noise_may_shift_anywhere_has_not_converged():
    result = estimate("weber", method="hadamard", epsilon=0.1, max_depth=1000)
    assert not result.converged and "below the noise floor" in result.warnings[-1]


def test_a_signal_below_the_noise_floor_is_named_before_the_budget_is_spent():
    result = estimate(noisy(0.08), 40, leaf="classical")
    assert not result.converged
    assert "below the noise floor" in result.warnings[0]
    assert result.cost.shots < 10**7
