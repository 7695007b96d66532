"""Sums as text: as libraries print them, or as a table of strings and coefficients.

Rows of a table are put into the form of a sum, and one grammar then reads the whole.
"""

import itertools
import re
from collections.abc import Iterable, Iterator

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError
from sandwich_cirq.formats.pauli_grammar import NOT_A_TERM, parse_sum
from sandwich_cirq.formats.pauli_sum import WrittenSum, WrittenTerm
from sandwich_cirq.formats.pauli_table import read_pauli_table
from sandwich_cirq.formats.pauli_tokens import Token, has_creator, split_line
from sandwich_cirq.formats.prints import ffsim_sum, spin_sum
from sandwich_cirq.formats.text import plain
from sandwich_cirq.hamiltonians.terms import check_term_count

_Line = list[Token]

_COMMENT = re.compile(r"(?:#|//|^[ \t]*[%!]).*", re.MULTILINE)
# A blank line, or the rule under a heading. A lone sign is none.
_NO_ROW = re.compile(r"\s*+|(?=(?:[^-=_—─]*+[-=_—─]){2})[-=_—─+|:,;\"\s]++")
_HEADING = re.compile(
    r"(?:\W*(?:qubit|fermion(?:ic)?|hamiltonian|label|pauli|string|term|operator|coefficient"
    r"|coeff|coef|weight|value)s?_?){1,4}(?:[^\w(\[+-]|--+)*",
    re.IGNORECASE,
)
_SPARSE_PAULI_OP = re.compile(
    r"\s*SparsePauliOp\(\[([^\]]*)\],\s*coeffs=\[([^\]]*)\]\)\s*", re.IGNORECASE
)
_SPARSE_OBSERVABLE = re.compile(
    r"\s*<SparseObservable with ([0-9]{1,9}) terms? on ([0-9]{1,9}) qubits?:([^>]*)>\s*", re.I
)
_NATURE_HEADING = re.compile(
    r"^[ \t]*number spin orbitals=([0-9]{1,9}), number terms=([0-9]{1,9})", re.I | re.MULTILINE
)
_STRING = r"(?:p|f(?:[*,]*f)*|a+|\((?:p|f(?:[*,]*f)*|a+)\))"
_NUMBER = r"\+?[ns]"
_NUMBER_FIRST = re.compile(rf"(?P<number>{_NUMBER})[*,]*(?P<string>{_STRING})(?:,+|$)")
_STRING_FIRST = re.compile(
    rf"(?P<open>\()??(?P<string>{_STRING})(?:,+(?P<sign>\+)?)?(?P<number>[ns])(?(open)\)),*"
)
_INDEXED = "The first column was taken for row numbers, and not used."
_ROUNDED = (
    "Cirq prints a sum to three decimals, and leaves out terms below 0.0005, so this may not be "
    'the whole Hamiltonian. Print it with f"{H:.17g}", or pass the sum itself in Python.'
)


def read_pauli_text(text: str) -> WrittenSum:
    """The terms of a file: a sum, a table, or strings and coefficients on alternate lines."""
    if table := read_pauli_table(text):
        return table
    text = _COMMENT.sub("", text)
    if ffsim := ffsim_sum(text):
        return WrittenSum(_read_rows(ffsim.text).terms, (ffsim.note,), ffsim.n)
    if spins := spin_sum(text):
        return _as_announced(spins.text, spins.terms, spins.n)._replace(notes=(spins.note,))
    if printed := _SPARSE_PAULI_OP.fullmatch(text):
        labels, coefficients = (part.split(",") for part in printed.groups())
        if len(labels) != len(coefficients):
            raise InputError(
                f"{len(labels)} labels for {len(coefficients)} coefficients. Qiskit shortens a "
                "long print: write the operator's to_list() instead."
            )
        check_term_count(len(labels))
        return read_pauli_terms(map(" ".join, zip(coefficients, labels, strict=True)))
    if printed := _SPARSE_OBSERVABLE.fullmatch(text):
        return _as_announced(printed[3], int(printed[1]), int(printed[2]))
    if heading := _NATURE_HEADING.search(text):
        rest = text[: heading.start()] + text[heading.end() :]
        return _as_announced(rest, int(heading[2]), int(heading[1]))
    written = _read_rows(text)
    return written._replace(notes=written.notes + _notes(text))


def read_pauli_terms(terms: Iterable[str]) -> WrittenSum:
    """The terms of a list such as ["-1.0 Z0 Z1", "X0", "2.5"]."""
    texts = [plain(text) for text in terms]
    fermions = any(map(has_creator, texts))
    read: list[WrittenTerm] = []
    for number, text in enumerate(texts, 1):
        lines = _cells([split_line(f"term {number}", text, fermions)])
        if not lines:
            raise InputError(NOT_A_TERM, f"term {number}")
        read += parse_sum(_joined(lines))
        check_term_count(len(read))
    return WrittenSum(read, _notes("\n".join(texts)))


def _as_announced(text: str, count: int, n: int) -> WrittenSum:
    terms = _read_rows(text).terms
    if len(terms) != count:
        raise InputError(f"There are {len(terms)} terms of the {count} announced. Is it cut short?")
    return WrittenSum(terms, n=n)


def _notes(text: str) -> tuple[str, ...]:
    """Cirq's print is known by its tight products, and by three decimals in every number."""
    if not re.search(r"(?:\.[0-9]{3}|j\))\*[XYZ]\(", text, re.IGNORECASE):
        return ()
    return (_ROUNDED,) if {len(x) for x in re.findall(r"\.([0-9]*)", text)} == {3} else ()


def _read_rows(text: str) -> WrittenSum:
    numbered = enumerate(text.split("\n"), 1)
    said = ((f"line {number}", row) for number, row in numbered if not _NO_ROW.fullmatch(row))
    rows = list(itertools.islice(said, 2 * limits.MAX_TERMS + 3))
    check_term_count(len(rows) // 2)
    heading = rows[0][1].strip() if rows else ""
    if is_headed := len(heading) <= 100 and bool(_HEADING.fullmatch(heading)):
        del rows[0]
    fermions = has_creator(text)
    if any(len(split_line(*row, fermions)) > 1 for row in rows[:4] if len(rows) > limits.MAX_TERMS):
        check_term_count(len(rows))
    lines = _cells([split_line(*row, fermions) for row in rows])
    notes: tuple[str, ...] = ()
    if _is_indexed(lines, is_headed=is_headed and len(re.findall(r"\w+", heading)) > 1):
        lines, notes = [_stripped(line[1:]) for line in lines], (_INDEXED,)
    shapes = {_outline(line) for line in lines}
    if shapes == {"n", "p"}:
        return WrittenSum(list(_alternating(lines)))
    _refuse_halves(lines, shapes)
    return WrittenSum(parse_sum(_joined(lines)), notes)


def _is_indexed(lines: list[_Line], *, is_headed: bool) -> bool:
    """Whether a row number stands before each whole term, as pandas writes one."""
    if not lines or any(line[0].kind != "n" or "*" in _kinds(line[:2]) for line in lines):
        return False
    if not {_outline(line[1:]) for line in lines} <= {"np", "pn"}:
        return False
    numbers = [line[0].value for line in lines]
    if any(number.imag or not number.real.is_integer() for number in numbers):
        return False
    counts = len(lines) > 1 and all(b - a == 1 for a, b in itertools.pairwise(numbers))
    return is_headed or counts


def _kinds(line: _Line) -> str:
    return "".join([token.kind for token in line])


def _outline(line: _Line) -> str:
    """The line's kinds with n for any number and p for any string, and no separator."""
    return re.sub("[,*]", "", re.sub(_STRING, "p", _kinds(line))).replace("s", "n")


def _cells(lines: list[_Line]) -> list[_Line]:
    """Checks the brackets, and makes separators of those of a list, as in [("ZZ", 0.5)]."""
    opened: list[tuple[_Line, int]] = []
    lists = 0  # this many of the open brackets, from the outermost, hold a separator
    for line in lines:
        for index, token in enumerate(line):
            if token.kind == "(":
                opened.append((line, index))
            elif token.kind == "," and not _between_factors(line, index):
                lists = len(opened)
            elif token.kind == ")":
                start, at = opened.pop() if opened else ([token], 0)
                if start[at].value + token.value not in ("()", "[]"):
                    raise InputError(f"This {token.value} closes no bracket.", token.place)
                if lists > len(opened):
                    lists = len(opened)
                    if at and start[at - 1].kind not in ",(":
                        raise InputError(NOT_A_TERM, start[at].place)
                    start[at], line[index] = start[at]._replace(kind=","), token._replace(kind=",")
    if opened:
        line, index = opened[-1]
        raise InputError("A bracket is not closed. Is the file cut short?", line[index].place)
    stripped = (_stripped(line) for line in lines)
    return [line for line in stripped if line]


def _between_factors(line: _Line, index: int) -> bool:
    return 0 < index < len(line) - 1 and line[index - 1].kind == line[index + 1].kind == "f"


def _stripped(line: _Line) -> _Line:
    kinds = _kinds(line)
    return line[len(kinds) - len(kinds.lstrip(",")) : len(kinds.rstrip(","))]


def _alternating(lines: list[_Line]) -> Iterator[WrittenTerm]:
    order = _outline(lines[0]) + _outline(lines[1])
    for first, second in itertools.zip_longest(lines[::2], lines[1::2]):
        if second is None or order[0] == order[1] or _outline(first) + _outline(second) != order:
            raise InputError(
                "Pauli strings and coefficients do not alternate here. Give each string one "
                "coefficient.",
                first[0].place,
            )
        string, number = (first, second) if order == "pn" else (second, first)
        yield from parse_sum(number + _factors(string))


def _refuse_halves(lines: list[_Line], shapes: set[str]) -> None:
    """Refuses a lone string or number among whole terms, where half a term may have been lost."""
    if not shapes & {"n", "p"} or len(shapes) == 1:
        return
    labelled = any(token.kind == "p" and token.value != "I" for line in lines for token in line)
    for line in lines:
        outline, place = _outline(line), line[0].place
        if outline == "p" and shapes <= {"n", "p", "np", "pn"}:
            raise InputError("This string has no coefficient. Give it one, if only 1.", place)
        if outline == "n" and labelled:
            raise InputError("This number has no label. For a constant, use I…I.", place)


def _joined(lines: list[_Line]) -> _Line:
    """One sum. A line end outside brackets is a plus, unless an operator stands beside it."""
    tokens: _Line = []
    depth = 0
    for line, following in zip(lines, [*lines[1:], []], strict=False):
        kinds = _kinds(line)
        _refuse_stray_dashes(line, following)
        if not depth and tokens and tokens[-1].kind not in "+*/^" and kinds[0] not in "+*/^":
            tokens.append(Token("+", 1, line[0].place))
        tokens += line if depth and "," not in kinds else _as_sum(line, kinds)
        depth += kinds.count("(") - kinds.count(")")
    return tokens


def _refuse_stray_dashes(line: _Line, following: _Line) -> None:
    """A dash may mark an empty cell or a remark, and must then not turn the next term's sign."""
    is_dash = [token.kind == "+" and token.value == -1 for token in line]
    is_doubled = any(
        is_dash[index - 1] and token.attached and (is_dash[index] or token.kind == "s")
        for index, token in enumerate(line[1:], 1)
    )
    is_row = _outline(line[:-1]) == "pn" or "," in _kinds(line[-2:])
    is_carried = is_dash[-1] and bool(following) and (is_row or following[0].kind in "+s")
    if is_doubled or is_carried:
        raise InputError(
            "This dash may be a minus sign or not. Remove it, or put the sign before its term.",
            line[-1].place,
        )


def _as_sum(line: _Line, kinds: str) -> _Line:
    """A row of a table as a sum; any other line as it is."""
    place = line[0].place
    if re.match(r"[ns]s(?![fpa(*])", kinds):  # perhaps a real and an imaginary part
        raise InputError(NOT_A_TERM, place)
    row = kinds.removesuffix("+").rstrip(",")
    if pairs := _pairs(_STRING_FIRST, row):
        if (
            row.lstrip("(")[0] == "f"
            and "," not in row
            and (len(pairs) > 1 or _is_difference(line, row))
        ):
            raise InputError(
                "This may be a string with its coefficient, or a sum. Write -0.5 Z0 or Z0 - 0.5.",
                place,
            )
    elif "," not in kinds:
        return line
    elif not (pairs := _pairs(_NUMBER_FIRST, row)):
        return _listed_terms(line, kinds)
    tokens: _Line = []
    for pair in pairs:
        sign = line[pair.start("sign") : pair.end("sign")] if pair.groupdict().get("sign") else []
        number, string = (line[slice(*pair.span(part))] for part in ("number", "string"))
        tokens += [Token("+", 1, place), *sign, *number, *_factors(string)]
    return tokens + line[-1:] if kinds.endswith("+") else tokens


def _pairs(pattern: re.Pattern[str], kinds: str) -> list[re.Match[str]]:
    """The matches that make up the whole row, or none."""
    pairs: list[re.Match[str]] = []
    while (start := pairs[-1].end() if pairs else 0) < len(kinds):
        if not (pair := pattern.match(kinds, start)):
            return []
        pairs.append(pair)
    return pairs


def _is_difference(line: _Line, row: str) -> bool:
    row = row.removesuffix(")")
    return row.endswith("s") and line[len(row) - 1].attached


def _listed_terms(line: _Line, kinds: str) -> _Line:
    """Terms with a separator before each sign, as in "0.5 X0; + 0.3 Z1"."""
    if re.search(r",(?![,+])|[^fp),],", kinds):
        raise InputError(NOT_A_TERM, line[0].place)
    return [token for token in line if token.kind != ","]


def _factors(string: _Line) -> _Line:
    return [token for token in string if token.kind != ","]
