"""Jobs in the vendors' queues, with their own client classes over mock transports."""

import collections
import json
import math
import os
import random
import time

import pytest
import qiskit_ibm_runtime
import requests

import sandwich_cirq as sw
from mock_engine import Transport
from mock_ibm import NAME, IBMTransport
from mock_ionq import IonQTransport
from oracles import ising_series, phase_miss
from sandwich_backends import SamplerBackend
from sandwich_cirq.cli import main
from sandwich_cirq.storage import journal

PAIR = sw.Problem.from_hamiltonian(sw.models.ising(2, h=2.0), "+", dt=0.1)
ASKED = {"epsilon": 0.02, "method": "hadamard", "seed": 1}
NEVER = math.inf


class Killed(BaseException):
    """Nothing of ours catches it, and nothing is saved on its way out."""


@pytest.fixture(autouse=True)
def no_network_or_waiting(monkeypatch):
    monkeypatch.setattr(requests.Session, "send", lambda *_, **__: pytest.fail("a real request"))
    monkeypatch.setattr(time, "sleep", lambda seconds: None)


@pytest.fixture(params=["ibm", "google", "ionq"])
def vendor(request, monkeypatch):
    """Makes a service."""
    kinds = {"ibm": IBMTransport, "google": Transport}
    return kinds.get(request.param) or (lambda **x: IonQTransport(monkeypatch, **x))


def estimate(service, run_dir=None, backend=None, **options):
    backend = backend or SamplerBackend(service.sampler(), twirls=2)
    return sw.estimate_amplitude(PAIR, 2, backend=backend, run_dir=run_dir, **ASKED | options)


def once(stage, error):
    """A hook that raises at the first request of this stage."""
    errors = [error]

    def hook(now):
        if now == stage and errors:
            raise errors.pop()

    return hook


def test_a_hundred_faults_at_any_stage_lose_no_shot_and_pay_for_none_twice(
    vendor, tmp_path, monkeypatch
):
    rng, faults, append = random.Random(1), collections.Counter(), journal.Journal.append

    def hook(stage):
        if rng.random() < 0.3:
            kinds = [Killed(), KeyboardInterrupt(), ConnectionError(), service.error(429)]
            error = rng.choice(kinds[:2] if stage == "submitted" else kinds)
            error = rng.choice([error, service.error(502)])
            faults[stage] += 1
            raise error

    def torn(self, records):
        size = self.path.stat().st_size if self.path.exists() else 0
        append(self, records)
        if rng.random() < 0.15:
            os.truncate(self.path, rng.randint(size, self.path.stat().st_size))
            faults["write"] += 1
            raise Killed

    def fails(*job):
        faults["job"] += (failed := rng.random() < 0.15)
        return failed

    unbroken = estimate(service := vendor())
    assert len(service.jobs) > unbroken.cost.rounds > 1
    assert abs(phase_miss(unbroken.phase, ising_series(2, 1.0, 2.0, 0.1, 2)[2])) < 0.08
    monkeypatch.setattr(journal.Journal, "append", torn)
    while faults.total() < 100 or len(faults) < 6:
        service, folder = vendor(polls=1, hook=hook, fails=fails), tmp_path / str(faults.total())
        result, backend = None, SamplerBackend(service.sampler(), twirls=2)
        while result is None or result.pending:
            if rng.random() < 0.15:  # as in a new process
                backend = SamplerBackend(service.sampler(), twirls=2)
            try:
                result = estimate(service, folder, backend, wait=rng.random() < 0.7)
            except (Killed, KeyboardInterrupt):
                pass
            except Exception as error:
                assert "failed 3 times" in str(error) or "429" in str(error)
        assert not service.waiting
        assert service.shots == result.cost.shots == unbroken.cost.shots
        assert result.phase == pytest.approx(unbroken.phase, abs=1e-9)


def test_without_waiting_each_call_collects_a_round_and_submits_the_next(vendor, tmp_path):
    service, calls = vendor(polls=NEVER), 0
    while (result := estimate(service, tmp_path, wait=False)).pending:
        jobs, calls = service.waiting, calls + 1
        assert estimate(service, tmp_path, wait=False).pending and service.waiting == jobs
        stored = sw.ManualRun.open(tmp_path).result()
        assert stored.pending and not stored.converged
        assert "PENDING" in str(stored) and all(job in stored.warnings[0] for job in jobs)
        service.end_all()
    assert result.converged and (result.cost.rounds, result.cost.shots) == (calls, service.shots)
    with pytest.raises(sw.InputError, match="Give run_dir"):
        estimate(service, wait=False)


def test_cancelling_keeps_what_has_ended_and_the_run_can_go_on(vendor, tmp_path):
    service = vendor(polls=NEVER)
    estimate(service, tmp_path, wait=False)
    ended, *others = service.waiting
    service.jobs[ended].polls_left = 0
    assert sw.cancel(tmp_path, backend=service.sampler()) == len(others) > 0
    stored = sw.ManualRun.open(tmp_path).result()
    assert not (stored.pending or service.waiting) and stored.cost.shots == service.shots > 0
    service.polls = 0
    assert estimate(service, tmp_path).cost.shots == service.shots


def test_jobs_that_the_user_cancels_at_the_service_are_not_sent_again_unasked(tmp_path):
    service = IBMTransport(polls=NEVER, hook=once("poll", KeyboardInterrupt()))
    with pytest.raises(KeyboardInterrupt):
        estimate(service, tmp_path)
    for job in (sent := service.waiting):
        service.cancel(job)
    with pytest.raises(RuntimeError, match="was cancelled"):
        estimate(service, tmp_path)
    assert list(service.jobs) == sent
    assert estimate(service, tmp_path, wait=False).pending


def test_an_interrupt_without_a_directory_leaves_no_job_behind():
    service = IBMTransport(polls=NEVER, hook=once("poll", KeyboardInterrupt()))
    with pytest.raises(KeyboardInterrupt):
        estimate(service)
    assert service.jobs and not service.waiting


def test_a_full_queue_takes_the_jobs_one_after_another():
    def hook(stage):
        if stage == "submit" and service.waiting:
            raise service.error(429)

    service = IBMTransport(polls=2, hook=hook)
    result = estimate(service)
    assert result.converged and result.cost.shots == service.shots
    assert len(service.jobs) > result.cost.rounds


def test_a_job_that_is_refused_is_not_pending(tmp_path):
    service = IBMTransport()
    service.hook = once("submit", service.error(403))
    with pytest.raises(Exception, match="403"):
        estimate(service, tmp_path)
    assert not (service.jobs or sw.ManualRun.open(tmp_path).result().pending)


def test_shots_that_are_out_are_not_taken_elsewhere(tmp_path):
    estimate(IBMTransport(polls=NEVER), tmp_path, wait=False)
    with pytest.raises(sw.InputError, match=f"out on ibm:{NAME}"):
        sw.ManualRun.open(tmp_path).ask()
    with pytest.raises(sw.InputError, match="paid twice"):
        estimate(Transport(), tmp_path)


def qubits_of(service):
    circuits = (circuit for job in service.jobs.values() for circuit in job.circuits)
    return {x.find_bit(q).index for x in circuits for step in x for q in step.qubits}


def spoil(service, qubit, error):
    for gate in service.properties["gates"]:
        if gate["gate"] == "cx" and qubit in gate["qubits"]:
            next(x for x in gate["parameters"] if x["name"] == "gate_error")["value"] = error


def test_a_run_keeps_its_qubits_through_a_new_calibration(tmp_path):
    service = IBMTransport(polls=NEVER)
    estimate(service, tmp_path, wait=False)
    first, service.polls = qubits_of(service), 0
    service.end_all()
    worst, fresh = min(first, key=lambda qubit: min(qubit, 4 - qubit)), IBMTransport()
    spoil(service, worst, 1.0)
    with pytest.raises(sw.InputError, match="does not offer now"):
        estimate(service, tmp_path)
    assert sw.ManualRun.open(tmp_path).result().cost.shots == service.shots > 0
    for each in (service, fresh):
        spoil(each, worst, 0.03)
    assert estimate(service, tmp_path).converged and estimate(fresh).converged
    assert qubits_of(service) == first != qubits_of(fresh)


@pytest.mark.parametrize("mode", [qiskit_ibm_runtime.Batch, qiskit_ibm_runtime.Session])
def test_ibms_batches_and_sessions_are_joined_when_open_or_given(mode):
    service = IBMTransport()
    with mode(device := service.sampler()) as opened:
        estimate(service, backend=device, max_rounds=1)
    estimate(service, backend=mode(device), max_rounds=1)
    assert {job["session_id"] for job in service.posted.values()} == {opened.session_id}


def test_ibms_sampler_keeps_the_users_options():
    service = IBMTransport()
    sampler = qiskit_ibm_runtime.SamplerV2(mode=service.sampler())
    sampler.options.max_execution_time, sampler.options.environment.job_tags = 77, ["mine"]
    assert estimate(service, backend=sampler).converged
    for job in service.posted.values():
        assert (job["max_execution_time"], job["job_tags"][:-1]) == (77, ["mine"])
    assert sampler.options.environment.job_tags == ["mine"]


def test_a_large_run_states_the_devices_time_before_its_first_job(tmp_path):
    service = IBMTransport(polls=NEVER, hook=lambda _: stated.append(len(caught)))
    stated = []
    with pytest.warns(UserWarning, match="min of the device's time") as caught:
        estimate(service, tmp_path, epsilon=0.001, wait=False)
    assert stated[0] > 0


def test_the_parts_of_a_correlation_share_a_turn(tmp_path):
    service = IBMTransport(polls=NEVER)
    asked = {"left": "Z0", "right": "Z1", "run_dir": tmp_path, "wait": False, **ASKED}
    result = sw.estimate_correlation(PAIR, 1, backend=service.sampler(), **asked)
    assert result.pending and len(service.waiting) >= result.parts == 2
    assert sw.cancel(tmp_path, backend=service.sampler()) == len(service.jobs)


def test_the_command_line_names_a_device_of_the_saved_account(tmp_path, monkeypatch, capsys):
    def sandwich(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([*map(str, arguments), "--json"])
        printed = capsys.readouterr()
        return stop.value.code, json.loads(printed.out) if printed.out else printed.err

    service, file, folder = IBMTransport(polls=NEVER), tmp_path / "pair.txt", tmp_path / "run"
    monkeypatch.setattr(qiskit_ibm_runtime, "QiskitRuntimeService", service.service)
    file.write_text("2 X0 + 2 X1 + Z0 Z1")
    run = ["estimate", file, "--state", "+", "--dt", 0.1, "-k", 1, "--run-dir", folder, "--no-wait"]
    status, result = sandwich(*run, "--backend", f"ibm:{NAME}", "--no-mitigate")
    assert (status, result["pending"]) == (3, True) and sandwich("analyze", folder)[1]["pending"]
    assert sandwich("cancel", folder) == (0, {"cancelled": len(service.jobs)})
    assert "ibm, google" in sandwich(*run, "--backend", "acme:one")[1].replace("'", "")


def test_the_states_of_a_mean_share_each_turn_in_the_queue(tmp_path):
    service, asked = Transport(), {"energy": -3.0, "width": 3.0, "epsilon": 0.2, "seed": 1}
    asked |= {"method": "hadamard", "run_dir": tmp_path, "wait": False, "mitigate": False}
    service.polls = NEVER
    backend = SamplerBackend(service.sampler(), twirls=2)
    waiting = sw.estimate_observable(PAIR, "Z0 Z1", backend=backend, **asked)
    assert waiting.pending and not waiting.converged and waiting.cost.rounds == 1
    assert sw.cancel(tmp_path, backend=backend) == len(service.jobs) >= waiting.states == 3
