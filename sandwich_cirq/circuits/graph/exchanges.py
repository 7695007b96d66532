"""For a small lattice that does not fit a chip: which site stands on which of its qubits.

Distances alone do not tell which swaps can run at once, or serve several bonds. So simulated
annealing exchanges two sites at a time, and judges each order by the routed circuit itself.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np

from sandwich_cirq.circuits.graph.coupling import Wiring
from sandwich_cirq.circuits.graph.routing import compile_graph, errors_of, fits, routed_errors
from sandwich_cirq.problem import Rotation, Step

# Limits on classical time, which come to a few seconds.
_MOST_SITES = 12
_MOST_WORK = 90_000  # exchanges times rotations
_MOST_BONDS_A_SITE = 2  # as on a lattice; with more, the order hardly matters
_TEMPERATURE = 6.0  # in the errors of one CZ: that of one swap, there and back


def reordered_wires(step: Step, wiring: Wiring, wires: Sequence[int]) -> Sequence[int]:
    """The wire of each site. Only bonds that all commute are rearranged, as the Ising model's."""
    rotations = [op for op in step.operations if isinstance(op, Rotation)]
    bonds = [op for op in rotations if len(op.sites) > 1]
    if len(wires) > _MOST_SITES or len(rotations) < len(step.operations):
        return wires
    if {op.letters for op in bonds} not in ({"XX"}, {"YY"}, {"ZZ"}):
        return wires
    if len({op.sites for op in bonds}) > _MOST_BONDS_A_SITE * len(wires):
        return wires
    if all(fits(wiring, op.moved(wires).sites) for op in bonds):
        return wires
    pattern = tuple((op.sites, op.letters) for op in rotations)  # the same at every time step
    return _annealed(pattern, wiring, tuple(wires))


@functools.lru_cache(maxsize=32)
def _annealed(
    pattern: tuple[tuple[tuple[int, ...], str], ...], wiring: Wiring, start: tuple[int, ...]
) -> tuple[int, ...]:
    rotations = [Rotation(0.1, *string).moved(start) for string in pattern]
    rng = np.random.default_rng(0)

    def renumbered(wires: tuple[int, ...]) -> Wiring:
        """A layout numbers its wires by site, and the router breaks ties by those numbers."""
        new = dict(zip(wires, start, strict=True))
        edges = (sorted(new.get(wire, wire) for wire in edge) for edge in wiring.edges)
        return Wiring(wiring.width, tuple(sorted((a, b) for a, b in edges)))

    @functools.cache
    def errors(wires: tuple[int, ...]) -> float:
        return routed_errors(renumbered(wires), rotations)

    now = best = start
    for _ in range(min(_MOST_WORK // len(pattern), math.factorial(len(start)))):
        trial, (a, b) = list(now), rng.choice(len(now), 2, replace=False)
        trial[a], trial[b] = trial[b], trial[a]
        if errors(tuple(trial)) < errors(now) - _TEMPERATURE * math.log(1 - rng.random()):
            now = tuple(trial)
            best = min(best, now, key=errors)

    def compiled(wires: tuple[int, ...]) -> float:
        return errors_of(compile_graph(renumbered(wires), rotations), wiring)

    return min(start, best, key=compiled)
