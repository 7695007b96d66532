"""Tests with their noise raised, for extrapolation to zero noise.

Each is the unitary of its plain kind, with `noise_scale` times the layers. They are sent only to a
backend that says that it folds.
"""

from dataclasses import dataclass

from sandwich_cirq.experiments.base import Parts, Test
from sandwich_cirq.experiments.kinds import (
    EchoTest,
    HadamardTest,
    ReversalTest,
    SandwichTest,
    VerifiedTest,
    checked_noise_scale,
)


@dataclass(frozen=True)
class _Folded:
    """Stands before a plain kind among the bases."""

    noise_scale: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()  # type: ignore[misc]
        object.__setattr__(self, "noise_scale", checked_noise_scale(self.noise_scale))

    @property
    def parts(self) -> Parts:
        return super().parts._replace(noise_scale=self.noise_scale)  # type: ignore[misc]


@dataclass(frozen=True)
class FoldedSandwichTest(_Folded, SandwichTest, tag="folded_sandwich"):
    """A sandwich whose circuit is folded."""


@dataclass(frozen=True)
class FoldedEchoTest(_Folded, EchoTest, tag="folded_echo"):
    """An echo whose circuit is folded."""


@dataclass(frozen=True)
class FoldedHadamardTest(_Folded, HadamardTest, tag="folded_hadamard"):
    """A Hadamard test whose circuit is folded."""


@dataclass(frozen=True)
class FoldedReversalTest(_Folded, ReversalTest, tag="folded_reversal"):
    """A reversal test whose circuit is folded."""


@dataclass(frozen=True)
class FoldedVerifiedTest(_Folded, VerifiedTest, tag="folded_verified"):
    """A verified test whose circuit is folded."""


_FOLDED: dict[type[Test], type[Test]] = {
    SandwichTest: FoldedSandwichTest,
    EchoTest: FoldedEchoTest,
    HadamardTest: FoldedHadamardTest,
    ReversalTest: FoldedReversalTest,
    VerifiedTest: FoldedVerifiedTest,
}
_PLAIN = {kind: plain for plain, kind in _FOLDED.items()}


def folded(test: Test, noise_scale: float) -> Test:
    """The test with its noise raised; one of a kind that is not folded, as it is."""
    kind = _FOLDED.get(type(test))
    return kind(**{**vars(test), "noise_scale": noise_scale}) if kind else test


def unfolded(test: Test) -> Test:
    fields = {name: value for name, value in vars(test).items() if name != "noise_scale"}
    return _PLAIN[type(test)](**fields) if type(test) in _PLAIN else test
