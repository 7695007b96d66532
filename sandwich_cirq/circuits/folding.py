"""The same unitary with more noise, for extrapolation to zero noise.

Whole layers are folded, so one-qubit gates and idle time grow as the CZ do. A fold G → G G† G adds
two layers, and so can only triple one layer. To double the noise evenly, two layers in a row on the
same bonds, such as those of an Ising bond, share one fold, which stands halfway through the
one-qubit gates between them. A layer without such a partner makes each CZ of two.

References:
    Giurgica-Tiron, Hindy, LaRose, Mari and Zeng, Digital zero noise extrapolation for quantum error
    mitigation, arXiv:2005.10921.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.circuits.gates import Matrix
from sandwich_cirq.circuits.piece import Piece, SlotArrays, Slots, join
from sandwich_cirq.steps.matrices import IDENTITY, H

# CZ = _AFTER · CZ · _BETWEEN · CZ · _BEFORE, each a gate on the first wire and one on the second.
_S = np.diag([1, 1j])
_BEFORE = np.array([IDENTITY, H])
_BETWEEN = np.array([IDENTITY, H @ _S.conj() @ H])
_AFTER = np.array([_S, _S @ H])

Indices = NDArray[np.int64]


def fold(parts: Sequence[Piece], scale: float) -> Piece:
    """The parts in a row, with `scale` times the layers.

    A whole `scale` multiplies the CZ of each bond in each part exactly. Any other is met on
    average over time. Where gates are added depends on the CZ alone, and so on no angle.
    """
    piece = join(parts)
    if scale == 1:
        return piece
    folds, split, shared = _plan(piece, [len(part.pairs) for part in parts], scale)
    copies = 1 + split + 2 * folds
    source = np.repeat(np.arange(len(piece.pairs)), copies)
    place = np.arange(len(source)) - (np.cumsum(copies) - copies)[source]

    def folded_slots() -> SlotArrays:
        ends = piece.pairs.size
        gates, filled = piece.gates.copy(), piece.filled.copy()
        own, following = np.arange(ends).reshape(-1, 2), piece.next_slots.reshape(-1, 2)
        gates[own[split]] = _BEFORE @ gates[own[split]]
        gates[following[split]] = gates[following[split]] @ _AFTER
        filled[own[split]] = filled[following[split]] = True
        gates[own[shared]] = _roots(gates[own[shared]], folds[shared, None] + 1)
        # Between the copies lie in turn the two sides of the CZ, and each is as busy as it was.
        before = ((place - split[source]) % 2 == 0) | (place == 0)
        slots = np.where(before[:, None], own[source], following[source])
        new_gates, new_filled = gates[slots], filled[slots]
        new_gates[(place > 0) & ~(before & shared[source])] = IDENTITY
        between = (place == 1) & split[source]
        new_gates[between], new_filled[between] = _BETWEEN, True
        return (
            np.concatenate([new_gates.reshape(-1, 2, 2), gates[ends:]]),
            np.concatenate([new_filled.ravel(), filled[ends:]]),
        )

    fences = piece.fences
    return Piece(
        piece.pairs[source],
        piece.width,
        Slots(folded_slots),
        None if piece.entanglers is None else piece.entanglers[source],
        None if fences is None else np.append(fences[source] & (place == 0), fences[-1]),
    ).reversed_at(place % 2 == 1)


def _plan(
    piece: Piece, sizes: Sequence[int], scale: float
) -> tuple[Indices, NDArray[np.bool_], NDArray[np.bool_]]:
    """For each CZ: its folds, whether it is made of two, and whether it shares its folds."""
    count = len(piece.pairs)
    folds, split, shared = np.zeros(count, np.int64), np.zeros(count, bool), np.zeros(count, bool)
    bonds = np.unique(np.sort(piece.pairs) @ [piece.width, 1], return_inverse=True)[1]
    owed = np.zeros(count)  # the CZ that each bond lacks so far
    for group in _groups(piece, bonds + count * np.repeat(np.arange(len(sizes)), sizes)):
        mine = bonds[group[0]]
        owed[mine] += (scale - 1) * len(group)
        unit = 2 if piece.kept[group[0]].any() else 1  # only a CZ can be made of two
        extra = unit * max(0, math.floor(owed[mine].mean() / unit + 0.5))
        owed[mine] -= extra
        split[group[0]], folds[group[-1]] = extra % 2, extra // 2
        shared[group[-1]] = len(group) == 2 and extra >= 2
    return folds, split, shared


def _groups(piece: Piece, labels: Indices) -> Iterator[list[list[int]]]:
    """The CZ of each layer, or of two layers in a row whose CZ have the same labels."""
    by_time: defaultdict[int, list[int]] = defaultdict(list)
    for index, time in enumerate(piece.advance([0] * piece.width)):
        by_time[time].append(index)
    layers = [by_time[time] for time in sorted(by_time, reverse=True)]
    while layers:
        group = [layers.pop()]
        if layers and set(labels[layers[-1]].tolist()) == set(labels[group[0]].tolist()):
            group.append(layers.pop())
        yield group


def _roots(gates: Matrix, degrees: Indices) -> Matrix:
    """The smallest rotations whose powers are the gates, up to a phase."""
    special = gates / np.sqrt(np.linalg.det(gates))[..., None, None]
    special *= np.where(special[..., :1, :1].real < 0, -1, 1)
    cosine = special[..., :1, :1].real
    generator = special - cosine * IDENTITY
    angle = np.arctan2(np.linalg.norm(generator[..., :1, :], axis=-1, keepdims=True), cosine)
    degree = degrees[..., None, None]
    ratio = np.sinc(angle / degree / np.pi) / np.sinc(angle / np.pi) / degree
    return np.cos(angle / degree) * IDENTITY + ratio * generator
