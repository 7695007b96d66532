"""Dynamical decoupling: pulses on qubits that wait, which undo a slow drift of their phase."""

from __future__ import annotations

import functools
from collections.abc import Sequence

from sandwich_cirq.late import cirq

Shape = tuple[tuple[tuple["cirq.Qid", ...], ...], ...]


class Decoupled(list["cirq.Operation"]):
    """A layer in which the gates on `pulsed` are pulses. Those of one wait cancel."""

    pulsed: frozenset[cirq.Qid] = frozenset()


def decoupled(layers: Sequence[list[cirq.Operation]]) -> list[list[cirq.Operation]]:
    """The layers with `cirq.add_dynamical_decoupling`'s pulses in their gaps.

    Cirq sees only where the gates are. So the pulses depend on no angle, change no other gate, and
    are worked out once for all twirls of a circuit.
    """
    pulses = iter(_pulses(tuple(tuple(op.qubits for op in layer) for layer in layers if layer)))
    result: list[list[cirq.Operation]] = []
    for layer in layers:
        added = next(pulses) if layer else []
        result.append(filled := Decoupled([*layer, *added]))
        filled.pulsed = frozenset(op.qubits[0] for op in added)
    return result


@functools.lru_cache(maxsize=256)
def _pulses(shape: Shape) -> list[list[cirq.Operation]]:
    # Cirq moves no pulse through a gate that is not Clifford.
    opaque = {1: cirq.T, 2: cirq.CZ**0.25}
    outline = cirq.Circuit.from_moments(
        *([opaque[len(x)].on(*x) for x in layer] for layer in shape)
    )
    pulses = []
    for before, after in zip(outline, cirq.add_dynamical_decoupling(outline), strict=True):
        new = sorted(
            (op for op in after if op.qubits[0] not in before.qubits), key=lambda x: x.qubits
        )
        pulses.append([pulse.on(*op.qubits) for op in new if (pulse := _pulse(op.gate))])
    return pulses


@functools.cache
def _pulse(gate: cirq.Gate) -> cirq.PhasedXZGate | None:
    return cirq.single_qubit_matrix_to_phxz(cirq.unitary(gate), atol=1e-9)
