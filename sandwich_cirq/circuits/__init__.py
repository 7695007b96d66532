"""Tests as Cirq circuits on a line of qubits, and their depth."""

from sandwich_cirq.circuits.build import build_circuit
from sandwich_cirq.circuits.moments import cz_count, two_qubit_depth
from sandwich_cirq.circuits.tariffs import cz_tariff, depth_tariff

__all__ = ["build_circuit", "cz_count", "cz_tariff", "depth_tariff", "two_qubit_depth"]
