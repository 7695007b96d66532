"""Requests to a vendor's service, repeated while they fail in a way that may pass."""

from collections.abc import Callable
from http import HTTPStatus
from typing import TypeVar

import tenacity

_TRIES = 10  # with the waits below, a little over two minutes
_WAIT = tenacity.wait_exponential(multiplier=0.25, max=60)
_PASSING = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.CONFLICT, HTTPStatus.TOO_MANY_REQUESTS)

Reply = TypeVar("Reply")


def persist(request: Callable[[], Reply], tries_if_busy: int = _TRIES) -> Reply:
    """With exponential backoff. The last exception is raised."""

    def is_hopeless(state: tenacity.RetryCallState) -> bool:
        error = state.outcome and state.outcome.exception()
        return state.attempt_number >= (tries_if_busy if error and is_busy(error) else _TRIES)

    may_pass = tenacity.retry_if_exception(lambda x: isinstance(x, Exception) and not is_refusal(x))
    return tenacity.Retrying(retry=may_pass, wait=_WAIT, stop=is_hopeless, reraise=True)(request)


def is_refusal(error: BaseException) -> bool:
    """Whether the service, or its client, has found fault with the request itself."""
    if (status := http_status(error)) is not None:
        return 400 <= status < 500 and status not in _PASSING
    is_of_transport = isinstance(error, OSError)  # a reply that is no JSON is also a ValueError
    return isinstance(error, ValueError | TypeError | AttributeError) and not is_of_transport


def is_busy(error: BaseException) -> bool:
    return http_status(error) == HTTPStatus.TOO_MANY_REQUESTS


def http_status(error: BaseException | None) -> int | None:
    """IBM's client keeps it only in the exception that it was handling."""
    while error is not None:
        for name in ("status_code", "code"):
            if isinstance(status := getattr(error, name, None), int):
                return status
        error = error.__context__
    return None
