"""Exact evolution of a state that stays a product of small clusters, on any number of sites."""

import functools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.steps.matrices import PAULI_MATRICES
from sandwich_cirq.steps.step import Operation, Rotation

Ket = NDArray[np.complex128]

_ROUNDING = 1e-8  # of an amplitude: the angles in a file may have ten digits
_CREDIT = 1000  # the operations whose `work` may be spent ahead


class _Cluster(NamedTuple):
    sites: tuple[int, ...]
    ket: Ket  # with an axis for each site


class ClusterState:
    """A state with its global phase. A site leaves its cluster as soon as it is not entangled.

    Args:
        kets: Of each site.
        widest: The most sites in a cluster.
        work: The most amplitudes that an operation may act on, on average.
    """

    def __init__(self, kets: Iterable[Ket], widest: int, work: float = math.inf) -> None:
        self._work, self._credit = work, _CREDIT * work
        self._of = [_Cluster((site,), ket) for site, ket in enumerate(kets)]
        self._widest, self._phase = widest, 0.0

    def evolve(self, operations: Iterable[Operation]) -> bool:
        """Applies the operations in turn. False where the clusters grow too wide to go on."""
        for whole in operations:
            op = self._on_active_sites(whole) if isinstance(whole, Rotation) else whole
            if isinstance(op, Rotation) and not op.sites:
                self._phase -= op.angle
                continue
            parts = {self._of[site].sites: self._of[site].ket for site in op.sites}
            sites = sum(parts, ())
            self._credit += self._work - 2.0 ** min(len(sites), 64)
            if len(sites) > self._widest or self._credit < 0:
                return False
            ket = functools.reduce(np.multiply.outer, parts.values())
            ket = apply_operation(op, ket, [sites.index(site) for site in op.sites])
            self._separate(_Cluster(sites, ket), op.sites)
        return True

    def nearest_basis_state(self) -> tuple[tuple[int, ...], float, float]:
        """Its sites that are 1, the phase of its amplitude, and the norm of all the rest."""
        ones, phase, rest = [], self._phase, 0.0
        for sites, ket in dict(self._of).items():
            bits = np.unravel_index(np.abs(ket).argmax(), ket.shape)
            ones += [site for site, bit in zip(sites, bits, strict=True) if bit]
            phase += float(np.angle(ket[bits]))
            rest += float(np.sort(np.abs(ket).ravel() ** 2)[:-1].sum())
        return tuple(sorted(ones)), phase, math.sqrt(rest)

    def _on_active_sites(self, op: Rotation) -> Rotation:
        """A site in an eigenstate of its letter only gives a sign, as in a Jordan–Wigner string."""
        angle, active = op.angle, {}
        for site, letter in zip(op.sites, op.letters, strict=True):
            sites, ket = self._of[site]
            sign = _eigenvalue(letter, *ket.tolist()) if len(sites) == 1 else 0
            if sign:
                angle *= sign
            else:
                active[site] = letter
        return Rotation(angle, tuple(active), "".join(active.values()))

    def _separate(self, cluster: _Cluster, touched: Sequence[int]) -> None:
        sites, ket = cluster
        for site in touched:
            if len(sites) == 1:
                break
            rows = np.moveaxis(ket, sites.index(site), 0).reshape(2, -1)
            own = rows[:, np.abs(rows).argmax() % rows.shape[1]]
            own = own / np.linalg.norm(own)
            others = own.conj() @ rows
            if np.linalg.norm(rows - np.outer(own, others)) < _ROUNDING:
                self._of[site] = _Cluster((site,), own)
                sites, ket = tuple(x for x in sites if x != site), others.reshape(ket.shape[1:])
        for site in sites:
            self._of[site] = _Cluster(sites, ket)


def apply_operation(op: Operation, ket: Ket, axes: Sequence[int]) -> Ket:
    """`op` on these axes of a tensor. A rotation needs no matrix, however many sites it has."""
    if isinstance(op, Rotation):
        image = ket
        for axis, letter in zip(axes, op.letters, strict=True):
            image = image if letter == "Z" else np.flip(image, axis)
            if letter != "X":
                factors = PAULI_MATRICES[letter].sum(axis=1)
                image = image * factors.reshape(2, *[1] * (ket.ndim - 1 - axis))
        return math.cos(op.angle) * ket - 1j * math.sin(op.angle) * image
    front = np.moveaxis(ket, axes, range(len(axes)))
    product = op.matrix @ front.reshape(len(op.matrix), -1)
    return np.moveaxis(product.reshape(front.shape), range(len(axes)), axes)


def _eigenvalue(letter: str, zero: complex, one: complex) -> int:
    """1 or −1 where the state is an eigenstate of the Pauli, and otherwise 0."""
    image = {"X": (one, zero), "Y": (-1j * one, 1j * zero), "Z": (zero, -one)}[letter]
    for sign in (1, -1):
        if abs(image[0] - sign * zero) + abs(image[1] - sign * one) < _ROUNDING:
            return sign
    return 0
