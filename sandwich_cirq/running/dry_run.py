"""Forecasts that spend no shot: a real method, fed with counts drawn from known amplitudes."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sandwich_cirq import limits
from sandwich_cirq.circuits import build_circuit, cz_count, cz_tariff, depth_tariff, two_qubit_depth
from sandwich_cirq.experiments import (
    Counts,
    ReadoutTest,
    SandwichTest,
    SpanAmplitude,
    Test,
    draw_counts,
    measured_bits,
)
from sandwich_cirq.methods.protocol import Method, Setting
from sandwich_cirq.planning.prices import FREE, Prices
from sandwich_cirq.problem import Problem
from sandwich_cirq.results import AmplitudeResult

_MOST_BUILT_GATES = 200_000  # two-qubit gates; Cirq takes minutes to hold many more


@dataclass(frozen=True)
class Rehearsal:
    """The shots that a method asked for, and how it ended."""

    shots: Mapping[Test, int]
    rounds: int
    result: AmplitudeResult


@dataclass(frozen=True, kw_only=True)
class Footprint:
    """The size of a set of circuits.

    Attributes:
        depth: The two-qubit depth of the deepest.
        cz_count: The two-qubit gates of the deepest.
        survival: The chance that a shot of the deepest meets no error.
        total_depth: Two-qubit depth, summed over all shots.
        built: False where the deepest was too large to build, and tariffs gave its figures.
    """

    qubits: int
    depth: int
    cz_count: int
    survival: float
    total_depth: float
    built: bool


def rehearse(
    method: Method[AmplitudeResult], amplitude: SpanAmplitude, setting: Setting
) -> Rehearsal:
    """Runs a method to its end. Shots survive as the prices say; the others give random bits."""
    rng = np.random.default_rng(setting.seed)
    shots: Counter[Test] = Counter()
    rounds = 0
    while rounds < limits.MAX_ROUNDS and (request := method.propose()) is not None:
        method.absorb(
            {
                test: _thinned_counts(test, count, amplitude, setting, rng)
                for test, count in request.shots.items()
            }
        )
        shots.update(request.shots)
        rounds += 1
    return Rehearsal(dict(shots), rounds, method.result())


def footprint(
    problem: Problem, shots: Mapping[Test, int], prices: Prices, backend: object
) -> Footprint:
    """Builds the deepest test of each shape. The tariff carries its depth over to the others.

    A backend that compiles to gates of its own is asked for the circuits.
    """
    if not shots:
        return Footprint(qubits=0, depth=0, cz_count=0, survival=1.0, total_depth=0.0, built=True)
    build = getattr(backend, "compile", build_circuit)
    tariff = depth_tariff(problem) if prices.depth == FREE else prices.depth
    gates = cz_tariff(problem)

    def size(test: Test) -> tuple[int, int]:
        if gates.of(test) > _MOST_BUILT_GATES:
            return round(tariff.of(test)), round(gates.of(test))
        circuit = build(problem, test)
        return two_qubit_depth(circuit), cz_count(circuit)

    samples = {_shape(test): test for test in sorted(shots, key=tariff.of)}
    sizes = {test: size(test) for test in samples.values()}
    slack = {shape: tariff.of(test) - sizes[test][0] for shape, test in samples.items()}
    deepest = max(sizes, key=sizes.__getitem__)
    return Footprint(
        qubits=problem.n + 1,
        depth=sizes[deepest][0],
        cz_count=sizes[deepest][1],
        survival=prices.survival(deepest),
        total_depth=sum(
            count * max(0.0, tariff.of(test) - slack[_shape(test)]) for test, count in shots.items()
        ),
        built=gates.of(deepest) <= _MOST_BUILT_GATES,
    )


def _shape(test: Test) -> tuple[type, bool]:
    return type(test), isinstance(test, SandwichTest) and bool(test.angles)


def _thinned_counts(
    test: Test, shots: int, amplitude: SpanAmplitude, setting: Setting, rng: np.random.Generator
) -> Counts:
    survival = 1.0 if isinstance(test, ReadoutTest) else setting.prices.survival(test)
    lost = shots - int(rng.binomial(shots, survival))
    sites = measured_bits(test, setting.n) - 1
    chances = 0.5 ** (sites + 1) * np.array([1, sites > 0, sites])
    hits, flips, singles, _ = rng.multinomial(lost, [*chances, 1 - chances.sum()])
    noise = Counts(lost, hits, flips=flips, singles=singles)
    return draw_counts(test, shots - lost, amplitude, rng) + noise
