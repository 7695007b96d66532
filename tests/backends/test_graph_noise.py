"""Noise on a grid and on given gates, against Cirq's density matrices."""

import cirq
import cirq_google
import numpy as np
import pytest
import scipy.stats

import sandwich_cirq as sw
from sandwich_backends import SamplerBackend, google, virtual_device
from sandwich_backends.fusion import fuse_blocks
from sandwich_backends.sampler.long_lines import Accuracy
from sandwich_backends.sampler.trajectories import draw_trajectories
from sandwich_cirq.experiments import EchoTest

SQUARE = sw.Problem.from_hamiltonian(sw.models.ising((2, 2), h=2.0), "+", dt=0.2)
LAYERED = sw.SandwichTest((1, 0), (0.7,))


class Drift(cirq.NoiseModel):
    """Each qubit turns about Z in each moment, and each two-qubit gate turns a little too far."""

    def __init__(self, angle):
        self.angle = angle

    def noisy_moment(self, moment, system_qubits):
        if cirq.is_measurement(moment):
            return moment
        pairs = [op.qubits for op in moment if len(op.qubits) == 2]
        errors = [cirq.Moment(cirq.CNOT(*pair) ** 0.01 for pair in pairs)]
        return [moment, *errors, cirq.rz(self.angle).on_each(system_qubits)]


def given(gate):
    a, b, c = cirq.GridQubit.rect(1, 3, top=4, left=3)
    step = cirq.Circuit.from_moments(
        [gate(b, a), cirq.X(c) ** 0.3], cirq.CZ(b, c), cirq.Y(a) ** 0.2
    )
    return sw.Problem(step, "+1r").with_layout("given")


@pytest.mark.parametrize(
    ("name", "problem"), [("willow_pink", SQUARE), ("weber", given(cirq_google.SYC))]
)
def test_the_distribution_is_that_of_the_published_model(name, problem):
    backend, test = google.virtual_device(name), LAYERED
    circuit, program = backend.compile(problem, test), backend._program(problem, test)
    google.virtual_chip(name).device.validate_circuit(circuit)
    assert not program.decoupled
    noisy = circuit.with_noise(google._noise_model(name, frozenset(program.qubits)))[:-1]
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128, split_untangled_states=False)
    theirs = simulator.simulate(noisy, qubit_order=program.qubits).final_density_matrix.diagonal()
    ours = backend._runner.distribution(program, twirl=False)
    np.testing.assert_allclose(ours.ravel(), theirs.real, atol=1e-8)
    long = backend._runner.outcomes(program, False, Accuracy(1e-8, 256)).distribution
    read = long.dense().transpose(long.order)
    np.testing.assert_allclose(read, ours.transpose(program.measured), atol=1e-5)


def test_a_device_keeps_the_gates_that_it_has():
    def gates(name, gate):
        circuit = google.virtual_device(name).compile(given(gate), EchoTest(1))
        return [op.gate for op in circuit[:-1].all_operations() if len(op.qubits) == 2]

    assert gates("weber", cirq_google.SYC) == [
        cirq_google.SYC,
        *[cirq.SQRT_ISWAP] * 4,
        cirq_google.SYC,
    ]
    assert gates("weber", cirq.FSimGate(0.4, 0.3)) == [cirq.SQRT_ISWAP] * 16


@pytest.mark.parametrize("problem", [given(cirq.FSimGate(0.4, 0.3)), SQUARE])
def test_the_mean_over_twirls_with_given_gates_and_with_pulses(problem):
    backend = SamplerBackend(cirq.DensityMatrixSimulator(noise=Drift(0.03)), decouple=True)
    test = LAYERED if problem is SQUARE else EchoTest(2)
    program, runner, rng = (
        backend._program(problem, test),
        backend._runner,
        np.random.default_rng(0),
    )
    each = [runner.distribution(program.twirled(rng), twirl=False).flat[0] for _ in range(40)]
    assert (
        abs(runner.distribution(program, twirl=True).flat[0] - np.mean(each))
        < 3.5 * np.std(each) / 40**0.5
    )


def test_decoupling_is_added_where_the_noise_rewards_it():
    def survival(noise, **options):
        backend = SamplerBackend(cirq.DensityMatrixSimulator(noise=noise), seed=1, **options)
        backend.use_mitigation(True)
        test = sw.SandwichTest((0, 0), (0.0,))
        prepared = sw.Problem.from_hamiltonian(sw.models.ising((2, 3)), "0", dt=0.1)
        return backend.run(prepared, {test: 10**9})[test].hits / 10**9

    assert survival(Drift(0.03)) > survival(Drift(0.03), decouple=False) + 0.01
    assert survival(cirq.depolarize(0.001)) == survival(cirq.depolarize(0.001), decouple=False)


class Uneven(cirq.NoiseModel):
    """With damping alone on one qubit, so that its channels hold no unitary."""

    def noisy_operation(self, op):
        if cirq.is_measurement(op):
            return [cirq.generalized_amplitude_damp(0.8, 0.1).on_each(op.qubits), op]
        if len(op.qubits) == 1:
            return op
        low = min(op.qubits)
        extra = cirq.depolarize(0.03, n_qubits=2).on(*op.qubits) if low.row else []
        return [op, cirq.amplitude_damp(0.04).on(low), cirq.rx(0.1).on(low), extra]


@pytest.mark.parametrize("test", [sw.LocalSandwichTest((1, 1), (0.6,)), sw.HadamardTest(1, 0.3)])
def test_shared_trajectories_have_the_distribution_of_cirqs_density_matrix(test):
    problem = sw.Problem.from_hamiltonian(sw.models.ising((2, 2), h=2.0, g=0.4), "+r1-", dt=0.3)
    simulator = cirq.DensityMatrixSimulator(noise=Uneven(), dtype=np.complex128)
    backend, shots = SamplerBackend(simulator), 20_000
    program, circuit = backend._program(problem, test), backend.compile(problem, test)
    noisy = circuit.with_noise(Uneven())
    gates = cirq.Circuit(op for op in noisy.all_operations() if not cirq.is_measurement(op))
    final = cirq.DensityMatrixSimulator().simulate(gates, qubit_order=program.qubits)
    weights = final.final_density_matrix.diagonal().real.reshape((2,) * len(program.qubits))
    expected = np.einsum(weights.astype(float), range(weights.ndim), program.measured).ravel()
    blocks = fuse_blocks(backend._runner._line(program).channels(program, False))
    rng = np.random.default_rng(1)
    bits = draw_trajectories(blocks, weights.ndim, program.measured, shots, rng).bits
    seen = np.bincount(bits @ 2 ** np.arange(bits.shape[1])[::-1], minlength=len(expected))
    assert scipy.stats.chisquare(seen, shots * expected / expected.sum()).pvalue > 1e-3


def test_a_noisy_lattice_takes_trajectories_or_is_refused_before_its_first_circuit():
    def run(shape):
        problem = sw.Problem.from_hamiltonian(sw.models.ising(shape, h=5.0), "+", dt=0.1)
        tests = [sw.LocalSandwichTest((4, 4), (0.1 * x,)) for x in range(1 if shape[0] < 5 else 30)]
        backend.run(problem, dict.fromkeys(tests, 32))

    backend = virtual_device("willow_pink", seed=1)
    run((4, 4))
    assert backend.simulation.simulators == ("shared trajectories",)
    with pytest.raises(sw.InputError, match="hours on willow_pink"):
        run((9, 9))
