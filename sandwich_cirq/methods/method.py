"""What a method declares: its estimators, and what the rest of the package must know of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from sandwich_cirq.experiments import Test
from sandwich_cirq.methods.protocol import Estimator, Setting, StridedSeries
from sandwich_cirq.results import AmplitudeResult, SeriesResult


@dataclass(frozen=True, kw_only=True)
class Strides:
    """How a method measures the series from which energies are fitted.

    Attributes:
        series: Makes one for a setting and a stride. It refuses a setting that gives no energy.
        longest: Beyond this stride, a finer step shortens the time that the series covers.
        fringe: For a method that reads any z_m on its own: from m and an angle, the test whose hits
            exceed its flips by Re(e^{i angle} z_m). Its energies may then go to far times.
    """

    series: Callable[[Setting, int], StridedSeries]
    longest: int
    fringe: Callable[[Setting, int, float], Test] | None = None


@dataclass(frozen=True)
class Substitute:
    """What runs in a method's place: a few words, that method, and the options that it is given."""

    description: str
    method: str
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Method:
    """A value of the option `method`.

    Attributes:
        amplitude, series: Make the estimator, from k, ε and the setting.
        substitute: Runs the estimates for which `series` or `strides` is None.
        leaf: Its leaf, unless one is asked for.
        needs_bitstrings: Whether its tests do, so that amplitudes cannot give its dry run.
        own_options: Those that other methods ignore.
        baseline: Whether `sandwich compare` sets it against the Sandwich test.
        reverses_time: Whether it needs a Pauli string that anticommutes with every term of H.
        needs_reference: Whether it needs a state that U keeps.
        has_guards: Whether it may refuse a problem that another method can do, so that "auto"
            keeps one in reserve.
        fewest_rounds: With fewer, the first is planned from a rough simulation if one can be had.
        least_survival: Below this share of error-free shots, `sandwich compare` warns of bias.
    """

    amplitude: Callable[[int, float, Setting], Estimator[AmplitudeResult]]
    series: Callable[[int, float, Setting], Estimator[SeriesResult]] | None = None
    strides: Strides | None = None
    substitute: Substitute | None = None
    leaf: str = "hadamard"
    needs_bitstrings: bool = False
    own_options: tuple[str, ...] = ()
    baseline: bool = False
    reverses_time: bool = False
    needs_reference: bool = False
    has_guards: bool = False
    fewest_rounds: int = 2
    least_survival: float = 0.05

    def estimates(self, kind: str) -> bool:
        """Whether it has an estimator of its own for an "amplitude", a "series" or an "energy"."""
        own = {"amplitude": self.amplitude, "series": self.series, "energy": self.strides}
        return own[kind] is not None
