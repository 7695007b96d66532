"""The outcome distribution of a noisy circuit, from one pass over its density matrix.

The state is the real vector of all Pauli expectations, and a channel is its Pauli transfer
matrix. All that happens to a pair of qubits in a row is multiplied out first, so a circuit costs
about one 16 × 16 product for each CZ, however many channels the noise model adds.
"""

import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence

import cirq
import numpy as np
from numpy.typing import NDArray

from sandwich_backends.sampler_target import Layer, Target
from sandwich_cirq.circuits.gates import ONE, X, Y, Z, kron
from sandwich_cirq.circuits.moments import KEY, Program, to_circuit

Block = tuple[tuple[int, ...], NDArray]
"""A matrix on one wire, or on two in ascending order."""

_PAULIS = {1: np.array([ONE, X, Y, Z])}
_PAULIS[2] = np.array([kron(a, b) for a in _PAULIS[1] for b in _PAULIS[1]])
_READINGS = np.array([[1, 0, 0, 1], [1, 0, 0, -1]]) / 2  # |0><0| and |1><1|
_REMEMBERED_LAYERS = 20_000
# Cirq's metaclass copies the default method into each model, so it is known by its name.
_MOMENT_BY_MOMENT = ("NoiseModel.noisy_moments", "NoiseModelFromNoiseProperties.noisy_moments")


class UnsupportedNoise(Exception):
    """The noise model does something that only its own simulator can follow."""


def fuse_blocks(width: int, blocks: Iterable[Block], size: int) -> list[Block]:
    """The same product in few blocks. A wire has `size` dimensions."""
    identity = np.eye(size)
    waiting, latest = [identity] * width, [-1] * width
    fused: list[Block] = []
    for wires, matrix in blocks:
        if len(wires) == 1:
            waiting[wires[0]] = matrix.dot(waiting[wires[0]])
            continue
        a, b = wires
        if waiting[a] is not identity or waiting[b] is not identity:
            matrix = matrix.dot(kron(waiting[a], waiting[b]))
            waiting[a] = waiting[b] = identity
        if latest[a] == latest[b] >= 0:
            fused[latest[a]] = wires, matrix.dot(fused[latest[a]][1])
        else:
            latest[a] = latest[b] = len(fused)
            fused.append((wires, matrix))
    return fused + [((wire,), matrix) for wire, matrix in enumerate(waiting)]


def _transfer_matrix(gate: cirq.Gate) -> NDArray:
    kraus = cirq.kraus(gate, None)
    if kraus is None or cirq.is_measurement(gate) or cirq.num_qubits(gate) not in _PAULIS:
        raise UnsupportedNoise
    paulis = _PAULIS[cirq.num_qubits(gate)]
    images = sum(operator @ paulis @ operator.conj().T for operator in kraus)
    return np.einsum("iab,jba->ij", paulis, images).real / len(paulis[0])


_known_transfer_matrix = functools.lru_cache(maxsize=2**14)(_transfer_matrix)


class NoisyLine:
    """A noise model on the qubits of a target.

    Args:
        late_noise: Whether channels that follow the measurement still reach its bits. They do in
            Cirq's density-matrix simulator, which samples the final state.
    """

    def __init__(
        self, noise: cirq.NoiseModel, target: Target, width: int, *, late_noise: bool
    ) -> None:
        self._noise, self._target, self._late_noise = noise, target, late_noise
        self._qubits = target.qubits(width)
        self._wires = {qubit: wire for wire, qubit in enumerate(self._qubits)}
        self._by_moment = type(noise).noisy_moments.__qualname__ in _MOMENT_BY_MOMENT
        self._known: dict[object, list[Block]] = {}

    def distribution(self, program: Program, *, twirl: bool) -> NDArray:
        """The chance of each reading, with an axis for each wire.

        With `twirl` it is the mean over all twirls, as if each shot had its own.
        """
        if twirl:  # every twirl fills the same slots
            program = Program(program.piece.dressed(ONE, ONE), program.measured)
        width = program.piece.width
        state = functools.reduce(np.kron, [2 * _READINGS[0]] * width)
        spare = np.empty_like(state)
        for wires, matrix in fuse_blocks(width, self._channels(program, twirl), 4):
            shape = (-1, len(matrix), 4 ** (width - 1 - wires[-1]))
            if shape[2] == 1:
                np.matmul(state.reshape(shape[:2]), matrix.T, out=spare.reshape(shape[:2]))
            else:
                np.matmul(matrix, state.reshape(shape), out=spare.reshape(shape))
            state, spare = spare, state
        for _ in range(width):
            state = (_READINGS @ state.reshape(4, -1)).T
        return state.reshape((2,) * width)

    def _channels(self, program: Program, twirl: bool) -> Iterator[Block]:
        *layers, (measurement,) = self._target.layers(program)
        system = tuple(sorted(self._qubits))
        # The density-matrix simulator shows the model the gates and the measurement apart.
        read = sorted(measurement.qubits) if self._late_noise else system
        if self._by_moment:
            for layer in filter(None, layers):
                yield from self._layer(layer, system, twirl)
            ending = self._noisy([[measurement]], read)
        elif twirl:
            raise UnsupportedNoise
        else:
            moments = [part for layer in layers for part in self._target.native(layer)]
            if self._late_noise:
                ending = self._noisy(moments, system) + self._noisy([[measurement]], read)
            else:
                ending = self._noisy([*moments, [measurement]], system)
        at = next((i for i, op in enumerate(ending) if _reads_like(op, measurement)), None)
        if at is None:
            raise UnsupportedNoise
        late = [op for op in ending[at + 1 :] if op.qubits != measurement.qubits]
        yield from map(self._block, ending[:at] + late * self._late_noise)
        yield from map(self._block, _misreadings(ending[at]))

    def _noisy(self, layers: Sequence[Layer], system: Sequence[cirq.Qid]) -> list[cirq.Operation]:
        noisy = self._noise.noisy_moments(to_circuit(layers), system) if any(layers) else []
        return [op.untagged for op in cirq.flatten_to_ops(noisy)]

    def _noisy_part(
        self, layers: Sequence[Layer], system: Sequence[cirq.Qid]
    ) -> list[cirq.Operation]:
        """As `_noisy`, for some moments out of a circuit on all of `system`."""
        if not isinstance(self._noise, cirq.devices.NoiseModelFromNoiseProperties):
            return self._noisy(layers, system)
        # These models ignore the system that they are given, and would miss its idle qubits.
        ending = [cirq.measure(*system, key="all")]
        return self._noisy([*layers, ending], system)[: -len(self._noisy([ending], system))]

    def _layer(self, layer: Layer, system: Sequence[cirq.Qid], twirl: bool) -> list[Block]:
        entangling = len(layer[0].qubits) == 2
        own = []
        if self._target.noise_follows_shape and not entangling:
            own = [self._block(op) for op in layer]
            layer = [_blank(op.qubits[0]) for op in layer]
        key = (frozenset(layer), twirl and entangling)
        if (blocks := self._known.get(key)) is None:
            moments = self._target.native(layer)
            blocks = [self._block(op) for op in self._noisy_part(moments, system)]
            blocks = fuse_blocks(len(self._qubits), blocks, 4)
            if twirl and entangling:
                blocks = self._twirl(blocks, [self._block(op) for ops in moments for op in ops])
            blocks = [block for block in blocks if not np.array_equal(block[1], np.eye(4))]
            if len(self._known) > _REMEMBERED_LAYERS:
                self._known.clear()
            self._known[key] = blocks
        return own + blocks

    def _twirl(self, noisy: list[Block], ideal: list[Block]) -> list[Block]:
        """Keeps the diagonal of each gate's error, which is the mean over Pauli twirls."""
        width = len(self._qubits)
        gates = _by_pair(fuse_blocks(width, ideal, 4))
        actual = _by_pair(noisy)
        if set(actual) != set(gates) or len(noisy) != len(gates) + width:
            raise UnsupportedNoise  # noise that couples the pairs
        busy = {wire for pair in gates for wire in pair}
        return [
            *((pair, (actual[pair] * gate).sum(1)[:, None] * gate) for pair, gate in gates.items()),
            *(block for block in noisy if block[0][0] not in busy),
        ]

    def _block(self, op: cirq.Operation) -> Block:
        if op.gate is None or not all(qubit in self._wires for qubit in op.qubits):
            raise UnsupportedNoise
        try:
            matrix = _known_transfer_matrix(op.gate)
        except TypeError:  # a gate that has no hash
            matrix = _transfer_matrix(op.gate)
        wires = tuple(self._wires[qubit] for qubit in op.qubits)
        if abs(wires[0] - wires[-1]) > 1:
            raise UnsupportedNoise
        if wires[0] > wires[-1]:
            return wires[::-1], matrix.reshape(4, 4, 4, 4).transpose(1, 0, 3, 2).reshape(16, 16)
        return wires, matrix


def _reads_like(op: cirq.Operation, measurement: cirq.Operation) -> bool:
    same_key = isinstance(op.gate, cirq.MeasurementGate) and op.gate.key == KEY
    return same_key and op.qubits == measurement.qubits


def _misreadings(measurement: cirq.Operation) -> Iterator[cirq.Operation]:
    """A measurement's confusion map and invert mask, as channels before a plain one."""
    gate, qubits = measurement.gate, measurement.qubits
    assert isinstance(gate, cirq.MeasurementGate)
    for places, chances in gate.confusion_map.items():
        if len(places) > 2:
            raise UnsupportedNoise
        basis = np.eye(len(chances))
        kraus = [p**0.5 * np.outer(basis[j], basis[i]) for (i, j), p in np.ndenumerate(chances)]
        yield cirq.KrausChannel(kraus).on(*(qubits[place] for place in places))
    yield from cirq.X.on_each(itertools.compress(qubits, gate.invert_mask))


def _by_pair(fused: list[Block]) -> dict[tuple[int, ...], NDArray]:
    """Each pair's block, with the one-wire blocks that follow it."""
    last = {wires[0]: matrix for wires, matrix in fused if len(wires) == 1}
    return {
        wires: kron(last[wires[0]], last[wires[1]]) @ matrix
        for wires, matrix in fused
        if len(wires) == 2
    }


@functools.cache
def _blank(qubit: cirq.Qid) -> cirq.Operation:
    return cirq.PhasedXZGate(x_exponent=0, z_exponent=0, axis_phase_exponent=0).on(qubit)
