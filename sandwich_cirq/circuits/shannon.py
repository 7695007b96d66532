"""A gate on many qubits as Pauli rotations and two-qubit gates, with its exact phase."""

from collections.abc import Sequence

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from sandwich_cirq.circuits.gates import TOLERANCE, Matrix, is_diagonal, is_scalar
from sandwich_cirq.errors import InputError
from sandwich_cirq.steps.step import Gate, Operation, Rotation, Step

_MAX_QUBITS = 7  # a limit on input: such a gate is about 4^7 rotations


def expand(step: Step) -> Step:
    """The same step with no matrix on more than two sites."""
    operations: list[Operation] = []
    for op in step.operations:
        if isinstance(op, Rotation) or len(op.sites) <= 2:
            operations.append(op)
        elif len(op.sites) <= _MAX_QUBITS or is_diagonal(op.matrix):
            operations += _decompose(op.matrix, op.sites)
        else:
            raise InputError(
                f"A gate on {len(op.sites)} qubits is known by its matrix alone, and circuits are "
                f"built for at most {_MAX_QUBITS}. Write it as smaller gates, or use the exact "
                "backend."
            )
    return Step(tuple(operations), step.phase)


def diagonal_rotations(matrix: Matrix, sites: Sequence[int]) -> list[Operation]:
    """A diagonal gate as Z rotations, and a multiple of the identity that holds its phase."""
    phases = np.angle(matrix.diagonal())
    scalar = Gate(np.exp(1j * phases.mean()) * np.eye(2), (sites[0],))
    return [scalar, *_multiplexed(phases.mean() - phases, sites, {})]


def _multiplexed(
    angles: NDArray, controls: Sequence[int], target: dict[int, str]
) -> list[Rotation]:
    """exp(−i angles[x] target) where the controls read x, in the order of a Gray code."""
    weights = scipy.linalg.hadamard(len(angles)) @ angles / len(angles)
    rotations = []
    for count in range(len(angles)):
        mask = count ^ count >> 1
        string = target | {site: "Z" for bit, site in enumerate(controls[::-1]) if mask >> bit & 1}
        if string and abs(weights[mask]) > TOLERANCE:
            sites = tuple(sorted(string))
            rotations.append(
                Rotation(weights[mask], sites, "".join(map(string.__getitem__, sites)))
            )
    return rotations


def _decompose(matrix: Matrix, sites: tuple[int, ...]) -> list[Operation]:
    """The quantum Shannon decomposition.

    References:
        Shende et al., Synthesis of Quantum Logic Circuits, arXiv:quant-ph/0406176.
    """
    if is_scalar(matrix):
        return [Gate(matrix[:2, :2], sites[:1])]
    if len(sites) <= 2:
        return [Gate(matrix, sites)]
    if is_diagonal(matrix):
        return diagonal_rotations(matrix, sites)
    half = len(matrix) // 2
    if abs(matrix[:half, half:]).max() < TOLERANCE:
        return _select(matrix[:half, :half], matrix[half:, half:], sites)
    last, angles, first = scipy.linalg.cossin(matrix, p=half, q=half, separate=True)
    return [
        *_select(first[0], first[1], sites),
        *_multiplexed(angles, sites[1:], {sites[0]: "Y"}),
        *_select(last[0], last[1], sites),
    ]


def _select(on_zero: Matrix, on_one: Matrix, sites: tuple[int, ...]) -> list[Operation]:
    """One of two gates, chosen by the first site: V D W or V D† W, with D diagonal."""
    squares, outer = scipy.linalg.schur(on_zero @ on_one.conj().T, output="complex")
    angles = np.angle(squares.diagonal()) / 2
    inner = np.exp(1j * angles)[:, None] * outer.conj().T @ on_one
    return [
        *_decompose(inner, sites[1:]),
        *_multiplexed(-angles, sites[1:], {sites[0]: "Z"}),
        *_decompose(outer, sites[1:]),
    ]
