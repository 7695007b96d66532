"""Product formulas in the frame that the one-site terms turn.

With A the one-site terms and B those of one bond, that bond's evolution from t₀ to t₁ is
e^{iAt₁} e^{−i(A + B)(t₁ − t₀)} e^{−iAt₀}, a gate on its two sites. Only bonds that share a site
then fail to commute, so the error goes with J² where that of a plain formula goes with Jh. Time
counts from the middle of the step, so half a step of A comes before the sweeps and half after.

References:
    Bosse et al., Efficient and practical Hamiltonian simulation from time-dependent product
    formulas (THRIFT), arXiv:2403.08729.
"""

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.hamiltonians.hamiltonian import Hamiltonian
from sandwich_cirq.hamiltonians.lattice import Bond, colour_bonds
from sandwich_cirq.hamiltonians.terms import PauliTerm
from sandwich_cirq.steps.matrices import pauli_matrix
from sandwich_cirq.steps.step import Gate, Operation, Rotation

_Sum = tuple[tuple[float, str], ...]  # coefficients with their letters, on one site or two


class _Interval(NamedTuple):
    """A layer of bonds from one time to another; or, for None, the terms on more sites."""

    layer: int | None
    start: float
    stop: float
    is_backward: bool


def thrift_operations(
    hamiltonian: Hamiltonian, dt: float, times: Sequence[float], *, half: bool
) -> list[Operation]:
    """Sweeps that last these `times`, forward and backward in turn: a step, or its first `half`."""
    terms = _Terms(hamiltonian)
    everywhere = terms.turn(range(hamiltonian.n), dt / 2)
    operations = list(everywhere)
    for stage in _stages([*range(len(terms.layers)), *[None] * bool(terms.wide)], -dt / 2, times):
        operations += terms.of_wide(stage) if stage.layer is None else terms.of_bonds(stage)
    return operations if half else operations + everywhere


def _stages(layers: Sequence[int | None], start: float, times: Sequence[float]) -> list[_Interval]:
    """The layer at which a sweep turns back goes on in one gate."""
    stages: list[_Interval] = []
    ends = itertools.pairwise(itertools.accumulate(times, initial=start))
    for index, (begin, end) in enumerate(ends):
        for layer in layers[::-1] if index % 2 else layers:
            goes_on = stages and layer is not None and stages[-1].layer == layer
            stages.append(
                _Interval(layer, stages.pop().start if goes_on else begin, end, index % 2 == 1)
            )
    return stages


class _Terms:
    """A Hamiltonian's terms by site and by bond, with the bonds in layers that share no site."""

    def __init__(self, hamiltonian: Hamiltonian) -> None:
        self._sums: defaultdict[tuple[int, ...], _Sum] = defaultdict(tuple)
        self.wide: list[PauliTerm] = []
        for term in hamiltonian.terms:
            if term.coefficient and len(term.sites) > 2:
                self.wide.append(term)
            elif term.coefficient and term.sites:
                self._sums[term.sites] += ((term.coefficient, term.letters),)
        bonds = [(sites[0], sites[1]) for sites in self._sums if len(sites) == 2]
        colours = colour_bonds(bonds)
        self.layers: list[list[Bond]] = [[] for _ in range(max(colours, default=-1) + 1)]
        for bond, colour in zip(bonds, colours, strict=True):
            self.layers[colour].append(bond)

    def turn(self, sites: Iterable[int], time: float) -> list[Operation]:
        """The one-site terms alone, for this time."""
        return [
            Rotation(field[0][0] * time, (site,), field[0][1])
            if len(field) == 1
            else Gate(_evolved(field, time), (site,))
            for site in sites
            if (field := self._sums[site,])
        ]

    def of_bonds(self, stage: _Interval) -> list[Operation]:
        assert stage.layer is not None
        sums = self._sums
        return [
            Gate(_bond_gate(sums[a,], sums[b,], sums[a, b], stage.start, stage.stop), (a, b))
            for a, b in self.layers[stage.layer]
        ]

    def of_wide(self, stage: _Interval) -> list[Operation]:
        """They have no exact gate, and act in the frame of the middle of their time."""
        sites = sorted({site for term in self.wide for site in term.sites})
        middle, length = (stage.start + stage.stop) / 2, stage.stop - stage.start
        terms = self.wide[::-1] if stage.is_backward else self.wide
        rotations = [Rotation(x.coefficient * length, x.sites, x.letters) for x in terms]
        return [*self.turn(sites, middle), *rotations, *self.turn(sites, -middle)]


@functools.lru_cache(maxsize=2**10)
def _bond_gate(
    left: _Sum, right: _Sum, bond: _Sum, start: float, stop: float
) -> NDArray[np.complex128]:
    fields = (*((c, x + "I") for c, x in left), *((c, "I" + x) for c, x in right), (0.0, "II"))
    together = _evolved(fields + bond, stop - start)
    return _evolved(fields, -stop) @ together @ _evolved(fields, start)


def _evolved(terms: _Sum, time: float) -> NDArray[np.complex128]:
    levels, vectors = _eigensystem(terms)
    return (vectors * np.exp(-1j * time * levels)) @ vectors.conj().T


@functools.lru_cache(maxsize=2**12)
def _eigensystem(terms: _Sum) -> tuple[NDArray[np.float64], NDArray[np.complex128]]:
    return np.linalg.eigh(np.sum([c * pauli_matrix(letters) for c, letters in terms], axis=0))
