"""The pilot: a few tests for each span that fix its amplitude with no ambiguous branch."""

import dataclasses
import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.inference.noise.calibration import reference_circuit
from sandwich_cirq.methods.joint.candidates import CandidateTests, grid_angle
from sandwich_cirq.methods.joint.model import Model
from sandwich_cirq.methods.joint.noise import LAYER
from sandwich_cirq.methods.joint.span_index import SpanIndex
from sandwich_cirq.methods.joint.table import SANDWICH, Row, Table, row_of
from sandwich_cirq.tuning.driver import TYPICAL_MODULUS
from sandwich_cirq.tuning.joint import (
    ANGLE_STEPS,
    LEAF_SHOTS,
    MOST_BOOST,
    SANDWICH_SHOTS,
    STRONG_FRINGE,
)
from sandwich_cirq.tuning.noise import CALIBRATION_SHOTS, LEAST_SURVIVAL

# Four, four and six evenly spaced angles, in steps of `grid_angle`. The modulus test supplies the
# angle 0 of a sandwich.
_RIGHT_ANGLES = range(0, ANGLE_STEPS, ANGLE_STEPS // 4)
_ONE_LAYER = _RIGHT_ANGLES[1:]
_LAYERS = range(0, ANGLE_STEPS, ANGLE_STEPS // 6)[1:]


def pilot_shots(
    model: Model, spans: Iterable[int], candidates: CandidateTests, k: int
) -> tuple[Table, NDArray[np.float64]]:
    """Tests and shots for `spans`, given the moduli of the spans that `model` holds.

    A span gets its modulus, its strongest single layer, and where that is weak, evenly spaced
    layers that hold the state near ψ. Short spans get more shots, since longer ones rest on them.
    One layer's fringe is proportional to |z_a z_b|, by Eq. (10) of Tulsi's paper.
    """
    span_index, moduli, noise = model.span_index, abs(model.z), model.noise
    if noise is not None:
        affordable = max(1, int(-math.log(LEAST_SURVIVAL) / max(noise.values[LAYER], 1e-3)))
        candidates = dataclasses.replace(
            candidates, max_layers=min(candidates.max_layers, affordable)
        )
    known = np.r_[moduli, np.full(len(span_index) - len(moduli), np.nan), np.nan]
    rows: list[Row] = []
    shots: list[float] = []
    for span in spans:
        start, stop = int(span_index.starts[span]), int(span_index.stops[span])
        weight = math.sqrt(k / (stop - start)) if span_index.repeated else 1.5
        if leaves := candidates.leaf_rows(start, stop, _RIGHT_ANGLES):
            new, each = leaves, LEAF_SHOTS * weight
            if candidates.max_layers and stop - start == 1:
                each *= 2
        elif stop - start == 1:
            new, each = [], LEAF_SHOTS * weight
        else:
            new, boost = _sandwiches(span_index, known, start, stop, candidates)
            each = SANDWICH_SHOTS * weight * boost
        if candidates.max_layers:
            new = [*new, (SANDWICH, (start, stop), ())]
            if noise is not None:
                layered = Table.of(row for row in new if row[0] == SANDWICH and len(row[1]) > 2)
                references = {reference_circuit(layered.sandwich(i)) for i in range(len(layered))}
                new += map(row_of, sorted(references, key=lambda test: test.cuts))
        rows += new
        shots += [each] * len(new)
    if noise is None:
        return Table.of(rows), np.array(shots)
    calibrations = candidates.calibrations(model, max(cuts[-1] for _, cuts, _ in rows))
    table = Table.join(Table.of(rows), calibrations)
    counts = np.r_[shots, np.full(len(calibrations), CALIBRATION_SHOTS)]
    return table, counts / np.clip(noise.survival(table), 1 / MOST_BOOST, 1)


def _sandwiches(
    span_index: SpanIndex,
    known: NDArray[np.float64],
    start: int,
    stop: int,
    candidates: CandidateTests,
) -> tuple[list[Row], float]:
    """The sandwiches of one span, and by how much their weakness raises their shots."""
    inner = np.arange(start + 1, stop)
    left = span_index.numbers[start * span_index.stride + inner]
    right = span_index.numbers[inner * span_index.stride + stop]
    fitted = (left >= 0) & (right >= 0)
    inner, strengths = np.extract(fitted, inner), (known[left] * known[right])[fitted]
    unmeasured = np.isnan(strengths).all()
    if unmeasured:
        offsets = abs(2 * inner - start - stop)
        strengths = np.where(offsets <= max(2, offsets.min()), TYPICAL_MODULUS, 0) + 1e-3 * (
            inner == inner[len(inner) // 2]
        )
    best = int(np.nanargmax(strengths))
    shapes: list[tuple[Sequence[int], Sequence[int]]] = [
        ((start, int(inner[best]), stop), _ONE_LAYER)
    ]
    strength, layers = strengths[best], candidates.layers_within(stop - start)
    if strength < STRONG_FRINGE and layers > 1:
        cuts = _even_cuts(span_index, start, stop, inner, layers)
        if len(cuts) > 3:
            shapes.append((cuts, _LAYERS))
            links = known[span_index.numbers[np.array(cuts[:-1]) * span_index.stride + cuts[1:]]]
            strength = max(
                strength, np.nan_to_num(links, nan=TYPICAL_MODULUS).prod() * (len(cuts) - 2) ** 2
            )
    rows: list[Row] = [
        (SANDWICH, cuts, [0.0] + [float(grid_angle(step))] * (len(cuts) - 2))
        for cuts, angle_steps in shapes
        for step in angle_steps
    ]
    # A fringe well below a strong one gets the shots that keep its signal-to-noise ratio.
    return rows, float(np.clip((0.6 * STRONG_FRINGE / (strength + 1e-12)) ** 2, 1, MOST_BOOST))


def _even_cuts(
    span_index: SpanIndex, start: int, stop: int, inner: NDArray[np.int64], layers: int
) -> tuple[int, ...]:
    """Cuts as close together as `layers` and the spans that are held allow."""
    gap = math.ceil((stop - start) / (layers + 1))
    cuts = [start]
    for cut in inner.tolist():
        if cut - cuts[-1] >= gap and all(span_index.number(other, cut) >= 0 for other in cuts):
            cuts.append(cut)
    return (*cuts, stop)
