"""The lowest level of the product formula at one time step, and the shots that lower its error."""

import functools
import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.experiments import Counts, Test
from sandwich_cirq.inference.estimate import Functionals
from sandwich_cirq.inference.levels.all_lines import all_lines
from sandwich_cirq.inference.levels.lines import RESOLVED, SpectralLine, Window, lowest_line
from sandwich_cirq.inference.levels.spectrum import MAIN_LOBE, SIDE_LOBE_FLOOR, Signal
from sandwich_cirq.inference.series_algebra import Reals
from sandwich_cirq.methods.protocol import Allowance, Design, Shots, scaled
from sandwich_cirq.questions.energy.facts import LOOSEST_THRESHOLD, EnergyFacts
from sandwich_cirq.questions.energy.survey import OUTSIDE_MARGIN, Band
from sandwich_cirq.significance import BOUND_SIGMAS, SIGNIFICANCE
from sandwich_cirq.tuning.driver import LEAST_GROWTH, SEARCH_GROWTH
from sandwich_cirq.tuning.energy import (
    CHECK_AIM,
    COUNTS_FROM,
    DESIGN_AIM,
    FIRST_REACH,
    GAP_SHARE,
    LOOSE_PHASE,
    MOST_GROWTH,
    MOST_MODEL_GAIN,
    MOST_REACH,
    NOISY_SAMPLES,
    PHASE_NOISE,
    SPREAD_SHARE,
)

# A tolerance, in radians a stride, on the error of the phase that all values share. A shift by it
# moves every level, and the ends of the widest branch have room for nine times this.
_MOST_SHIFT_ERROR = 0.05

# Guards against refining without end: the rounds of one step size, and the growth of its shots over
# which the error from a neighbour may fail to fall by a third.
_MOST_ROUNDS, _STALLED = 26, 300


class StepSize:
    """One of the step sizes from which the energy is extrapolated.

    Args:
        most_rounds: Those within which its series should be measured.

    Attributes:
        floor: The least weight of a level that counts.
        detection_threshold: The weight down to which a lower level must be sure to show.
        reach: Of the part of the series that the level is read from. A search may have gone on.
        rounds_to_a_line: Those that it took before a level could be fitted.
        room: How far below its line a level could lie, by the bounds on H.
        expected: The distance and weight of a lower level that only another step size shows.
    """

    def __init__(
        self,
        facts: EnergyFacts,
        dt: float,
        band: Band,
        stride: int | None = None,
        most_rounds: float = math.inf,
    ) -> None:
        setting, precision = facts.setting(dt), facts.precision
        self.dt, self.band, self.setting, self._facts = dt, band, setting, facts
        self.floor = max(facts.floor, OUTSIDE_MARGIN * band.outside)
        self.detection_threshold = self.room = math.inf
        # Where that is the main cost, the full threshold is asked of one step size alone.
        self.seek(max(facts.detection_threshold, LOOSEST_THRESHOLD * facts.is_direct))
        self.series = facts.series(dt, stride or math.floor(band.interval / dt * (1 + 1e-9)))
        self._most_rounds = most_rounds
        self.interval = dt * self.series.stride
        coarse = setting.mitigate or precision * self.interval >= LOOSE_PHASE
        self._first_reach = FIRST_REACH // 2 if coarse else FIRST_REACH
        if facts.levels > 1 and not setting.mitigate:  # higher levels lie closer together
            self._first_reach = MOST_REACH
        self.is_past_pilot = False
        self._resolved = RESOLVED / 2 if setting.mitigate else RESOLVED
        if setting.mitigate and band.outside:
            samples = math.ceil(NOISY_SAMPLES * band.interval / self.interval)
            self._first_reach = min(self._first_reach, samples)
        self.rounds = self.rounds_to_a_line = self.reach = 0
        self._model_errors: list[tuple[int, float]] = []  # after so many shots, while they dominate
        self.expected: tuple[float, float] | None = None

    def absorb(self, counts: Mapping[Test, Counts], *, search: bool = False) -> None:
        before = self.series.reach
        self.series.absorb(counts, last=self.series.rounds + 1 == self._most_rounds)
        self.rounds += not search
        self.rounds_to_a_line += before < 2
        self.is_past_pilot = self.series.reach == before >= 2
        if self.series.reach > before and not search:
            self.reach = self.series.reach
        # More counts may show that the last values are below the noise floor.
        self.reach = min(max(self.reach, self._first_reach), self.series.reach)
        for derived in (
            "signal",
            "series_line",
            "longest_signal",
            "longest_line",
            "series_lines_above",
        ):
            self.__dict__.pop(derived, None)
        if self.reach < self.series.reach and (line := self.longest_line):
            is_wide = line.spread > BOUND_SIGMAS * line.spread_error
            self.resolve(0.0 if is_wide else line.gap)
        is_whole = self.reach >= MOST_REACH or self.is_longest
        if is_whole and (line := self.line) and line.model_error > line.noise:
            self._model_errors.append((self.series.sent.total(), line.model_error))
        else:
            self._model_errors.clear()

    @property
    def allowance(self) -> Allowance:
        """For its next pilot."""
        return Allowance(rounds=max(1, self._most_rounds - self.series.rounds))

    def shots_for(self, rows: Reals, allowance: Allowance) -> Shots:
        """The cheapest that bring the variance of each functional of `signal` to 1."""
        allowance = Allowance(by_shots=allowance.by_shots)  # the rows have their own margins
        return self.series.design(Functionals.of(self._padded(rows)), allowance).shots

    def seek(self, weight: float) -> None:
        """Lowers the detection threshold. It never rises, lest a level that has shown be lost."""
        self.detection_threshold = min(
            self.detection_threshold, max(weight, self.floor / COUNTS_FROM)
        )

    def resolve(self, gap: float) -> None:
        """Reads the level from the whole series, if a neighbour at `gap` calls for that."""
        if self.reach < self.series.reach and gap < RESOLVED * self.signal.cell:
            self.reach = self.series.reach
            for derived in ("signal", "series_line", "longest_line", "series_lines_above"):
                self.__dict__.pop(derived, None)

    @functools.cached_property
    def longest_signal(self) -> Signal:
        middle = (self.band.low + self.band.high) / 2
        values, covariance, biases = (
            self.series.estimate.values,
            self.series.estimate.covariance,
            None,
        )
        if self.setting.mitigate and self.series.reach:
            along = Functionals.along(
                len(values), range(len(values)), np.exp(1j * np.angle(values))
            )
            biases = self.series.noise_bias(along).total
        return Signal(values, covariance, self.interval, middle - math.pi / self.interval, biases)

    @functools.cached_property
    def signal(self) -> Signal:
        return self.longest_signal.up_to(self.reach)

    @functools.cached_property
    def series_line(self) -> SpectralLine | None:
        """The lowest level, by the series alone."""
        return StepSize.lowest(self, self.floor)

    @property
    def line(self) -> SpectralLine | None:
        return self.series_line

    @property
    def steps(self) -> NDArray[np.int64]:
        """Of the values of z to which the gradient of `line` refers."""
        return self.series.stride * np.arange(self.reach + 1)

    @property
    def longest_time(self) -> float:
        return self.interval * self.series.reach

    @functools.cached_property
    def longest_line(self) -> SpectralLine | None:
        """The same level, as the whole series shows it."""
        if self.line is None or self.reach == self.series.reach:
            return self.line
        return Window(self.longest_signal, self.line.energy, self.floor).lowest()

    def lowest(self, floor: float) -> SpectralLine | None:
        """The lowest significant level of this weight."""
        if self.reach < 2 or self.series.lacks_phase_reference:
            return None
        return lowest_line(self.signal, floor, self.noise_bias if self.setting.mitigate else None)

    def other_lines(self, lowest: SpectralLine) -> list[SpectralLine]:
        bias = self.noise_bias if self.setting.mitigate else None
        return all_lines(self.signal, self.floor, [lowest], bias)

    @property
    def lines_above(self) -> list[SpectralLine]:
        return self.series_lines_above

    @functools.cached_property
    def series_lines_above(self) -> list[SpectralLine]:
        """Ascending, with those that are just too light: another step size may count them."""
        if (lowest := self.series_line) is None:
            return []
        bias = self.noise_bias if self.setting.mitigate else None
        lines = all_lines(self.signal, COUNTS_FROM * self.floor, [lowest], bias)
        return [line for line in lines if line.energy > lowest.energy]

    def design_above(
        self,
        lines: Sequence[SpectralLine],
        goal: float,
        searched: NDArray[np.intp],
        threshold: float,
        allowance: Allowance,
    ) -> Design:
        """Towards `goal` for higher lines, and towards showing any of the weight `threshold`."""
        filters = self.signal.noisiest_filters(searched, 8)
        rows = list(filters * SIGNIFICANCE / (CHECK_AIM * threshold))
        for line in lines:
            room = math.sqrt(max(goal**2 - line.model_error**2, goal**2 / 2))
            rows += [line.gradient / room, *self._model_rows(line, goal)]
        return self._design_of(np.array(rows), allowance) if rows else Design()

    def functional(self, row: Reals) -> Functionals:
        """One of `signal`, as one of the whole series."""
        return Functionals.of(self._padded(row[None, : 2 * self.reach + 2]))

    def noise_bias(self, row: Reals, *, folded: bool = False) -> float:
        """How far a device's noise may still shift a linear functional of `signal`.

        Args:
            folded: As a round at raised noise is expected to leave it, if there can be one.
        """
        if not self.setting.mitigate:
            return 0.0
        bias = self.series.noise_bias(self.functional(row))
        may_fold = self.setting.folds and not self._facts.limits.limits_rounds
        return float((bias.after_folding if folded and may_fold else bias.total)[0])

    @property
    def time(self) -> float:
        """The longest time of `signal`."""
        return self.interval * self.reach

    @property
    def is_exhausted(self) -> bool:
        """Whether more shots are of no use."""
        return (
            self.rounds >= _MOST_ROUNDS
            or any(
                _STALLED * shots < self.series.sent.total()
                and error < 1.5 * self._model_errors[-1][1]
                for shots, error in self._model_errors[1:]
            )
            or self.series.lacks_phase_reference
            or self.series.is_lost
        )

    def missed_weight(self, line: SpectralLine) -> float:
        """The most weight that a level could have more than a cell below `line`."""
        unseen = self.signal.spectrum.most_weight(self._below(line))
        within = line.weight_below if self.room > self.signal.cell else 0.0
        return min(1.0, max(unseen, within, self.band.outside))

    def lighter(self, line: SpectralLine) -> tuple[float, float] | None:
        """The energy and weight of a level that shows below `line`, but does not count."""
        spectrum, below = self.signal.spectrum, self._below(line)
        shown = below[spectrum.stands_out(max(SIDE_LOBE_FLOOR, self.band.outside))[below]]
        if not len(shown):
            return line.lighter if line.lighter and line.lighter[1] > self.band.outside else None
        peak = shown[spectrum.weights[shown].argmax()]
        return float(spectrum.energies[peak]), float(spectrum.weights[peak])

    @property
    def detection_shortfall(self) -> float:
        """By what factor the noise is too high to be sure which level is the lowest.

        A light level may hide below it, or a shift may carry levels across the end of the branch.
        """
        assert self.line is not None
        noise = self.signal.spectrum.errors[self._below(self.line)].max(initial=0.0)
        hinted = 1.1 if len(self._hints(self.line)) else 0.0
        return max(SIGNIFICANCE * noise / self.detection_threshold, hinted, self._shift_shortfall)

    def _hints(self, line: SpectralLine) -> NDArray[np.intp]:
        """The points below `line` at which a level may be just short of showing."""
        spectrum, below = self.signal.spectrum, self._below(line)
        weights, errors = spectrum.weights[below], spectrum.errors[below]
        doubtful = (BOUND_SIGMAS * errors < weights) & (weights < SIGNIFICANCE * errors)
        doubtful &= weights + BOUND_SIGMAS * errors > self.detection_threshold
        return below[doubtful & (not self.setting.mitigate)]

    @property
    def gap(self) -> float:
        """The distance to a neighbour that calls for a long series, or that has called for it."""
        line = self.series_line
        gap = line.gap if line and self._shift_shortfall <= 1 else math.inf
        if self.reach <= self._first_reach:
            return gap
        return min(gap, self._resolved * self.signal.cell / GAP_SHARE)

    @property
    def _shift_shortfall(self) -> float:
        return self.signal.shift_error * self.interval / _MOST_SHIFT_ERROR

    def reach_for(self, gap: float) -> int:
        """The reach at which levels `gap` apart are resolved."""
        return math.ceil(min(1e9, self._resolved * math.pi / (gap * self.interval)))

    def wanted_reach(self, gap: float) -> int:
        """That of the next pilot, towards a series that is long enough for a neighbour at `gap`."""
        reach, first = self.reach, self._first_reach
        wanted = max(reach, first)
        if self._facts.is_direct and not self.setting.mitigate:  # then in one round
            return MOST_REACH if self.reach_for(gap) > wanted else wanted
        if reach >= first and self.reach_for(gap) > reach:
            needed = max(int((1 + LEAST_GROWTH) * reach), self.reach_for(GAP_SHARE * gap))
            wanted = min(MOST_REACH, 2 * reach, needed)
        return reach if self.setting.mitigate and reach >= 2 and self.is_longest else wanted

    @property
    def is_longest(self) -> bool:
        """Whether the method, `max_depth` or noise allows no series that is worth another round."""
        reach = self.series.reach
        growth = LEAST_GROWTH / 2 if self._facts.has_few_steps else LEAST_GROWTH
        return reach < MOST_REACH and self.series.farthest(2 * reach) < (1 + growth) * reach

    def opening(
        self, pilot: Shots, reach: int, goal: float, guide: "StepSize | None", *, last: bool
    ) -> Shots:
        """A pilot towards `reach`, with the shots that can be foreseen.

        Args:
            guide: Another step size, which has a line.
            last: Whether no round may follow, so that these shots must bring the error to `goal`.
        """
        facts, setting = self._facts, self.setting
        threshold = self.detection_threshold
        if last and not guide:
            threshold = min(threshold, facts.detection_threshold)
        if not (facts.is_direct or last):
            return pilot
        least = 2 * (SIGNIFICANCE / threshold) ** 2 - self.series.sent.total()
        if last:
            has_leaf = not (facts.is_direct or setting.classical_leaf)
            time = self.dt * setting.max_leaf if has_leaf else self.interval * reach
            least = max(least, (PHASE_NOISE / (time * goal)) ** 2)
        return scaled(pilot, max(1.0, least / sum(pilot.values())))

    def shortfall(self, goal: float) -> float:
        """The largest factor by which anything asked of this step size is still unmet."""
        if self.line is None:
            return math.inf
        spread = self.line.spread_error / self._spread_goal(goal)
        # Under noise it is the bias that leaves a level unconfirmed, and shots do not lower that.
        unconfirmed = self.line.unconfirmed and not self.setting.mitigate
        undecided = 2.0 if unconfirmed or self.expected else 0.0
        return max(self.line.error / goal, spread / 3, self.detection_shortfall, undecided)

    def design(self, goal: float, allowance: Allowance) -> Design:
        """Shots towards the standard error `goal`, and towards showing that the level is alone."""
        line, signal = self.series_line, self.signal
        if line is None:
            noisy = SIGNIFICANCE * signal.spectrum.errors.max() > self.detection_threshold
            return Design(self.series.survey(SEARCH_GROWTH, Allowance()) if noisy else {})
        # The model error falls with the noise of the data that would show or rule out a neighbour.
        room = max(goal**2 - line.model_error**2, goal**2 / 2)
        spread_goal = self._spread_goal(goal)
        if line.model_error > goal / math.sqrt(2):
            spread_goal = min(
                spread_goal, line.spread_error * min(0.5, goal / 2 / line.model_error)
            )
        rows = np.vstack(
            [
                line.gradient / min(math.sqrt(room), CHECK_AIM * _MOST_SHIFT_ERROR / self.interval),
                line.spread_gradient / spread_goal,
                signal.noisiest_filters(self._below(line), 4)
                * SIGNIFICANCE
                / (CHECK_AIM * self.detection_threshold),
                *self._model_rows(line, goal),
            ]
        )
        design = self._design_of(rows, allowance)
        if not design and line.error > goal and line.gap < math.inf:
            # Beside a neighbour, much of the error comes through the nuisance, which no row shows.
            rows = line.model_gradients
            return Design(self.shots_for(2 * rows / signal.shot_error(rows)[:, None], allowance))
        return design

    def _design_of(self, rows: Reals, allowance: Allowance) -> Design:
        """Towards a variance of 1 in each functional, as far as one round may go."""
        beyond_a_round = self.signal.shot_error(rows) / math.sqrt(MOST_GROWTH)
        repeats = max(1.0, float(beyond_a_round.max())) ** 2
        shots = self.shots_for(rows / np.maximum(DESIGN_AIM, beyond_a_round)[:, None], allowance)
        return Design(shots, needed=repeats * sum(shots.values()))

    def _model_rows(self, line: SpectralLine, goal: float) -> list[Reals]:
        """Rows, each over the error asked of it, that settle which levels lie near the line."""
        rows = []
        if line.model_error > goal / math.sqrt(2) or line.unconfirmed:
            gain = np.clip(2 * line.model_error / goal, 2, MOST_MODEL_GAIN)
            errors = self.signal.shot_error(line.model_gradients)
            # Shots are of no use where a device's noise, and not theirs, makes most of the error.
            useful = (2 * errors > self.signal.error_of(line.model_gradients)) | (
                not self.setting.mitigate
            )
            rows += list((gain * line.model_gradients / errors[:, None])[useful])
        hints = self.signal.noisiest_filters(self._hints(line), 1)
        rows += list(1.5 * hints / self.signal.shot_error(hints)[:, None])
        if self.expected and self._resolves(self.expected[0]):
            distance, weight = self.expected
            _, error, gradient = line.hidden.at(distance)
            gain = max(2.0, 2 * SIGNIFICANCE * error / weight)
            rows.append(gain * gradient / self.signal.shot_error(gradient))
        return rows

    def _resolves(self, distance: float) -> bool:
        """Whether it falls to the series to part two levels so far apart."""
        return True

    def _padded(self, rows: Reals) -> Reals:
        """Functionals of `signal`, as those of the whole series."""
        return np.concatenate(
            [rows, np.zeros((*rows.shape[:-1], 2 * (self.series.reach - self.reach)))], axis=-1
        )

    def _spread_goal(self, goal: float) -> float:
        """Two levels a `precision` apart should show as a spread, where that can be afforded."""
        if self.setting.mitigate:  # the loss to noise hides a width in any case
            return math.inf
        affordable = SPREAD_SHARE * goal / self.time
        if not self._facts.is_direct:  # beside the leaf, the rest of the series is cheap
            affordable *= math.sqrt(self.dt / self.time)
        return max(self._facts.precision**2 / 4, affordable)

    def _below(self, line: SpectralLine) -> NDArray[np.intp]:
        """The points of the spectrum below `line` that no level's peak covers."""
        signal, spectrum = self.signal, self.signal.spectrum
        energies, lobe = spectrum.energies, MAIN_LOBE * signal.cell
        # The branch is a ring, so the peak of the highest level may reach round to its bottom. The
        # last point that stands out is already on the far side of that peak.
        covered = max(
            spectrum.peaks(self.floor).max(initial=line.energy) + lobe,
            energies[spectrum.stands_out(self.floor)].max(initial=line.energy) + signal.cell,
        )
        start = max(self.band.low, covered - (signal.top - signal.bottom))
        start = max(start, line.energy - self.room)
        return np.flatnonzero((energies >= start) & (energies < line.energy - lobe))
