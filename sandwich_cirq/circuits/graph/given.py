"""The user's own qubits, gates and moments in U and W."""

import functools
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace

import cirq
import networkx as nx
import numpy as np

from sandwich_cirq.circuits.entangler import Entangler
from sandwich_cirq.circuits.graph.coupling import Coupling
from sandwich_cirq.circuits.graph.layout import GraphLayout, bonds_of
from sandwich_cirq.circuits.moments import phased_xz
from sandwich_cirq.circuits.piece import Piece, join
from sandwich_cirq.circuits.shannon import expand
from sandwich_cirq.errors import InputError
from sandwich_cirq.interop.written import Moments, Written, written_moments
from sandwich_cirq.problem import Gate, Operation, Problem, Step
from sandwich_cirq.steps.matrices import CZ


class GivenLayout(GraphLayout):
    """Each site on the problem's own qubit. A circuit that the user wrote stays as it is."""

    def __init__(self, problem: Problem, coupling: Coupling | None) -> None:
        steps = [problem.gate_preparation(), *map(problem.gate_step, range(len(problem.steps)))]
        self._moments = {x: written_moments(x, problem.qubits) for x in dict.fromkeys(steps)}
        if coupling is None or not coupling.graph:
            graph = _own_graph(problem, self._moments.values())
            coupling = replace(coupling, graph=graph) if coupling else Coupling(graph)
        if missing := [qubit for qubit in problem.qubits if qubit not in coupling.graph]:
            raise InputError(
                f"{missing[0]!r} is not a usable qubit of {coupling.name}, as "
                f'{min(coupling.graph)!r} is. Give the problem such qubits, or use layout="grid".'
            )
        super().__init__(problem, problem.qubits, coupling)
        self._entanglers: dict[object, Entangler] = {}
        self._pieces: dict[Step, Piece] = {}

    def whole(self, step: Step) -> Piece:
        if step not in self._pieces:
            if (moments := self._moments[step]) is None:
                self._pieces[step] = super().whole(step)
            else:
                self._pieces[step] = join([self.compile([]), *map(self._moment, moments)])
        return self._pieces[step]

    @functools.cached_property
    def repeats(self) -> tuple[Piece, Piece, Piece]:
        if self._moments[self.problem.gate_step(0)] is None:
            return super().repeats
        return self.compile([]), self.step(0), self.step(0)

    def _moment(self, entries: Sequence[Written]) -> Piece:
        """What the device takes is kept, and each other gate is broken down on its own qubits."""
        kept, entanglers, broken = [], [], list[Operation]()
        for op, operations in entries:
            if op is None or not (len(op.qubits) == 1 or self._keeps(op)):
                broken += expand(Step(operations)).operations
                continue
            wires = tuple(self._wires[qubit] for qubit in op.qubits)
            if len(wires) == 2:
                entanglers.append(
                    None if op.gate == cirq.CZ and not op.tags else self._entangler(op)
                )
            kept.append(Gate(CZ if len(wires) == 2 else operations[0].matrix, wires))
        piece = replace(Piece.of(self.width, kept), entanglers=np.array(entanglers, dtype=object))
        if broken:
            piece = join([piece, self.compile(broken)])
        fences = np.zeros(len(piece.pairs) + 1, dtype=bool)
        fences[[0, -1]] = len(piece.pairs) > 0
        ops = [op for op, _ in entries if op is not None]
        written = (None, None) if broken else (self._taken(ops), self._taken([*map(_inverse, ops)]))
        return replace(piece, fences=fences, written=written)

    @functools.cached_property
    def _wires(self) -> dict[cirq.Qid, int]:
        return dict(zip(self.problem.qubits, self.sites, strict=True))

    def _keeps(self, op: cirq.Operation) -> bool:
        """Whether the device takes a two-qubit gate, and so can run it backward too."""
        if not self.coupling.graph.has_edge(*op.qubits):
            a, b = op.qubits
            raise InputError(
                f"The circuit has a gate on {a} and {b}, which no usable link of "
                f'{self.coupling.name} joins. Move it, or use layout="grid", which routes it.'
            )
        return self._takes(op) and self._takes(self._entangler(op).reverse[1].on(*op.qubits))

    def _takes(self, op: cirq.Operation) -> bool:
        return self.coupling.takes is None or self.coupling.takes(op)

    def _taken(self, ops: Sequence[cirq.Operation]) -> cirq.Moment | None:
        if not all(len(op.qubits) == 1 or self._takes(op) for op in ops):
            return None
        return cirq.Moment(
            op if self._takes(op) else phased_xz(op.qubits[0], cirq.unitary(op)) for op in ops
        )

    def _entangler(self, op: cirq.Operation) -> Entangler:
        assert op.gate is not None
        key = type(op.gate), cirq.unitary(op).tobytes(), op.tags
        return self._entanglers.setdefault(key, Entangler(op.gate, op.tags))


def _inverse(op: cirq.Operation) -> cirq.Operation:
    """A wait is its own."""
    if op.gate is None or isinstance(op.gate, cirq.WaitGate):
        return op
    gate = cirq.inverse(op.gate, None) or cirq.MatrixGate(cirq.unitary(op).conj().T)
    return gate.on(*op.qubits).with_tags(*op.tags)


def _own_graph(problem: Problem, steps: Iterable[Moments | None]) -> nx.Graph:
    """Without a device: every pair that the problem couples, and the neighbours of its qubits."""
    qubits, graph = problem.qubits, nx.empty_graph(problem.qubits)
    graph.add_edges_from((qubits[a], qubits[b]) for a, b in bonds_of(problem))
    entries = (x for moments in steps for moment in moments or () for x in moment)
    graph.add_edges_from(op.qubits for op, _ in entries if op is not None and len(op.qubits) == 2)
    if all(isinstance(qubit, cirq.GridQubit | cirq.LineQubit) for qubit in qubits):
        for _ in range(2):
            graph.add_edges_from([(a, b) for a in graph for b in sorted(a.neighbors())])
        own = set(qubits)
        graph.remove_nodes_from([x for x in graph if getattr(x, "x", 0) < 0 and x not in own])
    else:
        names = (cirq.NamedQubit("ancilla" + "'" * count) for count in itertools.count())
        ancilla = next(name for name in names if name not in graph)
        graph.add_edge(ancilla, qubits[len(qubits) // 2])
    parts = sorted(min(part & set(qubits)) for part in nx.connected_components(graph))
    graph.add_edges_from(itertools.pairwise(parts))
    return graph
