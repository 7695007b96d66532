"""Finds the outcomes in Cirq's and Qiskit's results, as objects or in a file."""

import math
import os
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import cirq
import numpy as np
from numpy.typing import NDArray

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, shown, whole_number
from sandwich_cirq.exchange.csv_results import read_csv
from sandwich_cirq.exchange.jobs import NAME
from sandwich_cirq.exchange.outcomes import Outcome, with_decimal_keys
from sandwich_cirq.exchange.qiskit_results import is_qiskit_result, read_qiskit
from sandwich_cirq.experiments import Counts
from sandwich_cirq.formats.text import read_json, read_text
from sandwich_cirq.late import is_instance

_DEEPEST_LIST = 8


def read_file(path: Path) -> list[Outcome]:
    """The outcomes in a JSON or CSV file, whose format is found from its content."""
    if os.path.isfile(path) and path.stat().st_size > limits.MAX_FILE_BYTES:
        raise InputError(
            f"The file is larger than the limit of {limits.MAX_FILE_BYTES // 2**20} MiB. "
            "Save the results in several files."
        )
    text = read_text(path)
    if not text.lstrip().startswith(("{", "[")):
        return with_decimal_keys(read_csv(text))
    own_name = NAME.search(path.name)
    data = read_json(text, object_pairs_hook=_unique)
    return with_decimal_keys(read_objects(data, own_name and own_name[0]))


def read_objects(results: object, label: str | None = None) -> list[Outcome]:
    """The outcomes in results of any accepted shape. `label` names those that have no name."""
    outcomes = list(_walk(results, label, 0))
    if not outcomes:
        raise InputError("There are no results here.")
    return outcomes


def _walk(node: object, label: str | None, depth: int) -> Iterator[Outcome]:
    if isinstance(node, list | tuple) and depth < _DEEPEST_LIST:
        for item in node:
            yield from _walk(item, label, depth + 1)
    elif isinstance(node, cirq.Result):
        yield from _named_shots(node.records, label)
    elif is_qiskit_result(node):
        yield from read_qiskit(node, label)
    elif is_instance(node, "qiskit.result", "QuasiDistribution", "ProbDistribution"):
        raise InputError("This is a distribution. Give numbers of shots, not probabilities.")
    elif isinstance(node, Counts) and label:
        yield Outcome(label, node)
    elif not isinstance(node, Mapping) or depth > _DEEPEST_LIST:
        raise InputError(
            f"{shown(node)} is not a result. Give Cirq results, or a mapping from each circuit's "
            "name to its result or its counts."
        )
    elif "cirq_type" in node:
        yield from _named_shots(_unpack_result(node), label)
    elif "circuits" in node and "format_version" in node:
        raise InputError("This is the manifest. Give the results of its circuits.")
    elif any(map(_holds_results, node.values())):
        for name, value in node.items():
            yield from _walk(value, str(name), depth + 1)
    elif label:
        yield _dictionary(label, node)
    elif node:
        raise InputError(
            "These counts do not say which circuit they are of. Put them under its name, as in "
            "dict(zip(names, result.get_counts())), or name the file after it."
        )


def _holds_results(node: object) -> bool:
    return isinstance(node, Mapping | list | tuple | cirq.Result | Counts) or is_qiskit_result(node)


def _dictionary(label: str, counts: Mapping[object, object]) -> Outcome:
    """Cirq's `histogram` is a Counter whose numbers have bit 0 highest; Qiskit's have it lowest."""
    if is_instance(counts, "qiskit.result", "Counts") or all(str(x)[:2] == "0x" for x in counts):
        return Outcome(label, counts, "qiskit", form="qiskit")
    if all(isinstance(key, str) for key in counts):
        return Outcome(label, counts, "qiskit")
    return Outcome(
        label, counts, "cirq" if isinstance(counts, Counter) else "qiskit", "", "numbers"
    )


def _named_shots(records: Mapping[str, NDArray[Any]], label: str | None) -> Iterator[Outcome]:
    """A Cirq result's measurement key names its circuit, unless the key was changed."""
    for key, shots in records.items():
        own = NAME.search(key)
        if own and label and not label.lower().startswith(own[0].lower()):
            raise InputError(f"The results under {shown(label)} are those of {own[0]}.")
        if shots.ndim != 3 or shots.shape[1] != 1 or ((shots != 0) & (shots != 1)).any():
            raise InputError(f"The measurement {shown(key)} is not one row of bits for each shot.")
        yield Outcome(label or (own[0] if own else key), shots[:, 0].astype(np.uint8))


def _unpack_result(node: Mapping[str, Any]) -> dict[str, NDArray[np.uint8]]:
    """The bits of a result as Cirq saves it.

    `cirq.read_json` is not used: it builds whatever objects a file names, formulas among them.
    """
    records = node.get("records", node.get("measurements"))
    if not isinstance(records, Mapping):
        raise InputError(
            f"This is a Cirq {shown(node['cirq_type'])}, not a result. "
            "Save what the sampler returned, with cirq.to_json."
        )
    unpacked = {}
    for key, record in records.items():
        try:
            shape = [whole_number("shape", size, 0, 2**40) for size in record["shape"]]
            packed = np.frombuffer(bytes.fromhex(record["packed_digits"]), np.uint8)
            size = math.prod(shape)
            if not record["binary"] or len(packed) != (size + 7) // 8:
                raise ValueError
            bits = np.unpackbits(packed)[:size].reshape(shape)
        except (LookupError, TypeError, ValueError):
            raise InputError(
                f"The measurement {shown(key)} is damaged, or holds more than bits. "
                "Save it again with cirq.to_json."
            ) from None
        unpacked[key] = bits[:, None] if bits.ndim == 2 else bits
    return unpacked


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A JSON object. A key that stands twice would silently lose shots."""
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise InputError(f"The key {shown(key)} stands twice in one object. Give it once.")
        found[key] = value
    return found
