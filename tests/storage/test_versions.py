"""Directories that earlier releases wrote. They are never regenerated."""

import json
import math
import shutil
from pathlib import Path

import cirq
import numpy as np
import pytest

import oracles
import sandwich_cirq as sw
from sandwich_backends import ExactBackend
from sandwich_cirq.questions.energy import facts, survey
from sandwich_cirq.storage.directory import RunDirectory
from sandwich_cirq.storage.records import Reading


class Counting(ExactBackend):
    shots = 0

    def run(self, problem, shots):
        self.shots += sum(shots.values())
        return super().run(problem, shots)


@pytest.fixture
def stored(tmp_path):
    return lambda name: shutil.copytree(Path(__file__).parent / name, tmp_path / name)


def version(folder):
    return json.loads((folder / "run.json").read_text())["format_version"]


def test_version_1_is_read_and_goes_on(chain, truth, stored):
    folder = stored("version_1")
    first = sw.ManualRun.open(folder).result()
    assert (first.cost.shots, first.cost.applications, first.cost.rounds) == (1556, 5796, 2)
    assert abs(oracles.phase_miss(first.phase, truth[6])) < 3 * first.phase_error < 0.3
    assert version(folder) == 1
    journal = (folder / "journal.jsonl").read_bytes()
    options, backend = {"leaf": "classical", "cost": "depth"}, Counting()
    finer = sw.estimate_amplitude(
        chain, 6, epsilon=0.02, backend=backend, run_dir=folder, **options
    )
    assert finer.converged and finer.cost.shots == first.cost.shots + backend.shots
    assert version(folder) == 3 and (folder / "journal.jsonl").read_bytes().startswith(journal)


def test_a_half_finished_export_of_version_1_goes_on(truth, stored):
    folder = stored("version_1_export")
    manifest, run = (folder / "manifest.json").read_text(), sw.ManualRun.open(folder)
    receipt = run.tell(folder / "results.json")
    assert (receipt.new_shots, receipt.repeated_shots) == (0, 1273)
    run.export()
    assert (folder / "manifest.json").read_text() == manifest
    simulator = cirq.Simulator(seed=1)
    while entries := json.loads((folder / "manifest.json").read_text())["circuits"]:
        for entry in entries:
            run.tell(simulator.run(cirq.read_json(folder / entry["cirq"]), None, entry["shots"]))
        run.export()
    run = sw.ManualRun.open(folder)
    result, kept = run.result(), sum(len(x.bits) for x in run.measurements() if x.bits is not None)
    assert abs(oracles.phase_miss(result.phase, truth[2])) < 3 * result.phase_error < 0.31
    assert result.converged and kept == result.cost.shots - 1273


def test_version_2_gives_its_bitstrings_back(stored):
    run = sw.ManualRun.open(stored("version_2"))
    in_order, histogram = run.measurements()
    assert in_order.bits.tolist() == [[0, 0, 0, 0], [1, 0, 1, 0], [0, 0, 0, 1], [0, 0, 0, 0]]
    assert [x.tolist() for x in histogram.counts.histogram()] == [
        [[0, 0, 0, 0], [1, 1, 0, 0]],
        [40, 2],
    ]
    assert run.result().cost.shots == 46 and run.ask()[0].dt == in_order.dt


def batches(folder):
    return [batch for round_ in RunDirectory(folder).load()[-1].rounds for batch in round_.batches]


def test_the_bit_order_in_a_source_of_version_2_is_followed(stored, tmp_path):
    folder = stored("version_2_known_order")
    (old,) = batches(folder)
    assert (old.source, old.reading) == ("counts.json", Reading("dictionary", "cirq", True))
    run, file = sw.ManualRun.open(folder), tmp_path / "counts.json"
    job = run.ask()[old.circuit]
    file.write_text(json.dumps({job.name: {"0001": job.shots + 5}}))
    with pytest.raises(sw.InputError, match="A file of this name gave 5 shots"):
        run.tell(file)
    run.tell({job.name: {"0001": 2}})
    assert [x.counts.flips for x in run.measurements()] == [7] and version(folder) == 3
    assert [(x.source, x.reading) for x in batches(folder)] == [
        ("counts.json", old.reading),
        ("tell", old.reading),
    ]


def test_a_bit_order_that_version_2_only_assumed_stays_in_doubt(stored):
    folder = stored("version_2_assumed_order")
    (old,) = batches(folder)
    assert (old.source, old.reading) == ("tell", Reading("dictionary", "qiskit", False))
    run = sw.ManualRun.open(folder)
    with pytest.raises(sw.InputError, match="may mirror them"):
        run.tell({run.ask()[old.circuit].name: {"001": 3}}, bit_order="cirq")


def test_version_3_gives_its_choice_its_bit_order_and_the_size_on_its_device(stored):
    folder = stored("version_3")
    (choice,) = RunDirectory(folder).load()[-1].choices
    assert (choice.method, choice.control) == ("reversal", "step")
    assert [x.reading for x in batches(folder)] == [Reading("dictionary", "cirq", True), None]
    cost = sw.ManualRun.open(folder).result().cost
    assert (cost.shots, cost.max_depth, cost.max_two_qubit_gates) == (47, 24, 24)


def ising(h=1.1):
    return sw.Problem.from_hamiltonian(sw.models.ising(6, h=h), state="+")


@pytest.fixture(params=["version 1", "this version"])
def energy(request, stored, tmp_path):
    """A finished run, its energy, and its shots."""
    if request.param == "version 1":
        return stored("version_1_energy"), -7.796369793861962, 1_920_271
    result = sw.estimate_energy(ising(), 0.05, seed=1, run_dir=tmp_path)
    return tmp_path, result.energy, result.cost.shots


def test_an_energy_does_not_rest_on_the_last_bits_of_what_is_recomputed(energy, monkeypatch):
    folder, value, shots = energy
    backend = Counting()
    again = sw.estimate_energy(ising(1.1 + 2e-15), 0.05, backend=backend, run_dir=folder)
    assert backend.shots == 0 and again.converged and again.energy == pytest.approx(value, abs=1e-4)

    step, high = facts.survey_step, survey.Survey._steps_high
    monkeypatch.setattr(facts, "survey_step", lambda x: math.nextafter(step(x), 1))
    monkeypatch.setattr(survey.Survey, "_steps_high", lambda self: high(self) * (1 - 1e-6))
    result = sw.ManualRun.open(folder).result()
    assert result.converged and result.energy == pytest.approx(value, abs=1e-4)
    assert result.cost.shots == shots
    lowest = np.linalg.eigvalsh(sum(oracles.dense_terms(ising().hamiltonian)))[0]
    assert abs(result.energy - lowest) < 3 * result.energy_error < 0.05


def test_a_survey_goes_on_at_its_stored_step_with_its_stored_leaves(tmp_path, monkeypatch):
    run = sw.ManualRun(ising(), precision=0.05, seed=1, leaf="classical", run_dir=tmp_path)
    jobs = run.ask()
    counts = ExactBackend(seed=1).run(ising().with_dt(jobs[0].dt), {x.test: x.shots for x in jobs})
    run.tell({job.name: counts[job.test] for job in jobs})
    step = facts.survey_step
    monkeypatch.setattr(facts, "survey_step", lambda x: math.nextafter(step(x), 1))
    monkeypatch.setattr(ExactBackend, "span_amplitude", lambda *_: pytest.fail("simulated again"))
    later = sw.ManualRun.open(tmp_path).ask()[0]
    assert (later.round, later.dt) == (2, jobs[0].dt)


def test_a_version_1_energy_that_went_on_from_its_misread_survey_keeps_its_answer(stored):
    result = sw.ManualRun.open(stored("version_1_misread")).result()
    assert result.converged and result.energy == pytest.approx(-7.776120776481231, abs=1e-4)
