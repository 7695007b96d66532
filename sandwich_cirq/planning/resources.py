"""The qubits, depth and gates that a set of tests needs."""

from collections.abc import Mapping
from dataclasses import dataclass

from sandwich_cirq.backend.adapter import AdaptedBackend
from sandwich_cirq.circuits import build_circuit, cz_count, cz_model, depth_model, two_qubit_depth
from sandwich_cirq.experiments import FREE, CostModels, Test
from sandwich_cirq.problem import Problem

_MOST_BUILT_GATES = 200_000  # two-qubit gates; Cirq takes minutes to hold many more


@dataclass(frozen=True, kw_only=True)
class ResourceEstimate:
    """The size of a set of circuits.

    Attributes:
        depth: The two-qubit depth of the deepest.
        cz_count: The two-qubit gates of the deepest.
        survival: The probability that a shot of the deepest meets no error.
        total_depth: Two-qubit depth, summed over all shots.
        built: False where the deepest was too large to build, and cost models gave its figures.
    """

    qubits: int
    depth: int
    cz_count: int
    survival: float
    total_depth: float
    built: bool


def estimate_resources(
    problem: Problem, shots: Mapping[Test, int], cost_models: CostModels, backend: AdaptedBackend
) -> ResourceEstimate:
    """Builds the deepest test of each shape. The cost model carries its depth over to the others.

    A backend that compiles to gates of its own is asked for the circuits.
    """
    if not shots:
        return ResourceEstimate(
            qubits=0, depth=0, cz_count=0, survival=1.0, total_depth=0.0, built=True
        )
    build = backend.compile or build_circuit
    depth = depth_model(problem) if cost_models.depth == FREE else cost_models.depth
    gates = cz_model(problem)
    has_ancilla = any(not (test.parts.ladders or test.needs_bitstrings) for test in shots)
    widths = [problem.n + has_ancilla]  # a grid may add spare qubits

    def size(test: Test) -> tuple[int, int]:
        if gates.of(test) > _MOST_BUILT_GATES:
            return round(depth.of(test)), round(gates.of(test))
        circuit = build(problem, test)
        widths.append(len(circuit.all_qubits()))
        return two_qubit_depth(circuit), cz_count(circuit)

    samples = {_shape(test): test for test in sorted(shots, key=depth.of)}
    sizes = {test: size(test) for test in samples.values()}
    slack = {shape: depth.of(test) - sizes[test][0] for shape, test in samples.items()}
    deepest = max(sizes, key=sizes.__getitem__)
    return ResourceEstimate(
        qubits=max(widths),
        depth=sizes[deepest][0],
        cz_count=sizes[deepest][1],
        survival=cost_models.survival(deepest),
        total_depth=sum(
            count * max(0.0, depth.of(test) - slack[_shape(test)]) for test, count in shots.items()
        ),
        built=gates.of(deepest) <= _MOST_BUILT_GATES,
    )


def _shape(test: Test) -> tuple[type, bool, float]:
    return type(test), bool(test.parts.layers), test.parts.noise_scale
