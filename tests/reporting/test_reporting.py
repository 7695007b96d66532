import csv
import dataclasses
import io
import math
import time
from typing import NamedTuple

import hypothesis
import numpy as np
import pytest
from hypothesis import strategies as st

from sandwich_cirq.reporting import progress
from sandwich_cirq.reporting.files import write_csv
from sandwich_cirq.reporting.plain import to_plain
from sandwich_cirq.reporting.plots import new_figure, plot_text, save_figure
from sandwich_cirq.reporting.summary import Summary
from sandwich_cirq.reporting.text import printable, with_error


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1.23456, 0.0296, "1.235 ± 0.030"),
        (1.23456, 0.0999, "1.23 ± 0.10"),
        (-0.0001, 0.03, "0.000 ± 0.030"),
        (-107.654321, 0.0016, "-107.6543 ± 0.0016"),
        (12345.6, 250.0, "12346 ± 250"),
        (4.1e-9, 1.2e-10, "(4.10 ± 0.12)e-9"),
        (1.0, 0.0, "1 ± 0"),
        (1.0, math.inf, "1 ± inf"),
    ],
)
def test_a_value_is_rounded_to_two_digits_of_its_error(value, error, text):
    assert with_error(value, error) == text


@hypothesis.settings(max_examples=200)
@hypothesis.given(st.floats(), st.floats(min_value=0))
def test_any_value_and_error_print(value, error):
    assert "±" in with_error(value, error)


def test_nothing_steers_the_terminal():
    assert printable("a\x1b[2J\r\x9b\u202eψ\n\udcff") == "a\\x1b[2J\\r\\x9b\\u202eψ\n\\udcff"


def test_a_summary_keeps_text_as_text():
    text = "<b>[red]\x1b"
    summary = Summary(
        title=text, facts=[(text, text)], header=[text], rows=[[text]], remarks=[text]
    )
    assert str(summary).count(r"<b>[red]\x1b") == 6
    assert summary.html().count(r"&lt;b&gt;[red]\x1b") == 6


def test_no_cell_is_a_formula_and_numbers_are_whole(tmp_path):
    row = ["=1+1", " @SUM(A1)", "-x", "\t=1", 'a,"b"', -0.1, np.float64(1 / 3), math.nan, None]
    write_csv(tmp_path / "t.csv", ["+h"], [row])
    with (tmp_path / "t.csv").open() as file:
        assert list(csv.reader(file)) == [
            ["'+h"],
            ["'=1+1", "' @SUM(A1)", "'-x", r"\t=1", 'a,"b"', "-0.1", repr(1 / 3), "", ""],
        ]


def test_a_label_is_not_mathtext(tmp_path):
    figure = new_figure(2, 2)
    axes = figure.subplots()
    axes.plot([0, 1], label=plot_text(r"_$\notacommand$"))
    assert len(axes.legend().get_texts()) == 1
    save_figure(figure, tmp_path / "a.SVG")
    assert "notacommand" in (tmp_path / "a.SVG").read_text()


def test_json_values_are_strict():
    class Pair(NamedTuple):
        z: complex
        flag: np.bool_

    @dataclasses.dataclass
    class Holder:
        pair: Pair
        array: np.ndarray
        _hidden: int = 0

    holder = Holder(Pair(1 + 2j, np.True_), np.array([[np.nan, np.inf, 1j]]))
    assert to_plain(holder) == {
        "pair": {"z": [1, 2], "flag": True},
        "array": [[[None, 0], [None, 0], [0, 1]]],
    }


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_goes_to_standard_error_as_text(capsys, monkeypatch, terminal):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0.01)
    with progress.Progress() as display:
        display.stage("[red]round", 4)
        display.advance()
        while not terminal and "25%" not in stream.getvalue():  # as in one long call
            time.sleep(0.01)
    assert "[red]round" in stream.getvalue() and "25%" in stream.getvalue()
    assert ("\x1b" in stream.getvalue()) == terminal and capsys.readouterr().out == ""
