"""The probabilities of many tests, and their Jacobian, as functions of the fitted quantities."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from numpy.typing import NDArray

from sandwich_cirq.methods.joint import kernels
from sandwich_cirq.methods.joint.noise import Noise, Rounds
from sandwich_cirq.methods.joint.span_index import SpanIndex
from sandwich_cirq.methods.joint.table import Table

Vector = NDArray[np.float64]
Matrix = NDArray[np.float64]

# Up to this many columns, BLAS on the filled matrix is faster than the sparse loop.
_DENSE_COLUMNS = 260

# A step of the fit moves an amplitude below this along a line, and a larger one along a circle.
# That shapes the path to an optimum, and not the optimum.
_SMALL_MODULUS = 0.05

# A prior precision so large that it holds a coordinate fixed.
_HELD = 1e30


@dataclass(frozen=True)
class Model:
    """One value of everything that is fitted.

    The free coordinates are (Re, Im) of `z[first:]`, then those of `noise`.

    Attributes:
        z: The amplitudes of the first spans of `span_index`.
        first: The spans before this one are held fixed.
        relative: No test reads a phase directly, so that of z_1 is held at 0.
    """

    span_index: SpanIndex
    z: NDArray[np.complex128]
    first: int = 1
    relative: bool = False
    noise: Noise | None = None

    @property
    def amplitude_size(self) -> int:
        return 2 * (len(self.z) - self.first)

    @property
    def size(self) -> int:
        return self.amplitude_size + (0 if self.noise is None else len(self.noise.values))

    @property
    def lasting_size(self) -> int:
        """The coordinates that all rounds share."""
        return self.size - (0 if self.noise is None else self.noise.drift_size)

    def with_z(self, z: NDArray[np.complex128]) -> "Model":
        return dataclasses.replace(self, z=z)

    def ideal(self, table: Table) -> tuple[NDArray[Any], ...]:
        """`kernels.evaluate` for these rows."""
        return kernels.evaluate(
            self.z, self.first, self.span_index.numbers, self.span_index.stride, *table.arrays
        )

    def predict(self, table: Table, rounds: Rounds = None) -> tuple[Vector, scipy.sparse.csr_array]:
        """Each row's probability, and the Jacobian in the free coordinates."""
        probabilities, _, curvatures, *sparse = self.ideal(table)
        jacobian = scipy.sparse.csr_array(tuple(sparse), shape=(len(table), self.amplitude_size))
        return (
            (probabilities, jacobian)
            if self.noise is None
            else self.noise.apply(table, probabilities, jacobian, curvatures, rounds)
        )

    def prior(self) -> tuple[Vector, Vector]:
        """The precision of each coordinate before any shot, and how far it is from its centre.

        All that is assumed of an amplitude is that it is not far outside the unit disc. That
        says nothing of α in z_m → z_m e^{imα}, so the precision of a large and late amplitude
        is lowered until all of them together tell α to no better than a radian.
        """
        precision, offset = np.ones(self.size), np.zeros(self.size)
        arms = (self.span_index.lengths[: len(self.z)] * abs(self.z))[self.first :]
        precision[: self.amplitude_size] = np.repeat(1 / (1 + len(arms) * arms**2), 2)
        if self.relative and self.first == 1:
            precision[1:2] = _HELD
        if self.noise is not None:
            precision[self.amplitude_size :], offset[self.amplitude_size :] = self.noise.prior()
        return precision, offset

    def gradient_of(self, span: int, direction: complex) -> Vector:
        """The gradient of Re(conj(direction) z[span])."""
        gradient = np.zeros(self.size)
        if span >= self.first:
            gradient[2 * (span - self.first) :][:2] = direction.real, direction.imag
        return gradient

    def moved(self, step: Vector) -> "Model":
        """The model after a step, whose rotations are taken exactly.

        Moduli cannot see z_m → z_m e^{imα}, and barely see a rotation of the tail beyond a valley.
        A straight step along such a circle would leave the narrow trough of good fits.
        """
        free, lengths = self.z[self.first :], self.span_index.lengths[self.first : len(self.z)]
        move = np.ascontiguousarray(step[: self.amplitude_size]).view(complex)
        squares, tangential = abs(free) ** 2, (free.conj() * move).imag
        rotation = lengths * (lengths @ tangential) / (lengths**2 @ squares + 1e-300)
        soft = min(_SMALL_MODULUS**2, 0.1 * squares.max(initial=0.0)) + 1e-300
        rotation += (tangential - rotation * squares) / (squares + soft)
        z = self.z.copy()
        z[self.first :] = (free + move - 1j * rotation * free) * np.exp(1j * rotation)
        if self.relative and self.first == 1:
            z[1:] *= np.exp(-1j * lengths * np.angle(z[1]))
        noise = None if self.noise is None else self.noise.moved(step[self.amplitude_size :])
        return dataclasses.replace(self, z=z, noise=noise)


def gram(jacobian: scipy.sparse.csr_array, weights: Vector) -> Matrix:
    """Jᵀ diag(weights) J. Only its upper triangle is sure to be filled, which `factor` reads."""
    if jacobian.shape[1] <= _DENSE_COLUMNS:
        dense = jacobian.toarray()
        dense *= np.sqrt(weights)[:, None]
        return dense.T @ dense
    jacobian.sort_indices()
    return kernels.sparse_gram(
        jacobian.data, jacobian.indices, jacobian.indptr, weights, jacobian.shape[1]
    )


def factor(matrix: Matrix, diagonal: Vector | float = 0.0) -> Matrix:
    """The Cholesky factor of `matrix` plus a diagonal, nudged where rounding spoils it.

    Only the lower triangle of the result has meaning.
    """
    nudge = 0.0
    while True:
        trial = matrix.copy()
        trial.flat[:: len(matrix) + 1] += diagonal + nudge * matrix.diagonal()
        lower, failed = scipy.linalg.lapack.dpotrf(
            trial.T, lower=True, clean=False, overwrite_a=True
        )
        if not failed:
            return lower
        if nudge > 1:
            raise FloatingPointError("The information matrix is not finite.")
        nudge = max(1e-14, 100 * nudge)


def solve(lower: Matrix, right: NDArray[np.float64]) -> NDArray[np.float64]:
    """The solution of (lower lowerᵀ) x = right."""
    return scipy.linalg.lapack.dpotrs(lower, right, lower=True)[0] if len(lower) else right
