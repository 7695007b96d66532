"""The layouts in which a test becomes a circuit. docs/explanations/circuits.md describes them."""

from typing import Literal, get_args

LayoutName = Literal["line", "grid", "given"]
LAYOUTS: tuple[LayoutName, ...] = get_args(LayoutName)

SITES_FOR_THE_MIDDLE = 10
"""From this many sites on, the ancilla may stand in the middle of a line. That halves the depth of
the selective phase, and costs CZ in every step. See benchmarks/depth.py."""
