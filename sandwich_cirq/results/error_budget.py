"""The named terms of a result's error."""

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
}


def split_error(error: Any, terms: Mapping[str, Any], noise: Any) -> dict[str, Any]:
    """The budget of a stated `error` and a bias from `noise`. All may be numbers or arrays.

    `terms` are the parts of `error` that do not come from shot noise; "shots" is what they leave
    of it in quadrature. Where `error` was capped, as a phase's is at π, they shrink to fit it.
    """
    kept = {name: size for name, size in terms.items() if np.any(size)}
    others = in_quadrature(kept)
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.where(others > 0, np.divide(others, error), 0.0)
    budget = {"shots": error * np.sqrt(1 - np.minimum(share, 1.0) ** 2), "noise": noise}
    budget |= {name: size / np.maximum(share, 1.0) for name, size in kept.items()}
    return {name: _shaped(size, error) for name, size in budget.items()}


def in_quadrature(terms: Mapping[str, Any]) -> Any:
    total: Any = 0.0
    for size in terms.values():
        total = np.hypot(total, size)
    return total if np.ndim(total) else float(total)


def _shaped(size: Any, like: Any) -> Any:
    return np.broadcast_to(size, np.shape(like)).astype(float) if np.ndim(like) else float(size)
