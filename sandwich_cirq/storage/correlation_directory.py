"""The run directory of a correlation: `correlation.json`, and a run directory for each part."""

import cmath
from dataclasses import dataclass
from typing import Annotated, Any

import msgspec

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError
from sandwich_cirq.problem import Problem
from sandwich_cirq.reporting.files import write_whole
from sandwich_cirq.storage.directory import (
    FormatHeader,
    json_by_lines,
    read_header,
    reading,
)
from sandwich_cirq.storage.parts_directory import PartsDirectory
from sandwich_cirq.storage.problem_json import decode_problem, difference, encode_problem
from sandwich_cirq.storage.records import FromZero, plain_number

FORMAT = "sandwich-cirq correlation"
FORMAT_VERSION = 1
HEADER = "correlation.json"


@dataclass(frozen=True, kw_only=True)
class CorrelationHeader:
    """How the parts add up.

    Attributes:
        weights, offsets: Of each part; see `problem.polarisation.Part`.
    """

    problem: Problem
    k: int
    seed: int
    formula: str
    weights: tuple[complex, ...]
    offsets: tuple[int, ...]
    real_weights: bool
    notes: tuple[str, ...]


class _StoredPart(msgspec.Struct):
    weight: tuple[float, float]
    offset: Annotated[int, msgspec.Meta(ge=0, le=1)]


class _CorrelationFile(FormatHeader, kw_only=True):
    formula: str
    k: Annotated[int, msgspec.Meta(ge=0, le=limits.MAX_FITTED_SPANS)]
    seed: FromZero
    parts: list[_StoredPart]
    real_weights: bool
    notes: tuple[str, ...]
    problem: dict[str, Any]


class CorrelationDirectory(PartsDirectory):
    header = HEADER

    def read(self) -> CorrelationHeader | None:
        """None where the directory is absent or empty."""
        if not self.has_header():
            return None
        file = self.path / HEADER
        with reading(file):
            stored = read_header(file, _CorrelationFile, FORMAT, FORMAT_VERSION)
            return CorrelationHeader(
                problem=decode_problem(stored.problem),
                k=stored.k,
                seed=stored.seed,
                formula=stored.formula,
                weights=tuple(complex(*part.weight) for part in stored.parts),
                offsets=tuple(part.offset for part in stored.parts),
                real_weights=stored.real_weights,
                notes=stored.notes,
            )

    def join(self, header: CorrelationHeader) -> None:
        """Writes the header, or refuses if another is here. Each part checks its own state."""
        problem, stored = encode_problem(header.problem), self.read()
        if stored is None:
            parts = zip(header.weights, header.offsets, strict=True)
            file = _CorrelationFile(
                format=FORMAT,
                format_version=FORMAT_VERSION,
                formula=header.formula,
                k=header.k,
                seed=header.seed,
                parts=[_StoredPart((x.real, x.imag), offset) for x, offset in parts],
                real_weights=header.real_weights,
                notes=header.notes,
                problem=problem,
            )
            self.path.mkdir(parents=True, exist_ok=True)
            data = msgspec.to_builtins(file, enc_hook=plain_number)
            write_whole(self.path / HEADER, json_by_lines(data))
            return
        cause = difference(encode_problem(stored.problem), problem)
        for name in ("k", "seed"):
            if getattr(stored, name) != getattr(header, name):
                cause = f"its {name} is {getattr(stored, name)}, not {getattr(header, name)}"
        pairs = zip(stored.weights, header.weights, strict=False)
        if stored.offsets != header.offsets or not all(
            cmath.isclose(one, other, rel_tol=1e-6) for one, other in pairs
        ):
            cause = cause or "its operators or its final state are others"
        if cause:
            raise InputError(
                f"{self.path} holds a different correlation: {cause}. Use another directory."
            )
