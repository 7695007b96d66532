"""The records of a run, and their form as JSON. docs/run-directories.md describes each."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, finite_number, one_of, positive_number, whole_number
from sandwich_cirq.experiments import CostModel, Counts, Simulation, Test, Timing
from sandwich_cirq.experiments.base import KINDS
from sandwich_cirq.experiments.bitstrings import BitstringSource
from sandwich_cirq.experiments.counts import with_bitstrings
from sandwich_cirq.experiments.roles import SERIES, SURVEY, Role
from sandwich_cirq.methods.registry import METHODS
from sandwich_cirq.options import LEAVES


@dataclass(frozen=True)
class RunGoal:
    """The part of the question that may change as a run goes on. The latest holds.

    Attributes:
        device: The backend for which exported circuits are compiled, if any.
    """

    accuracy: float
    max_shots: int
    device: str | None = None
    max_rounds: int | None = None
    max_circuits: int | None = None


@dataclass(frozen=True)
class StoredCostModels:
    """The depth and the expected errors of tests, as the backend or the compiler gave them."""

    dt: float | None
    depth: CostModel
    decay: CostModel
    timing: Timing | None = None


class Fallback(NamedTuple):
    """The method to turn to, with its leaf and its forecast shots."""

    method: str
    leaf: str
    shots: float


@dataclass(frozen=True)
class MethodChoice:
    """What method="auto" runs from `round` on. Earlier rounds count only in the cost.

    Attributes:
        order: Of the product formula, where that was chosen.
    """

    round: int
    method: str
    leaf: str
    order: Literal[2, 4] | None = None
    reason: str = ""
    fallback: Fallback | None = None


@dataclass(frozen=True)
class Leaf:
    """The simulated amplitude of a span, for leaf="classical"."""

    dt: float | None
    start: int
    stop: int
    amplitude: complex


@dataclass(frozen=True)
class Plan:
    """The shots of a round, counted from 1."""

    round: int
    role: Role
    purpose: str
    shots: Mapping[Test, int]

    @property
    def dt(self) -> float | None:
        """None for the problem's own."""
        return self.role.dt


@dataclass(frozen=True)
class RoundTruncation:
    """A simulator's error in each z_m from which the counts of a round were drawn."""

    round: int
    errors: tuple[float, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class RoundSimulation:
    """How the counts of a round were simulated. The latest holds."""

    round: int
    simulation: Simulation


@dataclass(frozen=True)
class Batch:
    """Counts of one circuit, which is known by its round and its place in the plan, from 0.

    Attributes:
        source: The backend's name, or the name of the file that was imported.
        fingerprint: Of counts that were imported, so that they count once.
        twirl: Of counts that were imported for a twirled copy of the circuit: its number.
    """

    round: int
    circuit: int
    counts: Counts
    source: str
    fingerprint: str | None = None
    twirl: int | None = None


Record = (
    RunGoal
    | MethodChoice
    | StoredCostModels
    | Leaf
    | Plan
    | RoundTruncation
    | RoundSimulation
    | Batch
)

_TAGS: dict[type, str] = {
    RunGoal: "goal",
    StoredCostModels: "tariffs",
    MethodChoice: "choice",
    Leaf: "leaf",
    Plan: "plan",
    RoundTruncation: "truncation",
    RoundSimulation: "simulation",
    Batch: "batch",
}


def encode(record: Record) -> dict[str, Any]:
    """All but a batch's bitstrings, which go into a file of their own."""
    fields = dict(vars(record))
    match record:
        case StoredCostModels():
            fields |= {"depth": vars(record.depth), "decay": vars(record.decay)}
            fields["timing"] = record.timing and vars(record.timing)
        case MethodChoice():
            fields["fallback"] = record.fallback and record.fallback._asdict()
        case Leaf():
            fields["amplitude"] = [record.amplitude.real, record.amplitude.imag]
        case Plan():
            fields |= {"role": record.role.name, "dt": record.dt, "stride": record.role.stride}
            shots = fields.pop("shots").items()
            fields["circuits"] = [test.describe() | {"shots": count} for test, count in shots]
        case RoundSimulation():
            fields |= vars(fields.pop("simulation"))
        case Batch():
            fields |= dataclasses.asdict(fields.pop("counts"))
    kept = {name: value for name, value in fields.items() if value is not None}
    return {"record": _TAGS[type(record)], **kept}


def decode(data: Mapping[str, Any], find_bitstrings: Callable[[Any], BitstringSource]) -> Record:
    """The record, checked. A field that is missing or of the wrong shape raises as Python does."""
    dt = None if data.get("dt") is None else finite_number("dt", data["dt"])
    match one_of("record", data["record"], _TAGS.values()):
        case "goal":
            return RunGoal(
                positive_number("accuracy", data["accuracy"]),
                whole_number("max_shots", data["max_shots"], 1, limits.MAX_SHOTS),
                _optional_text(data.get("device")),
                _optional_count(data, "max_rounds", limits.MAX_ROUNDS),
                _optional_count(data, "max_circuits", limits.MAX_CIRCUITS),
            )
        case "tariffs":
            depth, decay = _cost_model(data["depth"]), _cost_model(data["decay"])
            return StoredCostModels(dt, depth, decay, _timing(data.get("timing")))
        case "choice":
            return _choice(data)
        case "leaf":
            real, imag = (finite_number("amplitude", part) for part in data["amplitude"])
            start, stop = (whole_number(name, data[name]) for name in ("start", "stop"))
            return Leaf(dt, start, stop, complex(real, imag))
        case "plan":
            shots = dict(map(_circuit, data["circuits"]))
            if len(shots) != len(data["circuits"]) or not shots:
                raise InputError("A plan must list one circuit or more, each once.")
            number = whole_number("round", data["round"], 1)
            return Plan(number, _role(data, dt), str(data["purpose"]), shots)
        case "truncation":
            return RoundTruncation(
                whole_number("round", data["round"], 1),
                tuple(finite_number("errors", error) for error in data["errors"]),
                tuple(map(str, data["warnings"])),
            )
        case "simulation":
            names, warnings = (tuple(map(str, data[key])) for key in ("simulators", "warnings"))
            error = abs(finite_number("error", data["error"]))
            noise = abs(finite_number("noise", data.get("noise", 0.0)))
            simulation = Simulation(names, error, warnings, noise)
            return RoundSimulation(whole_number("round", data["round"], 1), simulation)
        case _:
            counts = {field.name: data[field.name] for field in dataclasses.fields(Counts)}
            source = find_bitstrings(data["bitstrings"]) if "bitstrings" in data else None
            return Batch(
                whole_number("round", data["round"], 1),
                whole_number("circuit", data["circuit"]),
                with_bitstrings(Counts(**counts | {"shots": _shots(data["shots"])}), source),
                str(data["source"]),
                _optional_text(data.get("fingerprint")),
                _optional_count(data, "twirl", limits.MAX_SHOTS),
            )


def _role(data: Mapping[str, Any], dt: float | None) -> Role:
    """Version 1 stored no role, but a survey's purpose there begins with "survey"."""
    name, stride = _optional_text(data.get("role")), data.get("stride")
    if name is None and dt is not None:
        name = SURVEY if str(data["purpose"]).startswith("survey") else SERIES
    return Role(
        name, dt, None if stride is None else whole_number("stride", stride, 1, limits.MAX_K)
    )


def _choice(data: Mapping[str, Any]) -> MethodChoice:
    def named(part: Mapping[str, Any]) -> tuple[str, str]:
        return one_of("method", part["method"], METHODS), one_of("leaf", part["leaf"], LEAVES)

    if (order := data.get("order")) not in (None, 2, 4):
        raise InputError(f"order must be 2 or 4, not {order!r}.")
    other = data.get("fallback")
    fallback = Fallback(*named(other), finite_number("shots", other["shots"])) if other else None
    number = whole_number("round", data["round"], 1)
    return MethodChoice(number, *named(data), order, str(data["reason"]), fallback)


def _timing(data: Mapping[str, Any] | None) -> Timing | None:
    if data is None:
        return None
    timing = Timing(**{name: abs(finite_number(name, value)) for name, value in data.items()})
    positive_number("job_shots", timing.job_shots)
    return timing


def _optional_text(value: object) -> str | None:
    return None if value is None else str(value)


def _optional_count(data: Mapping[str, Any], name: str, most: int) -> int | None:
    return None if data.get(name) is None else whole_number(name, data[name], 1, most)


def _shots(value: object) -> int:
    return whole_number("shots", value, 1, limits.MAX_SHOTS)


def _cost_model(data: Mapping[str, Any]) -> CostModel:
    return CostModel(**{name: finite_number(name, value) for name, value in data.items()})


def _circuit(data: Mapping[str, Any]) -> tuple[Test, int]:
    fields = dict(data)
    kind, shots = one_of("test", fields.pop("test"), KINDS), _shots(fields.pop("shots"))
    test = KINDS[kind](**fields)
    whole_number("A test's last step", test.stop, 0, limits.MAX_K)
    return test, shots
