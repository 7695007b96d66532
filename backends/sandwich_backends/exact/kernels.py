"""Gates on a state vector, in place."""

from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from sandwich_backends.fusion import Complex
from sandwich_backends.lanes import WIDTH, load, spread, store, times_i

LOWEST_BIT = 2  # the bits below it number the amplitudes within one vector of lanes
CHUNK_BITS = 15  # this many qubits stay in a processor's second cache


@numba.njit(cache=True, nogil=True)
def apply_pairs(ket: Complex, gates: Complex, bits: NDArray[np.int64], chunk: int) -> None:
    """Applies each 4 × 4 gate to its two bits, the higher first, one chunk of `ket` at a time."""
    floats = ket.view(np.float64)
    for start in range(0, len(floats), 2 * chunk):
        for index in range(len(gates)):
            high, low = 2 << bits[index, 0], 2 << bits[index, 1]
            g = gates[index]
            rows = _row(g[0]), _row(g[1]), _row(g[2]), _row(g[3])  # copies can stay in registers
            for count in range(0, chunk // 2, WIDTH):
                at = count + (count & -low)
                at += start + (at & -high)
                a, b = load(floats, at), load(floats, at + low)
                c, d = load(floats, at + high), load(floats, at + high + low)
                store(floats, at, _combine(rows[0], a, b, c, d))
                store(floats, at + low, _combine(rows[1], a, b, c, d))
                store(floats, at + high, _combine(rows[2], a, b, c, d))
                store(floats, at + high + low, _combine(rows[3], a, b, c, d))


@numba.njit(cache=True, nogil=True)
def apply_to_last_four(ket: Complex, columns: NDArray[np.float64]) -> None:
    """Applies M to the four lowest bits. `columns` holds M[:, j] and i M[:, j] for each j."""
    floats = ket.view(np.float64)
    for start in range(0, len(floats), 64):
        a = b = c = d = e = f = g = h = spread(0.0)
        for j in range(32):
            p, q = load(columns, 32 * j), load(columns, 32 * j + WIDTH)
            r, s = load(columns, 32 * j + 2 * WIDTH), load(columns, 32 * j + 3 * WIDTH)
            x, y = spread(floats[np.uint64(start + j)]), spread(floats[np.uint64(start + 32 + j)])
            a, b, c, d = a + x * p, b + x * q, c + x * r, d + x * s
            e, f, g, h = e + y * p, f + y * q, g + y * r, h + y * s
        for place, lanes in enumerate((a, b, c, d, e, f, g, h)):
            store(floats, start + WIDTH * place, lanes)


@numba.njit
def _row(row: Complex) -> tuple[complex, complex, complex, complex]:
    return row[0], row[1], row[2], row[3]


@numba.njit
def _combine(row: tuple[complex, complex, complex, complex], a: Any, b: Any, c: Any, d: Any) -> Any:
    p, q, r, s = row
    real = spread(p.real) * a + spread(q.real) * b + spread(r.real) * c + spread(s.real) * d
    imag = spread(p.imag) * a + spread(q.imag) * b + spread(r.imag) * c + spread(s.imag) * d
    return real + times_i(imag)
