"""What a method is, and what it may know. It never sees the problem or an amplitude."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol, TypeVar

from sandwich_cirq.experiments import Counts, Test
from sandwich_cirq.planning.prices import Prices
from sandwich_cirq.results import Result

ResultT_co = TypeVar("ResultT_co", bound=Result, covariant=True)


@dataclass(frozen=True, kw_only=True)
class Setting:
    """All that a method knows before the first shot.

    Attributes:
        method: The method's name.
        n: The number of sites.
        repeated: Whether one step repeats, so that a span is known by its length.
        max_shots: For the whole run.
        classical_leaf: For leaf="classical", the amplitude of a span (i, j) of at most
            `max_leaf` steps, from a simulator.
        x_min: The least share of a node that its smaller part has, in the paper's random tree.
        q: In the paper's procedure, a node's shots fall with this power of its value.
    """

    method: str = "optimal"
    n: int = 1
    repeated: bool = True
    seed: int = 0
    max_leaf: int = 1
    max_layers: int = 12
    max_shots: int = 10**15
    mitigate: bool = False
    prices: Prices = Prices()
    classical_leaf: Callable[[int, int], complex] | None = None
    x_min: float = 0.25
    q: float = 1.0


@dataclass(frozen=True)
class Request:
    """The shots of one round.

    Attributes:
        dt: The time step at which to run them, if not the problem's own.
        purpose: A few words for the progress bar.
    """

    shots: Mapping[Test, int]
    dt: float | None = None
    purpose: str = "measuring"


class Method(Protocol[ResultT_co]):
    """A function from the counts so far to the next shots or a result, in three parts.

    Only `absorb` changes a method's state, and it accepts rounds that this method did not
    propose. So a run resumes by absorbing its stored rounds, also with another ε, on another
    machine or in a later release, and then goes on as if it had never stopped.
    """

    def absorb(self, counts: Mapping[Test, Counts], dt: float | None = None) -> None:
        """Takes in the counts of one whole round."""

    def propose(self) -> Request | None:
        """The next round, within `max_shots`; None once more shots are of no use or not allowed."""

    def result(self) -> ResultT_co:
        """The best answer from the counts so far, however few. The loop fills in its cost."""


def within_budget(shots: Mapping[Test, float], left: int) -> dict[Test, int]:
    """Whole shots, rounded up; or, where those exceed `left`, scaled down to fit."""
    whole = {test: math.ceil(count) for test, count in shots.items()}
    total = sum(whole.values())
    if total > left:
        whole = {test: count * max(left, 0) // total for test, count in whole.items()}
    return {test: count for test, count in whole.items() if count > 0}
