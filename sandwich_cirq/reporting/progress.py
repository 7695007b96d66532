"""A progress display on standard error."""

import sys
import threading
import time
from types import TracebackType

from rich import progress
from rich.console import Console

from sandwich_cirq.reporting.text import duration_text, printable

# A log gets a line after this time. The wait then grows with the stage, so that hours in a queue
# take few lines.
_SECONDS_BETWEEN_LINES = 3.0
_SHARE_BETWEEN_LINES = 0.25


class Progress:
    """A bar in a terminal or a notebook, and lines in a log, with the time that is left.

    Both go on while one long call holds up the work. Use it as a context manager. With
    `shown=False` it does nothing.
    """

    def __init__(self, shown: bool = True) -> None:
        console = Console(stderr=True)
        live = console.is_interactive or console.is_jupyter
        self._bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            progress.TimeRemainingColumn(),
            console=console,
            transient=True,
            redirect_stdout=False,
            refresh_per_second=4,
            speed_estimate_period=3600,
            disable=not (shown and live),
        )
        self._task = self._bar.add_task("Starting", total=None)
        self._ended = threading.Event()
        self._logger = (
            threading.Thread(target=self._log, daemon=True) if shown and not live else None
        )
        self.stage("Starting")

    def __enter__(self) -> "Progress":
        if not self._bar.disable:
            self._bar.start()
        if self._logger:
            self._logger.start()
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._ended.set()
        if self._logger:
            self._logger.join()
        if not self._bar.disable:
            self._bar.stop()

    def stage(self, description: str, total: float | None = None) -> None:
        """Starts a stage of `total` units of work, or of an unknown amount."""
        self._description, self._done, self._total = printable(description), 0.0, total or 0.0
        self._started = self._advanced = time.monotonic()
        self._bar.tasks[0].total = total  # `reset` cannot make a total unknown
        self._bar.reset(self._task, description=self._description)

    def advance(self, amount: float = 1) -> None:
        self._done, self._advanced = self._done + amount, time.monotonic()
        self._bar.advance(self._task, amount)

    def _log(self) -> None:
        last = time.monotonic()
        while not self._ended.wait(_SECONDS_BETWEEN_LINES):
            now = time.monotonic()
            if now - last >= _SHARE_BETWEEN_LINES * (now - self._started):
                print(self._line(now), file=sys.stderr, flush=True)
                last = now

    def _line(self, now: float) -> str:
        facts = [f"{duration_text(now - self._started)} so far"] * (now - self._started >= 1)
        if 0 < self._done < self._total:
            share = self._done / self._total
            left = self._started + (self._advanced - self._started) / share - now
            facts += [f"{share:.0%}"] * (share >= 0.01)
            facts += [f"about {duration_text(left)} left"] * (left >= 1)
        return f"{self._description} ({', '.join(facts)})" if facts else self._description
