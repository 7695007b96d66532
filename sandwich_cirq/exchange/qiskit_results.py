"""Qiskit's results: `BitArray`, `PubResult`, `Result` and what `Result.to_dict` gives."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, shown, whole_number
from sandwich_cirq.exchange.jobs import NAME
from sandwich_cirq.exchange.outcomes import Outcome
from sandwich_cirq.late import is_instance

_UNNAMED = (
    "These results do not say which circuit each is of. Put each under its circuit's name, as in "
    "dict(zip(names, results)), or set circuit.metadata = {'name': name} before the run."
)


def is_qiskit_result(node: object) -> bool:
    if isinstance(node, Mapping):
        return isinstance(node.get("results"), list) and bool({"success", "job_id"} & node.keys())
    return is_instance(node, "qiskit.result", "Result") or is_instance(
        node, "qiskit.primitives.containers", "BitArray", "DataBin", "PubResult", "PrimitiveResult"
    )


def read_qiskit(node: Any, label: str | None) -> Iterator[Outcome]:
    if is_instance(node, "qiskit.result", "Result"):
        node = node.to_dict()
    if isinstance(node, Mapping):
        for experiment in node["results"]:
            yield _experiment(experiment, label, len(node["results"]) == 1)
    elif is_instance(node, "qiskit.primitives.containers", "PrimitiveResult"):
        yield from (_shots(pub, label, len(node) == 1) for pub in node)
    else:
        yield _shots(node, label, True)


def _name(label: str | None, alone: bool, *own: object) -> str:
    """`label`, which may stand for one circuit only, or else a name that the result bears."""
    found = next(filter(None, (NAME.search(str(text)) for text in own)), None)
    if found and label and not label.lower().startswith(found[0].lower()):
        raise InputError(f"The results under {shown(label)} are those of {found[0]}.")
    if not found and not (label and alone):
        raise InputError(_UNNAMED)
    return label or (found[0] if found else "")


def _shots(node: Any, label: str | None, alone: bool) -> Outcome:
    metadata, data = getattr(node, "metadata", None), getattr(node, "data", node)
    arrays = dict(data.items()) if hasattr(data, "items") else {"": node}
    if len(arrays) != 1 or not hasattr(array := next(iter(arrays.values())), "num_bits"):
        raise InputError(
            f"This result holds {shown(list(arrays))}, and not one register of bits. "
            "Run the circuit on a sampler, and add no measurement of your own."
        )
    if array.size != 1:
        raise InputError(f"This BitArray holds {array.size} circuits. Give each under its name.")
    packed = array.array.reshape(array.num_shots, array.array.shape[-1])
    rows = np.unpackbits(packed, axis=1)[:, ::-1][:, : array.num_bits]
    return Outcome(_name(label, alone, metadata, *arrays), np.ascontiguousarray(rows))


def _experiment(experiment: Any, label: str | None, alone: bool) -> Outcome:
    try:
        header, counts = experiment.get("header") or {}, dict(experiment["data"]["counts"])
        name, width = (header.get("name"), header.get("metadata")), header.get("memory_slots")
    except (AttributeError, LookupError, TypeError, ValueError):
        raise InputError("One of Qiskit's results has no counts. Run its circuit again.") from None
    if experiment.get("success") is False:
        raise InputError(f"The experiment {shown(name[0])} failed. Run its circuit again.")
    if width is not None:
        width = whole_number("memory_slots", width, 1, 2 * limits.MAX_QUBITS + 2)
        spelt = {
            f"{int(key, 16):0{width}b}" if re.fullmatch("0x[0-9a-f]+", str(key)) else key: count
            for key, count in counts.items()
        }
        counts = spelt if len(spelt) == len(counts) else counts
    return Outcome(_name(label, alone, *name), counts, "qiskit", form="qiskit")
