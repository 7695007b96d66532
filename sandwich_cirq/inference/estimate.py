"""What passes between a method and a question: values with a covariance, and functionals of them.

Values are z_0, z_s, z_2s, … for a stride s. A row is a linear functional of the real vector
(Re z_0, Im z_0, Re z_s, Im z_s, …), and covariances are of that vector.
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from sandwich_cirq.inference.series_algebra import Reals

# Smaller moduli are held as this one, so that their variances do not underflow.
_LEAST_MODULUS = 1e-100
_ROWS_AT_ONCE = 256  # a limit on memory: each has a dense product with the covariance


@dataclass(frozen=True, eq=False)
class Functionals:
    """Rows in groups. A group is one quantity, such as a complex value with its two parts.

    As the targets of a design they are scaled so that each group is to reach a variance of 1.
    """

    rows: scipy.sparse.csr_array
    groups: NDArray[np.intp]

    @classmethod
    def of(cls, rows: Any, groups: ArrayLike | None = None) -> "Functionals":
        """By default each row is a group of its own."""
        matrix = scipy.sparse.csr_array(rows)
        labels = np.arange(matrix.shape[0]) if groups is None else np.asarray(groups, np.intp)
        return cls(matrix, labels)

    @classmethod
    def along(cls, size: int, places: ArrayLike, directions: ArrayLike) -> "Functionals":
        """Re(conj(direction) z) for the value at each place, among `size` values."""
        columns = (2 * np.asarray(places, np.intp)[:, None] + np.arange(2)).ravel()
        entries = np.ascontiguousarray(directions, dtype=complex).view(float)
        count = len(columns) // 2
        return cls.of(
            scipy.sparse.csr_array(
                (entries, columns, 2 * np.arange(count + 1)), shape=(count, 2 * size)
            )
        )

    def __len__(self) -> int:
        """The number of groups."""
        return int(self.groups.max(initial=-1)) + 1

    def __add__(self, other: "Functionals") -> "Functionals":
        """The groups of both."""
        rows = scipy.sparse.vstack([self.rows, other.rows], format="csr")
        return Functionals.of(rows, np.r_[self.groups, other.groups + len(self)])

    @property
    def dense(self) -> Reals:
        return np.asarray(self.rows.toarray())

    def over(self, errors: ArrayLike) -> "Functionals":
        """Each group divided by its error, or all by one."""
        scales = 1 / np.broadcast_to(errors, len(self))[self.groups]
        return Functionals.of(scipy.sparse.diags_array(scales) @ self.rows, self.groups)

    def only(self, groups: ArrayLike) -> "Functionals":
        """These groups, numbered anew in their old order."""
        kept = np.flatnonzero(np.isin(self.groups, groups))
        return Functionals.of(self.rows[kept], np.unique(self.groups[kept], return_inverse=True)[1])

    def summed(self, of_rows: ArrayLike) -> Reals:
        """For each group, the sum of a figure of its rows."""
        return np.asarray(np.bincount(self.groups, np.asarray(of_rows), len(self)), float)

    def variances(self, covariance: Reals) -> Reals:
        """Of each group."""
        blocks = (
            self.rows[i : i + _ROWS_AT_ONCE] for i in range(0, len(self.groups), _ROWS_AT_ONCE)
        )
        each = [rows.multiply(rows @ covariance).sum(axis=1) for rows in blocks]
        return self.summed(np.concatenate([[], *each])).clip(0)


@dataclass(frozen=True, eq=False)
class Estimate:
    """Values whose errors are normal in the complex plane.

    Attributes:
        known: False where a value has not been read. The covariance then says how little is known.
        linear_limit: The largest error of a value that the covariance still describes.
    """

    values: NDArray[np.complex128]
    covariance: Reals
    known: NDArray[np.bool_]
    linear_limit: float = math.inf

    @classmethod
    def of(cls, values: ArrayLike, covariance: Reals, linear_limit: float = math.inf) -> "Estimate":
        """All of them known."""
        z = np.asarray(values, dtype=complex)
        return cls(z, covariance, np.ones(len(z), bool), linear_limit)

    def padded(self, size: int) -> Self:
        """With further values, of which it is known only that they lie in the unit disc."""
        if (missing := size - len(self.values)) <= 0:
            return self
        covariance = np.zeros((2 * size, 2 * size))
        covariance[: len(self.covariance), : len(self.covariance)] = self.covariance
        unknown = np.arange(len(self.covariance), 2 * size)
        covariance[unknown, unknown] = 1 / 2
        values, known = np.pad(self.values, (0, missing)), np.pad(self.known, (0, missing))
        return dataclasses.replace(self, values=values, covariance=covariance, known=known)

    @property
    def errors(self) -> Reals:
        """The root mean square miss of each value."""
        return np.sqrt(self.covariance.diagonal().reshape(-1, 2).sum(axis=1).clip(0))

    def variances(self, functionals: Functionals) -> Reals:
        return functionals.variances(self.covariance)

    def parts(self, places: ArrayLike) -> Functionals:
        """Each of these values as a group of two rows: along it, and across it."""
        twice = np.repeat(np.asarray(places, np.intp), 2)
        directions = np.exp(1j * np.angle(self.values[twice])) * np.resize([1, 1j], len(twice))
        rows = Functionals.along(len(self.values), twice, directions).rows
        return Functionals.of(rows, np.arange(len(twice)) // 2)

    def phases(self, places: ArrayLike) -> Functionals:
        """The phase of each of these values, to first order."""
        return Functionals.along(len(self.values), places, 1j * self._inverses(places))

    def log_moduli(self, places: ArrayLike) -> Functionals:
        """ln |z| of each of these values, to first order."""
        return Functionals.along(len(self.values), places, self._inverses(places))

    def _inverses(self, places: ArrayLike) -> NDArray[np.complex128]:
        """1 / conj(z). A modulus below its own error is chance, and counts as that error."""
        chosen = np.asarray(places, np.intp)
        directions = np.exp(1j * np.angle(self.values[chosen]))
        errors = np.sqrt(self.variances(Functionals.along(len(self.values), chosen, directions)))
        return directions / np.maximum(np.abs(self.values[chosen]), errors).clip(_LEAST_MODULUS)


@dataclass(frozen=True, eq=False, kw_only=True)
class PolarEstimate(Estimate):
    """Values whose errors are normal in ln z, so that even a tiny one has a phase.

    Here `linear_limit` is that of a phase.

    Attributes:
        logs: ln |z| + i arg z, which is kept however small z is.
        log_covariance: Of (ln |z_0|, arg z_0, ln |z_s|, …), with 0 for a value that is not known.
        modulus_errors: Of |z| itself, beyond first order.
        is_unwrapped: Whether the phases hold all their windings since z_0.
        window_shares: Of each phase's error, the share that comes from windows of finite width.
    """

    logs: NDArray[np.complex128]
    log_covariance: Reals
    modulus_errors: Reals
    is_unwrapped: bool = False
    window_shares: Reals | float = 0.0

    @classmethod
    def of_logs(
        cls,
        logs: NDArray[np.complex128],
        log_covariance: Reals,
        known: NDArray[np.bool_],
        modulus_errors: Reals,
        **facts: Any,
    ) -> "PolarEstimate":
        """A value with no phase may lie anywhere on a circle, as wide as its modulus may be."""
        moduli = np.exp(logs.real).clip(_LEAST_MODULUS)
        values, both = moduli * np.exp(1j * logs.imag), np.repeat(known, 2)
        log_covariance, jacobian = log_covariance * np.outer(both, both), _multiplying(values)
        radii = np.minimum(1.0, moduli + modulus_errors) * ~known
        covariance = jacobian @ (jacobian @ log_covariance).T + np.diag(np.repeat(radii**2, 2))
        return cls(
            values,
            covariance,
            known,
            logs=logs,
            log_covariance=log_covariance,
            modulus_errors=modulus_errors,
            **facts,
        )

    def in_logs(self, functionals: Functionals) -> Functionals:
        """The same functionals, as rows in (ln |z_0|, arg z_0, …)."""
        rows = scipy.sparse.csr_array(functionals.rows @ _multiplying(self.values))
        # A row across z must not pick up the far larger error along it through rounding.
        largest = abs(rows).max(axis=1).toarray().ravel() if rows.nnz else np.zeros(rows.shape[0])
        rows.data[abs(rows.data) < 1e-12 * np.repeat(largest, np.diff(rows.indptr))] = 0
        return Functionals.of(rows, functionals.groups)

    def variances(self, functionals: Functionals) -> Reals:
        return self.in_logs(functionals).variances(self.log_covariance)

    def _inverses(self, places: ArrayLike) -> NDArray[np.complex128]:
        return 1 / self.values[np.asarray(places, np.intp)].conj()


def _multiplying(factors: NDArray[np.complex128]) -> scipy.sparse.csr_array:
    """The real matrix that multiplies each value by its factor."""
    blocks = np.stack([factors.real, -factors.imag, factors.imag, factors.real], axis=1)
    places = np.arange(len(factors) + 1)
    return scipy.sparse.bsr_array((blocks.reshape(-1, 2, 2), places[:-1], places)).tocsr()
