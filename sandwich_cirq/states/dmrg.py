"""Converges a ground state into its tail, where the tiny amplitudes of a quench come from.

quimb's DMRG stops when the energy has settled, which leaves the state an error near 1e-7. These
sweeps go on from there, and stop when the state has settled.

References:
    Schollwöck, The density-matrix renormalization group in the age of matrix product states,
    Ann. Phys. 326, 96 (2011).
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from sandwich_cirq.states.mps_state import GroundTensors, Tensors, operator_tensors

Array = NDArray[Any]

# Limits on classical time: the passes along the chain, and the Lanczos vectors. What they leave
# unsettled enters the error.
_MAX_PASSES = 24
_MAX_LANCZOS = 40
_REDUCTION = 1e-4  # of a residual in one visit: the neighbours' errors make more of no use
_ROUNDING = 2e-15  # the least change of a normalised tensor that means anything


class Converged(NamedTuple):
    """A ground state, and how far it may be from the true one.

    Attributes:
        discarded: The shares of weight that the last pass dropped, summed, with `unsettled`.
        forced: The part of that which a finer cutoff would not cure.
        distance: The sum of their square roots.
        unsettled: The weight that further passes may yet change, if they did not come to rest.
    """

    tensors: Tensors
    discarded: float = 0.0
    forced: float = 0.0
    distance: float = 0.0
    unsettled: float = 0.0


def converge(start: Tensors, cutoff: float, max_bond: int) -> Converged:
    """Two-site DMRG, until a pass changes no tensor by more than it truncates.

    A state that is not a ground state by DMRG is exact as it stands.
    """
    if not isinstance(start, GroundTensors):
        return Converged(start)
    operators = operator_tensors(len(start), start.hamiltonian.terms)
    real = not any(x.imag.any() for x in (*operators, *start))
    tensors = [np.array(x.real) if real else x for x in start]
    edges = [np.ones((1, 1, 1))]
    for tensor, operator in zip(tensors[:-1], operators, strict=False):
        edges.append(_extended(edges[-1], tensor, operator))
    mirrored = [operator.transpose(3, 1, 2, 0) for operator in reversed(operators)]
    quiet = 1 if cutoff > _ROUNDING**2 else 2  # no change shows while the deepest tail settles
    for _ in range(_MAX_PASSES // 2):
        for side in mirrored, operators:
            tensors = [tensor.transpose(2, 1, 0) for tensor in reversed(tensors)]
            edges, shares, changes = _sweep(tensors, side, edges, cutoff, max_bond)
        moving = changes[changes > 3 * math.sqrt(max(cutoff, shares.max())) + 10 * _ROUNDING]
        if not (quiet := quiet - (not len(moving))):
            break
    unsettled = float(_MAX_PASSES**2 * moving @ moving)
    return Converged(
        GroundTensors.of([np.array(x, complex, order="C") for x in tensors], start.hamiltonian),
        float(shares.sum()) + unsettled,
        float(shares[shares > cutoff].sum()) + unsettled,
        float(np.sqrt(shares).sum()) + math.sqrt(unsettled),
        unsettled,
    )


def _sweep(
    tensors: list[Array], operators: list[Array], ahead: list[Array], cutoff: float, max_bond: int
) -> tuple[list[Array], Array, Array]:
    """One pass from the left. Gives H on all that is behind, and each bond's loss and change.

    Pivoted QR keeps the relative accuracy of small columns, where the SVD stops at 1e-16.
    """
    behind, shares, changes = [np.ones((1, 1, 1))], [], []
    for j in range(len(tensors) - 1):
        left = _joined(behind[-1], operators[j])
        right = _joined(ahead[-2 - j], operators[j + 1].transpose(3, 1, 2, 0))
        pair = np.tensordot(tensors[j], tensors[j + 1].transpose(0, 2, 1), 1)
        pair = pair.reshape(len(left), -1) / np.linalg.norm(pair)
        found = _lowest(_pair_operator(left, right), pair, max(math.sqrt(cutoff) / 10, _ROUNDING))
        u, v, order = scipy.linalg.qr(found, mode="economic", pivoting=True, check_finite=False)
        tails = np.append(np.cumsum((abs(v[::-1]) ** 2).sum(axis=1))[::-1], 0)
        rank = max(1, min(int(np.count_nonzero(tails > cutoff)), max_bond))
        tensors[j] = u[:, :rank].reshape(-1, 2, rank)
        tensors[j + 1] = v[:rank, np.argsort(order)].reshape(rank, -1, 2).transpose(0, 2, 1)
        behind.append(_extended(behind[-1], tensors[j], operators[j]))
        shares.append(tails[rank])
        changes.append(np.linalg.norm(found - pair))
    tensors[-1] = tensors[-1] / np.linalg.norm(tensors[-1])
    return behind, np.array(shares), np.array(changes)


def _joined(edge: Array, operator: Array) -> Array:
    """An edge (out, channel, in) with one more site, in the same form."""
    joined = np.tensordot(edge, operator, (1, 0)).transpose(0, 2, 4, 1, 3)
    return joined.reshape(2 * len(edge), -1, 2 * len(edge))


def _extended(edge: Array, tensor: Array, operator: Array) -> Array:
    """The edge one site on, less its energy, whose rounding would grow with the length."""
    basis = tensor.reshape(-1, tensor.shape[2])
    edge = np.tensordot(basis.conj(), _joined(edge, operator) @ basis, (0, 0))
    identity = np.eye(len(edge))
    for begun, finished in (0, 1), (1, 0):  # the channels change places in the mirror
        if np.allclose(edge[:, begun], identity, rtol=0, atol=1e-10):
            edge[:, begun] = identity
            edge[:, finished] -= edge[0, finished, 0].real * identity
            break
    return edge


def _pair_operator(left: Array, right: Array) -> Callable[[Array], Array]:
    """H on a matrix (left bond × site, right bond × site)."""
    rows, columns = left.reshape(-1, len(left)), right.reshape(len(right), -1).T
    return lambda pair: (rows @ pair).reshape(len(pair), -1) @ columns


def _lowest(apply: Callable[[Array], Array], start: Array, tolerance: float) -> Array:
    """Lanczos, until a further vector changes the result by less than `tolerance`.

    It has the phase of `start`. SciPy's `eigsh` would restart at random from a converged vector.
    """
    basis = np.empty((_MAX_LANCZOS + 1, start.size), start.dtype)
    basis[0], projected = start.ravel(), np.zeros((_MAX_LANCZOS + 1, _MAX_LANCZOS + 1))
    weights = np.ones(1)
    for size in range(1, min(_MAX_LANCZOS, start.size) + 1):
        known, vector = basis[:size], apply(basis[size - 1].reshape(start.shape)).ravel()
        scale = np.linalg.norm(vector)
        for _ in range(2):
            overlaps = known.conj() @ vector
            projected[size - 1, size - 1] += overlaps[-1].real
            vector = vector - overlaps @ known
        length = projected[size, size - 1] = np.linalg.norm(vector)
        spent = length <= 1e-16 * scale
        if spent or size % 4 == 0 or size == start.size:
            before, weights = weights, np.linalg.eigh(projected[:size, :size])[1][:, 0]
            weights = weights * math.copysign(1, weights[0])
            change = math.hypot(*(weights[: len(before)] - before), *weights[len(before) :])
            if spent or change < max(tolerance, _REDUCTION * np.linalg.norm(weights[1:])):
                break
        basis[size] = vector / length
    return (weights @ basis[: len(weights)]).reshape(start.shape)
