"""Column generation: a search for sandwiches that would improve a design.

There are far too many ways to choose the layers' places and angles to list them. A population of
sandwiches does hill climbing instead, each keeping a random change where it raises the score.
The odds of the kinds of change set only how fast it climbs.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.methods.joint.kernels import helper, kernel
from sandwich_cirq.methods.joint.span_index import SpanIndex
from sandwich_cirq.methods.joint.table import SANDWICH, Table
from sandwich_cirq.tuning.joint import ANGLE_STEPS

Array = NDArray[Any]
Score = Callable[[Table], NDArray[np.float64]]

_ANGLE_STEP = 2 * np.pi / ANGLE_STEPS


def random_sandwiches(
    span_index: SpanIndex, spans: NDArray[np.intp], max_layers: int, rng: np.random.Generator
) -> Table:
    """One sandwich on each of `spans`, with evenly spaced layers at one angle."""
    count, width = len(spans), max_layers + 2
    table = Table(
        np.full(count, SANDWICH, dtype=np.int64),
        np.zeros(count, dtype=np.int64),
        np.zeros((count, width), dtype=np.int64),
        np.zeros((count, width)),
    )
    ends, uniforms = (span_index.starts[spans], span_index.stops[spans]), rng.random((count, 4))
    _spread(
        table.sizes,
        table.cuts,
        table.angles,
        *ends,
        span_index.numbers,
        span_index.stride,
        uniforms,
    )
    return table


def climb(
    table: Table,
    score: Score,
    span_index: SpanIndex,
    *,
    reach: int,
    max_layers: int,
    generations: int,
    rng: np.random.Generator,
) -> Table:
    """The sandwiches after they have climbed, none beyond step `reach`."""
    every_row = np.arange(len(table))
    table = table.widened(max_layers + 2)[every_row]
    scores = score(table)
    for _ in range(generations):
        trial, uniforms = table[every_row], rng.random((len(table), 4))
        layout = trial.sizes, trial.cuts, trial.angles
        _mutate(*layout, span_index.numbers, span_index.stride, reach, max_layers, uniforms)
        trial_scores = score(trial)
        better = trial_scores > scores
        for kept, tried in zip((*table.arrays, scores), (*trial.arrays, trial_scores), strict=True):
            kept[better] = tried[better]
    return table


@helper
def _next_cut(
    numbers: Array, stride: int, start: int, stop: int, cut: int, sign: int, end: int
) -> int:
    """The first step from `cut` towards `end` whose spans to the two ends are held, or `end`."""
    while (end - cut) * sign > 0:
        if numbers[start * stride + cut] >= 0 and numbers[cut * stride + stop] >= 0:
            return cut
        cut += sign
    return end


@kernel
def _spread(
    sizes: Array,
    cuts: Array,
    angles: Array,
    starts: Array,
    stops: Array,
    numbers: Array,
    stride: int,
    uniforms: Array,
) -> None:
    most = cuts.shape[1] - 2
    for row in range(len(sizes)):
        start, stop, size = starts[row], stops[row], 2
        cuts[row, 0], cuts[row, 1] = start, stop
        layers = (
            1
            if uniforms[row, 0] < 0.3
            else int(uniforms[row, 1] * (min(most, stop - start - 1) + 1))
        )
        gap = (stop - start) / (layers + 1)
        angle = _ANGLE_STEP * (1 + int(uniforms[row, 2] * (ANGLE_STEPS - 1)))
        for layer in range(layers):
            aim = max(
                int(start + gap * (layer + 0.5 + uniforms[row, 3]) + 0.5), cuts[row, size - 2] + 1
            )
            if layers == 1:
                aim = start + 1 + int(uniforms[row, 3] * (stop - start - 1))
            cut = _next_cut(numbers, stride, start, stop, aim, 1, stop)
            if cut < stop:
                cuts[row, size - 1], cuts[row, size], angles[row, size - 1] = cut, stop, angle
                size += 1
        sizes[row] = size


@kernel
def _mutate(
    sizes: Array,
    cuts: Array,
    angles: Array,
    numbers: Array,
    stride: int,
    reach: int,
    max_layers: int,
    uniforms: Array,
) -> None:
    for row in range(len(sizes)):
        cut, angle, size = cuts[row], angles[row], sizes[row]
        choice, sign = uniforms[row, 0], 1 if uniforms[row, 2] < 0.5 else -1
        inner, after = (
            1 + int(uniforms[row, 1] * (size - 2)),
            1 + int(uniforms[row, 1] * (size - 1)),
        )
        if choice < 0.5 and size > 2:  # change the angle of one layer, or of all
            low, high = (inner, inner + 1) if choice < 0.35 else (1, size - 1)
            nudge = sign * (
                1 + int(uniforms[row, 3] * uniforms[row, 3] * (12 if high - low == 1 else 4))
            )
            for j in range(low, high):
                angle[j] = (round(angle[j] / _ANGLE_STEP) + nudge) % ANGLE_STEPS * _ANGLE_STEP
        elif choice < 0.65 and size > 2:  # move one layer
            moved = _next_cut(
                numbers, stride, cut[0], cut[size - 1], cut[inner] + sign, sign, cut[inner + sign]
            )
            if moved != cut[inner + sign]:
                cut[inner] = moved
        elif choice < 0.73 and size > 2:  # drop one layer
            for j in range(inner, size - 1):
                cut[j], angle[j] = cut[j + 1], angle[j + 1]
            cut[size - 1], sizes[row] = 0, size - 1
        elif choice < 0.85 or stride > 0:  # add one layer
            aim = cut[after - 1] + 1 + int(uniforms[row, 3] * (cut[after] - cut[after - 1] - 1))
            new = _next_cut(numbers, stride, cut[0], cut[size - 1], aim, 1, cut[after])
            if new < cut[after] and size - 2 < max_layers:
                for j in range(size, after, -1):
                    cut[j], angle[j] = cut[j - 1], angle[j - 1]
                cut[after], sizes[row] = new, size + 1
                angle[after] = angle[after - 1] if after > 1 else angle[after + 1]
                if size == 2 or sign > 0:
                    angle[after] = _ANGLE_STEP * (
                        1 + int(uniforms[row, 2] * 1e4) % (ANGLE_STEPS - 1)
                    )
        elif (
            cut[after] + sign > cut[after - 1] and cut[size - 1] + sign <= reach
        ):  # change one power
            for j in range(after, size):
                cut[j] += sign
