"""The fermionic swap network of the Hubbard model, on a line.

On a bipartite lattice, the modes fall into two sets between which all terms act: ↑ on one
sublattice with ↓ on the other, and the rest. The two sets stand interleaved, and each layer of
fermionic swaps slides them past each other by one site. If no bond joins sites more than w places
apart, 2w − 1 such layers bring every pair together: one on a chain, three on a ladder.

References:
    I. D. Kivlichan et al., "Quantum simulation of electronic structure with linear depth and
    connectivity", arXiv:1711.04789.
    T. Hagge, "Optimal fermionic swap networks for Hubbard models", arXiv:2001.08324.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass

from sandwich_cirq.hamiltonians.lattice import Bond, Lattice
from sandwich_cirq.late import nx
from sandwich_cirq.steps.matrices import CZ, SWAP
from sandwich_cirq.steps.step import Gate, Operation, Rotation, Step

_FERMIONIC_SWAP = SWAP @ CZ


@dataclass(frozen=True)
class SlidingSets:
    """The place of each site in its set, and the spin, 0 or 1, of its mode in the first set."""

    places: tuple[int, ...]
    spins: tuple[int, ...]

    @classmethod
    def of(cls, sites: int, bonds: Collection[Bond]) -> SlidingSets | None:
        """With the sites in the order that keeps bonds shortest; None unless they are bipartite."""
        listed = tuple(sorted(bonds))
        if (spins := Lattice(sites, listed, ()).sublattices()) is None:
            return None
        graph = nx.empty_graph(sites)
        graph.add_edges_from(listed)
        orders = [
            *(
                sorted(range(sites), key=lambda x: x % c)
                for c in range(1, sites + 1)
                if not sites % c
            ),
            list(nx.utils.cuthill_mckee_ordering(graph)),
        ]
        candidates = (sorted(range(sites), key=order.__getitem__) for order in orders)
        places = min(
            candidates, key=lambda x: max((abs(x[a] - x[b]) for a, b in listed), default=0)
        )
        return cls(tuple(places), spins)

    def offset(self, one: int, other: int) -> int:
        """The place of the mode of the second set, less that of the first."""
        first, second = (one, other) if one % 2 == self.spins[one // 2] else (other, one)
        return self.places[second // 2] - self.places[first // 2]

    def line(self, shift: int) -> list[int]:
        """The order of the modes in which the offsets shift − 1 and shift are neighbours."""

        def key(mode: int) -> int:
            site, spin = divmod(mode, 2)
            return 2 * self.places[site] + (2 * shift if spin == self.spins[site] else 1)

        return sorted(range(2 * len(self.places)), key=key)


@dataclass(frozen=True)
class SwapNetwork:
    """A step as gates on neighbours: `opening`, `body`, and `opening` in reverse.

    The opening only sorts the modes, so it cancels between two steps.
    """

    opening: tuple[Operation, ...]
    body: tuple[Operation, ...]

    @classmethod
    def of(cls, step: Step, n: int) -> SwapNetwork | None:
        """None unless the step is a Hubbard model's, with its terms in the network's order."""
        rotations = [op for op in step.operations if isinstance(op, Rotation) and _is_hubbard(op)]
        bonds = {(op.sites[0] // 2, op.sites[-1] // 2) for op in rotations if len(op.sites) > 2}
        if n % 2 or not bonds or len(rotations) < len(step.operations):
            return None
        if (sets := SlidingSets.of(n // 2, bonds)) is None:
            return None
        offsets = [sets.offset(op.sites[0], op.sites[-1]) for op in rotations if len(op.sites) > 1]
        sweeps = math.ceil(len(rotations) / len({(op.sites, op.letters) for op in rotations}))
        moves_left = 2 * (sweeps + 1) * max(map(abs, offsets))
        line, shift = _ModeLine(n), offsets[0] + (offsets[0] < 0)
        opening, start = line.sort(sets.line(shift)), shift
        body: list[Operation] = []
        for op in rotations:
            offset = sets.offset(op.sites[0], op.sites[-1]) if len(op.sites) > 1 else shift
            while not offset <= shift <= offset + 1:
                shift, moves_left = shift + (1 if shift < offset else -1), moves_left - 1
                if moves_left < 0:
                    return None
                body += line.sort(sets.line(shift))
            body.append(line.placed(op))
        return cls(tuple(opening), (*body, *line.sort(sets.line(start))))

    @property
    def closing(self) -> tuple[Operation, ...]:
        return self.opening[::-1]


class _ModeLine:
    """Which mode stands on each wire."""

    def __init__(self, n: int) -> None:
        self._modes, self._wires = list(range(n)), list(range(n))

    def sort(self, goal: list[int]) -> list[Operation]:
        """The fermionic swaps of an odd–even transposition sort."""
        modes, ranks = self._modes, {mode: rank for rank, mode in enumerate(goal)}
        swaps: list[Operation] = []
        while modes != goal:
            for wire in (*range(0, len(modes) - 1, 2), *range(1, len(modes) - 1, 2)):
                if ranks[modes[wire]] > ranks[modes[wire + 1]]:
                    modes[wire], modes[wire + 1] = modes[wire + 1], modes[wire]
                    swaps.append(Gate(_FERMIONIC_SWAP, (wire, wire + 1)))
        self._wires = sorted(range(len(modes)), key=modes.__getitem__)
        return swaps

    def placed(self, op: Rotation) -> Rotation:
        """The term on neighbours. X Z…Z X becomes XX, or YY where its modes have crossed."""
        first, last = self._wires[op.sites[0]], self._wires[op.sites[-1]]
        if len(op.sites) <= 2:
            return Rotation(op.angle, tuple(sorted({first, last})), op.letters)
        letter = "XY"[(op.letters[0] == "Y") != (first > last)]
        return Rotation(op.angle, (min(first, last), max(first, last)), 2 * letter)


def _is_hubbard(op: Rotation) -> bool:
    """Whether it is a number, a product of one site's two, or half of a hop of one spin."""
    first, last = op.sites[0], op.sites[-1]
    if len(op.sites) <= 2:
        return first // 2 == last // 2 and not op.letters.strip("Z")
    between = "Z" * (last - first - 1)
    return (last - first) % 2 == 0 and op.letters in (f"X{between}X", f"Y{between}Y")
