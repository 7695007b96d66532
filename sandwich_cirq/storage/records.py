"""The records of a run, and their form as JSON. docs/reference/stored-runs.md describes each.

A stored record is checked against the annotations of its class when it is read.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, NamedTuple

import msgspec
from msgspec import Meta

from sandwich_cirq import limits
from sandwich_cirq.backend.queue import PlacementErrors
from sandwich_cirq.errors import InputError, one_of, positive_number
from sandwich_cirq.experiments import CostModel, Counts, Simulation, Test, Timing
from sandwich_cirq.experiments.base import KINDS
from sandwich_cirq.experiments.bitstrings import BitstringSource
from sandwich_cirq.experiments.counts import with_bitstrings
from sandwich_cirq.experiments.roles import Role
from sandwich_cirq.formulas.product import Order
from sandwich_cirq.methods.registry import METHODS
from sandwich_cirq.options import CONTROLS, LEAVES, MaxCircuits, MaxRounds, MaxShots
from sandwich_cirq.storage.migration import migrated

FromZero = Annotated[int, Meta(ge=0)]
FromOne = Annotated[int, Meta(ge=1)]


@dataclass(frozen=True)
class RunGoal:
    """The part of the question that may change as a run goes on. The latest holds.

    Attributes:
        device: The backend for which exported circuits are compiled, if any.
    """

    accuracy: Annotated[float, Meta(gt=0)]
    max_shots: MaxShots
    device: str | None = None
    max_rounds: MaxRounds | None = None
    max_circuits: MaxCircuits | None = None


@dataclass(frozen=True)
class StoredCostModels:
    """The depth and the expected errors of tests, as the backend or the compiler gave them.

    Attributes:
        builds_circuits: Whether each test becomes a circuit, which a simulator may not need.
        folds: Whether the backend can repeat a test at raised noise.
    """

    dt: float | None
    depth: CostModel
    decay: CostModel
    timing: Timing | None = None
    builds_circuits: bool = True
    folds: bool = False


class Fallback(NamedTuple):
    """In version 2, the method that was next best. It is kept, and the choice is made afresh."""

    method: str
    leaf: str
    shots: float
    control: str = "step"


@dataclass(frozen=True)
class MethodChoice:
    """What method="auto" runs from `round` on. Earlier rounds count only in the cost.

    Attributes:
        order: Of the product formula, where that was chosen.
        control: The option of that name, with which the method runs.
        max_leaf: Likewise, where that was chosen.
    """

    round: FromOne
    method: str
    leaf: str
    order: Order | None = None
    reason: str = ""
    fallback: Fallback | None = None
    control: str = "step"
    max_leaf: Annotated[int, Meta(ge=1, le=limits.MAX_K)] | None = None

    @property
    def options(self) -> dict[str, Any]:
        """What it changes in a run's `Options`. It leaves a control of single gates as asked."""
        control = {} if self.control == MethodChoice.control else {"control": self.control}
        max_leaf = {"max_leaf": self.max_leaf} if self.max_leaf else {}
        return {"method": self.method, "leaf": self.leaf, **control, **max_leaf}


@dataclass(frozen=True)
class Leaf:
    """The simulated amplitude of a span, for leaf="classical"."""

    dt: float | None
    start: FromZero
    stop: FromZero
    amplitude: complex


@dataclass(frozen=True)
class Plan:
    """The shots of a round, counted from 1."""

    round: FromOne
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

    round: FromOne
    errors: tuple[float, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class RoundSimulation:
    """How the counts of a round were simulated. The latest holds."""

    round: FromOne
    simulation: Simulation


@dataclass(frozen=True)
class RoundSize:
    """The most two-qubit depth and gates in a round's circuits, where the problem does not say.

    That is so on a device, which has its own gates, and before a fallback to another method.
    """

    round: FromOne
    depth: FromZero
    two_qubit_gates: FromZero


@dataclass(frozen=True)
class Reading:
    """The bit order in which imported strings were read.

    Attributes:
        form: What held the strings, such as a "dictionary" or a "table".
        order: "cirq" if bit 0 is the leftmost, and "qiskit" if it is the rightmost.
        known: Whether the order was given or found, and not just assumed.
    """

    form: str
    order: str
    known: bool


JobState = Literal["sending", "sent", "unsent", "failed", "cancelled"]


@dataclass(frozen=True)
class QueuedJob:
    """A job for a vendor's queue. Of those with one label, the latest holds.

    Attributes:
        label: By which it is found there without its `id`.
        device: As a backend's name, such as "ibm:ibm_torino".
        shots: Of each of its `circuits`, which are places in the round's plan.
        seed: Of its twirls.
        state: It is "sending" until it is known whether it arrived, and stays "sent" once it is
            collected.
    """

    round: FromOne
    label: str
    device: str
    shots: MaxShots
    circuits: Annotated[tuple[FromZero, ...], Meta(min_length=1)]
    seed: FromZero
    state: JobState
    id: str | None = None


@dataclass(frozen=True)
class Batch:
    """Counts of one circuit, which is known by its round and its place in the plan, from 0.

    Attributes:
        source: The backend's name, or the name of the file that was imported.
        fingerprint: Of counts that were imported, so that they count once.
        twirl: Of counts that were imported for a twirled copy of the circuit: its number.
        reading: Of strings that were imported, if their bit order matters to the run.
        job: The label of the `QueuedJob` that gave them.
    """

    round: FromOne
    circuit: FromZero
    counts: Counts
    source: str
    fingerprint: str | None = None
    twirl: FromOne | None = None
    reading: Reading | None = None
    job: str | None = None


Record = (
    RunGoal
    | MethodChoice
    | StoredCostModels
    | Leaf
    | Plan
    | RoundTruncation
    | RoundSimulation
    | RoundSize
    | PlacementErrors
    | QueuedJob
    | Batch
)

_CLASSES: dict[str, type[Record]] = {
    "goal": RunGoal,
    "tariffs": StoredCostModels,
    "choice": MethodChoice,
    "leaf": Leaf,
    "plan": Plan,
    "truncation": RoundTruncation,
    "simulation": RoundSimulation,
    "size": RoundSize,
    "placement": PlacementErrors,
    "job": QueuedJob,
    "batch": Batch,
}
_TAGS = {kind: tag for tag, kind in _CLASSES.items()}


class _StoredPlan(msgspec.Struct):
    """A plan's JSON, in which each circuit is the description of its test and its `shots`."""

    round: FromOne
    purpose: str
    circuits: Annotated[list[dict[str, Any]], Meta(min_length=1)]
    role: str | None = None
    dt: float | None = None
    stride: Annotated[int, Meta(ge=1, le=limits.MAX_K)] | None = None


def encode(record: Record) -> dict[str, Any]:
    """All but a batch's bitstrings, which go into a file of their own."""
    fields = dict(vars(record))
    match record:
        case MethodChoice():
            fields["fallback"] = record.fallback and record.fallback._asdict()
        case Plan(number, role, purpose, shots):
            circuits = [test.describe() | {"shots": count} for test, count in shots.items()]
            plan = _StoredPlan(number, purpose, circuits, role.name, role.dt, role.stride)
            fields = msgspec.structs.asdict(plan)
        case RoundSimulation():
            fields |= vars(fields.pop("simulation"))
        case Batch():
            fields |= vars(fields.pop("counts"))
    kept = {name: value for name, value in fields.items() if value is not None}
    if isinstance(record, Batch) and record.fingerprint:
        kept.setdefault("reading", None)  # without the key it would be migrated
    return {"record": _TAGS[type(record)], **msgspec.to_builtins(kept, enc_hook=plain_number)}


def decode(data: Mapping[str, Any], find_bitstrings: Callable[[Any], BitstringSource]) -> Record:
    """The record, checked. A field that is missing or of the wrong shape raises as Python does."""
    kind = _CLASSES[one_of("record", data["record"], _CLASSES)]
    data = migrated(data)
    if kind is Plan:
        return _plan(msgspec.convert(data, _StoredPlan))
    # The fields of a batch's counts, and of a simulation, stand among the record's own.
    fields = {"dt": None, **data, "counts": data, "simulation": data}
    if data.get("fallback"):
        fields["fallback"] = Fallback(**data["fallback"])
    record = msgspec.convert(fields, kind, dec_hook=_complex)
    match record:
        case MethodChoice():
            _check_choice(record)
            _check_choice(record.fallback or record)
        case StoredCostModels(timing=Timing() as timing):
            positive_number("job_shots", timing.job_shots)
        case Batch():
            msgspec.convert(record.counts.shots, MaxShots)
            source = find_bitstrings(data["bitstrings"]) if "bitstrings" in data else None
            return replace(record, counts=with_bitstrings(record.counts, source))
    return record


def _check_choice(choice: MethodChoice | Fallback) -> None:
    one_of("method", choice.method, METHODS)
    one_of("leaf", choice.leaf, LEAVES)
    one_of("control", choice.control, CONTROLS)


def _plan(stored: _StoredPlan) -> Plan:
    shots: dict[Test, int] = {}
    for fields in map(dict, stored.circuits):
        kind, count = KINDS[one_of("test", fields.pop("test"), KINDS)], fields.pop("shots")
        if (test := kind(**fields)) in shots or test.stop > limits.MAX_K:
            raise InputError(f"A plan must list each circuit once, within {limits.MAX_K:,} steps.")
        shots[test] = msgspec.convert(count, MaxShots)
    return Plan(stored.round, Role(stored.role, stored.dt, stored.stride), stored.purpose, shots)


def plain_number(value: Any) -> Any:
    """For the numbers that JSON lacks: a complex one, or one of NumPy's."""
    return [value.real, value.imag] if isinstance(value, complex) else value.item()


def _complex(_: type, value: object) -> complex:
    return complex(*msgspec.convert(value, tuple[float, float]))
