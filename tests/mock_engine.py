"""Quantum Engine's own client classes, over a transport that never leaves the process."""

import functools

import cirq
import cirq_google
import duet
import numpy as np
from cirq_google.api import v2
from cirq_google.cloud import quantum
from cirq_google.engine import util
from cirq_google.engine.engine import EngineContext

from mock_queue import Jobs

_unitary = functools.lru_cache(maxsize=2**16)(cirq.unitary)


def probabilities(circuit, error=None):
    """Of each reading of a small circuit. `error` is a matrix that follows each two-qubit gate."""
    qubits, (measurement,) = sorted(circuit.all_qubits()), circuit[-1]
    axis = {qubit: place for place, qubit in enumerate(qubits)}
    ket = np.eye(1, 2 ** len(qubits), dtype=complex).ravel()
    for op in circuit[:-1].all_operations():
        matrix, axes = _unitary(op.gate), [axis[qubit] for qubit in op.qubits]
        if len(axes) == 1:
            ket = matrix @ ket.reshape(2 ** axes[0], 2, -1)
        else:
            front = np.moveaxis(ket.reshape((2,) * len(qubits)), axes, (0, 1))
            product = (matrix if error is None else error @ matrix) @ front.reshape(4, -1)
            ket = np.moveaxis(product.reshape(front.shape), (0, 1), axes)
    weights = abs(ket.reshape((2,) * len(qubits))) ** 2
    weights = np.einsum(weights, range(len(qubits)), [axis[q] for q in measurement.qubits]).ravel()
    return weights / weights.sum()


def sample(circuit, shots, rng, error=None):
    weights, (measurement,) = probabilities(circuit, error), circuit[-1]
    drawn = rng.choice(len(weights), shots, p=weights)
    bits = drawn[:, None] >> np.arange(len(measurement.qubits))[::-1] & 1
    return cirq.ResultDict(measurements={measurement.gate.key: bits.astype(np.uint8)})


def documented_metrics():
    """Willow's published calibration, under the names of the service's documentation."""
    old = cirq_google.engine.load_median_device_calibration("willow_pink")
    gates = old["single_qubit_rb_pauli_error_per_gate"]
    cycles = old["two_qubit_parallel_cz_gate_xeb_pauli_error_per_cycle"]
    return {
        "sq_rb_pauli_error": dict(gates),
        "zero_error": dict(old["single_qubit_p00_error"]),
        "one_error": dict(old["single_qubit_p11_error"]),
        "cz_inferred_gate_error_pauli": {
            (a, b): [max(0.0, error - gates[a,][0] - gates[b,][0])]
            for (a, b), (error,) in cycles.items()
        },
    }


class Transport(Jobs):
    """Stands for `EngineClient`. The configuration "chosen" has only `qubits`, and `metrics`."""

    def __init__(self, metrics=None, qubits=None, **behaviour):
        super().__init__(**behaviour)
        self.device = cirq_google.engine.create_device_from_processor_id("willow_pink")
        self._whole, self._chosen = self.device.to_proto(), self.device.to_proto()
        if qubits is not None:
            names = {v2.qubit_to_proto_id(qubit) for qubit in qubits}
            self._chosen.valid_qubits[:] = sorted(names)
            for targets in self._chosen.valid_targets:
                kept = [list(target.ids) for target in targets.targets if set(target.ids) <= names]
                del targets.targets[:]
                for ids in kept:
                    targets.targets.add(ids=ids)
        self.metrics = documented_metrics() if metrics is None else metrics
        self.asked_for = None

    def sampler(self, revision=None, **options):
        engine = cirq_google.Engine("project", context=EngineContext(client=self))
        return engine.get_sampler("willow", "chosen", revision, **options)

    def get_processor(self, project_id, processor_id):
        key = quantum.DeviceConfigKey(run="current", config_alias="default")
        spec = util.pack_any(self._whole)
        return quantum.QuantumProcessor(device_spec=spec, default_device_config_key=key)

    async def get_quantum_processor_config_async(self, *, device_config_revision, config_name, **_):
        self.asked_for = device_config_revision, config_name
        return quantum.QuantumProcessorConfig(
            name=f"projects/project/processors/willow/configSnapshots/1/configs/{config_name}",
            device_specification=util.pack_any(self._chosen),
            characterization=util.pack_any(
                cirq_google.Calibration(metrics=self.metrics).to_proto()
            ),
        )

    def run_job_over_stream(self, *, job_id, code, run_context, **_):
        """The reply stays out, unless the job ends at once."""
        program, serializer = (
            v2.program_pb2.Program.FromString(code.value),
            cirq_google.CIRCUIT_SERIALIZER,
        )
        if program.keyed_circuits:
            circuits = [circuit for *_, circuit in serializer.deserialize_multi_program(program)]
        else:
            circuits = [serializer.deserialize(program)]
        shots = (
            v2.run_context_pb2.RunContext.FromString(run_context.value)
            .parameter_sweeps[0]
            .repetitions
        )
        future = duet.AwaitableFuture()
        try:
            if job_id not in self.jobs:
                self.accept(job_id, circuits, shots, job_id)
        except Exception as error:
            future.set_exception(error)
            return future
        if self.jobs[job_id].state == "done":
            future.set_result(self._result(self.jobs[job_id]))
        return future

    async def get_job_async(self, project_id, program_id, job_id, return_run_context):
        states = {"waiting": "READY", "done": "SUCCESS", "failed": "FAILURE"}
        status = quantum.ExecutionStatus(state=states.get(self.poll(job_id).state, "CANCELLED"))
        return quantum.QuantumJob(name=job_id, execution_status=status)

    async def get_job_results_async(self, project_id, program_id, job_id):
        return self._result(self.fetch(job_id))

    def cancel_job(self, project_id, program_id, job_id):
        self.cancel(job_id)

    def error(self, status):
        return cirq_google.engine.EngineException(f"HTTP {status}", status)

    def _result(self, job):
        result = v2.result_pb2.Result()
        for circuit in job.circuits:
            weights = probabilities(circuit)
            bits = self.draw(weights, job.shots, repr(_angles(circuit)))
            drawn = cirq.ResultDict(measurements={"m": bits})
            v2.results_to_proto([[drawn]], v2.find_measurements(circuit), out=result)
        return quantum.QuantumResult(result=util.pack_any(result))


def _angles(circuit):
    return [getattr(op.gate, "x_exponent", 0) for op in circuit.all_operations()]
