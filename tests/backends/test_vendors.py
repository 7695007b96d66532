"""Other vendors' own client classes, on their local simulators or with `requests` replaced."""

import collections
from types import SimpleNamespace

import cirq
import cirq_aqt
import cirq_google
import cirq_ionq
import cirq_pasqal
import networkx as nx
import numpy as np
import pytest
import requests

import sandwich_cirq as sw
from mock_engine import probabilities, sample
from mock_ionq import IonQTransport
from oracles import ising_series, phase_miss
from sandwich_backends import SamplerBackend
from sandwich_cirq.experiments import EchoTest, VerifiedTest

HOST = "https://vendor.invalid"
TESTS = [sw.SandwichTest((1, 1), (0.7,)), sw.HadamardTest(1, 0.4), VerifiedTest(1, 0.3)]
CHAIN = sw.Problem.from_hamiltonian(sw.models.ising(3, g=0.4), "+r1", dt=0.3)
TRIANGLE = sw.Problem.from_hamiltonian(sw.models.ising(nx.cycle_graph(3)), "+r1", dt=0.3)


@pytest.fixture(autouse=True)
def no_network(monkeypatch):
    monkeypatch.setattr(requests.Session, "send", lambda *_, **__: pytest.fail("a real request"))


def reply(data=None, text=""):
    return SimpleNamespace(
        ok=True, status_code=200, json=lambda: data, text=text, raise_for_status=lambda: None
    )


def check_counts(backend, problem, shots=4000):
    for test, counts in backend.run(problem, dict.fromkeys(TESTS, shots)).items():
        expected = probabilities(sw.build_circuit(problem, test))
        assert counts.shots == shots
        assert abs(counts.hits / shots - expected[0]) < 2.2 / shots**0.5
        assert len(expected) == 2 or abs(counts.flips / shots - expected[1]) < 2.2 / shots**0.5


@pytest.fixture
def ionq(monkeypatch):
    return IonQTransport(monkeypatch)


@pytest.mark.parametrize(("target", "gate"), [("qpu.aria-1", "ms"), ("qpu.forte-1", "zz")])
def test_ionq_gets_each_machines_native_gates_on_line_qubits(ionq, target, gate):
    backend = SamplerBackend(ionq.sampler(target), job_shots=3000, seed=1, twirls=2)
    assert backend.noisy
    check_counts(backend, CHAIN)
    assert {op["gate"] for job in ionq.jobs.values() for op in job.circuits[0]["circuit"]} == {
        "gpi",
        "gpi2",
        gate,
    }
    assert max(job.shots for job in ionq.jobs.values()) <= 3000
    ring = backend.compile(TRIANGLE, sw.SandwichTest((1,)))
    native = {"ms": cirq_ionq.MSGate, "zz": cirq_ionq.ZZGate}[gate]
    assert sum(isinstance(op.gate, native) for op in ring.all_operations()) == 6
    assert sum(len(op.qubits) == 2 for op in ring[:-1].all_operations()) == 6


@pytest.mark.parametrize(("target", "size"), [("qpu.aria-2", 25), ("simulator", 29)])
def test_a_problem_too_large_for_ionqs_machine_is_refused(ionq, target, size):
    problem = sw.Problem.from_hamiltonian(sw.models.ising(size), "+", dt=0.1)
    with pytest.raises(sw.InputError, match=f"line of {size + 1} qubits"):
        SamplerBackend(ionq.sampler(target)).run(problem, {TESTS[0]: 10})
    assert not ionq.jobs


def test_an_estimate_on_ionq_takes_a_few_jobs_a_round(ionq):
    problem = sw.Problem.from_hamiltonian(sw.models.ising(2, h=2.0), "+", dt=0.1)
    backend = SamplerBackend(ionq.sampler("qpu.aria-1"), twirls=2)
    result = sw.estimate_amplitude(problem, 3, epsilon=0.1, backend=backend, seed=1)
    assert len(ionq.jobs) <= 4 * result.cost.rounds and ionq.shots == result.cost.shots
    assert min(job.shots for job in ionq.jobs.values()) >= 64


def test_an_estimate_on_ionqs_simulator_whose_jobs_draw_independently(ionq):
    sampler = ionq.sampler("simulator", seed=1)
    halves = SamplerBackend(sampler, job_shots=200).run(CHAIN, {TESTS[0]: 400})[TESTS[0]].bits
    assert not np.array_equal(halves[:200], halves[200:])
    problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
    result = sw.estimate_amplitude(problem, 2, epsilon=0.1, backend=sampler, seed=1)
    assert phase_miss(result.phase, ising_series(2, 1.0, 1.0, 0.1, 2)[2]) < 4 * result.phase_error


@pytest.mark.parametrize("problem", [CHAIN, TRIANGLE])
def test_aqts_local_simulator_which_reads_every_qubit(problem):
    np.random.seed(1)
    check_counts(SamplerBackend(cirq_aqt.AQTSamplerLocalSimulator(simulate_ideal=True)), problem)


@pytest.fixture
def aqt(monkeypatch):
    """The circuits that were sent. Every shot is a hit."""
    sent = []

    def post(url, json, headers):
        sent.extend(json["payload"]["circuits"])
        return reply({"response": {"status": "queued"}, "job": {"job_id": "1"}})

    def get(url, headers):
        rows = [[0] * sent[-1]["number_of_qubits"]] * sent[-1]["repetitions"]
        return reply({"response": {"status": "finished", "result": {"0": rows}}})

    monkeypatch.setattr(cirq_aqt.aqt_sampler, "post", post)
    monkeypatch.setattr(cirq_aqt.aqt_sampler, "get", get)
    return sent


def test_a_long_evolution_is_planned_within_aqts_limit_or_refused_before_any_job(aqt):
    backend = SamplerBackend(cirq_aqt.AQTSampler("space", "ibex", "token", HOST))
    chain = sw.Problem.from_hamiltonian(sw.models.ising(8, h=3.0), "+", dt=0.1)
    depth = backend.tariffs(chain)[0]
    tests = [sw.SandwichTest((a, 10), (0.3,)) for a in range(1, 20)]
    longest = max((x for x in tests if depth.of(x) <= backend.max_depth), key=depth.of)
    with pytest.raises(sw.InputError, match="AQT takes 2,000"):
        backend.run(chain, {longest: 10, sw.SandwichTest((30,)): 10})
    with pytest.raises(sw.InputError, match="max_depth"):
        sw.estimate_amplitude(chain, 40, backend=backend)
    assert not aqt and longest.stop >= 20
    backend.run(chain, {longest: 10})
    assert 1800 < len(aqt[0]["quantum_circuit"]) <= 2000


def test_aqts_service_gets_angles_and_shots_in_its_ranges(aqt):
    sent = aqt
    backend = SamplerBackend(cirq_aqt.AQTSampler("space", "ibex", "token", HOST))
    assert backend.run(CHAIN, {TESTS[1]: 2500})[TESTS[1]].hits == 2500
    assert max(job["repetitions"] for job in sent) <= 2000
    for op in (op for job in sent for op in job["quantum_circuit"]):
        assert 0 <= op.get("theta", 0) <= (0.5 if op["operation"] == "RXX" else 1)
        assert 0 <= op.get("phi", 0) <= 2


@pytest.mark.parametrize(
    "device",
    [
        cirq_pasqal.PasqalDevice(cirq.NamedQubit.range(4, prefix="atom")),
        cirq_pasqal.PasqalVirtualDevice(1.1, cirq_pasqal.TwoDQubit.rect(2, 3)),
    ],
)
def test_pasqals_sampler_whose_device_validates_each_circuit(device, monkeypatch):
    results, rng = [], np.random.default_rng(1)

    def post(url, data, headers, verify):
        results.append(sample(cirq.read_json(json_text=data), int(headers["Repetitions"]), rng))
        return reply(text="task")

    monkeypatch.setattr(requests, "post", post)
    monkeypatch.setattr(requests, "get", lambda *_, **__: reply(text=cirq.to_json(results[-1])))
    check_counts(SamplerBackend(cirq_pasqal.PasqalSampler(HOST, device=device)), TRIANGLE, 1000)


@pytest.mark.parametrize(
    "gateset",
    [
        cirq.Gateset(cirq.CNOT, cirq.ZPowGate, cirq.X**0.5),
        cirq.Gateset(cirq.XXPowGate, cirq.ZPowGate, cirq.YPowGate),
        cirq.Gateset(cirq.ISWAP, cirq.Rz, cirq.H),
        cirq.Gateset(cirq.ZZ**0.5, cirq.Rz, cirq.Rx),
        cirq.SqrtIswapTargetGateset(),
        cirq_google.SycamoreTargetGateset(),
    ],
)
def test_a_users_gate_set_and_qubits(gateset):
    qubits = cirq.NamedQubit.range(4, prefix="q")[::-1]
    backend = SamplerBackend(cirq.Simulator(), gateset=gateset, qubits=qubits)
    for test in TESTS[0], EchoTest(1):
        circuit = backend.twirled(CHAIN, test, 1)
        assert all(op in gateset for op in circuit[:-1].all_operations())
        assert circuit.all_qubits() == set(qubits)
        np.testing.assert_allclose(
            probabilities(circuit), probabilities(sw.build_circuit(CHAIN, test)), atol=1e-7
        )
    sizes = [len(backend.compile(CHAIN, sw.SandwichTest((1, 1), (x,)))) for x in (0, 0.7)]
    assert sizes[0] == sizes[1]


def test_a_noise_model_sees_the_users_gates():
    seen = collections.Counter()

    class Noise(cirq.NoiseModel):
        def noisy_operation(self, op):
            seen[type(op.gate)] += 1
            return [op, cirq.depolarize(0.01).on_each(op.qubits)] if len(op.qubits) == 2 else op

    simulator = cirq.DensityMatrixSimulator(noise=Noise())
    backend = SamplerBackend(simulator, gateset=[cirq.CNOT, cirq.Rz, cirq.Rx], seed=1)
    noisy = backend.compile(CHAIN, EchoTest(1))[:-1]
    expected = simulator.simulate(noisy).final_density_matrix[0, 0].real
    for twirl in False, True:
        backend.use_mitigation(twirl)
        hits = backend.run(CHAIN, {EchoTest(1): 10**9})[EchoTest(1)].hits
        assert hits / 10**9 == pytest.approx(expected, abs=2e-4)
    assert cirq.CZPowGate not in seen


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gateset": [cirq.CZ, cirq.H]}, "every one-qubit gate"),
        ({"gateset": [cirq.SWAP, cirq.PhasedXZGate]}, "no gate that makes a CZ"),
        ({"gateset": 3}, "must be a cirq.Gateset"),
        ({"qubits": 5}, "list of qubits"),
        ({"qubits": [1, 1]}, "twice"),
        ({"qubits": []}, "no qubits"),
        ({"qubits": cirq.LineQubit.range(3)}, "line of 4 qubits"),
        ({"job_shots": 0}, "at least 1"),
        ({"decouple": "yes"}, "True or False"),
    ],
)
def test_what_cannot_work_is_refused(options, message):
    with pytest.raises(sw.InputError, match=message):
        SamplerBackend(cirq.Simulator(), **options).compile(CHAIN, TESTS[0])
