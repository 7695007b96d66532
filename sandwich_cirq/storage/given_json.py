"""The user's own qubits and gates as JSON, for the layout "given".

They are in Cirq's JSON, and only types that hold plain numbers are written or read. Any other gate
is stored as its matrix.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from sandwich_cirq.errors import InputError, import_extra, shown
from sandwich_cirq.interop.written import Moments, Written
from sandwich_cirq.late import cirq
from sandwich_cirq.problem import Operation

_TYPES = """
    LineQubit LineQid GridQubit GridQid NamedQubit NamedQid complex Duration WaitGate IdentityGate
    _PauliX _PauliY _PauliZ XPowGate YPowGate ZPowGate HPowGate Rx Ry Rz PhasedXPowGate PhasedXZGate
    CXPowGate CZPowGate SwapPowGate ISwapPowGate PhasedISwapPowGate FSimGate PhasedFSimGate
    XXPowGate YYPowGate ZZPowGate MSGate MatrixGate
"""
_GOOGLE_TYPES = {"SycamoreGate", "WillowGate", "PhysicalZTag", "FSimViaModelTag", "TwoPulseFSimTag"}
_KNOWN = {*_TYPES.split(), *_GOOGLE_TYPES, "TwoDQubit", "ThreeDQubit"}


def encode_qubits(qubits: Sequence[cirq.Qid]) -> list[Any]:
    if (data := _plain(list(qubits))) is None:
        raise InputError(
            f"A run directory cannot hold qubits such as {shown(qubits[0])}. Use GridQubit, "
            "LineQubit or NamedQubit."
        )
    return data


def decode_qubits(data: Sequence[Any]) -> tuple[cirq.Qid, ...]:
    return tuple(_read(data))


def encode_moments(
    moments: Moments, qubits: Sequence[cirq.Qid], encode: Callable[[Operation], Any]
) -> list[Any]:
    site_of = {qubit: site for site, qubit in enumerate(qubits)}

    def entry(op: cirq.Operation | None, operations: Sequence[Operation]) -> dict[str, Any]:
        if op is None:
            return {"operations": list(map(encode, operations))}
        gate = _plain(op.gate) or _plain(cirq.MatrixGate(cirq.unitary(op), unitary_check=False))
        tags = [data for tag in op.tags if (data := _plain(tag)) is not None]
        return {"gate": gate, "sites": [site_of[qubit] for qubit in op.qubits], "tags": tags}

    return [[entry(*written) for written in moment] for moment in moments]


def decode_moments(
    data: Sequence[Any], qubits: Sequence[cirq.Qid], decode: Callable[[Any], Operation]
) -> Moments:
    def entry(data: dict[str, Any]) -> Written:
        if "operations" in data:
            return Written(None, tuple(map(decode, data["operations"])))
        op = _read(data["gate"]).on(*(qubits[site] for site in data["sites"]))
        return Written.of(op.with_tags(*_read(data["tags"])), data["sites"])

    return tuple(tuple(map(entry, moment)) for moment in data)


def _plain(value: object) -> Any:
    """Its JSON, or None if that holds another type."""
    try:
        data = json.loads(cirq.to_json(value, indent=None) or "")
    except (TypeError, ValueError):
        return None
    return data if set(_types(data)) <= _KNOWN else None


def _read(data: Any) -> Any:
    types = set(_types(data))
    for unknown in sorted(types - _KNOWN):
        raise InputError(f"It holds a {shown(unknown)}, which is no qubit or gate of a stored run.")
    for name in sorted(types & _GOOGLE_TYPES)[:1]:
        import_extra("cirq_google", "google", f"Reading a {name}")
    return cirq.read_json(json_text=json.dumps(data))


def _types(data: Any) -> Iterator[str]:
    if isinstance(data, dict):
        yield from [str(data["cirq_type"])] if "cirq_type" in data else ()
        data = list(data.values())
    for item in data if isinstance(data, list) else ():
        yield from _types(item)
