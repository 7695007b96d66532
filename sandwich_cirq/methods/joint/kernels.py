"""The compiled inner loops of the joint fit. `Test.hit_probability` is their slow check."""

import math
from typing import Any

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from sandwich_cirq.methods.joint.table import (
    BALANCE,
    ECHO,
    HADAMARD,
    RETURN,
    REVERSAL,
    SANDWICH,
    UNFLIPPED,
)

Array = NDArray[Any]

# These kernels make no array, which would about double the time that they take to compile. None has
# `fastmath`: a helper keeps that of its first caller, so a seed's result would depend on the order
# in which they were compiled.
_njit: Any = numba.njit  # its stubs lack the options that save compiling unused code
_jitable: Any = register_jitable
_LEAN = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
kernel, helper = _njit(cache=True, **_LEAN), _jitable(**_LEAN)
_CIRCLE = np.exp(2j * np.pi * np.arange(32) / 32)


@helper
def _square(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@helper
def _phasor(angle: float) -> complex:
    return complex(math.cos(angle), math.sin(angle))


@helper
def _probability(kind: int, whole: complex, other: complex, phasor: complex) -> float:
    """A row's probability, from the amplitude of its whole span and `other`, the rest."""
    if kind == SANDWICH:
        return _square(whole + other)
    if kind == HADAMARD or kind == REVERSAL:  # noqa: SIM109
        return (1 + (phasor * whole).real) / 2
    if kind == ECHO:
        return 1.0
    if kind == UNFLIPPED:
        return _square(other + phasor * whole) / 4
    both = _square(whole) + _square(other)
    if kind == BALANCE:
        return _square(other + phasor * whole) / (2 * both + 1e-30)
    return both / 2 if kind == RETURN else np.nan


def evaluate(
    z: Array,
    first: int,
    numbers: Array,
    stride: int,
    kinds: Array,
    sizes: Array,
    cuts: Array,
    angles: Array,
) -> tuple[Array, ...]:
    """Each row's probability, `other` and curvature, and the Jacobian in z[first:] as CSR.

    The Jacobian has a column for each real and each imaginary part. The curvature is the sum of
    the probability's second derivatives in each angle.
    One forward and one backward sum over the cuts give a sandwich's amplitude and its gradient
    in O(layers²). A row that needs a span which `z` does not hold gets the probability −1.

    References:
        Tulsi, "Sandwich test for Quantum Phase Estimation": Eq. (10) for one layer, and Eq. (24)
        for two.
    """
    rows, width = cuts.shape
    room = 2 * int(np.minimum(sizes * (sizes - 1) // 2, len(z)).sum())
    probabilities, others, curvatures = np.full(rows, -1.0), np.zeros(rows, complex), np.zeros(rows)
    values, columns = np.empty(room), np.empty(room, np.int32)
    bounds = np.zeros(rows + 1, np.int32)
    filled = _evaluate(
        *(z, first, numbers, stride, kinds, sizes, cuts, angles),
        *(probabilities, others, curvatures, values, columns, bounds),
        np.zeros((width, width), np.int32),
        np.full(len(z), -1, np.int64),
        np.zeros((width, width), complex),
        *np.ones((3, width), complex),
    )
    return probabilities, others, curvatures, values[:filled], columns[:filled], bounds


@kernel
def _evaluate(
    z: Array,
    first: int,
    numbers: Array,
    stride: int,
    kinds: Array,
    sizes: Array,
    cuts: Array,
    angles: Array,
    probabilities: Array,
    others: Array,
    curvatures: Array,
    values: Array,
    columns: Array,
    bounds: Array,
    spans: Array,
    place: Array,
    derivatives: Array,
    weights: Array,
    forward: Array,
    backward: Array,
) -> int:
    """Fills in for `evaluate`, and counts the Jacobian's entries. The last six are work space."""
    filled = 0
    for row in range(len(kinds)):
        kind, last, bounds[row + 1] = kinds[row], sizes[row] - 1, filled
        held = True
        for j in range(1, last + 1):
            for i in range(j if kind == SANDWICH else 1):
                spans[i, j] = numbers[cuts[row, i] * stride + cuts[row, j]]
                held &= 0 <= spans[i, j] < len(z)
        if not held:
            continue
        whole, phasor = z[spans[0, last]], 1 + 0j
        if kind == SANDWICH:
            for j in range(1, last):
                same = j > 1 and angles[row, j] == angles[row, j - 1]
                weights[j] = weights[j - 1] if same else _phasor(angles[row, j]) - 1
            weights[last] = backward[last] = 1
            for j in range(1, last + 1):
                ahead, behind = 0j, 0j
                for i in range(j):
                    ahead += forward[i] * z[spans[i, j]]
                    behind += backward[last - i] * z[spans[last - j, last - i]]
                forward[j], backward[last - j] = weights[j] * ahead, weights[last - j] * behind
            others[row] = forward[last] - whole
            for j in range(1, last + 1):
                adjoint = 2 * forward[last].conjugate() * backward[j]
                arrival = 0j
                for i in range(j):
                    derivatives[i, j] = adjoint * forward[i]
                    arrival += forward[i] * z[spans[i, j]]
                if j < last:
                    departure = 0j
                    for i in range(j + 1, last + 1):
                        departure += z[spans[j, i]] * backward[i]
                    through = arrival * (weights[j] + 1) * departure
                    curvatures[row] -= 2 * ((forward[last] - through).conjugate() * through).real
        else:
            phasor = _phasor(angles[row, 0])
            derivatives[0, 1] = 0 if kind == ECHO else phasor / 2
            if kind == BALANCE or kind == RETURN or kind == UNFLIPPED:  # noqa: SIM109
                others[row] = z[spans[0, 1]]
                derivatives[0, 1], derivatives[0, 2] = others[row].conjugate(), whole.conjugate()
            if kind == UNFLIPPED:
                derivatives[0, 1] = (others[row] + phasor * whole).conjugate() / 2
                derivatives[0, 2] = derivatives[0, 1] * phasor
                curvatures[row] = -(others[row].conjugate() * phasor * whole).real / 2
            if kind == BALANCE:
                both = _square(whole) + _square(others[row]) + 1e-30
                asymmetry = 2 * _probability(kind, whole, others[row], phasor) - 1
                derivatives[0, 1] = (
                    (phasor * whole).conjugate() - asymmetry * derivatives[0, 1]
                ) / both
                derivatives[0, 2] = (
                    phasor * others[row].conjugate() - asymmetry * derivatives[0, 2]
                ) / both
        probabilities[row] = _probability(kind, whole, others[row], phasor)
        for j in range(1, last + 1):
            for i in range(j if kind == SANDWICH else 1):
                span = spans[i, j]
                if span < first:
                    continue
                if place[span] < bounds[row]:
                    place[span] = filled
                    columns[filled], values[filled] = 2 * (span - first), 0
                    columns[filled + 1], values[filled + 1] = 2 * (span - first) + 1, 0
                    filled += 2
                values[place[span]] += derivatives[i, j].real
                values[place[span] + 1] -= derivatives[i, j].imag
        bounds[row + 1] = filled
    return filled


@numba.njit(cache=True)
def sparse_gram(values: Array, columns: Array, bounds: Array, weights: Array, size: int) -> Array:
    """The upper triangle of Jᵀ diag(weights) J, for J in CSR form with sorted columns."""
    gram = np.zeros((size, size))
    for row in range(len(weights)):
        if weights[row] == 0:
            continue
        for a in range(bounds[row], bounds[row + 1]):
            line, scaled = gram[columns[a]], weights[row] * values[a]
            for b in range(a, bounds[row + 1]):
                line[columns[b]] += scaled * values[b]
    return gram


def search_disc(
    kinds: Array, others: Array, angles: Array, scales: Array, rates: Array, shots: Array
) -> complex:
    """The point of the unit disc that fits best as the whole span of these rows.

    The angle is coarse, since a fit follows. The radius is refined, because where the other
    terms are weak a small miss in it would hide the fringe.
    """
    phasors, roots = np.exp(1j * angles), np.sqrt(rates)
    shots = shots.astype(float)
    return complex(_search_disc(kinds, others, phasors, scales, roots, shots, shots.sum(), _CIRCLE))


@kernel
def _search_disc(
    kinds: Array,
    others: Array,
    phasors: Array,
    scales: Array,
    roots: Array,
    shots: Array,
    total: float,
    circle: Array,
) -> complex:
    best, least = 0j, np.inf
    low, step, points = 0.0, 1 / 16, 17
    while points == 17 or step * step * total > 0.1:
        for index in range(points):
            radius = low + step * index
            for direction in circle:
                residual = 0.0
                for row in range(len(kinds)):
                    probability = _probability(
                        kinds[row], radius * direction, others[row], phasors[row]
                    )
                    miss = math.sqrt(scales[row] * abs(probability)) - roots[row]
                    residual += shots[row] * (miss * miss)
                if residual < least:
                    best, least = radius * direction, residual
        low, step, points = max(0.0, abs(best) - step), step / 3, 7
    return best
