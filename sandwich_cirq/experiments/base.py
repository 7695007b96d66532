"""What every kind of test says of itself: its stored tag, width, cost and probabilities."""

import abc
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self

SpanAmplitude = Callable[[int, int], complex]
"""(i, j) → <ψ|u_{j−1} … u_i|ψ>, which is 1 for i = j, and z_{j−i} for a repeated step."""

KINDS: dict[str, type["Test"]] = {}
"""Every kind of test, by its tag."""


class Parts(NamedTuple):
    """What one shot of a test is made of. For many tests at once, each may be an array.

    Attributes:
        applications: Of U, those under a control included.
        layers: Selective phases.
        controlled: Steps under a control.
        reversals: Pairs of controlled Pauli strings that reverse time.
        returns: Times that W† and W stand between steps, around a layer of one-qubit phases.
        noise_scale: The factor by which folding lengthens the whole circuit.
        ladders: Of CNOT, which join ψ and a reference state.
    """

    applications: Any
    layers: Any = 0
    controlled: Any = 0
    reversals: Any = 0
    returns: Any = 0
    noise_scale: Any = 1
    ladders: Any = 0


class Test(abc.ABC):
    """One circuit, whose hit is a shot in which every measured bit is 0.

    A test covers the steps from `start` up to `stop`. Where one step repeats, `start` has no
    effect. A kind of test is a frozen dataclass that names its `tag` among its bases. The tag and
    the fields are stored in run directories and fix the seeds, so they never change.
    """

    __test__ = False  # keeps pytest from collecting the class in a user's tests
    tag: ClassVar[str]
    reads_a_single: ClassVar[bool] = False  # whether without noise one site is always 1
    needs_bitstrings: ClassVar[bool] = False  # whether the four numbers of `Counts` are too little
    uses_bitstrings: ClassVar[bool] = False  # whether they help, where a backend has them
    start: int

    def __init_subclass__(cls, tag: str | None = None) -> None:
        if tag is not None:
            if tag in KINDS:
                raise TypeError(f"The tag {tag!r} is taken by {KINDS[tag].__name__}.")
            cls.tag, KINDS[tag] = tag, cls

    @property
    @abc.abstractmethod
    def stop(self) -> int:
        """The index after that of the last step."""

    @property
    @abc.abstractmethod
    def parts(self) -> Parts:
        """What a `CostModel` charges for."""

    @abc.abstractmethod
    def width(self, n: int) -> int:
        """The number of measured bits.

        Args:
            n: The number of sites.

        Examples:
            >>> sw.SandwichTest((2,)).width(4), sw.HadamardTest().width(4)
            (5, 1)
        """

    @abc.abstractmethod
    def hit_probability(self, amplitude: SpanAmplitude) -> float:
        """The probability of a hit without noise. Rounding may take it just outside [0, 1].

        Args:
            amplitude: Gives <ψ|u_{j−1} … u_i|ψ> for (i, j), which is z_{j−i} for a repeated step.

        Examples:
            >>> sw.HadamardTest(power=2).hit_probability(lambda i, j: 0.5 ** (j - i))
            0.625
        """

    @abc.abstractmethod
    def with_steps(self, change: Callable[[int], int]) -> Self:
        """The same test with `change` applied to each of its numbers of steps.

        Args:
            change: From a number of steps to the new one.

        Examples:
            >>> sw.SandwichTest((2, 3), (0.5,)).with_steps(lambda steps: 2 * steps)
            SandwichTest(powers=(4, 6), angles=(0.5,), start=0)
        """

    def flip_probability(self, amplitude: SpanAmplitude) -> float | None:
        """The probability of a flip without noise; None where no method reads flips.

        Args:
            amplitude: As for `hit_probability`.

        Examples:
            >>> print(sw.HadamardTest().flip_probability(lambda i, j: 1.0))
            None
        """
        return None

    @property
    def span_starts(self) -> tuple[int, ...]:
        """The steps from which the spans in its probabilities start."""
        return (self.start,)

    @property
    def applications(self) -> int:
        """Applications of U in one shot."""
        return int(self.parts.applications)

    def describe(self) -> dict[str, Any]:
        """The tag and the fields, as run directories and manifests hold them.

        Examples:
            >>> sw.HadamardTest(2, 0.25).describe()
            {'test': 'hadamard', 'power': 2, 'angle': 0.25, 'start': 0}
        """
        return {"test": self.tag, **vars(self)}
