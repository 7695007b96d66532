"""A verified test that controls one gate, with the ancilla beside that gate on the line."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import block_diag

from sandwich_cirq.circuits.gates import phase_gate
from sandwich_cirq.circuits.piece import Piece, one_gate
from sandwich_cirq.circuits.routing import compile_line, is_local
from sandwich_cirq.circuits.shannon import expand
from sandwich_cirq.circuits.steps import Layout
from sandwich_cirq.experiments import VerifiedTest
from sandwich_cirq.problem import Gate, Operation, Problem, Rotation, Step
from sandwich_cirq.steps.matrices import H


def controls_one_gate(problem: Problem, test: VerifiedTest) -> bool:
    if problem.repeated or test.controlled > 1 or problem.layout != "line":
        return False
    operations = problem.gate_step(test.stop - 1).operations
    return len(operations) == 1 and is_local(operations[0])


def single_gate_pieces(
    layout_at: Callable[[int], Layout], problem: Problem, test: VerifiedTest
) -> tuple[list[Piece], Sequence[int]]:
    """The pieces and the measured wires. Until its gate, the ancilla is 0 and bridges its gap."""
    last = problem.gate_step(test.stop - 1)
    layout = layout_at(max(last.operations[0].sites))
    wire, half = layout.ancilla, phase_gate(test.angle / 2, 0).matrix
    gates = [
        phase_gate(last.phase, wire),
        *_controlled(last.operations[0].moved(layout.sites), wire),
    ]
    pieces = [
        layout.preparation,
        *layout.steps(test.start, test.stop - 1),
        one_gate(layout.width, half @ H, wire),
        compile_line(layout.width, gates),
        one_gate(layout.width, H @ half, wire),
        layout.preparation.inverse,
    ]
    return pieces, [*layout.sites, wire]


def _controlled(op: Operation, wire: int) -> Sequence[Operation]:
    """Under control, exp(−iθP) is exp(−iθP/2) exp(iθZP/2)."""
    if isinstance(op, Rotation) and len(op.sites) > 1:
        (left, right), letters = op.sites, op.letters
        both = Rotation(-op.angle / 2, (left, wire, right), f"{letters[0]}Z{letters[1]}")
        return [Rotation(op.angle / 2, op.sites, letters), both]
    return expand(
        Step((Gate(block_diag(np.eye(len(op.matrix)), op.matrix), (wire, *op.sites)),))
    ).operations
