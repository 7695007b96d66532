"""Sites and the bonds between them: a chain, rows and columns, or any graph."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, finite_number, shown, whole_number, within_limit
from sandwich_cirq.late import nx

Bond = tuple[int, int]
Sites: TypeAlias = "int | Sequence[int] | nx.Graph"

_TWO_SITES = (
    "A periodic side of two sites has one bond between them, and not two as in ffsim. For two, "
    "give the coupling as a list with those bonds doubled."
)


@dataclass(frozen=True)
class Lattice:
    """`n` sites, and `bonds` with the lower site first, in the order of a list of couplings.

    Attributes:
        layers: The indices of the bonds, in groups within which no two share a site.
        shape: The rows and columns, if it has those. Sites are numbered row by row.
        weights: A factor on the coupling of each bond, if the graph gave any.
        is_chain: Whether it was given by a number of sites alone.
        notes: The conventions that were chosen for it.
    """

    n: int
    bonds: tuple[Bond, ...]
    layers: tuple[tuple[int, ...], ...]
    shape: tuple[int, int] | None = None
    weights: tuple[float, ...] | None = None
    is_chain: bool = False
    notes: tuple[str, ...] = field(default=(), compare=False)

    @classmethod
    def of(cls, sites: Sites, periodic: bool = False, bonds: object = None) -> Lattice:
        """From a number of sites, with or without `bonds`; (rows, columns); or a networkx graph."""
        if not isinstance(periodic, bool):
            raise InputError(f"periodic must be true or false, not {periodic!r}.")
        is_graph = not isinstance(sites, int | Sequence) and isinstance(sites, nx.Graph)
        if periodic and (bonds is not None or is_graph):
            raise InputError("A graph has no ends to join. Leave periodic out, and add the bonds.")
        if bonds is not None:
            return _from_bonds(whole_number("Beside bonds, n", sites, 1, limits.MAX_QUBITS), bonds)
        if is_graph:
            return _from_graph(sites)
        if isinstance(sites, tuple | list):
            return _rectangle(sites, periodic)
        n = whole_number("n", sites, 1, limits.MAX_QUBITS)
        if periodic and n < 3:
            raise InputError(f"A periodic chain needs at least 3 sites, not {n}.")
        row = _rectangle((1, n), periodic)
        return cls(n, row.bonds, row.layers, is_chain=True)

    def sublattices(self) -> tuple[int, ...] | None:
        """0 or 1 for each site, unlike across every bond and 0 first; None if there is no such."""
        graph = nx.Graph(self.bonds)
        side: dict[int, int] = {}
        for site in range(self.n):
            if site not in side:
                graph.add_node(site)
                distances = nx.single_source_shortest_path_length(graph, site)
                side |= {other: distance % 2 for other, distance in distances.items()}
        if any(side[a] == side[b] for a, b in self.bonds):
            return None
        return tuple(side[site] for site in range(self.n))


def colour_bonds(bonds: Sequence[Bond]) -> list[int]:
    """A colour for each bond, such that bonds that share a site differ.

    A bond whose ends have no free colour in common frees one by exchanging two colours along a
    path. On a bipartite graph that always works, so the colours are as few as the largest degree
    (Kőnig). On any other, a bond for which it fails takes the first colour that both ends lack.
    """
    colours = [0] * len(bonds)
    at: defaultdict[int, dict[int, int]] = defaultdict(dict)  # by site and colour, the bond

    def first_free(*sites: int) -> int:
        return next(c for c in itertools.count() if all(c not in at[site] for site in sites))

    def paint(index: int, colour: int) -> None:
        colours[index] = colour
        for site in bonds[index]:
            at[site][colour] = index

    for index, (a, b) in enumerate(bonds):
        mine, other = first_free(a), first_free(b)
        if first_free(a, b) > max(mine, other):
            path, site, colour = [], b, mine
            while colour in at[site]:
                path.append(at[site][colour])
                site, colour = sum(bonds[path[-1]]) - site, mine + other - colour
            if site != a:
                for step in path:
                    for end in bonds[step]:
                        del at[end][colours[step]]
                for step in path:
                    paint(step, mine + other - colours[step])
        paint(index, first_free(a, b))
    return colours


def _rectangle(shape: Sequence[int], periodic: bool) -> Lattice:
    """The bonds within rows, then those between rows. A side of one or two sites stays open."""
    if len(shape) != 2:
        raise InputError(f"n must be a number of sites, or (rows, columns), not {shown(shape)}.")
    rows = whole_number("The number of rows", shape[0], 1, limits.MAX_QUBITS)
    columns = whole_number("The number of columns", shape[1], 1, limits.MAX_QUBITS)
    whole_number("The number of sites", rows * columns, 1, limits.MAX_QUBITS)
    if periodic and max(rows, columns) < 3:
        raise InputError(f"A periodic lattice needs a side of 3 sites, not {rows} × {columns}.")

    def links(length: int) -> list[tuple[int, int, int]]:
        """Each link along a side, with its layer: the even ones, one left over, the odd ones."""
        inner = [(place, place + 1, 2 * (place % 2)) for place in range(length - 1)]
        return inner + [(0, length - 1, 2 - length % 2)] * (periodic and length > 2)

    layered = [
        (row * columns + a, row * columns + b, layer)
        for row in range(rows)
        for a, b, layer in links(columns)
    ] + [
        (a * columns + column, b * columns + column, 3 + layer)
        for a, b, layer in links(rows)
        for column in range(columns)
    ]
    bonds = tuple((a, b) for a, b, _ in layered)
    layers, notes = _groups(x for _, _, x in layered), (_TWO_SITES,) * (periodic and 2 in shape)
    return Lattice(rows * columns, bonds, layers, (rows, columns), notes=notes)


def _from_graph(graph: nx.Graph) -> Lattice:
    if graph.is_directed() or graph.is_multigraph():
        raise InputError("The graph must be undirected, with single edges. Use nx.Graph(graph).")
    n = whole_number("The number of sites", len(graph), 1, limits.MAX_QUBITS)
    try:
        nodes, order = sorted(graph), "sorted"
    except TypeError:
        nodes, order = list(graph), "in its own order"
    site_of = {node: site for site, node in enumerate(nodes)}
    edges = list(graph.edges(data="weight", default=1.0))
    lattice = _from_bonds(n, [(site_of[a], site_of[b]) for a, b, _ in edges])
    weights = tuple(finite_number(f"The weight of {(a, b)}", weight) for a, b, weight in edges)
    notes = []
    if nodes != list(range(n)):
        notes.append(f"The sites are the graph's nodes, {order}: {shown(nodes)}.")
    if set(weights) - {1.0}:
        notes.append("The weight of each edge of the graph multiplies its coupling.")
    return replace(lattice, weights=weights, notes=tuple(notes))


def _from_bonds(n: int, given: Any) -> Lattice:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"bonds must be a list such as [[0, 1], [1, 2]], not {shown(given)}.")
    bonds: dict[Bond, None] = {}
    for pair in given:
        if isinstance(pair, str) or not hasattr(pair, "__len__") or len(pair) != 2:
            raise InputError(f"The bond {shown(pair)} is not a pair of sites, such as [0, 1].")
        a, b = sorted(whole_number("A bond's site", site) for site in pair)
        if b >= n:
            raise InputError(f"The bond {shown(pair)} lies outside the sites 0 to {n - 1}.")
        if a == b:
            raise InputError(f"A bond joins site {a} to itself. Remove it.")
        if (a, b) in bonds:
            raise InputError(f"The bond of sites {a} and {b} is given twice. Give it once.")
        bonds[a, b] = None
        within_limit("bonds", len(bonds), limits.MAX_TERMS, "Use a smaller graph.")
    return Lattice(n, tuple(bonds), _groups(colour_bonds(list(bonds))))


def _groups(labels: Iterable[int]) -> tuple[tuple[int, ...], ...]:
    groups = defaultdict(list)
    for index, label in enumerate(labels):
        groups[label].append(index)
    return tuple(tuple(groups[label]) for label in sorted(groups))
