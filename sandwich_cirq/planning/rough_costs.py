"""What each method would spend, by formulas that need only rough moduli and the cost models.

The factors are fitted to runs on Ising chains of 6 to 200 sites. They hold to about a factor of 3,
which is enough to rank methods that differ by 10 or more. `benchmarks/auto.py` sets them against
real runs.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from sandwich_cirq.experiments import (
    FREE,
    CostModels,
    HadamardTest,
    LocalSandwichTest,
    ReferenceTest,
    ReversalTest,
    SandwichTest,
    Test,
    Timing,
)
from sandwich_cirq.methods.protocol import Setting

_TINY = 1e-100  # a guard against dividing by a modulus or a survival that has underflowed
_FIRST_SHOTS = 300  # of a pilot
# The sites whose errors reach a signal that is read from a window. More makes such methods seem
# dearer on a noisy device.
_WINDOW = 10
# −ln |z_m|² for each site, beyond which the splits of `local` have zeros in the disc.
_DENSEST = 0.2


@dataclass(frozen=True, kw_only=True)
class RoughQuestion:
    """The phase of z_k to ε, or with `series` each value up to it.

    Attributes:
        modulus, least_modulus: |z_k|, and the least |z_m| up to k.
        classical: Whether the leaf is.
        spread: The sites on which ψ differs from its reference.
    """

    k: int
    epsilon: float
    setting: Setting
    modulus: float
    least_modulus: float
    series: bool = False
    classical: bool = False
    spread: int = 1

    @property
    def direct_shots(self) -> float:
        """Of a method that reads the phase of z_k in one circuit, without noise."""
        return 1 / max(_TINY, self.modulus * self.epsilon) ** 2

    def survival(self, test: Test, sites: float = math.inf) -> float:
        """The probability of no error, on so many sites."""
        errors = self.setting.cost_models.decay.of(test) * min(1, sites / self.setting.n)
        return max(_TINY, math.exp(-errors))


@dataclass(frozen=True, kw_only=True)
class RoughCost:
    """A forecast.

    Attributes:
        shots: Of tests that are typical of the method.
        circuits, rounds: With no budget.
        fewest_circuits: With which it gives an answer at all.
        survival: The share of the signal that noise leaves.
        is_safe: Whether that is enough for its mitigation.
    """

    shots: dict[Test, float]
    deepest: Test
    circuits: float
    fewest_circuits: float
    rounds: int
    survival: float
    is_safe: bool

    @property
    def total_shots(self) -> float:
        return sum(self.shots.values())

    def seconds(self, models: CostModels, timing: Timing) -> float:
        depth = models.depth.of(next(iter(self.shots)))
        setups = self.circuits * (timing.circuit + timing.circuit_per_depth * depth)
        shots = timing.of_round((models.depth.of(test), x) for test, x in self.shots.items())
        return shots + setups + (self.rounds - 1) * timing.job

    def expense(self, models: CostModels) -> float:
        """Seconds on a device that has a model of them, and otherwise what the run minimises."""
        if models.timing:
            return self.seconds(models, models.timing)
        return sum(models.of(test) * count for test, count in self.shots.items())


def _by_control(question: RoughQuestion, test: Test, least_survival: float) -> RoughCost:
    """Nothing checks its shots, and its moduli are those of the noisy circuit."""
    survival, values = question.survival(test), question.k if question.series else 1
    if question.series:
        least_survival = max(least_survival, 1 - question.epsilon)
    each = (2.0 if question.series else 1.3) * question.direct_shots / survival**2
    return RoughCost(
        shots={test: min(values * (each + _FIRST_SHOTS), 1 / _TINY)},
        deepest=test,
        circuits=5 * values,
        fewest_circuits=2 * values,
        rounds=3,
        survival=survival,
        is_safe=survival >= least_survival,
    )


def _hadamard(question: RoughQuestion) -> RoughCost:
    return _by_control(question, HadamardTest(question.k), 0.8)


def _reversal(question: RoughQuestion) -> RoughCost:
    return _by_control(question, ReversalTest(question.k), 0.4)


def _reference(question: RoughQuestion) -> RoughCost:
    test, noisy = ReferenceTest(question.k), question.setting.mitigate
    survival = question.survival(test, _WINDOW + 2 * question.spread)
    values, circuits = question.k if question.series else 1, 8 if noisy else 2
    each = question.direct_shots * (1 + question.modulus**2) * (1.0 if question.series else 0.7)
    deepest = ReferenceTest(question.k, noise_scale=3 if noisy else 1)
    shots: dict[Test, float] = {test: values * (each / survival + _FIRST_SHOTS)}
    if noisy:
        shots[deepest] = values * (0.7 * each / max(survival, 1e-30) ** 3 + _FIRST_SHOTS)
    return RoughCost(
        shots=shots,
        deepest=deepest,
        circuits=circuits * (values + 1),
        fewest_circuits=circuits * values + 4 * noisy,
        rounds=2,
        survival=survival,
        is_safe=survival >= 0.25,
    )


def _optimal(question: RoughQuestion) -> RoughCost:
    """Its layers cross a valley, so the least modulus counts only down to half of the last."""
    k, noisy = question.k, question.setting.mitigate
    test = SandwichTest((k // 2, k - k // 2), (1.0,))
    survival = question.survival(test)
    dip = max(0.5, question.least_modulus / max(_TINY, question.modulus))
    each = 0.3 * k * question.direct_shots / min(1, dip) / survival * (1 + noisy)
    shots: dict[Test, float] = {test: each * (3 if question.series else 1) + k * _FIRST_SHOTS / 4}
    if not question.classical:
        leaf = HadamardTest(1)
        shots[leaf] = 1.4 * (k / question.epsilon) ** 2 / question.survival(leaf)
    frugal = question.setting.cost_models.circuit != FREE
    spans = k if question.series else min(k, 2 * math.log2(2 * k))
    return RoughCost(
        shots=shots,
        deepest=test,
        circuits=(6 * spans if frugal else 10 * k) * (1 + noisy / 2),
        fewest_circuits=(3 + noisy) * spans + 8 * noisy,
        rounds=3 if frugal else 3 + math.ceil(math.log2(k)),
        survival=survival,
        is_safe=survival >= 0.05,
    )


def is_too_dense(modulus: float, sites: int) -> bool:
    """Whether so small a modulus on so few sites is beyond the local sandwich."""
    return -2 * math.log(max(_TINY, modulus)) > _DENSEST * sites


def _local(question: RoughQuestion) -> RoughCost:
    k, noisy = question.k, question.setting.mitigate
    test = LocalSandwichTest((k // 2, k - k // 2), (1.0,))
    survival = question.survival(test, _WINDOW)
    log = -math.log(max(_TINY, question.least_modulus))
    each = 8 * k * (1 + log / 3) / question.epsilon**2 * (9 / survival**2 if noisy else 1)
    values = k / 3 if question.series else 1
    circuits = 8 * math.log2(2 * k) * (1 + noisy) * values
    return RoughCost(
        shots={test: each * max(1, values)},
        deepest=LocalSandwichTest(test.powers, test.angles, noise_scale=1 + noisy),
        circuits=circuits,
        fewest_circuits=circuits / 2,
        rounds=3,
        survival=survival,
        is_safe=survival >= 0.05 and not is_too_dense(question.least_modulus, question.setting.n),
    )


ROUGH_COSTS: dict[str, Callable[[RoughQuestion], RoughCost]] = {
    "reference": _reference,
    "reversal": _reversal,
    "hadamard": _hadamard,
    "optimal": _optimal,
    "local": _local,
}
"""The methods that "auto" chooses from. `optimal` has all the tests of the two trees."""
