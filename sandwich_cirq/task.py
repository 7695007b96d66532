"""What is asked of a problem."""

from dataclasses import dataclass

from sandwich_cirq import limits
from sandwich_cirq.errors import one_of, positive_number, whole_number

QUESTIONS = {
    "amplitude": "sandwich_cirq.questions.amplitude:AMPLITUDE",
    "series": "sandwich_cirq.questions.series:SERIES",
    "energy": "sandwich_cirq.questions.energy.posing:ENERGY",
}
"""The registry of questions: for each kind, where its `questions.protocol.Kind` is."""


@dataclass(frozen=True)
class Task:
    """A question and its accuracy: ε for an amplitude or a series, the precision for an energy."""

    kind: str
    accuracy: float
    k: int | None = None

    def __post_init__(self) -> None:
        energy = one_of("estimate", self.kind, QUESTIONS) == "energy"
        accuracy = positive_number("precision" if energy else "epsilon", self.accuracy)
        object.__setattr__(self, "accuracy", accuracy)
        if not energy:
            whole_number("k", self.k, 0, limits.MAX_K)

    def __str__(self) -> str:
        words = {"amplitude": f"z_{self.k}", "series": f"the series to k = {self.k}"}
        return words.get(self.kind, f"the {self.kind}")
