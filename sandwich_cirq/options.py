"""The options that all estimates share, checked once."""

import os
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, finite_number, one_of, whole_number
from sandwich_cirq.layouts import LAYOUTS
from sandwich_cirq.methods.given_tree import tree_text
from sandwich_cirq.methods.registry import METHODS, find_method

EPSILON = 0.03
PRECISION = 1e-3
LEAVES = ("hadamard", "classical")
COSTS = ("applications", "depth", "time")
AUTO = "auto"  # as a method, and as its leaf, it leaves the choice to the run
BUDGETS = ("max_shots", "max_rounds", "max_circuits")  # these may change as a run goes on
_LIGHTEST = 0.001  # a lighter peak may be a side lobe of the filter that finds levels


class _Unasked(str):
    """A default that can be told from the same word when it is asked for."""


class _UnaskedNumber(float):
    """Likewise for a number."""


MIN_WEIGHT: float = _UnaskedNumber(0.005)


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to estimate; see `estimate_amplitude`. None leaves the choice to the backend."""

    seed: int | None = None
    method: str = "optimal"
    leaf: str = _Unasked("hadamard")
    max_leaf: int = 1
    max_layers: int = 12
    max_depth: int | None = None
    cost: str | None = None
    mitigate: bool | None = None
    max_shots: int | None = None
    max_rounds: int | None = None
    max_circuits: int | None = None
    plan_from: str | None = None
    control: str = "step"
    layout: str | None = None
    reference: str | None = None
    min_weight: float | None = None
    tree: str | None = None
    x_min: float = 0.25
    q: float = 1.0

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Options":
        """The options among a function's arguments."""
        return cls(**{x.name: arguments[x.name] for x in fields(cls) if x.name in arguments})

    def settled(self, defaults: Mapping[str, Any] | None = None) -> "Options":
        """With a seed, and with a backend's `defaults` for the options that were left open."""
        ours = {"cost": "applications", "mitigate": False, "max_shots": limits.DEFAULT_SHOTS}
        values = {"seed": secrets.randbelow(2**31), **ours, **(defaults or {})}
        if self.method == AUTO and values["cost"] != ours["cost"]:
            values["cost"] = "time"  # on a device it looks for the quickest way
        left = {key: x for key, x in values.items() if getattr(self, key) is None}
        if isinstance(self.leaf, _Unasked) or self.leaf == AUTO:
            left["leaf"] = AUTO if self.method == AUTO else find_method(self.method).leaf
        return replace(self, **left)

    def __post_init__(self) -> None:
        one_of("method", self.method, [*METHODS, AUTO])
        if self.leaf != AUTO:
            one_of("leaf", self.leaf, LEAVES)
        one_of("control", self.control, ("step", "gate"))
        if self.layout is not None:
            one_of("layout", self.layout, LAYOUTS)
        if self.cost is not None:
            one_of("cost", self.cost, COSTS)
        if self.mitigate is not None and not isinstance(self.mitigate, bool):
            raise InputError(f"mitigate must be True or False, not {self.mitigate!r}.")
        if self.plan_from is not None:
            if not isinstance(self.plan_from, str | os.PathLike) or not os.fspath(self.plan_from):
                raise InputError(f"plan_from must be a run directory, not {self.plan_from!r}.")
            object.__setattr__(self, "plan_from", os.fspath(self.plan_from))
        if not isinstance(self.reference, str | None):
            raise InputError(f'reference must be letters such as "0011", not {self.reference!r}.')
        if isinstance(self.max_shots, float) and self.max_shots.is_integer():
            object.__setattr__(self, "max_shots", int(self.max_shots))
        for name, low, high, optional in (
            ("seed", 0, None, True),
            ("max_leaf", 1, limits.MAX_K, False),
            ("max_layers", 1, limits.MAX_LAYERS, False),
            ("max_depth", 1, None, True),
            ("max_shots", 1, limits.MAX_SHOTS, True),
            ("max_rounds", 1, limits.MAX_ROUNDS, True),
            ("max_circuits", 1, limits.MAX_CIRCUITS, True),
        ):
            value = getattr(self, name)
            if value is not None or not optional:
                object.__setattr__(self, name, whole_number(name, value, low, high))
        if self.tree is not None:
            longest = max(self.max_leaf, getattr(self.tree, "longest_leaf", 1))
            object.__setattr__(self, "max_leaf", longest)
            object.__setattr__(self, "tree", tree_text(self.tree))
            if self.method in (Options.method, AUTO):
                object.__setattr__(self, "method", "tree")
        for name in ("x_min", "q"):
            object.__setattr__(self, name, finite_number(name, getattr(self, name)))
        if isinstance(self.min_weight, _UnaskedNumber):
            object.__setattr__(self, "min_weight", None)
        if self.min_weight is not None:
            object.__setattr__(self, "min_weight", finite_number("min_weight", self.min_weight))
            if not _LIGHTEST <= self.min_weight <= 1:
                raise InputError(
                    f"min_weight must be from {_LIGHTEST} to 1, not {self.min_weight}."
                )
        if not 0 < self.x_min <= 0.5:
            raise InputError(f"x_min must be above 0 and at most 0.5, not {self.x_min}.")
        if not 0 <= self.q <= 8:
            raise InputError(f"q must be from 0 to 8, not {self.q}.")
