"""The named terms of a result's error."""

import math
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

Origin = Literal["derived", "measured", "fitted"]
"""Whether a term follows from theory, was measured in this run, or rests on earlier benchmarks."""

ORIGINS: dict[str, Origin] = {
    "shots": "derived",
    "windows": "measured",
    "truncation": "measured",
    "trotter": "measured",
    "neighbours": "measured",
    "series_end": "derived",
    "filter": "derived",
    "sampling": "measured",
}


def split_error(error: Any, terms: Mapping[str, Any], noise: Any, most: float) -> dict[str, Any]:
    """The budget of a stated `error` and a bias from `noise`. All may be numbers or arrays.

    `terms` are the parts of `error` that do not come from shot noise; "shots" is what they leave
    of it in quadrature. Where `error` was capped, as a phase's is at π, they shrink to fit it. So
    do all terms, where their total would exceed the `most` that the quantity can be.
    """
    kept = {name: size for name, size in terms.items() if np.any(size)}
    others = in_quadrature(kept)
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.where(others > 0, np.divide(others, error), 0.0)
    budget = {"shots": error * np.sqrt(1 - np.minimum(share, 1.0) ** 2), "noise": noise}
    budget |= {name: size / np.maximum(share, 1.0) for name, size in kept.items()}
    excess = np.maximum(1.0, in_quadrature(budget) / most) if most < math.inf else 1.0
    return {name: _shaped(size / excess, error) for name, size in budget.items()}


def in_quadrature(terms: Mapping[str, Any], most: float = math.inf) -> Any:
    total: Any = 0.0
    for size in terms.values():
        total = np.minimum(most, np.hypot(total, size))
    return total if np.ndim(total) else float(total)


def _shaped(size: Any, like: Any) -> Any:
    return np.broadcast_to(size, np.shape(like)).astype(float) if np.ndim(like) else float(size)
