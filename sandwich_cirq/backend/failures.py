"""What is added to an exception that ends a run: a note for its reader, and the same fact as data.

The exception keeps its type, so that callers can catch it.
"""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from sandwich_cirq.errors import InputError

_ROUND, _RUN_DIR = "_sandwich_failed_round", "_sandwich_run_dir"  # attributes of the exception


@contextlib.contextmanager
def blaming_backend(round_number: int) -> Iterator[None]:
    """Marks an exception from within as the backend's."""
    try:
        yield
    except Exception as error:
        vars(error)[_ROUND] = round_number
        error.add_note(f"The backend failed in round {round_number}.")
        raise


def failed_in_backend(error: BaseException) -> bool:
    return _ROUND in vars(error)


@contextlib.contextmanager
def pointing_to(run_dir: Path) -> Iterator[None]:
    """Tells whoever meets a failure that the run can go on."""
    try:
        yield
    except InputError:
        raise
    except (Exception, KeyboardInterrupt) as error:
        vars(error)[_RUN_DIR] = run_dir
        for note in how_to_resume(error):
            error.add_note(note)
        raise


def how_to_resume(error: BaseException) -> list[str]:
    """The note that names the run directory, if the run that failed has one."""
    if (run_dir := vars(error).get(_RUN_DIR)) is None:
        return []
    return [f"The shots saved so far are in {run_dir}; the same command resumes."]
