"""The classical leaf of a lattice, where an MPS is the wrong shape.

It is a sum over linked clusters. Where that does not converge, as for large angles, quimb contracts
the whole lattice. Each two-site gate is cut into a factor for either site. A site's factors are
multiplied along time, which leaves one tensor for each site, linked as the sites are. That network
is contracted with ever larger bonds, until two results agree.

References:
    Gray and Chan, Hyperoptimized approximate contraction of tensor networks with arbitrary
    geometry, Phys. Rev. X 14, 011009 (2024).
"""

import cmath
import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from sandwich_cirq.circuits.ordering import fuse
from sandwich_cirq.classical.linked_clusters import ClusterExpansion, Restriction, remainder
from sandwich_cirq.errors import InputError
from sandwich_cirq.problem import Operation, Problem, Step

# A lattice has this many bonds across some cut of the line; below, an MPS is quicker.
_BONDS_ACROSS = 4
_LARGEST_TENSOR = 2**24  # entries; more takes minutes
_BONDS = (6, 8, 12, 16, 24, 32, 48, 64)
# Relative gaps between two bonds. The leaf enters the phase k times, and must stay far below ε.
_AGREEMENT, _NOTABLE_GAP, _USELESS_GAP = 1e-7, 1e-4, 1e-3
_SUMMED, _LEAST_SITES = 1e-5, 4  # where a sum over clusters stops, once it is past the plaquettes
_CUTOFF = 1e-10  # of a singular value, beside the largest
_CLUSTER_WORK = 1e10  # a limit on classical time, in the unit of `work`


def lattice_amplitude(
    problem: Problem, start: int, stop: int, clusters: ClusterExpansion
) -> complex | None:
    """<ψ|u_{stop−1} … u_start|ψ>; None unless its gates join pairs of sites of a lattice."""
    steps = [problem.step(index) for index in range(start, stop)]
    gates = [step for step in steps if isinstance(step, Step)]
    if problem.preparation is None or len(gates) < len(steps):
        return None
    gates = [problem.preparation, *gates, problem.preparation.inverse()]
    operations = fuse([op for step in gates for op in step.operations])
    if not _is_lattice(problem.n, operations):
        return None
    turn = cmath.exp(1j * math.fsum(step.phase for step in gates))
    value, gap = _summed(Restriction(problem, stop, start), clusters)
    if gap <= _NOTABLE_GAP:
        return value * turn
    if not (network := _network(problem.n, operations)):
        return None
    value, gap = _contracted(network)
    if gap > _USELESS_GAP:
        raise InputError(
            f"The classical leaf of this lattice is known only to {gap:.0e} of its size. Use a "
            'smaller dt or max_leaf, or leaf="hadamard".'
        )
    if gap > _NOTABLE_GAP:
        warnings.warn(
            f"The classical leaf's phase may be off by {gap:.0e}, each time that it is used. A "
            "smaller dt lowers that.",
            stacklevel=2,
        )
    return value * turn


def _summed(restriction: Restriction, clusters: ClusterExpansion) -> tuple[complex, float]:
    """The value, and its relative error."""
    sums, gap = [], math.inf
    with np.errstate(all="ignore"):
        for total in clusters.partial_sums(
            [restriction], lambda z: np.log(z[:, -1]), _CLUSTER_WORK
        ):
            sums.append(total)
            if len(sums) > _LEAST_SITES and not (gap := float(remainder(sums))) > _SUMMED:
                break
        return complex(np.exp(sums[-1])) if sums else 0j, gap


def _contracted(network: Any) -> tuple[complex, float]:
    """The value, and its relative gap to that at the bond before."""
    tree, gap = network.contraction_tree("greedy-span"), math.inf
    values: list[complex] = []
    options = {"cutoff": _CUTOFF, "compress_opts": {"cutoff_mode": "rel"}, "compress_late": True}
    for bond in _BONDS:
        if len(values) > 1 and (
            gap <= _AGREEMENT
            or tree.max_size_compressed(bond, compress_late=True) > _LARGEST_TENSOR
        ):
            break
        values.append(complex(network.contract_compressed(tree, max_bond=bond, **options)))
        if len(values) > 1:
            gap = abs(values[-1] - values[-2]) / max(abs(values[-1]), abs(values[-2]), 1e-300)
    return values[-1], gap


def _is_lattice(n: int, operations: Sequence[Operation]) -> bool:
    if any(len(op.sites) > 2 for op in operations):
        return False
    changes = np.zeros(n, dtype=int)
    for low, high in {(min(op.sites), max(op.sites)) for op in operations}:
        changes[low] += 1
        changes[high] -= 1
    return bool(changes.cumsum().max() >= _BONDS_ACROSS)


def _network(n: int, operations: Sequence[Operation]) -> Any:
    """One tensor for each site, between <0| and |0>; None if one would be too large."""
    import quimb.tensor as qtn

    arrays = [np.array([1, 0], dtype=complex)] * n  # the site's own axis, and then its links
    links: list[list[str]] = [[] for _ in range(n)]
    for index, op in enumerate(operations):
        if len(op.sites) == 1:
            arrays[op.sites[0]] = np.tensordot(op.matrix, arrays[op.sites[0]], 1)
            continue
        left, values, right = np.linalg.svd(
            op.matrix.reshape(2, 2, 2, 2).transpose(0, 2, 1, 3).reshape(4, 4)
        )
        roots = np.sqrt(values[values > _CUTOFF * values[0]])
        for site, side in zip(op.sites, (left, right.T), strict=True):
            if arrays[site].size * len(roots) > _LARGEST_TENSOR:
                return None
            factor = (side[:, : len(roots)] * roots).reshape(2, 2, -1)
            arrays[site] = np.tensordot(factor, arrays[site], (1, 0))
            links[site].insert(0, f"gate{index}")
    tensors = (qtn.Tensor(array[0], names) for array, names in zip(arrays, links, strict=True))
    return qtn.TensorNetwork(tensors).fuse_multibonds_()
