"""Fewer, larger gates for a simulator, with every phase kept."""

import functools
import math
from collections import defaultdict, deque
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.problem import Gate, Operation
from sandwich_cirq.steps.matrices import pauli_matrix

Complex = NDArray[np.complex128]

Block = tuple[tuple[int, ...], NDArray]
"""Some wires, and a matrix on them. Two wires are in ascending order."""

_NO_MATRIX = np.empty((0, 0))


def fuse_blocks(blocks: Iterable[Block]) -> list[Block]:
    """The same product in few blocks, for gates and for Pauli transfer matrices alike.

    Blocks in a row on one pair of wires are multiplied out. A block on one wire joins the pair
    before it, or else the pair after it. Blocks on more wires stay as they are, in their order.
    """
    fused: list[Block] = []
    latest: dict[int, int] = {}  # the index of the last fused block on each wire, if it is a pair
    waiting: dict[int, NDArray] = {}  # one-wire blocks that have no pair before them
    # Those that follow each pair. They are multiplied with each other first, which is cheaper.
    trailing: defaultdict[int, dict[int, NDArray]] = defaultdict(dict)

    def with_trailing(index: int) -> NDArray:
        wires, matrix = fused[index]
        for wire, single in trailing.pop(index, {}).items():
            matrix = _on_one_wire(single, wires.index(wire), matrix)
        return matrix

    for wires, matrix in blocks:
        first = wires[0]
        if len(wires) == 1:
            singles = trailing[latest[first]] if first in latest else waiting
            singles[first] = matrix.dot(singles[first]) if first in singles else matrix
        elif len(wires) > 2:
            for wire in wires:
                latest.pop(wire, None)
                if wire in waiting:
                    fused.append(((wire,), waiting.pop(wire)))
            fused.append((wires, matrix))
        elif first in latest and latest[first] == latest.get(wires[1]):
            fused[latest[first]] = wires, matrix.dot(with_trailing(latest[first]))
        else:
            for place, wire in enumerate(wires):
                latest[wire] = len(fused)
                if wire in waiting:
                    matrix = _on_one_wire(waiting.pop(wire).T, place, matrix.T).T
            fused.append((wires, matrix))
    for index in list(trailing):
        fused[index] = fused[index][0], with_trailing(index)
    return fused + [((wire,), matrix) for wire, matrix in waiting.items()]


def fuse_operations(operations: Iterable[Operation]) -> list[Operation]:
    """`fuse_blocks` for the operations of a step. A wide one is kept, and needs no matrix."""
    operations = list(operations)
    wide = (op for op in operations if len(op.sites) > 2)
    fused = fuse_blocks(
        (op.sites, _NO_MATRIX)
        if len(op.sites) > 2
        else (tuple(sorted(op.sites)), _small_matrix(op))
        for op in operations
    )
    return [next(wide) if len(sites) > 2 else Gate(matrix, sites) for sites, matrix in fused]


def _on_one_wire(single: NDArray, place: int, pair: NDArray) -> NDArray:
    """The product (single ⊗ 1) pair, or (1 ⊗ single) pair if `place` is 1."""
    if place == 0:
        return single.dot(pair.reshape(len(single), -1)).reshape(pair.shape)
    return (single @ pair.reshape(len(single), len(single), -1)).reshape(pair.shape)


def multiply(matrix: Complex, first: int, array: Complex) -> Complex:
    """Applies `matrix` to neighbouring qubits of the array's first axis, from qubit `first` on."""
    return (matrix @ array.reshape(2**first, len(matrix), -1)).reshape(array.shape)


def multiply_at(matrix: Complex, sites: Sequence[int], array: Complex) -> Complex:
    """Applies `matrix` to any qubits of the array's first axis."""
    tensor = array.reshape((2,) * (max(sites) + 1) + (-1,))
    front = np.moveaxis(tensor, sites, range(len(sites)))
    product = (matrix @ front.reshape(len(matrix), -1)).reshape(front.shape)
    return np.moveaxis(product, range(len(sites)), sites).reshape(array.shape)


class SiteQueues:
    """Hands out operations in any order that keeps the order on each site.

    The compiler's `Frontier` also lets commuting operations pass each other. That takes a look at
    every matrix, and it cannot put an operation back, as the search for windows must.
    """

    def __init__(self, operations: Iterable[Operation]) -> None:
        self.by_site: defaultdict[int, deque[Operation]] = defaultdict(deque)
        self.left = 0
        for op in operations:
            self.left += 1
            for site in op.sites:
                self.by_site[site].append(op)

    def ready(self, site: int) -> Operation | None:
        """The next operation on `site`, unless another has to act before it."""
        if not self.by_site[site]:
            return None
        op = self.by_site[site][0]
        return op if all(self.by_site[other][0] is op for other in op.sites) else None

    def take(self, op: Operation) -> None:
        self.left -= 1
        for site in op.sites:
            self.by_site[site].popleft()

    def put_back(self, op: Operation) -> None:
        self.left += 1
        for site in op.sites:
            self.by_site[site].appendleft(op)


def _small_matrix(op: Operation) -> Complex:
    """The matrix on one site, or on two in ascending order."""
    if not isinstance(op, Gate):
        identity, pauli = _pauli("I" * len(op.letters)), _pauli(op.letters)
        return math.cos(op.angle) * identity - 1j * math.sin(op.angle) * pauli
    if op.sites[0] > op.sites[-1]:
        return op.matrix.reshape(2, 2, 2, 2).transpose(1, 0, 3, 2).reshape(4, 4)
    return op.matrix


_pauli = functools.cache(pauli_matrix)
