"""The records of a run, and their form as JSON. docs/run-directories.md describes each."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, finite_number, one_of, positive_number, whole_number
from sandwich_cirq.experiments import (
    Counts,
    EchoTest,
    HadamardTest,
    ReadoutTest,
    ReversalTest,
    SandwichTest,
    Tariff,
    Test,
    VerifiedTest,
)


@dataclass(frozen=True)
class Goal:
    """The part of the question that may change as a run goes on. The latest holds.

    Attributes:
        device: The backend for which exported circuits are compiled, if any.
    """

    accuracy: float
    max_shots: int
    device: str | None = None


@dataclass(frozen=True)
class Tariffs:
    """The depth and the expected errors of tests, as the backend or the compiler gave them."""

    dt: float | None
    depth: Tariff
    decay: Tariff


@dataclass(frozen=True)
class Leaf:
    """The simulated amplitude of a span, for leaf="classical"."""

    dt: float | None
    start: int
    stop: int
    amplitude: complex


@dataclass(frozen=True)
class Plan:
    """The shots of a round, counted from 1. `dt` is None for the problem's own."""

    round: int
    dt: float | None
    purpose: str
    shots: Mapping[Test, int]


@dataclass(frozen=True)
class Truncation:
    """A simulator's error in each z_m from which the counts of a round were drawn."""

    round: int
    errors: tuple[float, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Batch:
    """Counts of one circuit, which is known by its round and its place in the plan, from 0.

    Attributes:
        source: The backend's name, or the name of the file that was imported.
        fingerprint: Of counts that were imported, so that they count once.
    """

    round: int
    circuit: int
    counts: Counts
    source: str
    fingerprint: str | None = None


Record = Goal | Tariffs | Leaf | Plan | Truncation | Batch

_TESTS: dict[str, type[Test]] = {
    "sandwich": SandwichTest,
    "hadamard": HadamardTest,
    "reversal": ReversalTest,
    "verified": VerifiedTest,
    "echo": EchoTest,
    "readout": ReadoutTest,
}
_TEST_NAMES = {kind: name for name, kind in _TESTS.items()}


def describe_test(test: Test) -> dict[str, Any]:
    return {"test": _TEST_NAMES[type(test)], **vars(test)}


def encode(record: Record) -> dict[str, Any]:
    fields = dict(vars(record))
    match record:
        case Tariffs():
            fields |= {"depth": vars(record.depth), "decay": vars(record.decay)}
        case Leaf():
            fields["amplitude"] = [record.amplitude.real, record.amplitude.imag]
        case Plan():
            shots = fields.pop("shots").items()
            fields["circuits"] = [describe_test(test) | {"shots": count} for test, count in shots]
        case Batch():
            fields |= vars(fields.pop("counts"))
    kept = {name: value for name, value in fields.items() if value is not None}
    return {"record": type(record).__name__.lower(), **kept}


def decode(data: Mapping[str, Any]) -> Record:
    """The record, checked. A field that is missing or of the wrong shape raises as Python does."""
    dt = None if data.get("dt") is None else finite_number("dt", data["dt"])
    match one_of("record", data["record"], [k.__name__.lower() for k in Record.__args__]):
        case "goal":
            return Goal(
                positive_number("accuracy", data["accuracy"]),
                whole_number("max_shots", data["max_shots"], 1, limits.MAX_SHOTS),
                _optional_text(data.get("device")),
            )
        case "tariffs":
            return Tariffs(dt, _tariff(data["depth"]), _tariff(data["decay"]))
        case "leaf":
            real, imag = (finite_number("amplitude", part) for part in data["amplitude"])
            start, stop = (whole_number(name, data[name]) for name in ("start", "stop"))
            return Leaf(dt, start, stop, complex(real, imag))
        case "plan":
            shots = dict(map(_circuit, data["circuits"]))
            if len(shots) != len(data["circuits"]) or not shots:
                raise InputError("A plan must list one circuit or more, each once.")
            return Plan(whole_number("round", data["round"], 1), dt, str(data["purpose"]), shots)
        case "truncation":
            return Truncation(
                whole_number("round", data["round"], 1),
                tuple(finite_number("errors", error) for error in data["errors"]),
                tuple(map(str, data["warnings"])),
            )
        case _:
            counts = {field.name: data[field.name] for field in dataclasses.fields(Counts)}
            return Batch(
                whole_number("round", data["round"], 1),
                whole_number("circuit", data["circuit"]),
                Counts(**counts | {"shots": _shots(data["shots"])}),
                str(data["source"]),
                _optional_text(data.get("fingerprint")),
            )


def _optional_text(value: object) -> str | None:
    return None if value is None else str(value)


def _shots(value: object) -> int:
    return whole_number("shots", value, 1, limits.MAX_SHOTS)


def _tariff(data: Mapping[str, Any]) -> Tariff:
    return Tariff(**{name: finite_number(name, value) for name, value in data.items()})


def _circuit(data: Mapping[str, Any]) -> tuple[Test, int]:
    fields = dict(data)
    kind, shots = one_of("test", fields.pop("test"), _TESTS), _shots(fields.pop("shots"))
    test = _TESTS[kind](**fields)
    whole_number("A test's last step", test.stop, 0, limits.MAX_K)
    return test, shots
