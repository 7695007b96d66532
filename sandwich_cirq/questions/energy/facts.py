"""What the question of an energy may know of a problem before any shot."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

from sandwich_cirq.inference.budget import Budget
from sandwich_cirq.inference.levels.hidden import CLOSE_WEIGHT
from sandwich_cirq.inference.series_algebra import Reals
from sandwich_cirq.methods.method import Method
from sandwich_cirq.methods.protocol import Estimator, Setting, Wanted
from sandwich_cirq.options import MIN_WEIGHT
from sandwich_cirq.questions.energy.extrapolation import Formula
from sandwich_cirq.tuning.energy import COUNTS_FROM, FEW_STEPS

# What `precision` means: a normal miss exceeds it in about 3 runs in 1,000.
ERRORS_IN_PRECISION = 3.0

# What a run promises. Unless `min_weight` is given, it seeks a level of this weight however loose
# the precision.
LOOSEST_THRESHOLD = 0.05
# It seeks a light level from so many precisions below a line. To miss a nearer one is tolerated.
_CLOSE_DISTANCE = 1.5


@dataclass(frozen=True, kw_only=True)
class EnergyFacts:
    """What is asked, and the few classical facts that may be used. None is an eigenvalue.

    Attributes:
        min_weight: How light a level must still be found; None for the default.
        levels: How many of the lowest are asked to the precision.
        unit: Of H, where it is known.
        bounds: The centre and the radius of a range that holds all of H's spectrum. None for a
            bare U, which is taken as exp(−iH) for an H from −π to π.
        sector: Narrower bounds, low and high, that hold for the state's number of excitations.
        moments: The mean and the standard deviation of H, where they are cheap to know.
        most_steps: Of a circuit at far times. None where the backend could never follow them, so
            that a survey must narrow the band.
        given_dt: The problem's own time step, if it has one.
        limits: The budget as it was before the first round.
        setting: For a time step.
        truncation: A simulator's error in each z_m at a time step up to a step, and its warnings.
    """

    precision: float
    min_weight: float | None
    levels: int = 1
    unit: str = ""
    state: str
    bounds: tuple[float, float] | None
    sector: tuple[float, float] | None
    moments: tuple[float, float] | None
    most_steps: int | None
    formula: Formula
    given_dt: float | None
    method: Method
    limits: Budget
    setting: Callable[[float], Setting]
    truncation: Callable[[float, int], tuple[Reals, tuple[str, ...]]]

    @property
    def goal(self) -> float:
        """The standard error at which the miss is within the precision in practically every run."""
        return self.precision / ERRORS_IN_PRECISION

    @property
    def short_dt(self) -> float:
        return survey_step(self.bounds)

    def series(self, dt: float, stride: int) -> Estimator:
        """A new series that can grow."""
        return self.method.estimator(self.setting(dt), Wanted(stride))

    def stored_dt(self, dt: float) -> float | None:
        """The time step as a round's role has it. A bare U has none."""
        return None if self.bounds is None else dt

    def lone_bias(self, dt: float) -> float:
        """The likely most of the Trotter bias, where too few step sizes leave it unmeasured."""
        return self.bounds[1] * self.formula.next_order(dt) if self.bounds else 0.0

    @property
    def floor(self) -> float:
        """The least fitted weight of a level that counts."""
        return COUNTS_FROM * (self.min_weight or MIN_WEIGHT)

    @property
    def detection_threshold(self) -> float:
        """The weight down to which a lower level must be sure to show.

        A weight w takes shots as 1/w², and the energy as 1/(precision × dt)². By default the two
        keep in proportion, so that a loose precision is not paid for by the search.
        """
        loose = min(4 * self.precision * self.short_dt, LOOSEST_THRESHOLD)
        return self.min_weight or max(MIN_WEIGHT, loose)

    @property
    def close_weight(self) -> float:
        """Likewise for a level that lies only `close_distance` below a heavier one."""
        return max(CLOSE_WEIGHT, self.min_weight or 0.0)

    @property
    def close_distance(self) -> float:
        return _CLOSE_DISTANCE * self.precision

    @property
    def is_direct(self) -> bool:
        """Whether the method reads each z_m on its own."""
        return self.method.fringe is not None

    @functools.cached_property
    def has_few_steps(self) -> bool:
        """Whether noise allows so few steps that each must be as long as it can be."""
        if not (self.bounds and self.is_direct and self.setting(self.short_dt).mitigate):
            return False
        return self.series(self.short_dt, 1).farthest(FEW_STEPS) < FEW_STEPS

    @property
    def goes_far(self) -> bool:
        """Whether z may be read at times far beyond the series."""
        noisy = self.setting(self.short_dt).mitigate
        return self.is_direct and self.most_steps is not None and not noisy


def survey_step(bounds: tuple[float, float] | None) -> float:
    """All phases then lie on half a circle, so |z| falls steadily during the first step."""
    return math.pi / 2 / bounds[1] if bounds else 1.0


def phase_goal(precision: float, bounds: tuple[float, float] | None) -> float:
    """The error in the phase of the survey's step that would move the energy by its goal."""
    return precision / ERRORS_IN_PRECISION * survey_step(bounds)
