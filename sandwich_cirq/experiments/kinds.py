"""The kinds of test. Each describes one circuit, whose hit is a shot with every bit 0.

A test covers the steps from `start` up to `stop`. Where one step repeats, `start` has no effect.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from sandwich_cirq.errors import InputError, finite_number, whole_number


def _settle(test: object, **fields: object) -> None:
    """Stores plain Python numbers, so that equal tests print and serialise alike."""
    for name, value in fields.items():
        object.__setattr__(test, name, value)


@dataclass(frozen=True)
class SandwichTest:
    """W† U^{a_t} R(φ_t) … R(φ_1) U^{a_0} W, with R(φ) = 1 + (e^{2iφ} − 1)|ψ><ψ|.

    `powers` are a_0 … a_t in the order in which they act and `angles` are φ_1 … φ_t. One power
    and no angle reads a modulus. R(0) keeps all its gates: it measures their noise.
    """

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
    def applications(self) -> int:
        """Applications of U in one shot."""
        return sum(self.powers)

    @property
    def stop(self) -> int:
        return self.start + sum(self.powers)


@dataclass(frozen=True)
class _Interference:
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
    def applications(self) -> int:
        """Applications of U in one shot."""
        return self.power

    @property
    def stop(self) -> int:
        return self.start + self.power


@dataclass(frozen=True)
class HadamardTest(_Interference):
    """U^power controlled by the ancilla. A hit has chance (1 + Re(e^{i angle} z_power)) / 2."""


@dataclass(frozen=True)
class ReversalTest(_Interference):
    """The Hadamard test's signal from half of U^power, run uncontrolled.

    A Pauli string that anticommutes with every term of H, applied before and after where the
    ancilla is 0, reverses time in that branch. The product formula must be a palindrome.
    """

    @property
    def applications(self) -> int:
        return (self.power + 1) // 2


@dataclass(frozen=True)
class VerifiedTest(_Interference):
    """U^power with only its last `controlled` steps controlled, then W†; all qubits are read.

    With a = z_{power − controlled} and b = e^{i angle} z_power, a hit has chance |a + b|² / 4
    and a flip |a − b|² / 4. `controlled = 1` is a step of the Sequential Hadamard test
    (arXiv:2506.18765), and `controlled = power` is the verified leaf.
    """

    controlled: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        _settle(self, controlled=whole_number("controlled", self.controlled, 1, self.power))


@dataclass(frozen=True)
class EchoTest:
    """W† U^{−power} U^power W with every gate kept. Without noise every shot is a hit."""

    power: int
    start: int = 0

    @property
    def applications(self) -> int:
        return 2 * self.power

    @property
    def stop(self) -> int:
        return self.start + self.power


@dataclass(frozen=True)
class ReadoutTest:
    """X on one site, then all qubits are read. A hit is a 1 misread as 0."""

    site: int
    start: int = 0

    @property
    def applications(self) -> int:
        return 0

    @property
    def stop(self) -> int:
        return self.start


Test = SandwichTest | HadamardTest | ReversalTest | VerifiedTest | EchoTest | ReadoutTest
