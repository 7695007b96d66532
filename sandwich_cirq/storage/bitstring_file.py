"""The bitstrings of a run: compressed blocks in one file that is only ever appended to.

A block is on the disk before the journal's record that points to it. So a crash leaves at most a
tail that no record knows, which is cut off before the next write.
"""

import os
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import msgspec
import numpy as np
from msgspec import Meta

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments.bitstrings import Bitstrings
from sandwich_cirq.reporting.files import naming, sync_directory

_LEVEL = 1  # of zlib; higher ones save little and take longer
_LARGEST = 2**48  # offset or size
_REPEAT = np.dtype("<i8")


@dataclass(frozen=True)
class StoredBitstrings:
    """Where a block lies and what it holds. It is read only when it is asked for.

    Attributes:
        histogram: Whether the rows are followed by how often each was seen.
    """

    path: Path
    offset: Annotated[int, Meta(ge=0, le=_LARGEST)]
    size: Annotated[int, Meta(ge=1, le=_LARGEST)]
    crc32: int
    width: Annotated[int, Meta(ge=1, le=limits.MAX_QUBITS + 1)]
    rows: Annotated[int, Meta(ge=1, le=_LARGEST)]
    histogram: bool

    def describe(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "path"}

    def load(self) -> Bitstrings:
        packed = self.rows * -(-self.width // 8)
        expected = packed + self.histogram * self.rows * _REPEAT.itemsize
        data = self._content(expected)
        if data is None or len(data) != expected:
            raise InputError(
                f"The bitstrings from byte {self.offset:,} on are damaged or missing. Restore the "
                "file from a copy. The counts in the journal are not affected.",
                str(self.path),
            )
        rows = np.frombuffer(data, np.uint8, packed).reshape(self.rows, -1)
        repeats = np.frombuffer(data, _REPEAT, offset=packed) if self.histogram else None
        return Bitstrings(self.width, rows, repeats)

    def _content(self, expected: int) -> bytes | None:
        if not self.path.is_file() or self.path.stat().st_size < self.offset + self.size:
            return None
        with self.path.open("rb") as file:
            file.seek(self.offset)
            block = file.read(self.size)
        if zlib.crc32(block) != self.crc32:
            return None
        try:
            return zlib.decompressobj().decompress(block, expected + 1)
        except zlib.error:
            return None


class BitstringFile:
    """Knows from the journal's records how much of the file is sound."""

    def __init__(self, path: Path) -> None:
        self.path, self._sound_bytes = path.absolute(), 0

    def find(self, data: Mapping[str, Any]) -> StoredBitstrings:
        """The block that a stored record points to."""
        block = msgspec.convert({**data, "path": self.path}, StoredBitstrings)
        self._sound_bytes = max(self._sound_bytes, block.offset + block.size)
        return block

    def append(self, parts: Sequence[Bitstrings]) -> list[StoredBitstrings]:
        """Returns once the blocks are on the disk."""
        blocks, offset, new = [], self._sound_bytes, not self.path.exists()
        with naming(self.path), self.path.open("ab") as file:
            file.truncate(offset)
            for part in parts:
                repeats = b"" if part.repeats is None else part.repeats.astype(_REPEAT).tobytes()
                data = zlib.compress(part.rows.tobytes() + repeats, _LEVEL)
                file.write(data)
                place = self.path, offset, len(data), zlib.crc32(data)
                blocks.append(StoredBitstrings(*place, part.width, len(part.rows), bool(repeats)))
                offset += len(data)
            file.flush()
            os.fsync(file.fileno())
        if new:
            sync_directory(self.path.parent)
        self._sound_bytes = offset
        return blocks
