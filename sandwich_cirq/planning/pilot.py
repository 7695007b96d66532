"""The pilot: a few tests for each span that fix its amplitude with no ambiguous branch."""

import dataclasses
import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.inference.atlas import Atlas
from sandwich_cirq.inference.model import Model
from sandwich_cirq.inference.noise import LAYER
from sandwich_cirq.inference.table import SANDWICH, Row, Table
from sandwich_cirq.planning.menu import TURN_STEPS, Menu, turn_angle

_SHOTS = 60  # of each test of the longest span
_LEAF_SHOTS = 100
_QUARTERS = range(0, TURN_STEPS, TURN_STEPS // 4)
_ONE_LAYER = (12, 24, 36)  # in steps of `turn_angle`
_LAYERS = (8, 16, 24, 32, 40)
_STRONG = 0.25  # |z_a z_b| above which one layer needs no help
_NEAR = 0.7  # the modulus down to which a state counts as near ψ
_UNKNOWN = 0.5  # stands for a modulus that is not measured yet
_MOST_BOOST = 30.0
_CALIBRATION_SHOTS = 600
_MOST_LOSS = 1.5  # −log of the survival of a pilot test's layers


def pilot_shots(
    model: Model, spans: Iterable[int], menu: Menu, k: int
) -> tuple[Table, NDArray[np.float64]]:
    """Tests and shots for `spans`, given the moduli of the spans that `model` holds.

    A span gets its modulus, its strongest single layer, and where that is weak, evenly spaced
    layers that hold the state near ψ. Short spans get more shots, since longer ones rest on them.
    """
    atlas, moduli, noise = model.atlas, abs(model.z), model.noise
    if noise is not None:
        affordable = max(1, int(_MOST_LOSS / max(noise.values[LAYER], 1e-3)))
        menu = dataclasses.replace(menu, max_layers=min(menu.max_layers, affordable))
    known = np.r_[moduli, np.full(len(atlas) - len(moduli), np.nan), np.nan]
    near = int(atlas.lengths[np.argmax(~(known[:-1] >= _NEAR))]) - 1
    rows: list[Row] = []
    shots: list[float] = []
    for span in spans:
        start, stop = int(atlas.starts[span]), int(atlas.stops[span])
        weight = math.sqrt(k / (stop - start)) if atlas.repeated else 1.5
        if leaves := menu.leaf_rows(start, stop, _QUARTERS):
            new, each = leaves, _LEAF_SHOTS * weight
            if menu.max_layers and stop - start == 1:
                each *= 2
        elif stop - start == 1:
            new, each = [], _LEAF_SHOTS * weight
        else:
            new, boost = _sandwiches(atlas, known, start, stop, near, menu)
            each = _SHOTS * weight * boost
        if menu.max_layers:
            new = [*new, (SANDWICH, (start, stop), ())]
            if noise is not None:
                shapes = {
                    tuple(cuts) for kind, cuts, _ in new if kind == SANDWICH and len(cuts) > 2
                }
                new += [(SANDWICH, cuts, ()) for cuts in sorted(shapes)]
        rows += new
        shots += [each] * len(new)
    if noise is None:
        return Table.of(rows), np.array(shots)
    calibrations = menu.calibrations(model, max(cuts[-1] for _, cuts, _ in rows))
    table = Table.join(Table.of(rows), calibrations)
    counts = np.r_[shots, np.full(len(calibrations), _CALIBRATION_SHOTS)]
    return table, counts / np.clip(noise.survival(table), 1 / _MOST_BOOST, 1)


def _sandwiches(
    atlas: Atlas, known: NDArray[np.float64], start: int, stop: int, near: int, menu: Menu
) -> tuple[list[Row], float]:
    """The sandwiches of one span, and by how much their weakness raises their shots."""
    inner = np.arange(start + 1, stop)
    left = atlas.numbers[start * atlas.stride + inner]
    right = atlas.numbers[inner * atlas.stride + stop]
    fitted = (left >= 0) & (right >= 0)
    inner, strengths = np.extract(fitted, inner), (known[left] * known[right])[fitted]
    blind = np.isnan(strengths).all()
    if blind:
        strengths = np.where(abs(2 * inner - start - stop) <= 2, _UNKNOWN, 0) + 1e-3 * (
            inner == inner[len(inner) // 2]
        )
    best = int(np.nanargmax(strengths))
    shapes: list[tuple[Sequence[int], Sequence[int]]] = [
        ((start, int(inner[best]), stop), _ONE_LAYER)
    ]
    strength, layers = strengths[best], menu.layers_within(stop - start)
    if strength < _STRONG and layers > 1:
        cuts = _even_cuts(atlas, start, stop, inner, near, layers)
        if len(cuts) > 3:
            shapes.append((cuts, _LAYERS))
            links = known[atlas.numbers[np.array(cuts[:-1]) * atlas.stride + cuts[1:]]]
            strength = max(
                strength, np.nan_to_num(links, nan=_UNKNOWN).prod() * (len(cuts) - 2) ** 2
            )
    rows: list[Row] = [
        (SANDWICH, cuts, [0.0] + [float(turn_angle(turn))] * (len(cuts) - 2))
        for cuts, turns in shapes
        for turn in turns
    ]
    return rows, float(np.clip((0.6 * _STRONG / (strength + 1e-12)) ** 2, 1, _MOST_BOOST))


def _even_cuts(
    atlas: Atlas, start: int, stop: int, inner: NDArray[np.int64], near: int, layers: int
) -> tuple[int, ...]:
    """Cuts about `near` steps apart, or further if `layers` are too few for that."""
    gap = max(near, math.ceil((stop - start) / (layers + 1)), 1)
    cuts = [start]
    for cut in inner.tolist():
        if cut - cuts[-1] >= gap and all(atlas.number(other, cut) >= 0 for other in cuts):
            cuts.append(cut)
    return (*cuts, stop)
