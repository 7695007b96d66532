"""Which qubits a machine has, which pairs it couples, and which gates it takes."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph, csr_array

from sandwich_cirq.errors import InputError, finite_number, shown
from sandwich_cirq.late import cirq, nx

FAR = 10**4  # the distance between qubits that no path joins


@dataclass(frozen=True, eq=False)
class Coupling:
    """A graph of qubits. Nodes and edges may have an "error", which placement keeps low.

    The nodes are Cirq's qubits, or on an ideal grid (row, column), so that Cirq is not needed
    before a circuit is built.

    Attributes:
        graph: Empty for a machine that has any qubits.
        takes: Whether the machine runs an operation as it is. By default it runs any.
    """

    graph: nx.Graph
    name: str = "the coupling graph"
    takes: Callable[[cirq.Operation], bool] | None = None

    @classmethod
    def of(cls, graph: nx.Graph) -> Coupling:
        """From a user's graph, whose nodes may also be numbers, (row, column) or names."""
        own = nx.Graph()
        for node, error in graph.nodes(data="error", default=0.0):
            own.add_node(as_qubit(node), error=_error(node, error))
        for a, b, error in graph.edges(data="error", default=0.0):
            if a != b:
                own.add_edge(as_qubit(a), as_qubit(b), error=_error((a, b), error))
        if not own:
            raise InputError("The coupling graph has no qubits. Add its edges.")
        return cls(own)


def as_qubit(node: Any) -> cirq.Qid:
    """The Cirq qubit for a node of a graph."""
    if isinstance(node, cirq.Qid):
        return node
    if isinstance(node, int | np.integer):
        return cirq.LineQubit(int(node))
    if isinstance(node, tuple) and [isinstance(x, int | np.integer) for x in node] == [True] * 2:
        return cirq.GridQubit(int(node[0]), int(node[1]))
    return cirq.NamedQubit(str(node))


def _error(place: object, value: object) -> float:
    if (error := finite_number(f"The error of {shown(place)}", value)) < 0:
        raise InputError(f"The error of {shown(place)} is {error}. It must not be negative.")
    return error


@dataclass(frozen=True)
class Wiring:
    """The pairs of a circuit's wires that are coupled."""

    width: int
    edges: tuple[tuple[int, int], ...]

    def among(self, wires: Iterable[int]) -> Wiring:
        """The same with all other wires cut off."""
        kept = set(wires)
        return Wiring(self.width, tuple(edge for edge in self.edges if kept.issuperset(edge)))

    @functools.cached_property
    def around(self) -> list[list[int]]:
        """The neighbours of each wire."""
        around: list[list[int]] = [[] for _ in range(self.width)]
        for a, b in self.edges:
            around[a].append(b)
            around[b].append(a)
        return around

    def distances(self, wire: int) -> NDArray[np.int16]:
        """From one wire to each, in edges."""
        if wire not in self._rows:
            row = csgraph.dijkstra(self._matrix, indices=wire, unweighted=True)
            self._rows[wire] = np.minimum(row, FAR).astype(np.int16)
        return self._rows[wire]

    def towards(self, wire: int, goal: int) -> list[int]:
        """The neighbours of `wire` that are nearer to `goal`."""
        row = self.distances(goal)
        return [other for other in self.around[wire] if row[other] < row[wire]]

    @functools.cached_property
    def _rows(self) -> dict[int, NDArray[np.int16]]:
        return {}

    @functools.cached_property
    def _matrix(self) -> csr_array:
        a, b = np.array(self.edges, dtype=np.int32).reshape(-1, 2).T
        ends = np.concatenate([a, b]), np.concatenate([b, a])
        return csr_array((np.ones(2 * len(a)), ends), shape=(self.width, self.width))
