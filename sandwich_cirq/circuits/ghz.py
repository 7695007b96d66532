"""The Hadamard test with its control spread over a second row of qubits, for comparison."""

import cirq

from sandwich_cirq.circuits.build import compiler_for
from sandwich_cirq.circuits.control import reduce_active
from sandwich_cirq.circuits.gates import cnot, controlled, phase_gate
from sandwich_cirq.circuits.moments import Program
from sandwich_cirq.circuits.ordering import pack, schedule
from sandwich_cirq.circuits.piece import Piece, join, shallowest
from sandwich_cirq.circuits.routing import Routed, gather, routings
from sandwich_cirq.circuits.shannon import expand
from sandwich_cirq.experiments import HadamardTest
from sandwich_cirq.problem import Gate, Operation, Problem, Rotation, Step
from sandwich_cirq.steps.matrices import H


def build_ghz_circuit(problem: Problem, test: HadamardTest) -> cirq.Circuit:
    """The test on two rows of n GridQubits: the sites, and beside each a copy of the control.

    The copies are measured in the X basis, and a hit is a shot in which their parity is even.
    """
    n, layout = problem.n, compiler_for(problem.with_layout("line")).plain
    middle = n + (n - 1) // 2
    opening = [*expand(problem.gate_preparation()).operations]
    if problem.repeated:
        opening += layout.cycle.head
        core = Step(tuple(layout.cycle.core), problem.gate_step(0).phase)
        steps = [_controlled(n, core)] * test.power
    else:
        steps = [_controlled(n, problem.gate_step(i)) for i in range(test.start, test.stop)]
    spread = [Gate(H, (middle,)), phase_gate(test.angle, middle)]
    spread += [cnot(wire, wire + 1) for wire in range(middle, 2 * n - 1)]
    spread += [cnot(wire, wire - 1) for wire in range(middle, n, -1)]
    prepare = [part.op for part in next(routings(n, opening))]
    reading = Piece.of(2 * n, [Gate(H, (wire,)) for wire in range(n, 2 * n)])
    piece = join([pack(2 * n, prepare), Piece.of(2 * n, spread), *steps, reading])
    return Program(piece, tuple(range(n, 2 * n))).circuit(cirq.GridQubit.rect(2, n))


def _controlled(n: int, step: Step) -> Piece:
    candidates = []
    for routed in routings(n, expand(step).operations):
        parts, phase = reduce_active(routed)
        active = {id(part.op): part.active for part in parts}
        ordered = [Routed(op, active[id(op)]) for op in schedule([part.op for part in parts])]
        gates = [gate for part in ordered for gate in _under_control(n, part)]
        candidates.append(pack(2 * n, [phase_gate(step.phase + phase, n), *gates]))
    return shallowest(candidates)


def _under_control(n: int, part: Routed) -> list[Operation]:
    """A pair's parity is gathered on its first site, and rotated under the copy beside that."""
    op, site = part.op, min(part.op.sites)
    if not part.active:
        return [op]
    if len(op.sites) == 1:
        return [Gate(controlled(op.matrix), (n + site, site))]
    assert isinstance(op, Rotation)
    ladder, letter = gather(dict(zip(op.sites, op.letters, strict=True)), site)
    rotation = Gate(controlled(Rotation(op.angle, (site,), letter).matrix), (n + site, site))
    return [*ladder, rotation, *ladder]
