"""A Quantum Engine processor as a target."""

import sys
from collections.abc import Sequence
from types import ModuleType
from typing import Any

import cirq

from sandwich_backends.targets.google_calibration import read_metrics
from sandwich_backends.targets.google_chip import MAX_PROGRAM_BYTES, Chip
from sandwich_cirq.circuits.moments import Program
from sandwich_cirq.errors import import_extra
from sandwich_cirq.late import is_instance

MAX_NANOSECONDS = 40_000  # of one circuit, without its measurement
_JOB_SECONDS = 300
# Estimates of the time that counts towards that limit.
_SHOT_SECONDS = 2e-4  # reset and readout, which allow 1.5 million shots in a job
_CIRCUIT_SECONDS = 0.1  # to load one more circuit


def import_cirq_google() -> ModuleType:
    return import_extra("cirq_google", "google", "A Google device")


class EngineTarget(Chip):
    """The qubits, gates and calibration of the configuration that a sampler runs on."""

    def __init__(self, sampler: Any) -> None:
        engine, processor = import_cirq_google().engine, sampler.processor
        config = _configuration(sampler)
        device = config.effective_device if config else processor.get_device()
        calibration = config.calibration if config else processor.get_current_calibration()
        metrics, warnings = read_metrics(calibration or {}, sorted(device.metadata.qubit_set))
        if config is None and (name := getattr(sampler, "device_config_name", "")):
            warnings.append(
                f"The processor did not describe its configuration {name!r}. The qubits and the "
                "calibration of its default one were used."
            )
        times = dict(engine.calibration_to_noise_properties.DEFAULT_GATE_NS)
        if device.metadata.gate_durations:
            stated = engine.virtual_engine_factory.extract_gate_times_ns_from_device(device)
            times |= {gate: time for gate, time in stated.items() if time or gate is cirq.ZPowGate}
        listed = {name: {key: [x] for key, x in metric.items()} for name, metric in metrics.items()}
        noise = engine.noise_properties_from_calibration(
            engine.Calibration(metrics=listed), gate_times_ns=times
        )
        super().__init__(processor.processor_id, device, noise, MAX_NANOSECONDS)
        self.warnings = tuple(warnings)
        self.job_shots = int((_JOB_SECONDS - 1) / (_SHOT_SECONDS + 1e-9 * MAX_NANOSECONDS))
        self.drifts = isinstance(processor, engine.EngineProcessor)
        self.batches, self._sampler = (
            is_instance(sampler, "cirq_google", "ProcessorSampler"),
            sampler,
        )
        if self.batches and self.drifts:
            from sandwich_backends.services.engine import EngineService

            self.service = EngineService(sampler)

    def load(self, program: Program, shots: int) -> float:
        seconds = _CIRCUIT_SECONDS + shots * (_SHOT_SECONDS + 1e-9 * self.nanoseconds(program))
        return max(seconds / _JOB_SECONDS, self._bytes(program) / MAX_PROGRAM_BYTES)

    def send(self, circuits: Sequence[cirq.Circuit], shots: int, seed: int) -> Any:
        """One job. `run_batch` would send one for each circuit."""
        program = circuits[0] if len(circuits) == 1 else list(circuits)
        return self._sampler.run_sweep(program, None, shots)


def _configuration(sampler: Any) -> Any:
    """None for a sampler that names none, or a stand-in for a processor that has none."""
    name, google = getattr(sampler, "device_config_name", ""), sys.modules["cirq_google"]
    if not name or not hasattr(sampler.processor, "get_config"):
        return None
    snapshot = sampler.snapshot_id
    revision = google.Snapshot(snapshot) if snapshot else google.Run(sampler.run_name)
    try:
        return sampler.processor.get_config(revision, name)
    except NotImplementedError:
        return None
