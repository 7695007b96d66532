"""A test's circuit as OpenQASM 2 that any reader takes.

Cirq's own writer rounds angles, names registers after keys, and uses gates such as `sx` that the
standard's qelib1.inc lacks. Here there are only `u3` and `cz`, in full precision. The global phase
is dropped, which no count of a whole test can show.
"""

import cmath
import functools
import math
from collections.abc import Iterator

import cirq


def to_qasm(
    circuit: cirq.AbstractCircuit, *, barriers: bool = False, physical: bool = False
) -> str:
    """q[i] is the i-th qubit in sorted order, and c[j] the j-th bit of the one measurement.

    With `barriers` one follows each CZ. An optimiser would otherwise cancel an echo, the gates of
    a selective phase at angle 0, a fold and every twirl. With `physical`, q[i] is `LineQubit(i)`.
    """
    qubits = sorted(circuit.all_qubits())
    if physical and isinstance(qubits[-1], cirq.LineQubit):
        qubits = list(cirq.LineQubit.range(qubits[-1].x + 1))
    names = {qubit: f"q[{index}]" for index, qubit in enumerate(qubits)}
    measured: list[cirq.Qid] = []
    gates: list[str] = []
    for op in circuit.all_operations():
        if isinstance(op.gate, cirq.MeasurementGate):
            measured += op.qubits
        else:
            for statement in _statements(op, names):
                fenced = barriers and statement.startswith("cz ")
                gates += [statement, f"barrier {statement[3:]}"] if fenced else [statement]
    lines = [
        "OPENQASM 2.0;",
        'include "qelib1.inc";',
        f"// q is {', '.join(map(str, qubits))}",
        f"qreg q[{len(qubits)}];",
        f"creg c[{len(measured)}];",
        *gates,
        *(f"measure {names[qubit]} -> c[{bit}];" for bit, qubit in enumerate(measured)),
    ]
    return "\n".join(lines) + "\n"


def _statements(op: cirq.Operation, names: dict[cirq.Qid, str]) -> Iterator[str]:
    if len(op.qubits) == 1:
        u3 = _known_u3(op.gate) if isinstance(op.gate, cirq.PhasedXZGate) else _u3(op)
        yield f"{u3} {names[op.qubits[0]]};"
    elif op.gate == cirq.CZ:
        yield f"cz {','.join(names[qubit] for qubit in op.qubits)};"
    elif op.qubits:  # a device's native gate
        first, second = op.qubits
        parts = cirq.two_qubit_matrix_to_cz_operations(first, second, cirq.unitary(op), False)
        for part in parts:
            yield from _statements(part, names)


def _u3(gate: cirq.Gate | cirq.Operation) -> str:
    """u3(θ, φ, λ) ∝ [[cos, −e^{iλ} sin], [e^{iφ} sin, e^{i(φ+λ)} cos]] at the angle θ/2."""
    a, b, c, d = cirq.unitary(gate).ravel().tolist()
    root = cmath.sqrt(a * d - b * c)
    half_sum, half_difference = cmath.phase(d / root), cmath.phase(c / root)
    angles = 2 * math.atan2(abs(c), abs(d)), half_sum + half_difference, half_sum - half_difference
    return f"u3({','.join(f'{angle:z.16f}' for angle in angles)})"


_known_u3 = functools.lru_cache(maxsize=2**14)(_u3)  # a gate of the user's may have no hash
