"""OpenQASM text as statements, by the reference parser of OpenQASM 3.

That parser takes milliseconds a statement, so it sees each shape only once: `rz(0.1) q[3];` and
`rx(0.2) r[5];` are both `_0(_1) _2[_3];` with different words. Hiding the names also lets
OpenQASM 2 use those that version 3 reserves, such as `angle` and `input`.
"""

import contextlib
import io
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import openqasm3
from openqasm3 import ast

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, located, shown
from sandwich_cirq.formats.qasm.library import LIBRARIES, LibraryGate
from sandwich_cirq.formats.qasm.vendors import (
    BRAKET,
    QIBO,
    QUANTINUUM,
    Pragmas,
    is_brakets,
    is_qibos,
)
from sandwich_cirq.formats.text import read_real
from sandwich_cirq.steps.step import check_gate_count

Word = str | int | float

_COMMENT = re.compile(r"//.*|/\*(?s:.*?)(?:\*/|\Z)")
_PRAGMA = re.compile(r"^[ \t]*#?[ \t]*pragma\b(.*)", re.IGNORECASE)
_HEADER = re.compile(r'\bOPENQASM\s+([0-9.]+)\s*;|\binclude\s*["\']([^"\'\n]*)["\']\s*;', re.I)
_TOKEN = re.compile(
    r"(?P<name>(?:[^\W\d]|\$)\w*)"
    r"|(?P<number>(?:[0-9][0-9_]*(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|\*\*|\+\+|->|[=!<>]=|\S|\n"
)
_LIBRARIES = {"qelib1.inc": 2, "stdgates.inc": 3, "hqslib1.inc": 2, "hqslib1_dev.inc": 2}
_KEYWORDS_2 = "barrier creg gate gphase if measure opaque qreg reset"
_KEYWORDS_3 = (
    "angle array bit bool box break cal complex const continue ctrl def defcal delay duration else "
    "extern float for in input int inv let negctrl output pow qubit stretch switch uint while"
)
_KEYWORDS = {2: set(_KEYWORDS_2.split()), 3: set(f"{_KEYWORDS_2} {_KEYWORDS_3}".split())}
_OPERAND = r"_\d+(?: \[[^\]]*\])?"
_IDLING = re.compile(rf"(?:barrier|delay \[[^\]]*\])(?: {_OPERAND}(?: , {_OPERAND})*)? ;")


@dataclass(frozen=True)
class Statement:
    """A syntax tree whose identifier `_i` stands for `words[i]`, and the block that follows it."""

    line: int
    node: Any
    words: list[Word]
    body: list["Statement"] = field(default_factory=list)

    def word(self, identifier: ast.Identifier) -> Word:
        return self.words[int(identifier.name[1:])]

    def name(self, identifier: ast.Identifier | ast.IndexedIdentifier) -> str:
        if not isinstance(identifier, ast.Identifier):
            raise InputError("A gate's arguments are single qubits. Remove the index.")
        word = self.word(identifier)
        if not isinstance(word, str):
            raise InputError(f"The number {word} stands where a name should.")
        return word


@dataclass(frozen=True)
class ParsedProgram:
    """The statements, without includes, barriers and delays, and the gates they may call.

    Attributes:
        braket: It is in Braket's dialect, whose writer keeps the global phase.
        qibo: It names Qibo as its writer, whose matrices its gates then have.
    """

    version: int
    statements: list[Statement]
    library: Mapping[str, LibraryGate]
    braket: bool
    qibo: bool
    notes: tuple[str, ...]


def parse_program(text: str) -> ParsedProgram:
    pragmas, qibo = Pragmas(), is_qibos(text)
    text = _without_pragmas(_COMMENT.sub(_blank, text), pragmas)
    if _HEADER.sub("", text).isupper():
        text = re.sub(r"\bu(?=\s*\()", "U", text.lower())
    version = _version(text)
    included = " ".join(name.lower() for _, name in _HEADER.findall(text)).strip()
    braket = version == 3 and not included and (pragmas.braket or is_brakets(text))
    vendors = BRAKET if braket else QUANTINUUM if "hqslib1" in included else {}
    library = LIBRARIES[version] | (QIBO if qibo else vendors) | pragmas.gates
    check_gate_count("The circuit", text.count(";"))
    shapes = _Shapes()
    blocks: list[list[Statement]] = [[]]
    for line, tokens, words in _split(_HEADER.sub(_blank, text), version):
        with located(f"line {line}"):
            if tokens == ["}"]:
                if len(blocks) == 1:
                    raise InputError("This } closes nothing. Remove it.")
                blocks.pop()
            elif tokens != [";"] and not _IDLING.fullmatch(" ".join(tokens)):
                blocks[-1].append(Statement(line, shapes.parse(tokens, words), words))
                if tokens[-1] == "{":
                    blocks.append(blocks[-1][-1].body)
    if len(blocks) > 1:
        raise InputError("This { is never closed. Add its }.", f"line {blocks[-2][-1].line}")
    return ParsedProgram(version, blocks[0], library, braket, qibo, tuple(pragmas.notes))


def _without_pragmas(text: str, pragmas: Pragmas) -> str:
    lines = text.split("\n")
    for index, line in enumerate(lines):
        if pragma := _PRAGMA.match(line):
            with located(f"line {index + 1}"):
                lines[index] = pragmas.statement(pragma[1].strip())
    return "\n".join(lines)


def _blank(match: re.Match[str]) -> str:
    if match[0].startswith("/*") and not match[0][2:].endswith("*/"):
        line = match.string.count("\n", 0, match.start()) + 1
        raise InputError("This comment is never closed. Add its */.", f"line {line}")
    return " " + "\n" * match[0].count("\n")


def _version(text: str) -> int:
    """The version that is stated, or else that of the library included, or else 3."""
    stated, implied = [], []
    for number, included in _HEADER.findall(text):
        if number:
            stated.append(number)
        elif (library := included.lower().rpartition("/")[2]) in _LIBRARIES:
            implied.append(_LIBRARIES[library])
        else:
            raise InputError(
                "Only qelib1.inc and stdgates.inc, or Quantinuum's hqslib1.inc, can be included, "
                f"not {shown(included)}. Copy its gates into this file."
            )
    if len(stated) > 1:
        raise InputError("There are two OPENQASM lines. Keep one program in a file.")
    if stated and stated[0] not in ("2", "2.0", "3", "3.0", "3.1"):
        raise InputError(f"OpenQASM {shown(stated[0])} is not read. Use version 2.0, 3.0 or 3.1.")
    return int(stated[0][0]) if stated else max(implied, default=3)


def _split(text: str, version: int) -> Iterator[tuple[int, list[str], list[Word]]]:
    """The line, shape and words of each run of tokens that ends in `;` or a block's brace."""
    keywords = _KEYWORDS[version]
    tokens: list[str] = []
    words: list[Word] = []
    line = start = 1
    in_set = False
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token == "\n":
            line += 1
            continue
        start = start if tokens else line
        if match.lastgroup and token not in keywords:
            tokens.append(f"_{len(words)}")
            words.append(token if match.lastgroup == "name" else _number(token, line))
            if len(words) > 4 * limits.MAX_QUBITS:
                raise InputError("This statement is too long. Is a ; missing?", f"line {start}")
        elif token == "{" and tokens[-1:] in (["in"], ["["]):
            tokens.append(token)
            in_set = True
        else:
            tokens.append("**" if token == "^" and version == 2 else token)
            if token in ";{" or (token == "}" and not in_set):
                yield start, tokens, words
                tokens, words = [], []
            in_set = in_set and token != "}"
    if tokens:
        raise InputError("The last statement has no ;. Is the file cut short?", f"line {start}")


def _number(token: str, line: int) -> int | float:
    digits = token.replace("_", "")
    if digits.isdigit() and len(digits) < 19:
        return int(digits)
    with located(f"line {line}"):
        return read_real(digits)


class _Shapes:
    """The syntax tree of each shape so far."""

    def __init__(self) -> None:
        self._nodes: dict[str, Any] = {}
        self._tokens = 0

    def parse(self, tokens: list[str], words: list[Word]) -> Any:
        shape = " ".join(tokens)
        if shape not in self._nodes:
            self._tokens += len(tokens)
            if self._tokens > limits.MAX_QASM_TOKENS:
                raise InputError(
                    f"The statements that differ in form have more than {limits.MAX_QASM_TOKENS:,} "
                    "tokens, the limit. Write long expressions as numbers."
                )
            self._nodes[shape] = self._parse(tokens, words)
        return self._nodes[shape]

    @staticmethod
    def _parse(tokens: list[str], words: list[Word]) -> Any:
        if tokens[0] == "opaque":
            raise InputError("An opaque gate has no matrix. Define it with gate, or remove it.")
        try:
            # ANTLR prints a syntax error as well as raising it.
            with contextlib.redirect_stderr(io.StringIO()):
                source = " ".join(tokens) + ("}" if tokens[-1] == "{" else "")
                (node,) = openqasm3.parse(source).statements
        except (openqasm3.parser.QASM3ParsingError, RecursionError, ValueError):
            spelt = re.sub(r"_(\d+)", lambda slot: str(words[int(slot[1])]), " ".join(tokens))
            raise InputError(
                f"{shown(spelt)} is not valid OpenQASM. Check its brackets, commas and closing ;."
            ) from None
        return node
