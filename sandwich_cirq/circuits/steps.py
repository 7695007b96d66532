"""A problem's steps and preparation as pieces, for one place of the ancilla. Each is made once."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass

from sandwich_cirq.circuits.control import Sweep, controlled_step
from sandwich_cirq.circuits.gates import cnot, controlled_pauli, inverse, is_diagonal, phase_gate
from sandwich_cirq.circuits.moments import Program
from sandwich_cirq.circuits.ordering import fuse, peel, simplify
from sandwich_cirq.circuits.piece import Piece
from sandwich_cirq.circuits.routing import compile_line, gather
from sandwich_cirq.circuits.selective import selective_phase
from sandwich_cirq.circuits.shannon import diagonal_rotations, expand
from sandwich_cirq.formulas.swap_network import SwapNetwork
from sandwich_cirq.late import cirq
from sandwich_cirq.problem import Gate, Operation, Problem, Rotation, Step
from sandwich_cirq.steps.matrices import X

# A limit on classical time: the CZ that are followed to bound the depth of a long run of steps.
_SETTLING_CZ = 1_000_000


@dataclass(frozen=True)
class Cycle:
    """A repeated step, cut so that its half steps merge: U^m is head, m − 1 cores, rest."""

    head: Sequence[Operation]
    core: Sequence[Operation]
    rest: Sequence[Operation]

    @classmethod
    def of(cls, step: Step) -> Cycle:
        if any(len(op.sites) > 2 for op in step.operations):
            return cls((), step.operations, step.operations)
        head, rest = peel(fuse(step.operations))
        return cls(head, simplify([*rest, *head]), rest)


class Layout:
    """The sites in their order on n + 1 wires, around the ancilla on wire `ancilla`.

    Without an ancilla there are n wires, and neither a selective phase nor a control.
    """

    qubits: Sequence[cirq.Qid | None] | None = None  # of the wires; a line fits any path
    has_ancilla = True  # whether the device leaves a qubit for it

    def __init__(self, problem: Problem, ancilla: int | None) -> None:
        self.width = problem.n + (ancilla is not None)
        ancilla = problem.n if ancilla is None else ancilla
        self.problem, self.ancilla, self.n = problem, ancilla, problem.n
        self.sites = [site + (site >= ancilla) for site in range(problem.n)]
        self._steps: dict[int, Piece] = {}
        self._sweeps: dict[tuple[int, int], Sweep] = {}

    def compile(self, operations: Sequence[Operation]) -> Piece:
        """Operations on sites, which leave the ancilla as it is."""
        placed = [op.moved(self.sites) for op in operations]
        if 0 < self.ancilla < self.n:
            placed = [part for op in placed for part in self._bridge(op)]
        return compile_line(self.width, placed)

    @functools.cached_property
    def preparation(self) -> Piece:
        return self.whole(self.problem.gate_preparation())

    def whole(self, step: Step) -> Piece:
        """U or W, as it acts without a control."""
        return self.compile(expand(step).operations)

    def program(self, piece: Piece, measured: Sequence[int]) -> Program:
        return Program(piece, tuple(measured), ancilla=piece.width > self.n)

    def zeros(self, angle: float) -> Piece:
        """The phase e^{i angle} on |0…0>."""
        return selective_phase(self.n, self.ancilla, angle)

    def controlled_string(self, string: dict[int, str]) -> tuple[list[Operation], list[Operation]]:
        """A Pauli string on wires, where wire 0 is 0: all but the last ladder, and that ladder."""
        ladder, letter = gather(string, 1)
        flip = Gate(X, (0,))
        return [*ladder, flip, Gate(controlled_pauli("Z" + letter), (0, 1)), flip], inverse(ladder)

    def spread(self, root: int, ones: Sequence[int]) -> Piece:
        """Copies the root's bit to the ascending `ones`, where all is 0. A gap costs two CNOT."""
        kept, gates = set(ones), []
        for end, way in ((ones[0], -1), (ones[-1], 1)):
            path = range(root, end, way)
            gates += [cnot(site, site + way) for site in path]
            gates += [cnot(site + way, site) for site in path if site not in kept]
        return self.compile(gates)

    def controlled(self, step: Step, start: int) -> Sweep:
        """A step under the control on wire `start`."""
        return controlled_step(self.n, step, start)

    def layer(self, angle: float) -> list[Piece]:
        """R(angle) = W R₀ W†, Tulsi's Eq. (6)."""
        return [self.preparation.inverse, self.zeros(2 * angle), self.preparation]

    def local_layer(self, angle: float) -> list[Piece]:
        """W x^N W†, where x^N is diag(1, e^{i angle}) on every site."""
        phases = Piece.of(self.width, [phase_gate(angle, wire) for wire in self.sites], keep=True)
        return [self.preparation.inverse, phases, self.preparation]

    def step(self, index: int) -> Piece:
        if index not in self._steps:
            step, network = self.problem.gate_step(index), self._network(index)
            if network:
                step = Step((*network.opening, *network.body, *network.closing))
            self._steps[index] = self.whole(step)
        return self._steps[index]

    def steps(self, start: int, stop: int) -> list[Piece]:
        """The steps from `start` up to `stop`."""
        if not self.problem.repeated:
            return [self.step(index) for index in range(start, stop)]
        if stop - start <= 1:
            return [self.step(0) for _ in range(start, stop)]
        head, core, rest = self.repeats
        return [head, *[core] * (stop - start - 1), rest]

    @functools.cached_property
    def cycle(self) -> Cycle:
        return Cycle.of(expand(self.problem.gate_step(0)))

    @functools.cached_property
    def head(self) -> Piece:
        return self.compile(self.cycle.head)

    @functools.cached_property
    def repeats(self) -> tuple[Piece, Piece, Piece]:
        """The head, core and rest of a repeated step; the step whole where the cut saves no CZ."""
        if self._cut is None:
            return self.compile([]), self.step(0), self.step(0)
        cycle, core = self._cut
        return self.compile(cycle.head), core, self.compile(cycle.rest)

    @functools.cached_property
    def _cut(self) -> tuple[Cycle, Piece] | None:
        """The cycle with its core compiled, if it saves any CZ."""
        if network := self._network(0):
            body = Cycle.of(Step(network.body))
            head, rest = [*network.opening, *body.head], [*body.rest, *network.closing]
            return Cycle(head, body.core, rest), self.compile(body.core)
        if any(len(op.sites) > 1 for op in self.cycle.head):
            core = self.compile(self.cycle.core)
            if len(core.pairs) < len(self.step(0).pairs):
                return self.cycle, core
        return None

    @functools.cached_property
    def merges_local_layers(self) -> bool:
        """Whether a local layer can go inside the gates in which two steps meet.

        The circuits of orders 1, 2 and 4 stay as they are, since stored runs hold their counts.
        """
        problem = self.problem
        is_product = all(len(op.sites) == 1 for op in problem.gate_preparation().operations)
        is_free = problem.repeated and (isinstance(problem.order, str) or problem.chosen)
        return bool(is_product and is_free and self._cut)

    def filled_core(self, angle: float) -> Piece:
        """The rest of one step, the `local_layer` and the head of the next, as one core."""
        assert self._cut is not None
        cycle, preparation = self._cut[0], self.problem.gate_preparation()
        phases = [phase_gate(angle, site) for site in range(self.n)]
        filling = [*preparation.inverse().operations, *phases, *preparation.operations]
        return self.compile(simplify([*cycle.rest, *filling, *cycle.head]))

    @functools.cached_property
    def step_depth(self) -> tuple[float, float]:
        """a and b such that m steps in a row have a depth of at most a m + b.

        Steps overlap in time, so a can be far below the depth of one. Once two more cores delay
        no wire by more than 2a, no later two do.
        """
        if not self.problem.repeated:
            return max(self.step(index).depth for index in range(len(self.problem.steps))), 0
        head, core, rest = self.repeats
        clocks = [0] * self.width
        head.advance(clocks)
        history, depths, busy = [], [self.step(0).depth], set(core.pairs.ravel().tolist())
        for _ in range(4 + min(self.n, _SETTLING_CZ // (1 + len(core.pairs)))):
            core.advance(clocks)
            history.append(list(clocks))
            closed = list(clocks)
            rest.advance(closed)
            depths.append(max(closed))
            if len(history) > 3 and len({clocks[x] - history[-3][x] for x in busy}) <= 1:
                break  # all wires keep one pace, so the pattern recurs from here on
        rate = max(now - then for now, then in zip(history[-1], history[-3], strict=True)) / 2
        return rate, max(0, *(depth - rate * m for m, depth in enumerate(depths, 1)))

    def sweep(self, index: int, start: int) -> Sweep:
        """One controlled step. For a repeated step that is its core: U = head† · core · head."""
        key = (0 if self.problem.repeated else index, start)
        if key not in self._sweeps:
            step = self.problem.gate_step(index)
            step = Step(tuple(self.cycle.core), step.phase) if self.problem.repeated else step
            self._sweeps[key] = self.controlled(expand(step), start)
        return self._sweeps[key]

    def controlled_steps(self, start: int, stop: int) -> tuple[list[Piece], int]:
        """The sweeps of a control that starts on wire 0, and the wire on which it ends."""
        pieces, wire = [], 0
        for index in range(start, stop):
            piece, wire = self.sweep(index, wire)
            pieces.append(piece)
        return pieces, wire

    def _network(self, index: int) -> SwapNetwork | None:
        """A Hubbard step by fermionic swaps, which need a line. Under a control it has none."""
        return None if self.qubits else SwapNetwork.of(self.problem.gate_step(index), self.n)

    def _bridge(self, op: Operation) -> list[Operation]:
        """A rotation across the ancilla, which is 0 and so can carry one side's parity.

        The far bond of that side fits between the two CZ, so an Ising step stays at depth 4.
        """
        left, right = self.ancilla - 1, self.ancilla + 1
        if sorted(op.sites) != [left, right]:
            return [op]
        if isinstance(op, Rotation):
            carry = Gate(controlled_pauli(op.letters[0] + "X"), (left, self.ancilla))
            return [carry, Rotation(op.angle, (self.ancilla, right), "Z" + op.letters[1]), carry]
        if is_diagonal(op.matrix):
            parts = diagonal_rotations(op.matrix, op.sites)
            return [gate for part in parts for gate in self._bridge(part)]
        return [op]
