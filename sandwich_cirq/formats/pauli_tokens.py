"""The tokens of a written sum. Every character of a line belongs to one, or the line is refused.

A token's kind is one character, so that the shape of a line can be matched as a string:

    n  a number            s  a number with its sign attached    +  a lone sign
    f  a factor, as X0     p  a label, as XIZ                    a  ladder operators
    *  a product           /  a quotient                         ^  a power
    (  )  any brackets     ,  a separator of cells
"""

import re
from typing import Any, NamedTuple

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, located, shown
from sandwich_cirq.formats.text import UNSIGNED, read_real
from sandwich_cirq.hamiltonians.fermions import Ladders
from sandwich_cirq.hamiltonians.terms import check_term_count

EXAMPLES = "Write a term as -0.5 X0 Z2, as -0.5 [X0 Z2] + or as ZIX -0.5."

_UNIT = r"(?:j|(?-i:i)(?![\w(]))"  # a capital I is the identity
_NUMBER = rf"[-+]?{UNSIGNED}(?:{_UNIT}|\s*[-+]\s*{UNSIGNED}{_UNIT})?"
_TOKENS = rf"""(?P<gap>[\s"'⊗]+)
    | (?:(?:np\.)?(?:float|complex)[0-9]{{2,3}})?\(\s*(?P<wrapped>{_NUMBER})\s*\)
    | \[\s*(?P<boxed>{_NUMBER})\s*\]
    | (?P<number>{_NUMBER})(?![0-9.])
    | (?:(?:qml|qp|cirq)\.)?(?:
        (?:Pauli)?(?P<factor>[IXYZ])(?:_?(?P<index>[0-9]+)(?![0-9.])
          | \((?:(?:cirq\.)?(?:q|LineQubit)\((?P<qubit>[0-9]+)\)
              | (?:wires=)?(?:(?P<wire>[0-9]+)|\[(?P<listed>[0-9]+)\]))\))
        | (?:Identity|I)\((?:wires=)?(?P<idle>[0-9]*|\[[0-9, ]*\])\))
    | (?P<label>[IXYZ]+)(?!\w|(?<![IXYZ]{{2}})\()
    | (?P<empty>\[\s*\]|\(\s*\))
    | (?P<ladder>[-+]_[0-9]+(?![0-9.])|a[⁺†]?\([0-9]+\))
    | (?P<sign>[-+])
    | (?P<symbol>\*\*|[*@·×/^()\[\],;:|])
    | (?P<other>[^\s,;]+)"""
_TOKEN = re.compile(_TOKENS, re.IGNORECASE | re.VERBOSE)
# Only where a sum has a creator, as in [0^ 1], is [1] an annihilator and not a number.
_FERMION_TOKEN = re.compile(
    rf"\[(?P<modes>(?:\s*+[0-9]++\^?)++)\s*\] | {_TOKENS}", re.IGNORECASE | re.VERBOSE
)
_CREATOR = re.compile(r"\[[0-9 ]*+(?<=[0-9])\^")
_COMPLEX = re.compile(rf"([-+]?{UNSIGNED})([ij])?(?:([-+]{UNSIGNED})[ij])?", re.IGNORECASE)
_SPREADSHEET_MINUS = re.compile(  # (0.5) or 0.5- in a cell of its own
    rf"""(?:^|[,;\t|]|[IXYZ] )[ "]*+(?:\({UNSIGNED}\)|{UNSIGNED}-)[ "]*+(?:$|[,;\t|])""",
    re.IGNORECASE,
)
_AMBIGUOUS_SIGN = "The sign of this number is ambiguous. Write it as 0.5 or -0.5."
_KINDS = {"**": "^", "[": "(", "]": ")"} | dict.fromkeys("@·×", "*") | dict.fromkeys(";:|", ",")


class Token(NamedTuple):
    """`attached` says that it follows the token before it with no space."""

    kind: str
    value: Any
    place: str
    attached: bool = False


def has_creator(text: str) -> bool:
    """Whether the text has a fermion's creator as OpenFermion writes it."""
    return _CREATOR.search(text) is not None


def split_line(place: str, text: str, fermions: bool) -> list[Token]:
    """The tokens of one line. `fermions` is `has_creator` of the whole sum."""
    tokens: list[Token] = []
    attached = False
    with located(place):
        if _SPREADSHEET_MINUS.search(text):
            raise InputError(_AMBIGUOUS_SIGN)
        for match in (_FERMION_TOKEN if fermions else _TOKEN).finditer(text):
            if match.lastgroup != "gap":
                tokens.append(Token(*_read(match), place, attached))
                if len(tokens) > limits.MAX_PAULI_LETTERS:
                    check_term_count(len(tokens))
            attached = match.lastgroup != "gap"
    return tokens


def read_coefficient(word: str) -> complex:
    """A real or complex number as Python prints it, or with an i."""
    parts = _COMPLEX.fullmatch("".join(word.split()).strip("()"))
    if parts is None:
        raise InputError(f"{shown(word)} is not a number. Write it as in -1.5e-3.")
    first, imaginary, second = parts.groups()
    return read_real(first) * (1j if imaginary else 1) + 1j * read_real(second or "0")


def read_cell(cell: str) -> complex:
    """A coefficient in a table, where a spreadsheet may write −0.5 as (0.5)."""
    if _SPREADSHEET_MINUS.fullmatch(cell):
        raise InputError(_AMBIGUOUS_SIGN)
    return read_coefficient(cell)


def read_site(index: str) -> int:
    if len(index) > 9 or int(index) >= limits.MAX_QUBITS:
        raise InputError(
            f"Qubit {shown(index)} is above the limit of {limits.MAX_QUBITS:,} qubits."
        )
    return int(index)


def _read(match: re.Match[str]) -> tuple[str, Any]:
    group = match.lastgroup or ""
    word = match[group]
    match group:
        case "index" | "qubit" | "wire" | "listed":
            return "f", {read_site(word): match["factor"].upper()}
        case "number" | "wrapped" | "boxed":
            return "s" if group == "number" and word[0] in "+-" else "n", read_coefficient(word)
        case "symbol":
            return _KINDS.get(word, word), word
        case "sign":
            return "+", -1 if word == "-" else 1
        case "label":
            return "p", word.upper()
        case "idle":
            return "f", {read_site(index): "I" for index in re.findall("[0-9]+", word)}
        case "empty":
            return "f", {}
        case "modes":
            return "a", _ladders(re.findall(r"([0-9]+)(\^?)", word))
        case "ladder":
            return "a", _ladders([(word.strip("+-_aA⁺†()"), not set("+⁺†").isdisjoint(word))])
    raise InputError(_why_unreadable(word))


def _ladders(written: list[tuple[str, object]]) -> Ladders:
    return tuple((read_site(mode), bool(creates)) for mode, creates in written)


def _why_unreadable(word: str) -> str:
    if re.match(r"(?:nan|inf(?:inity)?)j?\b", word, re.IGNORECASE):
        return f"A coefficient must be finite, not {shown(word)}."
    if re.match(r"[IXYZ]\(", word, re.IGNORECASE):
        return (
            f"The qubit of {shown(word)} is not a plain number, so its site is unknown. Number "
            "the qubits from 0, or pass the operator itself in Python."
        )
    if word.startswith("..."):
        return "The print leaves terms out. Write them all, as Qiskit's to_list() gives them."
    return f"{shown(word)} is neither a number nor a Pauli string. {EXAMPLES}"
