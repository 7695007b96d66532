"""What a device returned for one circuit, in whatever form, and how it becomes counts."""

import hashlib
import numbers
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, shown, whole_number
from sandwich_cirq.experiments import Counts, count_bits

BIT_ORDERS = ("cirq", "qiskit")  # bit 0 is the leftmost of a string, or the rightmost

_HEX = re.compile(r"0x[0-9a-f]+")
_BINARY = re.compile(r"(?:0b)?([01]+)")


@dataclass(frozen=True, eq=False)
class Outcome:
    """One batch of shots.

    Attributes:
        label: A circuit's name, maybe followed by # and any text that tells batches apart.
        seen: A row of bits for each shot; or how often each string of bits was seen; or counts.
        bit_order: Of the strings, where their format says.
        place: Where in its file it stands.
    """

    label: str
    seen: NDArray[np.uint8] | Mapping[object, object] | Counts
    bit_order: str | None = None
    place: str = ""

    @property
    def name(self) -> str:
        return self.label.partition("#")[0].strip().lower()

    def count(self, width: int, bit_order: str) -> tuple[Counts, str]:
        """The counts, and a fingerprint that survives saving the same results in another way."""
        content: object
        if isinstance(self.seen, Counts):
            counts, content = self.seen, list(vars(self.seen).values())
        elif isinstance(self.seen, np.ndarray):
            _check_width(self.seen.shape[1], width, "A shot")
            counts, content = count_bits(self.seen), np.packbits(self.seen).tobytes().hex()
        else:
            table = _table(self.seen, width, bit_order)
            rows = np.frombuffer("".join(table).encode(), np.uint8).reshape(-1, width) - ord("0")
            counts = count_bits(rows, list(table.values()))
            content = sorted((bits.count("1"), seen) for bits, seen in table.items() if seen)
        identity = repr((self.label.partition("#")[2].strip().lower(), counts.shots, content))
        return counts, hashlib.sha256(identity.encode()).hexdigest()[:16]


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
    if _HEX.fullmatch(text):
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
