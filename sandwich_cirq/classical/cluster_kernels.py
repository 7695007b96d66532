"""Compiled loops over the many small circuits that are left of a problem on sets of its sites."""

from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


class OperationTable(NamedTuple):
    """The gates of a problem's parts in their order, or for an exact step its terms times its time.

    Attributes:
        sites: Of each operation, padded with −1.
        labels: Equal for operations that differ only in their sites.
        matrices: For each label. The first site is the most significant bit.
        parts: The part of each operation. Part 0 prepares the state.
        by_site, starts: The operations whose first site is j are by_site[starts[j]:starts[j + 1]].
    """

    sites: Array
    labels: Array
    matrices: Array
    parts: Array
    by_site: Array
    starts: Array


@numba.njit(cache=True)
def _inside(table: OperationTable, cluster: Array, places: Array, found: Array) -> Array:
    """The operations within the cluster, in order. `places` gets the place of each of its sites."""
    places[:] = -1
    for place in range(len(cluster)):
        places[cluster[place]] = place
    count = 0
    for site in cluster:
        for op in table.by_site[table.starts[site] : table.starts[site + 1]]:
            is_inside = True
            for other in table.sites[op]:
                is_inside &= other < 0 or places[other] >= 0
            if is_inside:
                slot, count = count, count + 1
                while slot and found[slot - 1] > op:
                    found[slot], slot = found[slot - 1], slot - 1
                found[slot] = op
    return found[:count]


@numba.njit(cache=True)
def fingerprints(table: OperationTable, clusters: Array, hashes: Array, counts: Array) -> None:
    """Fills in a hash of each cluster's circuit, and its number of operations."""
    places, found = np.empty(len(table.starts), np.int64), np.empty(len(table.sites), np.int64)
    for row in range(len(clusters)):
        value, ops = np.uint64(1), _inside(table, clusters[row], places, found)
        for op in ops:
            word = table.labels[op]
            for site in table.sites[op]:
                word = 32 * word + (places[site] + 1 if site >= 0 else 0)
            value = (value ^ np.uint64(word)) * np.uint64(0x9E3779B97F4A7C15)
            value ^= value >> np.uint64(29)
        hashes[row], counts[row] = value, len(ops)


@numba.njit(cache=True)
def _add_product(table: OperationTable, op: int, places: Array, ket: Array, out: Array) -> None:
    """out += operation · ket."""
    matrix, sites, width = table.matrices[table.labels[op]], table.sites[op], 0
    while width < len(sites) and sites[width] >= 0:
        width += 1
    for row in range(1 << width):
        for column in range(1 << width):
            entry = matrix[row, column]
            if entry == 0:
                continue
            mask, to, source = 0, 0, 0
            for place in range(width):
                bit, shift = 1 << places[sites[place]], width - 1 - place
                mask |= bit
                to |= bit * ((row >> shift) & 1)
                source |= bit * ((column >> shift) & 1)
            rest = 0
            for _ in range(len(ket) >> width):
                out[rest | to] += entry * ket[rest | source]
                rest = ((rest | mask) + 1) & ~mask


@numba.njit(cache=True)
def simulate(
    table: OperationTable, clusters: Array, sequence: Array, norms: Array, series: Array, z: Array
) -> None:
    """Fills in z[row, m] of each cluster, after the preparation and m more parts of `sequence`.

    Args:
        norms: For each part that is an exact step, a bound on its terms' sum; otherwise 0.
        series: For each such part, the Chebyshev series of exp(−i norm x), padded with 0.
    """
    places, found = np.empty(len(table.starts), np.int64), np.empty(len(table.sites), np.int64)
    size = 1 << clusters.shape[1]
    ket, start = np.empty(size, np.complex128), np.empty(size, np.complex128)
    now, before, spare = np.empty_like(ket), np.empty_like(ket), np.empty_like(ket)
    for row in range(len(clusters)):
        ops = _inside(table, clusters[row], places, found)
        ket[:] = 0
        ket[0] = 1
        for m in range(len(sequence)):
            part = sequence[m]
            if norms[part] == 0:
                for op in ops:
                    if table.parts[op] == part:
                        spare[:] = 0
                        _add_product(table, op, places, ket, spare)
                        ket, spare = spare, ket
            else:
                for i in range(size):
                    now[i], before[i], ket[i] = ket[i], 0, series[part, 0] * ket[i]
                for order in range(1, series.shape[1]):
                    spare[:] = 0
                    for op in ops:
                        if table.parts[op] == part:
                            _add_product(table, op, places, now, spare)
                    factor = min(order, 2) / norms[part]
                    for i in range(size):
                        now[i], before[i] = factor * spare[i] - before[i], now[i]
                        ket[i] += series[part, order] * now[i]
            overlap = 0j
            for i in range(size):
                if m == 0:
                    start[i] = ket[i].conjugate()
                overlap += start[i] * ket[i]
            z[row, m] = overlap
