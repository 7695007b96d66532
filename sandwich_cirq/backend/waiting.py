"""Waits that yield to Ctrl-C. On Windows, one with no timeout does not."""

import contextlib
from typing import Any

SLICE_SECONDS = 0.5


def interruptible_result(future: Any) -> Any:
    """Of a future of `concurrent.futures` or of Dask."""
    while not future.done():
        with contextlib.suppress(TimeoutError):
            return future.result(timeout=SLICE_SECONDS)
    return future.result()
