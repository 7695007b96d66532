"""The kinds of test. `circuits.build` has the circuit of each.

References:
    A. Tulsi, "Sandwich test for Quantum Phase Estimation". Equation numbers are that paper's.
"""

import cmath
import dataclasses
import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Self

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, finite_number, whole_number
from sandwich_cirq.experiments.base import Parts, SpanAmplitude, Test


def _settle(test: Test, **fields: object) -> None:
    """Stores plain Python numbers, so that equal tests print and serialise alike."""
    for name, value in fields.items():
        object.__setattr__(test, name, value)


def checked_noise_scale(value: float) -> float:
    if not 1 <= (scale := finite_number("noise_scale", value)) <= limits.MAX_NOISE_SCALE:
        raise InputError(f"noise_scale must be from 1 to {limits.MAX_NOISE_SCALE}, not {scale}.")
    return scale


@dataclass(frozen=True)
class _Layered(Test):
    """Runs of steps, with a layer at some angle between each two."""

    powers: tuple[int, ...]
    angles: tuple[float, ...] = ()
    start: int = 0

    def __post_init__(self) -> None:
        for name, value in (("powers", self.powers), ("angles", self.angles)):
            if not isinstance(value, Iterable):
                raise InputError(f"{name} must be a sequence, such as ({value!r},).")
        _settle(
            self,
            powers=tuple(whole_number("A power", power) for power in self.powers),
            angles=tuple(finite_number("An angle", angle) + 0.0 for angle in self.angles),
            start=whole_number("start", self.start),
        )
        if len(self.powers) != len(self.angles) + 1:
            raise InputError(
                f"{len(self.powers)} powers and {len(self.angles)} angles. "
                "Give one angle between each two powers."
            )

    @property
    def stop(self) -> int:
        return self.start + sum(self.powers)

    @property
    def cuts(self) -> tuple[int, ...]:
        """The steps at which the test starts, has each layer, and stops."""
        return tuple(itertools.accumulate(self.powers, initial=self.start))

    @property
    def span_starts(self) -> tuple[int, ...]:
        return self.cuts[:-1]

    def with_steps(self, change: Callable[[int], int]) -> Self:
        return dataclasses.replace(self, powers=tuple(map(change, self.powers)))


@dataclass(frozen=True)
class SandwichTest(_Layered, tag="sandwich"):
    """W† U^{a_t} R(φ_t) … R(φ_1) U^{a_0} W, with R(φ) = 1 + (e^{2iφ} − 1)|ψ><ψ|.

    One power and no angle reads a modulus. R(0) keeps all its gates: it measures their noise. The
    sites are read, and then the ancilla.

    R is Tulsi's Eqs. (6) and (7), and one layer is the sandwich operator of Eq. (8).

    Attributes:
        powers: a_0 … a_t, in the order in which they act.
        angles: φ_1 … φ_t, in radians.
        start: The index of the first step, where the steps differ.

    Examples:
        >>> sw.SandwichTest((2, 3), (0.5,)).applications
        5
    """

    uses_bitstrings = True

    @property
    def parts(self) -> Parts:
        return Parts(sum(self.powers), layers=len(self.angles))

    def width(self, n: int) -> int:
        return n + 1

    def hit_probability(self, amplitude: SpanAmplitude) -> float:
        """Sums over the subsets of layers at which the projector acts, in O(layers²).

        For one layer this is s_ab² of Tulsi's Eq. (10), and for two s² of Eq. (24).

        Args:
            amplitude: Gives <ψ|u_{j−1} … u_i|ψ> for (i, j), which is z_{j−i} for a repeated step.

        Examples:
            >>> sw.SandwichTest((2,)).hit_probability(lambda i, j: 0.5 ** (j - i))  # |z_2|²
            0.0625
        """
        cuts = self.cuts
        weights = [cmath.exp(2j * angle) - 1 for angle in self.angles] + [1]
        forward = [1 + 0j]
        for stop, weight in zip(cuts[1:], weights, strict=True):
            arrivals = (x * amplitude(cut, stop) for cut, x in zip(cuts, forward, strict=False))
            forward.append(weight * sum(arrivals))
        return abs(forward[-1]) ** 2


@dataclass(frozen=True)
class LocalSandwichTest(_Layered, tag="local"):
    """W† U^b W x^N W† U^a W, where x^N is diag(1, e^{i angle}) on every site.

    The n sites are read, and there is no ancilla. For a product state the layer adds no two-qubit
    gate. One power and no angle reads a modulus. A backend answers with `Counts.from_bits`.

    Attributes:
        powers: The numbers of steps between the layers, in the order in which they act.
        angles: That of each layer, in radians.
        start: The index of the first step, where the steps differ.
        noise_scale: The factor by which the circuit's noise is raised, by folding its layers.

    Examples:
        >>> sw.LocalSandwichTest((2, 3), (0.5,)).width(4)
        4
    """

    noise_scale: float = 1.0

    needs_bitstrings = True

    def __post_init__(self) -> None:
        super().__post_init__()
        _settle(self, noise_scale=checked_noise_scale(self.noise_scale))

    @property
    def parts(self) -> Parts:
        return Parts(sum(self.powers), returns=len(self.angles), noise_scale=self.noise_scale)

    def width(self, n: int) -> int:
        return n

    def hit_probability(self, amplitude: SpanAmplitude) -> float:
        if self.angles:
            raise InputError(f"The amplitudes of spans do not give the outcomes of {self}.")
        return abs(amplitude(self.start, self.stop)) ** 2


@dataclass(frozen=True)
class _Interference(Test):
    """Two branches of the ancilla that interfere. Unless a kind says more, it alone is read."""

    power: int = 1
    angle: float = 0.0
    start: int = 0

    def __post_init__(self) -> None:
        _settle(
            self,
            power=whole_number("power", self.power),
            angle=finite_number("angle", self.angle) + 0.0,
            start=whole_number("start", self.start),
        )

    @property
    def stop(self) -> int:
        return self.start + self.power

    def width(self, n: int) -> int:
        return 1

    def hit_probability(self, amplitude: SpanAmplitude) -> float:
        return (1 + (cmath.exp(1j * self.angle) * amplitude(self.start, self.stop)).real) / 2

    def with_steps(self, change: Callable[[int], int]) -> Self:
        return dataclasses.replace(self, power=change(self.power))


@dataclass(frozen=True)
class HadamardTest(_Interference, tag="hadamard"):
    """U^power controlled by the ancilla. A hit has probability (1 + Re(e^{i angle} z_power)) / 2.

    On a line its depth is O(n) times that of U^power: Tulsi's Eq. (5).

    Attributes:
        power: The number of steps.
        angle: In radians. 0 reads the real part of z_power, and −π/2 the imaginary part.
        start: The index of the first step, where the steps differ.

    Examples:
        >>> sw.HadamardTest(power=3).hit_probability(lambda i, j: 0.5 + 0.2j)
        0.75
    """

    @property
    def parts(self) -> Parts:
        return Parts(self.power, controlled=self.power)


@dataclass(frozen=True)
class ReversalTest(_Interference, tag="reversal"):
    """The Hadamard test's signal from half of U^power, run uncontrolled.

    A Pauli string that anticommutes with every term of H, applied before and after where the
    ancilla is 0, reverses time in that branch. The product formula must be a palindrome.
    """

    @property
    def parts(self) -> Parts:
        return Parts((self.power + 1) // 2, reversals=1)


@dataclass(frozen=True)
class VerifiedTest(_Interference, tag="verified"):
    """U^power with only its last `controlled` steps controlled, then W†; all qubits are read.

    With a = z_{power − controlled} and b = e^{i angle} z_power, a hit has probability
    |a + b|² / 4 and a flip |a − b|² / 4. `controlled = 1` is a step of the Sequential Hadamard
    test (arXiv:2506.18765), and `controlled = power` is the verified leaf.
    """

    controlled: int = 1

    uses_bitstrings = True

    def __post_init__(self) -> None:
        super().__post_init__()
        _settle(self, controlled=whole_number("controlled", self.controlled, 1, self.power))

    @property
    def parts(self) -> Parts:
        return Parts(self.power, controlled=self.controlled)

    def width(self, n: int) -> int:
        return n + 1

    def hit_probability(self, amplitude: SpanAmplitude) -> float:
        return self._fringe(amplitude, self.angle)

    def flip_probability(self, amplitude: SpanAmplitude) -> float:
        return self._fringe(amplitude, self.angle + math.pi)

    def with_steps(self, change: Callable[[int], int]) -> Self:
        power, controlled = change(self.power), change(self.controlled)
        return dataclasses.replace(self, power=power, controlled=controlled)

    def _fringe(self, amplitude: SpanAmplitude, angle: float) -> float:
        whole = cmath.exp(1j * angle) * amplitude(self.start, self.stop)
        return abs(amplitude(self.start, self.stop - self.controlled) + whole) ** 2 / 4


@dataclass(frozen=True)
class ReferenceTest(_Interference, tag="reference"):
    """(|r> + |ψ>)/√2 for an eigenstate |r> of U, then U^power with no control, then the way back.

    The n sites are read, and one of them, the root, last. With w = e^{i angle} z_power, a hit has
    probability |1 + w|² / 4 and a flip of the root |1 − w|² / 4.

    Attributes:
        noise_scale: The factor by which the circuit's noise is raised, by folding its layers.
        reference: The letters of |r>; empty where it is found from the problem.
    """

    noise_scale: float = 1.0
    reference: str = ""

    uses_bitstrings = True

    def __post_init__(self) -> None:
        super().__post_init__()
        _settle(
            self, noise_scale=checked_noise_scale(self.noise_scale), reference=str(self.reference)
        )

    @property
    def parts(self) -> Parts:
        return Parts(self.power, ladders=2, noise_scale=self.noise_scale)

    def width(self, n: int) -> int:
        return n

    def hit_probability(self, amplitude: SpanAmplitude) -> float:
        return abs(1 + cmath.exp(1j * self.angle) * amplitude(self.start, self.stop)) ** 2 / 4

    def flip_probability(self, amplitude: SpanAmplitude) -> float:
        return abs(1 - cmath.exp(1j * self.angle) * amplitude(self.start, self.stop)) ** 2 / 4


@dataclass(frozen=True)
class EchoTest(Test, tag="echo"):
    """W† U^{−power} U^power W with every gate kept. Without noise every shot is a hit."""

    power: int
    start: int = 0

    uses_bitstrings = True

    def __post_init__(self) -> None:
        power, start = whole_number("power", self.power), whole_number("start", self.start)
        _settle(self, power=power, start=start)

    @property
    def stop(self) -> int:
        return self.start + self.power

    @property
    def parts(self) -> Parts:
        return Parts(2 * self.power)

    def width(self, n: int) -> int:
        return n + 1

    def hit_probability(self, amplitude: SpanAmplitude) -> float:
        return 1.0

    def with_steps(self, change: Callable[[int], int]) -> Self:
        return dataclasses.replace(self, power=change(self.power))


@dataclass(frozen=True)
class ReadoutTest(Test, tag="readout"):
    """X on one site, then all qubits are read. A hit is a 1 misread as 0."""

    site: int
    start: int = 0

    reads_a_single = True

    def __post_init__(self) -> None:
        _settle(self, site=whole_number("site", self.site), start=whole_number("start", self.start))

    @property
    def stop(self) -> int:
        return self.start

    @property
    def parts(self) -> Parts:
        return Parts(0)

    def width(self, n: int) -> int:
        return n + 1

    def hit_probability(self, amplitude: SpanAmplitude) -> float:
        return 0.0

    def with_steps(self, change: Callable[[int], int]) -> Self:
        return self
