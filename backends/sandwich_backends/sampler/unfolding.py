"""The channels of a circuit on a graph as channels between neighbours of a line."""

from collections.abc import Iterable, Sequence

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from sandwich_backends.fusion import Block, fuse_blocks

_SWAP = np.eye(16).reshape(4, 4, 16).transpose(1, 0, 2).reshape(16, 16)
_STRIP_LINKS = 4  # the most that cross a cut of a strip of three rows
_UPDATE_SECONDS = 1e-8  # of one pair over the cube of the bond, for all runs of a circuit


def line_places(pairs: Sequence[Sequence[int]], width: int) -> list[int]:
    """In the wires' own order or that of reverse Cuthill–McKee, whichever needs fewer swaps."""
    graph = nx.empty_graph(width)
    graph.add_edges_from(pairs)
    orders = [range(width), nx.utils.reverse_cuthill_mckee_ordering(graph)]
    return min(
        (np.argsort(list(order)).tolist() for order in orders),
        key=lambda place: sum(abs(place[a] - place[b]) for a, b in pairs),
    )


def wide_seconds(pairs: NDArray, width: int, max_bond: int) -> float:
    """Roughly what the density operator takes on a lattice that fills its bond; 0 on a strip.

    Args:
        pairs: Of each CZ, of which about two make one channel.
    """
    links = np.unique(np.sort(pairs), axis=0)
    place = np.array(line_places(links.tolist(), width))
    changes = np.zeros(width, int)
    for ends, change in zip(np.sort(place[links]).T, (1, -1), strict=True):
        np.add.at(changes, ends, change)
    if changes.cumsum().max(initial=0) <= _STRIP_LINKS:
        return 0.0
    return _UPDATE_SECONDS * max_bond**3 * float(np.ptp(place[pairs], axis=1).sum())


def onto_line(
    channels: Iterable[Block], width: int, measured: Sequence[int]
) -> tuple[list[Block], list[int]]:
    """The channels with perfect swaps around each distant pair, and the places that are read."""
    blocks = fuse_blocks(channels)
    pairs = [wires for wires, _ in blocks if len(wires) == 2]
    place = line_places(pairs, width)
    line: list[Block] = []
    for wires, matrix in blocks:
        first, last = place[wires[0]], place[wires[-1]]
        if len(wires) == 1:
            line.append(((first,), matrix))
            continue
        if first > last:
            first, last, matrix = last, first, _SWAP @ matrix @ _SWAP
        swaps: list[Block] = [((at, at + 1), _SWAP) for at in range(first, last - 1)]
        line += [*swaps, ((last - 1, last), matrix), *swaps[::-1]]
    return line, [place[wire] for wire in measured]
