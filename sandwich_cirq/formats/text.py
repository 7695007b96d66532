"""The one place where a user's file becomes text, and what all readers share."""

import json
import math
import os
import re
import tomllib
from typing import Any

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, shown, within_limit

# Fortran writes the exponent with a D. Each digit has one reading, so that a match is linear.
UNSIGNED = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?"

# Without a byte-order mark, the first that fits is taken. The last fits any bytes, so a comment in
# another code page does no harm.
_ENCODINGS = ["utf-8", "windows-1252", "windows-1251", "mac-roman"]
_EMPTY = {"".encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-32")}
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive, as HamLib's downloads and spreadsheets are. Unpack it, or save "
    "the sheet as CSV",
    b"\x1f\x8b": "packed by gzip. Unpack it",
    b"\x93NUMPY": "a NumPy array. Write it as text",
    **dict.fromkeys(
        (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"),
        "a pickle, which is never loaded. Load it yourself, and pass the object in Python",
    ),
}
# Excel's first line that names the separator. A table's own headings or rows show it too.
_SEPARATOR_LINE = re.compile(r'\A"?sep=[,;|\t ]"?[,;\t ]*$', re.IGNORECASE | re.MULTILINE)
_LONG_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){50}""")
_PLAIN_FORMS = {
    "\r\n": "\n",
    "\r": "\n",
    **dict.fromkeys("\u2212\u2013\u2010\u2011", "-"),
    **dict.fromkeys("\u00a0\u2009\u202f\f", " "),
    **dict.fromkeys("\ufeff\u200b\x1a", ""),
}


def read_text(path: str | os.PathLike[str]) -> str:
    """A file's text, in any common encoding, with plain line ends, spaces and minus signs."""
    return decode(read_bytes(path))


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """A file's bytes, up to one past the limit."""
    try:
        with open(path, "rb") as file:
            return file.read(limits.MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"The file cannot be read: {cause}. Check its path.") from None


def decode(data: bytes) -> str:
    """The text of `read_text`, from bytes."""
    from bs4 import UnicodeDammit

    for start, message in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(f"The file is not text, but {message}.")
    if len(data) > limits.MAX_FILE_BYTES:
        raise InputError(
            f"The file is larger than the limit of {limits.MAX_FILE_BYTES // 2**20} MiB. "
            "Drop its smallest terms, or split a circuit into steps."
        )
    # Statistical detectors take a table of numbers with Unicode minus signs for Windows-1252.
    text = "" if data in _EMPTY else UnicodeDammit(data, user_encodings=_ENCODINGS).unicode_markup
    if text is None or "\0" in text:
        raise InputError(
            "The file is not text, or is UTF-16 without a byte-order mark. Unpack it, or save it "
            "as UTF-8."
        )
    text = _SEPARATOR_LINE.sub("", plain(text))
    if not text.strip():
        raise InputError("The file is empty.")
    return text


def plain(text: str) -> str:
    """Undoes what editors and word processors do to line ends, spaces and minus signs."""
    for typed, meant in _PLAIN_FORMS.items():
        text = text.replace(typed, meant)
    return text


def read_real(word: str) -> float:
    """A finite number, whose exponent may be written with a D."""
    try:
        number = float(word.lower().replace("d", "e"))
    except ValueError:
        raise InputError(f"{shown(word)} is not a number. Write it as in -1.5e-3.") from None
    if not math.isfinite(number):
        raise InputError(f"{shown(word)} is not a finite number.")
    return number


def read_json(text: str, **hooks: Any) -> Any:
    """JSON, which may have comments, as plain data; `hooks` are those of `json.loads`."""
    from json_tricks import strip_comments

    # Stripping every line would take ten times as long as parsing.
    lines = (
        strip_comments(x, ("#", "//")) if "#" in x or "//" in x else x for x in text.split("\n")
    )
    try:
        return json.loads("\n".join(lines), **hooks)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"This is not valid JSON: {error.msg}.", f"line {error.lineno}") from None
    except (RecursionError, ValueError):
        raise InputError("The JSON is nested too deeply, or holds too long a number.") from None


def load_toml(text: str) -> dict[str, Any]:
    """As plain data."""
    remedy = 'Move the terms to a file of their own, and name it with file = "terms.txt".'
    within_limit("characters", len(text), limits.MAX_PROBLEM_FILE_BYTES, remedy)
    # The standard library's parser takes quadratic time in the parts of one dotted key.
    if _LONG_KEY.search(text):
        raise InputError("A key has too many dots. Tables are nested at most two deep.")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f'This is not valid TOML: {error}. Text goes in quotes, as in product = "+", and '
            "numbers are written as 0.5."
        ) from None
    except (RecursionError, ValueError):
        raise InputError("The TOML is nested too deeply, or holds too long a number.") from None
