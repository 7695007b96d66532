"""The counts of reference tests, the amplitudes that they give, and the shots that improve them."""

import bisect
import cmath
import functools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from sandwich_cirq.experiments import Counts, ReferenceTest, Test
from sandwich_cirq.inference.series_algebra import Reals, as_real
from sandwich_cirq.methods.protocol import Setting
from sandwich_cirq.methods.reference import reading
from sandwich_cirq.methods.reference.allocation import allocate
from sandwich_cirq.methods.reference.fringe import Fringe, Tally
from sandwich_cirq.methods.reference.reading import SCALES, FringeReading

Shots = dict[Test, float]
_Offer = tuple[tuple[int, int, float], Reals, float]

_ANGLES = 16  # on the circle. More aims a test better, by 4% at most, and makes more circuits.
_CLEAR = 5.5  # not tuning: the errors from which a difference is no accident, among many tried
# Below this share of the signal at the plain noise, extrapolation is not trusted. Less reaches
# further, at a cost in shots of its sixth power. benchmarks/reference.py shows the bias.
LEAST_RATIO = 0.2
_LEAST_CONTRAST = 0.05  # a guard against dividing by a calibration that shows no fringe
# Before any count, errors on about this many sites are taken to reach the signal. More gives a
# shorter first series under noise. No benchmark isolates it.
_SITES_THAT_MATTER = 10


class ReferenceEngine:
    """Each power is read on its own. Only the calibration, at power 0, is shared."""

    def __init__(self, setting: Setting) -> None:
        self.setting, self.scales = setting, SCALES if setting.mitigate else SCALES[:1]
        self.sent: dict[Test, int] = {}
        self._rounds: list[dict[ReferenceTest, Tally]] = []

    def absorb(self, counts: Mapping[Test, Counts]) -> None:
        n, windows = self.setting.n, self.setting.mitigate
        ours = {x: c for x, c in counts.items() if isinstance(x, ReferenceTest) and c.shots}
        self._rounds.append({test: Tally.of(c, n, windows=windows) for test, c in ours.items()})
        for test, count in counts.items():
            self.sent[test] = self.sent.get(test, 0) + count.shots
        for derived in ("_fringes", "readings", "_calibration", "drift"):
            self.__dict__.pop(derived, None)

    @property
    def rounds(self) -> int:
        return len(self._rounds)

    @property
    def shots(self) -> int:
        return sum(self.sent.values())

    @property
    def circuits_for_a_power(self) -> int:
        return 8 if self.setting.mitigate else 2

    @functools.cached_property
    def _fringes(self) -> dict[int, list[Fringe]]:
        """At each scale, for the powers that have enough angles at all of them."""
        tallies: defaultdict[tuple[int, float], dict[float, Tally]] = defaultdict(dict)
        for round_ in self._rounds:
            for test, tally in round_.items():
                known = tallies[test.power, test.noise_scale]
                known[test.angle] = known[test.angle] + tally if test.angle in known else tally
        fringes = {}
        for power in sorted({power for power, _ in tallies}):
            offset = self.setting.mitigate
            found = [tallies.get((power, scale)) for scale in self.scales]
            each = [Fringe(angles, offset=offset) for angles in found if angles]
            if len(each) == len(found) and all(x.is_complete or not power for x in each):
                fringes[power] = each
        return fringes

    @functools.cached_property
    def readings(self) -> dict[int, FringeReading]:
        fringes = {power: each for power, each in self._fringes.items() if power}
        if not self.setting.mitigate:
            return {power: reading.read_plain(each[0]) for power, each in fringes.items()}
        if 0 not in self._fringes:
            return {}
        windows = {power: reading.choose_window(*each) for power, each in fringes.items()}
        moment = weight = 0.0
        for power, (plain, raised) in fringes.items():
            own, variance = reading.signal_ratio(plain, raised, windows[power])
            if own > 2 * math.sqrt(variance):
                unseen = math.log(reading.pass_ratio(plain, raised, windows[power]) / own)
                precision = 1 / (variance / own**2 + 0.01)
                moment += precision * unseen * power
                weight += precision * power**2
        rate = max(0.0, moment / weight) if weight else 0.0
        return {
            power: reading.read_extrapolated(plain, raised, windows[power], min(5, rate * power))
            for power, (plain, raised) in fringes.items()
        }

    @functools.cached_property
    def _calibration(self) -> dict[int, FringeReading]:
        """A, for each window that is in use."""
        if not self.setting.mitigate or not self.readings:
            return {}
        plain, raised = self._fringes[0]
        windows = {each.window for each in self.readings.values()}
        return {window: reading.read_extrapolated(plain, raised, window, 0.0) for window in windows}

    def _contrast(self, power: int) -> tuple[float, float]:
        """A and its relative error."""
        if (found := self._calibration.get(self.readings[power].window)) is None:
            return 1.0, 0.0
        contrast = max(found.value[0], _LEAST_CONTRAST)
        return contrast, math.sqrt(found.covariance[0, 0]) / contrast

    def values(self, powers: Sequence[int]) -> tuple[NDArray[np.complex128], Reals]:
        """z at these powers, and the covariance of (Re z, Im z, …)."""
        contrasts, errors = np.array([self._contrast(power) for power in powers]).T
        found = [self.readings[power] for power in powers]
        values = np.array([complex(*each.value) for each in found]) / contrasts
        blocks = (each.covariance / x**2 for each, x in zip(found, contrasts, strict=True))
        shared = as_real(values * errors)
        return values, scipy.linalg.block_diag(*blocks) + np.outer(shared, shared)

    def noise_bias(self, powers: Sequence[int], row: Reals) -> float:
        """How far noise may still shift a linear function of (Re z, Im z, …)."""
        seen = unseen = 0.0
        for power, part in zip(powers, row.reshape(-1, 2), strict=True):
            each, contrast = self.readings[power], self._contrast(power)[0]
            drifted = self.drift * np.linalg.norm(part) * np.linalg.norm(each.value) / 2
            seen += float(part @ each.left) / contrast
            unseen += (each.unseen_bias(part) + float(drifted)) / contrast
        return float(abs(seen) + unseen)

    @functools.cached_property
    def drift(self) -> float:
        """The largest change of ln(pass rate) from one round to another that chance leaves over."""
        rates = defaultdict(list)
        for round_ in self._rounds if self.setting.mitigate else ():
            sums: defaultdict[tuple[int, float], Reals] = defaultdict(lambda: np.ones(2))
            for test, tally in round_.items():
                if test.power in self.readings:
                    passed = tally.passed[:, self.readings[test.power].window].sum()
                    sums[test.power, test.noise_scale] += passed, tally.shots
            for key, (passed, shots) in sums.items():
                rates[key].append((math.log(passed / shots), _CLEAR * 0.7 / math.sqrt(passed)))
        gaps = (
            max(x - e for x, e in seen) - min(x + e for x, e in seen) for seen in rates.values()
        )
        return max([0.0, *gaps])

    def is_lost(self, power: int) -> bool:
        """Whether noise leaves too little of this power's signal."""
        each, plain = self.readings[power], self._fringes[power][0]
        if not self.setting.mitigate:
            return False
        faint = min(each.ratio, 2 * reading.most_survival(plain, each.window)) < LEAST_RATIO
        return faint or self._contrast(power)[0] <= _LEAST_CONTRAST

    def diagnostic(self, powers: Iterable[int]) -> str | None:
        """Why the counts at these powers do not support their errors, if they do not."""
        for power in powers:
            if not self.setting.mitigate and self._fringes[power][0].excess_loss() > _CLEAR:
                return (
                    f"The shots of z_{power} do not return to ψ and the reference as often as they "
                    "would without noise. Give mitigate=True."
                )
            if self.is_lost(power):
                return (
                    f"The signal of z_{power} is below the noise floor, and more shots will not "
                    "help. Use fewer steps, or a better device."
                )
            (value,), covariance = self.values([power])
            bias = self.noise_bias([power], np.array([value.real, value.imag]) / max(abs(value), 1))
            if abs(value) > 1 + _CLEAR * math.sqrt(np.trace(covariance)) + 2 * bias:
                return (
                    f"The correction for noise gives |z_{power}| = {abs(value):.2g}, so the noise "
                    "did not grow with the circuit as it must. Run each circuit as it is given."
                )
        return None

    def deepest(self, stride: int, reach: int) -> int:
        """The most strides, up to `reach`, that are within `max_depth`."""
        fits = self.setting.cost_models.fits
        return bisect.bisect(
            range(1, reach + 1),
            False,
            key=lambda m: not fits(self._test(m * stride, 0, self.scales[-1])),
        )

    def expected_ratio(self, power: int) -> float:
        """ρ: as measured, or by the nearest measured power, or by the device's own figures."""
        if not self.setting.mitigate:
            return 1.0
        if self.readings:
            nearest = min(self.readings, key=lambda known: abs(known - power))
            return float(self.readings[nearest].ratio ** (power / nearest))
        errors = self.setting.cost_models.decay.of(self._test(power, 0, 1.0))
        return math.exp(-errors * min(1, _SITES_THAT_MATTER / self.setting.n))

    def blind(self, powers: Sequence[int], error: float) -> Shots:
        """Shots that bring the root mean square miss of each z to about `error`, whatever z is."""
        shots: Shots = {}
        chance = min(1 / 4, 2.0 ** (1 - self.setting.n))  # that random bits pass
        for power in powers:
            ratio = max(LEAST_RATIO, self.expected_ratio(power))
            shares = (1.4, 0.6) if self.setting.mitigate else (1.0,)
            efforts = [
                share * math.sqrt(max(ratio**scale, chance)) / ratio**scale
                for share, scale in zip(shares, self.scales, strict=True)
            ]
            for scale, effort in zip(self.scales, efforts, strict=True):
                for axis in (0, _ANGLES // 4):
                    self._add(shots, power, axis, scale, effort * sum(efforts) / error**2)
        for scale in self.scales if self.setting.mitigate and shots else ():
            self._add(shots, 0, 0, scale, 4 / scale / error**2)
        return shots

    def design(
        self, powers: Sequence[int], rows: Reals, *, summed: bool = False, aim: bool = False
    ) -> Shots:
        """The cheapest further shots that bring each row's variance to 1, and that of its bias.

        Args:
            summed: Whether it is the sum of the variances that must come to 1.
            aim: Whether the angles follow each z, so that one reads its phase and one its modulus.
        """
        values = self.values(powers)[0]
        parts = rows.reshape(len(rows), -1, 2).swapaxes(0, 1)
        offers: list[_Offer] = []
        for power, value, part in zip(powers, values, parts, strict=True):
            along = round(-cmath.phase(value) * _ANGLES / (2 * math.pi)) if aim else 0
            for axis in (along % (_ANGLES // 2), (along + _ANGLES // 4) % (_ANGLES // 2)):
                each = self.readings[power]
                offers += self._offers(power, each, axis, part / self._contrast(power)[0])
        if self._calibration:
            widest = max(powers, key=lambda power: self.readings[power].window)
            each = self._calibration[self.readings[widest].window]
            part = np.outer(rows @ as_real(values), [1 / self._contrast(widest)[0], 0])
            offers += self._offers(0, each, 0, part)
        keys, variances, present = zip(*offers, strict=True)
        weights = np.stack(variances, axis=-1)
        weights = weights.sum(axis=1) if summed else weights.reshape(-1, len(keys))
        costs = np.array([self.setting.cost_models.of(self._test(*key)) for key in keys])
        shots: Shots = {}
        further = allocate(weights, costs, np.array(present))
        for (power, axis, scale), more in zip(keys, further, strict=True):
            if more >= 0.5:
                self._add(shots, power, axis, scale, more)
        return shots

    def _offers(self, power: int, each: FringeReading, axis: int, rows: Reals) -> Iterator[_Offer]:
        """At each scale: the test; the variances of the rows and of their biases, had it one shot;
        and the shots that the counts so far are worth.
        """
        direction = cmath.rect(1, -2 * math.pi * axis / _ANGLES)
        unit = np.array([direction.real, direction.imag])
        for index, fringe in enumerate(self._fringes[power]):
            variance = fringe.shot_variance(each.window, direction)
            uses = np.array([rows @ x[index] @ unit for x in (each.weights, each.checks)])
            present = variance / (unit @ fringe.covariance(each.window) @ unit)
            yield (power, axis, self.scales[index]), variance * uses**2, present

    def _add(self, shots: Shots, power: int, axis: int, scale: float, count: float) -> None:
        """Under noise half of them go to the opposite angle, so that any offset cancels."""
        axes = (axis, axis + _ANGLES // 2) if self.setting.mitigate else (axis,)
        for each in axes:
            shots[self._test(power, each, scale)] = count / len(axes)

    def _test(self, power: int, axis: int, scale: float) -> ReferenceTest:
        angle = 2 * math.pi * axis / _ANGLES
        return ReferenceTest(power, angle, noise_scale=scale, reference=self.setting.reference)
