"""What the energy method may know of a problem before any shot."""

from collections.abc import Callable
from dataclasses import dataclass

from sandwich_cirq.inference.spectrum import Reals
from sandwich_cirq.methods.energy_trotter import Formula
from sandwich_cirq.methods.protocol import Setting

_ERRORS_IN_PRECISION = 3.0


@dataclass(frozen=True, kw_only=True)
class Subject:
    """A question about an energy.

    Attributes:
        bounds: The centre and the radius of a range that holds all of H's spectrum. None for a
            bare U, which is taken as exp(−iH) for an H from −π to π.
        may_pair: Whether the lowest level is likely to have a close twin.
        given_dt: The problem's own time step, if it has one.
        setting: For a time step.
        expect: Tells the backend a time step, the steps that tests will reach, and their error.
        truncation: A simulator's error in each z_m at a time step up to a step, and its warnings.
    """

    precision: float
    state: str
    bounds: tuple[float, float] | None
    formula: Formula
    may_pair: bool
    given_dt: float | None
    setting: Callable[[float], Setting]
    expect: Callable[[float, int, float], None]
    truncation: Callable[[float, int], tuple[Reals, tuple[str, ...]]]

    @property
    def goal(self) -> float:
        """The standard error at which the miss is within the precision in practically every run."""
        return self.precision / _ERRORS_IN_PRECISION
