"""What a sampler returns, checked and counted."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.backend.queue import JobSpec
from sandwich_cirq.circuits.moments import KEY
from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import Counts, Test, merge_counts


def job_counts(reply: object, job: JobSpec, n: int) -> dict[Test, Counts]:
    """From a result for each circuit of a job, for a problem of n sites."""
    counts: dict[Test, Counts] = {}
    for test, result in zip(job.tests, listed(reply, len(job.tests), "run_sweep"), strict=True):
        bits = measured_bits(result, job.shots, test.width(n))
        merge_counts(counts, {test: Counts.from_bits(bits)})
    return counts


def listed(reply: object, count: int, method: str) -> list[Any]:
    """What a sampler's method returned, which must be `count` things in a row."""
    found = list(reply) if isinstance(reply, Iterable) else None
    if found is None or len(found) != count:
        given = _described(reply) if found is None else f"a list of {len(found)}"
        raise InputError(
            f"The sampler's {method} returned {given}, where a list of {count} was due. "
            "It must return a cirq.Result for each circuit."
        )
    return found


def _described(reply: object) -> str:
    return "None" if reply is None else f"a {type(reply).__name__}"


def measured_bits(result: object, shots: int, width: int) -> NDArray:
    measurements = getattr(result, "measurements", None)
    if not isinstance(measurements, Mapping):
        raise InputError(
            f"The sampler returned {_described(result)} as the result of a circuit. "
            "It must return a cirq.Result."
        )
    bits = measurements.get(KEY)
    if bits is None or np.shape(bits) != (shots, width):
        found = "no such key" if bits is None else f"the shape {np.shape(bits)}"
        raise InputError(
            f"The sampler was asked for {shots} shots of {width} bits under the key {KEY!r}, and "
            f"its result has {found}. It must run each circuit as it is given."
        )
    return np.asarray(bits)
