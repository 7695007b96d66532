"""Fewer, larger gates for a simulator, with every phase kept."""

import functools
import math
from collections import defaultdict, deque
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.problem import Gate, Operation
from sandwich_cirq.problem.step import PAULI_MATRICES

Complex = NDArray[np.complex128]

_LETTERS = {"I": np.eye(2, dtype=complex), **PAULI_MATRICES}


def fuse_pairs(operations: Iterable[Operation]) -> list[Operation]:
    """Joins gates on one pair of sites, and takes one-site gates into them.

    Gates on two sites come out with their sites ascending. Wider operations stay as they are.
    """
    fused: list[Operation] = []
    latest: dict[int, int] = {}  # the index of the last fused operation on each site
    waiting: dict[int, Complex] = {}  # one-site gates that no pair has taken yet

    for op in operations:
        if len(op.sites) > 2:
            fused += [Gate(waiting.pop(site), (site,)) for site in op.sites if site in waiting]
            latest.update(dict.fromkeys(op.sites, len(fused)))
            fused.append(op)
        elif len(op.sites) == 1:
            (site,) = op.sites
            matrix = _small_matrix(op)
            if site in latest and len((pair := fused[latest[site]]).sites) == 2:
                product = multiply(matrix, pair.sites.index(site), pair.matrix)
                fused[latest[site]] = Gate(product, pair.sites)
            else:
                waiting[site] = matrix @ waiting[site] if site in waiting else matrix
        else:
            low, high = sites = tuple(sorted(op.sites))
            matrix = _small_matrix(op)
            if low in latest and fused[latest[low]].sites == sites and latest[low] == latest[high]:
                fused[latest[low]] = Gate(matrix @ fused[latest[low]].matrix, sites)
                continue
            for place, site in enumerate(sites):
                if site in waiting:
                    matrix = multiply(waiting.pop(site).T, place, matrix.T).T
            latest[low] = latest[high] = len(fused)
            fused.append(Gate(matrix, sites))
    return fused + [Gate(matrix, (site,)) for site, matrix in waiting.items()]


def multiply(matrix: Complex, first: int, array: Complex) -> Complex:
    """Applies `matrix` to neighbouring qubits of the array's first axis, from qubit `first` on."""
    return (matrix @ array.reshape(2**first, len(matrix), -1)).reshape(array.shape)


def multiply_at(matrix: Complex, sites: Sequence[int], array: Complex) -> Complex:
    """Applies `matrix` to any qubits of the array's first axis."""
    tensor = array.reshape((2,) * (max(sites) + 1) + (-1,))
    front = np.moveaxis(tensor, sites, range(len(sites)))
    product = (matrix @ front.reshape(len(matrix), -1)).reshape(front.shape)
    return np.moveaxis(product, range(len(sites)), sites).reshape(array.shape)


class Frontier:
    """Hands out operations in any order that keeps the order on each site."""

    def __init__(self, operations: Iterable[Operation]) -> None:
        self.queues: defaultdict[int, deque[Operation]] = defaultdict(deque)
        self.left = 0
        for op in operations:
            self.left += 1
            for site in op.sites:
                self.queues[site].append(op)

    def ready(self, site: int) -> Operation | None:
        """The next operation on `site`, unless another has to act before it."""
        if not self.queues[site]:
            return None
        op = self.queues[site][0]
        return op if all(self.queues[other][0] is op for other in op.sites) else None

    def take(self, op: Operation) -> None:
        self.left -= 1
        for site in op.sites:
            self.queues[site].popleft()

    def put_back(self, op: Operation) -> None:
        self.left += 1
        for site in op.sites:
            self.queues[site].appendleft(op)


def _small_matrix(op: Operation) -> Complex:
    """The matrix on one site, or on two in ascending order."""
    if not isinstance(op, Gate):
        identity, pauli = _pauli("I" * len(op.letters)), _pauli(op.letters)
        return math.cos(op.angle) * identity - 1j * math.sin(op.angle) * pauli
    if op.sites[0] > op.sites[-1]:
        return op.matrix.reshape(2, 2, 2, 2).transpose(1, 0, 3, 2).reshape(4, 4)
    return op.matrix


@functools.cache
def _pauli(letters: str) -> Complex:
    return functools.reduce(np.kron, (_LETTERS[letter] for letter in letters))
