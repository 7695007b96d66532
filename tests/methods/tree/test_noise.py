"""The tree methods on built circuits, under noise that Cirq's density matrices simulate."""

import functools

import cirq
import numpy as np
import pytest

import sandwich_cirq as sw
from oracles import dense_series, dense_step, ising_series, phase_miss, product_ket

pytestmark = pytest.mark.usefixtures("no_advice")

PLAIN = sw.Problem.from_hamiltonian(sw.models.ising(3, h=1.0), state="+", dt=0.3)
CHAIN = sw.models.ising(3, h=1.5, g=0.8)  # without the tilt, parity would forbid a single 1
TILTED = sw.Problem.from_hamiltonian(CHAIN, state="+", dt=0.2)
Z = dense_series(dense_step(CHAIN, 0.2), product_ket("+++"), 4)


@functools.cache
def probabilities(problem, test, error):
    """Of each string of measured bits, before readout errors."""
    *gates, measurement = sorted(
        sw.build_circuit(problem, test).all_operations(), key=cirq.is_measurement
    )
    channel = cirq.depolarize(error, n_qubits=2)
    circuit = cirq.Circuit([op, channel(*op.qubits)] if len(op.qubits) == 2 else op for op in gates)
    order = [*measurement.qubits, *sorted(circuit.all_qubits() - set(measurement.qubits))]
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128, split_untangled_states=False)
    diagonal = simulator.simulate(circuit, qubit_order=order).final_density_matrix.diagonal()
    return diagonal.real.clip(0).reshape(2 ** len(measurement.qubits), -1).sum(axis=1)


class Noisy:
    def __init__(self, error, misread_one=0.01):
        self._error, self._rng = error, np.random.default_rng(0)
        self._readout = np.array([[0.99, misread_one], [0.01, 1 - misread_one]])

    def run(self, problem, shots):
        counts = {}
        for test, count in shots.items():
            true = probabilities(problem, test, self._error)
            width = len(true).bit_length() - 1
            read = functools.reduce(np.kron, [self._readout] * width) @ true
            bits = np.arange(len(true))[:, None] >> np.arange(width)[::-1] & 1
            counts[test] = sw.Counts.from_bits(
                bits, repeats=self._rng.multinomial(count, read / read.sum())
            )
        return counts


def estimate(backend, method="tree", epsilon=0.003, problem=TILTED, **options):
    options = {"seed": 0, "mitigate": True, "x_min": 0.5} | options
    return sw.estimate_amplitude(
        problem, 4, epsilon=epsilon, backend=backend, method=method, **options
    )


@pytest.mark.parametrize("method", ["tree", "paper"])
def test_mitigation_removes_most_of_the_bias_and_states_the_rest(method):
    plain, mitigated = (
        estimate(Noisy(0.005), method, problem=PLAIN, mitigate=on) for on in (False, True)
    )
    truth = ising_series(3, 1.0, 1.0, 0.3, 4)[4]
    miss = abs(phase_miss(mitigated.phase, truth))
    assert mitigated.converged
    assert miss < 0.5 * abs(phase_miss(plain.phase, truth))
    assert miss < mitigated.noise_bias < 0.2
    assert abs(mitigated.modulus - abs(truth)) < 0.4 * abs(plain.modulus - abs(truth))


def test_the_stated_bias_covers_a_root_that_is_smaller_than_its_parts():
    """There false hits swamp the reference circuit, so mitigation does not help."""
    result = estimate(Noisy(0.005))
    assert abs(phase_miss(result.phase, Z[4])) < result.noise_bias < 0.2


def test_the_error_of_a_mitigated_phase_is_its_scatter():
    backend = Noisy(0.005)
    results = [estimate(backend, "paper", 0.03) for _ in range(60)]
    assert 0.022 < np.std([phase_miss(result.phase, Z[4]) for result in results]) < 0.038


def test_ones_that_are_misread_do_not_count_as_hits():
    result = estimate(Noisy(0.0, misread_one=0.1), leaf="classical")
    assert abs(phase_miss(result.phase, Z[4])) < 0.025


def test_random_bits_are_not_taken_for_a_signal():
    result = estimate(Noisy(0.3), "paper", 0.03, leaf="classical")
    assert not result.converged and "below the noise floor" in result.warnings[0]


def test_a_backend_that_reports_hits_alone_gives_the_verified_leaf():
    class HitsAlone(Noisy):
        def run(self, problem, shots):
            counts = super().run(problem, shots)
            return {test: sw.Counts(count.shots, count.hits) for test, count in counts.items()}

    result = estimate(HitsAlone(0.0, misread_one=0.0))
    assert abs(phase_miss(result.phase, Z[4])) < 3 * result.phase_error
    assert result.converged and result.noise_bias < 0.02
