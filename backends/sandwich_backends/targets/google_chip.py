"""A Google processor as a target: its best line, its native gates and its limits."""

import contextlib
import itertools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import cirq
import numpy as np

from sandwich_backends.targets.base import Layer, dress_cz
from sandwich_backends.targets.calibrated import ASSUMED_LINK_ERROR, CalibratedTarget, QubitErrors
from sandwich_backends.targets.google_timing import engine_timing
from sandwich_cirq.circuits.build import compiler_for
from sandwich_cirq.circuits.gates import exp_pauli
from sandwich_cirq.circuits.moments import Program
from sandwich_cirq.circuits.piece import Piece
from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import LocalSandwichTest, Test, Timing
from sandwich_cirq.problem import Problem
from sandwich_cirq.steps.matrices import H, X, Z

if TYPE_CHECKING:
    from cirq_google import GoogleNoiseProperties

# Quantum Engine's limits on a circuit and a program.
MAX_MOMENTS = 10_000
MAX_PROGRAM_BYTES = 10_000_000
# Estimates of the sizes that count towards those limits.
_BYTES_FOR_A_GATE = 45  # serialised, with three angles that no other gate shares
_BYTES_FOR_A_REPEAT = 8  # of a gate that is stored once
_FLIP = cirq.PhasedXZGate(x_exponent=1, z_exponent=0, axis_phase_exponent=0)


class Chip(CalibratedTarget):
    """A device with its calibration, and the longest circuit that it runs, in nanoseconds.

    A CZ is native where it has been calibrated. Elsewhere it is √iSWAP, X on one qubit, √iSWAP,
    between one-qubit Cliffords. So twirling works alike on both.
    """

    noise_follows_shape = True

    def __init__(
        self,
        name: str,
        device: cirq.Device,
        noise: "GoogleNoiseProperties",
        longest: float = math.inf,
    ) -> None:
        self.name, self.device, self.noise, self._longest = name, device, noise, longest
        self._entangler, links = self._choose_entangler()
        times = noise.gate_times_ns
        self._layer_ns = times[type(self._entangler)] + times[cirq.PhasedXZGate]
        self.job_shots = int(300 / (2e-4 + 1e-9 * self._layer_ns * MAX_MOMENTS / 2))  # in 5 minutes
        deepest = min(MAX_MOMENTS // 2, longest / self._layer_ns) - 1
        qubits = {qubit: self._qubit_errors(qubit) for qubit in noise.t1_ns}
        super().__init__(name, qubits, links, 1 if self._entangler == cirq.CZ else 2, int(deepest))

    def takes(self, op: cirq.Operation) -> bool:
        try:
            self.device.validate_operation(op)
        except ValueError:
            return False
        return self._entangler == cirq.CZ or not isinstance(op.gate, cirq.CZPowGate)

    def dress(self, piece: Piece) -> Piece:
        if self._entangler == cirq.CZ:
            return piece
        after = exp_pauli(Z, -np.pi / 4) @ H
        return dress_cz(piece, np.array([H, H]), np.array([after @ X, after]))

    def native(self, layer: Layer) -> Sequence[Layer]:
        made = [op for op in layer if len(op.qubits) == 2 and op.gate == cirq.CZ]
        if self._entangler == cirq.CZ or not made:
            return [layer]
        halves = [self._entangler.on(*op.qubits) for op in made]
        kept = [op for op in layer if op.gate != cirq.CZ]
        return [halves + kept, [_FLIP.on(op.qubits[0]) for op in made], halves]

    def circuit(self, program: Program) -> cirq.Circuit:
        circuit = super().circuit(program)
        if self._earlier is not None:  # its qubits may be down, which stops only a new job
            return circuit
        for op in {(type(op.gate), op.qubits): op for op in circuit.all_operations()}.values():
            self.device.validate_operation(op)
        return circuit

    def copies(self, program: Program) -> int:
        return max(1, min(self.twirls, MAX_PROGRAM_BYTES // self._bytes(program)))

    def check(self, test: Test, program: Program) -> None:
        for size, limit, unit in (
            (self._moments(program), MAX_MOMENTS, "moments"),
            (self._bytes(program), MAX_PROGRAM_BYTES, "bytes"),
            (self.nanoseconds(program), self._longest, "ns"),
        ):
            if size > limit:
                raise InputError(
                    f"The circuit of {test} needs up to {size:,.0f} {unit}, and {self.name} takes "
                    f"{limit:,}. No shot of this round was taken. Use a smaller k or max_depth."
                )

    def check_reach(self, problem: Problem, k: int) -> None:
        """Every method runs at least half of the k steps in one circuit."""
        half = LocalSandwichTest((k // 2,))
        self.check(half, compiler_for(problem, self.coupling).program(half))

    def timing(self, problem: Problem, copies: int) -> Timing:
        layer_bytes = (2 * _BYTES_FOR_A_GATE + _BYTES_FOR_A_REPEAT) * max(1, problem.n // 2)
        return engine_timing(problem.n + 1, copies, self.job_shots, MAX_PROGRAM_BYTES / layer_bytes)

    def nanoseconds(self, program: Program) -> float:
        """How long the circuit takes before its measurement, at most."""
        single = self.noise.gate_times_ns[cirq.PhasedXZGate]
        compiled = self._gates_for_a_cz * program.piece.depth * self._layer_ns + single
        if not program.piece.parts:
            return compiled
        moments = super().circuit(program)[:-1]
        return max(compiled, sum(max(map(self._gate_nanoseconds, moment)) for moment in moments))

    def _gate_nanoseconds(self, op: cirq.Operation) -> float:
        if isinstance(op.gate, cirq.WaitGate):
            return float(op.gate.duration.total_nanos())
        single = self.noise.gate_times_ns[cirq.PhasedXZGate]
        return self.noise.gate_times_ns.get(
            type(op.gate), single if len(op.qubits) == 1 else self._layer_ns - single
        )

    def _moments(self, program: Program) -> int:
        written = sum(part.written[0] is not None for part in program.piece.parts)
        return 2 * self._gates_for_a_cz * program.piece.depth + 2 + written

    def _choose_entangler(self) -> tuple[cirq.Gate, dict[tuple[cirq.Qid, ...], float]]:
        """The gate and its Pauli error on each link. Without any data, one is assumed for all."""
        assert self.device.metadata is not None
        links = sorted(tuple(sorted(link)) for link in self.device.metadata.nx_graph.edges)
        for unmeasured, gate in itertools.product(
            (None, ASSUMED_LINK_ERROR), (cirq.CZ, cirq.SQRT_ISWAP)
        ):
            errors = {}
            for link in links:
                key = cirq.OpIdentifier(type(gate), *link)
                if (error := self.noise.gate_pauli_errors.get(key, unmeasured)) is not None:
                    with contextlib.suppress(ValueError):
                        self.device.validate_operation(gate.on(*link))
                        errors[link] = error
            if errors:
                return gate, errors
        raise InputError(f"{self.name} takes neither CZ nor √iSWAP. Use another processor.")

    def _qubit_errors(self, qubit: cirq.Qid) -> QubitErrors:
        noise = self.noise
        gate = noise.gate_pauli_errors[cirq.OpIdentifier(cirq.PhasedXZGate, qubit)]
        times = noise.t1_ns[qubit], noise.tphi_ns[qubit], self._layer_ns
        return QubitErrors(
            gate, cirq.qis.decoherence_pauli_error(*times), noise.readout_errors[qubit]
        )

    def _bytes(self, program: Program) -> int:
        piece = program.piece
        repeats = (2 * self._gates_for_a_cz - 1) * len(piece.pairs)
        return _BYTES_FOR_A_GATE * len(piece.gates) + _BYTES_FOR_A_REPEAT * repeats
