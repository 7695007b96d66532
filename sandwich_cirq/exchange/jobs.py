"""The circuits of a round under their names, and the files that hold them."""

import dataclasses
import functools
import itertools
import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import cirq

from sandwich_cirq import limits
from sandwich_cirq.exchange.qasm import to_qasm
from sandwich_cirq.experiments import Test, seed_for
from sandwich_cirq.experiments.sizes import part_size, split_shots
from sandwich_cirq.reporting.files import write_whole
from sandwich_cirq.reporting.progress import Progress
from sandwich_cirq.storage.records import Plan
from sandwich_cirq.storage.state import Round

MANIFEST = "manifest.json"
_MANIFEST_VERSION = 1
# The most twirled copies of an exported circuit, each of which is a file. Where shots are many, it
# has a quarter of this at least.
_TWIRLS = 32
NAME = re.compile(r"r(\d{1,6})_c(\d{1,9})(?:_t(\d{1,9}))?_[0-9a-f]{8}", re.IGNORECASE | re.ASCII)


def job_name(run_key: object, plan: Plan, place: int, test: Test, twirl: int | None) -> str:
    """The round, the place in it, any twirl, and a hash that tells this run's from another's."""
    tag = seed_for(0, run_key, plan.dt, json.dumps(test.describe()), *[twirl] * bool(twirl)) % 16**8
    return f"r{plan.round:02}_c{place:03}{f'_t{twirl:02}' if twirl else ''}_{tag:08x}"


def twirled_shots(round_: Round, room: int) -> list[list[tuple[int, int]]]:
    """For each circuit of a round, the number and the shots of each twirled copy that it lacks.

    Copies have a few sizes, which are powers of four, so that many can share a job. The last of a
    circuit is filled up too, unless the round would then take more shots than there is `room` for.
    """
    sizes = [part_size(round_.plan.shots[x], _TWIRLS, limits.MAX_SHOTS) for x in round_.tests]
    lacking = list(zip(map(round_.lacks, round_.tests), sizes, strict=True))
    parts = [[size] * -(-shots // size) for shots, size in lacking]
    if sum(map(sum, parts)) > room:
        parts = [split_shots(shots, 1, size) for shots, size in lacking]
    told = {(batch.circuit, batch.twirl) for batch in round_.batches}
    return [
        list(zip((x for x in itertools.count(1) if (place, x) not in told), shots, strict=False))
        for place, shots in enumerate(parts)
    ]


@dataclass(frozen=True, kw_only=True, eq=False)
class Job:
    """One circuit that waits for shots.

    Attributes:
        name: Under which its results come back. It is also the circuit's measurement key.
        shots: How many it still lacks.
        bits: The width of its measurement.
        dt: The time step of its round; None for a bare U.
        twirl: Its number among the twirled copies of its test, from 1; None if it is not twirled.
    """

    name: str
    shots: int
    bits: int
    round: int
    test: Test
    dt: float | None
    twirl: int | None = None
    _build: Callable[[], cirq.Circuit] = field(repr=False)
    _is_for_device: bool = field(default=False, repr=False)

    @functools.cached_property
    def circuit(self) -> cirq.Circuit:
        """Built on first use."""
        circuit = self._build().copy()
        circuit[-1] = cirq.with_measurement_key_mapping(circuit[-1], {"m": self.name})
        return circuit

    @property
    def qasm(self) -> str:
        """The circuit as OpenQASM 2. If it is twirled, barriers keep optimisers off."""
        return to_qasm(self.circuit, barriers=self.twirl is not None, physical=self._is_for_device)


def write_jobs(folder: Path, jobs: Sequence[Job], device: str | None, display: Progress) -> None:
    """Writes each job's two files, unless they are there already, and then the manifest."""
    display.stage("Writing circuits", len(jobs))
    entries, suffix = [], f"-{re.sub(r'[^A-Za-z0-9_.-]', '-', device)}" if device else ""
    for listed in jobs:
        job = dataclasses.replace(listed)  # a copy, so that one circuit is in memory at a time
        stem = f"round-{job.round:02}{suffix}/{job.name}"
        as_json, as_qasm = folder / f"{stem}.json", folder / f"{stem}.qasm"
        if not (as_json.exists() and as_qasm.exists()):
            as_json.parent.mkdir(exist_ok=True)
            write_whole(as_json, _to_json(job.circuit))
            write_whole(as_qasm, job.qasm)
        entries.append(
            {
                "name": job.name,
                "shots": job.shots,
                "bits": job.bits,
                "cirq": f"{stem}.json",
                "qasm": f"{stem}.qasm",
                "dt": job.dt,
                **({"twirl": job.twirl} if job.twirl else {}),
                **job.test.describe(),
            }
        )
        display.advance()
    manifest = {
        "format_version": _MANIFEST_VERSION,
        "round": jobs[0].round if jobs else None,
        "shots": sum(job.shots for job in jobs),
        "circuits": entries,
    }
    write_whole(folder / MANIFEST, json.dumps(manifest, indent=1) + "\n")


def _to_json(circuit: cirq.Circuit) -> str:
    """`cirq.to_json`, many times quicker where gates recur, as they do among twirled copies."""
    moments = (
        f'{{"cirq_type": "Moment", "operations": [{", ".join(map(_operation_json, moment))}]}}'
        for moment in circuit
    )
    return f'{{"cirq_type": "Circuit", "moments": [{", ".join(moments)}]}}'


def _operation_json(op: cirq.Operation) -> str:
    if type(op) is cirq.GateOperation and type(gate := op.gate) is cirq.PhasedXZGate:
        return _phased_xz_json(
            op.qubits[0], gate.x_exponent, gate.z_exponent, gate.axis_phase_exponent
        )
    if type(op) is cirq.GateOperation and op.gate is cirq.CZ:
        return _cz_json(*op.qubits)
    try:
        return cirq.to_json(op, indent=None) or ""
    except (TypeError, ValueError):  # a gate of the user's own class
        matrix = cirq.MatrixGate(cirq.unitary(op), unitary_check=False)
        return cirq.to_json(matrix.on(*op.qubits), indent=None) or ""


@functools.lru_cache(maxsize=2**16)
def _phased_xz_json(qubit: cirq.Qid, x: float, z: float, axis: float) -> str:
    gate = cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=axis)
    return cirq.to_json(gate.on(qubit), indent=None) or ""


@functools.lru_cache(maxsize=2**12)
def _cz_json(a: cirq.Qid, b: cirq.Qid) -> str:
    return cirq.to_json(cirq.CZ(a, b), indent=None) or ""
