"""Notes on an exception that ends a run. It keeps its type, so that callers can catch it."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from sandwich_cirq.errors import InputError

_BACKEND_FAILED = "The backend failed"


@contextlib.contextmanager
def blaming_backend(round_number: int) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        error.add_note(f"{_BACKEND_FAILED} in round {round_number}.")
        raise


def failed_in_backend(error: BaseException) -> bool:
    return any(note.startswith(_BACKEND_FAILED) for note in getattr(error, "__notes__", ()))


@contextlib.contextmanager
def pointing_to(run_dir: Path) -> Iterator[None]:
    """Tells whoever meets a failure that the run can go on."""
    try:
        yield
    except InputError:
        raise
    except (Exception, KeyboardInterrupt) as error:
        error.add_note(f"The shots saved so far are in {run_dir}; the same command resumes.")
        raise
