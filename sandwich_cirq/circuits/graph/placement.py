"""The qubits of a coupling graph on which a problem's bonds meet the fewest errors."""

from __future__ import annotations

import functools
import heapq
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph

from sandwich_cirq.circuits.graph.coupling import FAR, Coupling, Wiring
from sandwich_cirq.errors import InputError
from sandwich_cirq.late import cirq

Bonds = Mapping[tuple[int, int], int]  # how many gates join each pair of sites

# Limits on classical time: the product of sites, qubits and partial placements that the search
# weighs, and the most partial placements.
_WORK = 2 * 10**7
_WIDEST_BEAM = 4000
_WATCHED = 8  # placed sites that still lack a neighbour, and whose distance guides the next one
_DETOUR = 2  # links' worth of errors for each qubit that a bond must cross
_MOST_SEARCHED_SITES = 2000  # a limit on input: the search holds all distances


class Placement(NamedTuple):
    """Wire 0 is the ancilla, and the sites follow. Then come bridges, and last spare qubits.

    Attributes:
        qubits: Of each wire. The ancilla's is None where no qubit is left for it.
        bridges: How many qubits are needed to join the sites up.
    """

    qubits: tuple[cirq.Qid | None, ...]
    wiring: Wiring
    bridges: int


def ideal_grid(n: int, bonds: Bonds, shape: tuple[int, int] | None) -> tuple[Coupling, list]:
    """A square grid with room to spare, and the sites' (row, column) on it."""
    if shape and math.prod(shape) == n:
        grid = Coupling(nx.grid_2d_graph(range(-2, shape[0] + 2), range(-2, shape[1] + 2)))
        sites = list(itertools.product(*map(range, shape)))
        adjacent = (grid.graph.has_edge(sites[a], sites[b]) for a, b in bonds)
        if n > _MOST_SEARCHED_SITES or all(adjacent):
            return grid, sites
    if n > _MOST_SEARCHED_SITES:
        raise InputError(
            f"A place on a grid is searched for up to {_MOST_SEARCHED_SITES:,} sites, and the "
            f'problem has {n:,}. Use layout="line" or "given".'
        )
    grid = _roomy_grid(math.ceil(1.5 * math.sqrt(n)) + 3)
    return grid, place_sites(n, bonds, grid)


@functools.lru_cache(maxsize=4)
def _roomy_grid(side: int) -> Coupling:
    """Qubits are a little better near the middle, which keeps a placement off the walls."""
    graph = nx.grid_2d_graph(range(side), range(side))
    for (row, column), data in graph.nodes.items():
        data["error"] = 1e-9 * math.hypot(row - side / 2, column - side / 2)
    return Coupling(graph)


def place_sites(n: int, bonds: Bonds, coupling: Coupling) -> list[cirq.Qid]:
    """A qubit for each site, with one beside them for the ancilla where that can be had."""
    return _place_sites(n, tuple(sorted(bonds.items())), coupling)


@functools.lru_cache(maxsize=32)
def _place_sites(
    n: int, bonds: tuple[tuple[tuple[int, int], int], ...], coupling: Coupling
) -> list[cirq.Qid]:
    """A beam search that adds one site at a time, each next to as many placed ones as can be."""
    qubits = sorted(max(nx.connected_components(coupling.graph), key=len))
    if len(qubits) < n:
        raise InputError(
            f"The problem has {n} sites, and {coupling.name} has {len(qubits)} usable qubits "
            "that are joined. Use fewer sites."
        )
    costs = _Costs(coupling.graph, qubits)
    problem = nx.empty_graph(n)
    most = max((count for _, count in bonds), default=1)
    problem.add_weighted_edges_from((a, b, count / most) for (a, b), count in bonds)
    beam = int(np.clip(_WORK // (n * len(qubits)), 8, _WIDEST_BEAM))
    places, totals = np.zeros((1, n), dtype=np.intp), np.zeros(1)
    placed: list[int] = []
    for site in _growth_order(problem):
        done = set(placed)
        grown = totals[:, None] + costs.qubit
        partners = [other for other in problem[site] if other in done]
        for other in partners:
            grown += problem[site][other]["weight"] * costs.bond[places[:, other]]
        if placed and not partners:  # a part that no bond joins to the rest stays beside it
            grown += costs.typical * costs.hops[places[:, placed[-1]]]
        grown[np.arange(len(places))[:, None], places[:, placed]] = np.inf
        rank = grown + costs.typical * np.maximum(problem.degree[site] - costs.degree, 0)
        hops = nx.single_source_shortest_path_length(problem, site, cutoff=_WATCHED)
        watched = [x for x in hops if x in done and hops[x] > 1 and not done >= set(problem[x])]
        for other in watched[:_WATCHED]:
            rank += costs.typical * np.maximum(costs.hops - hops[other], 0)[places[:, other]]
        count = min(beam, len(places) * (len(qubits) - len(placed)))
        rows, nodes = np.divmod(np.argpartition(rank.ravel(), count - 1)[:count], len(qubits))
        places, totals = places[rows], grown[rows, nodes]
        places[:, site] = nodes
        placed.append(site)
    best = min(
        np.argsort(totals, kind="stable")[:200], key=lambda i: totals[i] + costs.rest(places[i])
    )
    nodes = places[best]
    if any(costs.hops[nodes[a], nodes[b]] > 1 for a, b in problem.edges):
        nodes = next(iter(_in_order(problem, costs.hops == 1)), nodes)
    return [qubits[node] for node in nodes]


def _in_order(problem: nx.Graph, linked: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Placements with every bond on a link, whose qubits ascend as the sites do.

    A model on the device's own graph, or on a part of it, has one. The search above misses it
    where hardly a qubit is spare.
    """
    nodes, places = np.arange(len(linked)), np.zeros((1, 0), dtype=np.intp)
    for site in range(len(problem)):
        allowed = nodes > places.max(axis=1, initial=-1)[:, None]
        allowed &= nodes <= len(nodes) - len(problem) + site
        allowed &= linked.sum(axis=1) >= problem.degree[site]
        for other in (x for x in problem[site] if x < site):
            allowed &= linked[places[:, other]]
        rows, chosen = (x[: 4 * _WIDEST_BEAM] for x in np.nonzero(allowed))
        places = np.column_stack([places[rows], chosen])
    return places


class _Costs:
    """The errors of a site on each qubit, and of a bond between each two."""

    def __init__(self, graph: nx.Graph, qubits: Sequence[cirq.Qid]) -> None:
        linked = nx.to_numpy_array(graph, qubits, weight=None)
        errors = np.zeros_like(linked)
        index = {qubit: node for node, qubit in enumerate(qubits)}
        for a, b, error in graph.subgraph(qubits).edges(data="error", default=0.0):
            errors[index[a], index[b]] = errors[index[b], index[a]] = error
        self.typical = float(np.median(errors[linked > 0])) if linked.any() else 0.0
        self.typical = self.typical or float(errors.max()) or 1.0
        errors += 1e-6 * self.typical * linked
        self.hops: NDArray = csgraph.shortest_path(linked, unweighted=True).astype(np.float32)
        routed = _DETOUR * (csgraph.shortest_path(errors) + self.typical * (self.hops - 1))
        self.bond = np.where(linked > 0, errors, routed)
        self.qubit = np.array([graph.nodes[qubit].get("error", 0.0) for qubit in qubits])
        self.degree, self._linked = linked.sum(axis=1), linked

    def rest(self, nodes: NDArray[np.intp]) -> float:
        """The errors of the best ancilla beside these qubits, and of bridges between them."""
        beside = (self.bond[nodes] + self.qubit)[:, np.setdiff1d(range(len(self.qubit)), nodes)]
        parts = csgraph.connected_components(self._linked[np.ix_(nodes, nodes)])[0]
        return float(beside.min()) / 4 + self.typical * (parts - 1) if beside.size else 0.0


def _growth_order(problem: nx.Graph) -> list[int]:
    """From the middle of each part outward, closing loops as early as can be."""
    order: dict[int, None] = {}
    for part in sorted(nx.connected_components(problem), key=len, reverse=True):
        start = min(part)
        for _ in range(2):
            paths = nx.single_source_shortest_path(problem, start)
            longest = max(paths.values(), key=len)
            start = longest[-1]
        middle = max(longest[len(longest) // 2 - 1 :][:3], key=problem.degree.__getitem__)
        hops = nx.single_source_shortest_path_length(problem, middle)
        queue = [(0, 0, middle)]
        while queue:
            if (site := heapq.heappop(queue)[2]) not in order:
                order[site] = None
                for other in problem[site]:
                    ties = sum(x in order for x in problem[other])
                    heapq.heappush(queue, (-ties, hops[other], other))
    return list(order)


def surround(sites: Sequence[cirq.Qid], coupling: Coupling, spares: int) -> Placement:
    """The sites with the bridges that join them, the most central ancilla, and its neighbours."""
    graph = coupling.graph
    core = list(sites)
    while len(parts := sorted(nx.connected_components(graph.subgraph(core)), key=min)) > 1:
        paths = nx.multi_source_dijkstra_path(graph, sorted(parts[0]), weight=lambda *_: 1)
        reached = [paths[qubit] for part in parts[1:] for qubit in sorted(part) if qubit in paths]
        if not reached:
            raise InputError(
                f"No links of {coupling.name} join {min(parts[0])} to {min(parts[1])}. "
                'Use qubits that are joined, or layout="grid".'
            )
        core += min(reached, key=len)[1:-1]
    inner, taken = _wiring(core, graph), {qubit: wire for wire, qubit in enumerate(core)}
    shore = sorted({other for qubit in core for other in graph[qubit]} - taken.keys())
    if not shore:
        return Placement((None, *core), _wiring([None, *core], graph), len(core) - len(sites))
    typical = np.median([error for *_, error in graph.edges(data="error", default=0.0)]) or 1.0

    def burden(qubit: cirq.Qid) -> float:
        """Its distance from the farthest site, and its errors in those of a typical link."""
        ends = [other for other in graph[qubit] if other in taken]
        reach = np.min([inner.distances(taken[end]) for end in ends], axis=0)
        link = max(graph.edges[qubit, end].get("error", 0.0) for end in ends)
        return reach.max() + (link + graph.nodes[qubit].get("error", 0.0)) / typical

    ancilla = min(shore, key=burden)
    hops = nx.single_source_shortest_path_length(graph, ancilla)
    further = {other for qubit in shore for other in graph[qubit]} - taken.keys()
    others = sorted({*shore, *further} - {ancilla}, key=lambda q: (hops.get(q, FAR), q))
    qubits = [ancilla, *core, *others[:spares]]
    return Placement(tuple(qubits), _wiring(qubits, graph), len(core) - len(sites))


def _wiring(qubits: Sequence[cirq.Qid | None], graph: nx.Graph) -> Wiring:
    wires = {qubit: wire for wire, qubit in enumerate(qubits) if qubit is not None}
    edges = ((wires[a], wires[b]) for a in wires for b in graph[a] if b in wires)
    return Wiring(len(qubits), tuple(sorted(edge for edge in edges if edge[0] < edge[1])))
