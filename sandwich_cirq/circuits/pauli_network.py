"""Many Pauli rotations on a line, in a Clifford frame that is undone only at the end.

The CZ ladder that shrinks one string to a single site also changes all later strings. Of the
many ladders that would do, the one that shortens those most is taken, and it is left in place.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.circuits.gates import controlled_pauli
from sandwich_cirq.steps.matrices import IDENTITY, X, Y, Z, kron
from sandwich_cirq.steps.step import Gate, Operation, Rotation

_LETTERS = "IXZY"  # by x + 2z
_PAULIS = [IDENTITY, X, Z, Y]
_MOVES = ["".join(pair) for pair in itertools.product("XZY", repeat=2)]
# A limit on classical time: the rotations that share one Clifford frame. The work for each grows
# with their number.
_BATCH = 2000
# The weight of each string that is still to come. A longer view can save CZ on later strings, and
# slows each move. See benchmarks/depth.py --molecules.
_LOOKAHEAD = 0.8 ** np.arange(32)
# The weight of a move's start time beside the lengths of those strings. A larger weight gives a
# shallower circuit with more CZ. See benchmarks/depth.py --molecules.
_DEPTH_WEIGHT = 0.1


def _conjugation_tables() -> tuple[NDArray[np.int8], NDArray[np.int8]]:
    """What each move makes of each pair of letters 4a + b, and the sign."""
    pairs = np.array([kron(a, b) for a in _PAULIS for b in _PAULIS])
    moves = np.array([controlled_pauli(move) for move in _MOVES])
    overlaps = np.einsum("mab,pbc,mcd,qda->mpq", moves, pairs, moves, pairs, optimize=True).real
    return abs(overlaps).argmax(axis=2).astype(np.int8), np.sign(overlaps.sum(2)).astype(np.int8)


_IMAGES, _SIGNS = _conjugation_tables()


def pauli_network(width: int, rotations: Sequence[Operation]) -> list[Operation]:
    """The product of the rotations, up to a phase, as operations on neighbours."""
    operations: list[Operation] = []
    for start in range(0, len(rotations), _BATCH):
        operations += _Frame(width, rotations[start : start + _BATCH]).synthesise()
    return operations


def _lengths(strings: NDArray[np.int8]) -> NDArray[np.int64]:
    """The CZ that shrink each string to one site: one for each link, and one for each gap."""
    used = strings != 0
    span = strings.shape[-1] - used.argmax(axis=-1) - used[..., ::-1].argmax(axis=-1)
    return 2 * span - 1 - used.sum(axis=-1)


def _bonds(sites: NDArray[np.int64], last: int) -> NDArray[np.int64]:
    """The bonds at the ends and gaps of a string on `sites`, up to the wire `last`."""
    edges = np.append(np.setxor1d(sites, sites - 1), [sites[0], sites[-1] - 1])
    return np.unique(edges[(sites[0] <= edges) & (edges < last)])


class _Frame:
    """The rotations' strings, then Z and X of each wire, conjugated by the moves so far."""

    def __init__(self, width: int, rotations: Sequence[Operation]) -> None:
        self._angles = []
        self._strings = np.zeros((len(rotations) + 2 * width, width), dtype=np.int8)
        for row, op in enumerate(rotations):
            assert isinstance(op, Rotation)
            self._angles.append(op.angle)
            self._strings[row, op.sites] = [_LETTERS.index(letter) for letter in op.letters]
        self._strings[len(rotations) :] = np.kron(np.eye(width), [[2], [1]])
        self._signs = np.ones(len(self._strings), dtype=np.int8)
        self._clocks = np.zeros(width)
        self._operations: list[Operation] = []

    def synthesise(self) -> list[Operation]:
        count = len(self._angles)
        x, z = ((self._strings[:count] >> bit & 1).astype(np.float32) for bit in (0, 1))
        blocks = np.triu((x @ z.T + z @ x.T) % 2 == 1)
        blockers, waiting = blocks.sum(axis=0), np.arange(count)
        while len(waiting):
            ready = waiting[blockers[waiting] == 0][: len(_LOOKAHEAD)]
            ready = ready[np.argsort(_lengths(self._strings[ready]), kind="stable")]
            row, waiting = ready[0], waiting[waiting != ready[0]]
            later = waiting[blockers[waiting] > 0]
            wire = self._shrink(row, np.concatenate([ready[1:], later])[: len(_LOOKAHEAD)])
            letter = _LETTERS[self._strings[row, wire]]
            self._operations.append(Rotation(self._angles[row] * self._signs[row], (wire,), letter))
            blockers -= blocks[row]
        forward = list(self._operations)
        moves = [op for op in forward if len(op.sites) == 2]
        self._unwind()
        if sum(len(op.sites) == 2 for op in self._operations) < 2 * len(moves):
            return self._operations
        return forward + moves[::-1]

    def _shrink(self, row: int, later: NDArray[np.int64]) -> int:
        """Shrinks a string to one site, and returns that site."""
        while len(sites := np.flatnonzero(self._strings[row])) > 1:
            trials = self._trials(bonds := _bonds(sites, sites[-1]), np.append(row, later))
            self._best_move(bonds, trials[:, :, 1:], _lengths(trials[:, :, 0]))
        return int(sites[0])

    def _best_move(self, bonds: NDArray, later: NDArray[np.int8], to_go: NDArray) -> None:
        """Of the moves that leave least `to_go`, makes the one best for the `later` strings."""
        scores = _lengths(later) @ _LOOKAHEAD[: later.shape[2]]
        scores += _DEPTH_WEIGHT * np.maximum(self._clocks[bonds], self._clocks[bonds + 1])[:, None]
        scores[to_go > to_go.min()] = np.inf
        bond, move = np.unravel_index(scores.argmin(), scores.shape)
        self._move(int(bonds[bond]), int(move))

    def _trials(self, bonds: NDArray[np.int64], rows: NDArray[np.int64]) -> NDArray[np.int8]:
        """The strings of `rows` after each move on each bond."""
        strings = self._strings[rows]
        trials = np.tile(strings, (len(bonds), len(_MOVES), 1, 1))
        for trial, bond in zip(trials, bonds, strict=True):
            images = _IMAGES[:, 4 * strings[:, bond] + strings[:, bond + 1]]
            trial[..., bond], trial[..., bond + 1] = images >> 2, images & 3
        return trials

    def _move(self, bond: int, move: int) -> None:
        pairs = 4 * self._strings[:, bond] + self._strings[:, bond + 1]
        images = _IMAGES[move][pairs]
        self._strings[:, bond], self._strings[:, bond + 1] = images >> 2, images & 3
        self._signs *= _SIGNS[move][pairs]
        self._clocks[bond : bond + 2] = self._clocks[bond : bond + 2].max() + 1
        self._operations.append(Gate(controlled_pauli(_MOVES[move]), (bond, bond + 1)))

    def _unwind(self) -> None:
        """Brings Z and X of each wire home, from the last wire to the first."""
        first = len(self._angles)
        for wire in reversed(range(len(self._clocks))):
            rows = first + 2 * wire + np.arange(2)
            later = np.arange(rows[0] - 1, first - 1, -1)[: len(_LOOKAHEAD) - 1]
            for row in rows:
                while (sites := np.flatnonzero(self._strings[row]))[0] < wire:
                    trials = self._trials(bonds := _bonds(sites, wire), np.append(rows, later))
                    used = trials[:, :, :2] != 0
                    to_go = 2 * (wire - used.argmax(axis=-1)) - used.sum(axis=-1)
                    self._best_move(bonds, trials[:, :, 1:], to_go @ [8, 1 if row > rows[0] else 0])
            z, x = (self._signs[row] * _PAULIS[self._strings[row, wire]] for row in rows)
            up = np.linalg.eigh(z)[1][:, 1]
            self._operations.append(Gate(np.array([up, x @ up]).conj(), (wire,)))
