"""What Amazon Braket and Quantinuum add to OpenQASM: their gates, and Braket's pragmas."""

import cmath
import math
import re

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, shown
from sandwich_cirq.formats.pauli_tokens import read_coefficient
from sandwich_cirq.formats.qasm.library import (
    LIBRARIES,
    LibraryGate,
    controlled,
    euler,
    fixed,
    matrix_gate,
    rotation,
)
from sandwich_cirq.interop.cirq_steps import checked_unitary
from sandwich_cirq.steps.controls import Instruction
from sandwich_cirq.steps.matrices import SWAP, X, Y
from sandwich_cirq.steps.step import Rotation

_UNITARY = re.compile(r"braket\s+unitary\s*\(\s*\[(.*)\]\s*\)([^;()]*);?", re.IGNORECASE)
_ROWS = re.compile(r"\s*\[[^\[\]]*\](?:\s*,\s*\[[^\[\]]*\])*\s*")
_ACTS = re.compile(r"braket|noise|unitary|kraus|channel|\$[0-9]|\w\[", re.IGNORECASE)


def _in_plane(phi: float) -> NDArray[np.complex128]:
    return math.cos(phi) * X + math.sin(phi) * Y


def _turn(axis: NDArray, angle: float) -> NDArray[np.complex128]:
    return math.cos(angle / 2) * np.eye(len(axis)) - 1j * math.sin(angle / 2) * axis


def _shift(state: int) -> LibraryGate:
    return matrix_gate(1, lambda x: np.diag(np.roll([cmath.exp(1j * x), 1, 1, 1], state)), 2)


def _swap(angle: float) -> NDArray[np.complex128]:
    return SWAP * np.exp(1j * angle * np.array([0, 1, 1, 0]))


def _pair(**angles: float) -> list[Instruction]:
    return [Instruction(Rotation(x / 2, (0, 1), letters)) for letters, x in angles.items()]


_STANDARD = LIBRARIES[2]
_ALIASES = {
    "i": "id",
    "si": "sdg",
    "ti": "tdg",
    "v": "sx",
    "vi": "sxdg",
    "cv": "csx",
    "cnot": "cx",
    "ccnot": "ccx",
    "phaseshift": "p",
    "cphaseshift": "cp",
}
_PHASED_X = matrix_gate(2, lambda theta, phi: _turn(_in_plane(phi), theta))
_BRAKET_ONLY = {
    **{name: _STANDARD[same] for name, same in _ALIASES.items()},
    **{axes: rotation(axes.upper()) for axes in ("xx", "yy", "zz")},
    **{f"cphaseshift{state:02b}": _shift(state) for state in range(3)},
    "xy": LibraryGate(1, 2, lambda angle: _pair(XX=-angle / 2, YY=-angle / 2)),
    "iswap": fixed(_swap(math.pi / 2)),
    "pswap": matrix_gate(1, _swap, 2),
    "ecr": fixed((np.kron(X, np.eye(2)) - np.kron(Y, X)) / math.sqrt(2)),
    "prx": _PHASED_X,
    "gpi": matrix_gate(1, _in_plane),
    "gpi2": matrix_gate(1, lambda phi: _turn(_in_plane(phi), math.pi / 2)),
    "ms": matrix_gate(3, lambda a, b, x: _turn(np.kron(_in_plane(a), _in_plane(b)), x), 2),
}
BRAKET = _BRAKET_ONLY | {"U": matrix_gate(3, euler)}
QUANTINUUM = {
    "u1q": _PHASED_X,
    "zz": LibraryGate(0, 2, lambda: _pair(ZZ=math.pi / 2)),
    "rxxyyzz": LibraryGate(3, 2, lambda x, y, z: _pair(XX=x, YY=y, ZZ=z)),
    "cs": controlled(_STANDARD["s"], 1),
    "csdg": controlled(_STANDARD["sdg"], 1),
}


def is_brakets(text: str) -> bool:
    """Whether a program with no include has Braket's own gates, or its way to declare bits."""
    called = set(re.findall(r"(?:^|[;{}@])\s*+(\w+)", text.lower(), re.MULTILINE))
    defined = set(re.findall(r"\bgate\s+(\w+)", text.lower()))
    declared = re.search(r"\bbit\[[0-9]+\] b;\s*qubit\[[0-9]+\] q;", text)
    return bool(declared or (called - defined) & _BRAKET_ONLY.keys())


class Pragmas:
    """Reads a program's pragmas. A matrix becomes a gate, and a call of it.

    Attributes:
        gates: Those matrices, under names that no program has.
        braket: One of the pragmas was Braket's.
    """

    def __init__(self) -> None:
        self.gates: dict[str, LibraryGate] = {}
        self.notes: dict[str, None] = {}
        self.braket = False

    def statement(self, pragma: str) -> str:
        """What stands for a pragma, given without that word."""
        words = pragma.lower().split()[:2]
        self.braket |= words[:1] == ["braket"]
        if unitary := _UNITARY.fullmatch(pragma):
            name = f"pragma_unitary_{len(self.gates)}_"
            self.gates[name] = fixed(_matrix(unitary[1]))
            return f"{name} {unitary[2]};"
        if words == ["braket", "result"]:
            self.notes["The pragmas that ask for Braket's results were dropped."] = None
        elif words == ["braket", "noise"]:
            raise InputError("This pragma adds noise, and the circuit must be unitary. Remove it.")
        elif words != ["braket", "verbatim"]:
            if _ACTS.search(pragma):
                raise InputError(
                    f"The pragma {shown(pragma)} is not read, and may change the circuit. "
                    "Write it as gates, or remove it."
                )
            self.notes[f"The pragma {shown(pragma)} was passed over."] = None
        return ""


def _matrix(text: str) -> NDArray[np.complex128]:
    rows = [row.split(",") for row in re.findall(r"\[([^\[\]]*)\]", text)]
    sizes = [2**qubits for qubits in range(1, limits.MAX_GATE_QUBITS + 1)]
    if not _ROWS.fullmatch(text) or {len(rows), *map(len, rows)} not in [{x} for x in sizes]:
        raise InputError(
            f"The pragma's matrix must be square, and act on 1 to {limits.MAX_GATE_QUBITS} qubits."
        )
    entries = [[read_coefficient(x.lower().replace("im", "j")) for x in row] for row in rows]
    return checked_unitary("The circuit", "the pragma's matrix", np.array(entries))
