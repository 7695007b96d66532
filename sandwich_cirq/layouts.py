"""The layouts in which a test becomes a circuit. docs/circuits.md describes them."""

from typing import Literal, get_args

LayoutName = Literal["line", "grid", "given"]
LAYOUTS: tuple[LayoutName, ...] = get_args(LayoutName)
