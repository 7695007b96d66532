"""The flags that show a series in another form."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from sandwich_cirq.cli import flags
from sandwich_cirq.cli.output import finish, show
from sandwich_cirq.errors import InputError, finite_number, positive_number
from sandwich_cirq.reporting.plain import to_plain


def _flag(text: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Output", **settings)


@dataclass(frozen=True, kw_only=True)
class ViewFlags:
    """They are checked as the command line is read, before any shot is spent."""

    per_site: flags.PerSite = False
    spectrum: Annotated[bool, _flag("Show the series' spectrum.", "--spectrum")] = False
    width: Annotated[
        float | None, _flag("Show the spectrum, with peaks of this standard deviation.")
    ] = None
    origin: Annotated[float | None, _flag("Show the spectrum, with this energy as 0.")] = None
    trotter_bias: Annotated[
        bool, _flag("State the product formula's bias, by simulation.", "--trotter-bias")
    ] = False

    def __post_init__(self) -> None:
        if self.width is not None:
            positive_number("--width", self.width)
        if self.origin is not None:
            finite_number("--origin", self.origin)
        if self.per_site and self._spectral:
            raise InputError("--per-site and a spectrum are two views. Ask for one at a time.")

    @property
    def asked(self) -> list[str]:
        """The flags that were given."""
        given = (name for name, x in vars(self).items() if x is not None and x is not False)
        return ["--" + name.replace("_", "-") for name in given]

    def finish(self, result: Any, *, as_json: bool, plot: Path | None, csv: Path | None) -> None:
        """Prints the view that was asked for. Where that fails, the series is printed first."""
        if self.asked and not hasattr(result, "per_site"):
            raise InputError(f"{self.asked[0]} is for a series, and this is none. Leave it out.")
        try:
            view, extra = self._of(result)
        except InputError:
            show(result, as_json=as_json)
            raise
        finish(view, as_json=as_json, plot=plot, csv=csv, extra=extra)

    @property
    def _spectral(self) -> bool:
        return self.spectrum or self.width is not None or self.origin is not None

    def _of(self, result: Any) -> tuple[Any, dict[str, object]]:
        from sandwich_cirq.results.base import with_diagnostics
        from sandwich_cirq.results.diagnostics import note

        extra: dict[str, object] = {}
        if self.trotter_bias:
            bias = result.trotter_bias().values
            message = f"The product formula shifts the values by up to {abs(bias).max():.2g}."
            result = with_diagnostics(result, [note("trotter_bias", message)])
            extra["trotter_bias"] = to_plain(bias)
        if self._spectral:
            return result.spectrum(self.width, origin=self.origin or 0.0), extra
        return result.per_site() if self.per_site else result, extra
