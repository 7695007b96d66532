"""Figures that need no screen and leave Matplotlib's global state alone."""

import io
from pathlib import Path

from matplotlib.figure import Figure

from sandwich_cirq.errors import InputError
from sandwich_cirq.reporting.files import FilePath, write_whole
from sandwich_cirq.reporting.text import printable

_FORMATS = ("png", "pdf", "svg", "eps", "jpg", "jpeg", "tif", "tiff", "webp")


class _NotebookFigure(Figure):
    """Shows itself in Jupyter even where pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        return _render(self, "png")


def new_figure(width: float = 7.0, height: float = 4.5) -> Figure:
    """An empty figure of this size in inches."""
    return _NotebookFigure(figsize=(width, height), layout="constrained")


def plot_text(text: str) -> str:
    """A user's text as a title or a label, never read as mathtext nor hidden from a legend."""
    literal = printable(text).replace("$", r"\$")
    return f" {literal}" if literal.startswith("_") else literal


def plot_format(path: FilePath) -> str:
    """The format that a file's name asks for."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in _FORMATS:
        raise InputError(f"{path} names no format of picture. End it in .png, .pdf or .svg.")
    return suffix


def save_figure(figure: Figure, path: FilePath | None) -> Figure:
    """Returns `figure`, having written it to `path` if there is one."""
    if path is not None:
        write_whole(path, _render(figure, plot_format(path)))
    return figure


def _render(figure: Figure, file_format: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=file_format, dpi=150)
    return buffer.getvalue()
