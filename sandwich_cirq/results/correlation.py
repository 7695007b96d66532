"""What `estimate_correlation` returns: a weighted sum of independent series."""

import cmath
import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sandwich_cirq.results.base import what_ran, with_diagnostics
from sandwich_cirq.results.cost import Cost
from sandwich_cirq.results.diagnostics import Diagnostic, note, warning
from sandwich_cirq.results.series import PHASE_SIGMAS, SeriesResult

_ROUNDING = 1e-10  # of the sum of the weights' sizes

_COMPLEX_WEIGHTS = (
    "The levels of this correlation may have complex weights. The curve is −Im G(E) / π for "
    "G = −i ∫ C(t) exp(iEt) dt over t > 0, so their imaginary parts add dispersive wings to it."
)

WeightedSeries = tuple[complex, int, SeriesResult]  # a weight, the values to skip, and the series


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CorrelationResult(SeriesResult):
    """A series of C_m = <φ|A U^m B|ψ>.

    Attributes:
        formula: The definition, without the factors that were not given.
        parts: The number of series that were measured for it.
        real_weights: Whether C(t) = Σ w e^{−iEt} is known to have real weights.
    """

    formula: str
    parts: int
    real_weights: bool

    @classmethod
    def of(cls, k: int, parts: Sequence[WeightedSeries], **facts: Any) -> "CorrelationResult":
        """The sum, whose covariance is the sum of theirs. Their biases may all point one way.

        Args:
            k: The number of steps of the last value.
            parts: Each part's series with its weight, as `estimate_correlation` makes them.
            facts: The attributes that do not follow from the parts, such as `formula`.

        Examples:
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2, h=2.0), "+", dt=0.1)
            >>> sw.estimate_correlation(problem, 2, left="Z0", right="Z1", seed=1).parts
            2
        """
        values, covariance = np.zeros(k + 1, complex), np.zeros((k + 1, 2, k + 1, 2))
        variances, noise_bias = np.zeros(k + 1), np.zeros(k + 1)
        terms: dict[str, Any] = {}
        for weight, skip, series in parts:
            for name, size in series._error_terms.items():
                terms[name] = np.hypot(terms.get(name, 0.0), abs(weight) * size[skip:])
            turn = np.array([[weight.real, -weight.imag], [weight.imag, weight.real]])
            own = series.covariance[2 * skip :, 2 * skip :].reshape(covariance.shape)
            covariance += np.einsum("ab,mbnc,dc->mand", turn, own, turn, optimize=True)
            values += weight * series.values[skip:]
            variances += (abs(weight) * series.errors[skip:]) ** 2
            noise_bias += abs(weight) * series.noise_bias[skip:]
        errors = np.sqrt(variances)
        if len(parts) == 1:  # on a long chain it knows phases and logarithms of tiny values too
            weight, _, only = parts[0]
            has_phase = only.has_phase
            facts["log_modulus"] = only.log_modulus + math.log(abs(weight))
            facts["is_upper_bound"] = only.is_upper_bound
            unwrapped = only.unwrapped_phase + cmath.phase(weight)
        else:
            values[abs(values) <= _ROUNDING * sum(abs(weight) for weight, _, _ in parts)] = 0
            has_phase, unwrapped = abs(values) > PHASE_SIGMAS * errors, np.full(k + 1, np.nan)
            first = int(has_phase.argmax())
            unwrapped[first:] = np.unwrap(np.where(has_phase, np.angle(values), np.nan)[first:])
        results = [series for _, _, series in parts]
        found = [note("input", text) for text in facts.pop("notes")]
        found += _of_parts([series.diagnostics for series in results])
        if len(parts) > 1 and any(series.warnings for series in results):
            message = (
                f"Those figures are each part's own. The largest error of their sum is "
                f"{errors.max():.2g}."
            )
            found.append(warning("sum_of_parts", message))
        total = cls(
            k=k,
            values=values,
            errors=errors,
            covariance=covariance.reshape(2 * k + 2, -1),
            has_phase=has_phase,
            noise_bias=noise_bias,
            unwrapped_phase=unwrapped,
            parts=len(parts),
            converged=all(series.converged for series in results),
            pending=any(series.pending for series in results),
            _error_terms=terms,
            _largest=sum(abs(weight) for weight, _, _ in parts) or math.inf,
            cost=Cost.total([series.cost for series in results]),
            **what_ran(results),
            **facts,
        )
        return with_diagnostics(total, found)

    def _names(self) -> tuple[str, str]:
        return "C", self.formula

    def _spectral_notes(self) -> list[Diagnostic]:
        return [] if self.real_weights else [note("complex_weights", _COMPLEX_WEIGHTS)]


def _of_parts(of_parts: Sequence[tuple[Diagnostic, ...]]) -> list[Diagnostic]:
    """Each diagnostic names its part, unless all parts share it."""
    return [
        found
        if all(found in other for other in of_parts)
        else dataclasses.replace(found, message=f"Part {number}: {found.message}")
        for number, own in enumerate(of_parts, 1)
        for found in own
    ]
