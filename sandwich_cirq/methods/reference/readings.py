"""The counts of reference tests, and the amplitudes that they give."""

import functools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from sandwich_cirq.experiments import Counts, ReferenceTest, Test
from sandwich_cirq.inference.noise.bias import SHIFT_SIGMAS
from sandwich_cirq.inference.series_algebra import Reals
from sandwich_cirq.methods.protocol import Setting
from sandwich_cirq.methods.reference import extrapolation
from sandwich_cirq.methods.reference.extrapolation import SCALES, FringeReading
from sandwich_cirq.methods.reference.fringe import Fringe, Tally
from sandwich_cirq.methods.reference.saturation import Shortfall, shortfall
from sandwich_cirq.results.diagnostics import Diagnostic, failure
from sandwich_cirq.significance import sigmas
from sandwich_cirq.tuning.noise import SITES_IN_REACH
from sandwich_cirq.tuning.reference import LEAST_SIGNAL_RATIO

_CLEAR = sigmas(50_000)  # for a test of each of up to 2,500 powers, in each of 20 rounds
_LEAST_CONTRAST = 0.05  # a guard against dividing by a calibration that shows no fringe


class ReferenceReadings:
    """Each power is read on its own. Only the calibration, at power 0, is shared."""

    def __init__(self, setting: Setting) -> None:
        self.setting, self.scales = setting, SCALES if setting.mitigate else SCALES[:1]
        self._rounds: list[dict[ReferenceTest, Tally]] = []

    def absorb(self, counts: Mapping[Test, Counts]) -> None:
        n, windows = self.setting.n, self.setting.mitigate
        ours = {x: c for x, c in counts.items() if isinstance(x, ReferenceTest) and c.shots}
        self._rounds.append({test: Tally.of(c, n, windows=windows) for test, c in ours.items()})
        for derived in ("_fringes", "by_power", "_calibration", "_shortfalls", "drift"):
            self.__dict__.pop(derived, None)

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
    def by_power(self) -> dict[int, FringeReading]:
        fringes = {power: each for power, each in self._fringes.items() if power}
        if not self.setting.mitigate:
            return {power: extrapolation.read_plain(each[0]) for power, each in fringes.items()}
        if 0 not in self._fringes:
            return {}
        return self._read({x: extrapolation.choose_window(*each) for x, each in fringes.items()})

    def _read(self, windows: Mapping[int, int]) -> dict[int, FringeReading]:
        """These powers, each with so many sites checked."""
        fringes, moment, weight = {power: self._fringes[power] for power in windows}, 0.0, 0.0
        for power, (plain, raised) in fringes.items():
            own, variance = extrapolation.signal_ratio(plain, raised, windows[power])
            if own > SHIFT_SIGMAS * math.sqrt(variance):
                unseen = math.log(extrapolation.pass_ratio(plain, raised, windows[power]) / own)
                precision = 1 / (variance / own**2 + 0.01)  # no ratio counts as better than 10%
                moment += precision * unseen * power
                weight += precision * power**2
        rate = max(0.0, moment / weight) if weight else 0.0
        return {
            power: extrapolation.read_extrapolated(
                plain, raised, windows[power], min(5, rate * power)
            )
            for power, (plain, raised) in fringes.items()
        }

    @functools.cached_property
    def _calibration(self) -> dict[int, FringeReading]:
        """A, for each window that is in use."""
        if not self.setting.mitigate or not self.by_power:
            return {}
        plain, raised = self._fringes[0]
        windows = {0, *(each.window for each in self.by_power.values())}
        return {
            window: extrapolation.read_extrapolated(plain, raised, window, 0.0)
            for window in windows
        }

    def _calibrated(self, window: int) -> tuple[float, float]:
        if (found := self._calibration.get(window)) is None:
            return 1.0, 0.0
        contrast = max(found.value[0], _LEAST_CONTRAST)
        return contrast, math.sqrt(found.covariance[0, 0]) / contrast

    @functools.cached_property
    def _shortfalls(self) -> dict[int, Shortfall]:
        checked = {power: each for power, each in self.by_power.items() if each.window > 0}
        bare = self._read(dict.fromkeys(checked, 0))
        return {
            power: shortfall(
                self._fringes[power],
                (each, self._calibrated(each.window)[0]),
                (bare[power], self._calibrated(0)[0]),
            )
            for power, each in checked.items()
        }

    def contrast(self, power: int) -> tuple[float, float]:
        """What a power's reading is divided by, and the relative error of A."""
        contrast, error = self._calibrated(self.by_power[power].window)
        return contrast / self._shortfalls.get(power, Shortfall()).factor, error

    def value(self, power: int) -> tuple[complex, Reals, float]:
        """z, the covariance of its two parts, and a relative error that all powers share."""
        each, (contrast, error) = self.by_power[power], self.contrast(power)
        return complex(*each.value) / contrast, each.covariance / contrast**2, error

    def noise_bias(self, powers: Sequence[int], parts: Reals) -> float:
        """How far noise may still shift a sum over powers of `parts` times (Re z, Im z)."""
        seen = unseen = 0.0
        for power, part in zip(powers, parts, strict=True):
            each, contrast = self.by_power[power], self.contrast(power)[0]
            drifted = self.drift * np.linalg.norm(part) * np.linalg.norm(each.value) / 2
            seen += float(part @ each.left) / contrast
            unseen += (each.unseen_bias(part) + float(drifted)) / contrast
            unseen += self._shortfalls.get(power, Shortfall()).bias * float(np.linalg.norm(part))
        return float(abs(seen) + unseen)

    @functools.cached_property
    def drift(self) -> float:
        """The largest change of ln(pass rate) from one round to another that chance leaves over."""
        rates = defaultdict(list)
        for round_ in self._rounds if self.setting.mitigate else ():
            sums: defaultdict[tuple[int, float], Reals] = defaultdict(lambda: np.ones(2))
            for test, tally in round_.items():
                if test.power in self.by_power:
                    passed = tally.passed[:, self.by_power[test.power].window].sum()
                    sums[test.power, test.noise_scale] += passed, tally.shots
            # Each of two rounds has 0.7 ≈ 1/√2 of the margin for their difference.
            for key, (passed, shots) in sums.items():
                rates[key].append((math.log(passed / shots), _CLEAR * 0.7 / math.sqrt(passed)))
        gaps = (
            max(x - e for x, e in seen) - min(x + e for x, e in seen) for seen in rates.values()
        )
        return max([0.0, *gaps])

    def is_sound(self, power: int) -> bool:
        return power in self.by_power and not self.is_lost(power)

    def is_lost(self, power: int) -> bool:
        """Whether noise leaves too little of this power's signal."""
        each, plain = self.by_power[power], self._fringes[power][0]
        if not self.setting.mitigate:
            return False
        faint = (
            min(each.ratio, 2 * extrapolation.most_survival(plain, each.window))
            < LEAST_SIGNAL_RATIO
        )
        is_gone = extrapolation.has_vanished(plain, self._fringes[power][1], each)
        return faint or is_gone or self.contrast(power)[0] <= _LEAST_CONTRAST

    def failure(self, powers: Iterable[int]) -> Diagnostic | None:
        """Why the counts at these powers do not support their errors, if they do not."""
        for power in powers:
            if not self.setting.mitigate and self._fringes[power][0].excess_loss() > _CLEAR:
                return failure(
                    "unmitigated_noise",
                    f"The shots of z_{power} do not return to ψ and the reference as often as they "
                    "would without noise. Give mitigate=True.",
                )
            if self.is_lost(power):
                return failure(
                    "noise_floor",
                    f"The signal of z_{power} is below the noise floor, and more shots will not "
                    "help. Use fewer steps, or a better device.",
                )
            value, covariance, shared = self.value(power)
            bias = self.noise_bias(
                [power], np.array([[value.real, value.imag]]) / max(abs(value), 1)
            )
            if (
                abs(value)
                > 1
                + _CLEAR * math.hypot(np.trace(covariance) ** 0.5, abs(value) * shared)
                + 2 * bias
            ):
                return failure(
                    "poor_fit",
                    f"The correction for noise gives |z_{power}| = {abs(value):.2g}, so the noise "
                    "did not grow with the circuit as it must. Run each circuit as it is given.",
                )
        return None

    def expected_ratio(self, power: int) -> float:
        """ρ: as measured, or by the nearest measured power, or by the device's own figures."""
        if not self.setting.mitigate:
            return 1.0
        if self.by_power:
            nearest = min(self.by_power, key=lambda known: abs(known - power))
            return float(self.by_power[nearest].ratio ** (power / nearest))
        errors = self.setting.cost_models.decay.of(ReferenceTest(power))
        return math.exp(-errors * min(1, SITES_IN_REACH / self.setting.n))

    def offers(
        self, power: int, direction: complex, rows: Reals, like: int | None = None
    ) -> Iterator[tuple[float, Reals, float]]:
        """What further shots of a power would do, that read z along `direction`.

        Args:
            rows: Functionals of (Re z, Im z).
            like: For the calibration at power 0, a power whose window it shares.

        Yields:
            Each noise scale; the variances that one shot there would leave in the rows, and in
            their measured biases; and the shots that the counts so far are worth.
        """
        each = self._calibration[self.by_power[like].window] if like else self.by_power[power]
        unit = np.array([direction.real, direction.imag])
        for index, fringe in enumerate(self._fringes[power]):
            variance = fringe.shot_variance(each.window, direction)
            uses = np.array([rows @ x[index] @ unit for x in (each.weights, each.checks)])
            present = variance / (unit @ fringe.covariance(each.window) @ unit)
            yield self.scales[index], variance * uses**2, present
