import dataclasses
import errno
import inspect
import os
import subprocess
import sys
from pathlib import Path

import pytest

import sandwich_cirq as sw
from sandwich_backends import ExactBackend
from sandwich_cirq.cli import VERBS, flags
from sandwich_cirq.options import Options

ESTIMATE = ("estimate", "chain.toml", "--k", 3)


def test_help_imports_nothing_heavy_and_survives_an_ascii_terminal():
    command = [sys.executable, "-X", "importtime", "-m", "sandwich_cirq", "--help"]
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run(command, capture_output=True, text=True, check=True, env=environment)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"cirq", "numpy", "scipy", "matplotlib", "quimb", "networkx"}
    assert all(verb.rstrip("_") in done.stdout for verb in VERBS)


@pytest.mark.parametrize("verb", VERBS)
def test_every_verb_has_help(sandwich, verb):
    outcome = sandwich(verb.rstrip("_"), "--help")
    assert outcome.status == 0 and "--json" in outcome.out


def test_version(sandwich):
    assert sandwich("--version").out.startswith("sandwich-cirq 0.")


@pytest.mark.parametrize(
    "taker", [flags.OptionFlags, sw.estimate_amplitude, sw.estimate_series, sw.estimate_energy]
)
def test_every_option_is_a_flag_and_a_keyword_with_one_default(taker):
    parameters = inspect.signature(taker).parameters
    for field in dataclasses.fields(Options):
        if field.name in ("min_weight", "levels"):  # of energies alone
            continue
        assert parameters[field.name].default == field.default
        assert parameters[field.name].kind is inspect.Parameter.KEYWORD_ONLY


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--epsilon", "nan"), "epsilon must be finite"),
        (("--epsilon", "-1"), "epsilon must be positive"),
        (("--method", "tre"), "Did you mean 'tree'"),
        (("--order", "3"), "order must be"),
        (("--state", "++"), "2 letters for 3 sites"),
        (("--max-shots", "1.5"), "--max-shots"),
        (("--max-shots", "inf"), "--max-shots"),
        (("--backend", "cirq", "--max-bond", "4"), "for the mps backend"),
        (("--run-dir", "chain.toml"), "is a file"),
        (("--run-dir", "chain.toml/run"), "Not a directory"),
        (("--run-dir", "."), "holds other files"),
        (("--epsilo", "1"), "--epsilon"),
    ],
)
def test_bad_input_gets_status_2_and_a_message(sandwich, arguments, message):
    outcome = sandwich(*ESTIMATE, *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err and "Traceback" not in outcome.err


def test_a_file_name_stays_text(sandwich):
    outcome = sandwich("estimate", "[bold]\x1b[31m[/x].toml", "--k", 1)
    assert outcome.status == 2 and r"[bold]\x1b[31m[/x].toml" in outcome.err


@pytest.mark.parametrize(
    "output",
    [
        ("--csv", "absent/z.csv"),
        ("--csv", "."),
        ("--plot", "z.docx"),
        ("--plot", "z" * 300 + ".png"),
    ],
)
def test_an_output_that_cannot_be_written_is_found_before_any_shot(sandwich, monkeypatch, output):
    monkeypatch.setattr(ExactBackend, "run", lambda *_: pytest.fail("a shot was taken"))
    assert sandwich("series", "chain.toml", "--k", 2, *output).status == 2
    assert os.listdir() == ["chain.toml"]


@pytest.mark.parametrize(
    ("failure", "status", "message"),
    [
        (
            RuntimeError("queue closed"),
            3,
            "RuntimeError: queue closed. The backend failed in round 1",
        ),
        (ConnectionError("no route"), 3, "no route. The backend failed"),
        (KeyboardInterrupt(), 130, "Interrupted."),
        (MemoryError(), 2, "out of memory"),
    ],
)
def test_a_failure_is_one_line_that_says_how_to_go_on(
    sandwich, monkeypatch, failure, status, message
):
    def fail(*_):
        raise failure

    with monkeypatch.context() as patch:
        patch.setattr(ExactBackend, "run", fail)
        outcome = sandwich(*ESTIMATE, "--run-dir", "run")
    (line,) = (line for line in outcome.err.splitlines() if not line.startswith("Round"))
    assert outcome.status == status and message in line and "the same command resumes" in line
    assert sandwich(*ESTIMATE, "--run-dir", "run").status == 0


def test_a_disk_that_fills_at_the_end_still_leaves_the_result(sandwich, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    Path("z.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    outcome = sandwich("series", "chain.toml", "--k", 2, "--csv", "z.csv", "--json")
    assert outcome.status == 2 and "z.csv: No space left on device" in outcome.err
    assert len(outcome.json["values"]) == 3
    assert Path("z.csv").read_text() == "old" and sorted(os.listdir()) == ["chain.toml", "z.csv"]
