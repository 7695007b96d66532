"""Readers of the files that users have. The format is found from the content."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sandwich_cirq.formats.problem_file import load_problem

__all__ = ["load_problem"]


def __getattr__(name: str) -> Any:
    """Imports Cirq only when a problem is read, so that `formats.text` stays light."""
    if name == "load_problem":
        from sandwich_cirq.formats.problem_file import load_problem

        return load_problem
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
