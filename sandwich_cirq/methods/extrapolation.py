"""Extrapolation to zero noise, for any estimator that can repeat its sandwiches.

Some errors change the evolution and still let a shot hit, so no calibration removes them. Where
their estimated bias outweighs ε, a last round repeats the sandwiches folded. The answer that they
give moves by the bias again for each further multiple of the loss. Leaves are not repeated: they
take most of the shots, and their shot noise cancels in the difference.

References:
    Temme, Bravyi and Gambetta, Error mitigation for short-depth quantum circuits,
    Phys. Rev. Lett. 119, 180509 (2017).
"""

import cmath
import dataclasses
import math
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.experiments import Counts, Test
from sandwich_cirq.experiments.folded import folded, unfolded
from sandwich_cirq.inference.calibration import (
    FATAL_BIAS,
    NoiseBias,
    bias_warnings,
    with_readout,
)
from sandwich_cirq.inference.series_algebra import Reals
from sandwich_cirq.methods.protocol import (
    Estimator,
    Request,
    ResultT_co,
    Role,
    Setting,
    within_budget,
)
from sandwich_cirq.results import AmplitudeResult, SeriesResult

ResultT = TypeVar("ResultT", AmplitudeResult, SeriesResult)

FOLDED = Role("folded")

# benchmarks/noise.py and benchmarks/hard_noise.py show what the following come to.
# The factor on the noise. More gives a longer lever, on which the bias is less linear.
_SCALE = 2.0
# The estimated bias over ε from which it is measured. More saves that round more often.
_WORTH_MEASURING = 2.0
# The error aimed at, as a share of the estimated bias. More saves shots, and states a larger bias.
_ERROR_SHARE = 0.1
# Of the cost so far, the most for the folded round. More measures deeper circuits too.
_MOST_COST = 3.0
# Of the shots that it should have, the least with which it is run. More saves vague rounds.
_LEAST_SHARE = 0.1
# What is stated as left: of the correction, for its curvature; and of the estimated bias, for
# errors that folding does not raise. More covers the true bias more often, and says less.
_CURVATURE = 0.4
_UNFOLDABLE = 0.1
# Below this measured factor on the loss, the folds have been compiled away or noise has drifted.
_LEAST_SCALE = 1.3
# Of max_depth. A folded circuit may be a little deeper than its cost model says.
_DEPTH_SHARE = 0.85


class Shift(NamedTuple):
    """The answers from folded sandwiches less those from plain ones.

    Attributes:
        values: One phase, or each complex z_m.
        scale: The measured ratio of their losses.
    """

    values: NDArray[Any]
    errors: Reals
    scale: float


class Probe(Protocol):
    """The sandwiches behind one result."""

    @property
    def bias(self) -> NoiseBias:
        """As it is estimated without them folded."""

    def shots(self, scale: float, error: float) -> dict[Test, float]:
        """Shots of the plain tests which, folded, give their share of the answer to `error`."""

    def shift(self, counts: Mapping[Test, Counts], scale: float) -> Shift | None:
        """From the counts of those shots; None if they cannot be read."""


class Probing(Estimator[ResultT_co], Protocol):
    def probe(self) -> Probe | None:
        """For a converged result; None unless its rounds were calibrated one by one."""


class Extrapolating(Generic[ResultT]):
    """An estimator under noise, and the folded round that may follow its last."""

    def __init__(self, inner: Probing[ResultT], epsilon: float, setting: Setting) -> None:
        self._inner: Probing[ResultT] = inner
        self._epsilon, self._setting = epsilon, setting
        self._folded: Mapping[Test, Counts] = {}
        self._is_fresh = False  # whether no plain round has followed it
        self._shots: Counter[Test] = Counter()
        self._rounds = 0

    def absorb(self, counts: Mapping[Test, Counts], role: Role = Role()) -> None:
        self._shots.update({test: count.shots for test, count in counts.items()})
        self._rounds += 1
        self._is_fresh = role == FOLDED
        if role == FOLDED:
            self._folded = counts
        else:
            self._inner.absorb(counts, role)

    def propose(self) -> Request | None:
        request, setting = self._inner.propose(), self._setting
        if request or self._is_fresh or not setting.folds or self._rounds >= setting.max_rounds:
            return request
        probe = self._inner.probe() if self._inner.result().converged else None
        if probe is None:
            return None
        bias = float(probe.bias.foldable.max())
        if bias < max(_WORTH_MEASURING * self._epsilon, probe.bias.least.max()):
            return None
        plain = probe.shots(_SCALE, _ERROR_SHARE * bias)
        shots = self._affordable({folded(test, _SCALE): count for test, count in plain.items()})
        return Request(shots, FOLDED, "raised noise") if shots else None

    def _affordable(self, shots: Mapping[Test, float]) -> dict[Test, int]:
        """The round within every limit, or none: the result has converged without it."""
        setting, models = self._setting, self._setting.cost_models
        if not shots or max(map(models.depth.of, shots)) > _DEPTH_SHARE * models.max_depth:
            return {}
        cost, spent = (sum(models.of(t) * n for t, n in x.items()) for x in (shots, self._shots))
        left = setting.max_shots - self._shots.total()
        share = min(1.0, _MOST_COST * spent / cost, left / sum(shots.values()))
        shots = with_readout({test: share * count for test, count in shots.items()}, setting.n)
        if share < _LEAST_SHARE or len({*shots, *self._shots}) > setting.max_circuits:
            return {}
        return within_budget(shots, left)

    def result(self) -> ResultT:
        result = self._inner.result()
        probe = self._inner.probe() if self._folded and result.converged else None
        if probe is None:
            return result
        scale = max(test.parts.noise_scale for test in self._folded)
        shift = probe.shift({unfolded(test): x for test, x in self._folded.items()}, scale)
        if shift is None or shift.scale < _LEAST_SCALE:
            return result
        return _extrapolated(result, probe.bias, shift)


def extrapolating(
    make: Callable[[int, float, Setting], Probing[ResultT]],
) -> Callable[[int, float, Setting], Estimator[ResultT]]:
    """Makes the same estimators, which under mitigation also extrapolate."""

    def wrapped(k: int, epsilon: float, setting: Setting) -> Estimator[ResultT]:
        inner = make(k, epsilon, setting)
        return Extrapolating(inner, epsilon, setting) if setting.mitigate else inner

    return wrapped


def _extrapolated(result: ResultT, before: NoiseBias, shift: Shift) -> ResultT:
    """The result less the measured bias, as far as that stands clear of its own error.

    A measurement that is vaguer than the estimate, and agrees with it, changes nothing.
    """
    measured, errors = shift.values / (shift.scale - 1), shift.errors / (shift.scale - 1)
    sizes = np.abs(measured)
    shares = 1 - (errors / np.maximum(sizes, errors).clip(1e-100)) ** 2
    left = (_CURVATURE * shares + 1 - shares) * sizes + errors + _UNFOLDABLE * before.foldable
    useful = (left < before.foldable) | (sizes > before.foldable + 2 * errors)
    if not useful.any():
        return result
    taken = useful * shares * measured
    bias: Reals = before._replace(foldable=np.where(useful, left, before.foldable)).total
    stale: tuple[str, ...] = bias_warnings(float(np.max(result.noise_bias)))
    warnings = (*bias_warnings(bias.max()), *(x for x in result.warnings if x not in stale))
    note = (
        f"Folded circuits measured the bias from errors in gates: {sizes.max():.2g} ± "
        f"{errors[sizes.argmax()]:.1g}, of which {abs(taken).max():.2g} was taken off. "
        "The noise bias holds that error."
    )
    result = dataclasses.replace(result, warnings=warnings, notes=(*result.notes, note))
    if isinstance(result, SeriesResult):
        values, anew = result.values - taken, np.empty(0)
        return dataclasses.replace(
            result, values=values, noise_bias=bias, log_modulus=anew, unwrapped_phase=anew
        )
    phase = math.remainder(result.phase - taken[0], math.tau)
    return dataclasses.replace(
        result,
        amplitude=cmath.rect(result.modulus, phase),
        phase=phase,
        noise_bias=min(math.pi, float(bias[0])),
        converged=bool(bias[0] < FATAL_BIAS),
    )
