import errno
import os
import shutil
import signal
import subprocess
import sys
import time

import cirq
import numpy as np
import pytest

import sandwich_cirq as sw
from sandwich_backends import ExactBackend, SamplerBackend
from sandwich_cirq.reporting.plain import to_plain

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")

QUESTION = {
    "k": 8,
    "epsilon": 0.05,
    "seed": 5,
    "method": "tree",
}  # several rounds, and quick to refit


class Tallied(ExactBackend):
    """Yields one test at a time, and counts the shots that it hands over."""

    shots = 0

    def stream(self, problem, shots):
        for test, count in shots.items():
            self.shots += count
            yield test, self.run(problem, {test: count})[test]


@pytest.fixture
def resumes(chain):
    """Checks that a directory goes on to the unbroken result, and retakes no stored shot."""
    unbroken = to_plain(sw.estimate_amplitude(chain, **QUESTION))
    assert unbroken["cost"]["rounds"] > 1

    def check(folder):
        journal = folder / "journal.jsonl"
        stored = sw.ManualRun.open(folder).result().cost.shots if journal.exists() else 0
        backend = Tallied()
        result = sw.estimate_amplitude(chain, backend=backend, run_dir=folder, **QUESTION)
        assert to_plain(result) == to_plain(sw.ManualRun.open(folder).result()) == unbroken
        assert stored + backend.shots == result.cost.shots
        return stored

    return check


def test_a_journal_cut_at_any_byte_resumes(chain, tmp_path, resumes):
    sw.estimate_amplitude(chain, run_dir=tmp_path, **QUESTION)
    journal = tmp_path / "journal.jsonl"
    whole = journal.read_bytes()
    line_end = whole.index(b"\n", len(whole) // 2)
    cuts = [*np.linspace(0, len(whole), 60, dtype=int), *range(line_end - 2, line_end + 3)]
    stored = []
    for cut in sorted(cuts):
        journal.write_bytes(whole[:cut])
        stored.append(resumes(tmp_path))
        assert journal.read_bytes() == whole
    assert stored == sorted(stored) and len(set(stored)) > 10


@pytest.mark.parametrize("tail", [b'{"record": "bat', b"\0" * 300, b'{"rec\0\0\0\n', b"\n\n"])
def test_rubbish_after_the_last_record_is_cut_off(chain, tmp_path, resumes, tail):
    sw.estimate_amplitude(chain, run_dir=tmp_path, **QUESTION)
    journal = tmp_path / "journal.jsonl"
    lines = journal.read_bytes().splitlines(keepends=True)
    journal.write_bytes(b"".join(lines[:-2]) + tail)
    resumes(tmp_path)
    assert journal.read_bytes() == b"".join(lines)


@pytest.mark.parametrize(
    "left",
    [
        {"lock": 0, "run.json.unfinished": 40},
        {"run.json": None},
        {"run.json": None, "problem.json.unfinished": 100},
        {"run.json": None, "problem.json": None},
    ],
)
def test_a_crash_while_the_directory_is_made_resumes(chain, tmp_path, resumes, left):
    sw.estimate_amplitude(chain, run_dir=tmp_path / "whole", **QUESTION)
    (tmp_path / "run").mkdir()
    for name, size in left.items():
        content = (tmp_path / "whole" / name.removesuffix(".unfinished")).read_bytes()
        (tmp_path / "run" / name).write_bytes(content[:size])
    resumes(tmp_path / "run")


@posix
@pytest.mark.parametrize("room", [100, 600, 1500, 3500])
def test_a_full_disk_is_reported_and_the_run_resumes(chain, tmp_path, resumes, room):
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    sw.estimate_amplitude(chain, **QUESTION)  # imports and compiles while files can be written
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, before[1]))
    try:
        with pytest.raises(OSError) as failure:
            sw.estimate_amplitude(chain, run_dir=tmp_path, **QUESTION)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert failure.value.errno == errno.EFBIG and str(tmp_path) in failure.value.filename
    resumes(tmp_path)


class Flaky(cirq.Sampler):
    """Fails at its `fails_at`-th circuit."""

    def __init__(self, fails_at=None):
        self.simulator, self.fails_at, self.circuits, self.shots = (
            cirq.Simulator(seed=1),
            fails_at,
            0,
            0,
        )

    def run_sweep(self, program, params, repetitions=1):
        self.circuits += 1
        if self.circuits == self.fails_at:
            raise ConnectionError("the queue is closed")
        self.shots += repetitions
        return self.simulator.run_sweep(program, params, repetitions)


def test_a_sampler_that_fails_within_a_round_loses_no_shot(chain, tmp_path):
    failing, sound = Flaky(fails_at=3), Flaky()
    question = {"k": 2, "epsilon": 0.2, "seed": 5, "run_dir": tmp_path}
    with pytest.raises(ConnectionError) as failure:
        sw.estimate_amplitude(chain, backend=failing, **question)
    assert "round 1" in failure.value.__notes__[0] and "resumes" in failure.value.__notes__[1]
    result = sw.estimate_amplitude(chain, backend=SamplerBackend(sound), **question)
    assert failing.shots > 0 and failing.shots + sound.shots == result.cost.shots


def test_a_circuit_that_was_cut_off_is_asked_only_for_its_missing_shots(chain, tmp_path):
    class Halting(ExactBackend):
        def stream(self, problem, shots):
            yield next(iter(shots)), sw.Counts(7, 3)
            raise TimeoutError

    with pytest.raises(TimeoutError):
        sw.estimate_amplitude(chain, backend=Halting(), run_dir=tmp_path, **QUESTION)
    backend = Tallied()
    result = sw.estimate_amplitude(chain, backend=backend, run_dir=tmp_path, **QUESTION)
    assert result.cost.shots == backend.shots + 7


def test_a_resumed_cirq_run_is_the_unbroken_one(chain, tmp_path):
    question = QUESTION | {"k": 2, "epsilon": 0.2, "backend": "cirq", "run_dir": tmp_path}
    unbroken = sw.estimate_amplitude(chain, **question)
    os.truncate(journal := tmp_path / "journal.jsonl", journal.stat().st_size - 200)
    assert to_plain(sw.estimate_amplitude(chain, **question)) == to_plain(unbroken)


# Forks a writer for each directory that it is given, so that Cirq is imported once.
WRITERS = f"""
import os, sys, time
import sandwich_cirq as sw
from sandwich_backends import ExactBackend

class Slow(ExactBackend):
    def stream(self, problem, shots):
        for test, count in shots.items():
            time.sleep(0.002)
            yield test, self.run(problem, {{test: count}})[test]

chain = sw.Problem.from_hamiltonian(sw.models.ising(3, J=1.0, h=2.0), state="+", dt=0.1)
sw.estimate_amplitude(chain, **{QUESTION})
for folder in sys.stdin:
    if (writer := os.fork()) == 0:
        try:
            sw.estimate_amplitude(chain, backend=Slow(), run_dir=folder.strip(), **{QUESTION})
            time.sleep(60)
        finally:
            os._exit(1)
    print(writer, flush=True)
    print(os.waitstatus_to_exitcode(os.waitpid(writer, 0)[1]), flush=True)
"""


@posix
def test_kill_9_at_any_moment_resumes(chain, tmp_path, resumes):
    sw.estimate_amplitude(chain, run_dir=tmp_path / "run", **QUESTION)
    folder, journal = tmp_path / "run", tmp_path / "run" / "journal.jsonl"
    size, stored = journal.stat().st_size, []
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", WRITERS], **pipes) as writers:
        for share in np.linspace(0, 0.9, 8):
            shutil.rmtree(folder)
            print(folder, file=writers.stdin, flush=True)
            writer, deadline = int(writers.stdout.readline()), time.monotonic() + 50
            while time.monotonic() < deadline and not (
                journal.exists() and journal.stat().st_size >= share * size
                if share
                else folder.exists()
            ):
                time.sleep(0.001)
            os.kill(writer, signal.SIGKILL)
            assert int(writers.stdout.readline()) == -signal.SIGKILL
            stored.append(resumes(folder))
    assert len(set(stored)) > 2
