"""The qubits and gates that the samplers of IonQ, AQT and Pasqal take."""

import itertools
import sys
from collections.abc import Sequence
from typing import Any

import cirq
import networkx as nx
import numpy as np

from sandwich_backends.targets.base import Layer
from sandwich_backends.targets.gate_set import GateSetTarget, coupling_graph
from sandwich_cirq.circuits.cost_models import additive_model
from sandwich_cirq.circuits.moments import Program, to_circuit
from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import FREE, CostModel, Test
from sandwich_cirq.late import is_instance
from sandwich_cirq.problem import Problem

# The samplers do not say how large their machines are, or how many shots a job may have. `qubits`
# and `job_shots` take the place of these.
_IONQ_QUBITS = {"aria": 25, "forte": 36, "simulator": 29}
_IONQ_SHOTS = 10_000
_AQT_QUBITS, _AQT_SHOTS = 20, 2_000
# Limits on a job of IonQ's, and on a circuit of AQT's.
_IONQ_CIRCUITS, _IONQ_GATES = 200, 150_000
_AQT_OPERATIONS = 2_000


def vendor_target(sampler: Any, qubits: object, gateset: Any) -> GateSetTarget | None:
    """None for the sampler of any other vendor. The user's qubits and gates come first."""
    if is_instance(sampler, "cirq_ionq", "Sampler"):
        return _IonQ(sampler, qubits, gateset)
    if is_instance(sampler, "cirq_aqt", "AQTSampler"):
        return _AQT(sampler, _trap(qubits, _AQT_QUBITS), gateset)
    if is_instance(sampler, "cirq_pasqal", "PasqalSampler") and sampler._device is not None:
        return _Pasqal(sampler._device, qubits, gateset)
    return None


def _trap(qubits: object, size: int) -> nx.Graph:
    """Any two ions are coupled."""
    return coupling_graph(cirq.LineQubit.range(size) if qubits is None else qubits, all_pairs=True)


class _IonQ(GateSetTarget):
    """Native gates alone, since IonQ's compiler optimises any circuit that has others."""

    batches = True
    job_shots = _IONQ_SHOTS

    def __init__(self, sampler: Any, qubits: object, gateset: Any) -> None:
        from sandwich_backends.services.ionq import IonQService

        self.service = service = IonQService(sampler)
        ionq, where = sys.modules["cirq_ionq"], service.target
        if gateset is None:
            entangler = ionq.ZZGate if "forte" in where else ionq.MSGate
            gateset = cirq.Gateset(ionq.GPIGate, ionq.GPI2Gate, entangler)
        sizes = [size for name, size in _IONQ_QUBITS.items() if name in where]
        graph = _trap(qubits, max(sizes or _IONQ_QUBITS.values()))
        entanglers = [ionq.MSGate(phi0=0, phi1=0), ionq.ZZGate(theta=0.25)]
        super().__init__(graph, gateset, f"IonQ's {where or 'machine'}", _ionq_pulses, entanglers)
        self.noisy = where.startswith("qpu")

    def load(self, program: Program, shots: int) -> float:
        """A one-qubit gate is three pulses."""
        gates = 3 * len(program.piece.gates) + len(program.piece.pairs)
        return max(gates / _IONQ_GATES, (1 - 1e-9) / _IONQ_CIRCUITS)


def _ionq_pulses(first: float, middle: float, last: float) -> list[cirq.Gate]:
    """Two quarter turns about axes in the plane, and a half turn between them. Phases are turns."""
    ionq = sys.modules["cirq_ionq"]
    opening, closing = 0.25 - first / 2, 0.25 + last / 2
    half = 0.25 + (last - first - middle) / 4
    return [
        ionq.GPI2Gate(phi=opening % 1),
        ionq.GPIGate(phi=half % 1),
        ionq.GPI2Gate(phi=closing % 1),
    ]


def _aqt_pulses(first: float, middle: float, last: float) -> list[cirq.Gate]:
    """AQT's service takes a turn of 0 to 1, about an axis at 0 to 2."""
    axis = (middle < 0) - first
    return [_AxisAsGiven(exponent=abs(middle), phase_exponent=axis), cirq.Z ** ((first + last) % 2)]


class _AxisAsGiven(cirq.PhasedXPowGate):
    """Cirq would put the axis between −1 and 1."""

    @property
    def phase_exponent(self) -> float:
        return float(self._phase_exponent) % 2


class _AQT(GateSetTarget):
    """Its sampler takes no measurement, and reads all qubits, which it numbers from 0.

    The service limits a circuit's operations. Its two-qubit gates run in turn, so their number is
    the depth that the planner keeps within `max_depth`.
    """

    def __init__(self, sampler: Any, graph: nx.Graph, gateset: Any) -> None:
        if gateset is None:
            gateset = cirq.Gateset(cirq.PhasedXPowGate, cirq.ZPowGate, cirq.XXPowGate)
        super().__init__(graph, gateset, "AQT's machine", _aqt_pulses)
        self.noisy = not getattr(sampler, "simulate_ideal", False)
        self._is_remote = not hasattr(sampler, "simulate_ideal")
        if self._is_remote:
            self.job_shots = _AQT_SHOTS
            # An entangler comes with two one-qubit gates of two operations each, and each qubit
            # with one more at the end.
            self.max_depth = (_AQT_OPERATIONS - 1 - 2 * len(graph)) // 5

    def cost_models(self, problem: Problem) -> tuple[CostModel, CostModel] | None:
        if not self._is_remote:
            return None
        return additive_model(problem, lambda piece: len(piece.pairs), self.coupling), FREE

    def check(self, test: Test, program: Program) -> None:
        if self._is_remote and len(program.piece.pairs) > (self.max_depth or 0):
            count = sum(map(len, self.job_circuit(program.twirled(np.random.default_rng(0))))) + 1
            if count > _AQT_OPERATIONS:
                raise InputError(
                    f"The circuit of {test} has {count:,} operations, and AQT takes "
                    f"{_AQT_OPERATIONS:,}. No shot of this round was taken. Use a smaller k or "
                    "max_depth."
                )

    def job_circuit(self, program: Program) -> cirq.Circuit:
        qubits = sorted(self.place(program))
        circuit = self.circuit(program)[:-1]
        idle = [cirq.Z(qubit) ** 0 for qubit in qubits if qubit not in circuit.all_qubits()]
        numbers = dict(zip(qubits, cirq.LineQubit.range(len(qubits)), strict=True))
        return (circuit + idle).transform_qubits(numbers)

    def columns(self, program: Program) -> Sequence[int] | None:
        qubits = self.place(program)
        return [sorted(qubits).index(qubits[wire]) for wire in program.measured]


class _Pasqal(GateSetTarget):
    """A virtual device couples atoms within its radius, and runs one gate at a time."""

    def __init__(self, device: Any, qubits: object, gateset: Any) -> None:
        graph = coupling_graph(device.qubit_list() if qubits is None else qubits, all_pairs=True)
        self._one_at_a_time = hasattr(device, "control_radius")
        if self._one_at_a_time:
            far = [x for x in graph.edges if device.distance(*x) > device.control_radius]
            graph.remove_edges_from(far)
        super().__init__(graph, device.gateset if gateset is None else gateset, "Pasqal's device")

    def job_circuit(self, program: Program) -> cirq.Circuit:
        circuit = self.circuit(program)
        if not self._one_at_a_time:
            return circuit
        layers: list[Layer] = [[op] for op in itertools.chain.from_iterable(circuit)]
        return to_circuit(layers)
