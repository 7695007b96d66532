"""Exact rearrangements of a list of operations: what commutes, what fuses and what goes first."""

import functools
import heapq
from collections import defaultdict, deque
from collections.abc import Sequence

import numpy as np

from sandwich_cirq.circuits.gates import TOLERANCE, cz_needed, is_scalar
from sandwich_cirq.circuits.piece import Piece
from sandwich_cirq.steps.matrices import IDENTITY, SWAP, X, Z, kron
from sandwich_cirq.steps.step import Gate, Operation, Rotation, merge_rotations

_PROBES = {
    1: [np.array([Z, X])],
    2: [
        np.array([kron(Z, IDENTITY), kron(X, IDENTITY)]),
        np.array([kron(IDENTITY, Z), kron(IDENTITY, X)]),
    ],
}
# A limit on classical time: only this many of a step's first layers may merge into the step before
# it.
_PEELED_LAYERS = 3


def _axes(op: Operation) -> str:
    """For each site, a Pauli there that commutes with `op`, or "?"."""
    if isinstance(op, Rotation):
        return op.letters
    return _matrix_axes(op.matrix.astype(complex).tobytes(), len(op.sites))


@functools.lru_cache(maxsize=2**14)
def _matrix_axes(entries: bytes, sites: int) -> str:
    matrix, axes = np.frombuffer(entries, dtype=complex).reshape(2**sites, -1), ""
    for probes in _PROBES[sites]:
        z, x = abs(probes @ matrix - matrix @ probes).max(axis=(1, 2)) < TOLERANCE
        axes += "Z" if z else "X" if x else "?"
    return axes


class Frontier:
    """The operations that may act next. Those that share an axis on each common site commute.

    Attributes:
        ready: Their indices, in the order in which they became free to act.
    """

    def __init__(self, operations: Sequence[Operation]) -> None:
        self._operations = operations
        self._runs: defaultdict[int, deque[set[int]]] = defaultdict(deque)
        self._blocked = [0] * len(operations)
        last: dict[int, str] = {}
        for index, op in enumerate(operations):
            for site, axis in zip(op.sites, _axes(op), strict=True):
                if axis == "?" or last.get(site) != axis:
                    self._runs[site].append(set())
                self._runs[site][-1].add(index)
                self._blocked[index] += len(self._runs[site]) > 1
                last[site] = axis
        self.ready = dict.fromkeys(i for i, count in enumerate(self._blocked) if not count)

    def take(self, index: int) -> list[int]:
        """Marks a ready operation as done, and returns those that it frees."""
        del self.ready[index]
        freed = []
        for site in self._operations[index].sites:
            runs = self._runs[site]
            runs[0].remove(index)
            if not runs[0]:
                runs.popleft()
                for other in sorted(runs[0]) if runs else ():
                    self._blocked[other] -= 1
                    if not self._blocked[other]:
                        freed.append(other)
        self.ready.update(dict.fromkeys(freed))
        return freed


def fuse(operations: Sequence[Operation]) -> list[Operation]:
    """Multiplies out each run of two-site operations on one pair, with the one-site gates between.

    A run that is the identity goes, so the gates around it can meet.

    The simulators' fuser, `sandwich_backends.fusion.fuse_blocks`, makes a matrix of everything.
    This one keeps a lone rotation a rotation and leaves the other one-site gates outside, since
    routing, controls and commutation all depend on that structure.
    """
    kept: dict[int, Operation] = {}
    stacks: defaultdict[int, list[int]] = defaultdict(list)  # operations on several sites
    singles: defaultdict[tuple[int, int], list[int]] = defaultdict(list)  # by site and that below

    def top(site: int) -> int:
        return stacks[site][-1] if stacks[site] else -1

    for index, op in enumerate(operations):
        below = top(op.sites[0])
        if len(op.sites) == 1:
            singles[op.sites[0], below].append(index)
            kept[index] = op
        elif (
            len(op.sites) == 2
            and below >= 0
            and below == top(op.sites[1])
            and len(kept[below].sites) == 2
        ):
            sites = kept[below].sites
            between = [IDENTITY, IDENTITY]
            for side, site in enumerate(sites):
                for single in singles.pop((site, below), ()):
                    between[side] = kept.pop(single).matrix @ between[side]
            matrix = op.matrix if op.sites == sites else SWAP @ op.matrix @ SWAP
            kept[below] = Gate(matrix @ kron(*between) @ kept[below].matrix, sites)
            if is_scalar(kept[below].matrix) and abs(kept[below].matrix[0, 0] - 1) < TOLERANCE:
                del kept[below]
                for site in sites:
                    stacks[site].pop()
        else:
            kept[index] = op
            for site in op.sites:
                stacks[site].append(index)
    return list(kept.values())


def schedule(operations: Sequence[Operation]) -> list[Operation]:
    """Reorders commuting operations so that each starts early: a chain of ZZ becomes a brick wall.

    Ties go to the operation with the longest way to go after it.
    """
    lengths = [cz_needed(op.matrix) if len(op.sites) == 2 else 0 for op in operations]
    tails = _tails(operations, lengths)
    frontier = Frontier(operations)
    clocks: defaultdict[int, int] = defaultdict(int)
    queue = [(0, bool(lengths[index]), -tails[index], index) for index in frontier.ready]
    heapq.heapify(queue)
    ordered = []
    while queue:
        hoped, slow, tail, index = heapq.heappop(queue)
        op = operations[index]
        start = max(clocks[site] for site in op.sites)
        if start > hoped and slow:
            heapq.heappush(queue, (start, slow, tail, index))
            continue
        ordered.append(op)
        for site in op.sites:
            clocks[site] = start + lengths[index]
        for freed in frontier.take(index):
            heapq.heappush(queue, (0, bool(lengths[freed]), -tails[freed], freed))
    return ordered


def _tails(operations: Sequence[Operation], lengths: Sequence[int]) -> list[int]:
    """The depth that must follow each operation."""
    tails = [0] * len(operations)
    runs: dict[int, tuple[str, int, int]] = {}  # the axis, the depth after the run and with it
    for index in reversed(range(len(operations))):
        op = operations[index]
        for site, axis in zip(op.sites, _axes(op), strict=True):
            run_axis, _, longest = runs.get(site, ("?", 0, 0))
            if axis == "?" or axis != run_axis:
                runs[site] = (axis, longest, longest)
        tails[index] = max(runs[site][1] for site in op.sites)
        for site in op.sites:
            axis, after, longest = runs[site]
            runs[site] = (axis, after, max(longest, tails[index] + lengths[index]))
    return tails


def pack(width: int, operations: Sequence[Operation]) -> Piece:
    """Operations on coupled wires as a piece: fused, and reordered where that is shallower."""
    fused = fuse(operations)
    as_given, reordered = Piece.of(width, fused), Piece.of(width, fuse(schedule(fused)))
    return reordered if reordered.depth < as_given.depth else as_given


def simplify(operations: Sequence[Operation]) -> list[Operation]:
    return fuse(merge_rotations(operations))


def peel(operations: Sequence[Operation]) -> tuple[list[Operation], list[Operation]]:
    """Splits a step into a head and the rest, so that the head merges into the step before it.

    The head holds the opening operations that act on the same sites as a closing one, as the
    half steps of a symmetric formula do.
    """
    head: list[Operation] = []
    rest = list(operations)
    for _ in range(_PEELED_LAYERS):
        wide = [index for index in reversed(range(len(rest))) if len(rest[index].sites) > 1]
        closing = [wide[index] for index in Frontier([rest[index] for index in wide]).ready]
        last = {frozenset(rest[index].sites): index for index in reversed(closing)}
        opening = {
            index
            for index in Frontier(rest).ready
            if len(rest[index].sites) == 1 or last.get(frozenset(rest[index].sites), index) != index
        }
        head += [rest[index] for index in sorted(opening)]
        rest = [op for index, op in enumerate(rest) if index not in opening]
    return head, rest
