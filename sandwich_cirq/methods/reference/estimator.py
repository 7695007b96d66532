"""Values from reference tests. None rests on another, so their errors share no drift of phase."""

import bisect
import cmath
import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np
import scipy.sparse

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import FREE, Counts, ReferenceTest, Test
from sandwich_cirq.inference.allocation import allocate
from sandwich_cirq.inference.estimate import Estimate, Functionals
from sandwich_cirq.inference.noise.bias import NoiseBias
from sandwich_cirq.inference.noise.extrapolation import richardson
from sandwich_cirq.inference.series_algebra import as_real
from sandwich_cirq.methods.method import LONGEST_STRIDE
from sandwich_cirq.methods.protocol import (
    Allowance,
    Certainty,
    Design,
    Estimator,
    Setting,
    Shots,
    Wanted,
)
from sandwich_cirq.methods.reference.readings import ReferenceReadings
from sandwich_cirq.results.diagnostics import Diagnostic, warning
from sandwich_cirq.significance import BOUND_SIGMAS
from sandwich_cirq.tuning.driver import FEW_ROUNDS, FEWEST_SHOTS, PILOT_ERROR, TYPICAL_MODULUS
from sandwich_cirq.tuning.energy import FEW_STEPS, FEWEST_VALUES
from sandwich_cirq.tuning.reference import LEAST_SIGNAL_RATIO

_ANGLES = 16  # on the circle; the nearest of so many aims a test to within 4% of its variance
# Up to this relative error of |z|, a phase's shots, which go as 1/|z|², are known to a quarter.
_FIRM_ERROR = 0.12


class ReferenceEstimator(Estimator):
    """Without noise a phase takes about (1 + |z|²) / (2 |z|² ε²) shots, and a value 2 / ε²."""

    def __init__(self, setting: Setting, wanted: Wanted) -> None:
        super().__init__(setting, wanted)
        self._readings = ReferenceReadings(setting)
        if (wanted.count or 0) > limits.MAX_SERIES_VALUES:
            raise InputError(
                f"A series holds at most {limits.MAX_SERIES_VALUES:,} amplitudes, with their "
                "covariance. Use a smaller k, or a larger dt."
            )
        if wanted.count is None:
            self.stride = 1
            deepest = self.farthest(FEWEST_VALUES * wanted.stride) // FEWEST_VALUES
            self.stride = max(1, min(wanted.stride, LONGEST_STRIDE, deepest))
        elif (deepest := self._deepest(1, wanted.k)) < wanted.k:
            trebled = ", whose noise is trebled," if setting.mitigate else ""
            raise InputError(
                f"The reference test of z_{wanted.k}{trebled} is deeper than max_depth = "
                f"{setting.cost_models.max_depth:g}. Raise max_depth, or use k up to {deepest}."
            )

    def _absorb(self, counts: Mapping[Test, Counts], role: str | None, last: bool) -> None:
        self._readings.absorb(counts)

    def _read(self) -> Estimate:
        readings, count = self._readings, self.wanted.count
        if count is None:
            powers = itertools.count(self.stride, self.stride)
            count = sum(1 for _ in itertools.takewhile(readings.is_sound, powers))
        places = [j for j in range(1, count + 1) if readings.is_sound(j * self.stride)]
        estimate = Estimate.of([1], np.zeros((2, 2))).padded(count + 1)
        shared = np.zeros(count + 1)
        for place in places:
            parts, (value, covariance, error) = (
                slice(2 * place, 2 * place + 2),
                readings.value(place * self.stride),
            )
            estimate.values[place], estimate.covariance[parts, parts] = value, covariance
            estimate.known[place], shared[place] = True, error
        if shared.any():
            estimate.covariance[:] += np.outer(*[as_real(estimate.values * shared)] * 2)
        return estimate

    def farthest(self, reach: int) -> int:
        """Under noise a series ends well above the noise floor, or at the first value below it."""
        readings, reach = self._readings, self._deepest(self.stride, reach)
        if self.wanted.count is not None:
            return reach
        known = self.reach
        if (known + 1) * self.stride in readings.by_power:
            return min(reach, known)
        while reach > max(2, known):
            # Where steps are few, each further one is worth a value near the floor.
            margin = 1.2 if reach * self.stride < FEW_STEPS else 2.0
            if readings.expected_ratio(reach * self.stride) >= margin * LEAST_SIGNAL_RATIO:
                break
            reach -= 1
        return reach

    def _deepest(self, stride: int, reach: int) -> int:
        """The most strides, up to `reach`, that are within `max_depth`."""
        fits, scale = self.setting.cost_models.fits, self._readings.scales[-1]
        return bisect.bisect(
            range(1, reach + 1), False, key=lambda m: not fits(self._test(m * stride, 0, scale))
        )

    def pilot(self, reach: int, allowance: Allowance) -> Design:
        """Shots that bring the root mean square miss of each z to an error, whatever z is."""
        readings, error, shots = self._readings, self._pilot_error(allowance), Shots()
        chance = min(1 / 4, 2.0 ** (1 - self.setting.n))  # that random bits pass
        shares = np.abs(richardson(readings.scales))
        is_blind = self.setting.mitigate and self.setting.cost_models.decay == FREE
        if is_blind and not (self.wanted.count or self.rounds) and allowance.rounds > FEW_ROUNDS:
            reach = min(reach, FEWEST_VALUES // 2)  # which show how far the noise lets it go
        for power in self._powers(self.farthest(reach)):
            if power in readings.by_power:
                continue
            kept = max(LEAST_SIGNAL_RATIO, readings.expected_ratio(power)) ** np.array(
                readings.scales
            )
            efforts = shares * np.sqrt(np.maximum(kept, chance)) / kept
            for scale, effort in zip(readings.scales, efforts, strict=True):
                for axis in (0, _ANGLES // 4):
                    self._add(shots, power, axis, scale, effort * efforts.sum() / error**2)
        for scale in readings.scales if self.setting.mitigate and shots else ():
            self._add(shots, 0, 0, scale, 4 / scale / error**2)
        # A series that grows may drop these circuits again, so it spends no time on filling them.
        least = self.setting.cost_models.least_shots if self.wanted.count else lambda _: 0.0
        shots = {test: max(count, FEWEST_SHOTS, least(test)) for test, count in shots.items()}
        return Design(shots, purpose="first reading")

    def _pilot_error(self, allowance: Allowance) -> float:
        """Where the need depends on z or on the noise, a pilot takes about its square root.

        If no round can follow, it aims well within the goal instead.
        """
        wanted, is_last = self.wanted, allowance.rounds == 1
        if wanted.count is None:
            return PILOT_ERROR
        if wanted.relative:
            error = min(wanted.error, _FIRM_ERROR)
            return error * TYPICAL_MODULUS / 2.5 if is_last else math.sqrt(error) / 2
        if self.setting.mitigate:
            return 0.7 * wanted.error if is_last else math.sqrt(wanted.error) / 2
        # The stated error scatters by about ε of itself, and the largest of k counts.
        return wanted.error / (1.01 + 2 * min(wanted.error, 0.2))

    def design(self, targets: Functionals, allowance: Allowance) -> Design:
        """The variance of each row's measured bias is brought down with that of the row."""
        estimate = self.estimate
        if (estimate.variances(targets) <= 1).all():
            return Design()
        aim, certainty = allowance.aim if self.wanted.count else 1.0, Certainty.FIRM
        if self.wanted.relative:
            modulus, error = abs(estimate.values[1]), estimate.errors[1] / math.sqrt(2)
            seen = max(modulus, error)
            if allowance.rounds == 1:
                # The last round must not fall short: z may be smaller than it seems. One that is
                # lost in its error is taken to be as large as that, which bounds the shots.
                aim *= max(seen / 2, seen - 2 * error, error) / max(modulus, 1e-12)
            else:
                aim *= 1 - error / seen / 2
                if error > _FIRM_ERROR * modulus:
                    is_lost = modulus < BOUND_SIGMAS * error
                    certainty = Certainty.VAGUE if is_lost else Certainty.ROUGH
        aimed = self.wanted.relative and allowance.circuits >= 4 * len(self._readings.scales)
        keys, weights, present = self._offers(targets.over(aim), aimed=aimed)
        cost = self.setting.cost_models.of
        costs = np.array([1.0 if allowance.by_shots else cost(self._test(*key)) for key in keys])
        shots: Shots = {}
        for key, more in zip(keys, allocate(weights, costs, present), strict=True):
            if more >= 0.5:
                self._add(shots, *key, more)
        return Design(shots, certainty)

    def _offers(
        self, targets: Functionals, *, aimed: bool
    ) -> tuple[list[tuple[int, int, float]], scipy.sparse.csr_array, np.ndarray]:
        """The tests to choose from, as `allocate` takes them.

        Args:
            aimed: Whether the angles follow each z, one for its phase and one for its modulus.

        Returns:
            The power, the angle's number and the noise scale of each; the variance that one shot
            would leave in each target, and then in its bias; and the shots that the counts so far
            are worth.
        """
        readings, values = self._readings, self.estimate.values
        places = 1 + np.flatnonzero(self.estimate.known[1:])
        columns = scipy.sparse.csc_array(targets.rows)
        offers = []
        goals: list[np.ndarray] = []  # for each offer, the rows of the targets that it serves
        for place, power in zip(places, (places * self.stride).tolist(), strict=True):
            along = round(-cmath.phase(values[place]) * _ANGLES / math.tau) if aimed else 0
            own = columns[:, 2 * place : 2 * place + 2]
            served = np.unique(own.indices)
            rows = own[served].toarray() / readings.contrast(power)[0]
            for axis in (along % (_ANGLES // 2), (along + _ANGLES // 4) % (_ANGLES // 2)):
                offers += [
                    (power, axis, *x) for x in readings.offers(power, _direction(axis), rows)
                ]
            goals += [served] * (len(offers) - len(goals))
        if self.setting.mitigate:  # the contrast at power 0 divides every value
            widest = max(
                (places * self.stride).tolist(), key=lambda power: readings.by_power[power].window
            )
            measured = as_real(np.r_[0, values[1:]])
            rows = np.outer(targets.rows @ measured, [1 / readings.contrast(widest)[0], 0])
            offers += [(0, 0, *x) for x in readings.offers(0, 1, rows, like=widest)]
            goals += [np.arange(len(rows))] * (len(offers) - len(goals))
        groups = [np.r_[targets.groups[x], len(targets) + targets.groups[x]] for x in goals]
        cells = np.concatenate(groups), np.repeat(range(len(offers)), list(map(len, groups)))
        variances = np.concatenate([offer[3].ravel() for offer in offers])
        weights = scipy.sparse.csr_array((variances, cells), (2 * len(targets), len(offers)))
        return [offer[:3] for offer in offers], weights, np.array([offer[4] for offer in offers])

    def survey(self, growth: float, allowance: Allowance) -> Shots:
        """Without the tests beyond the noise floor, in a series that has ended before it."""
        shots, end = super().survey(growth, allowance), max(2, self.reach) * self.stride
        return {test: x for test, x in shots.items() if self.wanted.count or test.stop <= end}

    @property
    def is_lost(self) -> bool:
        """Under mitigation a fixed series goes on with the values that are above the noise."""
        goes_on = self.setting.mitigate and self.wanted.count is not None
        return not goes_on and self._failure() is not None

    def _failure(self) -> Diagnostic | None:
        powers = self._powers(self.wanted.count or max(2, self.reach))
        return self._readings.failure(x for x in powers if x in self._readings.by_power)

    def diagnostics(self) -> list[Diagnostic]:
        found = [failed] if (failed := self._failure()) else []
        if drift := self._readings.drift:
            message = (
                f"The noise drifted between rounds, by {drift:.1%} or more of the shots that pass. "
                "noise_bias allows for that."
            )
            found.append(warning("drift", message))
        return found

    def noise_bias(self, functionals: Functionals) -> NoiseBias:
        biases = []
        for row in functionals.dense:
            places = 1 + np.flatnonzero(row[2:].reshape(-1, 2).any(axis=1))
            powers = (places * self.stride).tolist()
            biases.append(self._readings.noise_bias(powers, row.reshape(-1, 2)[places]))
        return NoiseBias(np.array(biases), origin="measured")

    def _powers(self, reach: int) -> Sequence[int]:
        return range(self.stride, reach * self.stride + 1, self.stride)

    def _add(self, shots: Shots, power: int, axis: int, scale: float, count: float) -> None:
        """Under noise half of them go to the opposite angle, so that any offset cancels."""
        axes = (axis, axis + _ANGLES // 2) if self.setting.mitigate else (axis,)
        for each in axes:
            shots[self._test(power, each, scale)] = float(count) / len(axes)

    def _test(self, power: int, axis: int, scale: float) -> ReferenceTest:
        angle = 2 * math.pi * axis / _ANGLES
        return ReferenceTest(power, angle, noise_scale=scale, reference=self.setting.reference)


def _direction(axis: int) -> complex:
    """Along which a test at the angle of this number reads z."""
    return cmath.rect(1, -math.tau * axis / _ANGLES)
