"""Google's devices, against their own validation and their published noise model."""

import itertools
import pickle

import cirq
import cirq_google
import networkx as nx
import numpy as np
import pytest

import sandwich_cirq as sw
from oracles import ising_series
from sandwich_backends import SamplerBackend, google
from sandwich_backends.sampler.long_lines import Accuracy
from sandwich_cirq.circuits import two_qubit_depth
from sandwich_cirq.circuits.build import compiler_for
from sandwich_cirq.circuits.graph.line import best_line, line_error
from sandwich_cirq.experiments import EchoTest, ReadoutTest, ReversalTest, VerifiedTest

NAMES = ["willow_pink", "weber", "rainbow"]
LAYERED = sw.SandwichTest((1, 1), (0.7,))
TESTS = [LAYERED, sw.HadamardTest(1, 0.4), VerifiedTest(2), ReversalTest(3), EchoTest(1)]


def chain(n, h=1.0):
    return sw.Problem.from_hamiltonian(sw.models.ising(n, h=h), "+", dt=0.2)


def hit_probability(circuit):
    qubits, (measurement,) = sorted(circuit.all_qubits()), circuit[-1]
    ket = circuit[:-1].final_state_vector(dtype=np.complex128).reshape((2,) * len(qubits))
    return np.sum(abs(ket[tuple(0 if q in measurement.qubits else slice(2) for q in qubits)]) ** 2)


class Processor(cirq_google.engine.SimulatedLocalProcessor):
    """A stand-in for a processor of Quantum Engine, which validates and lists its jobs."""

    def __init__(self, name):
        calibration = cirq_google.engine.load_median_device_calibration(name)
        super().__init__(
            processor_id=name,
            device=cirq_google.engine.create_device_from_processor_id(name),
            sampler=cirq.ZerosSampler(),
            calibrations={calibration.timestamp // 1000: calibration},
        )
        self.jobs = []

    async def run_sweep_async(self, program, **options):
        self.jobs.append((program, options["repetitions"]))
        return await super().run_sweep_async(program=program, **options)


@pytest.mark.parametrize("name", NAMES)
def test_native_circuits_are_valid_and_have_the_ideal_probabilities(name):
    problem, backend = chain(3), google.virtual_device(name)
    device = cirq_google.engine.create_device_from_processor_id(name)
    depths, _ = backend.tariffs(problem)
    for test in [*TESTS, ReadoutTest(2)]:
        circuit = backend.compile(problem, test)
        device.validate_circuit(circuit)
        gates = {op.gate for op in circuit[:-1].all_operations() if len(op.qubits) == 2}
        assert gates <= {cirq.CZ if name == "willow_pink" else cirq.SQRT_ISWAP}
        assert hit_probability(circuit) == pytest.approx(
            hit_probability(sw.build_circuit(problem, test))
        )
        assert two_qubit_depth(circuit) <= depths.of(test)


@pytest.mark.parametrize("name", ["willow_pink", "weber"])
def test_a_twirled_circuit_is_valid_and_within_its_stated_size(name):
    chip, program = google.virtual_chip(name), compiler_for(chain(3)).program(LAYERED)
    circuit = chip.circuit(program.twirled(np.random.default_rng(1)))
    chip.device.validate_circuit(circuit)
    assert hit_probability(circuit) == pytest.approx(hit_probability(chip.circuit(program)))
    assert cirq_google.CIRCUIT_SERIALIZER.serialize(circuit).ByteSize() <= chip._bytes(program)


@pytest.mark.parametrize("name", ["willow_pink", "weber"])
def test_the_distribution_is_that_of_the_whole_published_model(name):
    """Four sites leave some qubits idle in some moments, where they still decay."""
    problem, backend, test = chain(4), google.virtual_device(name), sw.SandwichTest((0, 1), (0.7,))
    properties = cirq_google.engine.load_device_noise_properties(name)
    model = cirq_google.NoiseModelFromGoogleNoiseProperties(properties)
    noisy = backend.compile(problem, test).with_noise(model)[:-1]
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128, split_untangled_states=False)
    result = simulator.simulate(noisy, qubit_order=google.virtual_chip(name).qubits(5))
    ours = backend._runner.distribution(compiler_for(problem).program(test), twirl=False)
    np.testing.assert_allclose(ours.ravel(), result.final_density_matrix.diagonal().real, atol=1e-8)


@pytest.mark.parametrize("h", [1.0, 2.0])
def test_noise_does_not_shift_the_fringe_of_a_verified_leaf(h):
    """The leaf's error enters the phase k times over. One-sided angles would give 0.01 here."""
    problem, backend = chain(6, h), google.virtual_device("willow_pink", seed=1)
    tests = [VerifiedTest(1, quarter * np.pi / 2) for quarter in range(4)]
    counts = {test: backend.run(problem, {test: 10**9})[test] for test in tests}
    fringe = sum(np.exp(-1j * test.angle) * (c.hits - c.flips) for test, c in counts.items())
    assert abs(np.angle(fringe / ising_series(6, 1.0, h, 0.2, 1)[1])) < 1e-3


def test_the_size_of_a_circuit_with_no_two_gates_alike_is_not_understated():
    fields = np.random.default_rng(0).random(12)
    problem = sw.Problem.from_hamiltonian(sw.models.xxz(12, fields[1:], h=fields), "+", dt=0.3)
    chip, program = google.virtual_chip("willow_pink"), compiler_for(problem).program(LAYERED)
    circuit = chip.circuit(program.twirled(np.random.default_rng(1)))
    assert cirq_google.CIRCUIT_SERIALIZER.serialize(circuit).ByteSize() <= chip._bytes(program)


def test_qsims_trajectories_follow_the_same_distribution():
    problem, backend, test = chain(2), google.rainbow(seed=1), VerifiedTest(2, 0.5)
    backend.use_mitigation(False)
    drawn = backend.run(problem, {test: 10**8})[test]
    program, rng = compiler_for(problem).program(test), np.random.default_rng(1)
    sampled = backend._runner.sample(program, 1000, rng, twirl=False)
    for kind in ("hits", "flips", "singles"):
        probability = getattr(drawn, kind) / drawn.shots
        assert abs(getattr(sampled, kind) - 1000 * probability) < 4 * np.sqrt(1000 * probability)


@pytest.mark.parametrize("name", NAMES)
def test_the_expected_errors_foretell_the_echo(name):
    problem, backend, echo = chain(4), google.virtual_device(name, seed=1), EchoTest(2)
    counts = backend.run(problem, {echo: 10**8})[echo]
    ratio = -np.log(counts.hits / counts.shots) / backend.tariffs(problem)[1].of(echo)
    assert 0.6 < ratio < 1.2


def test_the_line_is_the_best_of_all_on_a_small_grid():
    graph, rng = nx.grid_2d_graph(3, 4), np.random.default_rng(0)
    for data in (*graph.nodes.values(), *graph.edges.values()):
        data["error"] = rng.random()
    ends = itertools.combinations(graph, 2)
    lines = [line for a, b in ends for line in nx.all_simple_paths(graph, a, b, 4) if line[4:]]
    least = min(line_error(graph, line) for line in lines)
    assert line_error(graph, best_line(graph, 5, "a grid")) == pytest.approx(least)


def test_willow_holds_98_sites_and_refuses_more():
    backend = google.willow_pink()
    circuit = backend.compile(chain(98), sw.SandwichTest((1,)))
    google.virtual_chip("willow_pink").device.validate_circuit(circuit)
    assert len(circuit.all_qubits()) == 99
    with pytest.raises(sw.InputError, match="line of 110 qubits"):
        sw.estimate_amplitude(chain(110), 4, backend=backend)


def test_99_sites_fit_willow_without_an_ancilla_only():
    backend, problem, test = google.willow_pink(), chain(99), sw.LocalSandwichTest((1, 1), (0.7,))
    backend.expect(problem, 16, 0.05)
    circuit = backend.compile(problem, test)
    google.virtual_chip("willow_pink").device.validate_circuit(circuit)
    assert len(circuit.all_qubits()) == 99
    assert two_qubit_depth(circuit) <= backend.tariffs(problem)[0].of(test)
    with pytest.raises(sw.InputError, match="line of 100 qubits"):
        backend.run(problem, {test: 1, sw.HadamardTest(): 1})


def test_an_engines_sampler_gets_native_circuits_in_jobs_within_the_limit():
    processor = Processor("rainbow")
    backend = SamplerBackend(processor.get_sampler())
    assert (backend.name, backend.noisy, backend.cost) == ("rainbow", True, "depth")
    backend.use_mitigation(False)
    test = sw.HadamardTest()
    assert backend.run(chain(2), {test: 1_600_000})[test] == sw.Counts(1_600_000, 1_600_000)
    assert 1 < len(processor.jobs) < 5
    for circuit, shots in processor.jobs:
        assert circuit == google.rainbow().compile(chain(2), test)
        assert shots <= 1_500_000


@pytest.mark.parametrize("name", ["willow_pink", "weber"])
def test_a_processor_without_noise_gives_the_ideal_probability(name):
    engine = cirq_google.engine.create_noiseless_virtual_engine_from_latest_templates()
    backend = SamplerBackend(engine.get_sampler(name), twirls=2)
    probability = hit_probability(sw.build_circuit(chain(2), LAYERED))
    assert abs(backend.run(chain(2), {LAYERED: 2000})[LAYERED].hits / 2000 - probability) < 0.06


def test_a_processor_without_calibration_still_gets_a_valid_line():
    processor = Processor("willow_pink")
    processor.get_current_calibration = lambda: None
    backend = SamplerBackend(processor.get_sampler())
    processor.get_device().validate_circuit(backend.compile(chain(3), LAYERED))
    assert backend.tariffs(chain(3))[1].of(LAYERED) > 0.1 and len(backend.warnings) == 4


def test_a_circuit_that_is_too_long_stops_the_round_before_its_first_job():
    processor = Processor("willow_pink")
    backend = SamplerBackend(processor.get_sampler())
    with pytest.raises(sw.InputError, match="takes 10,000"):
        backend.run(chain(3), {LAYERED: 10, sw.SandwichTest((1300,)): 10})
    with pytest.raises(sw.InputError, match="takes 10,000"):
        sw.estimate_amplitude(chain(3), 3000, backend=backend, method="tree", max_depth=10**6)
    assert not processor.jobs


def test_a_devices_job_travels_light():
    job = google.willow_pink()._runner.answer
    arguments = (compiler_for(chain(2)).program(LAYERED), 10**6, 7, True, Accuracy(1e-3, 64))
    assert len(pickle.dumps(job)) < 1000
    assert pickle.loads(pickle.dumps(job))(*arguments) == job(*arguments)


def test_a_virtual_device_needs_no_qsim(monkeypatch):
    problem = sw.Problem.from_hamiltonian(sw.models.ising(2, h=2.0), "+", dt=0.1)
    asked = {"epsilon": 0.1, "backend": "willow_pink", "seed": 1}
    with_qsim = sw.estimate_amplitude(problem, 3, **asked)
    monkeypatch.setattr("sandwich_backends.google._qsim_class", lambda: None)
    assert sw.estimate_amplitude(problem, 3, **asked).phase == pytest.approx(with_qsim.phase)
