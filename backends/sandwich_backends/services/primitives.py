"""Qiskit's sampler primitives, for whatever the user gave as the backend."""

import copy
import math
from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2

from sandwich_cirq.circuits.moments import KEY
from sandwich_cirq.errors import InputError
from sandwich_cirq.late import is_instance

_RUNTIME = "qiskit_ibm_runtime"
_TWIRL_SHOTS = 64  # of each of IBM's own twirls, which is its default


class Primitives:
    """Starts jobs in the user's mode, and with the user's options.

    Args:
        given: A `BackendV2`; IBM's `Session` or `Batch`; or a sampler on any of these.

    Attributes:
        is_remote: Whether the jobs go to IBM's service.
    """

    def __init__(self, given: Any) -> None:
        self._sampler = given if isinstance(given, BaseSamplerV2) else None
        self._mode = given
        if isinstance(given, BackendSamplerV2):
            self._mode = given.backend
        elif self._sampler is not None:
            if not hasattr(given, "mode"):
                raise InputError(
                    f"This {type(given).__name__} has no backend, whose qubits and gates are "
                    "needed. Pass a BackendV2, such as AerSimulator()."
                )
            if (given.options.execution.meas_type or "classified") != "classified":
                raise InputError('The sampler must return bits. Set its meas_type to "classified".')
            self._mode = given.mode or given.backend()
        is_session = is_instance(self._mode, _RUNTIME, "Session")
        self.backend = self._mode._backend if is_session else self._mode
        self.is_remote = is_instance(self.backend, _RUNTIME, "IBMBackend")
        self._is_ibms = self.is_remote or is_session or hasattr(given, "mode")

    def start(self, circuits: Sequence[Any], shots: int, *, tag: str = "", seed: int = 0) -> Any:
        """The job. IBM's sampler joins the `Session` or `Batch` that is open in this thread."""
        if not self._is_ibms:
            options = {**vars(self._sampler.options)} if self._sampler else {}
            sampler = BackendSamplerV2(
                backend=self.backend, options=options | {"seed_simulator": seed}
            )
            return sampler.run(list(circuits), shots=shots)
        from qiskit_ibm_runtime import SamplerV2

        if self._sampler is None:
            sampler = SamplerV2(mode=self._mode)
        else:
            options = copy.deepcopy(self._sampler.options)
            sampler = type(self._sampler)(mode=self._mode, options=options)
        environment, twirling = sampler.options.environment, sampler.options.twirling
        environment.job_tags = [*(environment.job_tags or ()), *[tag] * bool(tag)]
        if True in (twirling.enable_gates, twirling.enable_measure):  # it would round shots up
            asked = twirling.shots_per_randomization
            each = math.gcd(shots, asked if isinstance(asked, int) else _TWIRL_SHOTS)
            twirling.shots_per_randomization, twirling.num_randomizations = each, shots // each
        return sampler.run(list(circuits), shots=shots)

    @staticmethod
    def results(job: Any) -> list[cirq.Result]:
        arrays = (result.data[KEY].to_bool_array(order="little") for result in job.result())
        return [cirq.ResultDict(measurements={KEY: bits.astype(np.uint8)}) for bits in arrays]
