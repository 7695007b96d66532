"""Gates on a state vector, in place."""

from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from sandwich_backends.fusion import Complex
from sandwich_backends.simd import WIDTH, load, spread, store, times_i

Floats = NDArray[np.float64]
Four = tuple[complex, complex, complex, complex]

LOWEST_BIT = 2  # the bits below it number the amplitudes within one SIMD vector
# This affects speed alone: the qubits of a chunk of the state, which must fit a processor's second
# cache.
CHUNK_BITS = 15
_LINE = 64  # bytes in a line of the cache


def aligned_copy(array: Complex) -> Complex:
    """A flat copy that starts on a line of the cache, so that no SIMD vector straddles two."""
    spare = np.empty(array.size + _LINE // 16, dtype=complex)
    copy = spare[-spare.ctypes.data % _LINE // 16 :][: array.size]
    copy[:] = array.ravel()
    return copy


@numba.njit(cache=True, nogil=True)
def apply_pairs(ket: Complex, gates: Complex, bits: NDArray[np.int64], chunk: int) -> None:
    """Applies each 4 × 4 gate to its two bits, the higher first, one chunk of `ket` at a time."""
    for start in range(0, len(ket), chunk):
        floats = ket[start : start + chunk].view(np.float64)
        for index in range(len(gates)):
            high, low = 2 << bits[index, 0], 2 << bits[index, 1]
            partner = _partner(gates[index])
            if partner:
                _apply_blocks(floats, gates[index], high, low, partner)
            else:
                _apply_dense(floats, gates[index], high, low)


@numba.njit(cache=True, nogil=True)
def apply_to_last_four(ket: Complex, columns: Floats) -> None:
    """Applies M to the four lowest bits. `columns` holds M[:, j] and i M[:, j] for each j."""
    floats = ket.view(np.float64)
    for start in range(0, len(floats), 32):
        a = b = c = d = spread(0.0)  # more sums than these would not fit the registers of AVX2
        for j in range(32):
            x, at = spread(floats[np.uint64(start + j)]), 32 * j
            a, b = a + x * load(columns, at), b + x * load(columns, at + WIDTH)
            c, d = c + x * load(columns, at + 2 * WIDTH), d + x * load(columns, at + 3 * WIDTH)
        for place, vector in enumerate((a, b, c, d)):
            store(floats, start + WIDTH * place, vector)


@numba.njit
def _partner(gate: Complex) -> int:
    """The bits that the gate may flip together, if it flips no others; otherwise 0."""
    flips = 0
    for row in range(4):
        for column in range(4):
            if row != column and gate[row, column] != 0:
                if flips and flips != row ^ column:
                    return 0
                flips = row ^ column
    return flips or 1


@numba.njit
def _apply_blocks(floats: Floats, g: Complex, high: int, low: int, partner: int) -> None:
    """A gate that is two 2 × 2 blocks, as a controlled gate or an exchange is, at half the work."""
    offsets = 0, low, high, high + low
    other = 2 if partner == 1 else 1
    i, j, k, m = 0, partner, other, other ^ partner
    first, second = (g[i, i], g[i, j], g[j, i], g[j, j]), (g[k, k], g[k, m], g[m, k], g[m, m])
    for count in range(0, len(floats) // 4, WIDTH):
        at = count + (count & -low)
        at += at & -high
        _mix(floats, first, at, at + offsets[j])
        _mix(floats, second, at + offsets[k], at + offsets[m])


@numba.njit
def _mix(floats: Floats, block: Four, here: int, there: int) -> None:
    p, q, r, s = block
    a, b = load(floats, here), load(floats, there)
    ia, ib = times_i(a), times_i(b)
    upper = spread(p.real) * a + spread(q.real) * b + spread(p.imag) * ia + spread(q.imag) * ib
    lower = spread(r.real) * a + spread(s.real) * b + spread(r.imag) * ia + spread(s.imag) * ib
    store(floats, here, upper)
    store(floats, there, lower)


@numba.njit
def _apply_dense(floats: Floats, g: Complex, high: int, low: int) -> None:
    rows = _row(g[0]), _row(g[1]), _row(g[2]), _row(g[3])  # copies can stay in registers
    for count in range(0, len(floats) // 4, WIDTH):
        at = count + (count & -low)
        at += at & -high
        a, b = load(floats, at), load(floats, at + low)
        c, d = load(floats, at + high), load(floats, at + high + low)
        store(floats, at, _combine(rows[0], a, b, c, d))
        store(floats, at + low, _combine(rows[1], a, b, c, d))
        store(floats, at + high, _combine(rows[2], a, b, c, d))
        store(floats, at + high + low, _combine(rows[3], a, b, c, d))


@numba.njit
def _row(row: Complex) -> Four:
    return row[0], row[1], row[2], row[3]


@numba.njit
def _combine(row: Four, a: Any, b: Any, c: Any, d: Any) -> Any:
    p, q, r, s = row
    real = spread(p.real) * a + spread(q.real) * b + spread(r.real) * c + spread(s.real) * d
    imag = spread(p.imag) * a + spread(q.imag) * b + spread(r.imag) * c + spread(s.imag) * d
    return real + times_i(imag)
