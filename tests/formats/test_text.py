import json

import pytest

import sandwich_cirq as sw
from sandwich_cirq.formats.text import decode, read_json

NUMBERS = "0.551 0.841 0.348\n2.681 -0.63 -0.345\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_a_unicode_minus_among_bare_numbers_is_a_minus(encoding):
    assert decode(NUMBERS.replace("-", "−").encode(encoding)) == NUMBERS


def test_big_endian_utf_16_is_known_by_its_mark():
    assert decode(f"\ufeff{NUMBERS}".encode("utf-16-be")) == NUMBERS


def test_a_dash_of_windows_is_a_minus_however_late_it_comes():
    text = "1 Z0\n" * 100_000 + "–2\xa0X0 # µs"
    assert decode(text.encode("cp1252")).endswith("\n-2 X0 # µs")


@pytest.mark.parametrize(
    ("comment", "encoding"),
    [("水分子のハミルトニアン…", "shift_jis"), ("čťž… ü", "cp1250"), ("Å", "mac_roman")],
)
def test_a_comment_in_another_code_page_does_no_harm(comment, encoding):
    assert read_json(decode(f"# {comment}\n[-0.5]".encode(encoding))) == [-0.5]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (NUMBERS.encode("utf-16-le"), "UTF-16 without a byte-order mark"),
        (NUMBERS.encode("utf-16-be"), "UTF-16 without a byte-order mark"),
        (NUMBERS.encode("utf-16")[:-1], "not text"),
        (bytes(range(256)), "not text"),
        (b"PK\x03\x04", "zip archive"),
        *((mark, "empty") for mark in (b"", b"\xef\xbb\xbf", b"\xff\xfe", b" \r\n")),
    ],
)
def test_what_is_no_text_is_refused_with_one_message(data, message, caplog):
    with pytest.raises(sw.InputError, match=message):
        decode(data)
    assert not caplog.records


@pytest.mark.parametrize("indent", [None, 1])
def test_the_marks_of_a_comment_stay_in_a_json_string(indent):
    data = {"": "", "name#2": "https://example.org/#a", 'a "b" # c': "C:\\", "d": '{"e": "//"}'}
    text = json.dumps(data, indent=indent).replace("\n", ' # 5" // x\n')
    assert read_json(f'// "a\n{text} # end') == data


def test_a_fault_in_json_keeps_its_line_under_comments():
    with pytest.raises(sw.InputError, match="line 4: This is not valid JSON"):
        read_json("# one\n// two\n[1,\n?]")
