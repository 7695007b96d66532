"""What a question is. It knows which values it needs and what follows from them, and no test."""

import abc
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from sandwich_cirq.experiments import Counts, Test
from sandwich_cirq.experiments.roles import Role
from sandwich_cirq.inference.budget import Budget
from sandwich_cirq.inference.estimate import Functionals
from sandwich_cirq.inference.noise.extrapolation import NoiseCorrection
from sandwich_cirq.inference.series_algebra import Reals
from sandwich_cirq.methods.method import Method
from sandwich_cirq.methods.protocol import Allowance, Design, Estimator, Setting
from sandwich_cirq.results import Result
from sandwich_cirq.results.diagnostics import Code

ResultT = TypeVar("ResultT", bound=Result)


@dataclass(frozen=True, kw_only=True)
class Apparatus:
    """What a question may measure with.

    Attributes:
        budget: To read, and not to spend.
        setting: For a time step, or for None the problem's own.
        truncation: At a time step, a simulator's error in z_0 … z_k, and its warnings.
        is_truncating: Whether counts come from a simulator that may have such an error.
        has_unlimited_circuits: Whether circuits are built, with no limit on their depth.
    """

    method: Method
    budget: Budget
    setting: Callable[[float | None], Setting]
    truncation: Callable[[float | None, int], tuple[Reals, tuple[str, ...]]]
    is_truncating: bool = False
    has_unlimited_circuits: bool = False


@dataclass(frozen=True, kw_only=True)
class Demand:
    """What a question wants measured next. The driver decides how much of it runs.

    Attributes:
        is_pilot: Whether every circuit of the design is needed.
        goal: The error, in z or in its phase, that the design would reach. None where the question
            has itself chosen how far to go in this round.
        most_shots, most_circuits: What the question spares for this series, beside its others.
    """

    series: Estimator
    design: Design
    role: Role = Role()
    is_pilot: bool = False
    goal: float | None = None
    most_shots: float = math.inf
    most_circuits: float = math.inf


class Answers(NamedTuple):
    """The quantities of a result as functionals of one series, and the error asked of each.

    Attributes:
        aside: Further ones, of which no error is asked. They are corrected where the others are.
        dt: That of the series' rounds.
    """

    series: Estimator
    functionals: Functionals
    goal: float
    aside: Functionals | None = None
    dt: float | None = None


Corrections = Mapping[float | None, NoiseCorrection]
"""Of the `Answers` at each time step: first of their functionals, and then of those aside."""


class Stop(NamedTuple):
    """Why the driver took no further round, and a sentence or two with the way out."""

    code: Code
    message: str


class Question(abc.ABC, Generic[ResultT]):
    """Only `absorb` changes anything, so the rest follows from the rounds so far and the seed.

    Attributes:
        series: Its only one, if it has one of known length.
    """

    series: Estimator | None = None

    @abc.abstractmethod
    def absorb(self, counts: Mapping[Test, Counts], role: Role, *, last: bool) -> None:
        """Hands one round to the series that its role names."""

    @abc.abstractmethod
    def demand(self, allowance: Allowance) -> Demand | None:
        """None once the question is answered, or more shots would not answer it."""

    @abc.abstractmethod
    def result(self, stop: Stop | None, corrections: Corrections) -> ResultT:
        """The best answer so far.

        Args:
            stop: Why the latest demand was not met, if there was one.
            corrections: Of the `answers`, under mitigation.
        """

    def answers(self) -> list[Answers]:
        """What the driver is to extrapolate to zero noise."""
        return []


@dataclass(frozen=True, kw_only=True)
class Kind:
    """An entry of the registry of questions.

    Attributes:
        pose: Makes the question from the problem, the task, the options and an `Apparatus`.
        needs_series: Whether it needs more than one amplitude.
    """

    pose: Callable[..., Question[Any]]
    needs_series: bool = True


def longest_pilot(
    series: Estimator, reach: int, allowance: Allowance, fits: Callable[[Design], bool]
) -> tuple[int, Design]:
    """The reach, up to `reach`, of the longest pilot that `fits`; or else that of the shortest."""
    least = min(reach, max(series.reach, 1 if series.wanted.count else 2))
    while not fits(pilot := series.pilot(reach, allowance)) and reach > least:
        reach = max(least, min(reach - 1, 9 * reach // 10))
    return reach, pilot
