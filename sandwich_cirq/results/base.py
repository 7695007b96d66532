"""What all results share."""

import dataclasses
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from sandwich_cirq.reporting.summary import Summarised, Summary
from sandwich_cirq.results.cost import Cost
from sandwich_cirq.results.diagnostics import Diagnostic
from sandwich_cirq.results.error_budget import ORIGINS, Origin, in_quadrature, split_error

PRINTED_ROWS = 60


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Assessed(Summarised):
    """An answer with its error budget and its diagnostics.

    Attributes:
        converged: Whether the accuracy asked for was reached and the data support the error.
        diagnostics: Why not, what else should lower one's trust, and what was assumed.
        warnings: The messages of the failures and warnings among them.
        notes: The messages of the others.
        error_budget: The terms of the answer's error by name, such as "shots" and "noise".
        error_origins: For each term, whether it is "derived", "measured" in this run, or "fitted"
            beforehand.
        total_error: The terms in quadrature.
    """

    converged: bool
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    diagnostics: tuple[Diagnostic, ...] = ()
    error_budget: dict[str, Any] = field(init=False)
    error_origins: dict[str, Origin] = field(init=False)
    total_error: Any = field(init=False)
    _error_terms: Mapping[str, Any] = field(default_factory=dict)  # all but shots and noise
    _noise_origin: Origin = "fitted"
    _largest: float = math.inf  # that the answer can be, and so its error

    def __post_init__(self) -> None:
        error, noise = self._error_and_noise()
        budget = split_error(error, self._error_terms, noise, self._largest)
        origins = {name: ORIGINS.get(name, self._noise_origin) for name in budget}
        object.__setattr__(self, "error_budget", budget)
        object.__setattr__(self, "error_origins", origins)
        object.__setattr__(self, "total_error", in_quadrature(budget, self._largest))

    def _error_and_noise(self) -> tuple[Any, Any]:
        """The stated error of the answer, and the bias from noise that it leaves out."""
        return 0.0, 0.0

    def _remarks(self) -> list[str]:
        return [f"Warning: {x}" for x in self.warnings] + [f"Note: {x}" for x in self.notes]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Assessed):
    """The answer of a run.

    Attributes:
        simulator: Those that drew the counts, such as "density matrix"; empty for a device.
        seed: The seed that repeats the run.
        pending: Whether jobs are out in a vendor's queue. The same call goes on.
    """

    cost: Cost = Cost()
    method: str = ""
    backend: str = ""
    simulator: str = ""
    seed: int | None = None
    pending: bool = False

    def _summary(
        self,
        title: str,
        facts: Sequence[tuple[str, str]],
        header: Sequence[str] = (),
        rows: Sequence[Sequence[str]] = (),
    ) -> Summary:
        """A result's own facts and table, with what every result says of its run."""
        backend = f"{self.backend} ({self.simulator})" if self.simulator else self.backend
        run = {"method": self.method, "backend": backend, "seed": self.seed}
        state = "PENDING" if self.pending else "NOT CONVERGED"
        return Summary(
            title=title if self.converged else f"{title}: {state}",
            facts=[
                *facts,
                *self._budget_facts(),
                ("cost", str(self.cost)),
                ("run", ", ".join(f"{name} {x}" for name, x in run.items() if x not in ("", None))),
            ],
            header=header,
            rows=rows,
            remarks=self._remarks(),
        )

    def _budget_facts(self) -> list[tuple[str, str]]:
        """The total error with its terms, where it has several. A series shows its worst value."""
        total, terms = self.total_error, self.error_budget
        if not isinstance(total, float):
            worst = int(total.argmax())
            total, terms = total[worst], {name: size[worst] for name, size in terms.items()}
        shown = [f"{name} {size:.2g}" for name, size in terms.items() if size > total / 100]
        return [("total error", f"{total:.2g}: {', '.join(shown)}")] if len(shown) > 1 else []


AssessedT = TypeVar("AssessedT", bound=Assessed)


def what_ran(parts: Collection[Result]) -> dict[str, Any]:
    """The `method`, `backend` and `simulator` of a result that is made of several runs."""
    return {
        name: ", ".join(filter(None, dict.fromkeys(getattr(part, name) for part in parts)))
        for name in ("method", "backend", "simulator")
    }


def with_diagnostics(result: AssessedT, diagnostics: Iterable[Diagnostic]) -> AssessedT:
    """`result` with these too, failures first. With a failure it has not converged."""
    merged = dict.fromkeys([*result.diagnostics, *diagnostics])
    ordered = sorted(merged, key=lambda x: ("failure", "warning", "note").index(x.severity))
    known = {x.message for x in ordered}
    warnings = [x.message for x in ordered if x.severity != "note"]
    notes = [x.message for x in ordered if x.severity == "note"]
    return dataclasses.replace(
        result,
        converged=result.converged and not any(x.severity == "failure" for x in ordered),
        diagnostics=tuple(ordered),
        # A result that a user has built may hold texts that have no diagnostic.
        warnings=(*warnings, *(text for text in result.warnings if text not in known)),
        notes=(*notes, *(text for text in result.notes if text not in known)),
    )


def with_error_term(result: AssessedT, name: str, size: Any, **changes: Any) -> AssessedT:
    """`result` with `size` added to a term of its budget. `changes` raise its stated errors."""
    total = in_quadrature({"before": result._error_terms.get(name, 0.0), "added": size})
    return dataclasses.replace(result, _error_terms={**result._error_terms, name: total}, **changes)
