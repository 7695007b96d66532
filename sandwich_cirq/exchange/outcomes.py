"""What a device returned for one circuit, in whatever form, and how it becomes counts."""

import dataclasses
import hashlib
import numbers
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, shown, whole_number
from sandwich_cirq.experiments import Counts
from sandwich_cirq.experiments.bitstrings import Bitstrings
from sandwich_cirq.experiments.counts import bitstrings_of

BIT_ORDERS = ("cirq", "qiskit")  # bit 0 is the leftmost of a string, or the rightmost

_HEX = re.compile(r"0x[0-9a-f]+")
_DECIMAL = re.compile(r"0|[1-9][0-9]{0,4000}")
_BINARY = re.compile(r"(?:0b)?([01]+)")


@dataclass(frozen=True, eq=False)
class Outcome:
    """One batch of shots.

    Attributes:
        label: A circuit's name, maybe followed by # and any text that tells batches apart.
        seen: A row of bits for each shot; or how often each string of bits was seen; or counts.
        bit_order: Of the strings, where their format has a usual one.
        place: Where in its file it stands.
        form: What held the strings: a "dictionary", "numbers" as its keys, a "table", or an
            object of "qiskit". Those of one form are taken to share their order.
        rounded: A count is written with so few digits that it may have been rounded.
        notes: What was passed over in its file.
    """

    label: str
    seen: NDArray[np.uint8] | Mapping[object, object] | Counts
    bit_order: str | None = None
    place: str = ""
    form: str = "dictionary"
    rounded: bool = False
    notes: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.label.partition("#")[0].strip().lower()

    def count(self, width: int, bit_order: str) -> tuple[Counts, tuple[str, ...]]:
        """The counts with their bitstrings, and the fingerprints by which they may be known.

        A fingerprint survives saving the same results in another way, or in the other bit order.
        The first is the one to store. A second is the one that format version 1 would hold.
        """
        contents: list[object]
        if isinstance(self.seen, Counts):
            counts, contents = self.seen, [list(dataclasses.astuple(self.seen))]
            if kept := bitstrings_of(counts):
                _check_width(kept.width, width, "A shot")
                contents.insert(0, _digest(kept))
        elif isinstance(self.seen, np.ndarray):
            _check_width(self.seen.shape[1], width, "A shot")
            counts, contents = Counts.from_bits(self.seen), [np.packbits(self.seen).tobytes().hex()]
        else:
            table = _table(self.seen, width, bit_order)
            rows = np.frombuffer("".join(table).encode(), np.uint8).reshape(-1, width) - ord("0")
            counts = Counts.from_bits(rows, repeats=list(table.values()))
            seen = [(bits, count) for bits, count in table.items() if count]
            contents = [
                min(sorted(seen), sorted((bits[::-1], count) for bits, count in seen)),
                sorted((bits.count("1"), count) for bits, count in seen),
            ]
        batch = self.label.partition("#")[2].strip().lower()
        identities = (repr((batch, counts.shots, content)).encode() for content in contents)
        return counts, tuple(hashlib.sha256(identity).hexdigest()[:16] for identity in identities)


def with_decimal_keys(outcomes: list[Outcome]) -> list[Outcome]:
    """Makes numbers again of integer keys, which a file holds as text.

    They are known by a digit above 1 in some key, and a leading zero in none.
    """
    tables = [one.seen for one in outcomes if isinstance(one.seen, Mapping)]
    keys = [str(key) for table in tables for key in table]
    if not all(map(_DECIMAL.fullmatch, keys)) or all(map(_BINARY.fullmatch, keys)):
        return outcomes
    return [
        dataclasses.replace(one, seen={int(str(k)): x for k, x in one.seen.items()}, form="numbers")
        if isinstance(one.seen, Mapping)
        else one
        for one in outcomes
    ]


def _digest(kept: Bitstrings) -> str:
    repeats = b"" if kept.repeats is None else kept.repeats.astype("<i8").tobytes()
    return hashlib.sha256(kept.rows.tobytes() + repeats).hexdigest()


def _table(seen: Mapping[object, object], width: int, bit_order: str) -> dict[str, int]:
    """How often each string was seen, with bit 0 first."""
    table: dict[str, int] = {}
    for key, value in seen.items():
        bits = _bits(key, width, bit_order)
        if bits in table:
            raise InputError(f"The outcome {shown(key)} stands twice. Give each once.")
        table[bits] = _count(key, value)
    whole_number("The number of shots", sum(table.values()), 0, limits.MAX_SHOTS)
    return table


def _bits(key: object, width: int, bit_order: str) -> str:
    text = "".join(key.split()).lower() if isinstance(key, str) else ""
    if isinstance(key, numbers.Integral) and not isinstance(key, bool) and int(key) >= 0:
        bits = f"{int(key):0{width}b}"
    elif _HEX.fullmatch(text):
        bits = f"{int(text, 16):0{width}b}"
    elif match := _BINARY.fullmatch(text):
        bits = match[1]
    else:
        raise InputError(f'{shown(key)} is not a string of bits. Write an outcome as in "0010".')
    _check_width(len(bits), width, f"The outcome {shown(key)}")
    return bits[::-1] if bit_order == "qiskit" else bits


def _check_width(found: int, width: int, what: str) -> None:
    if found != width:
        advice = "keep leading zeros" if found < width else "add no measurement of your own"
        raise InputError(
            f"{what} has the wrong number of bits: {found}, where the circuit measures {width}. "
            f"Check that the results belong to this circuit, and {advice}."
        )


def _count(key: object, value: object) -> int:
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        if not float(value).is_integer():
            raise InputError(
                f"The count of {shown(key)} is {shown(value)}. "
                "Give numbers of shots, not probabilities."
            )
        value = int(float(value))
    return whole_number(f"The count of {shown(key)}", value, 0, limits.MAX_SHOTS)
