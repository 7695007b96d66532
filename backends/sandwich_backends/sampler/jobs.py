"""The counts of one circuit, as a function of the circuit, its shots and a seed."""

import contextlib
import functools
import hashlib
import math
import secrets
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import cirq
import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from sandwich_backends.cache import BoundedCache
from sandwich_backends.fusion import Block, fuse_blocks
from sandwich_backends.matrix_product import Outcomes
from sandwich_backends.outcomes import draw_outcomes
from sandwich_backends.sampler import trajectories
from sandwich_backends.sampler.channels import NoisyLine, UnsupportedNoise
from sandwich_backends.sampler.density_operator import DensityOperator
from sandwich_backends.sampler.long_lines import Accuracy, LongLine
from sandwich_backends.sampler.replies import listed, measured_bits
from sandwich_backends.sampler.unfolding import onto_line, wide_seconds
from sandwich_backends.targets.base import Target
from sandwich_cirq import limits
from sandwich_cirq.circuits.moments import Program, phased_xz
from sandwich_cirq.circuits.piece import Piece, join, one_gate
from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import Counts
from sandwich_cirq.experiments.simulation import (
    DENSITY_MATRIX,
    DENSITY_OPERATOR,
    SHARED_TRAJECTORIES,
    STATE_VECTOR,
    TRAJECTORIES,
)
from sandwich_cirq.problem import Gate
from sandwich_cirq.steps.matrices import CZ, SWAP, H

Source = Callable[[Sequence[cirq.Qid], int], cirq.Sampler]
"""The sampler for some qubits, with a seed if it is ours to seed."""

# The widest circuit whose density matrix is computed, in 0.5 GB. One more qubit takes four times
# the memory, and has no truncation. benchmarks/noisy_shots.py times it.
MAX_DENSITY_QUBITS = 13
# The same for a line with no ancilla, whose density operator has a small bond, and is the
# quicker from here on. benchmarks/bitstrings.py times that.
_MAX_DENSITY_SITES = 10
MAX_CIRQ_DENSITY_QUBITS = 15  # a limit on Cirq's own density matrix: 8 GB in single precision
# A limit on classical time: a circuit whose density operator misses its tolerance runs on the
# sampler itself, if that takes no longer than this.
_AFFORDABLE_SECONDS = 60
# Limits on memory: the states that circuits share, and the distributions of circuits that may
# recur.
_KEPT_STATE_BYTES = 2**29
_KEPT_OUTCOME_BYTES = 2**28
DEFAULT_BOND = 256  # of a density operator
_WAIT = 17  # layers, in the trial of decoupling; about a wave of the selective phase
UNFOLLOWED_NOISE = (
    "The noise model acts on distant qubits or on more than two, or splits the measurement. Only "
    "the simulator itself can follow that, and it cannot hold so many qubits. Use fewer sites, or "
    "channels on one qubit and on neighbours."
)
_QSIM = "qsimcirq.qsim_simulator.QSimSimulator"
_DENSITY = "cirq.sim.density_matrix_simulator.DensityMatrixSimulator"
_SIMULATORS = (_QSIM, _DENSITY, "cirq.sim.sparse_simulator.Simulator")
_ENTRIES = ("run", "run_sweep", "run_batch", "run_sweep_iter")


def simulator_kind(sampler: object) -> str | None:
    """The class of one of Cirq's or qsim's simulators, if nothing in it has been overridden."""
    name = f"{type(sampler).__module__}.{type(sampler).__name__}"
    return name if name in _SIMULATORS and vars(sampler).keys().isdisjoint(_ENTRIES) else None


def noise_of(simulator: cirq.Sampler) -> cirq.NoiseModel | None:
    noise = getattr(simulator, "noise", None)
    return noise if isinstance(noise, cirq.NoiseModel) and noise != cirq.NO_NOISE else None


class Answer(NamedTuple):
    """The counts of a job, and how they were found.

    Attributes:
        simulator: Empty for a sampler that is not known to be one.
        error: Of ln p, from truncation.
        missed: Whether the cap on the bond kept that above the tolerance.
    """

    counts: Counts
    simulator: str = ""
    error: float = 0.0
    missed: bool = False


class _Memory:
    """What one runner has worked out, and need not work out again."""

    def __init__(self) -> None:
        self.lines: dict[tuple[cirq.Qid, ...], NoisyLine] = {}
        self.rewards: dict[tuple[cirq.Qid, ...], bool] = {}
        self.states: BoundedCache[DensityOperator] = BoundedCache(_KEPT_STATE_BYTES)
        self.outcomes: BoundedCache[Outcomes] = BoundedCache(_KEPT_OUTCOME_BYTES)
        self.dense: BoundedCache[NDArray] = BoundedCache(_KEPT_OUTCOME_BYTES)


@functools.lru_cache(maxsize=1)
def _workers_memory(name: str) -> _Memory:
    """A worker gets a new copy of the runner with each job, and keeps the latest one's memory."""
    return _Memory()


def _arrived(source: Source, target: Target, name: str) -> "Runner":
    return Runner(source, target, name, _workers_memory(name))


@dataclass
class Runner:
    """Samples circuits. It can be sent to another process.

    A known simulator's samples are independent draws from one distribution. So that is computed
    once and the counts are drawn from it, which takes little time or memory for each shot.
    """

    source: Source
    target: Target
    _name: str = field(default_factory=lambda: secrets.token_hex(8), repr=False)
    _memory: _Memory = field(default_factory=_Memory, repr=False)

    def __reduce__(self) -> tuple[Callable[..., "Runner"], tuple[Source, Target, str]]:
        return _arrived, (self.source, self.target, self._name)

    def simulator(self, program: Program, shots: int) -> str:
        """The one to try first. A density matrix costs about 2^width trajectories."""
        width = program.piece.width
        sampler = self.source(self.target.place(program), 0)
        if (kind := simulator_kind(sampler)) is None:
            return ""
        if kind != _DENSITY and noise_of(sampler) is None:
            return STATE_VECTOR
        narrow = not program.ancilla and program.qubits is None
        if width > (_MAX_DENSITY_SITES if narrow else MAX_DENSITY_QUBITS):
            is_quicker = self.shared_seconds(program, shots) < self.wide_seconds(program)
            return SHARED_TRAJECTORIES if is_quicker else DENSITY_OPERATOR
        return DENSITY_MATRIX if kind == _DENSITY or 16 * shots >= 2**width else TRAJECTORIES

    def follows_noise(self, program: Program) -> bool:
        """Whether our own kernels can follow the noise of this circuit."""
        try:
            list(self._line(program).channels(program, False))
        except UnsupportedNoise:
            return False
        return True

    def noise_size(self, program: Program) -> float:
        """`NoisyLine.noise_size`; 0 for a sampler that shows no noise model."""
        if noise_of(self.source(self.target.place(program), 0)) is None:
            return 0.0
        try:
            return self._line(program).noise_size(program)
        except UnsupportedNoise:
            return 1.0

    def density_seconds(self, program: Program) -> float:
        """Roughly how long our own density matrix takes; see benchmarks/noisy_shots.py."""
        return len(program.piece.pairs) * (1e-4 + 1e-9 * 4**program.piece.width)

    def shared_seconds(self, program: Program, shots: int) -> float:
        """Roughly how long our own trajectories take. Two CZ on a pair make one channel."""
        width, gates = program.piece.width, len(program.piece.pairs) // 2
        if program.qubits is None or width > trajectories.MAX_QUBITS:
            return math.inf
        return trajectories.shared_seconds(width, gates, shots)

    def wide_seconds(self, program: Program, max_bond: int = DEFAULT_BOND) -> float:
        """Roughly how long the density operator of a wide lattice takes; 0 for any other."""
        piece = program.piece
        return wide_seconds(piece.pairs, piece.width, max_bond) if program.qubits else 0.0

    def trajectory_seconds(self, program: Program, shots: int) -> float:
        """Roughly how long a known simulator takes to follow the noise itself."""
        width, gates = program.piece.width, len(program.piece.pairs)
        if self._own_simulator(program) == DENSITY_MATRIX:
            return gates * 2e-8 * 4**width if width <= MAX_CIRQ_DENSITY_QUBITS else math.inf
        if width > limits.MAX_EXACT_QUBITS + 1:
            return math.inf
        return shots * gates * (5e-5 + 1e-8 * 2**width)

    def answer(
        self, program: Program, shots: int, seed: int, twirl: bool, accuracy: Accuracy
    ) -> Answer:
        rng, simulator = np.random.default_rng(seed), self.simulator(program, shots)
        if simulator not in ("", TRAJECTORIES):
            with contextlib.suppress(UnsupportedNoise):
                return self._draw(simulator, program, shots, rng, twirl, accuracy)
            if twirl:  # the mean over twirls is out of reach, but each twirl may not be
                with contextlib.suppress(UnsupportedNoise):
                    parts = [
                        self._draw(simulator, copy, share, rng, False, accuracy)
                        for copy, share in self._twirls(program, shots, rng)
                    ]
                    worst = max(parts, key=lambda part: part.error)
                    return worst._replace(counts=sum((x.counts for x in parts), Counts(0, 0)))
            if self.trajectory_seconds(program, shots) == math.inf:
                raise InputError(UNFOLLOWED_NOISE)
        counts = self.sample(program, shots, rng, twirl=twirl)
        return Answer(counts, simulator and self._own_simulator(program))

    def distribution(self, program: Program, *, twirl: bool) -> NDArray:
        """The probability of each reading on a known simulator, with an axis for each wire."""
        width = program.piece.width
        qubits = self.target.place(program)
        sampler = self.source(qubits, 0)
        if noise_of(sampler) is None and simulator_kind(sampler) != _DENSITY:
            assert isinstance(sampler, cirq.SimulatesFinalState)
            result = sampler.simulate(self._fused(program), qubit_order=qubits)
            return abs(result.final_state_vector.reshape((2,) * width)) ** 2
        line, key = self._line(program), (_fingerprint(program), twirl)
        if (known := self._memory.dense.get(key)) is None:
            known = line.distribution(program, twirl=twirl and noise_of(sampler) is not None)
            if line.by_moment:  # any other model may draw new errors each time
                self._memory.dense.put(key, known, known.nbytes)
        return known

    def outcomes(self, program: Program, twirl: bool, accuracy: Accuracy) -> Outcomes:
        """The distribution on a known noisy simulator, from a matrix product density operator."""
        width, key = program.piece.width, (_fingerprint(program), twirl, accuracy)
        if (known := self._memory.outcomes.get(key)) is None:
            line = self._line(program)
            channels: Iterable[Block] = line.channels(program, twirl)
            measured: Sequence[int] = program.measured
            if program.qubits is not None:
                channels, measured = onto_line(channels, width, measured)
            circuit = LongLine(channels, width, measured, self._memory.states)
            with _thread_pools().limit(limits=1, user_api="blas"):
                known = circuit.outcomes(accuracy)
            if line.by_moment:
                self._memory.outcomes.put(key, known, known.distribution.nbytes)
        return known

    def _draw(
        self,
        simulator: str,
        program: Program,
        shots: int,
        rng: np.random.Generator,
        twirl: bool,
        accuracy: Accuracy,
    ) -> Answer:
        """Where the density operator misses its tolerance, an exact way is taken if it is quick."""
        width = program.piece.width
        if simulator == SHARED_TRAJECTORIES:
            blocks = fuse_blocks(self._line(program).channels(program, twirl))
            counts = trajectories.draw_trajectories(blocks, width, program.measured, shots, rng)
            return Answer(counts, simulator)
        if simulator == DENSITY_OPERATOR:
            distribution, error, _ = self.outcomes(program, twirl, accuracy)
            missed = error > accuracy.tolerance
            if not missed or width > MAX_DENSITY_QUBITS:
                if missed and self.trajectory_seconds(program, shots) < _AFFORDABLE_SECONDS:
                    counts = self.sample(program, shots, rng, twirl=twirl)
                    return Answer(counts, self._own_simulator(program))
                return Answer(distribution.draw(shots, rng), simulator, error, missed)
            simulator = DENSITY_MATRIX
        dense = self.distribution(program, twirl=twirl)
        return Answer(draw_outcomes(dense, program.measured, shots, rng), simulator)

    def _own_simulator(self, program: Program) -> str:
        density = simulator_kind(self.source(self.target.place(program), 0)) == _DENSITY
        return DENSITY_MATRIX if density else TRAJECTORIES

    def _line(self, program: Program) -> NoisyLine:
        lines, qubits = self._memory.lines, tuple(self.target.place(program))
        if qubits not in lines:
            noise = noise_of(self.source(qubits, 0)) or cirq.NO_NOISE
            late = self._own_simulator(program) == DENSITY_MATRIX
            lines[qubits] = NoisyLine(noise, self.target, qubits, late_noise=late)
        return lines[qubits]

    def rewards_decoupling(self, program: Program) -> bool:
        """Whether a qubit of this circuit that waits in |+> stays nearer to it with pulses.

        On hardware it does. A noise model that we can see is tried, beside the first gate.
        """
        qubits, pairs = self.target.place(program), program.piece.pairs
        sampler = self.source(qubits, 0)
        if simulator_kind(sampler) is None or noise_of(sampler) is None:
            return self.target.drifts
        if not len(pairs) or len(qubits) < 3:
            return False
        busy = tuple(qubits[wire] for wire in pairs[0])
        trio = (next(qubit for qubit in qubits if qubit not in busy), *busy)
        if trio not in self._memory.rewards:
            waiting = cirq.Moment(phased_xz(trio[0], H))
            start = replace(one_gate(3, H, 0), written=(waiting, waiting))
            wait = Piece.of(3, [Gate(H, (1,)), Gate(CZ, (1, 2))] * _WAIT)
            probes = (
                Program(join([start, wait, start]), (0,), True, trio, x) for x in (False, True)
            )
            try:
                bare, pulsed = (self.distribution(x, twirl=False)[1].sum() for x in probes)
                self._memory.rewards[trio] = bool(pulsed < 0.9 * bare)
            except UnsupportedNoise:
                self._memory.rewards[trio] = False
        return self._memory.rewards[trio]

    def _count(self, result: object, shots: int, program: Program) -> Counts:
        if (columns := self.target.columns(program)) is None:
            return Counts.from_bits(measured_bits(result, shots, len(program.measured)))
        return Counts.from_bits(measured_bits(result, shots, program.piece.width)[:, columns])

    def sample(
        self, program: Program, shots: int, rng: np.random.Generator, *, twirl: bool
    ) -> Counts:
        """Takes each shot from the sampler, in jobs that the target allows."""
        qubits, total = self.target.place(program), Counts(0, 0)
        while (job := min(shots - total.shots, self.target.job_shots)) > 0:
            sampler = self.source(qubits, int(rng.integers(2**31)))
            copies = self._twirls(program, job, rng) if twirl else [(program, job)]
            circuits = [self.target.job_circuit(copy) for copy, _ in copies]
            shares = [share for _, share in copies]
            if len(circuits) > 1:
                batch = sampler.run_batch(circuits, repetitions=shares)
            else:
                batch = [sampler.run_sweep(circuits[0], None, job)]
            for share, sweep in zip(shares, listed(batch, len(shares), "run_batch"), strict=True):
                (result,) = listed(sweep, 1, "run_sweep")
                total += self._count(result, share, program)
        return total

    def _twirls(
        self, program: Program, shots: int, rng: np.random.Generator
    ) -> list[tuple[Program, int]]:
        """Twirled copies of a circuit, each with its share of the shots."""
        if not len(program.piece.pairs):
            return [(program, shots)]
        copies = min(self.target.copies(program), math.ceil(shots / self.target.twirl_shots))
        return [(program.twirled(rng), (shots + copy) // copies) for copy in range(copies)]

    def _fused(self, program: Program) -> cirq.Circuit:
        """The circuit without its measurement, and with the gates on each pair multiplied out."""
        qubits = self.target.place(program)
        wires = {qubit: wire for wire, qubit in enumerate(qubits)}

        def blocks() -> Iterator[Block]:
            for op in self.target.circuit(program)[:-1].all_operations():
                places = tuple(wires[qubit] for qubit in op.qubits)
                matrix = _unitary(op) if isinstance(op.gate, _COMMON) else cirq.unitary(op)
                if places[0] > places[-1]:
                    places, matrix = places[::-1], SWAP @ matrix @ SWAP
                yield places, matrix

        return cirq.Circuit(
            cirq.MatrixGate(matrix, unitary_check=False).on(*(qubits[wire] for wire in where))
            for where, matrix in fuse_blocks(blocks())
        )


_COMMON = (cirq.PhasedXZGate, cirq.CZPowGate)  # a user's gate may have no hash
_unitary = functools.lru_cache(maxsize=2**14)(cirq.unitary)


@functools.cache
def _thread_pools() -> ThreadpoolController:
    """The matrices of a density operator are too small to share among cores."""
    return ThreadpoolController()


def _fingerprint(program: Program) -> tuple[object, ...]:
    piece = program.piece
    arrays = [piece.pairs, piece.gates, piece.filled]
    arrays += [] if piece.fences is None else [piece.fences]
    digest = hashlib.sha256(b"".join(x.tobytes() for x in arrays)).digest()
    given = () if piece.entanglers is None else tuple(piece.entanglers)
    written = tuple(repr(part.written[0]) for part in dict.fromkeys(piece.parts))
    return digest, program.measured, program.qubits, program.decoupled, given, written
