import json
import shutil
import zlib

import cirq
import hypothesis
import pytest
from hypothesis import strategies as st

import oracles
import sandwich_cirq as sw
from sandwich_backends import ExactBackend
from sandwich_cirq.planning import context
from sandwich_cirq.reporting.plain import to_plain


class Counting(ExactBackend):
    shots = 0

    def run(self, problem, shots):
        self.shots += sum(shots.values())
        return super().run(problem, shots)


def refit(folder):
    return sw.ManualRun.open(folder).result()


ESTIMATES = {
    "optimal": (sw.estimate_amplitude, {"k": 6}),
    "tree": (sw.estimate_amplitude, {"k": 6, "method": "tree"}),
    "paper": (sw.estimate_amplitude, {"k": 6, "method": "paper"}),
    "sequential": (sw.estimate_amplitude, {"k": 4, "method": "sequential"}),
    "reversal": (sw.estimate_amplitude, {"k": 4, "method": "reversal"}),
    "classical leaf": (sw.estimate_amplitude, {"k": 6, "leaf": "classical", "max_leaf": 2}),
    "depth": (sw.estimate_amplitude, {"k": 4, "cost": "depth", "max_depth": 200}),
    "mitigated": (sw.estimate_amplitude, {"k": 3, "mitigate": True}),
    "series": (sw.estimate_series, {"k": 4}),
    "energy": (sw.estimate_energy, {"precision": 0.2}),
    "no steps": (sw.estimate_series, {"k": 0}),
}


@pytest.mark.parametrize("name", ESTIMATES)
def test_a_run_is_the_same_stored_cut_short_or_refitted(name, chain, tmp_path, monkeypatch):
    estimate, arguments = ESTIMATES[name]
    expected = to_plain(estimate(chain, seed=3, **arguments))
    assert to_plain(estimate(chain, seed=3, run_dir=tmp_path, **arguments)) == expected

    journal = tmp_path / "journal.jsonl"
    journal.write_bytes(journal.read_bytes()[: journal.stat().st_size * 2 // 3])
    kept, backend = refit(tmp_path).cost.shots, Counting()
    assert to_plain(estimate(chain, run_dir=tmp_path, backend=backend, **arguments)) == expected
    assert kept + backend.shots == expected["cost"]["shots"]

    monkeypatch.setattr(context, "adapt_backend", lambda *_: pytest.fail("a simulator was used"))
    monkeypatch.setattr("sandwich_cirq.circuits.depth_model", pytest.fail)
    source = {"backend": expected["backend"]} if name == "no steps" else {}
    assert to_plain(refit(tmp_path)) | source == expected


def test_different_steps_resume(tmp_path):
    a, b = cirq.LineQubit.range(2)
    steps = [cirq.Circuit(cirq.rx(0.2 * i)(a), cirq.CZ(a, b) ** 0.1) for i in range(1, 4)]
    first = sw.estimate_amplitude(sw.Problem.from_steps(steps, "+"), run_dir=tmp_path)
    assert to_plain(refit(tmp_path)) == to_plain(first)


def test_a_finished_run_takes_no_shot_and_writes_nothing(chain, tmp_path, snapshot):
    first = sw.estimate_amplitude(chain, 4, run_dir=tmp_path)
    before, backend = snapshot(tmp_path), Counting()
    again = sw.estimate_amplitude(chain, 4, run_dir=tmp_path, backend=backend)
    assert (again.seed, again.phase, backend.shots) == (first.seed, first.phase, 0)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("method", ["optimal", "tree", "paper"])
@pytest.mark.parametrize("limit", [{"epsilon": 0.1}, {"epsilon": 0.02, "max_shots": 3000}])
def test_asking_for_more_adds_to_what_is_there(chain, truth, tmp_path, method, limit):
    same = {"k": 5, "method": method, "run_dir": tmp_path, "seed": 2}
    first, backend = sw.estimate_amplitude(chain, **same, **limit), Counting()
    second = sw.estimate_amplitude(chain, epsilon=0.02, backend=backend, **same)
    assert second.converged and second.phase_error < 0.021 < first.phase_error
    assert second.cost.shots == first.cost.shots + backend.shots
    assert abs(oracles.phase_miss(second.phase, truth[5])) < 4 * second.phase_error
    assert refit(tmp_path).phase_error == second.phase_error


def test_a_finer_energy_adds_to_what_is_there(tmp_path):
    problem = sw.Problem.from_hamiltonian(sw.models.ising(2, J=1.0, h=2.0), state="+")
    first, backend = sw.estimate_energy(problem, 0.2, run_dir=tmp_path, seed=1), Counting()
    second = sw.estimate_energy(problem, 0.04, run_dir=tmp_path, backend=backend)
    assert second.converged and second.energy == pytest.approx(-(17**0.5), abs=0.04)
    assert second.cost.shots == first.cost.shots + backend.shots > first.cost.shots
    assert to_plain(refit(tmp_path)) == to_plain(second)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"k": 3}, "for z_2, which is a different problem from z_3"),
        ({"time": 0.3}, "different problem: its dt is 0.1, not 0.15"),
        ({"seed": 2}, "seed is 1 there, not 2"),
        ({"method": "tree"}, "method is 'optimal' there"),
        ({"mitigate": True}, "mitigate is False there"),
        ({"estimate": sw.estimate_series}, "the series to k = 2"),
    ],
)
def test_another_question_is_refused(chain, tmp_path, snapshot, change, message):
    same = {"k": 2, "seed": 1, "run_dir": tmp_path}
    sw.estimate_amplitude(chain, **same)
    before, arguments = snapshot(tmp_path), same | change
    with pytest.raises(sw.InputError, match=message):
        arguments.pop("estimate", sw.estimate_amplitude)(chain, **arguments)
    assert snapshot(tmp_path) == before


def test_another_backend_may_go_on_but_the_result_says_so(chain, truth, tmp_path):
    sw.estimate_amplitude(chain, 2, epsilon=0.1, run_dir=tmp_path, seed=1)
    result = sw.estimate_amplitude(chain, 2, run_dir=tmp_path, backend=oracles.OracleBackend(truth))
    assert result.backend == "exact, OracleBackend" and "different backends" in result.warnings[-1]


def test_a_second_writer_is_refused_but_a_reader_is_not(chain, tmp_path, snapshot):
    class Intruded(ExactBackend):
        def run(self, problem, shots):
            before = snapshot(tmp_path)
            with pytest.raises(sw.InputError, match="another writer"):
                sw.estimate_amplitude(chain, 2, run_dir=tmp_path)
            assert "not over" in refit(tmp_path).warnings[-1]
            assert snapshot(tmp_path) == before
            return super().run(problem, shots)

    assert sw.estimate_amplitude(chain, 2, run_dir=tmp_path, backend=Intruded(), seed=1).converged


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("thesis.tex", "", "holds other files, such as 'thesis.tex'"),
        ("problem.json", "{}", "holds other files"),
        ("run.json", '{"runs": 3}', "Another program wrote this file"),
        ("run.json", "[", "damaged"),
        ("run.json", '{"format": "sandwich-cirq run", "format_version": 4}', "version 4, .* newer"),
    ],
)
def test_a_foreign_or_newer_directory_is_left_alone(chain, tmp_path, snapshot, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(sw.InputError, match=message):
        sw.estimate_amplitude(chain, 2, run_dir=tmp_path)
    with pytest.raises(sw.InputError):
        refit(tmp_path)
    assert snapshot(tmp_path) == {tmp_path / name: text.encode()}


def test_a_refused_first_call_does_not_bind_the_directory(chain, tmp_path):
    with pytest.raises(sw.InputError):
        sw.estimate_amplitude(chain, 4, max_depth=1, method="tree", run_dir=tmp_path)
    assert sw.estimate_amplitude(chain, 2, run_dir=tmp_path, seed=1).converged


def test_an_unfinished_round_cannot_break_a_lower_max_shots(chain, tmp_path):
    sw.ManualRun(chain, 4, run_dir=tmp_path)
    with pytest.raises(sw.InputError, match="max_shots is 10, but the stored run needs"):
        sw.estimate_amplitude(chain, 4, run_dir=tmp_path, max_shots=10)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    problem = sw.Problem.from_hamiltonian(sw.models.ising(2), state="+", dt=0.1)
    result = sw.estimate_amplitude(
        problem, 2, epsilon=0.2, leaf="classical", seed=1, run_dir=folder
    )
    return folder, result


@pytest.fixture
def copy(finished, tmp_path):
    return lambda: shutil.copytree(finished[0], tmp_path / "copy", dirs_exist_ok=True)


def test_windows_line_ends_change_nothing(finished, copy):
    for file in (folder := copy()).iterdir():
        file.write_bytes(file.read_bytes().replace(b"\n", b"\r\n"))
    assert to_plain(refit(folder)) == to_plain(finished[1])


def test_an_edited_count_is_found_by_its_line(copy):
    journal = copy() / "journal.jsonl"
    lines = journal.read_text().splitlines()
    lines[-1] = lines[-1].replace('"flips": 0', '"flips": 1')
    journal.write_text("\n".join(lines))
    with pytest.raises(sw.InputError, match=f"line {len(lines)}: This record is damaged"):
        refit(journal.parent)


FUZZ = hypothesis.settings(max_examples=80, suppress_health_check=list(hypothesis.HealthCheck))


@FUZZ
@hypothesis.given(
    st.sampled_from(["problem.json", "journal.jsonl"]),
    st.floats(0, 1),
    st.binary(min_size=1, max_size=4),
)
def test_damaged_bytes_are_refused_or_cost_only_the_last_record(finished, copy, name, where, junk):
    file = copy() / name
    content = file.read_bytes()
    at = int(where * len(content))
    file.write_bytes(content[:at] + junk + content[at + len(junk) :])
    try:
        result = refit(file.parent)
    except sw.InputError as error:
        assert name in str(error)
    else:
        near_the_end = name == "journal.jsonl" and content[at + len(junk) :].count(b"\n") <= 1
        assert near_the_end or result.amplitude == finished[1].amplitude


@FUZZ
@hypothesis.given(
    st.data(), st.sampled_from([None, True, -1, 0, 7, 1.5, 10**30, "x", [], [1], {}, {"a": 1}])
)
def test_any_value_in_any_field_gives_a_result_or_a_message(copy, data, value):
    file = copy() / data.draw(st.sampled_from(["run.json", "journal.jsonl"]))
    texts = [file.read_text()] if file.name == "run.json" else file.read_text().splitlines()
    holder = records = [json.loads(text) for text in texts]
    key = data.draw(st.integers(0, len(records) - 1))
    while isinstance(holder[key], dict | list) and holder[key]:
        holder = holder[key]
        key = data.draw(
            st.sampled_from(list(holder if isinstance(holder, dict) else range(len(holder))))
        )
    holder[key] = value
    bodies = [json.dumps({k: v for k, v in r.items() if k != "crc"})[:-1] for r in records]
    file.write_text("".join(f'{body}, "crc": {zlib.crc32(body.encode())}}}\n' for body in bodies))
    try:
        assert refit(file.parent).cost.rounds > 0
    except sw.InputError as error:
        assert str(file.parent) in str(error)
