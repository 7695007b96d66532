"""Exact shots of a noisy lattice, from state vectors that share the work before their first error.

Each channel is split into a unitary, with the largest weight that leaves a channel, and that rest.
Whether a shot meets the rest does not depend on the state. So one state runs without errors, and
each shot branches from it where it meets its first. Sixteen shots then run side by side in the
lanes of SIMD vectors.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from sandwich_backends.fusion import Block
from sandwich_backends.simd import SINGLES, load, spread, store
from sandwich_cirq.experiments import Counts
from sandwich_cirq.steps.matrices import IDENTITY, X, Y, Z, kron

Array = NDArray[Any]

MAX_QUBITS = 22  # a limit on memory: two sets of sixteen states take 1 GiB
_PAULIS = np.array([kron(a, b) for a in (IDENTITY, X, Y, Z) for b in (IDENTITY, X, Y, Z)])
_ROUNDING = 1e-12  # an eigenvalue of a Choi matrix that counts as 0
_SECONDS = 2e-10  # for a gate on one amplitude of one shot; benchmarks/lattices.py times it


class _Channel(NamedTuple):
    """The `unitary`; or with the `chance`, the channel of the operators `kraus`."""

    bits: tuple[int, int]
    unitary: Array
    chance: float
    kraus: Array


def shared_seconds(width: int, gates: int, shots: int) -> float:
    """Roughly, for so many channels after fusion."""
    return _SECONDS * shots * gates * 2**width


def draw_trajectories(
    blocks: Sequence[Block],
    width: int,
    measured: Sequence[int],
    shots: int,
    rng: np.random.Generator,
) -> Counts:
    """From Pauli transfer matrices that act on |0…0>, before a perfect measurement."""
    channels = [_split(wires, matrix, width) for wires, matrix in blocks]
    chances = np.array([x.chance for x in channels])
    # The channel at which each shot first meets the rest; one past the last for none.
    firsts = np.searchsorted(1 - np.cumprod(1 - chances), np.sort(rng.random(shots)), "right")
    sound, state = np.zeros((2, 2**width, 2, SINGLES), np.float32)
    sound[0, 0], done, outcomes = 1, 0, []
    faulty = firsts[firsts < len(channels)]
    for start in range(0, len(faulty), SINGLES):
        own = faulty[start : start + SINGLES]
        _run(channels[done : own[0]], sound)
        done, state[:] = own[0], sound
        places, lanes = np.arange(done, len(channels))[:, None], np.resize(own, SINGLES)
        later = rng.random((len(places), SINGLES)) < chances[places]
        _run(channels[done:], state, (places == lanes) | (later & (places > lanes)), rng)
        outcomes.append(_read(state, rng.random(SINGLES))[: len(own)])
    _run(channels[done:], sound)
    weights = (sound[..., 0].astype(float) ** 2).sum(axis=1)
    outcomes.append(rng.choice(2**width, shots - len(faulty), p=weights / weights.sum()))
    readings = rng.permutation(np.concatenate(outcomes))
    shifts = width - 1 - np.array(measured)
    return Counts.from_bits((readings[:, None] >> shifts & 1).astype(np.uint8))


def _split(wires: tuple[int, ...], transfer: Array, width: int) -> _Channel:
    if len(wires) == 1:
        wires, transfer = (wires[0], (wires[0] + 1) % width), np.kron(transfer, np.eye(4))
    images = np.tensordot(transfer.T, _PAULIS, 1)
    choi = np.einsum("jab,jdc->acbd", images, _PAULIS).reshape(16, 16) / 4
    weights, vectors = np.linalg.eigh(choi)
    left, _, right = np.linalg.svd(vectors[:, -1].reshape(4, 4))
    unitary = (left @ right).ravel()
    kept = 1 / (abs(unitary.conj() @ vectors) ** 2 / weights.clip(_ROUNDING)).sum()
    weights, vectors = np.linalg.eigh(choi - kept * np.outer(unitary, unitary.conj()))
    kraus = (vectors * np.sqrt(weights.clip(0))).T.reshape(16, 4, 4)
    chance = 1 - kept if 1 - kept > _ROUNDING else 0.0
    bits = width - 1 - wires[0], width - 1 - wires[1]
    return _Channel(bits, _in_lanes(np.broadcast_to(left @ right, (SINGLES, 4, 4))), chance, kraus)


def _in_lanes(matrices: Array) -> Array:
    """From one for each lane, to the real and imaginary part of each entry as a SIMD vector."""
    return np.stack([matrices.real, matrices.imag]).transpose(2, 3, 0, 1).astype(np.float32, "C")


def _run(
    channels: Sequence[_Channel],
    state: Array,
    faults: Array | None = None,
    rng: np.random.Generator | None = None,
) -> None:
    """In place. `faults` says for each channel which lanes meet its rest."""
    flat, reduced = state.reshape(-1), np.empty((4, 4, 2, SINGLES), np.float32)
    for index, channel in enumerate(channels):
        matrices = channel.unitary
        if faults is not None and rng is not None and (lanes := faults[index].nonzero()[0]).size:
            _reduce(flat, *channel.bits, reduced.reshape(-1))
            densities = (reduced[:, :, 0] + 1j * reduced[:, :, 1])[..., lanes]
            weights = np.einsum("kab,bcl,kac->lk", channel.kraus, densities, channel.kraus.conj())
            weights = weights.real.clip(0)
            sums = weights.cumsum(axis=1)
            picks = (sums < rng.random((len(lanes), 1)) * sums[:, -1:]).sum(axis=1)
            norms = np.sqrt(weights[range(len(lanes)), picks])[:, None, None]
            matrices = matrices.copy()
            matrices[..., lanes] = _in_lanes(channel.kraus[picks] / norms)
        _apply(flat, *channel.bits, matrices.reshape(-1))


def _read(state: Array, draws: Array) -> Array:
    """One basis state for each lane: first a block of them, and then one within it."""
    blocks = state.reshape(2 ** (len(state).bit_length() // 2), -1, 2, SINGLES)
    sums = np.einsum("abcl,abcl->al", blocks, blocks).cumsum(axis=0, dtype=float)
    goals, lanes = draws * sums[-1], np.arange(SINGLES)
    chosen = (sums < goals).sum(axis=0)
    inner = (blocks[chosen, ..., lanes] ** 2).sum(axis=2).cumsum(axis=1, dtype=float)
    within = (inner + (sums[chosen, lanes] - inner[:, -1])[:, None] < goals[:, None]).sum(axis=1)
    return chosen * inner.shape[1] + np.minimum(within, inner.shape[1] - 1)


@numba.njit(cache=True, nogil=True)
def _apply(state: Array, high: int, low: int, matrices: Array) -> None:
    """A gate on two bits of the index, of which `high` is the more significant in its matrix."""
    size, zero = 2 * SINGLES, spread(np.float32(0))
    mask, rest = 1 << high | 1 << low, 0
    for _ in range(len(state) // size // 4):
        a = size * rest
        places = a, a + (size << low), a + (size << high), a + size * mask
        x = load(state, a), load(state, places[1]), load(state, places[2]), load(state, places[3])
        y = (
            load(state, a + SINGLES),
            load(state, places[1] + SINGLES),
            load(state, places[2] + SINGLES),
            load(state, places[3] + SINGLES),
        )
        for row in range(4):
            real = imaginary = zero
            for column in range(4):
                at = size * (4 * row + column)
                u, v = load(matrices, at), load(matrices, at + SINGLES)
                real = real + u * x[column] - v * y[column]
                imaginary = imaginary + u * y[column] + v * x[column]
            store(state, places[row], real)
            store(state, places[row] + SINGLES, imaginary)
        rest = ((rest | mask) + 1) & ~mask


@numba.njit(cache=True, nogil=True)
def _reduce(state: Array, high: int, low: int, out: Array) -> None:
    """The density matrix of two bits of the index, laid out as `_apply` takes a gate."""
    size, mask, rest = 2 * SINGLES, 1 << high | 1 << low, 0
    out[:] = 0
    for _ in range(len(state) // size // 4):
        a = size * rest
        places = a, a + (size << low), a + (size << high), a + size * mask
        for row in range(4):
            x, y = load(state, places[row]), load(state, places[row] + SINGLES)
            for column in range(4):
                u, v = load(state, places[column]), load(state, places[column] + SINGLES)
                at = size * (4 * row + column)
                store(out, at, load(out, at) + x * u + y * v)
                store(out, at + SINGLES, load(out, at + SINGLES) + y * u - x * v)
        rest = ((rest | mask) + 1) & ~mask
