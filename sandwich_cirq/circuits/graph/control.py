"""A step under a control that stays in its place, in a depth that grows as the graph's radius.

Let A be a sum of commuting Pauli strings, and K a string that anticommutes with each. Then
e^{−iA/2} K e^{−iA/2} K is the identity, and without the two K it is e^{−iA}. So only K needs the
control, and a tree of CZ brings all of K to it at once. The second K is put off: it changes the
sign of both halves of any later rotation alike, and they still cancel. One Ising step takes two
controlled strings, and no spare qubit.
"""

import cmath
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import scipy.linalg

from sandwich_cirq.circuits.control import reduce_active
from sandwich_cirq.circuits.gates import TOLERANCE, controlled_pauli, inverse, phase_gate
from sandwich_cirq.circuits.graph.coupling import Wiring
from sandwich_cirq.circuits.graph.routing import gather_on_tree
from sandwich_cirq.circuits.ordering import fuse, pack
from sandwich_cirq.circuits.piece import Piece, join
from sandwich_cirq.circuits.routing import Routed, find_active
from sandwich_cirq.circuits.shannon import diagonal_rotations
from sandwich_cirq.steps.matrices import PAULI_MATRICES, X
from sandwich_cirq.steps.step import Gate, Operation, Rotation, Step

_LETTERS = "IXZY"  # by x + 2z
_NUMBERS = np.array([0, 1, 1, 2])  # of ones in each state of two qubits


def controlled_string(
    wiring: Wiring, string: dict[int, str]
) -> tuple[list[Operation], list[Operation]]:
    """The Pauli string where wire 0 is 0: all but the last ladder, and that ladder."""
    ladder, left = gather_on_tree(wiring, string, 0)
    taps = [Gate(controlled_pauli("Z" + letter), (0, wire)) for wire, letter in left.items()]
    return [*ladder, Gate(X, (0,)), *taps, Gate(X, (0,))], inverse(ladder)


def controlled_on_graph(
    wiring: Wiring, step: Step, compile: Callable[[Sequence[Operation]], Piece]
) -> Piece:
    """`step` with its exact phase where wire 0 is 1. `compile` routes what needs no control."""
    parts, phase = _as_rotations(step.operations)
    stages = _stages(parts)
    pieces: list[Piece] = []
    waiting: list[Operation] = []
    frame = 0  # the product of the strings so far, with two bits for each wire

    def apply(string: int) -> None:
        nonlocal frame, phase
        opening, closing = controlled_string(wiring, _letters(string))
        pieces.extend([compile(waiting), pack(wiring.width, opening + closing)])
        waiting.clear()
        phase += _product_phase(string, frame)  # on the branch 0, so the branch 1 gets it too
        frame ^= string

    for stage, following in zip(stages, [*stages[1:], _CommutingStage()], strict=False):
        if stage.passive and frame:
            apply(frame)
        waiting += stage.passive
        if stage.rotations:
            halves = [Rotation(op.angle / 2, op.sites, op.letters) for op in stage.rotations]
            waiting += halves
            apply(stage.reverser(frame, following))
            waiting += halves
    if frame:
        apply(frame)
    closing = Piece.of(wiring.width, [phase_gate(step.phase + phase, 0)])
    return join([*pieces, compile(waiting), closing])


class _CommutingStage:
    """Gates that need no control, and after them commuting rotations that one string reverses."""

    def __init__(self) -> None:
        self.passive: list[Operation] = []
        self.rotations: list[Rotation] = []
        self._equations: dict[int, tuple[int, int]] = {}

    def admits(self, op: Rotation) -> bool:
        return _require(self._equations, _row(op), 1)

    def reverser(self, frame: int, following: "_CommutingStage") -> int:
        """The frame itself if it will do; else a string after which it may do for `following`."""
        if all((_row(op) & frame).bit_count() & 1 for op in self.rotations):
            return frame
        equations = dict(self._equations)
        rows = [] if following.passive else map(_row, following.rotations)
        if not all(_require(equations, row, ~(row & frame).bit_count() & 1) for row in rows):
            equations = self._equations
        string = 0
        for pivot, (row, value) in sorted(equations.items()):
            string |= (value ^ (row & string).bit_count() & 1) << pivot
        return string


def _row(op: Rotation) -> int:
    """The bits of a string whose parity says whether it anticommutes with `op`."""
    return sum("IZXY".index(x) << 2 * site for site, x in zip(op.sites, op.letters, strict=True))


def _require(equations: dict[int, tuple[int, int]], row: int, value: int) -> bool:
    """Adds row · string = value over GF(2), unless it contradicts the others."""
    while row and (known := equations.get(row.bit_length() - 1)):
        row, value = row ^ known[0], value ^ known[1]
    if row:
        equations[row.bit_length() - 1] = row, value
    return bool(row) or not value


def _letters(string: int) -> dict[int, str]:
    codes = ((wire, string >> 2 * wire & 3) for wire in range((string.bit_length() + 1) // 2))
    return {wire: _LETTERS[code] for wire, code in codes if code}


def _product_phase(left: int, right: int) -> float:
    """Of the product of two strings, against the string of its letters."""
    ours, theirs = _letters(left), _letters(right)
    pairs = [ours[wire] + theirs[wire] for wire in ours.keys() & theirs.keys()]
    turns = sum((pair in "XYZX") - (pair in "XZYX") for pair in pairs)
    return turns * math.pi / 2


def _stages(parts: Sequence[Routed]) -> list[_CommutingStage]:
    """Each operation in the first stage that it can take."""
    stages: defaultdict[int, _CommutingStage] = defaultdict(_CommutingStage)
    floors: defaultdict[int, int] = defaultdict(int)  # of each wire's last passive gate
    latest: defaultdict[int, dict[Rotation, int]] = defaultdict(dict)  # the strings since then
    for op, active in parts:
        earlier = [item for site in op.sites for item in latest[site].items()]
        at = max(floors[site] for site in op.sites)
        if not active:
            at = max([at, *(stage + 1 for _, stage in earlier)])
            stages[at].passive.append(op)
            for site in op.sites:
                floors[site], latest[site] = at, {}
            continue
        assert isinstance(op, Rotation)
        at = max([at, *(stage + 1 for other, stage in earlier if not op.commutes(other))])
        while not stages[at].admits(op):
            at += 1
        stages[at].rotations.append(op)
        string = Rotation(0.0, op.sites, op.letters)
        for site in op.sites:
            latest[site][string] = max(at, latest[site].get(string, 0))
    return [stages[at] for at in sorted(stages)]


def _as_rotations(operations: Sequence[Operation]) -> tuple[list[Routed], float]:
    """The step with only Pauli rotations active, and a phase left over."""
    fused = fuse(operations)
    routed = [
        Routed(part, active)
        for op, active in zip(fused, find_active(fused), strict=True)
        for part in (_split_exchange(op) if active else [op])
    ]
    reduced, phase = reduce_active(routed)
    parts = []
    for part in reduced:
        if part.active and isinstance(part.op, Gate):
            phase += (mean := cmath.phase(np.linalg.det(part.op.matrix)) / 2)
            parts += _one_site(part.op.matrix * cmath.exp(-1j * mean), part.op.sites)
        else:
            parts.append(part)
    return parts, phase


def _split_exchange(op: Operation) -> Iterator[Operation]:
    """A gate that keeps the number of ones, as FSim does, needs no change of basis."""
    matrix = op.matrix if isinstance(op, Gate) and len(op.sites) == 2 else None
    if matrix is None or abs(matrix[_NUMBERS[:, None] != _NUMBERS]).max() > TOLERANCE:
        yield op
        return
    stay, hop = matrix[1, 1], 1j * matrix[1, 2]
    twist = cmath.phase(hop * stay.conjugate()) if abs(hop * stay) > TOLERANCE else 0.0
    tilt = math.remainder(twist, math.pi)
    angle = math.atan2(abs(hop), abs(stay)) * (1 if abs(twist - tilt) < 1 else -1)
    turn = Rotation(tilt / 2, op.sites[:1], "Z")
    hops = [Rotation(angle / 2, tuple(sorted(op.sites)), letters) for letters in ("XX", "YY")]
    yield from (part for part in (turn, *hops) if abs(part.angle) > TOLERANCE)
    done = hops[0].matrix @ hops[1].matrix @ np.kron(turn.matrix, np.eye(2))
    yield from diagonal_rotations(matrix @ done.conj().T, op.sites)


def _one_site(special: np.ndarray, sites: tuple[int, ...]) -> list[Routed]:
    """A gate of determinant 1 as one rotation, in another basis if its axis is no Pauli."""
    sines = {x: (0.5j * np.trace(PAULI_MATRICES[x] @ special)).real for x in "XYZ"}
    letter = max(sines, key=lambda x: abs(sines[x]))
    if sum(abs(sine) > TOLERANCE for sine in sines.values()) <= 1:
        angle = math.atan2(sines[letter], special.trace().real / 2)
        return [Routed(Rotation(angle, sites, letter), True)]
    diagonal, vectors = scipy.linalg.schur(special, output="complex")
    basis = Gate(vectors.conj().T, sites)
    turn = Rotation(-cmath.phase(diagonal[0, 0]), sites, "Z")
    return [Routed(basis, False), Routed(turn, True), Routed(basis.inverse(), False)]
