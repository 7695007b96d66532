"""The options that all estimates share: their types, their defaults and their checks."""

import inspect
import numbers
import os
import secrets
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, fields, replace
from typing import Annotated, Any, Literal, Self, TypedDict, TypeVar, get_args, get_origin

import msgspec
from msgspec import Meta

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, one_of, shown
from sandwich_cirq.layouts import LayoutName
from sandwich_cirq.methods.given_tree import tree_text
from sandwich_cirq.methods.registry import METHODS, find_method

LeafKind = Literal["hadamard", "classical"]
CostKind = Literal["applications", "depth", "time"]
ControlKind = Literal["step", "gate"]

EPSILON = 0.03
PRECISION = 1e-3
LEAVES: tuple[LeafKind, ...] = get_args(LeafKind)
COSTS: tuple[CostKind, ...] = get_args(CostKind)
CONTROLS: tuple[ControlKind, ...] = get_args(ControlKind)
AUTO: Literal["auto"] = "auto"  # as a method, and as its leaf, it leaves the choice to the run
BUDGETS = ("max_shots", "max_rounds", "max_circuits")  # these may change as a run goes on
OF_AN_ENERGY = ("min_weight", "levels")
_LIGHTEST = 0.001  # a lighter peak may be a side lobe of the filter that finds levels


class _Unasked(str):
    """A default that can be told from the same word when it is asked for."""


class _UnaskedNumber(float):
    """Likewise for a number."""


MIN_WEIGHT: float = _UnaskedNumber(0.005)
_USUAL_LEAF: Any = _Unasked("hadamard")


def _whole(low: int, high: int | None = None) -> Meta:
    limit = "" if high is None else f", within the limit of {high:,}"
    return Meta(ge=low, le=high, description=f"at least {low} and a whole number{limit}")


def _between(low: float, high: float) -> Meta:
    return Meta(ge=low, le=high, description=f"from {low} to {high}")


# A value is refused with "<name> must be <description>".
MaxShots = Annotated[int, _whole(1, limits.MAX_SHOTS)]
MaxRounds = Annotated[int, _whole(1, limits.MAX_ROUNDS)]
MaxCircuits = Annotated[int, _whole(1, limits.MAX_CIRCUITS)]
_Switch = Annotated[bool, Meta(description="True or False")]
_Directory = Annotated[str, Meta(min_length=1, description="the path of a run directory")]
_Letters = Annotated[str, Meta(description='letters such as "0011"')]
_Share = Annotated[float, Meta(gt=0, le=0.5, description="above 0 and at most 0.5")]


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to estimate; see `estimate_amplitude`. None leaves the choice to the backend.

    Each value is checked against its annotation, and the method against those registered.
    """

    seed: Annotated[int, _whole(0)] | None = None
    method: str = "optimal"
    leaf: Literal[LeafKind, "auto"] = _USUAL_LEAF
    max_leaf: Annotated[int, _whole(1, limits.MAX_K)] = 1
    max_layers: Annotated[int, _whole(1, limits.MAX_LAYERS)] = 12
    max_depth: Annotated[int, _whole(1)] | None = None
    cost: CostKind | None = None
    mitigate: _Switch | None = None
    max_shots: MaxShots | None = None
    max_rounds: MaxRounds | None = None
    max_circuits: MaxCircuits | None = None
    plan_from: _Directory | None = None
    control: ControlKind = "step"
    layout: LayoutName | None = None
    reference: _Letters | None = None
    min_weight: Annotated[float, _between(_LIGHTEST, 1)] | None = None
    levels: Annotated[int, _whole(1, limits.MAX_LEVELS)] = 1
    tree: str | None = None
    x_min: _Share = 0.25
    q: Annotated[float, _between(0, 8)] = 1.0

    @classmethod
    def of(
        cls,
        keywords: Mapping[str, Any],
        *,
        without: Collection[str] = (),
        besides: Collection[str] = (),
    ) -> Self:
        """The options among a function's keywords. A name that is not known is refused.

        Args:
            keywords: As the user gave them.
            without: Options that the function does not take.
            besides: Other keywords that it takes, which are passed over.
        """
        known = [*besides, *(name for name in OPTIONS if name not in without)]
        given = {one_of("option", name, known): value for name, value in keywords.items()}
        return cls(**{name: value for name, value in given.items() if name not in besides})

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
        values = dict(vars(self))
        if isinstance(self.max_shots, float) and self.max_shots.is_integer():
            values["max_shots"] = int(self.max_shots)
        if isinstance(self.plan_from, os.PathLike):
            values["plan_from"] = os.fspath(self.plan_from)
        if isinstance(self.min_weight, _UnaskedNumber):
            values["min_weight"] = None
        if self.tree is not None:
            values["tree"] = tree_text(self.tree)
            values["method"] = "tree" if self.method in (Options.method, AUTO) else self.method
        checked = {x.name: _checked(x.name, values[x.name], x.type) for x in fields(self)}
        checked["max_leaf"] = max(checked["max_leaf"], getattr(self.tree, "longest_leaf", 1))
        vars(self).update(checked)


OPTIONS = tuple(field.name for field in fields(Options))


def _checked(name: str, value: object, annotation: Any) -> Any:
    """`value` as a plain Python value of its type, which a NumPy number is not."""
    if type(None) in get_args(annotation):
        return None if value is None else _checked(name, value, get_args(annotation)[0])
    if get_origin(annotation) is Literal:
        return one_of(name, value, get_args(annotation))
    try:
        if isinstance(value, numbers.Real) and not isinstance(value, bool):
            value = int(value) if isinstance(value, numbers.Integral) else float(value)
        return msgspec.convert(value, annotation)
    except (msgspec.ValidationError, OverflowError):
        wanted = annotation.__metadata__[0].description
        raise InputError(f"{name} must be {wanted}, not {shown(value)}.") from None


class SharedKeywords(TypedDict, total=False):
    """The options as a user may give them, but for `seed` and those of an energy."""

    method: str
    leaf: Literal[LeafKind, "auto"]
    max_leaf: int
    max_layers: int
    max_depth: int | None
    cost: CostKind | None
    mitigate: bool | None
    max_shots: float | None
    max_rounds: int | None
    max_circuits: int | None
    plan_from: str | os.PathLike[str] | None
    control: ControlKind
    layout: LayoutName | None
    reference: str | None
    tree: object
    x_min: float
    q: float


class EstimateKeywords(SharedKeywords, total=False):
    """The options of every estimate, for `**options: Unpack[EstimateKeywords]`."""

    seed: int | None


class RunKeywords(EstimateKeywords, total=False):
    """All options, for a function that may be asked for an energy too."""

    min_weight: float | None
    levels: int


FunctionT = TypeVar("FunctionT", bound=Callable[..., Any])


def listing_options(function: FunctionT) -> FunctionT:
    """Lets `help` and `inspect` show each of `EstimateKeywords`, in place of `**options`."""
    signature = inspect.signature(function)
    *own, options = signature.parameters.values()
    listed = [
        options.replace(
            name=name, kind=options.KEYWORD_ONLY, default=getattr(Options, name), annotation=kind
        )
        for name, kind in EstimateKeywords.__annotations__.items()
    ]
    vars(function)["__signature__"] = signature.replace(parameters=[*own, *listed])
    return function
