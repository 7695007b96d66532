"""Functions of measured rates that carry their gradients, so that correlations are kept."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from sandwich_cirq.experiments import Counts, Test

Outcome = Literal["hits", "flips"]

_UNMEASURED = Counts(0, 0)


@dataclass(frozen=True, eq=False)
class Linearised:
    """A complex value, and its derivative by the rate of each outcome of each test."""

    value: complex
    gradient: Mapping[tuple[Test, Outcome], complex] = field(default_factory=dict)

    def __add__(self, other: "Linearised") -> "Linearised":
        return combine([(1, self), (1, other)])

    def __sub__(self, other: "Linearised") -> "Linearised":
        return combine([(1, self), (-1, other)])

    def __mul__(self, other: "Linearised") -> "Linearised":
        gradient = combine([(other.value, self), (self.value, other)]).gradient
        return Linearised(self.value * other.value, gradient)

    def __pow__(self, exponent: float) -> "Linearised":
        gradient = combine([(exponent * self.value ** (exponent - 1), self)]).gradient
        return Linearised(self.value**exponent, gradient)

    def __truediv__(self, other: "Linearised") -> "Linearised":
        return self * other**-1

    @property
    def tests(self) -> list[Test]:
        return list(dict.fromkeys(test for test, _ in self.gradient))

    def along(self, direction: complex) -> "Linearised":
        """Re(self / direction)."""
        gradient = {key: (derivative / direction).real for key, derivative in self.gradient.items()}
        return Linearised((self.value / direction).real, gradient)

    def phase(self) -> "Linearised":
        return Linearised(cmath.phase(self.value), self.along(1j * (self.value or 1)).gradient)

    def modulus(self) -> "Linearised":
        return self.along(cmath.rect(1, cmath.phase(self.value)))


def combine(terms: Iterable[tuple[complex, Linearised]]) -> Linearised:
    """Σ weight × term."""
    value: complex = 0.0
    gradient: dict[tuple[Test, Outcome], complex] = defaultdict(float)
    for weight, term in terms:
        value += weight * term.value
        for key, derivative in term.gradient.items():
            gradient[key] += weight * derivative
    return Linearised(value, dict(gradient))


class Rates:
    """The rates that some counts show, and the variance of any function of them."""

    def __init__(self, counts: Mapping[Test, Counts]) -> None:
        self._counts = counts

    def counts(self, test: Test) -> Counts:
        return self._counts.get(test, _UNMEASURED)

    def shots(self, test: Test) -> int:
        return self.counts(test).shots

    def of(self, test: Test, outcome: Outcome = "hits") -> Linearised:
        """The share of shots with this outcome; 0 before the first shot."""
        counts = self.counts(test)
        return Linearised(getattr(counts, outcome) / max(1, counts.shots), {(test, outcome): 1.0})

    def shot_variances(self, quantity: Linearised) -> dict[Test, float]:
        """For each test, the variance of `quantity` that it would cause with a single shot.

        Each outcome counts once more than it was seen, so a rate of 0 or 1 keeps an error.
        """
        outcomes: dict[Test, list[tuple[int, complex]]] = defaultdict(list)
        for (test, outcome), derivative in quantity.gradient.items():
            outcomes[test].append((getattr(self.counts(test), outcome), derivative))
        variances = {}
        for test, seen in outcomes.items():
            seen.append((self.shots(test) - sum(count for count, _ in seen), 0.0))
            total = self.shots(test) + len(seen)
            mean = sum((count + 1) * derivative for count, derivative in seen) / total
            variances[test] = (
                sum((n + 1) * abs(derivative - mean) ** 2 for n, derivative in seen) / total
            )
        return variances

    def covariance(self, first: Linearised, second: Linearised) -> list[list[float]]:
        """Of two real quantities, from the variances of their sum and of their difference."""
        a, b = self.error(first), self.error(second)
        if not (a and b):
            return [[a * a, 0.0], [0.0, b * b]]
        plus, minus = (self.error(combine([(1 / a, first), (x / b, second)])) for x in (1, -1))
        mixed = a * b * (plus**2 - minus**2) / 4
        return [[a * a, mixed], [mixed, b * b]]

    def error(self, quantity: Linearised) -> float:
        """The root mean square error of `quantity`; infinite while a test has no shots."""
        return math.sqrt(
            sum(
                variance / self.shots(test) if self.shots(test) else math.inf
                for test, variance in self.shot_variances(quantity).items()
            )
        )
