"""The target of a sampler: its vendor's, with what the user says of it."""

from typing import Any

import cirq

from sandwich_backends.targets.base import Target
from sandwich_backends.targets.gate_set import GateSetTarget, coupling_graph
from sandwich_backends.targets.vendors import vendor_target
from sandwich_cirq.backend.protocol import is_qiskits
from sandwich_cirq.errors import InputError, shown


def choose_target(sampler: Any, qubits: object, gateset: object) -> tuple[Any, Target]:
    """What takes the jobs, and the target that circuits are compiled for."""
    from_qiskit = is_qiskits(sampler)
    if not from_qiskit and (isinstance(sampler, type) or not hasattr(sampler, "run_sweep")):
        raise InputError(
            "SamplerBackend needs a cirq.Sampler, such as cirq.Simulator(), or a Qiskit "
            f"BackendV2, not {sampler!r}."
        )
    from_engine = hasattr(getattr(sampler, "processor", None), "get_device")
    if gateset is not None and (from_qiskit or from_engine):
        raise InputError("This sampler's device states its own gates. Leave gateset out.")
    if from_qiskit:
        from sandwich_backends.qiskit import QiskitSampler, qiskit_target

        sampler = QiskitSampler(sampler)
        return sampler, qiskit_target(sampler, qubits)
    if from_engine:
        from sandwich_backends.targets.google_engine import EngineTarget

        engine = EngineTarget(sampler)
        if qubits is not None:
            engine.keep_only(list(coupling_graph(qubits)))
        return sampler, engine
    if gateset is None and isinstance(qubits, cirq.Device):
        gateset = getattr(qubits.metadata, "gateset", None)
    gates = _gateset(gateset)
    if (target := vendor_target(sampler, qubits, gates)) is not None:
        return sampler, target
    if qubits is None and gates is None:
        return sampler, Target()
    return sampler, GateSetTarget(None if qubits is None else coupling_graph(qubits), gates)


def _gateset(given: Any) -> cirq.Gateset | None:
    if given is None or isinstance(given, cirq.Gateset):
        return given
    try:
        return cirq.Gateset(*given)
    except (TypeError, ValueError):
        raise InputError(
            f"gateset must be a cirq.Gateset, or a list of gates, not {shown(given)}."
        ) from None
