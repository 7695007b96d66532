"""The hot loop of drawing bitstrings from a matrix product, in single precision.

A shot carries the product of the matrices of its bits so far, whose weight is their probability.
It draws a threshold below that weight, and reads zeros until the weight would fall under it. So it
takes a random number only after a 1, and passes a block of zeros with one matrix.

References:
    Ferris and Vidal, Perfect sampling with unitary tensor networks, Phys. Rev. B 85, 165146 (2012).
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from sandwich_backends.simd import SINGLES, load, spread, store, total

Indices = NDArray[np.int64]
Singles = NDArray[np.float32]

# This affects speed alone: where ones are rare, a block of this many sites is first tried as all
# zeros.
BLOCK = 4
# This affects speed alone: the shots that pass a site together, and so share one reading of its
# matrices.
_BATCH = 512
_IMPOSSIBLE = 1e-12  # a probability that only rounding gives

_njit: Any = numba.njit  # its stubs lack the options that save compiling unused wrappers
_kernel = _njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
_helper = _njit(error_model="numpy", no_cfunc_wrapper=True, no_cpython_wrapper=True, _nrt=False)


class Tables(NamedTuple):
    """The moves of a shot: a 0 and a 1 at each site, and then each block of zeros.

    Attributes:
        matrices: One for each move and each sector that it starts from, cut into panels of
            `SINGLES` columns.
        targets: The sector in which each of those ends.
        moves: For each move, where its matrices and its targets start, their height and width.
    """

    matrices: Singles
    targets: Indices
    moves: Indices

    @classmethod
    def of(cls, matrices: Singles, targets: Indices, moves: Indices) -> "Tables":
        aligned = _aligned(len(matrices))
        aligned[:] = matrices
        return cls(aligned, targets, moves)


class _Shots(NamedTuple):
    """Shots in flight. Each has two places for its state, which differ in the bit `stride`."""

    states: Singles
    places: Indices
    sectors: Indices
    weights: Singles  # with a spare entry, for those that fail
    thresholds: Singles
    tried: Singles  # the weights that the latest move would give
    stride: int


def draw_rows(
    tables: Tables, amplitudes: bool, rows: NDArray[np.uint8], rng: np.random.Generator
) -> None:
    """Sets the bits of `rows`, which are zeros, as `np.packbits` has them."""
    sites = len(tables.moves) * BLOCK // (2 * BLOCK + 1)
    stride = 1 << (int(tables.moves[:, 3].max()) - 1).bit_length()
    whole, real = np.zeros((2, _BATCH), np.int64), np.zeros((3, _BATCH + 4), np.float32)
    states = _aligned(2 * stride * _BATCH)
    shots = _Shots(states, whole[0], whole[1], real[0], real[1], real[2], stride)
    for start in range(0, len(rows), 32 * _BATCH):  # Python sees an interrupt between the calls
        _draw(tables, amplitudes, sites, shots, rows[start : start + 32 * _BATCH], rng)


def _aligned(size: int) -> Singles:
    """Zeros that start on a cache line."""
    floats = np.zeros(size + SINGLES, np.float32)
    return floats[-(floats.ctypes.data // 4) % SINGLES :][:size]


@_helper
def _products(tables: Tables, move: int, amplitudes: bool, shots: _Shots, chosen: Indices) -> None:
    """Writes each chosen shot's next state to its other place, and its weight to `tried`.

    Four shots go side by side, so that their sums do not wait for each other.
    """
    matrices, states, stride = tables.matrices, shots.states, shots.stride
    first, height, width = tables.moves[move, 0], tables.moves[move, 2], tables.moves[move, 3]
    zero, size, last = spread(np.float32(0)), height * width, len(chosen) - 1
    for group in range((len(chosen) + 3) // 4):
        at = 4 * group
        a, b = np.uint64(chosen[at]), np.uint64(chosen[np.uint64(min(at + 1, last))])
        c = np.uint64(chosen[np.uint64(min(at + 2, last))])
        d = np.uint64(chosen[np.uint64(min(at + 3, last))])
        pa, pb, pc, pd = shots.places[a], shots.places[b], shots.places[c], shots.places[d]
        ma, mb = size * shots.sectors[a], size * shots.sectors[b]
        mc, md = size * shots.sectors[c], size * shots.sectors[d]
        wa = wb = wc = wd = zero
        column = 0
        while column < width:
            va = vb = vc = vd = zero
            row, entry = 0, first + column * height
            while row < height:
                va = va + spread(states[np.uint64(pa + row)]) * load(matrices, ma + entry)
                vb = vb + spread(states[np.uint64(pb + row)]) * load(matrices, mb + entry)
                vc = vc + spread(states[np.uint64(pc + row)]) * load(matrices, mc + entry)
                vd = vd + spread(states[np.uint64(pd + row)]) * load(matrices, md + entry)
                row, entry = row + 1, entry + SINGLES
            store(states, (pa ^ stride) + column, va)
            store(states, (pb ^ stride) + column, vb)
            store(states, (pc ^ stride) + column, vc)
            store(states, (pd ^ stride) + column, vd)
            wa, wb, wc, wd = wa + va * va, wb + vb * vb, wc + vc * vc, wd + vd * vd
            column += SINGLES
        tried = shots.tried[at:]
        if amplitudes:
            tried[0], tried[1], tried[2], tried[3] = total(wa), total(wb), total(wc), total(wd)
        else:
            tried[0], tried[1] = states[np.uint64(pa ^ stride)], states[np.uint64(pb ^ stride)]
            tried[2], tried[3] = states[np.uint64(pc ^ stride)], states[np.uint64(pd ^ stride)]


@_helper
def _move(
    tables: Tables, move: int, amplitudes: bool, shots: _Shots, chosen: Indices, failed: Indices
) -> int:
    """Moves the chosen shots whose weight stays above their threshold, and lists the others.

    It has no branch on a shot's bit, which would be mispredicted.
    """
    _products(tables, move, amplitudes, shots, chosen)
    count, first_target = 0, tables.moves[move, 1]
    for index in range(len(chosen)):
        shot, weight = np.uint64(chosen[index]), shots.tried[index]
        passed, sector = int(weight > shots.thresholds[shot]), shots.sectors[shot]
        target = tables.targets[np.uint64(first_target + sector)]
        shots.places[shot] ^= shots.stride * passed
        shots.sectors[shot] = sector + (target - sector) * passed
        shots.weights[np.uint64(_BATCH + (chosen[index] - _BATCH) * passed)] = weight
        failed[np.uint64(count)] = shot
        count += 1 - passed
    return count


@_helper
def _normalise(shots: _Shots, count: int, width: int, amplitudes: bool) -> None:
    """Lifts the states whose weight nears the end of single precision."""
    for shot in range(count):
        weight = shots.weights[shot]
        if weight < 1e-4 and weight > 0:
            factor = np.float32(1) / (np.sqrt(weight) if amplitudes else weight)
            for at in range(shots.places[shot], shots.places[shot] + width, SINGLES):
                store(shots.states, at, spread(factor) * load(shots.states, at))
            shots.thresholds[shot] /= weight
            shots.weights[shot] = 1


@_kernel
def _draw(
    tables: Tables,
    amplitudes: bool,
    sites: int,
    shots: _Shots,
    rows: NDArray[np.uint8],
    rng: np.random.Generator,
) -> None:
    every, lists = np.arange(_BATCH), np.empty((4, _BATCH), np.int64)
    slow, ones, stuck, unused = lists[0], lists[1], lists[2], lists[3]
    weights, thresholds = shots.weights, shots.thresholds
    for start in range(0, len(rows), _BATCH):
        count = min(_BATCH, len(rows) - start)
        for shot in range(count):
            shots.places[shot] = place = 2 * shots.stride * shot
            shots.states[place], shots.states[place + 1] = 1, 0
            shots.sectors[shot], weights[shot], thresholds[shot] = 0, 1, rng.random()
        for first in range(0, sites, BLOCK):
            block = 2 * sites + first // BLOCK
            left = _move(tables, block, amplitudes, shots, every[:count], slow)
            for site in range(first, min(first + BLOCK, sites)):
                flipped = _move(tables, 2 * site, amplitudes, shots, slow[:left], ones)
                byte, bit = site >> 3, np.uint8(0x80 >> (site & 7))
                for shot in ones[:flipped]:
                    thresholds[shot] = _IMPOSSIBLE * weights[shot]
                    rows[start + shot, byte] |= bit
                wrong = _move(tables, 2 * site + 1, amplitudes, shots, ones[:flipped], stuck)
                for shot in stuck[:wrong]:
                    thresholds[shot] = -np.inf
                    rows[start + shot, byte] ^= bit
                if wrong:
                    _move(tables, 2 * site, amplitudes, shots, stuck[:wrong], unused)
                for shot in ones[:flipped]:
                    thresholds[shot] = rng.random() * weights[shot]
            _normalise(shots, count, tables.moves[block, 3], amplitudes)
