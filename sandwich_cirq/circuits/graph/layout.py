"""A problem's steps and preparation as pieces on a coupling graph."""

from __future__ import annotations

import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from sandwich_cirq import limits
from sandwich_cirq.circuits.control import Sweep
from sandwich_cirq.circuits.gates import cnot
from sandwich_cirq.circuits.graph.control import controlled_on_graph, controlled_string
from sandwich_cirq.circuits.graph.coupling import Coupling, as_qubit
from sandwich_cirq.circuits.graph.exchanges import reordered_wires
from sandwich_cirq.circuits.graph.placement import Bonds, ideal_grid, place_sites, surround
from sandwich_cirq.circuits.graph.routing import compile_graph, steiner_tree
from sandwich_cirq.circuits.graph.selective import selective_on_graph
from sandwich_cirq.circuits.moments import Program
from sandwich_cirq.circuits.ordering import fuse
from sandwich_cirq.circuits.piece import Piece
from sandwich_cirq.circuits.steps import Layout
from sandwich_cirq.errors import InputError
from sandwich_cirq.late import cirq
from sandwich_cirq.problem import Operation, Problem, Step


class GraphLayout(Layout):
    """The ancilla on wire 0 and the sites after it, each on its own qubit all the time.

    Spare qubits serve the selective phase of a problem that is too large for a state vector. On a
    smaller one they would save little, and double the work of a simulator each.
    """

    qubits: tuple[cirq.Qid | None, ...]

    def __init__(self, problem: Problem, sites: Sequence[cirq.Qid], coupling: Coupling) -> None:
        super().__init__(problem, 0)
        spares = 5 * math.isqrt(self.n) * (self.n > limits.MAX_EXACT_QUBITS)
        self.coupling = coupling
        self.qubits, self.wiring, bridges = surround(sites, coupling, spares)
        self.width, self.has_ancilla = len(self.qubits), self.qubits[0] is not None
        self._inner = self.wiring.among(range(1, self.n + 1 + bridges))
        self._with_ancilla = self.wiring.among(range(self.n + 1 + bridges))

    @classmethod
    def placed(cls, problem: Problem, coupling: Coupling | None) -> GraphLayout:
        """In the best place on a device, or on a square grid that has room."""
        bonds = bonds_of(problem)
        if coupling is not None and coupling.graph:
            qubits = place_sites(problem.n, bonds, coupling)
            layout = cls(problem, qubits, coupling)
            wires = reordered_wires(problem.gate_step(0), layout._inner, layout.sites)
            if wires is layout.sites or not problem.repeated:
                return layout
            return cls(problem, [qubits[wire - 1] for wire in wires], coupling)
        lattice = problem.hamiltonian and problem.hamiltonian.lattice
        grid, sites = ideal_grid(problem.n, bonds, lattice.shape if lattice else None)
        return cls(problem, sites, grid)

    def compile(self, operations: Sequence[Operation]) -> Piece:
        return compile_graph(self._inner, [op.moved(self.sites) for op in operations])

    def program(self, piece: Piece, measured: Sequence[int]) -> Program:
        """On the sites, and those other qubits that it uses."""
        wires = np.unique([*self.sites, *measured, *np.unique(piece.pairs)]).tolist()
        if wires[0] == 0:
            self._need_ancilla()
        qubits = tuple(as_qubit(x) for wire in wires if (x := self.qubits[wire]) is not None)
        places = tuple(np.searchsorted(wires, measured).tolist())
        return Program(piece.restricted(wires), places, wires[0] == 0, qubits)

    def zeros(self, angle: float) -> Piece:
        self._need_ancilla()
        return selective_on_graph(self.wiring, self.n, angle)

    def controlled_string(self, string: dict[int, str]) -> tuple[list[Operation], list[Operation]]:
        self._need_ancilla()
        return controlled_string(self._with_ancilla, string)

    def controlled(self, step: Step, start: int) -> Sweep:
        self._need_ancilla()
        placed = Step(tuple(op.moved(self.sites) for op in step.operations), step.phase)
        route = functools.partial(compile_graph, self._inner)
        return Sweep(controlled_on_graph(self._with_ancilla, placed, route), 0)

    def spread(self, root: int, ones: Sequence[int]) -> Piece:
        kept = {self.sites[site] for site in ones}
        parents = steiner_tree(self._inner, kept, self.sites[root])
        heights = dict.fromkeys([*parents, self.sites[root]], 0)
        for wire in reversed(parents):
            heights[parents[wire]] = max(heights[parents[wire]], heights[wire] + 1)
        order = sorted(parents, key=lambda wire: -heights[wire])  # the longest branch goes first
        last_child = {parents[wire]: wire for wire in order}
        gates = [cnot(parents[wire], wire) for wire in order]
        gates += [cnot(last_child[wire], wire) for wire in order if wire not in kept]
        return compile_graph(self._inner, gates)

    def _need_ancilla(self) -> None:
        if not self.has_ancilla:
            raise InputError(
                f"The circuit needs an ancilla, and {self.coupling.name} has no qubit left beside "
                f'the {self.n} sites. Use method="local", or fewer sites.'
            )


def bonds_of(problem: Problem) -> Bonds:
    """How often each two sites meet in the steps and in W. A wide gate joins its sites in turn."""

    def pairs(step: Step) -> Iterator[tuple[int, int]]:
        for op in fuse(step.operations):
            yield from itertools.pairwise(sorted(op.sites))

    steps = dict.fromkeys(map(problem.gate_step, range(max(1, len(problem.steps)))))
    bonds = Counter(pair for step in steps for pair in pairs(step))
    steps_for_a_preparation = 4  # about as many as a typical circuit has for each W or W†
    weighted = Counter({pair: steps_for_a_preparation * count for pair, count in bonds.items()})
    return weighted + Counter(pairs(problem.gate_preparation()))
