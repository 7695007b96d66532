"""The run directory of a mean: `observable.json`, and a run directory for each state."""

from typing import Any

import msgspec

from sandwich_cirq.errors import InputError
from sandwich_cirq.formulas.product import Order
from sandwich_cirq.inference.ratio import Ratio
from sandwich_cirq.reporting.files import write_whole
from sandwich_cirq.storage.directory import FormatHeader, json_by_lines, read_header, reading
from sandwich_cirq.storage.parts_directory import PartsDirectory
from sandwich_cirq.storage.records import FromZero, plain_number

FORMAT = "sandwich-cirq observable"
FORMAT_VERSION = 1


class RatioHeader(FormatHeader, kw_only=True):
    """All that was chosen before the first shot.

    Attributes:
        epsilon: That of the latest call.
        observable: Its terms, as (coefficient, sites, letters); None for H.
        is_curve: Whether the energies were given as a list.
        formula: The order and the substeps; None for exp(−iH dt) itself.
        choice: The options that method="auto" chose.
    """

    seed: FromZero
    epsilon: float
    observable: tuple[tuple[float, tuple[int, ...], str], ...] | None
    is_curve: bool
    ratio: Ratio
    formula: tuple[Order, int] | None
    choice: dict[str, Any]
    notes: tuple[str, ...]
    problem: dict[str, Any]


class RatioDirectory(PartsDirectory):
    header = "observable.json"

    def read(self) -> RatioHeader | None:
        """None where the directory is absent or empty."""
        if not self.has_header():
            return None
        with reading(file := self.path / self.header):
            stored = read_header(file, RatioHeader, FORMAT, FORMAT_VERSION)
            if not (stored.ratio.parts and stored.ratio.k > 0):
                raise InputError("It names no series. Restore the file from a copy.")
            return stored

    def write(self, header: RatioHeader) -> None:
        self.path.mkdir(parents=True, exist_ok=True)
        data = msgspec.to_builtins(header, enc_hook=plain_number)
        write_whole(self.path / self.header, json_by_lines(data))
