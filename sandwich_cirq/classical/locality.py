"""Which sites a step couples in the frame of W, and how fast. None of this is an amplitude."""

from __future__ import annotations

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from sandwich_cirq.circuits.gates import is_diagonal
from sandwich_cirq.circuits.ordering import fuse
from sandwich_cirq.late import nx
from sandwich_cirq.methods.protocol import Locality
from sandwich_cirq.problem import Evolution, Operation, Problem, Rotation, Step
from sandwich_cirq.steps.matrices import IDENTITY, PAULI_MATRICES, Z, kron

_ROUNDING = 1e-9
_WIDEST_CLIQUE = 12  # sites of one gate, beyond which a better order of sites is not looked for
_MOST_NEIGHBOURS = 12  # of a site of a lattice: those of a square with its next gates out


def locality_of(problem: Problem) -> Locality:
    """From the gates of W and of the steps."""
    preparation = problem.gate_preparation().operations
    cones = _light_cones(problem.n, preparation)
    product = all(len(cone) == 1 for cone in cones)
    steps = [_operations(step) for step in dict.fromkeys(problem.steps)]
    fused = [fuse(operations) for operations in steps]
    supports = {
        frozenset().union(*(cones[site] for site in op.sites)) for ops in fused for op in ops
    }
    order, bandwidth = _best_order(problem.n, [x for x in supports if len(x) > 1])
    paired = product and _keeps_parity(problem.n, preparation, steps, fused)
    speed = max(_speed(problem.n, operations, cones) for operations in fused)
    links = _links(fused, cones, bandwidth) if bandwidth > 2 else ()
    period = 2 if paired else 1
    return Locality(order=order, bandwidth=bandwidth, speed=speed, period=period, links=links)


def _links(
    steps: Sequence[Sequence[Operation]], cones: Sequence[frozenset[int]], bandwidth: int
) -> tuple[tuple[int, int, float], ...]:
    """Empty unless a stretch of one bandwidth holds sites that are no neighbours."""
    angles: defaultdict[tuple[int, int], float] = defaultdict(float)
    for op in itertools.chain.from_iterable(steps):
        sites = sorted(frozenset().union(*(cones[site] for site in op.sites)))
        if len(sites) > _MOST_NEIGHBOURS:
            return ()
        for pair in itertools.combinations(sites, 2):
            angles[pair] += _angle(op, entangling_part=len(sites) == len(op.sites))
    links = tuple((*pair, angle) for pair, angle in angles.items() if angle > _ROUNDING)
    degree = max(Counter(site for link in links for site in link[:2]).values(), default=0)
    return links if degree <= min(_MOST_NEIGHBOURS, 2 * bandwidth - 2) else ()


def _operations(step: Step | Evolution) -> Sequence[Operation]:
    if isinstance(step, Step):
        return step.operations
    terms = (term for term in step.hamiltonian.terms if term.sites)
    return [Rotation(x.coefficient * step.time, x.sites, x.letters) for x in terms]


def _light_cones(n: int, preparation: Sequence[Operation]) -> list[frozenset[int]]:
    """The sites that W† O W may act on, for an O on each site. Diagonal gates commute."""
    cones = [frozenset([site]) for site in range(n)]
    before = list(cones)  # the same, before the diagonal gates that end each site's gates
    for op in preparation:
        if set(op.letters) == {"Z"} if isinstance(op, Rotation) else is_diagonal(op.matrix):
            shared = frozenset().union(*(before[site] for site in op.sites))
            for site in op.sites:
                cones[site] |= shared
        else:
            shared = frozenset().union(*(cones[site] for site in op.sites))
            for site in op.sites:
                cones[site] = before[site] = shared
    return cones


def _best_order(n: int, supports: Sequence[frozenset[int]]) -> tuple[tuple[int, ...], int]:
    """The sites as they stand, or by reverse Cuthill–McKee where that is narrower, as in a ring."""

    def bandwidth(order: Sequence[int]) -> int:
        places = np.argsort(order)
        return max((int(np.ptp(places[list(sites)])) for sites in supports), default=1)

    orders = [tuple(range(n))]
    if bandwidth(orders[0]) > 1 and max(map(len, supports)) <= _WIDEST_CLIQUE:
        graph = nx.empty_graph(n)
        pairs = {pair for sites in supports for pair in itertools.combinations(sorted(sites), 2)}
        graph.add_edges_from(sorted(pairs))
        orders.append(tuple(nx.utils.reverse_cuthill_mckee_ordering(graph)))
    best = min(orders, key=bandwidth)
    return best, bandwidth(best)


def _speed(n: int, operations: Sequence[Operation], cones: Sequence[frozenset[int]]) -> float:
    """exp(iθ ZZ) on each bond moves an excitation by 2θ sites, and parts two of them by 4θ."""
    angles = np.zeros(n)
    for op in operations:
        product = all(len(cones[site]) == 1 for site in op.sites)
        if len(op.sites) > 1 or not product:
            angles[list(op.sites)] += _angle(op, entangling_part=product)
    return 2 * float(angles.max(initial=0.0))


def _angle(op: Operation, *, entangling_part: bool) -> float:
    """About the sum of the angles of the Pauli rotations that make the gate."""
    if isinstance(op, Rotation):
        return abs(math.remainder(op.angle, math.pi / 2 if entangling_part else math.pi))
    if entangling_part and len(op.sites) == 2:
        halves = op.matrix.reshape(2, 2, 2, 2).transpose(0, 2, 1, 3).reshape(4, 4)
        return float(np.arcsin(np.linalg.svd(halves, compute_uv=False)[1:] / 2).sum())
    overlap = abs(np.trace(op.matrix)) / len(op.matrix)
    return math.sqrt(3) * math.acos(min(1.0, overlap))


def _keeps_parity(
    n: int,
    preparation: Sequence[Operation],
    steps: Sequence[Sequence[Operation]],
    fused: Sequence[Sequence[Operation]],
) -> bool:
    """Whether every gate commutes with W Z…Z W†, so that excitations come in pairs."""
    frames = [IDENTITY] * n
    for op in preparation:
        frames[op.sites[0]] = op.matrix @ frames[op.sites[0]]
    axes = [frame @ Z @ frame.conj().T for frame in frames]

    def commutes(op: Operation) -> bool:
        if isinstance(op, Rotation):
            paulis = zip((PAULI_MATRICES[letter] for letter in op.letters), op.sites, strict=True)
            signs = [np.trace(x @ axes[site] @ x @ axes[site]).real / 2 for x, site in paulis]
            return abs(math.prod(signs) - 1) * abs(op.angle) < _ROUNDING
        parity = axes[op.sites[0]]
        for site in op.sites[1:]:
            parity = kron(parity, axes[site])
        return bool(np.abs(op.matrix @ parity - parity @ op.matrix).max() < _ROUNDING)

    pairs = zip(steps, fused, strict=True)
    return all(all(map(commutes, ops)) or all(map(commutes, joined)) for ops, joined in pairs)
