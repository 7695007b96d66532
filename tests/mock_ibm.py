"""IBM's own client classes, over an API client that never leaves the process."""

import json
from pathlib import Path

import numpy as np
from ibm_quantum_schemas.common.tensor import CompressedTensorModel
from ibm_quantum_schemas.executor import version_2_0 as schema
from qiskit_ibm_runtime import QiskitRuntimeService
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from qiskit_ibm_runtime.quantum_program.params_converters import QUANTUM_PROGRAM_PARAMS_CONVERTERS

from mock_queue import Jobs

NAME = "ibm_mock"
_STATES = {"waiting": "Queued", "done": "Completed", "failed": "Failed", "cancelled": "Cancelled"}


def _published(file):
    return json.loads(Path(FakeManilaV2.dirname, file).read_text()) | {"backend_name": NAME}


def probabilities(circuit):
    """Of each reading of a native circuit on a few qubits, with bit 0 the most significant."""
    used = sorted({circuit.find_bit(q).index for step in circuit for q in step.qubits})
    ket, read = np.eye(1, 2 ** len(used), dtype=complex).reshape((2,) * len(used)), {}
    for step in circuit:
        axes = [used.index(circuit.find_bit(q).index) for q in step.qubits][::-1]
        if step.name == "measure":
            read[circuit.find_bit(step.clbits[0]).index] = axes[0]
        elif step.name != "barrier":
            front = np.moveaxis(ket, axes, range(len(axes)))
            product = step.matrix @ front.reshape(2 ** len(axes), -1)
            ket = np.moveaxis(product.reshape(front.shape), range(len(axes)), axes)
    weights = np.einsum(abs(ket) ** 2, range(len(used)), [read[x] for x in sorted(read)]).ravel()
    return weights / weights.sum()


class IBMTransport(Jobs):
    """Stands for `RuntimeClient`, with the five qubits of Manila and no noise.

    Attributes:
        posted: What came with each job.
    """

    _instance = "instance"

    def __init__(self, **behaviour):
        super().__init__(**behaviour)
        self.properties, self.posted = _published(FakeManilaV2.props_filename), {}

    def service(self):
        """As a new process would open it."""
        service = object.__new__(QiskitRuntimeService)
        vars(service).update(
            _active_api_client=self,
            _api_clients={self._instance: self},
            _backend_configs={},
            _backend_instance_groups=[],
            _backends_info_per_instance={},
            _channel="ibm_quantum_platform",
            backend=lambda name: service._create_backend_obj(name, self._instance, False),
        )
        return service

    def sampler(self):
        return self.service().backend(NAME)

    def error(self, status):
        return RequestsApiError(f"HTTP {status}", status)

    def backend_configuration(self, backend_name, **_):
        return _published(FakeManilaV2.conf_filename)

    def backend_properties(self, name, **_):
        return json.loads(json.dumps(self.properties))

    def backend_status(self, name):
        state = {"operational": True, "pending_jobs": 0, "status_msg": "active"}
        return {"backend_name": name, "backend_version": "1.0.0", **state}

    def cloud_usage(self):
        return {}

    def create_session(self, backend, instance, max_time, mode):
        return {"id": f"{mode}-1"}

    def close_session(self, session_id):
        pass

    def program_run(self, **request):
        converter = QUANTUM_PROGRAM_PARAMS_CONVERTERS[request["params"]["schema_version"]]
        program, _ = converter.decoder(converter.model.model_validate(request["params"]))
        job_id, circuits = f"job{len(self.posted)}", [item.circuit for item in program.items]
        self.posted[job_id] = request
        self.accept(job_id, circuits, program.shots, request["job_tags"][-1])
        return {"id": job_id, "backend": NAME}

    def job_get(self, job_id, exclude_params=True):
        return self._described(job_id) | {"state": {"status": _STATES[self.poll(job_id).state]}}

    def jobs_get(self, job_tags, **_):
        jobs = [self._described(job_id) for job_id in self.labelled(*job_tags)]
        return {"jobs": jobs, "count": len(jobs)}

    def job_cancel(self, job_id):
        self.cancel(job_id)

    def job_results(self, job_id):
        if (job := self.fetch(job_id)).state == "failed":
            return "The device broke down."
        items = []
        for circuit in job.circuits:
            bits = self.draw(probabilities(circuit), job.shots, repr([x.params for x in circuit]))
            results = {"m": CompressedTensorModel.from_numpy(bits.astype(bool))}
            items.append(schema.QuantumProgramResultItemModel(results=results, metadata={}))
        program = self.posted[job_id]["params"]["quantum_program"]
        return schema.QuantumProgramResultModel(
            data=items,
            metadata={"chunk_timing": []},
            passthrough_data=program["passthrough_data"],
            semantic_role=program["semantic_role"],
        ).model_dump_json()

    def _described(self, job_id):
        return {"id": job_id, "backend": NAME, "program": {"id": "executor"}}
