"""IonQ's own client classes, with `requests` replaced. Gates are read by IonQ's matrices."""

from types import SimpleNamespace

import cirq
import cirq_ionq
import numpy as np
import requests

from mock_engine import probabilities
from mock_queue import Jobs

_STATES = {"waiting": "submitted", "done": "completed", "failed": "failed"}


def _gate(op):
    if op["gate"] == "ms":
        assert list(op["phases"]) == [0, 0] and op["angle"] == 0.25
        return cirq.XX(*map(cirq.LineQubit, op["targets"])) ** 0.5
    if op["gate"] == "zz":
        return cirq.ZZ(*map(cirq.LineQubit, op["targets"])) ** (2 * op["phase"])
    turns = {"gpi": 1, "gpi2": 0.5}[op["gate"]]
    gate = cirq.PhasedXPowGate(exponent=turns, phase_exponent=2 * op["phase"])
    return gate(cirq.LineQubit(op["target"]))


def _reply(data):
    return SimpleNamespace(ok=True, status_code=200, json=lambda: data)


class IonQTransport(Jobs):
    def __init__(self, monkeypatch, **behaviour):
        super().__init__(**behaviour)
        self._posted = {}
        for method in ("post", "get", "put"):
            monkeypatch.setattr(requests, method, getattr(self, f"_{method}"))

    def sampler(self, target="qpu.aria-1", **options):
        return cirq_ionq.Service("https://vendor.invalid", "key").sampler(target, **options)

    def error(self, status):
        return cirq_ionq.IonQException("The request failed.", status)

    def _post(self, url, json, headers):
        assert json["type"] == "ionq.multi-circuit.v1" and json["input"]["gateset"] == "native"
        job_id = f"job{len(self._posted)}"
        self._posted[job_id] = json
        self.accept(job_id, json["input"]["circuits"], int(json["shots"]), json["name"])
        return _reply({"id": job_id})

    def _put(self, url, headers):
        self.cancel(job_id := url.split("/")[-3])
        return _reply({"id": job_id, "status": "canceled"})

    def _get(self, url, headers, params=None, json=None):
        if url.endswith("/jobs"):
            return _reply({"jobs": [self._posted[x] | {"id": x} for x in self.labelled()]})
        job_id = url.split("/jobs/")[1].split("/")[0]
        if "results" not in url:
            status = _STATES.get(self.poll(job_id).state, "canceled")
            return _reply(self._posted[job_id] | {"id": job_id, "status": status})
        assert url.endswith("/aggregated")
        job = self.fetch(job_id)
        on_qpu = self._posted[job_id]["backend"] != "simulator"
        found = (self._histogram(x["circuit"], on_qpu and job.shots) for x in job.circuits)
        return _reply({f"{job_id}-{index}": each for index, each in enumerate(found)})

    def _histogram(self, ops, shots):
        circuit = cirq.Circuit(map(_gate, ops))
        qubits = cirq.LineQubit.range(max(circuit.all_qubits()).x + 1)
        weights = probabilities(circuit + cirq.Moment(cirq.measure(*qubits[::-1])))
        if shots:
            readings = self.draw(weights, shots, repr(ops)) @ 2 ** np.arange(len(qubits))[::-1]
            weights = np.bincount(readings) / shots
        return {str(reading): weight for reading, weight in enumerate(weights) if weight}
