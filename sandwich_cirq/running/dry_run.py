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
    SpanAmplitude,
    Tariff,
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
    """Runs a method to its end. Shots survive as the prices say; the others carry no signal."""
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


def footprint(problem: Problem, shots: Mapping[Test, int], prices: Prices) -> Footprint:
    """Builds the deepest test of each kind. The tariff carries its depth over to the others."""
    if not shots:
        return Footprint(qubits=0, depth=0, cz_count=0, survival=1.0, total_depth=0.0, built=True)
    tariff, gates = depth_tariff(problem), cz_tariff(problem)
    deepest = {type(test): test for test in sorted(shots, key=tariff.of)}
    sizes = {kind: _size(problem, test, tariff, gates) for kind, test in deepest.items()}
    kind = max(sizes, key=lambda kind: sizes[kind][0])
    depth, cz, built = sizes[kind]
    native = tariff if prices.depth == FREE else prices.depth
    # A device whose gate is not CZ needs several of its own for each.
    scale = max(1, round(native.of(deepest[kind]) / max(1.0, tariff.of(deepest[kind]))))
    slack = {kind: tariff.of(test) - sizes[kind][0] for kind, test in deepest.items()}
    total = sum(n * max(0.0, tariff.of(test) - slack[type(test)]) for test, n in shots.items())
    return Footprint(
        qubits=problem.n + 1,
        depth=scale * depth,
        cz_count=scale * cz,
        survival=prices.survival(deepest[kind]),
        total_depth=scale * total,
        built=built,
    )


def _size(problem: Problem, test: Test, depth: Tariff, gates: Tariff) -> tuple[int, int, bool]:
    if gates.of(test) > _MOST_BUILT_GATES:
        return round(depth.of(test)), round(gates.of(test)), False
    circuit = build_circuit(problem, test)
    return two_qubit_depth(circuit), cz_count(circuit), True


def _thinned_counts(
    test: Test, shots: int, amplitude: SpanAmplitude, setting: Setting, rng: np.random.Generator
) -> Counts:
    """An error makes a miss; where only the ancilla is read, it makes a coin toss."""
    survival = 1.0 if isinstance(test, ReadoutTest) else setting.prices.survival(test)
    lost = shots - int(rng.binomial(shots, survival))
    lucky = int(rng.binomial(lost, 0.5)) if measured_bits(test, setting.n) == 1 else 0
    return draw_counts(test, shots - lost, amplitude, rng) + Counts(lost, lucky)
