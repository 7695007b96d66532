"""A file of JSON records, one a line, that is only ever appended to.

Each line ends in the CRC-32 of the text before it. A write that was cut short leaves a torn last
line, which is passed over when the file is read and cut off before the next write.
"""

import json
import math
import os
import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from sandwich_cirq.errors import InputError
from sandwich_cirq.reporting.files import naming

_LINE = re.compile(rb'(\{.*), "crc": (\d{1,10})\}')


class Journal:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._sound_bytes = 0
        self._lacks_newline = False
        self._size_seen = 0

    def read(self) -> Iterator[tuple[int, dict[str, Any]]]:
        """Each record with its line number. Read to the end before any `append`."""
        content = self.path.read_bytes() if self.path.exists() else b""
        lines = content.rstrip().splitlines(keepends=True)
        self._sound_bytes, self._size_seen = 0, len(content)
        for number, line in enumerate(lines, 1):
            if line.strip():
                record, whole = _parse(line.strip())
                if not whole and number == len(lines):
                    break
                if record is None:
                    raise InputError(
                        "This record is damaged. Restore the file from a copy, or delete this "
                        "line and all after it, whose shots are then taken again.",
                        f"{self.path}, line {number}",
                    )
                yield number, record
            self._sound_bytes += len(line)
        if content[self._sound_bytes : self._sound_bytes + 1] == b"\n":
            self._sound_bytes += 1
        self._lacks_newline = content[: self._sound_bytes][-1:] not in (b"", b"\n")

    @property
    def changed(self) -> bool:
        """Whether someone else has written since this object last read or wrote."""
        return (self.path.stat().st_size if self.path.exists() else 0) != self._size_seen

    def append(self, records: Sequence[Mapping[str, Any]]) -> None:
        """Returns once the records are on the disk."""
        data = b"\n" * self._lacks_newline + b"".join(map(_format, records))
        with naming(self.path), self.path.open("ab") as file:
            file.truncate(self._sound_bytes)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        self._size_seen = self._sound_bytes = self._sound_bytes + len(data)
        self._lacks_newline = False


def read_json(text: bytes) -> Any:
    """As `json.loads`, but a number that is not finite is a ValueError. None is ever stored."""
    return json.loads(text, parse_float=_finite, parse_constant=_finite)


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(f"{text[:30]} is not a finite number")
    return number


def _format(record: Mapping[str, Any]) -> bytes:
    body = json.dumps(record, allow_nan=False).encode()[:-1]
    return b'%b, "crc": %d}\n' % (body, zlib.crc32(body))


def _parse(line: bytes) -> tuple[dict[str, Any] | None, bool]:
    """The record if its checksum holds, and whether the line was written to its end."""
    match = _LINE.fullmatch(line)
    try:
        record = read_json(line)
    except (ValueError, RecursionError):
        return None, False
    sound = match is not None and zlib.crc32(match[1]) == int(match[2])
    return (record if sound else None), True
