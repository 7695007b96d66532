"""The lowest mean energy of a product state whose sites may point anywhere."""

import numpy as np
import scipy
from numpy.typing import NDArray

from sandwich_cirq.hamiltonians.basis import Basis

# Limits on classical time, in the descent to the mean-field bound.
_MOST_STEPS = 100
_MOST_FACTORS = 10**5  # terms times the letters of the longest


def mean_field_energy(basis: Basis, start: int) -> float:
    """A local minimum near the basis state `start`, in the units of `basis`."""
    n, width = basis.n, max((len(sites) for _, sites, _ in basis.terms), default=0)
    if not 0 < width * len(basis.terms) <= _MOST_FACTORS:
        return basis.energy(start)
    coefficients = np.array([coefficient for coefficient, _, _ in basis.terms])
    factors = np.full((len(coefficients), width + 2), 3 * n)  # into the Bloch vectors, and then a 1
    for row, (_, sites, letters) in zip(factors, basis.terms, strict=True):
        row[1 : len(sites) + 1] = 3 * np.array(sites) + ["XYZ".index(x) for x in letters]

    def energy(flat: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
        lengths = np.linalg.norm(flat.reshape(n, 3), axis=1, keepdims=True)
        bloch = flat.reshape(n, 3) / lengths
        values = np.append(bloch, 1.0)[factors]
        before, after = values.cumprod(axis=1), values[:, ::-1].cumprod(axis=1)[:, ::-1]
        others = coefficients[:, None] * before[:, :-2] * after[:, 2:]
        field = np.bincount(factors[:, 1:-1].ravel(), others.ravel(), 3 * n)[: 3 * n].reshape(n, 3)
        field -= bloch * (field * bloch).sum(axis=1, keepdims=True)
        return n * float(coefficients @ before[:, -1]), n * (field / lengths).ravel()

    # A basis state is often a saddle point, so every site starts with the same tilt.
    tilted = np.ravel([(0.3, 0.2, 1 - 2 * (start >> site & 1)) for site in range(n)])
    options = {"maxfun": _MOST_STEPS}
    lowest = scipy.optimize.minimize(energy, tilted, jac=True, method="L-BFGS-B", options=options)
    return min(basis.energy(start), energy(lowest.x)[0] / n)
