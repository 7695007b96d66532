"""The joint maximum-likelihood fit of all amplitudes."""

import cmath
import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse

from sandwich_cirq.methods.joint.likelihood import Data
from sandwich_cirq.methods.joint.model import Matrix, Model, Vector, factor, gram, solve

Penalty = Callable[[Model], tuple[float, Vector]]
"""A further residual, in standard errors, that a fit drives to 0; and its gradient."""


@dataclass(frozen=True)
class Fit:
    """A model held against data.

    Attributes:
        deviance: Twice the negative log-likelihood, up to a constant.
        weights: The inverse variance of each row's rate.
    """

    model: Model
    data: Data
    probabilities: Vector
    jacobian: scipy.sparse.csr_array
    deviances: Vector
    weights: Vector
    deviance: float

    @classmethod
    def at(cls, model: Model, data: Data) -> "Fit":
        probabilities, jacobian = model.predict(data.table, data.rounds)
        deviances, weights = data.compare(probabilities)
        precision, offset = model.prior()
        deviance = float(deviances.sum() + precision @ offset**2)
        return cls(model, data, probabilities, jacobian, deviances, weights, deviance)

    @functools.cached_property
    def information(self) -> Matrix:
        """The Fisher information of the free coordinates, with the prior's; see `gram`."""
        information = gram(self.jacobian, self.weights)
        information.flat[:: len(information) + 1] += self.model.prior()[0]
        return information

    @functools.cached_property
    def lower(self) -> Matrix:
        """The Cholesky factor of the information."""
        return factor(self.information)

    @functools.cached_property
    def covariance(self) -> Matrix:
        if not self.model.size:
            return np.zeros((0, 0))
        half = np.tril(scipy.linalg.lapack.dpotri(self.lower, lower=True)[0])
        return half + np.tril(half, -1).T

    def variance(self, gradient: Vector) -> float:
        """The variance of a quantity with this gradient."""
        return float(gradient @ solve(self.lower, gradient))

    def inner_variance(self, gradient: Vector) -> float:
        """The variance that would be left if the phase of the first step were known.

        The rest is a rotation z_m → z_m e^{imα}, which the fit follows exactly however large.
        """
        model = self.model
        leaf = model.gradient_of(1, 1j * model.z[1])
        if not leaf.any() or len(model.z) == 2:
            return self.variance(gradient)
        towards = solve(self.lower, leaf)
        return max(
            0.0, self.variance(gradient) - float((gradient @ towards) ** 2 / (leaf @ towards))
        )

    @property
    def discrepancies(self) -> Vector:
        """How far noise that is not modelled may move each row's rate."""
        noise = self.model.noise
        return (
            np.zeros(len(self.data))
            if noise is None
            else noise.discrepancy(self.data.table, self.probabilities, self.data.rounds)
        )

    def leverages(self) -> Vector:
        """The share of each row's own deviation that the fit follows."""
        spread = self.jacobian.multiply(self.jacobian @ self.covariance).sum(axis=1)
        return np.clip(self.weights * spread, 0, 1)

    def influences(self, jacobian: Matrix) -> Matrix:
        """The derivative of each quantity of `jacobian`, a column, by each row's rate."""
        return self.weights[:, None] * (self.jacobian @ solve(self.lower, jacobian.T))

    def draw_deviations(self, count: int, rng: np.random.Generator) -> Matrix:
        """Columns that are each a plausible step from the fit to the truth."""
        normal = rng.standard_normal((self.model.size, count))
        return scipy.linalg.solve_triangular(
            self.lower, normal, lower=True, trans="T", check_finite=False
        )


def phase_penalty(span: int, aim: complex, stiffness: float) -> Penalty:
    """Holds the phase of a span at that of `aim`, to within 1 / `stiffness`."""

    def penalty(model: Model) -> tuple[float, Vector]:
        now = model.z[span] or 1e-100
        gradient = model.gradient_of(span, 1j / now.conjugate())
        return stiffness * cmath.phase(now / aim), stiffness * gradient

    return penalty


def refine(
    model: Model,
    data: Data,
    *,
    steps: int = 30,
    tolerance: float = 0.01,
    penalty: Penalty | None = None,
    give_up_above: float = np.inf,
) -> Fit:
    """The nearest best fit, by Fisher scoring with Levenberg–Marquardt damping.

    It stops once a step promises less than `tolerance` in deviance, or once the deviance has no
    prospect of falling below `give_up_above`.

    References:
        D. W. Marquardt, "An algorithm for least-squares estimation of nonlinear parameters",
        J. Soc. Ind. Appl. Math. 11, 431 (1963).
    """

    def total(fit: Fit) -> float:
        return fit.deviance + (penalty(fit.model)[0] ** 2 if penalty else 0.0)

    fit, damping = Fit.at(model, data), 0.0
    for _ in range(steps if model.size else 0):
        precision, offset = fit.model.prior()
        score = (fit.weights * (data.rates - fit.probabilities)) @ fit.jacobian - precision * offset
        information = fit.information
        if penalty:
            residual, gradient = penalty(fit.model)
            score, information = (
                score - residual * gradient,
                information + np.outer(gradient, gradient),
            )
        step = solve(factor(information, damping) if damping or penalty else fit.lower, score)
        promised = float(step @ score)
        if promised < tolerance:
            break
        trial = Fit.at(fit.model.moved(step), data)
        gain = total(fit) - total(trial)
        if gain > 0:
            fit = trial
            if gain > 0.2 * promised and total(fit) - 10 * promised > give_up_above:
                break
        if gain > 0.6 * promised:
            damping /= 5
        elif not gain > 0.25 * promised:
            curvature = promised / float(step @ step)
            damping = max(4 * damping, curvature if gain > 0 else 2 * curvature)
    return fit
