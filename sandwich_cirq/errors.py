"""The error that bad input raises, and the checks that most inputs share."""

import contextlib
import difflib
import importlib
import math
import numbers
import reprlib
from collections.abc import Collection, Iterator
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 60


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the cause and the way out.

    Args:
        cause: What is wrong, and what to do about it.
        place: Such as a file and a line; empty if there is none.

    Examples:
        >>> print(sw.InputError("dt must be positive.", "chain.toml"))
        chain.toml: dt must be positive.
    """

    def __init__(self, cause: str, place: str = "") -> None:
        super().__init__(f"{place}: {cause}" if place else cause)
        self.cause, self.place = cause, place


@contextlib.contextmanager
def located(place: str) -> Iterator[None]:
    """Puts `place`, such as a file or a line, before the message of an InputError from within."""
    try:
        yield
    except InputError as error:
        places = ", ".join(filter(None, [place, error.place]))
        raise InputError(error.cause, places) from error.__cause__


def shown(value: object) -> str:
    """A user's value for a message: quoted, escaped and cut short."""
    if isinstance(value, int) and abs(value) > 10**30:
        return "a number of over 30 digits"
    return _SHORT.repr(value)


def whole_number(name: str, value: object, low: int = 0, high: int | None = None) -> int:
    """Returns `value` as an int, having checked that it is one from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be a whole number, not {shown(value)}.")
    if int(value) < low:
        raise InputError(f"{name} must be at least {low}, not {shown(int(value))}.")
    if high is not None and int(value) > high:
        raise InputError(
            f"{name} is {shown(int(value))}, above the limit of {high:,}. Use a smaller value."
        )
    return int(value)


def within_limit(what: str, count: int, limit: int, remedy: str) -> None:
    """Refuses more than `limit` of `what`, such as "terms", and says what to do."""
    if count > limit:
        raise InputError(f"There are more {what} than the limit of {limit:,}. {remedy}")


def finite_number(name: str, value: object) -> float:
    """Returns `value` as a float, having checked that it is real and finite."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a real number, not {shown(value)}.")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"{name} must be finite, not {number}.")
    return number


def positive_number(name: str, value: object) -> float:
    """Returns `value` as a float, having checked that it is finite and above zero."""
    number = finite_number(name, value)
    if number <= 0:
        raise InputError(f"{name} must be positive, not {value}.")
    return number


def real_array(name: str, value: object) -> "NDArray[np.float64]":
    """Returns `value` as a row of one or more real, finite numbers."""
    array = complex_array(name, value)
    if array.imag.any():
        raise InputError(f"{name} must be real, and holds {array[array.imag != 0][0]}.")
    return array.real.copy()


def complex_array(name: str, value: object) -> "NDArray[np.complex128]":
    """Returns `value` as a row of one or more finite numbers."""
    import numpy as np

    try:
        array = np.atleast_1d(np.asarray(value, dtype=complex))
    except (TypeError, ValueError, OverflowError):
        array = np.zeros(0, complex)
    if value is None or array.ndim != 1 or not len(array):
        raise InputError(f"{name} must be a list of one or more numbers, not {shown(value)}.")
    if not (finite := np.isfinite(array)).all():
        raise InputError(f"{name}[{finite.argmin()}] is not finite. Leave that point out.")
    return array


def one_of(name: str, value: object, known: Collection[str]) -> str:
    """Returns `value` if it is among `known`; otherwise the error suggests the nearest."""
    if isinstance(value, str) and value in known:
        return value
    by_lower = {choice.lower(): choice for choice in known}
    nearest = difflib.get_close_matches(str(value)[:100].lower(), by_lower, n=1)
    hint = f" Did you mean {by_lower[nearest[0]]!r}?" if nearest else ""
    raise InputError(f"Unknown {name} {shown(value)}.{hint} Choose from: {', '.join(known)}.")


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Imports an optional library, or names the extra that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module}, from the extra {extra!r}. "
            f'In your checkout of sandwich-cirq, run: pip install ".[{extra}]"'
        ) from error
