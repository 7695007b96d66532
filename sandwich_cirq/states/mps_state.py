"""States that are matrix product states: quimb's, and ground states by DMRG.

quimb is imported inside the functions, since it takes seconds to load.
"""

import math
import sys
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.errors import InputError, whole_number
from sandwich_cirq.hamiltonians.hamiltonian import Hamiltonian
from sandwich_cirq.steps.matrices import PAULI_MATRICES

Tensors = tuple[NDArray[np.complex128], ...]

# DMRG stops once a sweep changes the energy by less than this share of the sum of |coefficients|,
# or after this many sweeps.
_ENERGY_TOLERANCE = 1e-12
_MAX_SWEEPS = 40
# A limit on classical time: up to this many sites H is diagonalised whole, without DMRG.
_DENSE_SITES = 8
_DEFAULT_BOND = 64


class GroundTensors(tuple[NDArray[np.complex128], ...]):
    """Isometries from the left that stand for the ground state of `hamiltonian`.

    They are good to about 1e-7. A simulator that needs more takes them to `dmrg.converge`.
    """

    hamiltonian: Hamiltonian

    @classmethod
    def of(cls, tensors: Sequence[NDArray[Any]], hamiltonian: Hamiltonian) -> "GroundTensors":
        ground = cls(tensors)
        ground.hamiltonian = hamiltonian
        return ground


def is_mps(value: object) -> bool:
    """Whether `value` is a quimb MPS. If quimb is not loaded yet, it cannot be."""
    module = sys.modules.get("quimb.tensor")
    return module is not None and isinstance(value, module.MatrixProductState)


def tensors_from_mps(mps: Any, n: int) -> Tensors:
    """The normalised state of a quimb MPS, as one (left, site, right) array for each site."""
    if n != mps.L or mps.num_tensors != n:
        raise InputError(f"The MPS has {mps.num_tensors} sites, but the problem has {n} qubits.")
    if mps.cyclic:
        raise InputError("The MPS is cyclic. Give one with open ends, also for a periodic chain.")
    tensors = []
    for site in range(n):
        if mps.phys_dim(site) != 2:
            raise InputError(f"Site {site} of the MPS has {mps.phys_dim(site)} levels, not 2.")
        left, right = (
            sorted(mps[site].bonds(mps[other])) if 0 <= other < n else []
            for other in (site - 1, site + 1)
        )
        array = np.array(mps[site].transpose(*left, mps.site_ind(site), *right).data, dtype=complex)
        tensors.append(array.reshape(math.prod(array.shape[: len(left)]), 2, -1))
    return _normalised(tensors)


def mps_from_tensors(tensors: Sequence[NDArray[np.complex128]]) -> Any:
    """The quimb MPS of (left, site, right) arrays."""
    import quimb.tensor as qtn

    arrays = [np.array(tensor) for tensor in tensors]
    arrays[0] = arrays[0][0]
    arrays[-1] = arrays[-1][..., 0]
    return qtn.MatrixProductState(arrays, shape="lpr")


def ground_state(
    hamiltonian: Hamiltonian, *, max_bond: int = _DEFAULT_BOND
) -> tuple[Tensors, tuple[str, ...]]:
    """The ground state by quimb's DMRG from a fixed random start, and a note on its quality.

    Where the lowest level is degenerate, this is one state of that level, the same each time.
    A `max_bond` of the user's own that limits the state defines it, so it is not converged later.
    """
    import quimb.tensor as qtn
    from scipy.sparse.linalg import ArpackError

    max_bond, n = whole_number("max_bond", max_bond, 1), hamiltonian.n
    scale = sum(abs(term.coefficient) for term in hamiltonian.terms if term.sites)
    if not scale:
        raise InputError("The state's Hamiltonian is a constant, so it has no one ground state.")
    arrays = operator_tensors(n, hamiltonian.terms)
    if n <= _DENSE_SITES and max_bond >= 2 ** (n // 2):
        tensors, energy = _dense_ground_state(arrays)
        return tensors, (f"ψ is a ground state by diagonalisation, of energy {energy:.10g}.",)
    operator = qtn.MatrixProductOperator(
        [arrays[0][0], *arrays[1:-1], arrays[-1][..., 0]], shape="ludr"
    )
    start = qtn.MPS_rand_state(n, min(max_bond, 4), dtype=operator.dtype, seed=0)
    bonds = [min(bond, max_bond) for bond in (8, 16, 32)] + [max_bond]
    solver = qtn.DMRG2(operator, bond_dims=bonds, cutoffs=1e-14, p0=start)
    solver.opts.update(local_eig_tol=1e-7, local_eig_ncv=16)  # the defaults are for energies
    try:
        settled = solver.solve(tol=_ENERGY_TOLERANCE * scale, max_sweeps=_MAX_SWEEPS)
    except ArpackError as error:
        raise InputError(
            f"DMRG did not find the ground state ({error}). If the lowest level is degenerate, "
            "split it with a small field; or give the state as a quimb MPS."
        ) from error
    bond = solver.state.max_bond()
    note = f"ψ is a ground state by DMRG, of energy {np.real(solver.energy):.10g} at bond {bond}."
    if not settled:
        note += f" The energy was still falling after {_MAX_SWEEPS} sweeps."
    if limited := _DEFAULT_BOND != max_bond <= bond and max_bond < 2 ** (n // 2):
        note += " That is its max_bond: a larger one may change ψ."
    # quimb contracts the ket with the operator's output, and so finds the ground state of Hᵀ.
    found = tensors_from_mps(solver.state, n)
    conjugate = tuple(tensor.conj() for tensor in found)
    found = min(found, conjugate, key=lambda tensors: _energy(tensors, arrays))
    return found if limited else GroundTensors.of(found, hamiltonian), (note,)


def _energy(tensors: Tensors, arrays: list[NDArray[Any]]) -> float:
    environment = np.ones((1, 1, 1))
    for tensor, array in zip(tensors, arrays, strict=True):
        operands = environment, tensor.conj(), array, tensor
        environment = np.einsum(
            "alb,asc,lstr,btd->crd", *operands, optimize=["einsum_path", (0, 1), (0, 2), (0, 1)]
        )
    return float(environment.item().real)


def _normalised(tensors: list[NDArray[np.complex128]]) -> Tensors:
    """The same ray with isometries on all sites, which keeps real tensors real."""
    carry = np.ones((1, 1), dtype=complex)
    for site, tensor in enumerate(tensors):
        if not np.isfinite(tensor).all():
            raise InputError(f"Site {site} of the MPS holds a number that is not finite.")
        matrix = (carry @ tensor.reshape(len(tensor), -1)).reshape(2 * len(carry), -1)
        if not matrix.any():
            raise InputError("The MPS has norm 0, so it is not a state.")
        isometry, carry = np.linalg.qr(matrix / np.abs(matrix).max())
        tensors[site] = isometry.reshape(-1, 2, len(carry))
    tensors[-1] = tensors[-1] * np.sign(carry)
    return tuple(tensors)


def operator_tensors(
    n: int, terms: Iterable[tuple[complex, tuple[int, ...], str]]
) -> list[NDArray[Any]]:
    """A Pauli sum as an MPO of (left, out, in, right) arrays, real where the sum is.

    A bond's channels are "not begun", "finished", and one for each way that an open term has
    begun, so terms with the same beginning share a channel. Y is written as i (−iY).
    """
    letters = {**PAULI_MATRICES, "Y": -1j * PAULI_MATRICES["Y"]}
    channels: list[dict[object, int]] = [{"not begun": 0, "finished": 1} for _ in range(n + 1)]
    entries: list[dict[tuple[int, int], Any]] = [
        {(0, 0): letters["I"], (1, 1): letters["I"]} for _ in range(n)
    ]
    for coefficient, sites, names in terms:
        string, channel = dict(zip(sites, names, strict=True)) or {0: "I"}, 0
        for site in range(min(string), max(string)):
            name, onward = string.get(site, "I"), channels[site + 1]
            following = onward.setdefault((channel, name), len(onward))
            entries[site][channel, following], channel = letters[name], following
        last = max(string)
        closing = coefficient * 1j ** (names.count("Y") % 4) * letters[string[last]]
        entries[last][channel, 1] = entries[last].get((channel, 1), 0) + closing
    arrays = []
    for site in range(n):
        array = np.zeros((len(channels[site]), 2, 2, len(channels[site + 1])), dtype=complex)
        for (left, right), matrix in entries[site].items():
            array[left, :, :, right] = matrix
        arrays.append(array)
    arrays[0] = arrays[0][:1]
    arrays[-1] = arrays[-1][..., 1:2]
    return arrays if any(array.imag.any() for array in arrays) else [a.real.copy() for a in arrays]


def _dense_ground_state(arrays: list[NDArray[Any]]) -> tuple[Tensors, float]:
    matrix = np.ones((1, 1, 1))
    for array in arrays:
        matrix = np.einsum("abl,lstr->asbtr", matrix, array)
        matrix = matrix.reshape(2 * len(matrix), 2 * len(matrix), -1)
    levels, vectors = np.linalg.eigh(matrix[..., 0])
    rest, tensors = vectors[:, :1].T.astype(complex), []
    for _ in arrays:
        isometry, rest = np.linalg.qr(rest.reshape(2 * len(rest), -1))
        tensors.append(isometry.reshape(-1, 2, len(rest)))
    return tuple(tensors), float(levels[0])
