"""A progress display on standard error."""

import sys
import time
from types import TracebackType

from rich import progress
from rich.console import Console

from sandwich_cirq.reporting.text import printable

_SECONDS_BETWEEN_LINES = 3.0


class Progress:
    """A bar in a terminal or a notebook, and a line every few seconds in a log.

    Use it as a context manager. With `shown=False` it does nothing.
    """

    def __init__(self, shown: bool = True) -> None:
        console = Console(stderr=True)
        live = console.is_interactive or console.is_jupyter
        self._logs = shown and not live
        self._last_line = time.monotonic()
        self._bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            console=console,
            transient=True,
            redirect_stdout=False,
            refresh_per_second=4,
            disable=not (shown and live),
        )
        self._task = self._bar.add_task("Starting", total=None)
        self._description = ""
        self._done, self._total = 0.0, 0.0

    def __enter__(self) -> "Progress":
        if not self._bar.disable:
            self._bar.start()
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def stage(self, description: str, total: float | None = None) -> None:
        """Starts a stage of `total` units of work, or of an unknown amount."""
        self._description, self._done, self._total = printable(description), 0.0, total or 0.0
        task = self._bar.tasks[0]
        task.total, task.finished_time = total, None  # `update` cannot make a total unknown
        self._bar.update(self._task, description=self._description, completed=0)
        self._log()

    def advance(self, amount: float = 1) -> None:
        self._done += amount
        self._bar.advance(self._task, amount)
        self._log()

    def _log(self) -> None:
        if self._logs and time.monotonic() - self._last_line > _SECONDS_BETWEEN_LINES:
            self._last_line = time.monotonic()
            share = f" ({self._done / self._total:.0%})" if self._total else ""
            print(self._description + share, file=sys.stderr, flush=True)
