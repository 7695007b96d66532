"""Google's processors on the Quantum Virtual Machine."""

import dataclasses
import functools
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

import cirq

from sandwich_backends.sampler.backend import SamplerBackend
from sandwich_backends.targets.google_chip import Chip
from sandwich_backends.targets.google_engine import import_cirq_google
from sandwich_cirq.backend.queue import PlacementErrors
from sandwich_cirq.errors import one_of


class _VirtualChip(Chip):
    """A processor whose published calibration ships with Cirq. It is sent to workers by name."""

    def __init__(self, name: str) -> None:
        engine = import_cirq_google().engine
        device = engine.create_device_from_processor_id(name)
        super().__init__(name, device, engine.load_device_noise_properties(name))

    def place_by(self, errors: PlacementErrors | None) -> None:
        """Its calibration never changes."""

    def __reduce__(self) -> tuple[Any, tuple[str | None]]:
        return virtual_chip, (self.name,)


@functools.cache
def virtual_chip(name: str) -> Chip:
    return _VirtualChip(name)


@functools.lru_cache(maxsize=16)
def _noise_model(name: str, line: frozenset[cirq.Qid]) -> cirq.NoiseModel:
    """The published model, cut down to the line: it searches all its entries for every gate."""
    noise = virtual_chip(name).noise
    by_qubit: dict[str, Any] = {
        table: {qubit: value for qubit, value in getattr(noise, table).items() if qubit in line}
        for table in ("t1_ns", "tphi_ns", "readout_errors")
    }
    by_gate: dict[str, Any] = {
        table: {key: value for key, value in getattr(noise, table).items() if {*key.qubits} <= line}
        for table in ("gate_pauli_errors", "fsim_errors")
    }
    model = import_cirq_google().NoiseModelFromGoogleNoiseProperties
    return model(dataclasses.replace(noise, **by_qubit, **by_gate))


def _simulator(name: str, qubits: Sequence[cirq.Qid], seed: int) -> cirq.Sampler:
    """It runs only the circuits that our own kernels do not. qsim is quicker, where it exists."""
    kind = _qsim_class() or cirq.Simulator
    return kind(noise=_noise_model(name, frozenset(qubits)), seed=seed)


@functools.cache
def _qsim_class() -> Any:
    try:
        from qsimcirq import QSimSimulator
    except ImportError:
        return None
    return QSimSimulator


def virtual_device(
    name: str,
    *,
    seed: int | None = None,
    executor: Executor | None = None,
    tolerance: float | None = None,
    max_bond: int | None = None,
) -> SamplerBackend:
    """A processor of the Quantum Virtual Machine, with its published noise.

    Args:
        name: "willow_pink", "weber" or "rainbow".
        seed: For twirls and for the counts. An estimate replaces it with its own.
        executor: Runs circuits side by side. The counts do not depend on its workers.
        tolerance: For long lines, as in `SamplerBackend`.
        max_bond: Likewise.

    Examples:
        >>> from sandwich_backends import virtual_device
        >>> device = virtual_device("willow_pink", seed=1)
        >>> device.name, device.noisy
        ('willow_pink', True)
    """
    one_of("device", name, ("willow_pink", "weber", "rainbow"))
    source = functools.partial(_simulator, name)
    backend = SamplerBackend._owning(name, source, virtual_chip(name), seed, executor)
    backend._set_accuracy(tolerance, max_bond)
    return backend


willow_pink = functools.partial(virtual_device, "willow_pink")
weber = functools.partial(virtual_device, "weber")
rainbow = functools.partial(virtual_device, "rainbow")
