"""A Qiskit `BackendV2` as a sampler and a target. Its qubit i is `cirq.LineQubit(i)`."""

import math
import statistics
from collections.abc import Iterator, Sequence
from typing import Any

import cirq
import networkx as nx
import numpy as np
import qiskit
from qiskit.circuit.library import UGate
from qiskit.transpiler import PassManager, generate_preset_pass_manager
from qiskit.transpiler.passes import Optimize1qGatesDecomposition

from sandwich_backends.services.ibm import IBMService
from sandwich_backends.services.primitives import Primitives
from sandwich_backends.targets import calibrated
from sandwich_backends.targets.base import Target
from sandwich_backends.targets.calibrated import CalibratedTarget, QubitErrors
from sandwich_backends.targets.gate_set import GateSetTarget, coupling_graph
from sandwich_cirq.circuits.moments import KEY, Program
from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import Timing
from sandwich_cirq.problem import Problem

# The limits of a job, where the backend states none. They bound what one failed job loses.
_CIRCUIT_SHOTS = 100_000
_JOB_SHOTS = 5_000_000
_JOB_CIRCUITS = 1000
_JOB_GATES = 1_000_000
# IBM's rule for a job's time: its overhead, and for each shot the circuit and the delay after it.
_JOB_SECONDS, _REPETITION_DELAY = 2.0, 250e-6
_DEEPEST = 10_000
_BROKEN = 0.5  # IBM reports an error of 1 for a link that is down
_ENTANGLERS = ("cz", "ecr", "cx", "rzz", "rxx", "ms", "iswap")


class QiskitSampler:
    """Sends circuits of CZ and one-qubit gates in the backend's own gates, on the same qubits.

    Nothing is routed, and only one-qubit gates in a row are merged. So an echo keeps its gates.
    """

    def __init__(self, given: Any) -> None:
        self.primitives = Primitives(given)
        self.backend = backend = self.primitives.backend
        self.is_remote = self.primitives.is_remote
        translation = generate_preset_pass_manager(0, target=backend.target, routing_method="none")
        merging = PassManager([Optimize1qGatesDecomposition(target=backend.target)])
        self._passes = (translation.translation or PassManager()) + merging

    def native(self, circuit: cirq.AbstractCircuit, *, in_step: bool = False) -> Any:
        """With `in_step`, barriers keep the moments, on whose timing decoupling depends."""
        (measurement,) = circuit[-1]
        used = sorted(qubit.x for qubit in circuit.all_qubits())  # type: ignore[attr-defined]
        width = self.backend.num_qubits if self.backend.target.qargs else used[-1] + 1
        bits = qiskit.ClassicalRegister(len(measurement.qubits), KEY)
        built = qiskit.QuantumCircuit(qiskit.QuantumRegister(width, "q"), bits)
        for moment in circuit[:-1]:
            for op in moment:
                wires = [built.qubits[qubit.x] for qubit in op.qubits]  # type: ignore[attr-defined]
                if isinstance(op.gate, cirq.PhasedXZGate):
                    built._append(_u_gate(op.gate), wires, ())
                else:
                    built.cz(*wires)
            if in_step:
                built.barrier(used)
        built.measure([qubit.x for qubit in measurement.qubits], bits)  # type: ignore[attr-defined]
        return self._passes.run(built)


def _u_gate(gate: cirq.PhasedXZGate) -> UGate:
    axis, x, z = (
        np.pi * float(a) for a in (gate.axis_phase_exponent, gate.x_exponent, gate.z_exponent)
    )
    return UGate(x, z + axis - np.pi / 2, np.pi / 2 - axis)


class _QiskitJobs(Target):
    """What a backend's jobs may hold, and how they are sent."""

    def _limit_jobs(self, sampler: QiskitSampler) -> None:
        backend = sampler.backend
        stated = backend.configuration() if hasattr(backend, "configuration") else None
        self.name, self.drifts = backend.name, sampler.is_remote
        self.job_shots = min(getattr(stated, "max_shots", None) or _CIRCUIT_SHOTS, _CIRCUIT_SHOTS)
        self.batches = True
        self.service = IBMService(sampler.primitives) if sampler.is_remote else None
        self.twirls = 32  # each copy is translated, and on a simulator also simulated
        self._job_circuits = min(backend.max_circuits or _JOB_CIRCUITS, _JOB_CIRCUITS)
        self._sampler = sampler

    def takes(self, op: cirq.Operation) -> bool:
        return not op.tags and (op.gate == cirq.CZ or isinstance(op.gate, cirq.PhasedXZGate))

    def load(self, program: Program, shots: int) -> float:
        gates = len(program.piece.pairs) / _JOB_GATES
        return max(shots / _JOB_SHOTS, gates, (1 - 1e-9) / self._job_circuits)

    def job_circuit(self, program: Program) -> Any:
        return self._sampler.native(self.circuit(program), in_step=program.decoupled)

    def send(self, circuits: Sequence[Any], shots: int, seed: int) -> Any:
        primitives = self._sampler.primitives
        return primitives.results(primitives.start(circuits, shots, seed=seed))


class _QiskitDevice(_QiskitJobs, CalibratedTarget):
    """A backend with error data. A qubit or link that lacks its own is not used."""

    def __init__(self, sampler: QiskitSampler, gate: str) -> None:
        target = sampler.backend.target
        entries = {pair: x for pair, x in target[gate].items() if pair and _is_sound(x)}
        links: dict[tuple[cirq.Qid, ...], float] = {}
        for pair, entry in sorted(entries.items(), key=lambda item: -item[1].error):
            links[tuple(map(cirq.LineQubit, sorted(pair)))] = 5 / 4 * entry.error
        seconds = statistics.median(entry.duration or 0.0 for entry in entries.values())
        qubits = dict(_qubit_errors(target, seconds))
        name, gates = sampler.backend.name, 2 if gate == "iswap" else 1
        CalibratedTarget.__init__(self, name, qubits, dict(sorted(links.items())), gates, _DEEPEST)
        self._limit_jobs(sampler)
        self._layer_seconds = seconds + 2 * _median_duration(target, "sx")

    def timing(self, problem: Problem, copies: int) -> Timing | None:
        backend = self._sampler.backend
        if not (self._layer_seconds and hasattr(backend, "configuration")):
            return None
        delay = getattr(backend.configuration(), "default_rep_delay", None) or _REPETITION_DELAY
        return Timing(
            shot=delay + sum(_median_duration(backend.target, x) for x in ("measure", "reset")),
            shot_per_depth=self._layer_seconds,
            job=_JOB_SECONDS,
            job_shots=_JOB_SHOTS,
            copies=copies,
            job_depth=_JOB_GATES / max(1, problem.n // 2),
        )


class _QiskitSimulator(_QiskitJobs, GateSetTarget):
    """A backend that states no errors of its entangling gates."""

    def __init__(self, sampler: QiskitSampler, qubits: object) -> None:
        backend = sampler.backend
        if qubits is None and backend.coupling_map is not None:
            qubits = nx.Graph(sorted(backend.coupling_map.get_edges()))
        elif qubits is None:
            qubits = range(min(backend.num_qubits or 32, 64))
        GateSetTarget.__init__(self, coupling_graph(qubits, all_pairs=True), None, backend.name)
        self._limit_jobs(sampler)
        model = getattr(backend.options, "noise_model", None)
        self.noisy = sampler.is_remote or (model is not None and not model.is_ideal())


def qiskit_target(sampler: QiskitSampler, qubits: object) -> Target:
    """With its coupling map, and its error data if it has any."""
    target = sampler.backend.target
    if not any(name in target for name in _ENTANGLERS):
        raise InputError(
            f"{sampler.backend.name} has none of the gates {', '.join(_ENTANGLERS)}. Use another "
            "backend, or export the circuits."
        )
    for gate in _ENTANGLERS:
        if gate in target and any(pair and _is_sound(x) for pair, x in target[gate].items()):
            device = _QiskitDevice(sampler, gate)
            if qubits is not None:
                device.keep_only(list(coupling_graph(qubits)))
            return device
    return _QiskitSimulator(sampler, qubits)


def _median_duration(target: Any, name: str) -> float:
    entries = target[name].values() if name in target else ()
    return statistics.median([x.duration for x in entries if x and x.duration] or [0.0])


def _is_sound(entry: Any) -> bool:
    return entry is not None and entry.error is not None and 0 <= entry.error < _BROKEN


def _qubit_errors(target: Any, entangler_seconds: float) -> Iterator[tuple[cirq.Qid, QubitErrors]]:
    """Qiskit states average errors. A general one-qubit gate is two pulses."""

    def table(*names: str) -> dict[int, Any]:
        tables = (
            {q[0]: x for q, x in target[n].items() if q and _is_sound(x)}
            for n in names
            if n in target
        )
        return next(filter(None, tables), {})

    pulses, readings = table("sx", "r", "rx", "u", "x"), table("measure")
    for qubit in range(target.num_qubits):
        if any(known and qubit not in known for known in (pulses, readings)):
            continue
        gate = 3 * pulses[qubit].error if pulses else calibrated.ASSUMED_GATE_ERROR
        readout = readings[qubit].error if readings else calibrated.ASSUMED_READOUT_ERROR
        seconds = entangler_seconds + 2 * ((pulses[qubit].duration or 0.0) if pulses else 0.0)
        own = target.qubit_properties[qubit] if target.qubit_properties else None
        t1, t2 = (getattr(own, name, None) or math.nan for name in ("t1", "t2"))
        idle = seconds / (4 * t1) + seconds / (2 * t2)
        yield cirq.LineQubit(qubit), QubitErrors(gate, idle if idle > 0 else gate, [readout] * 2)
