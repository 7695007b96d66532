"""Operations under any number of controls, and their exact decomposition."""

from __future__ import annotations

import cmath
import functools
import itertools
import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from sandwich_cirq.late import cirq
from sandwich_cirq.steps.matrices import CNOT, SWAP, X
from sandwich_cirq.steps.step import Gate, Operation, Rotation, Step, check_gate_count

Controls = tuple[tuple[int, int], ...]  # (site, the value at which the operation acts)

# A rotation with c controls becomes 2^c Pauli rotations, for c up to this.
_MOST_EXPANDED_CONTROLS = 3


class Instruction(NamedTuple):
    """An operation or a global phase, which acts only where all `controls` have their values."""

    action: Operation | float
    controls: Controls = ()

    def moved(self, places: Sequence[int]) -> Instruction:
        action = self.action if isinstance(self.action, float) else self.action.moved(places)
        return Instruction(action, tuple((places[site], value) for site, value in self.controls))

    def under(self, controls: Controls) -> Instruction:
        return Instruction(self.action, controls + self.controls)

    def inverse(self) -> Instruction:
        action = -self.action if isinstance(self.action, float) else self.action.inverse()
        return Instruction(action, self.controls)


def matrix_power(instructions: list[Instruction], n: int, exponent: float) -> Instruction:
    """The power of the instructions on n sites, with each eigenphase taken in (−π, π]."""
    if n == 0:
        return Instruction(
            exponent * float(_principal(step_from_instructions("A power", instructions).phase))
        )
    matrix = step_from_instructions("A power", instructions).matrix(n)
    return Instruction(Gate(_power(matrix, exponent), tuple(range(n))))


def _power(matrix: NDArray[np.complex128], exponent: float) -> NDArray[np.complex128]:
    triangle, basis = scipy.linalg.schur(matrix, output="complex")
    powers = np.exp(1j * exponent * _principal(np.angle(triangle.diagonal())))
    return basis * powers @ basis.conj().T


def _principal(angles: np.ndarray | float) -> np.ndarray:
    """Angles from −π to π, of which one within rounding of −π becomes π."""
    return np.where(angles < 1e-12 - math.pi, math.pi, angles)


def step_from_instructions(name: str, instructions: Iterable[Instruction]) -> Step:
    """The instructions as small gates and rotations, exact in phase. `name` is for messages."""
    known: dict[Hashable, list[Operation]] = {}  # each distinct instruction is worked out once
    parts: list[tuple[list[Operation], list[int] | None]] = []
    phase, count = 0.0, 0
    for action, controls in instructions:
        if isinstance(action, float):
            if not controls:
                phase += action
                continue
            controls, (site, value) = controls[:-1], controls[-1]
            action = Gate(np.diag(np.roll([cmath.exp(1j * action), 1], value)), (site,))
        if controls:
            values = tuple(value for _, value in controls)
            what = (
                action.matrix.tobytes()
                if isinstance(action, Gate)
                else (action.angle, action.letters)
            )
            if (what, values) not in known:
                targets = tuple(range(len(values), len(values) + len(action.sites)))
                known[what, values] = _controlled(
                    replace(action, sites=targets), tuple(enumerate(values))
                )
            parts.append((known[what, values], [site for site, _ in controls] + list(action.sites)))
        else:
            parts.append(([action], None))
        count += len(parts[-1][0])
        check_gate_count(name, count)
    operations = (op.moved(places) if places else op for part, places in parts for op in part)
    return Step(tuple(operations), math.remainder(phase, math.tau))


def _controlled(op: Operation, controls: Controls) -> list[Operation]:
    """`op` under controls on lower sites. A change of basis around it needs no control."""
    if isinstance(op, Rotation) and len(controls) + len(op.sites) > 2:
        if len(controls) <= _MOST_EXPANDED_CONTROLS:
            return list(_projected(op, controls))
        if len(op.sites) > 1:
            # A rotation by π/2 takes a Pauli matrix on the last site to the whole string.
            single, third = {"X": ("Y", "Z"), "Y": ("Z", "X"), "Z": ("X", "Y")}[op.letters[-1]]
            basis = Rotation(math.pi / 4, op.sites, op.letters[:-1] + third)
            inner = _controlled(Rotation(op.angle, op.sites[-1:], single), controls)
            return [basis, *inner, basis.inverse()]
    matrix, (*others, last) = op.matrix, op.sites
    if not others:
        return _controlled_qubit(matrix, last, controls)
    if np.array_equal(matrix, SWAP):
        back = Gate(CNOT, op.sites[::-1])
        return [back, *_controlled_qubit(X, last, (*controls, (others[0], 1))), back]
    count = len(matrix) // 2
    blocks = matrix.reshape(count, 2, count, 2)[range(count), :, range(count)]
    if not np.array_equal(scipy.linalg.block_diag(*blocks), matrix):
        triangle, basis = scipy.linalg.schur(matrix, output="complex")
        inner = _controlled(Gate(np.diag(triangle.diagonal()), op.sites), controls)
        return [Gate(basis.conj().T, op.sites), *inner, Gate(basis, op.sites)]
    cases = itertools.product((0, 1), repeat=len(others))
    return [
        part
        for case, block in zip(cases, blocks, strict=True)
        if not np.array_equal(block, np.eye(2))
        for part in _controlled_qubit(block, last, (*controls, *zip(others, case, strict=True)))
    ]


def _controlled_qubit(
    matrix: NDArray[np.complex128], target: int, controls: Controls
) -> list[Operation]:
    """A gate on one qubit under controls, in a number of gates quadratic in theirs.

    This is lemma 7.5 of Barenco et al., quant-ph/9503016: each control but the first is removed at
    the cost of a square root. Cirq's own version drops rotations below about 1e-5.
    """
    sites = [site for site, _ in controls]
    if len(controls) == 1:
        blocks = [np.eye(2), matrix] if controls[0][1] else [matrix, np.eye(2)]
        return [Gate(scipy.linalg.block_diag(*blocks), (*sites, target))]
    flips: list[Operation] = [Gate(X, (site,)) for site, value in controls if not value]
    if len(controls) == 2 and np.array_equal(matrix, X):
        return flips + _many_controlled_x(sites, target, []) + flips

    def root(site: int, exponent: float) -> list[Operation]:
        return _controlled_qubit(_power(matrix, exponent), target, ((site, 1),))

    operations, exponent = list(flips), 1.0
    for last in range(len(sites) - 1, 0, -1):
        exponent /= 2
        toggle = _many_controlled_x(sites[:last], sites[last], [*sites[last + 1 :], target])
        operations += root(sites[last], exponent) + toggle + root(sites[last], -exponent) + toggle
    return operations + root(sites[0], exponent) + flips


def _many_controlled_x(controls: list[int], target: int, borrowed: list[int]) -> list[Operation]:
    conditions, free = ([cirq.LineQubit(site) for site in sites] for sites in (controls, borrowed))
    parts: list[Any] = cirq.decompose_multi_controlled_x(conditions, cirq.LineQubit(target), free)
    return [
        gate.moved([qubit.x for qubit in part.qubits])
        for part in parts
        for gate in _small_gates(part.gate)
    ]


@functools.cache
def _small_gates(gate: cirq.Gate) -> list[Gate]:
    """One of the few gates in Cirq's many-controlled X, as gates on one and two sites."""
    whole = gate.on(*cirq.LineQubit.range(cirq.num_qubits(gate)))
    parts: list[Any] = cirq.decompose(whole, keep=lambda op: len(op.qubits) <= 2)
    return [Gate(cirq.unitary(part), tuple(qubit.x for qubit in part.qubits)) for part in parts]


def _projected(rotation: Rotation, controls: Controls) -> Iterable[Rotation]:
    """exp(−i angle P Π(1 ± Z)/2), multiplied out into rotations that commute."""
    for size in range(len(controls) + 1):
        for chosen in itertools.combinations(controls, size):
            angle = (-1) ** sum(value for _, value in chosen) * rotation.angle / 2 ** len(controls)
            sites = (*(site for site, _ in chosen), *rotation.sites)
            yield Rotation(angle, sites, "Z" * size + rotation.letters)
