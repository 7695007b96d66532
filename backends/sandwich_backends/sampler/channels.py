"""The outcome distribution of a noisy circuit, from one pass over its density matrix.

The state is the real vector of all Pauli expectations, and a channel is its Pauli transfer
matrix. All that happens to a pair of qubits in a row is multiplied out first, so a circuit costs
about one 16 × 16 product for each CZ, however many channels the noise model adds.
"""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import cirq
import numpy as np
from numpy.typing import NDArray

from sandwich_backends.fusion import Block, fuse_blocks
from sandwich_backends.sampler.dense import dense_distribution
from sandwich_backends.targets.base import Layer, Target
from sandwich_cirq.circuits.entangler import Entangler
from sandwich_cirq.circuits.moments import KEY, Program, to_circuit
from sandwich_cirq.steps.matrices import IDENTITY, X, Y, Z, kron

_PAULIS = {1: np.array([IDENTITY, X, Y, Z])}
_PAULIS[2] = np.array([kron(a, b) for a in _PAULIS[1] for b in _PAULIS[1]])
_IDLE = np.eye(4)  # the transfer matrix of an idle wire
# A limit on memory: the layers whose noise channels are cached.
_REMEMBERED_LAYERS = 20_000
# Cirq's metaclass copies the default method into each model, so it is known by its name.
_MOMENT_BY_MOMENT = ("NoiseModel.noisy_moments", "NoiseModelFromNoiseProperties.noisy_moments")


class UnsupportedNoise(Exception):
    """The noise model does something that only its own simulator can follow."""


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
        self,
        noise: cirq.NoiseModel,
        target: Target,
        qubits: Sequence[cirq.Qid],
        *,
        late_noise: bool,
    ) -> None:
        self._noise, self._target, self._late_noise = noise, target, late_noise
        self._qubits, self._links = qubits, {(wire, wire + 1) for wire in range(len(qubits))}
        self._wires = {qubit: wire for wire, qubit in enumerate(self._qubits)}
        self.by_moment = type(noise).noisy_moments.__qualname__ in _MOMENT_BY_MOMENT
        self._known: dict[object, list[Block]] = {}

    def distribution(self, program: Program, *, twirl: bool) -> NDArray:
        """The probability of each reading, with an axis for each wire.

        With `twirl` it is the mean over all twirls, as if each shot had its own.
        """
        blocks = fuse_blocks(self.channels(program, twirl))
        return dense_distribution(blocks, program.piece.width)

    def channels(self, program: Program, twirl: bool) -> Iterator[Block]:
        """All that acts before a perfect measurement, the errors of readout included."""
        self._admit(program)
        if twirl:  # every twirl fills the same slots
            program = replace(program, piece=program.piece.dressed(IDENTITY, IDENTITY))
        *layers, (measurement,) = self._target.layers(program)
        system = tuple(sorted(self._qubits))
        # The density-matrix simulator shows the model the gates and the measurement apart.
        read = sorted(measurement.qubits) if self._late_noise else system
        if self.by_moment:
            if twirl:
                yield from _mean_over_twirls(self._twirled(x, system) for x in layers if x)
            else:
                yield from (block for x in layers if x for block in self._layer(x, system))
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

    def noise_size(self, program: Program) -> float:
        """About the most by which the noise moves a probability of this circuit.

        It is the sum, over the errors, of the largest entry by which each one's transfer matrix
        departs from the identity: about p for a random error, and θ for a rotation.
        """
        if not self.by_moment:
            raise UnsupportedNoise
        self._admit(program)
        *layers, (measurement,) = self._target.layers(program)
        system = tuple(sorted(self._qubits))
        errors = [block for x in layers if x for block in self._errors(x, system)[1]]
        for op in self._noisy([[measurement]], system):
            faults = _misreadings(op) if cirq.is_measurement(op) else [op]
            errors += map(self._block, faults)
        return min(1.0, sum(float(abs(x - np.eye(len(x))).max()) for _, x in errors))

    def _admit(self, program: Program) -> None:
        """Channels may join the wires that gates do."""
        self._links.update(map(tuple, np.unique(np.sort(program.piece.pairs), axis=0).tolist()))

    def _twirled(self, layer: Layer, system: Sequence[cirq.Qid]) -> "_TwirledLayer":
        pulsed = {self._wires[qubit] for qubit in getattr(layer, "pulsed", ())}
        twirls: dict[tuple[int, ...], tuple[NDArray, NDArray]] = {}
        for op in layer:
            if len(op.qubits) == 2 and op.gate != cirq.CZ:
                a, b = (self._wires[qubit] for qubit in op.qubits)
                twirls[min(a, b), max(a, b)] = _twirls_of(cirq.unitary(op).tobytes(), a > b)
        return _TwirledLayer(*self._errors(layer, system), pulsed, twirls)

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

    def _layer(self, layer: Layer, system: Sequence[cirq.Qid]) -> list[Block]:
        """The gates of one layer with their noise."""
        own, shape = self._split(layer)
        return own + self._recall("noisy", shape, lambda: self._fused(shape, system))

    def _errors(self, layer: Layer, system: Sequence[cirq.Qid]) -> tuple[list[Block], list[Block]]:
        """The gates of one layer; and the error that follows each gate, or hits an idle wire."""
        own, shape = self._split(layer)

        def ideal() -> list[Block]:
            blocks = [self._block(op) for ops in self._target.native(shape) for op in ops]
            whole = dict(fuse_blocks(blocks))
            return [(wires, whole[wires]) for wires, _ in map(self._block, shape)]

        def errors() -> list[Block]:
            fused = self._fused(shape, system)
            undone = {wires: gate.T for wires, gate in self._recall("ideal", shape, ideal)}
            pairs = sorted(wires for wires, _ in fused if len(wires) == 2)
            if pairs != sorted(wires for wires in undone if len(wires) == 2):
                raise UnsupportedNoise  # noise that couples the gates
            return [(w, matrix @ undone[w] if w in undone else matrix) for w, matrix in fused]

        return own or self._recall("ideal", shape, ideal), self._recall("errors", shape, errors)

    def _split(self, layer: Layer) -> tuple[list[Block], Layer]:
        """The gates on which the noise does not depend, and the layer with blanks for them."""
        if not self._target.noise_follows_shape or not all(
            isinstance(op.gate, cirq.PhasedXZGate) for op in layer
        ):
            return [], layer
        return [self._block(op) for op in layer], [_blank(op.qubits[0]) for op in layer]

    def _fused(self, layer: Layer, system: Sequence[cirq.Qid]) -> list[Block]:
        blocks = map(self._block, self._noisy_part(self._target.native(layer), system))
        return [block for block in fuse_blocks(blocks) if not np.array_equal(block[1], _IDLE)]

    def _recall(self, kind: str, layer: Layer, work: Callable[[], list[Block]]) -> list[Block]:
        key = kind, frozenset(layer)
        if (blocks := self._known.get(key)) is None:
            if len(self._known) > _REMEMBERED_LAYERS:
                self._known.clear()
            blocks = self._known[key] = work()
        return blocks

    def _block(self, op: cirq.Operation) -> Block:
        if op.gate is None or not all(qubit in self._wires for qubit in op.qubits):
            raise UnsupportedNoise
        try:
            matrix = _known_transfer_matrix(op.gate)
        except TypeError:  # a gate that has no hash
            matrix = _transfer_matrix(op.gate)
        wires = tuple(self._wires[qubit] for qubit in op.qubits)
        if len(wires) == 2 and (min(wires), max(wires)) not in self._links:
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
    for places, probabilities in gate.confusion_map.items():
        if len(places) > 2:
            raise UnsupportedNoise
        basis = np.eye(len(probabilities))
        kraus = [
            p**0.5 * np.outer(basis[j], basis[i]) for (i, j), p in np.ndenumerate(probabilities)
        ]
        yield cirq.KrausChannel(kraus).on(*(qubits[place] for place in places))
    yield from cirq.X.on_each(itertools.compress(qubits, gate.invert_mask))


class _TwirledLayer(NamedTuple):
    """The gates and errors of a layer, its wires that are only decoupled, and `_twirls_of` any
    pair that holds no CZ."""

    ideal: list[Block]
    errors: list[Block]
    pulsed: set[int]
    twirls: dict[tuple[int, ...], tuple[NDArray, NDArray]]


@functools.lru_cache(maxsize=2**10)
def _twirls_of(unitary: bytes, flipped: bool) -> tuple[NDArray, NDArray]:
    """The transfer matrices of all that a twirl may put before a user's gate, and after it."""
    entangler = Entangler(cirq.MatrixGate(np.frombuffer(unitary, dtype=complex).reshape(4, 4)))
    before, after = (
        np.array(
            [_transfer_matrix(cirq.MatrixGate(kron(*(x[::-1] if flipped else x)))) for x in side]
        )
        for side in entangler.twirls
    )
    return before, after


def _mean_over_twirls(layers: Iterable[_TwirledLayer]) -> list[Block]:
    """The channels of a twirled circuit, from the gates and the errors of each layer.

    A twirl's Paulis are merged into the one-qubit gates on both sides of a CZ. So they enclose all
    that happens to the pair between those gates, and leave the diagonal of its whole error.
    """
    blocks: list[Block] = []
    pair_gates: dict[int, NDArray] = {}  # by their places among the blocks
    own_twirls: dict[int, tuple[NDArray, NDArray] | None] = {}
    enclosing: dict[int, int] = {}  # the place of the pair gate whose twirl a wire is in
    pending: dict[int, NDArray] = {}  # each wire's errors since its last gate
    for ideal, errors, pulsed, twirls in layers:
        own = dict(errors)
        for wires, gate in ideal:
            before = [pending.pop(wire, _IDLE) for wire in wires]
            if len(wires) == 2:
                pair_gates[len(blocks)], own_twirls[len(blocks)] = gate, twirls.get(wires)
                enclosing.update(dict.fromkeys(wires, len(blocks)))
                blocks.append((wires, own.pop(wires) @ gate @ kron(*before)))
            elif wires[0] in pulsed:
                pending[wires[0]] = gate @ before[0]
            elif (place := enclosing.pop(wires[0], None)) is not None:
                pair, actual = blocks[place]
                ends = (before[0], _IDLE) if wires[0] == pair[0] else (_IDLE, before[0])
                blocks[place] = pair, kron(*ends) @ actual
                blocks.append((wires, gate))
            else:
                blocks.append((wires, gate @ before[0]))
        for (wire,), error in own.items():
            pending[wire] = error @ pending.get(wire, _IDLE)
    for place, gate in pair_gates.items():
        pair, actual = blocks[place]
        if (sides := own_twirls[place]) is None:
            blocks[place] = pair, (actual * gate).sum(axis=1)[:, None] * gate
        else:
            blocks[place] = pair, (sides[1] @ actual @ sides[0]).mean(axis=0)
    return blocks + [((wire,), error) for wire, error in pending.items()]


@functools.cache
def _blank(qubit: cirq.Qid) -> cirq.Operation:
    return cirq.PhasedXZGate(x_exponent=0, z_exponent=0, axis_phase_exponent=0).on(qubit)
