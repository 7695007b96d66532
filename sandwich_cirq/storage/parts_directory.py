"""A run directory of several series: a header, and a run directory for each part."""

import contextlib
import os
from pathlib import Path
from typing import ClassVar

from sandwich_cirq.errors import InputError, shown
from sandwich_cirq.reporting.files import UNFINISHED, FilePath
from sandwich_cirq.storage.directory import AS_GOOD_AS_EMPTY, RunDirectory


class PartsDirectory:
    header: ClassVar[str]

    def __init__(self, path: FilePath) -> None:
        self.path = RunDirectory(path).path

    def part(self, index: int) -> Path:
        return self.path / f"part-{index + 1}"

    def begun_parts(self) -> list[Path]:
        return sorted(file.parent for file in self.path.glob("part-*/journal.jsonl"))

    def has_header(self) -> bool:
        """False where the directory is absent or empty. One with other files is refused."""
        if (self.path / self.header).exists():
            return True
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file. Name a directory for the run.")
        names = set(os.listdir(self.path)) if self.path.exists() else set()
        if others := names - AS_GOOD_AS_EMPTY - {self.header + UNFINISHED}:
            raise InputError(
                f"{self.path} holds other files, such as {shown(min(others))}, and no "
                f"{self.header}. Use an empty or a new directory."
            )
        return False

    def drop_if_unused(self) -> None:
        """A run that was refused before its first record leaves room for a corrected one."""
        kept = [x for x in self.path.glob("part-*/*") if x.name not in AS_GOOD_AS_EMPTY]
        if not kept:
            for leftover in [*self.path.glob("part-*/lock"), self.path / self.header]:
                leftover.unlink(missing_ok=True)
            for part in self.path.glob("part-*"):
                with contextlib.suppress(OSError):
                    part.rmdir()
