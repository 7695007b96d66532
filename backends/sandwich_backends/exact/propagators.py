"""A step as a function on state vectors. Each may overwrite the vector that it is given."""

import cmath
import functools
import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import scipy.sparse
import scipy.special

from sandwich_backends.exact import kernels, paulis
from sandwich_backends.exact.conserved import ConservedSector
from sandwich_backends.exact.paulis import Sector, Strings
from sandwich_backends.fusion import Complex, SiteQueues, fuse_operations, multiply, multiply_at
from sandwich_cirq.errors import InputError
from sandwich_cirq.problem import Evolution, Gate, Operation, Rotation, Step

Propagator = Callable[[Complex], Complex]

# This affects speed alone: gates within a window of this many neighbouring qubits become one
# matrix. Each further qubit saves passes over the state, and doubles the arithmetic of a pass.
_WINDOW = 4
# This affects speed alone: up to this many gates of a window are applied one by one, and not as its
# matrix.
_PAIRS_IN_A_WINDOW = 10
# This affects speed alone: on fewer qubits NumPy applies the gates, which saves Numba's
# compilation.
_SMALL = 11
# A limit on memory: the entries of the largest H that order="exact" keeps as a sparse matrix.
_STORED_ENTRIES = 2**24
_MAX_CHEBYSHEV_TERMS = 10**6  # a limit on input, so that one step ends


def gate_propagator(step: Step, n: int) -> Propagator:
    """The step on all 2^n basis states, by the quickest kernel for each run of operations."""

    def kernel(op: Operation) -> str:
        if isinstance(op, Rotation):
            return "rotations"
        if not _is_pair(op, n):
            return "matrices"
        return "pairs in cache" if n - op.sites[0] <= kernels.CHUNK_BITS else "pairs"

    stages: list[Propagator] = []
    for name, run in itertools.groupby(_windows(fuse_operations(step.operations), n), kernel):
        if name == "rotations":
            rotations = [op for op in run if isinstance(op, Rotation)]
            stages.append(_rotations(rotations, paulis.as_strings(n, rotations)))
        elif name == "matrices":
            stages += [_matrix_product(op.matrix, op.sites, n) for op in run]
        else:
            stages.append(
                _pairs(list(run), n, n if name == "pairs" else min(n, kernels.CHUNK_BITS))
            )
    return _in_sequence(stages, step.phase)


def pauli_propagator(step: Step | Evolution, strings: Strings, sector: Sector) -> Propagator:
    """A step that is made of `strings`, on the basis states of `sector` alone."""
    if isinstance(step, Evolution):
        size = 2 ** len(sector.generators)
        return _exponential(step, _operator(_weighted(step, sector.restrict(strings)), size))
    rotations = [op for op in step.operations if isinstance(op, Rotation)]
    return _in_sequence([_rotations(rotations, sector.restrict(strings))], step.phase)


def conserving_propagator(
    step: Step | Evolution, strings: Strings, ket: Complex
) -> tuple[Complex, Propagator] | None:
    """ψ and a step of `strings` on the basis states that it reaches, if those are few."""
    sector = ConservedSector(ket, _weighted(step, strings), is_sum=isinstance(step, Evolution))
    if sector.states is None:
        return None
    if isinstance(step, Evolution):
        return ket[sector.states], _exponential(step, sector.matrix().dot)
    return ket[sector.states], sector.product(step.phase)


def _weighted(step: Step | Evolution, strings: Strings) -> Strings:
    """Each string times its angle; for an evolution, the terms of 2 H / r without the constant."""
    if isinstance(step, Step):
        weights = [op.angle for op in step.operations if isinstance(op, Rotation)]
    else:
        scale = 2 / _radius(step)
        weights = [scale * x.coefficient if x.sites else 0.0 for x in step.hamiltonian.terms]
    return strings._replace(factors=strings.factors * weights)


def _radius(step: Evolution) -> float:
    return sum(abs(term.coefficient) for term in step.hamiltonian.terms if term.sites) or 1.0


def whole_propagator(step: Step | Evolution, n: int) -> Propagator:
    """Of either kind of step, on all 2^n amplitudes."""
    if isinstance(step, Step):
        return gate_propagator(step, n)
    whole = Sector(0, tuple(1 << bit for bit in range(n)))
    return pauli_propagator(step, paulis.as_strings(n, step.hamiltonian.terms), whole)


def _in_sequence(stages: list[Propagator], phase: float) -> Propagator:
    def apply(ket: Complex) -> Complex:
        for stage in stages:
            ket = stage(ket)
        if phase:
            ket *= cmath.exp(1j * phase)
        return ket

    return apply


def _rotations(rotations: Sequence[Rotation], strings: Strings) -> Propagator:
    angles = np.array([rotation.angle for rotation in rotations], dtype=float)

    def apply(ket: Complex) -> Complex:
        paulis.rotate(ket, *strings, angles)
        return ket

    return apply


def _is_pair(op: Operation, n: int) -> bool:
    return n >= _SMALL and len(op.sites) == 2 and op.sites[1] < n - kernels.LOWEST_BIT


def _pairs(gates: Sequence[Operation], n: int, chunk_bits: int) -> Propagator:
    matrices = np.array([gate.matrix for gate in gates], dtype=complex, order="C")
    bits = n - 1 - np.array([gate.sites for gate in gates], dtype=np.int64)

    def apply(ket: Complex) -> Complex:
        kernels.apply_pairs(ket, matrices, bits, 2**chunk_bits)
        return ket

    return apply


def _matrix_product(matrix: Complex, sites: tuple[int, ...], n: int) -> Propagator:
    if sites != tuple(range(sites[0], sites[0] + len(sites))):
        return lambda ket: np.ascontiguousarray(multiply_at(matrix, sites, ket))
    if sites[-1] < n - 1:
        return functools.partial(multiply, matrix, sites[0])
    if len(sites) != 4 or n < _SMALL:
        return lambda ket: (ket.reshape(-1, len(matrix)) @ matrix.T).ravel()
    columns = kernels.aligned_copy(np.stack([matrix.T, 1j * matrix.T], axis=1)).view(np.float64)

    def apply(ket: Complex) -> Complex:
        kernels.apply_to_last_four(ket, columns)
        return ket

    return apply


def _windows(operations: list[Operation], n: int) -> Iterator[Operation]:
    """Groups operations by windows of neighbours, each taking in as many as it can.

    A group becomes one matrix, unless it is a few gates that the kernel for pairs does faster.
    """
    queues, width = SiteQueues(operations), min(_WINDOW, n)

    def inside(window: range) -> list[Operation]:
        taken: list[Operation] = []
        while op := next(
            (
                op
                for op in map(queues.ready, window)
                if op and all(site in window for site in op.sites)
            ),
            None,
        ):
            queues.take(op)
            taken.append(op)
        for op in reversed(taken):
            queues.put_back(op)
        return taken

    while queues.left:
        seed = next(filter(None, map(queues.ready, reversed(range(n)))))
        firsts = range(max(0, max(seed.sites) - width + 1), min(min(seed.sites), n - width) + 1)
        if not firsts:
            queues.take(seed)
            yield seed
            continue
        # A window that stops one site short of the end has no quick kernel.
        quick = [first for first in firsts if first + width != n - 1]
        windows = (range(first, first + width) for first in quick or firsts)
        taken, window = max(((inside(w), w) for w in windows), key=lambda pair: len(pair[0]))
        for op in taken:
            queues.take(op)
        if len(taken) <= _PAIRS_IN_A_WINDOW and all(_is_pair(op, n) for op in taken):
            yield from taken
            continue
        matrix = np.eye(2**width, dtype=complex)
        for op in taken:
            matrix = multiply_at(op.matrix, [site - window.start for site in op.sites], matrix)
        yield Gate(matrix, tuple(window))


def _exponential(step: Evolution, doubled: Propagator) -> Propagator:
    """exp(−iHt) = Σ_m (2 − δ_m0) (−i)^m J_m(rt) T_m(H / r), where r bounds the spectrum.

    This is the Chebyshev expansion of the propagator, cut off where its terms are rounding.
    `doubled` applies 2 H / r.
    """
    radius = _radius(step)
    reach = abs(radius * step.time)
    if reach > _MAX_CHEBYSHEV_TERMS:
        raise InputError(
            f'order="exact": dt times the sum of |coefficients| is {reach:.3g}, above the limit '
            f"of {_MAX_CHEBYSHEV_TERMS:,}. Use a smaller dt."
        )
    orders = np.arange(int(reach + 12 * reach ** (1 / 3)) + 20)
    series = (
        2 * np.array([1, -1j, -1, 1j])[orders % 4] * scipy.special.jv(orders, radius * step.time)
    )
    series = series[: max(2, np.flatnonzero(np.abs(series) > 1e-17)[-1] + 1)]
    series *= cmath.exp(-1j * step.hamiltonian.constant * step.time)

    def apply(ket: Complex) -> Complex:
        before, now = ket, doubled(ket) / 2
        total = series[0] / 2 * before + series[1] * now
        for coefficient in series[2:]:
            before, now = now, doubled(now) - before
            total += coefficient * now
        return total

    return apply


def _operator(strings: Strings, size: int) -> Propagator:
    """The sum of the strings: a sparse matrix where that is small, and otherwise term by term."""
    flips, groups = np.unique(strings.flips, return_inverse=True)
    if not 0 < len(flips) * size <= _STORED_ENTRIES:
        return lambda ket: paulis.apply_sum(ket, *strings)
    columns = np.arange(size) ^ flips[:, None]
    entries = np.zeros(columns.shape, dtype=complex)
    for group, mask, factor in zip(groups, strings.signs, strings.factors, strict=True):
        entries[group] += factor * (1 - 2 * paulis.parity(columns[group] & mask))
    starts = np.arange(size + 1) * len(flips)
    matrix = scipy.sparse.csr_array((entries.T.ravel(), columns.T.ravel(), starts), (size, size))
    matrix.eliminate_zeros()
    return matrix.dot
