"""Compiled circuits as arrays, which join and twirl without a pass over Cirq's operations."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.circuits.gates import TOLERANCE, Matrix, cz_layers, cz_needed
from sandwich_cirq.late import cirq
from sandwich_cirq.steps.matrices import CZ, IDENTITY, X, Y, Z
from sandwich_cirq.steps.step import Gate, Operation

_PAULIS = np.array([IDENTITY, X, Z, Y])  # by x + 2z

SlotArrays = tuple[Matrix, NDArray[np.bool_]]  # the `gates` and `filled` of a piece


class Slots:
    """The one-qubit gates of a piece, which are worked out when they are first read.

    They take most of the time of compiling, and need Cirq. The size of a circuit needs neither.
    """

    def __init__(self, make: Callable[[], SlotArrays] | SlotArrays) -> None:
        self._content = make

    def read(self) -> SlotArrays:
        if callable(content := self._content):
            self._content = content = content()
        return content

    def __reduce__(self) -> tuple[Any, ...]:
        return Slots, (self.read(),)


@dataclass(frozen=True, eq=False)
class Piece:
    """CZ gates, with a slot for a one-qubit gate before each of their ends and last on each wire.

    The global phase is free: a control is added before a piece is made, never after.

    Attributes:
        pairs: The wires of each CZ, in the order in which they act.
        width: The number of wires.
        slots: Two for each CZ, then one for each wire.
        entanglers: For each pair, the user's gate that stands in place of its CZ, or None.
        fences: Whether all wires wait for each other before each pair, and after the last.
        written: Of a piece that is one moment of the user's: that moment, and its inverse. None
            stands for one that the device does not take.
        parts: The pieces that were joined into this one, if any of them is `written`.
    """

    pairs: NDArray[np.int64]
    width: int
    slots: Slots
    entanglers: NDArray[np.object_] | None = None
    fences: NDArray[np.bool_] | None = None
    written: tuple[cirq.Moment | None, cirq.Moment | None] = (None, None)
    parts: tuple[Piece, ...] = ()

    @classmethod
    def of(cls, width: int, operations: Iterable[Operation], *, keep: bool = False) -> Piece:
        """From gates on one or two wires. With `keep`, even an identity fills its slot."""
        operations = list(operations)
        wide = (op for op in operations if len(op.sites) > 1)
        pairs = [op.sites for op in wide for _ in range(cz_needed(op.matrix))]
        slots = Slots(lambda: _slots_of(width, operations, keep))
        return cls(np.array(pairs, dtype=np.int64).reshape(-1, 2), width, slots)

    @property
    def gates(self) -> Matrix:
        """The matrix in each slot."""
        return self.slots.read()[0]

    @property
    def filled(self) -> NDArray[np.bool_]:
        """Whether each slot holds a gate. An empty one holds the identity matrix."""
        return self.slots.read()[1]

    @functools.cached_property
    def wires(self) -> NDArray[np.int64]:
        """The wire of each slot."""
        return np.concatenate([self.pairs.ravel(), np.arange(self.width)])

    @functools.cached_property
    def _first_slots(self) -> NDArray[np.int64]:
        return np.unique(self.wires, return_index=True)[1]

    @functools.cached_property
    def next_slots(self) -> NDArray[np.int64]:
        """For each end of a CZ, the slot that follows it on its wire."""
        along = np.argsort(self.wires, kind="stable")
        following = np.zeros(len(along), dtype=np.int64)
        following[along[:-1]] = along[1:]
        return following[: self.pairs.size]

    def advance(self, clocks: list[int]) -> list[int]:
        """Moves each wire's clock past its gates, in place. Returns the time of each CZ."""
        times, pairs = [], self.pairs.tolist()
        fences = [] if self.fences is None else np.flatnonzero(self.fences).tolist()
        for number, (start, stop) in enumerate(itertools.pairwise([0, *fences, len(pairs)])):
            if number:
                clocks[:] = [max(clocks)] * len(clocks)
            for a, b in pairs[start:stop]:
                time = max(clocks[a], clocks[b])
                times.append(time)
                clocks[a] = clocks[b] = time + 1
        return times

    @functools.cached_property
    def depth(self) -> int:
        """The two-qubit depth."""
        return max(self.advance([0] * self.width), default=-1) + 1

    @functools.cached_property
    def inverse(self) -> Piece:
        if self.parts:
            return join([part.inverse for part in reversed(self.parts)])
        slots = np.concatenate([self.next_slots.reshape(-1, 2)[::-1].ravel(), self._first_slots])
        backward = Piece(
            self.pairs[::-1],
            self.width,
            Slots(lambda: (self.gates[slots].conj().swapaxes(1, 2), self.filled[slots])),
            None if self.entanglers is None else self.entanglers[::-1],
            None if self.fences is None else self.fences[::-1],
        )
        inverse = backward.reversed_at(np.ones(len(self.pairs), dtype=bool))
        return replace(inverse, written=(self.written[1], self.written[0]))

    @functools.cached_property
    def kept(self) -> NDArray[np.bool_]:
        """Whether each pair holds a gate of the user's."""
        if self.entanglers is None:
            return np.zeros(len(self.pairs), dtype=bool)
        return self.entanglers.astype(bool)

    def reversed_at(self, chosen: NDArray[np.bool_]) -> Piece:
        """With the inverse of the gate on each chosen pair. A CZ is its own."""
        if self.entanglers is None or not (chosen := chosen & self.kept).any():
            return self
        entanglers = self.entanglers.copy()
        before, entanglers[chosen], after = zip(
            *(x.reverse for x in entanglers[chosen]), strict=True
        )
        ends = np.array(before).reshape(-1, 2, 2), np.array(after).reshape(-1, 2, 2)
        return replace(self.dressed(*ends, chosen), entanglers=entanglers)

    def shifted(self, wire_of: Sequence[int]) -> Piece:
        """The same gates with the wires renamed by a permutation."""
        ends = self.pairs.size
        slots = np.concatenate([np.arange(ends), ends + np.argsort(wire_of)])
        return self._with_slots(
            np.asarray(wire_of)[self.pairs], slots, lambda x: x.shifted(wire_of)
        )

    def restricted(self, wires: Sequence[int]) -> Piece:
        """On these ascending wires alone, which hold all its pairs."""
        ends = self.pairs.size
        slots = np.concatenate([np.arange(ends), ends + np.asarray(wires)])
        pairs = np.searchsorted(wires, self.pairs)
        return self._with_slots(pairs, slots, lambda part: part.restricted(wires))

    def _with_slots(
        self, pairs: NDArray[np.int64], slots: NDArray, change: Callable[[Piece], Piece]
    ) -> Piece:
        parts = tuple(map(functools.cache(change), self.parts))
        chosen = Slots(lambda: (self.gates[slots], self.filled[slots]))
        return replace(self, pairs=pairs, width=len(slots) - pairs.size, slots=chosen, parts=parts)

    def dressed(
        self, before: Matrix, after: Matrix, chosen: NDArray[np.bool_] | None = None
    ) -> Piece:
        """With a gate before and after each end of each chosen pair, merged into the slots."""
        own = np.arange(self.pairs.size) if chosen is None else np.flatnonzero(chosen.repeat(2))
        gates, filled, following = self.gates.copy(), self.filled.copy(), self.next_slots[own]
        gates[following] = gates[following] @ after
        gates[own] = before @ gates[own]
        filled[following] = filled[own] = True
        return Piece(self.pairs, self.width, Slots((gates, filled)), self.entanglers, self.fences)

    def twirled(self, rng: np.random.Generator) -> Piece:
        """The same unitary, with random Paulis before each CZ that are undone after it.

        On average any error of a CZ becomes a Pauli channel, so coherent errors do not build up.

        References:
            Wallman and Emerson, Noise tailoring for scalable quantum computation via randomized
            compiling, Phys. Rev. A 94, 052325 (2016).
        """
        before = rng.integers(4, size=self.pairs.shape)
        after = before ^ 2 * (before[:, ::-1] & 1)  # an X on one end leaves a Z on the other
        first, last = _PAULIS[before], _PAULIS[after]
        for index in np.flatnonzero(self.kept):
            firsts, lasts = self.entanglers[index].twirls  # type: ignore[index]
            choice = (4 * before[index, 0] + before[index, 1]) % len(firsts)
            first[index], last[index] = firsts[choice], lasts[choice]
        return self.dressed(first.reshape(-1, 2, 2), last.reshape(-1, 2, 2))


def _slots_of(width: int, operations: Sequence[Operation], keep: bool) -> SlotArrays:
    gates, waiting = [], [IDENTITY] * width
    for op in operations:
        matrix = op.matrix
        if len(op.sites) == 1:
            waiting[op.sites[0]] = matrix @ waiting[op.sites[0]]
        elif matrix is CZ:
            a, b = op.sites
            gates += [waiting[a], waiting[b]]
            waiting[a] = waiting[b] = IDENTITY
        else:
            a, b = op.sites
            first, *others = cz_layers(matrix)
            waiting[a], waiting[b] = first[0] @ waiting[a], first[1] @ waiting[b]
            for layer in others:
                gates += [waiting[a], waiting[b]]
                waiting[a], waiting[b] = layer
    slots = np.array(gates + waiting, dtype=complex)
    if keep:
        return slots, np.array([gate is not IDENTITY for gate in gates + waiting])
    filled = abs(slots - slots[:, :1, :1] * IDENTITY).max(axis=(1, 2)) > TOLERANCE
    slots[~filled] = IDENTITY
    return slots, filled


def join(pieces: Sequence[Piece]) -> Piece:
    """One piece after another. One-qubit gates merge at the seams, and no gate cancels."""
    pieces = tuple(pieces)
    parts = tuple(part for piece in pieces for part in piece.parts or (piece,))
    return Piece(
        np.concatenate([piece.pairs for piece in pieces]),
        pieces[0].width,
        Slots(lambda: _joined_slots(pieces)),
        *_given_gates(pieces),
        parts=parts if any(x is not None for part in set(parts) for x in part.written) else (),
    )


def _joined_slots(pieces: Sequence[Piece]) -> SlotArrays:
    width = pieces[0].width
    waiting, waits = np.tile(IDENTITY, (width, 1, 1)), np.zeros(width, dtype=bool)
    all_gates, all_filled = [], []
    for piece in pieces:
        gates, filled, first = piece.gates.copy(), piece.filled.copy(), piece._first_slots
        gates[first] = gates[first] @ waiting
        filled[first] |= waits
        all_gates.append(gates[:-width])
        all_filled.append(filled[:-width])
        waiting, waits = gates[-width:], filled[-width:]
    return np.concatenate([*all_gates, waiting]), np.concatenate([*all_filled, waits])


def _given_gates(pieces: Sequence[Piece]) -> tuple[NDArray | None, NDArray | None]:
    """The `entanglers` and `fences` of the pieces in a row."""
    if all(piece.entanglers is None and piece.fences is None for piece in pieces):
        return None, None
    count, start = sum(len(piece.pairs) for piece in pieces), 0
    entanglers, fences = np.full(count, None), np.zeros(count + 1, dtype=bool)
    for piece in pieces:
        stop = start + len(piece.pairs)
        entanglers[start:stop] = piece.entanglers
        if piece.fences is not None:
            fences[start : stop + 1] |= piece.fences
        start = stop
    return entanglers, fences


def one_gate(width: int, matrix: Matrix, wire: int) -> Piece:
    """A one-qubit gate that keeps its slot whatever its angle."""
    return Piece.of(width, [Gate(matrix, (wire,))], keep=True)


def shallowest(pieces: Iterable[Piece]) -> Piece:
    return min(pieces, key=lambda piece: (piece.depth, len(piece.pairs)))
