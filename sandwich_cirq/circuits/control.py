"""A step under a control that sweeps along the line, its swaps fused into the gates.

References:
    Tulsi, Eq. (5): such a step may be O(n) times as deep as U, and the Hadamard test needs k.
"""

import cmath
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg

from sandwich_cirq.circuits import gates
from sandwich_cirq.circuits.cartan import cartan_form
from sandwich_cirq.circuits.gates import TOLERANCE, controlled_pauli, phase_gate
from sandwich_cirq.circuits.ordering import Frontier, pack
from sandwich_cirq.circuits.pauli_network import pauli_network
from sandwich_cirq.circuits.piece import Piece
from sandwich_cirq.circuits.routing import Routed, needs_network, routings, suits_network
from sandwich_cirq.circuits.shannon import diagonal_rotations
from sandwich_cirq.steps.matrices import SWAP, X, Y, Z
from sandwich_cirq.steps.step import Gate, Operation, Rotation, Step


class Sweep(NamedTuple):
    """A controlled step, and the wire at an end of the line on which it leaves the control."""

    piece: Piece
    end: int


def controlled_step(n: int, step: Step, start: int) -> Sweep:
    """`step` with its exact phase, controlled from wire `start`, which is 0 or n."""
    candidates = []
    if suits_network(step.operations):
        candidates.append(Sweep(pack(n + 1, _controlled_network(n, step, start)), start))
    if not needs_network(step.operations):
        for routed in routings(n, step.operations):
            parts, phase = reduce_active(routed)
            for parity_ahead in (False, True):
                walk = _Walk(n, start, parity_ahead)
                operations = [phase_gate(step.phase + phase, start), *walk.run(parts)]
                candidates.append(Sweep(pack(n + 1, operations), walk.gap))
    return min(candidates, key=lambda sweep: (sweep.piece.depth, len(sweep.piece.pairs)))


def _controlled_network(n: int, step: Step, control: int) -> list[Operation]:
    """Under a control c, exp(−iθP) is exp(−iθP/2) exp(iθ Z_c P/2)."""
    place = [*(wire for wire in range(n + 1) if wire != control), control]
    halves = []
    for op in step.operations:
        assert isinstance(op, Rotation)
        halves.append(Rotation(op.angle / 2, op.sites, op.letters).moved(place))
        halves.append(Rotation(-op.angle / 2, (*op.sites, n), op.letters + "Z").moved(place))
    return [phase_gate(step.phase, control), *pauli_network(n + 1, halves)]


def reduce_active(routed: Sequence[Routed]) -> tuple[list[Routed], float]:
    """The same step with only one-site gates and Pauli rotations active, and a phase left over."""
    parts, phase = [], 0.0
    for op, active in routed:
        if active and isinstance(op, Gate) and len(op.sites) == 2:
            pieces = _split_gate(op)
        else:
            pieces = [Routed(op, active)]
        for part in pieces:
            if part.active and gates.is_scalar(part.op.matrix):
                phase += cmath.phase(part.op.matrix[0, 0])
            else:
                parts.append(part)
    return parts, phase


def _split_gate(gate: Gate) -> list[Routed]:
    """A two-qubit gate as a diagonal one in another basis, which needs no control.

    For a gate such as CNOT, the KAK decomposition gives a basis that takes no CZ at all.
    """
    a, b = sites = tuple(sorted(gate.sites))
    matrix = gate.matrix if gate.sites == sites else SWAP @ gate.matrix @ SWAP
    if gates.is_diagonal(matrix):
        return [Routed(op, True) for op in diagonal_rotations(matrix, sites)]
    phase, before, (x, y, _), after = cartan_form(matrix)
    if y < TOLERANCE:
        # Either sign of each axis would do. With the positive one, more gates of a walk cancel.
        signs = [np.sign(np.vdot(X + Y + Z, u.conj().T @ X @ u).real) or 1.0 for u in before]
        basis = [
            Gate(u if sign > 0 else Z @ u, (site,))
            for u, sign, site in zip(before, signs, sites, strict=True)
        ]
        inner: list[Operation] = [Rotation(-x * signs[0] * signs[1], sites, "XX")]
        outer = [
            Gate(phase * after[0] @ before[0], (a,)),
            Gate(after[1] @ before[1], (b,)),
        ]
    else:
        diagonal, vectors = scipy.linalg.schur(matrix, output="complex")
        basis, inner, outer = (
            [Gate(vectors.conj().T, sites)],
            diagonal_rotations(diagonal, sites),
            [],
        )
    runs = ((basis, False), (inner, True), (gates.inverse(basis), False), (outer, True))
    return [Routed(op, active) for operations, active in runs for op in operations]


class _Walk:
    """The control walks on while there is work ahead, and does all that it can reach.

    It stands in `gap`, between the sites gap − 1 and gap. From there it rotates about Z_c P Q by
    taking on the parity of one neighbour: the one ahead, or the one behind.
    """

    def __init__(self, n: int, gap: int, parity_ahead: bool) -> None:
        self.gap, self._n, self._parity_ahead = gap, n, parity_ahead
        self._heading = -1 if gap else 1
        self._operations: list[Operation] = []

    def run(self, parts: Sequence[Routed]) -> list[Operation]:
        tasks = [task for part in parts for task in self._halve(part)]
        frontier = Frontier([task.op for task in tasks])
        while frontier.ready:
            reached = [index for index in frontier.ready if self._distance(tasks[index]) is None]
            free = [index for index in reached if not tasks[index].active]
            if reached:
                for index in free or [min(reached, key=lambda i: self._urgency(tasks[i].op))]:
                    self._apply(tasks[index])
                    frontier.take(index)
                continue
            ways = (self._distance(tasks[index]) for index in frontier.ready)
            if all(way is not None and way * self._heading < 0 for way in ways):
                self._heading *= -1
            self._move()
        self._heading = 1 if 2 * self.gap > self._n else -1
        while 0 < self.gap < self._n:
            self._move()
        return self._operations

    @staticmethod
    def _halve(part: Routed) -> list[Routed]:
        """An active pair rotation is half of it uncontrolled, and minus half of it times Z_c."""
        op = part.op
        if not part.active or len(op.sites) == 1:
            return [part]
        assert isinstance(op, Rotation)
        half = Rotation(op.angle / 2, op.sites, op.letters)
        return [Routed(half, False), Routed(half.inverse(), True)]

    def _distance(self, task: Routed) -> int | None:
        """How far the control has to go: None if the task can be done, 0 if it must step aside."""
        offset = max(task.op.sites) - self.gap
        if not task.active:
            return 0 if len(task.op.sites) == 2 and offset == 0 else None
        return None if offset == 0 or (offset == -1 and len(task.op.sites) == 1) else offset

    def _urgency(self, op: Operation) -> int:
        """From behind to ahead, so that gates meet the swap just made or the next one."""
        return self._heading * (min(op.sites) + max(op.sites))

    def _apply(self, task: Routed) -> None:
        op, control = task.op, self.gap
        wires = tuple(site + (site >= control) for site in op.sites)
        if not task.active:
            self._operations.append(Gate(op.matrix, wires))
        elif len(wires) == 1:
            self._operations.append(Gate(gates.controlled(op.matrix), (control, *wires)))
        else:
            assert isinstance(op, Rotation)
            lender = int(self._parity_ahead == (self._heading > 0))
            parity = Gate(controlled_pauli(op.letters[lender] + "X"), (wires[lender], control))
            rotation = Rotation(op.angle, (0, 1), "Z" + op.letters[1 - lender]).matrix
            self._operations += [parity, Gate(rotation, (control, wires[1 - lender])), parity]

    def _move(self) -> None:
        self._operations.append(Gate(SWAP, (self.gap, self.gap + self._heading)))
        self.gap += self._heading
