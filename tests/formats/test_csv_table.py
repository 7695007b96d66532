import pytest

import sandwich_cirq as sw
from sandwich_cirq.exchange.csv_results import read_csv
from sandwich_cirq.formats.csv_table import bare_table, headed_table

NAME = "r01_c002_0123abcd"


def rows(text):
    """The line and the cells a and b of each row."""
    table = headed_table(
        text.split("\n"), {"a": "a", "b": "b"}.get, lambda names, _: {"a", "b"} <= set(names)
    )
    return [(line, *(cells[table.columns[x]] for x in "ab")) for line, cells in table.rows()]


@pytest.mark.parametrize("separator", [",", ", ", ",\t", ";", "; ", "\t", "   ", " | "])
@pytest.mark.parametrize("other", ["note", "|z|", "z(t,0)", "x;y", '"x, y; z"'])
def test_another_separator_in_a_title_or_a_heading_does_not_mislead(separator, other):
    lines = [separator.join(cells) for cells in (["a", "b", other], "123", "45")]
    assert rows("\n".join(["Run 7, chain; h = 2", *lines])) == [(3, "1", "2"), (4, "4", "5")]


def test_what_is_no_row_is_skipped_and_a_faulty_cell_is_kept():
    text = '```\na,b\n---\n1,2\n,,\n# so,"far\n% x\na,b\n#N/A,4\n####,5\n```'
    assert rows(text) == [(4, "1", "2"), (9, "#N/A", "4"), (10, "####", "5")]


def test_a_quoted_note_may_hold_a_line_end():
    assert rows('a,b,note\n1,2,"one,\ntwo"\n3,4,') == [(2, "1", "2"), (4, "3", "4")]


@pytest.mark.parametrize("notes", [('"open', "", ""), ("same", '"', '"'), ('"', "", '"')])
def test_a_stray_quote_hides_no_row(notes):
    text = "a,b,note\n1,2,{}\n3,4,{}\n5,6,{}".format(*notes)
    assert rows(text) == [(2, "1", "2"), (3, "3", "4"), (4, "5", "6")]


def test_decimal_commas_between_commas_are_refused():
    with pytest.raises(sw.InputError, match=r"line 2: .* part the cells by semicolons"):
        rows("a,b\n0,5,1,5")


@pytest.mark.parametrize(
    ("line", "cells"),
    [
        ("0,5;1,5;2", ["0,5", "1,5", "2"]),
        ("0,5\t1,5\t2", ["0,5", "1,5", "2"]),
        ('"0,5"; "1,5"; "2"', ["0,5", "1,5", "2"]),
        ("0.5, 1.5, 2", ["0.5", "1.5", "2"]),
        ("  0.5   1.5 2 ", ["0.5", "1.5", "2"]),
    ],
)
def test_bare_numbers_keep_their_decimal_commas(line, cells):
    assert list(bare_table(["# run 7, again", line], "abcd").rows()) == [(2, cells)]


@pytest.mark.parametrize("line", ["", "7", "1 2 3 4 5", "one,two,three", "0,5 1,5 2,5"])
def test_other_lines_begin_no_bare_table(line):
    assert bare_table([line], "abcd") is None


def test_counts_above_the_header_are_not_taken_for_a_title():
    with pytest.raises(sw.InputError, match="Begin a CSV file with"):
        read_csv(f"{NAME},000,5\ncircuit,bits,count\n{NAME},001,3")


def test_counts_that_are_commented_out_within_quotes_are_skipped():
    (outcome,) = read_csv(f'circuit,bits,count\n"#{NAME}","000","5"\n"{NAME}","001","3"')
    assert outcome.count(3, "cirq")[0] == sw.Counts(3, 0, flips=3)
