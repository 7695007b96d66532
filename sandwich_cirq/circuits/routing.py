"""Operations on any sites as operations on neighbours, with every qubit back in its place."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sandwich_cirq.circuits.gates import TOLERANCE, controlled_pauli, is_diagonal
from sandwich_cirq.circuits.ordering import Frontier, fuse, pack
from sandwich_cirq.circuits.pauli_network import pauli_network
from sandwich_cirq.circuits.piece import Piece, shallowest
from sandwich_cirq.steps.matrices import SWAP
from sandwich_cirq.steps.step import Gate, Operation, Rotation

# A limit on classical time: a step with more strings on three or more sites is compiled by the
# Pauli network alone, and the router is not tried.
_MANY_STRINGS = 100


class Routed(NamedTuple):
    """An operation on neighbours. Those that are not `active` multiply to the identity.

    So a control needs to reach the active ones alone.
    """

    op: Operation
    active: bool


def is_local(op: Operation) -> bool:
    return max(op.sites) - min(op.sites) <= 1


def compile_line(width: int, operations: Sequence[Operation]) -> Piece:
    """The shallowest of several compilations to a line."""
    candidates = [pauli_network(width, operations)] if suits_network(operations) else []
    if not needs_network(operations):
        candidates += [[op for op, _ in routed] for routed in routings(width, operations)]
    return shallowest(pack(width, candidate) for candidate in candidates)


def suits_network(operations: Sequence[Operation]) -> bool:
    """Whether a Pauli network can take these operations, and has any routing to do."""
    rotations = all(isinstance(op, Rotation) for op in operations)
    return rotations and not all(map(is_local, operations))


def needs_network(operations: Sequence[Operation]) -> bool:
    """Whether a Pauli network is so far ahead that nothing else need be tried."""
    wide = sum(len(op.sites) > 2 for op in operations)
    return wide > _MANY_STRINGS and suits_network(operations)


def routings(width: int, operations: Sequence[Operation]) -> Iterator[list[Routed]]:
    """Distant pairs meet by swaps. Where they are Pauli rotations, CZ ladders are tried too."""
    operations = fuse(operations)
    active = find_active(operations)
    if all(map(is_local, operations)):
        yield list(map(Routed, operations, active))
        return
    yield _Router(width, swap_rotations=True).route(operations, active)
    if any(
        isinstance(op, Rotation) and len(op.sites) == 2 and not is_local(op) for op in operations
    ):
        yield _Router(width, swap_rotations=False).route(operations, active)


def find_active(operations: Sequence[Operation]) -> list[bool]:
    """All but the gates that cancel once the rotations are gone, as CNOTs around an Rz do."""
    active = [True] * len(operations)
    stacks: defaultdict[int, list[int]] = defaultdict(list)
    for index, op in enumerate(operations):
        if isinstance(op, Rotation) or (len(op.sites) == 1 and is_diagonal(op.matrix)):
            continue
        tops = {stacks[site][-1] if stacks[site] else -1 for site in op.sites}
        partner = tops.pop()
        if not tops and partner >= 0 and operations[partner].sites == op.sites:
            product = op.matrix @ operations[partner].matrix
            if abs(product - np.eye(len(product))).max() < TOLERANCE:
                active[partner] = active[index] = False
                for site in op.sites:
                    stacks[site].pop()
                continue
        for site in op.sites:
            stacks[site].append(index)
    return active


def gather(string: dict[int, str], target: int) -> tuple[list[Operation], str]:
    """Gates that turn a Pauli string into one letter on `target`, with a plus sign; and the letter.

    A site of the string costs one CZ and a gap in it two. Both ends work at once.
    """
    string = dict(string)
    gates: list[Operation] = []
    for end, towards in ((min(string), 1), (max(string), -1)):
        for site in range(end, target, towards):
            gates += hand_over(string, site, site + towards)
    return gates, string[target]


def hand_over(string: dict[int, str], site: int, neighbour: int) -> list[Operation]:
    """Gates that take `site` out of the string, which is changed in place."""
    letter, gates = string.pop(site), list[Operation]()
    if neighbour not in string:
        string[neighbour] = "Z"
        gates.append(Gate(controlled_pauli(_other(letter) + "Z"), (site, neighbour)))
    return [*gates, Gate(controlled_pauli(letter + _other(string[neighbour])), (site, neighbour))]


def _other(letter: str) -> str:
    return "X" if letter == "Z" else "Z"


class _Router:
    """Swaps the nearest waiting pair together and leaves it there; sorts the line at the end."""

    def __init__(self, width: int, *, swap_rotations: bool) -> None:
        self._swap_rotations = swap_rotations
        self._place, self._site_at = list(range(width)), list(range(width))
        self._clocks = [0] * width
        self._routed: list[Routed] = []

    def route(self, operations: Sequence[Operation], active: Sequence[bool]) -> list[Routed]:
        frontier = Frontier(operations)
        while frontier.ready:
            costs = {index: self._cost(operations[index]) for index in frontier.ready}
            at_hand = [index for index, (distance, _) in costs.items() if distance <= 1]
            for index in at_hand or [min(costs, key=costs.__getitem__)]:
                self._apply(operations[index], active[index])
                frontier.take(index)
        parity = 0
        while self._site_at != sorted(self._site_at):
            for place in range(parity, len(self._place) - 1, 2):
                if self._site_at[place] > self._site_at[place + 1]:
                    self._swap(place)
            parity ^= 1
        return self._routed

    def _swaps(self, op: Operation) -> bool:
        return len(op.sites) == 2 and (self._swap_rotations or isinstance(op, Gate))

    def _cost(self, op: Operation) -> tuple[int, int]:
        if not self._swaps(op):
            return 0, 0
        a, b = self._place[op.sites[0]], self._place[op.sites[1]]
        return abs(a - b), max(self._clocks[a], self._clocks[b])

    def _apply(self, op: Operation, active: bool) -> None:
        while self._cost(op)[0] > 1:
            low, high = sorted(self._place[site] for site in op.sites)
            earlier = max(self._clocks[low : low + 2]) <= max(self._clocks[high - 1 : high + 1])
            self._swap(low if earlier else high - 1)
        op = op.moved(self._place)
        if is_local(op):
            self._emit(op, active)
            return
        assert isinstance(op, Rotation)
        middle = (op.sites[0] + op.sites[-1]) // 2
        ladder, letter = gather(dict(zip(op.sites, op.letters, strict=True)), middle)
        for gate in ladder:
            self._emit(gate, False)
        self._emit(Rotation(op.angle, (middle,), letter), True)
        for gate in reversed(ladder):
            self._emit(gate, False)

    def _swap(self, place: int) -> None:
        a, b = self._site_at[place : place + 2]
        self._site_at[place : place + 2] = b, a
        self._place[a], self._place[b] = place + 1, place
        self._emit(Gate(SWAP, (place, place + 1)), False)

    def _emit(self, op: Operation, active: bool) -> None:
        self._routed.append(Routed(op, active))
        if len(op.sites) == 2:
            a, b = op.sites
            self._clocks[a] = self._clocks[b] = max(self._clocks[a], self._clocks[b]) + 1
