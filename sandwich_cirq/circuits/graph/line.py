"""The line of a device's qubits that has the fewest errors."""

from __future__ import annotations

import itertools
import random
from collections.abc import Hashable, Iterator, Sequence
from typing import TypeVar

from sandwich_cirq.errors import InputError
from sandwich_cirq.late import nx

Node = TypeVar("Node", bound=Hashable)

# Limits on classical time: the width of the beam search for a line, and the number of random walks.
_BEAM = 400
_WALKS = 3000


def best_line(graph: nx.Graph[Node], length: int, name: str) -> list[Node]:
    """A simple path of `length` nodes with a low sum of "error" over its nodes and edges.

    A beam search finds it while there is room. A line that fills most of the device is cut from
    long walks that hug the walls.
    """
    lines: list[list[Node]] = _beam_search(graph, length) if length <= len(graph) else []
    if not lines:
        walks: list[list[Node]] = list(_walks(graph))
        lines = [
            walk[start : start + length]
            for walk in walks
            for start in range(len(walk) - length + 1)
        ]
        if not lines:
            longest = max(map(len, walks), default=0)
            raise InputError(
                f"The circuit needs a line of {length} qubits, its sites and any ancilla, "
                f"and the longest found on {name} has {longest}. Use fewer sites."
            )
    return min(lines, key=lambda line: line_error(graph, line))


def line_error(graph: nx.Graph[Node], line: Sequence[Node]) -> float:
    links = sum(graph.edges[link]["error"] for link in itertools.pairwise(line))
    return links + sum(graph.nodes[node]["error"] for node in line)


def _beam_search(graph: nx.Graph[Node], length: int) -> list[list[Node]]:
    beam = [(graph.nodes[node]["error"], [node]) for node in graph]
    for _ in range(length - 1):
        grown = [
            (error + link["error"] + graph.nodes[node]["error"], [*line, node])
            for error, line in beam
            for node, link in graph[line[-1]].items()
            if node not in line
        ]
        beam = sorted(grown, key=lambda entry: entry[0])[:_BEAM]
    return [line for _, line in beam]


def _walks(graph: nx.Graph[Node]) -> Iterator[list[Node]]:
    """Warnsdorff's rule: go to the neighbour that has the fewest ways on, but at least one."""
    rng = random.Random(0)
    around = {node: list(graph[node]) for node in graph}
    for start in itertools.islice(itertools.cycle(graph), _WALKS):
        walk, ways = [start], dict(graph.degree)
        while True:
            del ways[walk[-1]]
            onward = [node for node in around[walk[-1]] if node in ways]
            if not onward:
                break
            for node in onward:
                ways[node] -= 1
            walk.append(min(onward, key=lambda node: (ways[node] or 9) + 1.2 * rng.random()))
        yield walk
