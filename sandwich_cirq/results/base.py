"""What all results share."""

from collections.abc import Sequence
from dataclasses import dataclass

from sandwich_cirq.reporting.summary import Summarised, Summary
from sandwich_cirq.results.cost import Cost

PRINTED_ROWS = 60


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Summarised):
    """What all results share.

    Attributes:
        converged: Whether the accuracy asked for was reached and the data support the error.
        warnings: Why not, and anything else that should lower one's trust in the result.
        notes: What was assumed in reading the problem.
        simulator: Those that drew the counts, such as "density matrix"; empty for a device.
        seed: The seed that repeats the run.
    """

    converged: bool
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    cost: Cost = Cost()
    method: str = ""
    backend: str = ""
    simulator: str = ""
    seed: int | None = None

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
        return Summary(
            title=title if self.converged else f"{title}: NOT CONVERGED",
            facts=[
                *facts,
                ("cost", str(self.cost)),
                ("run", ", ".join(f"{name} {x}" for name, x in run.items() if x not in ("", None))),
            ],
            header=header,
            rows=rows,
            remarks=[f"Warning: {x}" for x in self.warnings] + [f"Note: {x}" for x in self.notes],
        )
