"""A circuit that makes a given state from |0…0>, up to its global phase.

References:
    N. Gleinig and T. Hoefler, "An efficient algorithm for sparse quantum state preparation",
    DAC 2021.
    C. Schön et al., "Sequential generation of entangled multiqubit states", PRL 95, 110503 (2005).
"""

import itertools
import math

import numpy as np
import scipy.linalg

from sandwich_cirq.states.mps_algebra import MatrixProductVector, TooEntangled
from sandwich_cirq.steps.matrices import CNOT, X
from sandwich_cirq.steps.step import Gate


def prepare(vector: MatrixProductVector, widest: int) -> list[Gate]:
    """Gates on at most `widest` sites: by merging a few basis states, or else as a staircase."""
    staircase_width = 1 + math.ceil(math.log2(vector.bond))
    amplitudes = vector.amplitudes(2 * len(vector.tensors) + 2)
    if amplitudes and (vector.bond > 1 or len(amplitudes) == 1):
        gates = merge_basis_states(amplitudes, min(widest, staircase_width + 1))
        if gates is not None:
            return gates
    if staircase_width > widest:
        raise TooEntangled
    return _staircase(vector)


def merge_basis_states(amplitudes: dict[int, complex], widest: int) -> list[Gate] | None:
    """Undoes the state, two basis states at a time, and returns the inverse of that.

    CNOTs leave the two different on one site, where a controlled rotation merges them. Unless the
    vacuum is among the states, all gates but the first flips keep it, so it can be a reference.
    """
    undoing: list[Gate] = []
    while len(amplitudes) > 1:
        one = max(amplitudes)
        other = min(amplitudes.keys() - {one}, key=lambda x: _distance(_sites(x ^ one)))
        differing = _sites(one ^ other)
        pivot, links = differing[0], list(itertools.pairwise(differing))[::-1]
        ladder = [Gate(CNOT, link) for link in links]
        kept = _through(other, links)
        rest = {_through(x, links) for x in (0, *amplitudes)} - {kept, kept ^ 1 << pivot}
        controls = _telling_apart(kept, rest, pivot)
        if len(controls) >= widest:
            return None
        a, b = amplitudes[other], amplitudes.pop(one)
        amplitudes[other] = size = math.hypot(abs(a), abs(b))
        turn = np.array([[a.conjugate(), b.conjugate()], [-b, a]]) / size
        blocks = [np.eye(2, dtype=complex)] * 2 ** len(controls)
        chosen = sum((kept >> site & 1) << place for place, site in enumerate(reversed(controls)))
        blocks[chosen] = turn[::-1, ::-1] if kept >> pivot & 1 else turn
        undoing += [*ladder, Gate(scipy.linalg.block_diag(*blocks), (*controls, pivot))]
        if len(amplitudes) > 1:
            undoing += ladder[::-1]
        else:
            amplitudes = {kept: size}
    flips = [Gate(X, (site,)) for site in _sites(next(iter(amplitudes)))]
    return flips + [gate.inverse() for gate in reversed(undoing)]


def _through(state: int, links: list[tuple[int, int]]) -> int:
    """A basis state after a CNOT on each (control, target)."""
    for control, target in links:
        state ^= (state >> control & 1) << target
    return state


def _telling_apart(state: int, others: set[int], pivot: int) -> list[int]:
    """Few sites near `pivot`, such that each of the others differs from `state` on one of them."""
    controls, differences = [], [(x ^ state) & ~(1 << pivot) for x in others]
    while differences:
        site = max(
            _sites(differences[0]),
            key=lambda site: (
                sum(x >> site & 1 for x in differences),
                -abs(site - pivot),
                site,
            ),
        )
        controls.append(site)
        differences = [x for x in differences if not x >> site & 1]
    return controls


def _staircase(vector: MatrixProductVector) -> list[Gate]:
    """Each gate turns a bond, held from its own site on, into that site and the next bond."""
    gates = []
    for site, tensor in enumerate(vector.tensors):
        left, _, right = tensor.shape
        held, passed = ((bond - 1).bit_length() for bond in (left, right))
        columns = np.pad(tensor, [(0, 0), (0, 0), (0, 2**passed - right)]).reshape(left, -1).T
        if not passed and left == 1 and not columns[1, 0]:
            continue
        used = np.arange(left) << (passed + 1 - held)
        matrix = np.empty((len(columns), len(columns)), complex)
        matrix[:, used] = columns
        free = np.setdiff1d(np.arange(len(columns)), used)
        matrix[:, free] = np.linalg.qr(columns, mode="complete")[0][:, left:]
        gates.append(Gate(matrix, tuple(range(site, site + passed + 1))))
    return gates


def _sites(bits: int) -> list[int]:
    return [site for site in range(bits.bit_length()) if bits >> site & 1]


def _distance(sites: list[int]) -> tuple[int, list[int]]:
    return len(sites) + sites[-1] - sites[0], sites
