"""OpenQASM 2 and 3, with the global phase."""

from sandwich_cirq.formats.qasm.program import read_qasm

__all__ = ["read_qasm"]
