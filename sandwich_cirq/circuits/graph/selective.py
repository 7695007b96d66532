"""The phase e^{i angle} on |0…0> of any graph, with one clean ancilla or more.

As on a line, an OR gate writes two flags into a clean qubit, and they are then clean in their turn
wherever it matters. Each qubit has a level, which says where: a clean qubit is 0 if all flags of
a lower level are. So two flags may go into a clean qubit whose level is not above theirs. Sites
start as flags of the highest level.

The sites are shared among ribs, paths that each start from a clean qubit and are collected side
by side. Then the ribs' flags are collected. On an L × L grid the ribs are rows, and the depth is
linear in L. Their clean qubits are spare ones, or else those of a first rib, the spine. Several
such plans are laid out, and the one with the fewest expected errors is kept.

References:
    Khattar and Gidney, Rise of conditionally clean ancillae for efficient quantum circuit
    constructions, arXiv:2407.17966.
"""

import bisect
import copy
import functools
import heapq
import math
import random
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from sandwich_cirq.circuits.gates import cnot
from sandwich_cirq.circuits.graph.coupling import FAR, Wiring
from sandwich_cirq.circuits.graph.routing import expected_errors
from sandwich_cirq.circuits.piece import Piece, join
from sandwich_cirq.circuits.selective import or_beside, or_between, phase_on_zeros
from sandwich_cirq.steps.matrices import CZ, SWAP
from sandwich_cirq.steps.step import Gate, Operation

_SITE = 10**12  # the level of a site that no gate has read yet
_RIB = 10**5  # the levels that one rib may use
# Limits on classical time: the product of sites and plans that are tried, and the fewest and the
# most tries of each kind of plan.
_WORK = 150
_TRIES = (1, 12)
_SPINE_TRIES = 16  # where spare qubits are too few; those plans vary most
_NEAREST = 6  # flags and clean qubits that are weighed as partners of a flag
_MOST_ROWS = 2000  # that are weighed for the last flags, which binds only on dense graphs
# The CZ of each move, by the first of their two wires among those of the move.
_PAIRS = {"between": (0, 1, 0), "beside": (0, 0, 1, 0, 0), "copy": (0,), "swap": (0, 0)}
_EXCHANGE = SWAP @ CZ  # takes 2 CZ, and its sign is undone with all the rest


def selective_on_graph(wiring: Wiring, n: int, angle: float) -> Piece:
    """The phase on the wires 1 to n. All others are clean, and wire 0 is beside a site."""
    gather, flags = _best_gather(wiring, n)
    return join([gather, phase_on_zeros(wiring.width, flags, angle), gather.inverse])


@functools.lru_cache(maxsize=16)
def _best_gather(wiring: Wiring, n: int) -> tuple[Piece, list[int]]:
    best = min(_boards(wiring, n), key=lambda board: board.errors(n))
    return Piece.of(wiring.width, list(best.gates())), best.last_flags


def _boards(wiring: Wiring, n: int) -> Iterator["_Board"]:
    """A plan is the number of sites in the spine, and the number of ribs."""
    side, rng = round(math.sqrt(n)), random.Random(0)
    plans = [(0, 0)] * (n <= 3) + [(0, 1)] + [(2, 2)] * (n > 5)
    if n > 12:
        plans += [(length, length - 3) for length in (side + 4, 3 * side // 2 + 2)]
    beside = sum(any(1 <= x <= n for x in wiring.around[w]) for w in range(n + 1, wiring.width))
    plans += [(0, ribs) for ribs in (side - 1, side, side + 1, 2 * side) if 1 < ribs <= beside + 1]
    for spine, ribs in plans:
        needed = spine > 2 and beside < side and 24 < n <= _WORK
        for _ in range(_SPINE_TRIES if needed else int(np.clip(_WORK // n, *_TRIES))):
            board = _Board(wiring, n, rng)
            board.absorb(spine, ribs)
            yield from board.endings()


class _Board:
    """Tokens on wires, each a flag or clean, with the gates that have moved and merged them."""

    def __init__(self, wiring: Wiring, n: int, rng: random.Random) -> None:
        self._wiring, self._rng = wiring, rng
        self._wire, self._token = list(range(wiring.width)), list(range(wiring.width))
        self._flags = set(range(1, n + 1))
        self._level = [_SITE * (token in self._flags) for token in self._token]
        self._clocks, self._count = [0] * wiring.width, 0
        self._moves: list[tuple[str, tuple[int, ...]]] = []
        self.last_flags: list[int] = []

    def errors(self, n: int) -> float:
        """Those of the whole selective phase, in errors of a CZ."""
        tour = phase_on_zeros(self._wiring.width, self.last_flags, 0.0)
        depth = 2 * max(self._clocks) + tour.depth
        return expected_errors(2 * self._count + len(tour.pairs), depth, n)

    def gates(self) -> Iterator[Operation]:
        for kind, wires in self._moves:
            if kind == "between":
                yield from or_between(*wires)
            elif kind == "beside":
                yield from or_beside(*wires)
            else:
                yield cnot(*wires) if kind == "copy" else Gate(_EXCHANGE, wires)

    def absorb(self, spine: int, count: int) -> None:
        """Collects the spine, and then `count` ribs, each into at most two flags."""
        sites = set(self._flags)
        if spine == 2:
            near = sorted(sites, key=lambda x: self._gap(0, x) + self._rng.random())
            self._merge(near[0], near[1], 0)
            roots = near[:2]
        elif spine:
            path = self._spine(spine)
            self._chain(0, path, keep=())
            roots = [token for token in [0, *path] if token not in self._flags]
        else:
            beside = {x for site in sites for x in self._wiring.around[site]}
            roots = sorted(beside - sites, key=lambda x: (self._gap(0, x), x))
        roots = roots[:count] if spine <= 2 else self._rng.sample(roots, min(count, len(roots)))
        middle = min(roots, key=lambda x: max(self._gap(x, y) for y in roots), default=0)
        roots.sort(key=lambda x: self._gap(middle, x))
        ribs = self._ribs(roots, {x for x in sites & self._flags if self._level[x] == _SITE})
        for number, (root, rib) in enumerate(zip(roots, ribs, strict=True), 1):
            self._level[root] = number * _RIB
            self._chain(root, rib, keep=roots)

    def endings(self) -> Iterator["_Board"]:
        """Merges flags for as long as it can, and offers each state with five or fewer."""
        while True:
            if len(self._flags) <= 5:
                yield from self._lined_up()
            goal = min(self._flags, key=lambda x: (self._level[x], x))
            if len(self._flags) <= 2 or not self._merge_next(goal):
                return

    def _gap(self, a: int, b: int) -> int:
        return int(self._wiring.distances(self._wire[a])[self._wire[b]])

    def _spine(self, length: int) -> list[int]:
        """Sites along a shortest way from the ancilla to the farthest, and then any beside them."""
        far = max(self._flags, key=lambda x: self._gap(0, x) + self._rng.random())
        path, wire = list[int](), 0
        while wire != far and len(path) < length:
            wire = self._rng.choice(self._wiring.towards(wire, far))
            path += [wire] * (wire in self._flags)
        while len(path) < length:
            path.append(min(self._flags - set(path), key=lambda x: self._gap(path[-1], x)))
        return path

    def _ribs(self, roots: Sequence[int], sites: set[int]) -> list[list[int]]:
        """The shortest rib takes the nearest site: of several, one that has few ways on.

        Where there are many ribs, they head away from their roots first, and so run side by side.
        """
        ribs: list[list[int]] = [[] for _ in roots]
        if not roots:
            return ribs
        taken = np.full(self._wiring.width, FAR, dtype=np.int32)
        taken[[self._wire[site] for site in sites]] = 0
        away = np.min([self._wiring.distances(self._wire[root]) for root in roots], axis=0)
        heading, around = 2 * (len(roots) > 2), self._wiring.around
        queue = [(1, index, 0, self._wire[root]) for index, root in enumerate(roots)]
        for _ in sites:
            while True:
                promised, index, length, tip = heapq.heappop(queue)
                gaps = self._wiring.distances(tip) + taken
                if (reached := length + 2 * int(gaps.min()) - 1) <= promised:
                    break
                heapq.heappush(queue, (reached, index, length, tip))
            wire = min(
                np.flatnonzero(gaps == gaps.min()).tolist(),
                key=lambda x: (
                    sum(not taken[y] for y in around[x])
                    - heading * int(away[x])
                    + 1.2 * self._rng.random()
                ),
            )
            taken[wire] = FAR
            ribs[index].append(self._token[wire])
            heapq.heappush(queue, (reached + 1, index, reached, wire))
        return ribs

    def _chain(self, spare: int, sites: Sequence[int], keep: Collection[int]) -> None:
        """A wave of OR gates outward, and one back that leaves the first flag and one more."""
        flags, lent = [], []
        for a, b in zip(sites[::2], sites[1::2], strict=False):
            self._merge(a, b, spare)
            flags.append(spare)
            lent.append(a)
            spare = b
        flags += sites[len(sites) // 2 * 2 :]
        while len(flags) > 2:
            target, kept = lent[len(flags) - 3], {*keep, *lent[: len(flags) - 2]}
            self._merge(flags.pop(), flags.pop(), target, keep=kept)
            flags.append(target)

    def _merge_next(self, goal: int) -> bool:
        """Makes the merge that ends soonest, of those that leave as few flags in reach as now."""
        flags = sorted(self._flags)
        cleans = [token for token in range(self._wiring.width) if token not in self._flags]
        levels = sorted(self._level[x] for x in flags), sorted(self._level[x] for x in cleans)
        fewest = max(3, _fewest_flags(*levels))
        wires, clocks = np.array(self._wire), np.array(self._clocks)
        clean_levels, offers = np.array([self._level[x] for x in cleans]), []
        rows = {x: self._wiring.distances(self._wire[x]) for x in flags}
        for a in flags:
            for b in [
                flags[i] for i in np.argsort(rows[a][wires[flags]], kind="stable")[1:_NEAREST]
            ]:
                to_a, to_b, apart = rows[a][wires[cleans]], rows[b][wires[cleans]], self._gap(a, b)
                swaps = np.minimum(to_a + to_b, apart + np.minimum(to_a, to_b)) - 2
                start = np.maximum(clocks[wires[cleans]], clocks[wires[[a, b]]].max())
                scores = start + 2.0 * swaps + 2 * (to_a + to_b > 2) * (apart == 1)
                scores += rows[goal][wires[cleans]] - max(self._gap(goal, a), self._gap(goal, b))
                scores[clean_levels > min(self._level[a], self._level[b])] = np.inf
                best = np.argsort(scores, kind="stable")[:_NEAREST]
                offers += [(scores[i], a, b, cleans[i]) for i in best if scores[i] < np.inf]
        for _, a, b, clean in sorted(offers):
            ours, theirs, level = list(levels[0]), list(levels[1]), self._level[clean]
            ours.remove(self._level[a])
            ours.remove(self._level[b])
            theirs.remove(level)
            if (
                _fewest_flags(sorted([*ours, level]), sorted([*theirs, level + 1, level + 1]))
                <= fewest
            ):
                self._merge(a, b, clean)
                return True
        return False

    def _merge(self, a: int, b: int, clean: int, keep: Collection[int] | None = None) -> None:
        """a OR b into `clean`. On their way they may use up any clean qubit outside `keep`."""
        while True:
            middle, *ends = min(
                ((clean, a, b), (a, clean, b), (b, clean, a)),
                key=lambda trio: self._gap(trio[0], trio[1]) + self._gap(trio[0], trio[2]),
            )
            apart = [end for end in ends if self._gap(middle, end) > 1]
            if not apart:
                break
            ways = [(end, to) for end in apart for to in self._towards(end, middle)]
            ways += [
                (middle, to)
                for to in self._towards(middle, ends[0])
                if to in self._towards(middle, ends[1])
            ]
            self._step(ways, self._level[clean], keep)
        wires = tuple(self._wire[token] for token in (ends[0], middle, ends[1]))
        if middle == clean:
            self._play("between", wires[::-1] if self._later(wires[0], wires[2]) else wires)
        else:
            self._play("beside", wires)
        self._flags ^= {a, b, clean}
        self._level[a] = self._level[b] = self._level[clean] + 1

    def _later(self, a: int, b: int) -> bool:
        return self._clocks[a] > self._clocks[b]

    def _towards(self, token: int, goal: int) -> list[int]:
        return self._wiring.towards(self._wire[token], self._wire[goal])

    def _step(
        self, ways: Sequence[tuple[int, int]], floor: int, keep: Collection[int] | None
    ) -> None:
        """The move that ends soonest. A flag is copied into a clean qubit, if one may be used."""

        def copies(token: int, to: int) -> bool:
            other = self._token[to]
            if keep is None or other in keep:
                return False
            free = token in self._flags and other not in self._flags
            return free and floor <= self._level[other] <= self._level[token]

        token, to = min(
            ways,
            key=lambda way: (
                max(self._clocks[self._wire[way[0]]], self._clocks[way[1]]) - 2 * copies(*way)
            ),
        )
        other, wire = self._token[to], self._wire[token]
        if copies(token, to):
            self._level[token], self._level[other] = self._level[other], self._level[other] + 1
            self._play("copy", (wire, to))
        else:
            self._play("swap", (wire, to))
        self._wire[token], self._wire[other] = to, wire
        self._token[to], self._token[wire] = token, other

    def _play(self, kind: str, wires: tuple[int, ...]) -> None:
        self._moves.append((kind, wires))
        for place in _PAIRS[kind]:
            a, b = wires[place : place + 2]
            self._clocks[a] = self._clocks[b] = max(self._clocks[a], self._clocks[b]) + 1
            self._count += 1

    def _lined_up(self) -> Iterator["_Board"]:
        """Copies in which the flags stand in a row. Four get a clean qubit, for a tour of five."""
        flags = sorted(self._flags)
        centre = min(flags, key=lambda x: max(self._gap(x, y) for y in flags))
        around, size = self._wiring.around, len(flags) + (len(flags) == 4)
        rows = [
            [wire]
            for wire in np.flatnonzero(self._wiring.distances(self._wire[centre]) <= 2).tolist()
        ]
        for _ in range(size - 1):
            rows = [[*row, x] for row in rows for x in around[row[-1]] if x not in row][:_MOST_ROWS]
        far = [self._wiring.distances(self._wire[flag]).tolist() for flag in flags]
        rows = [row for row in rows if row[0] <= row[-1]]
        for row in heapq.nsmallest(3, rows, key=lambda r: sum(min(x[w] for w in r) for x in far)):
            board = copy.copy(self)
            for name in ("_wire", "_token", "_clocks", "_moves"):
                setattr(board, name, list(getattr(self, name)))
            board._fill(row)
            yield board

    def _fill(self, row: list[int]) -> None:
        """Brings in the nearest flag each time, and moves others along to make room for it."""
        while outside := [flag for flag in sorted(self._flags) if self._wire[flag] not in row]:
            _, flag, place = min(
                (self._gap(flag, self._token[wire]), flag, place)
                for flag in outside
                for place, wire in enumerate(row)
            )
            holes = [i for i, wire in enumerate(row) if self._token[wire] not in self._flags]
            hole = self._token[row[min(holes, key=lambda i: abs(i - place))]]
            while (at := row.index(self._wire[hole])) != place:
                self._step([(hole, row[at + (1 if at < place else -1)])], 0, None)
            while self._wire[flag] not in row:
                self._step([(flag, to) for to in self._towards(flag, hole)], 0, None)
        self.last_flags = row


def _fewest_flags(flags: Sequence[int], cleans: Sequence[int]) -> int:
    """How many are left of flags at these sorted levels, if the two highest always merge."""
    flags, cleans = list(flags), list(cleans)
    while len(flags) > 1 and (found := bisect.bisect_right(cleans, flags[-2])):
        del flags[-2:]
        level = cleans[found - 1]
        cleans[found - 1 : found] = [level + 1] * 2
        bisect.insort(flags, level)
    return len(flags)
