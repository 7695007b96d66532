"""The lines of a summary that say which product formula ran, and how far that is from exp(−iHt)."""

import math
from typing import Any


def formula_facts(result: Any, k: int, bias: float | None, form: str) -> list[tuple[str, str]]:
    """`form` lays out the bias. An exact step, or a bare U, has no such lines."""
    if bias is None or result.order == "exact" or not k:
        return []
    size = "unknown" if math.isnan(bias) else form.format(round(bias, 9))
    if "trotter" not in result._error_terms:
        return [("Trotter bias", f"{size}, beside the error" if math.isfinite(bias) else size)]
    steps = f"{k} steps" + (f" of {result.dt:.4g}" if result.dt else "")
    steps += f", in {result.substeps} parts each" * (result.substeps > 1)
    return [
        ("formula", f"chosen for exp(−iHt): order {result.order}, {steps}"),
        ("Trotter bias", f"{size}, within the error"),
    ]
