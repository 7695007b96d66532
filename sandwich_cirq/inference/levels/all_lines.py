"""The levels of a whole spectrum, the strongest first."""

from collections.abc import Sequence

import numpy as np

from sandwich_cirq.inference.levels.lines import NoiseBias, SpectralLine, Window
from sandwich_cirq.inference.levels.spectrum import Signal, waves
from sandwich_cirq.significance import BOUND_SIGMAS, SIGNIFICANCE
from sandwich_cirq.tuning.levels import WINDOW_CELLS

# A limit on classical effort. The weight of the levels that it leaves out is stated as unlisted.
_MOST_FITS = 24


def all_lines(
    signal: Signal, floor: float, known: Sequence[SpectralLine] = (), bias: NoiseBias | None = None
) -> list[SpectralLine]:
    """The significant levels, other than those that are `known`, in ascending order.

    Each fit is centred on the most weight that the levels so far leave of the filtered spectrum, so
    a shoulder is found as a peak is. Levels that it cannot tell apart are listed as one. Only
    those in the inner half of its window are taken, since the nuisance blurs the others.
    """
    spectrum, cell = signal.spectrum, signal.cell
    filters, left = signal.filters(spectrum.energies), spectrum.weights.copy()
    untried = np.ones(len(left), bool)
    lines: list[SpectralLine] = []

    def take(line: SpectralLine) -> None:
        lines.append(line)
        left[:] -= line.weight * (filters @ waves(signal.times, np.array([line.energy])))[:, 0]

    for line in known:
        take(line)
    for _ in range(_MOST_FITS):
        stands_out = untried & (left > np.maximum(floor, SIGNIFICANCE * spectrum.errors))
        if not stands_out.any():
            break
        centre = float(spectrum.energies[np.argmax(left * stands_out)])
        untried &= np.abs(spectrum.energies - centre) > cell
        inner = WINDOW_CELLS / 2 * cell
        low, high = max(centre - inner, signal.bottom), min(centre + inner, signal.top)
        found, earlier = Window(signal, centre, floor, bias).distinct_lines(low, high), list(lines)
        for line in sorted(found, key=lambda line: -line.weight):
            # If most of its weight is accounted for, an earlier fit has listed it in other parts.
            room = np.interp(line.energy, spectrum.energies, left + BOUND_SIGMAS * spectrum.errors)
            if line.weight / 2 < room and not any(_is_same(line, x, cell) for x in earlier):
                take(line)
    return sorted(lines[len(known) :], key=lambda line: line.energy)


def _is_same(line: SpectralLine, other: SpectralLine, cell: float) -> bool:
    """Whether two fits show one level: within half a cell, and nearer than to any neighbour."""
    return abs(line.energy - other.energy) < min(cell, line.gap, other.gap) / 2
