"""What every verb gets: groups of flags in its signature, and one message for any failure."""

import contextlib
import copy
import dataclasses
import functools
import inspect
import os
import signal
import threading
import typing
import warnings
from collections.abc import Callable, Iterator
from typing import Annotated, Any

import typer

from sandwich_cirq.backend.failures import failed_in_backend, how_to_resume
from sandwich_cirq.cli.output import BAD_INPUT, FAILED, INTERRUPTED, NOT_REACHED, say
from sandwich_cirq.errors import InputError

_DEBUG = "SANDWICH_DEBUG"


class Without:
    """Leaves flags out of a group, as in `Annotated[OptionFlags, Without("method")]`."""

    def __init__(self, *names: str) -> None:
        self.names = names


class Hidden(Without):
    """Keeps flags of a group out of the help, where they do not act. They are still read."""


def as_command(verb: Callable[..., None]) -> Callable[..., None]:
    """`verb` as Typer needs it: a parameter whose type is a dataclass becomes a flag a field."""
    groups: dict[str, tuple[type, list[str]]] = {}
    flat: list[inspect.Parameter] = []
    for parameter in inspect.signature(verb, eval_str=True).parameters.values():
        kind, *marks = _unwrap(parameter.annotation)
        if not (isinstance(kind, type) and dataclasses.is_dataclass(kind)):
            flat.append(parameter)
            continue
        left_out = {name for mark in marks if type(mark) is Without for name in mark.names}
        hidden = {name for mark in marks if type(mark) is Hidden for name in mark.names}
        fields = [f for f in inspect.signature(kind).parameters.values() if f.name not in left_out]
        groups[parameter.name] = kind, [field.name for field in fields]
        flat += [_hidden(field) if field.name in hidden else field for field in fields]

    @functools.wraps(verb)
    def command(**values: Any) -> None:
        with _one_message():
            filled = {
                name: group(**{field: values.pop(field) for field in fields})
                for name, (group, fields) in groups.items()
            }
            verb(**values, **filled)

    parameters = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in flat]
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command


def _hidden(parameter: inspect.Parameter) -> inspect.Parameter:
    kind, option = _unwrap(parameter.annotation)
    option = copy.copy(option)
    option.hidden = True
    return parameter.replace(annotation=Annotated[kind, option])


def _unwrap(annotation: Any) -> tuple[Any, ...]:
    annotated = typing.get_origin(annotation) is Annotated
    return typing.get_args(annotation) if annotated else (annotation,)


@contextlib.contextmanager
def _one_message() -> Iterator[None]:
    """Turns an exception into a message and an exit status, and a warning into one line."""
    interrupts: list[int] = []
    try:
        with warnings.catch_warnings(), _recording(interrupts):
            warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
            yield
    except (typer.Exit, typer.BadParameter, BrokenPipeError):
        raise  # Typer's to handle
    except (Exception, KeyboardInterrupt) as error:
        if os.environ.get(_DEBUG):
            raise
        if interrupts or _was_interrupted(error):
            message, status, notes = "Interrupted.", INTERRUPTED, how_to_resume(error)
        else:
            message, status = _explain(error)
            notes = getattr(error, "__notes__", [])
        say(" ".join([message, *notes]))
        raise typer.Exit(status) from None


@contextlib.contextmanager
def _recording(interrupts: list[int]) -> Iterator[None]:
    """Notes each Ctrl-C, since compiled code may put an error of its own in its place."""

    def handle(number: int, _: object) -> None:
        interrupts.append(number)
        raise KeyboardInterrupt

    ours = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if ours:
        signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def _was_interrupted(error: BaseException | None) -> bool:
    """Ctrl-C in a compiled kernel comes out as a SystemError, with the interrupt as its cause."""
    seen = set()
    while error is not None and id(error) not in seen:
        if isinstance(error, KeyboardInterrupt):
            return True
        seen.add(id(error))
        error = error.__cause__ or error.__context__
    return False


def _explain(error: BaseException) -> tuple[str, int]:
    if isinstance(error, InputError):
        return f"Error: {error}", BAD_INPUT
    if isinstance(error, MemoryError):
        return "Error: out of memory. Use fewer qubits or steps, or the mps backend.", BAD_INPUT
    cause = f"{type(error).__name__}: {error}".rstrip(".: ")
    if failed_in_backend(error):
        return f"Error: {cause}.", NOT_REACHED
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        return f"Error: {place}{error.strerror or error}.", BAD_INPUT
    return f"Internal error: {cause}. Set {_DEBUG}=1 to see where.", FAILED
