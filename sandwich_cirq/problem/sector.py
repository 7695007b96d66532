"""The numbers of fermions that a problem's state has, where they are definite."""

import numpy as np

from sandwich_cirq.hamiltonians.fermions import MAPPED
from sandwich_cirq.problem.problem import Problem
from sandwich_cirq.steps.step import Gate, Step

_PATHS = 32  # a gate that changes a number with even odds is then missed once in 1e9
_ROUNDING = 1e-9


def fermion_sector(problem: Problem) -> str | None:
    """The letters of a determinant with as many fermions on even and on odd modes as ψ has."""
    hamiltonian, preparation = problem.hamiltonian, problem.preparation
    if hamiltonian is None or preparation is None:
        return None
    has_electrons = hamiltonian.reference and not hamiltonian.reference.strip("01")
    if not (hamiltonian.fermion_sites or has_electrons or MAPPED in problem.notes):
        return None
    ends = _path_ends(preparation, problem.n)
    if ends is None or any(np.ptp(ends[:, spin::2].sum(axis=1)) for spin in (0, 1)):
        return None
    return "".join(map(str, ends[0]))


def _path_ends(preparation: Step, n: int) -> np.ndarray | None:
    """Basis states that W may lead to, as rows. Each gate takes any of its ways, at even odds."""
    bits, rng = np.zeros((_PATHS, n), int), np.random.default_rng(0)
    for op in preparation.operations:
        if not isinstance(op, Gate):
            return None
        places = 1 << np.arange(len(op.sites))[::-1]
        ways = abs(op.matrix.T[bits[:, op.sites] @ places]) > _ROUNDING
        bits[:, op.sites] = (ways * rng.random(ways.shape)).argmax(axis=1)[:, None] // places % 2
    return bits
