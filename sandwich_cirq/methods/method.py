"""What a method declares: its estimator, and what the rest of the package must know of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from sandwich_cirq.experiments import Test
from sandwich_cirq.methods.protocol import Estimator, Setting, Wanted

LONGEST_STRIDE = 768
"""Of a series for an energy. With 128 values, that is the limit of steps in a circuit."""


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
        estimator: It refuses a setting in which it cannot read the wanted values.
        substitute: For a method that reads one amplitude alone: what reads a series in its place.
        longest_stride: Beyond this, a finer step shortens the time that a series covers.
        fringe: For a method that reads any z_m on its own: from m and an angle, the test whose hits
            exceed its flips by Re(e^{i angle} z_m). Its energies may then go to far times.
        leaf: Its leaf, unless one is asked for.
        own_options: Those that other methods ignore.
        baseline: Whether it rests on no leaf, and so is a rival of the Sandwich test.
        needs_bitstrings: Whether its tests do.
        reverses_time: Whether it needs a Pauli string that anticommutes with every term of H.
        needs_reference: Whether it needs a state that U keeps.
        fewest_rounds: With fewer, the first is planned from a rough simulation if one can be had.
        most_shots: For n sites, the limit where neither the user nor the backend names one.
        precedence: Of two methods that cost about the same, the lower is recommended: it has the
            shallower circuits or the fewer rounds. None for one that is never recommended, since
            its cost depends on the seed.
    """

    estimator: Callable[[Setting, Wanted], Estimator]
    substitute: Substitute | None = None
    longest_stride: int = LONGEST_STRIDE
    fringe: Callable[[Setting, int, float], Test] | None = None
    leaf: Literal["hadamard", "classical"] = "hadamard"
    own_options: tuple[str, ...] = ()
    baseline: bool = False
    needs_bitstrings: bool = False
    reverses_time: bool = False
    needs_reference: bool = False
    fewest_rounds: int = 2
    most_shots: Callable[[int], int] | None = None
    precedence: int | None = 100
