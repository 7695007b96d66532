"""A weighted sum of ln p over circuits, extrapolated to windows as wide as the chain.

Two widths that agree prove nothing: the sum can rest on a plateau until the windows span the light
cone, and then fall slowly. So no window is narrower than the light cone, and beyond it the whole
trend counts. The increments from one width to the next have independent noise. The true ones are
taken for a Gaussian process under an envelope A exp(−ℓ/ξ), whose size, length and smoothness are
marginalised. Clear increments then count in full, those within the noise hardly at all, and the
variance covers all that the trend leaves open.
"""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from sandwich_cirq.experiments import Test
from sandwich_cirq.inference.series_algebra import Reals
from sandwich_cirq.methods.local.windows import ShotSums, Widths
from sandwich_cirq.tuning.local import LEAD, LEAST_PRIOR, PLAIN_PREMIUM, SMOOTHNESS

GAINS = 1.08 ** np.arange(270)
"""The factors by which a design may raise the precision of a sum: a grid up to 1e9."""

# Limits on classical effort: the grids over which the envelope is marginalised, and the increments.
_DECAY_LENGTHS = np.geomspace(0.3, 30, 14)  # ξ, in steps of width
_SIZES = 24  # values of A
_FITTED, _SUMMED = 36, 160  # increments that are read, and that the tail is summed over


@dataclass(frozen=True, eq=False)
class Measured:
    """A real number from some circuits, and how its variance would fall with their shots.

    Attributes:
        shot_variances: What one shot of each circuit would leave, at the width that counts.
        shot_noise: The variance that they leave at the shots in hand.
        forecast: The whole variance if that were lowered by each of `GAINS`.
        column: Of `ShotSums.readings`, the width that counts.
    """

    value: float
    shot_variances: Mapping[Test, float]
    shot_noise: float
    forecast: Reals
    column: int = -1

    @property
    def variance(self) -> float:
        return float(self.forecast[0])

    @property
    def error(self) -> float:
        return math.sqrt(self.variance)

    def variance_at(self, gain: float) -> float:
        return math.exp(np.interp(math.log(gain), np.log(GAINS), np.log(self.forecast + 1e-300)))

    def shots_at_unit_gain(self, cost: Callable[[Test], float]) -> dict[Test, float]:
        """The cheapest split of shots that gives the present shot noise (Neyman allocation)."""
        roots = {test: math.sqrt(x / cost(test)) for test, x in self.shot_variances.items()}
        scale = sum(root * cost(test) for test, root in roots.items()) / self.shot_noise
        return {test: root * scale for test, root in roots.items()}


def at_width(
    weights: Mapping[Test, float], counts: Mapping[Test, ShotSums], column: int
) -> Measured:
    """The sum at one width, with its shot noise alone."""
    value = sum(weight * counts[test].readings[0][column] for test, weight in weights.items())
    each = {test: x * x * counts[test].readings[1][column] for test, x in weights.items() if x}
    noise = sum(variance / counts[test].shots for test, variance in each.items()) + 1e-300
    return Measured(float(value), each, noise, noise / GAINS, column)


def log_sum(
    weights: Mapping[Test, float], counts: Mapping[Test, ShotSums], widths: Widths
) -> Measured:
    """Σ weight × ln p. Where the whole chain can be read at little more cost, it is."""
    plain = at_width(weights, counts, -1)
    readings = [(x, counts[test].shots, *counts[test].readings) for test, x in weights.items()]
    values = np.sum([x * logs for x, _, logs, _ in readings], axis=0)[:-1][1 :: widths.step]
    noise = np.sum([x * x * each / shots for x, shots, _, each in readings], axis=0)[:-1][
        1 :: widths.step
    ]
    least = widths.least
    if least + 1 >= len(values) or plain.variance <= PLAIN_PREMIUM * noise[least]:
        return plain
    first = max(1, least - LEAD)
    increments = np.diff(values)[first:][:_FITTED]
    variances = np.maximum(np.diff(noise), 1e-4 * noise[1:])[first:][:_FITTED]
    count = min(_SUMMED, math.ceil((widths.n - 1) / widths.step) - first)
    tail, forecast = _tail(increments, variances, least - first, count, widths.decay_length)
    forecast = forecast + noise[least] / GAINS
    if plain.variance <= PLAIN_PREMIUM * forecast[0]:
        return plain
    counted = least + int(np.searchsorted(np.maximum.accumulate(noise[least:-1]), forecast[0]))
    window = at_width(weights, counts, 1 + counted * widths.step)
    value = float(values[least] + tail)
    return Measured(value, window.shot_variances, window.shot_noise, forecast, window.column)


def _tail(
    increments: Reals, variances: Reals, first: int, count: int, decay_length: float
) -> tuple[float, Reals]:
    """The mean of the sum of the true increments from `first` to `count`; its variance by gain."""
    kernels, crossed, totals = _kernels(len(increments), first, count)
    errors = np.sqrt(variances)
    spectra, axes = np.linalg.eigh(kernels / np.outer(errors, errors))
    data, loads = (increments / errors) @ axes, np.einsum("ki,kij->kj", crossed / errors, axes)
    largest = 30 * max(np.abs(increments[: LEAD + 2]).max(), errors[0])
    sizes = np.geomspace(0.03 * errors[0], largest, _SIZES)[:, None, None] ** 2
    signal = sizes * spectra.clip(0)  # over the noise, by size, shape and axis
    lengths = np.repeat(_DECAY_LENGTHS, len(SMOOTHNESS))
    scores = np.log(np.exp(-((lengths / decay_length) ** 2)) + LEAST_PRIOR)
    scores = scores - (np.log1p(signal) + data**2 / (1 + signal)).sum(axis=2) / 2
    posterior = np.exp(scores - scores.max())
    posterior /= posterior.sum()
    means = (sizes * loads * data / (1 + signal)).sum(axis=2)
    mean = float((posterior * means).sum())

    likely = posterior > 1e-6
    gains = GAINS[:: len(GAINS) // 30, None, None]
    explained = ((sizes * loads)[likely] ** 2 * gains / (1 + gains * signal[likely])).sum(axis=2)
    left = ((sizes[..., 0] * totals)[likely] - explained).clip(0) @ posterior[likely] + 1e-300
    left *= 1 + (posterior * (means - mean) ** 2).sum() / left[0]
    left = np.minimum.accumulate(left)
    return mean, np.exp(np.interp(np.log(GAINS), np.log(gains.ravel()), np.log(left)))


@functools.lru_cache(maxsize=64)
def _kernels(fitted: int, first: int, count: int) -> tuple[Reals, Reals, Reals]:
    """For each shape: the covariance of the fitted increments, with the tail, and of the tail."""
    places = np.arange(max(count, fitted))
    apart = np.abs(places[:, None] - places)
    whole = np.array(
        [
            np.exp(-(places[:, None] + places) / length) * smoothness**apart
            for length in _DECAY_LENGTHS
            for smoothness in SMOOTHNESS
        ]
    )
    crossed = whole[:, :, first:].sum(axis=2)
    return whole[:, :fitted, :fitted].copy(), crossed[:, :fitted], crossed[:, first:].sum(axis=1)
