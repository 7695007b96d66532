"""Notes on an exception that a backend raised. It keeps its type, so that callers can catch it."""

import contextlib
from collections.abc import Iterator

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
