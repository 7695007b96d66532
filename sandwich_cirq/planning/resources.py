"""The qubits, depth and gates that a set of tests needs."""

from collections.abc import Mapping
from dataclasses import dataclass

from sandwich_cirq.backend.adapter import AdaptedBackend
from sandwich_cirq.circuits import build_circuit, depth_model, sizes
from sandwich_cirq.experiments import FREE, CostModels, Test
from sandwich_cirq.problem import Problem


@dataclass(frozen=True, kw_only=True)
class ResourceEstimate:
    """The size of a set of circuits.

    Attributes:
        depth: The two-qubit depth of the deepest.
        cz_count: The two-qubit gates of the deepest.
        survival: The probability that a shot of the deepest meets no error.
        total_depth: Two-qubit depth, summed over all shots.
        built: False where a device's circuit was too large to build, and was scaled up.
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
    """Measures the deepest test of each shape. The cost model carries that over to the others."""
    if not shots:
        return ResourceEstimate(
            qubits=0, depth=0, cz_count=0, survival=1.0, total_depth=0.0, built=True
        )
    depth = depth_model(problem) if cost_models.depth == FREE else cost_models.depth
    samples = {_shape(test): test for test in sorted(shots, key=depth.of)}
    # No step adds a qubit, so circuits of single steps show them all. These also raise any refusal.
    short = (test.with_steps(lambda steps: min(steps, 1)) for test in samples.values())
    qubits = max(len((backend.compile or build_circuit)(problem, x).all_qubits()) for x in short)
    measured = {
        test: sizes.largest(problem, [test], backend.compile) or sizes.CircuitSize()
        for test in samples.values()
    }
    slack = {shape: depth.of(test) - measured[test].depth for shape, test in samples.items()}
    deepest = max(measured, key=measured.__getitem__)
    return ResourceEstimate(
        qubits=qubits,
        depth=measured[deepest].depth,
        cz_count=measured[deepest].two_qubit_gates,
        survival=cost_models.survival(deepest),
        total_depth=sum(
            count * max(0.0, depth.of(test) - slack[_shape(test)]) for test, count in shots.items()
        ),
        built=not backend.compile or measured[deepest].two_qubit_gates <= sizes.MOST_BUILT_GATES,
    )


def _shape(test: Test) -> tuple[type, bool, float]:
    return type(test), bool(test.parts.layers), test.parts.noise_scale
