"""Operations on any wires as gates on coupled ones, with every qubit back in its place."""

import heapq
from collections import defaultdict
from collections.abc import Collection, Sequence

from sandwich_cirq.circuits.gates import inverse
from sandwich_cirq.circuits.graph.coupling import Wiring
from sandwich_cirq.circuits.ordering import Frontier, fuse, pack
from sandwich_cirq.circuits.piece import Piece, shallowest
from sandwich_cirq.circuits.routing import hand_over
from sandwich_cirq.hamiltonians.lattice import colour_bonds
from sandwich_cirq.steps.matrices import SWAP
from sandwich_cirq.steps.step import Gate, Operation, Rotation

_IDLE_ERROR = 1 / 6  # of a qubit in one layer, in those of a CZ; about that of Google's chips


def compile_graph(wiring: Wiring, operations: Sequence[Operation]) -> Piece:
    """Bonds that fit are coloured into layers, and only the others are routed."""
    fused = fuse(operations)
    layered = _in_layers(wiring, fused)
    if all(fits(wiring, op.sites) for op in fused):
        return shallowest(pack(wiring.width, ops) for ops in (fused, layered))
    routes = [_GraphRouter(wiring).there_and_back(ops) for ops in (fused, layered)]
    routes.append(_GraphRouter(wiring).back_at_the_end(layered))
    pieces = (pack(wiring.width, route) for route in routes)
    return min(pieces, key=lambda piece: errors_of(piece, wiring))


def routed_errors(wiring: Wiring, operations: Sequence[Operation]) -> float:
    """A bound on the errors of what `compile_graph` gives, in a third of its time."""
    route = _GraphRouter(wiring).back_at_the_end(_in_layers(wiring, fuse(operations)))
    return errors_of(pack(wiring.width, route), wiring)


def errors_of(piece: Piece, wiring: Wiring) -> float:
    wires = len({wire for edge in wiring.edges for wire in edge})
    return expected_errors(len(piece.pairs), piece.depth, wires)


def expected_errors(count: int, depth: int, wires: int) -> float:
    """Of a circuit with this many CZ, in the errors of one."""
    return count + _IDLE_ERROR * wires * depth


def fits(wiring: Wiring, wires: Sequence[int]) -> bool:
    return len(wires) == 1 or (len(wires) == 2 and wires[1] in wiring.around[wires[0]])


def _in_layers(wiring: Wiring, operations: Sequence[Operation]) -> list[Operation]:
    """The same product, with each set of commuting bonds in the order of an edge colouring."""
    frontier, ordered = Frontier(operations), []
    while frontier.ready:
        ready = sorted(frontier.ready)
        batch = [index for index in ready if len(operations[index].sites) == 1]
        if not batch:
            bonds = [index for index in ready if fits(wiring, operations[index].sites)]
            colours = colour_bonds(
                [(operations[i].sites[0], operations[i].sites[1]) for i in bonds]
            )
            batch = [index for _, index in sorted(zip(colours, bonds, strict=True))]
            batch += sorted(set(ready) - set(bonds))
        for index in batch:
            frontier.take(index)
            ordered.append(operations[index])
    return ordered


def gather_on_tree(
    wiring: Wiring, string: dict[int, str], root: int
) -> tuple[list[Operation], dict[int, str]]:
    """Gates that shrink a Pauli string, with a plus sign, to `root`; and the letters that are left.

    A root outside the string is not touched, and the letters are left on its neighbours. A site
    of the string costs one CZ and a gap two, and all branches work at once.
    """
    string, gates = dict(string), []
    children: defaultdict[int, list[int]] = defaultdict(list)
    parents, outside = steiner_tree(wiring, string, root), root not in string
    clocks = dict.fromkeys([root, *parents], 0)
    for wire in [*reversed(parents), root]:
        if wire != root:
            children[parents[wire]].append(wire)
        elif outside:
            break
        for child in sorted(children[wire], key=clocks.__getitem__):
            moves = hand_over(string, child, wire)
            clocks[wire] = max(clocks[wire], clocks[child]) + len(moves)
            gates += moves
    return gates, dict(sorted(string.items(), key=lambda item: clocks[item[0]]))


def steiner_tree(wiring: Wiring, ends: Collection[int], root: int) -> dict[int, int]:
    """Each wire's parent, parents first, in a tree that reaches `ends` by few other wires."""
    parents: dict[int, int] = {}
    queue, missing = [(0, 0, root, root)], set(ends)
    while missing:
        gap, depth, wire, parent = heapq.heappop(queue)
        if wire not in parents:
            parents[wire] = parent
            gap = 0 if wire in missing else gap + 1
            missing.discard(wire)
            for other in wiring.around[wire]:
                heapq.heappush(queue, (gap + (other not in missing), depth + 1, other, wire))
    needed = set(ends)
    for wire in reversed(parents):
        if wire in needed:
            needed.add(parents[wire])
    return {wire: parent for wire, parent in parents.items() if wire in needed and wire != root}


class _GraphRouter:
    """Brings distant pairs together by swaps, and Pauli strings by ladders of CZ."""

    def __init__(self, wiring: Wiring) -> None:
        self._wiring, self._clocks = wiring, [0] * wiring.width
        self._place, self._held = list(range(wiring.width)), list(range(wiring.width))
        self._swaps: list[tuple[int, int]] = []
        self._routed: list[Operation] = []

    def there_and_back(self, operations: Sequence[Operation]) -> list[Operation]:
        """A distant rotation takes a ladder, at 4 CZ for each qubit on the way; a gate takes 6."""
        for op in operations:
            if isinstance(op, Gate):
                self._bring_together(op)
            self._apply(op)
            self._unswap()
        return self._routed

    def back_at_the_end(self, operations: Sequence[Operation]) -> list[Operation]:
        """The nearest waiting pair meets and stays, which may serve other gates too."""
        frontier = Frontier(operations)
        while frontier.ready:
            gaps = {index: self._gap(operations[index]) for index in frontier.ready}
            at_hand = [index for index, gap in gaps.items() if gap <= 1]
            for index in at_hand or [
                min(gaps, key=lambda i: (gaps[i], self._start(operations[i])))
            ]:
                self._bring_together(operations[index])
                self._apply(operations[index])
                frontier.take(index)
        self._unswap()
        return self._routed

    def _gap(self, op: Operation) -> int:
        if len(op.sites) != 2:
            return 0
        return int(self._wiring.distances(self._place[op.sites[0]])[self._place[op.sites[1]]])

    def _start(self, op: Operation) -> int:
        return max(self._clocks[self._place[site]] for site in op.sites)

    def _bring_together(self, op: Operation) -> None:
        while self._gap(op) > 1:
            a, b = (self._place[site] for site in op.sites)
            ways = [(x, to) for x, y in ((a, b), (b, a)) for to in self._wiring.towards(x, y)]
            self._swaps.append(min(ways, key=lambda way: max(self._clocks[x] for x in way)))
            self._swap(*self._swaps[-1])

    def _apply(self, op: Operation) -> None:
        op = op.moved(self._place)
        if fits(self._wiring, op.sites):
            self._emit([op])
            return
        assert isinstance(op, Rotation)
        root = min(op.sites, key=lambda wire: self._wiring.distances(wire)[list(op.sites)].max())
        string = dict(zip(op.sites, op.letters, strict=True))
        ladder, left = gather_on_tree(self._wiring, string, root)
        self._emit([*ladder, Rotation(op.angle, (root,), left[root]), *inverse(ladder)])

    def _unswap(self) -> None:
        while self._swaps:
            self._swap(*self._swaps.pop())

    def _swap(self, a: int, b: int) -> None:
        self._held[a], self._held[b] = self._held[b], self._held[a]
        self._place[self._held[a]], self._place[self._held[b]] = a, b
        self._emit([Gate(SWAP, (a, b))])

    def _emit(self, operations: Sequence[Operation]) -> None:
        self._routed += operations
        for a, b in (op.sites for op in operations if len(op.sites) == 2):
            self._clocks[a] = self._clocks[b] = max(self._clocks[a], self._clocks[b]) + 1
