"""Quantum Engine's client classes over a mock transport."""

import math

import cirq
import cirq_google
import pytest

import sandwich_cirq as sw
from mock_engine import Transport, documented_metrics, probabilities
from oracles import ising_series, phase_miss
from sandwich_backends import SamplerBackend, google
from sandwich_cirq.circuits import two_qubit_depth

LAYERED = sw.SandwichTest((1, 1), (0.7,))


def model(n):
    return sw.Problem.from_hamiltonian(sw.models.ising(n, h=2.0), "+", dt=0.1)


def backend_of(metrics=None, **options):
    return SamplerBackend(Transport(metrics).sampler(), **options)


def test_both_sets_of_metric_names_give_the_same_chip():
    old = dict(cirq_google.engine.load_median_device_calibration("willow_pink"))
    published = google.willow_pink().tariffs(model(5))[1].of(LAYERED)
    for backend in backend_of(old), backend_of():
        assert backend.tariffs(model(5))[1].of(LAYERED) == pytest.approx(published, rel=0.3)
        assert backend.warnings == ()
    assert backend_of(old).compile(model(5), LAYERED) == google.willow_pink().compile(
        model(5), LAYERED
    )


@pytest.mark.parametrize("gap", [[math.nan], [-1.0], None])
@pytest.mark.parametrize("name", ["sq_rb_pauli_error", "one_error", "cz_inferred_gate_error_pauli"])
def test_a_qubit_or_link_without_a_value_is_not_used(name, gap):
    def used(metrics):
        ops = backend_of(metrics).compile(model(3), LAYERED)[:-1].all_operations()
        return {frozenset(op.qubits) for op in ops}

    metrics = documented_metrics()
    best = used(metrics)
    key = next(key for key in metrics[name] if frozenset(key) in best)
    metrics[name][key] = gap
    metrics[name] = {key: value for key, value in metrics[name].items() if value}
    assert frozenset(key) not in used(metrics)


def test_a_metric_that_is_absent_is_assumed_with_a_warning_in_the_result():
    metrics = documented_metrics()
    del metrics["cz_inferred_gate_error_pauli"]
    backend = backend_of(metrics)
    assert backend.tariffs(model(3))[1].step > 4 * 0.01
    result = sw.estimate_amplitude(model(2), 1, epsilon=0.3, backend=backend, method="hadamard")
    assert any("no cz_inferred_gate_error_pauli" in warning for warning in result.warnings)


@pytest.mark.parametrize("revision", [cirq_google.Snapshot("12"), cirq_google.Run("nightly")])
def test_the_qubits_are_those_of_the_samplers_configuration(revision):
    qubits = cirq.GridQubit.rect(3, 3, top=7, left=7)
    transport = Transport(qubits=qubits)
    backend = SamplerBackend(transport.sampler(revision))
    assert transport.asked_for == (revision, "chosen")
    assert backend.compile(model((2, 3)), LAYERED).all_qubits() <= set(qubits)
    fewer = SamplerBackend(transport.sampler(revision), qubits=qubits[:3])
    assert fewer.compile(model(2), LAYERED).all_qubits() == set(qubits[:3])


def test_an_estimate_takes_a_few_jobs_a_round_and_sends_a_failed_one_again():
    transport = Transport(fails=lambda number, *_: number == 2)
    result = sw.estimate_amplitude(model(2), 3, epsilon=0.15, backend=transport.sampler(), seed=1)
    assert phase_miss(result.phase, ising_series(2, 1.0, 2.0, 0.1, 3)[3]) < 4 * result.phase_error
    assert result.cost.shots == transport.shots
    assert len(transport.jobs) <= 3 * result.cost.rounds + 1  # and the one that is sent again
    transport.device.validate_circuit(next(iter(transport.jobs.values())).circuits[0])


def test_a_job_that_keeps_failing_loses_no_other_and_is_all_that_is_run_again(tmp_path):
    backend = SamplerBackend((transport := Transport()).sampler(), twirls=4)
    shots = {LAYERED: 1000, sw.HadamardTest(): 70}
    transport.fails = lambda number, circuits, shots: shots == 64
    counts = []
    with pytest.raises(RuntimeError, match="job failed 3 times"):
        counts.extend(backend.stream(model(2), shots))
    assert sum(part.shots for _, part in counts) == transport.shots == 1070 - 4 * 64

    transport = Transport(fails=lambda number, *_: number > 1)
    options = {"epsilon": 0.2, "run_dir": tmp_path, "seed": 1}
    with pytest.raises(RuntimeError, match="job failed 3 times"):
        sw.estimate_amplitude(model(2), 2, backend=transport.sampler(), **options)
    transport.fails = lambda *job: False
    result = sw.estimate_amplitude(model(2), 2, backend=transport.sampler(), **options)
    assert result.cost.shots == transport.shots


def test_a_large_round_is_at_most_twenty_jobs_within_the_limits():
    backend = backend_of()
    shots = {
        sw.SandwichTest((a, 12 - a), (0.1 * x,)): 1000 * a * x + 7
        for a in range(1, 11)
        for x in range(1, 11)
    }
    programs = {test: backend._program(model(4), test) for test in shots}
    jobs = backend._plan(model(4), shots)
    assert len(jobs) <= 20
    assert {test: sum(job.shots * job.tests.count(test) for job in jobs) for test in shots} == shots
    for job in jobs:
        assert job.shots * len(job.tests) <= 1_500_000
        assert sum(backend._target._bytes(programs[test]) for test in job.tests) <= 10**7


def test_circuits_are_held_to_forty_microseconds():
    transport = Transport()
    backend = SamplerBackend(transport.sampler())
    assert 590 < backend.max_depth <= 40_000 / (42 + 25)
    assert two_qubit_depth(backend.compile(model(3), sw.SandwichTest((149,)))) == 596
    with pytest.raises(sw.InputError, match="ns, and willow takes 40,000"):
        backend.run(model(3), {LAYERED: 10, sw.SandwichTest((150,)): 10})
    a, b = cirq.GridQubit.rect(1, 2, top=5, left=5)
    waiting = sw.Problem(cirq.Circuit(cirq.CZ(a, b), cirq.wait(a, micros=21))).with_layout("given")
    with pytest.raises(sw.InputError, match="takes 40,000"):
        backend.run(waiting, {sw.SandwichTest((2,)): 10})
    assert not transport.jobs


def test_hardware_gets_pulses_on_a_grid_and_a_line_stays_as_it_was():
    def gates(backend, problem):
        circuit = backend.compile(problem, LAYERED)
        expected = probabilities(sw.build_circuit(problem, LAYERED))[0]
        assert probabilities(circuit)[0] == pytest.approx(expected)
        return len(list(circuit.all_operations()))

    bare, pulsed = backend_of(decouple=False), backend_of(decouple=True)
    assert (
        gates(backend_of(), model((2, 3)))
        == gates(pulsed, model((2, 3)))
        > gates(bare, model((2, 3)))
    )
    assert gates(backend_of(), model(6)) == gates(bare, model(6)) < gates(pulsed, model(6))


@pytest.mark.parametrize(("n", "twirls"), [(3, 4), (3, 64), (12, 16)])
def test_the_time_on_the_device_is_near_cirqs_own_estimate(n, twirls):
    backend, problem = backend_of(twirls=twirls), model(n)
    shots = {LAYERED: 2048, sw.SandwichTest((2,)): 3000, sw.SandwichTest((2, 1), (0.2,)): 640}
    theirs = 0.0
    for job in backend._plan(problem, shots):
        circuits = [backend.compile(problem, test) for test in job.tests]
        theirs += cirq_google.engine.estimate_run_batch_time(
            circuits, [None] * len(circuits), job.shots
        )
    depth = backend.tariffs(problem)[0]
    ours = backend.timing(problem).of_round((depth.of(test), x) for test, x in shots.items())
    assert ours == pytest.approx(theirs, rel=0.2)
