"""A stand-in for a lattice that no MPS holds: compact patches of it, each simulated alone.

The bonds between patches are left out, so the state strays about a third less than it would.
"""

import cmath
import functools
import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from sandwich_cirq.backend.protocol import find_backend
from sandwich_cirq.experiments import Counts, LocalSandwichTest
from sandwich_cirq.problem import Problem, Step

_SITES = 12  # of a patch; a limit on classical time


class Patches:
    """A `RoughModel` for steps of gates.

    Args:
        links: As `Locality.links`.
    """

    description = "a simulation of the lattice in patches"

    def __init__(self, problem: Problem, links: Sequence[tuple[int, int, float]]) -> None:
        self._sites = _partition(problem.n, links)
        self._simulator = find_backend("exact", problem)
        self._parts: dict[Hashable, list[Problem]] = {}

    def amplitude(self, problem: Problem, start: int, stop: int) -> complex:
        phase = math.fsum(problem.gate_step(index).phase for index in range(start, stop))
        of_patch = functools.partial(self._simulator.span_amplitude, i=start, j=stop)  # type: ignore[attr-defined]
        return cmath.exp(1j * phase) * math.prod(map(of_patch, self._problems(problem)))

    def bitstrings(
        self, problem: Problem, test: LocalSandwichTest, shots: int, rng: np.random.Generator
    ) -> Counts:
        bits = np.empty((problem.n, shots), np.uint8)
        for sites, part in zip(self._sites, self._problems(problem), strict=True):
            self._simulator.reseed(int(rng.integers(2**31)))  # type: ignore[attr-defined]
            rows, repeats = self._simulator.run(part, {test: shots})[test].histogram() or ((), ())
            bits[sites] = np.asarray(rows).T[
                :, rng.permutation(np.repeat(range(len(rows)), repeats))
            ]
        return Counts.from_bits(bits.T)

    def _problems(self, problem: Problem) -> list[Problem]:
        key = (problem.dt, problem.order, problem.chosen) if problem.hamiltonian else problem
        if key not in self._parts:
            self._parts[key] = [_restricted(problem, sites) for sites in self._sites]
        return self._parts[key]


def _partition(n: int, links: Sequence[tuple[int, int, float]]) -> list[list[int]]:
    """Each patch grows by the site that is most strongly linked to it, the earliest found first."""
    angles: defaultdict[int, dict[int, float]] = defaultdict(dict)
    for a, b, angle in links:
        angles[a][b] = angles[b][a] = angle
    left, patches = dict.fromkeys(range(n)), []
    while left:
        patch: list[int] = []
        pulls = {next(iter(left)): 1.0}
        while pulls and len(patch) < _SITES:
            patch.append(site := max(pulls, key=lambda x: round(pulls[x], 9)))
            del left[site], pulls[site]
            for other in filter(left.__contains__, angles[site]):
                pulls[other] = pulls.get(other, 0.0) + angles[site][other]
        patches.append(sorted(patch))
    return patches


def _restricted(problem: Problem, sites: Sequence[int]) -> Problem:
    """With only the gates among these sites, and no global phase."""
    places = {site: place for place, site in enumerate(sites)}

    def inside(step: Step) -> Step:
        kept = (op for op in step.operations if op.sites and places.keys() >= set(op.sites))
        return Step(tuple(replace(op, sites=tuple(map(places.get, op.sites))) for op in kept))  # type: ignore[arg-type]

    part = Problem.__new__(Problem)
    part._sites, part.repeated = len(sites), problem.repeated
    part.preparation = inside(problem.gate_preparation())
    part.steps = tuple(inside(problem.gate_step(index)) for index in range(len(problem.steps)))
    return part
