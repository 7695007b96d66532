"""The built-in gates, and those of qelib1.inc and stdgates.inc, by their matrices.

With M the usual matrix of three Euler angles, whose first entry is cos(θ/2), OpenQASM 3 defines
U as e^{iθ/2} M, and u3 and u2 as e^{−i(φ+λ)/2} M. OpenQASM 2 leaves a global phase unobservable,
so there all three are M, and rz, sx, rxx and rzz are the usual matrices too, as in Qiskit.
"""

import cmath
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sandwich_cirq.steps.controls import Instruction
from sandwich_cirq.steps.matrices import SWAP, H, S, X, Y, Z
from sandwich_cirq.steps.step import Gate, Rotation


class LibraryGate(NamedTuple):
    """A gate whose `instructions`, given its parameters, act on sites 0 to `qubits` − 1."""

    parameters: int
    qubits: int
    instructions: Callable[..., list[Instruction]]


def euler(theta: float, phi: float, lam: float, phase: float = 0.0) -> NDArray[np.complex128]:
    cos, sin = math.cos(theta / 2), math.sin(theta / 2)
    phases = np.exp(1j * (phase + np.array([[0, lam], [phi, phi + lam]])))
    return np.array([[cos, -sin], [sin, cos]]) * phases


def matrix_gate(parameters: int, matrix: Callable[..., ArrayLike], qubits: int = 1) -> LibraryGate:
    def instructions(*angles: float) -> list[Instruction]:
        return [Instruction(Gate(np.asarray(matrix(*angles), dtype=complex), tuple(range(qubits))))]

    return LibraryGate(parameters, qubits, instructions)


def fixed(matrix: ArrayLike) -> LibraryGate:
    return matrix_gate(0, lambda: matrix, len(np.asarray(matrix)).bit_length() - 1)


def rotation(letters: str) -> LibraryGate:
    sites = tuple(range(len(letters)))
    return LibraryGate(
        1, len(sites), lambda angle: [Instruction(Rotation(angle / 2, sites, letters))]
    )


def controlled(gate: LibraryGate, *values: int) -> LibraryGate:
    """`gate` where the first qubits have `values`."""
    qubits = gate.qubits + len(values)
    places, controls = range(len(values), qubits), tuple(enumerate(values))

    def instructions(*angles: float) -> list[Instruction]:
        return [
            instruction.moved(places).under(controls) for instruction in gate.instructions(*angles)
        ]

    return LibraryGate(gate.parameters, qubits, instructions)


def _both(first: LibraryGate, second: LibraryGate) -> LibraryGate:
    return LibraryGate(0, first.qubits, lambda: first.instructions() + second.instructions())


def _shared_gates() -> dict[str, LibraryGate]:
    root_x = np.array([[1 + 1j, 1 - 1j], [1 - 1j, 1 + 1j]]) / 2
    gates = {
        "id": LibraryGate(0, 1, list),
        "u0": LibraryGate(1, 1, lambda _: []),
        "x": fixed(X),
        "y": fixed(Y),
        "z": fixed(Z),
        "h": fixed(H),
        "s": fixed(S),
        "sdg": fixed(np.diag([1, -1j])),
        "t": fixed(np.diag([1, 1j**0.5])),
        "tdg": fixed(np.diag([1, 1j**-0.5])),
        "sx": fixed(root_x),
        "sxdg": fixed(root_x.conj()),
        "swap": LibraryGate(0, 2, lambda: [Instruction(Gate(SWAP, (0, 1)))]),
        "cu": controlled(matrix_gate(4, euler), 1),
        "cu3": controlled(matrix_gate(3, euler), 1),
        "rccx": _both(controlled(fixed(Z), 1, 0), controlled(fixed(Y), 1, 1)),
        "rc3x": _both(controlled(fixed(1j * Z), 1, 1, 0), controlled(fixed(1j * Y), 1, 1, 1)),
        "c3sqrtx": controlled(fixed(root_x), 1, 1, 1),
    }
    shift = matrix_gate(1, lambda angle: np.diag([1, cmath.exp(1j * angle)]))
    gates |= dict.fromkeys(("p", "phase", "u1"), shift)
    gates |= {f"r{axes}": rotation(axes.upper()) for axes in (*"xyz", "xx", "yy", "zz", "zx")}
    for name in (*"xyzhp", "sx", "phase", "u1", "rx", "ry", "rz", "swap"):
        gates[f"c{name}"] = controlled(gates[name], 1)
    for name, count in (("ccx", 2), ("c3x", 3), ("c4x", 4)):
        gates[name] = controlled(gates["x"], *[1] * count)
    return gates


def _special(theta: float, phi: float, lam: float) -> NDArray[np.complex128]:
    return euler(theta, phi, lam, -(phi + lam) / 2)


LIBRARIES = {
    2: _shared_gates()
    | dict.fromkeys(("U", "u", "u3"), matrix_gate(3, euler))
    | {"u2": matrix_gate(2, lambda phi, lam: euler(math.pi / 2, phi, lam))},
    3: _shared_gates()
    | {
        "U": matrix_gate(3, lambda theta, phi, lam: euler(theta, phi, lam, theta / 2)),
        "u3": matrix_gate(3, _special),
        "u2": matrix_gate(2, lambda phi, lam: _special(math.pi / 2, phi, lam)),
    },
}
# PennyLane writes gphase into OpenQASM 2, which has none, and means e^{−iθ} by it.
GLOBAL_PHASES = {
    2: LibraryGate(1, 0, lambda angle: [Instruction(-angle)]),
    3: LibraryGate(1, 0, lambda angle: [Instruction(angle)]),
}

# The gates to which the standard's text and Qiskit give different global phases.
DISPUTED = {
    2: {"U", "u", "u1", "u2", "u3", "p", "rz", "sx", "sxdg", "ch", "rxx", "rzz"},
    3: {"U", "u2", "u3"},
}
