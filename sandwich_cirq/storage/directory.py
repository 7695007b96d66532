"""The run directory. docs/reference/stored-runs.md gives its format.

`run.json` and `problem.json` are written once, each whole or not at all, and everything later is
appended to `bitstrings.bin` and then to `journal.jsonl`. So a crash at any moment leaves a run that
can go on. The version in an older `run.json` is raised before the first new record.
"""

import contextlib
import dataclasses
import hashlib
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import filelock
import msgspec

from sandwich_cirq.errors import InputError, shown
from sandwich_cirq.experiments.counts import bitstrings_of
from sandwich_cirq.formulas.product import ChosenFormula
from sandwich_cirq.options import BUDGETS, Options
from sandwich_cirq.problem import Problem
from sandwich_cirq.reporting.files import UNFINISHED, FilePath, sync_directory, write_whole
from sandwich_cirq.storage import records
from sandwich_cirq.storage.bitstring_file import BitstringFile
from sandwich_cirq.storage.journal import Journal, read_json
from sandwich_cirq.storage.problem_json import (
    decode_choice,
    decode_problem,
    difference,
    encode_problem,
)
from sandwich_cirq.storage.state import RunState
from sandwich_cirq.task import Task

FORMAT = "sandwich-cirq run"
FORMAT_VERSION = 3

_HEADER, _PROBLEM, _JOURNAL, _LOCK = "run.json", "problem.json", "journal.jsonl", "lock"
_BITSTRINGS = "bitstrings.bin"
AS_GOOD_AS_EMPTY = {_LOCK, _HEADER + UNFINISHED, ".DS_Store", "lost+found"}


HeaderT = TypeVar("HeaderT", bound="FormatHeader")


class FormatHeader(msgspec.Struct, kw_only=True):
    """The keys by which a header file is known as ours, in a version that can be read."""

    format: object = None
    format_version: records.FromOne = 1


class _RunFile(FormatHeader, kw_only=True):
    """`run.json`. `Task` and `Options` check the question, since its kinds are registered."""

    estimate: Any
    k: int | None
    accuracy: float
    options: dict[str, Any]
    problem_sha256: str


@dataclass(frozen=True)
class _Header:
    task: Task
    options: Options
    problem_sha256: str
    version: int = FORMAT_VERSION


class RunDirectory:
    """Reads a run directory, and inside `writing()` adds to it."""

    def __init__(self, path: FilePath) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise InputError(f"run_dir must be the path of a directory, not {shown(path)}.")
        self.path = Path(path).expanduser()
        self._journal = Journal(self.path / _JOURNAL)
        self._bitstrings = BitstringFile(self.path / _BITSTRINGS)
        self._unwritten: dict[str, str] = {}

    @contextlib.contextmanager
    def writing(self) -> Iterator["RunDirectory"]:
        """Holds the lock, which the system frees however the process ends."""
        self._header()  # refuses what is not ours before a lock file is put there
        self.path.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(self.path / _LOCK)
        try:
            lock.acquire(timeout=0)
        except filelock.Timeout:
            raise InputError(
                f"{self.path} is in use: another writer holds its lock. "
                "Wait for that run to end, or use another directory."
            ) from None
        try:
            yield self
        finally:
            lock.release()

    @property
    def changed(self) -> bool:
        """Whether another writer has added to the run since it was read."""
        return self._journal.changed

    @property
    def problem_sha256(self) -> str | None:
        header = self._header()
        return header.problem_sha256 if header else None

    def chosen_formula(self) -> tuple[ChosenFormula, int | None] | None:
        """The formula that was chosen for the run that is here, with its k; None if none was."""
        header = self._header()
        if header is None or not (self.path / _PROBLEM).exists():
            return None
        data = self._problem_data(header)
        with reading(self.path / _PROBLEM):
            return (chosen, header.task.k) if (chosen := decode_choice(data)) else None

    def join(
        self, problem: Problem, task: Task, options: Options, defaults: Mapping[str, Any]
    ) -> tuple[Options, RunState]:
        """The settled options and the records so far, unless another run is here.

        `defaults` are the backend's. Nothing is written until the state is first saved.
        """
        data, header = encode_problem(problem.with_layout(options.layout)), self._header()
        if header is None:
            options = options.settled(defaults)
            self._unwritten = _first_files(data, task, options)
            return options, self._state()
        if options.seed is None:
            options = dataclasses.replace(options, seed=header.options.seed)
        if "max_depth" in defaults and header.options.max_depth:  # it follows the day's calibration
            defaults = {**defaults, "max_depth": header.options.max_depth}
        options, state = options.settled(defaults), self._state()
        self._refuse_another_question(header, task, options)
        self._raise_version(header)
        if state.goal is None and not (self.path / _PROBLEM).exists():
            self._unwritten = _first_files(data, task, options)  # a crash came between the two
        elif cause := difference(self._problem_data(header), data):
            raise InputError(
                f"{self.path} holds a run of a different problem: {cause}. Use another directory."
            )
        return options, state

    def load(self) -> tuple[Problem, Task, Options, RunState]:
        """The run as it was last asked for, from the files alone."""
        header = self._header() if (self.path / _HEADER).exists() else None
        if header is None:
            raise InputError(
                f"{self.path} is not a run directory: there is no {_HEADER} in it. "
                "Give the directory that --run-dir named."
            )
        data = self._problem_data(header)
        with reading(self.path / _PROBLEM):
            problem = decode_problem(data)
        task, options, state = header.task, header.options, self._state()
        self._raise_version(header)
        if state.goal is not None:
            task = dataclasses.replace(task, accuracy=state.goal.accuracy)
            budgets = {name: getattr(state.goal, name) for name in BUDGETS}
            options = dataclasses.replace(options, **budgets)
        return problem, task, options, state

    def _header(self) -> _Header | None:
        """None where the directory is absent or empty."""
        file = self.path / _HEADER
        if not self.path.exists():
            return None
        if not self.path.is_dir():
            raise InputError(f"{self.path} is a file. Name a directory for the run.")
        names = set(os.listdir(self.path)) - AS_GOOD_AS_EMPTY
        if not names:
            return None
        if _HEADER not in names:
            raise InputError(
                f"{self.path} holds other files, such as {shown(min(names))}, and no {_HEADER}. "
                "Use an empty or a new directory."
            )
        with reading(file):
            stored = read_header(file, _RunFile, FORMAT, FORMAT_VERSION)
            options = Options.of(stored.options)
            if options.settled() != options:
                raise InputError("An option has no value. Restore the file from a copy.")
            task = Task(stored.estimate, stored.accuracy, stored.k)
            return _Header(task, options, stored.problem_sha256, stored.format_version)

    def _problem_data(self, header: _Header) -> Any:
        file = self.path / _PROBLEM
        with reading(file):
            text = file.read_text(encoding="utf-8-sig")
            if _sha256(text) != header.problem_sha256:
                raise InputError("The file has changed since it was written. Restore it.")
            return json.loads(text)

    def _state(self) -> RunState:
        state, self._bitstrings = RunState(), BitstringFile(self.path / _BITSTRINGS)
        for number, data in self._journal.read():
            with reading(f"{self._journal.path}, line {number}"):
                state.replay(records.decode(data, self._bitstrings.find))
        state.sink = self._write
        return state

    def _write(self, new: Sequence[records.Record]) -> None:
        for name, text in self._unwritten.items():
            write_whole(self.path / name, text)
        encoded = [records.encode(record) for record in new]
        kept = [
            (data, bitstrings)
            for data, record in zip(encoded, new, strict=True)
            if isinstance(record, records.Batch)
            and (bitstrings := bitstrings_of(record.counts))
            and len(bitstrings.rows)
        ]
        if kept:
            blocks = self._bitstrings.append([bitstrings for _, bitstrings in kept])
            for (data, _), block in zip(kept, blocks, strict=True):
                data["bitstrings"] = block.describe()
        self._journal.append(encoded)
        if self._unwritten:
            sync_directory(self.path)
        self._unwritten = {}

    def _raise_version(self, header: _Header) -> None:
        """With the next write, so that an older release refuses what it would read in part."""
        if header.version < FORMAT_VERSION:
            self._unwritten = {_HEADER: _header_text(header)}

    def _refuse_another_question(self, header: _Header, task: Task, options: Options) -> None:
        if (header.task.kind, header.task.k) != (task.kind, task.k):
            raise InputError(
                f"{self.path} holds a run for {header.task}, which is a different problem from "
                f"{task}. Use another directory."
            )
        for name, stored in dataclasses.asdict(header.options).items():
            if name not in (*BUDGETS, "layout", "plan_from") and stored != getattr(options, name):
                raise InputError(
                    f"{self.path} holds a run with a different option: {name} is {stored!r} "
                    f"there, not {getattr(options, name)!r}. Give that, or use another directory."
                )


@contextlib.contextmanager
def reading(place: Path | str) -> Iterator[None]:
    """Names the place of a stored value that is absent or has the wrong shape."""
    try:
        yield
    except InputError as error:
        raise InputError(error.cause, str(place)) from None
    except FileNotFoundError:
        raise InputError("The file is missing. Restore it from a copy.", str(place)) from None
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError) as error:
        is_plain = isinstance(error, msgspec.ValidationError)
        cause = str(error) if is_plain else f"{type(error).__name__}: {error}"
        raise InputError(f"It is damaged ({cause}). Restore it from a copy.", str(place)) from None


def read_header(file: Path, kind: type[HeaderT], name: str, version: int) -> HeaderT:
    """A header file of the format with this `name`, unless it is newer than `version`."""
    data = read_json(file.read_bytes())
    found = msgspec.convert(data, FormatHeader)
    if found.format != name:
        raise InputError("Another program wrote this file. Use another directory.")
    if found.format_version > version:
        raise InputError(
            f"The run has format version {found.format_version}, which is newer than version "
            f"{version} that this release reads. Upgrade sandwich-cirq."
        )
    return msgspec.convert(data, kind)


def problem_sha256(problem: Problem) -> str:
    """The hash that a directory of this problem would hold."""
    return _sha256(json_by_lines(encode_problem(problem)))


def json_by_lines(data: Mapping[str, Any]) -> str:
    """With a line for each key."""
    lines = (f'"{key}": {json.dumps(value, allow_nan=False)}' for key, value in data.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _sha256(text: str) -> str:
    return hashlib.sha256(text.strip().encode()).hexdigest()


def _first_files(problem: dict[str, Any], task: Task, options: Options) -> dict[str, str]:
    """The header comes first, since it is what marks a directory as ours."""
    problem_text = json_by_lines(problem)
    header = _Header(task, options, _sha256(problem_text))
    return {_HEADER: _header_text(header), _PROBLEM: problem_text}


def _header_text(header: _Header) -> str:
    stored = _RunFile(
        format=FORMAT,
        format_version=FORMAT_VERSION,
        estimate=header.task.kind,
        k=header.task.k,
        accuracy=header.task.accuracy,
        options=dataclasses.asdict(header.options),
        problem_sha256=header.problem_sha256,
    )
    return json.dumps(msgspec.structs.asdict(stored), indent=2) + "\n"
