"""What an estimator is, and what it may know. It never sees the problem or an amplitude."""

import math
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq import limits
from sandwich_cirq.experiments import CostModels, Counts, Test
from sandwich_cirq.inference.series_algebra import Reals

ResultT_co = TypeVar("ResultT_co", covariant=True)


@dataclass(frozen=True, kw_only=True)
class Locality:
    """Where a step's gates act in the frame of W.

    Attributes:
        order: Of the sites, so that those of one gate stand close together.
        bandwidth: The most places in that order between two sites of one gate.
        speed: By how many bandwidths a step may part two excitations.
        period: 2 where excitations come in pairs, and otherwise 1.
    """

    order: tuple[int, ...]
    bandwidth: int
    speed: float
    period: int


@dataclass(frozen=True, kw_only=True)
class Setting:
    """All that an estimator knows before the first shot.

    Attributes:
        n: The number of sites.
        repeated: Whether one step repeats, so that a span is known by its length.
        max_shots, max_rounds, max_circuits: For the whole run. Each call of `absorb` is a round,
            and a circuit that is sent again at the same time step counts once. The loop cuts or
            refuses a round that breaks one, so an estimator plans its last round to fit.
        classical_leaf: For leaf="classical", the amplitude of a span (i, j) of at most
            `max_leaf` steps, from a simulator.
        classical_phase: The same span's phase, continuous in time where there is a Hamiltonian.
        check_leaf: The same as `classical_leaf`, where leaves are measured under noise and are
            cheap to simulate. It may only state a bias: neither shots nor answer rest on it.
        folds: Whether the backend takes folded tests.
        locality: Worked out from the gates when it is asked for.
        reference: The letters of the reference state, if the user has named one.
        tree: The user's own sum tree, as the text of `given_tree`.
        x_min: The least share of a node that its smaller part has, in the paper's random tree;
            see its Eqs. (15) to (17).
        q: In the paper's procedure, a node's shots fall with this power of its value.
    """

    n: int = 1
    repeated: bool = True
    seed: int = 0
    max_leaf: int = 1
    max_layers: int = 12
    max_shots: int = limits.DEFAULT_SHOTS
    max_rounds: int = limits.MAX_ROUNDS
    max_circuits: int = limits.MAX_CIRCUITS
    mitigate: bool = False
    cost_models: CostModels = CostModels()
    classical_leaf: Callable[[int, int], complex] | None = None
    classical_phase: Callable[[int, int], float] | None = None
    check_leaf: Callable[[int, int], complex] | None = None
    folds: bool = False
    locality: Callable[[], Locality] | None = None
    reference: str = ""
    tree: str | None = None
    x_min: float = 0.25
    q: float = 1.0


SURVEY, SERIES = "survey", "series"
"""The roles of the rounds of an energy: to find the band, and to measure one step size."""


@dataclass(frozen=True)
class Role:
    """What a round is for. It is stored with the round, so that no refit has to work it out.

    Attributes:
        name: The estimator's own word for it; None where all its rounds are alike.
        dt: The time step of its circuits, if not the problem's own.
        stride: The steps from one value to the next of the series that it measures.
    """

    name: str | None = None
    dt: float | None = None
    stride: int | None = None


@dataclass(frozen=True)
class Request:
    """The shots of one round. `purpose` is a few words for the progress bar."""

    shots: Mapping[Test, int]
    role: Role = Role()
    purpose: str = "measuring"


class Estimator(Protocol[ResultT_co]):
    """A function from the counts so far to the next shots or a result, in three parts.

    Only `absorb` changes anything, and it accepts rounds that this estimator did not propose.
    So a run resumes by absorbing its stored rounds, also with another ε, on another computer or
    in a later release, and then goes on as if it had never stopped.
    """

    def absorb(self, counts: Mapping[Test, Counts], role: Role = ...) -> None:
        """Takes in the counts of one whole round."""

    def propose(self) -> Request | None:
        """The next round, within the budgets; None once more shots are of no use or not allowed."""

    def result(self) -> ResultT_co:
        """The best answer from the counts so far, however few. The loop fills in its cost."""


class StridedSeries(Protocol):
    """z_0, z_s, z_2s, … at one time step: all that the energy estimator asks of a method.

    A reach counts strides. A row is a linear functional of (Re z_0, Im z_0, Re z_s, …).
    """

    @property
    def stride(self) -> int:
        """The one asked for, or a little less."""

    @property
    def reach(self) -> int:
        """How far the series has been measured."""

    @property
    def diagnostic(self) -> str | None:
        """Why the counts do not support the covariance, if they do not."""

    @property
    def is_below_noise_floor(self) -> bool:
        """Whether too few shots survive the noise for more to be of use."""

    @property
    def lacks_phase_reference(self) -> bool:
        """Whether the leaves are too near 0 to fix the phase that all values share."""

    def farthest(self, reach: int) -> int:
        """The longest reach, up to `reach`, that the method, `max_depth` and noise allow."""

    def absorb(self, counts: Mapping[Test, Counts]) -> None:
        """Takes in the counts of one round."""

    def pilot(self, reach: int) -> dict[Test, float]:
        """Shots towards this reach; none once the series is there and fits well."""

    def search(self) -> dict[Test, float]:
        """Shots for a series that shows nothing yet."""

    def design(self, rows: Reals) -> dict[Test, float]:
        """The cheapest shots that bring the variance of each row to 1."""

    def series(self) -> tuple[NDArray[np.complex128], Reals]:
        """The values up to `reach`, and the covariance of their real and imaginary parts."""

    def noise_bias(self, row: Reals) -> float:
        """How far a device's noise may still shift a row."""


def within_budget(shots: Mapping[Test, float], left: int) -> dict[Test, int]:
    """Whole shots, rounded up; or, where those exceed `left`, scaled down to fit."""
    whole = {test: math.ceil(count) for test, count in shots.items()}
    total = sum(whole.values())
    if total > left:
        whole = {test: count * max(left, 0) // total for test, count in whole.items()}
    return {test: count for test, count in whole.items() if count > 0}


def within_circuits(shots: Mapping[Test, int], sent: Container[Test], left: int) -> dict[Test, int]:
    """The tests that were `sent` before, and of the others the `left` with the most shots."""
    new = sorted((test for test in shots if test not in sent), key=lambda test: -shots[test])
    dropped = set(new[max(left, 0) :])
    return {test: count for test, count in shots.items() if test not in dropped}
