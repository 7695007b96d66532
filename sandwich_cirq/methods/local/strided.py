"""The series z_0, z_s, z_2s, … of a stride s from local sandwiches, for the energy estimator."""

import bisect
import functools
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.experiments import Counts, Test
from sandwich_cirq.inference.series_algebra import Reals
from sandwich_cirq.methods.local import diagnostics
from sandwich_cirq.methods.local.data import modulus_test
from sandwich_cirq.methods.local.design import Shots, at_least
from sandwich_cirq.methods.local.engine import LocalEngine, Targets
from sandwich_cirq.methods.local.guess import GuessedData
from sandwich_cirq.methods.local.planner import candidate_spans
from sandwich_cirq.methods.local.polar import PolarSeries
from sandwich_cirq.methods.protocol import Setting
from sandwich_cirq.methods.sum_tree import Span

LONGEST_STRIDE = 768

# A finer pilot costs shots, and gives the first fit of levels more to go on.
# benchmarks/local_coverage.py shows the shots and the cover of energies.
_PILOT_ERROR = 0.1  # of the last phase
_MOST_PILOT_BITS = 2e9  # sites × shots, in one round; a series that needs more ends where it is


class LocalStrides:
    """A `StridedSeries`. It ends before the first value that no valid split reaches."""

    def __init__(self, setting: Setting, stride: int) -> None:
        self._setting, self.stride = setting, 1
        self._engine = LocalEngine(setting)
        self.stride = max(1, min(stride, LONGEST_STRIDE, self._deepest(8 * stride) // 8))

    def absorb(self, counts: Mapping[Test, Counts]) -> None:
        self._engine.absorb(counts)
        for derived in ("reach", "_polar"):
            self.__dict__.pop(derived, None)

    @functools.cached_property
    def reach(self) -> int:
        readings, reach = self._engine.readings, 0
        while (span := Span(0, (reach + 1) * self.stride)) in readings.fit.spans:
            if span not in readings.plan:
                break
            reach += 1
        return reach

    @property
    def diagnostic(self) -> str | None:
        readings = self._engine.readings
        causes = diagnostics.contradictions(readings)
        if self._end() < 2:
            causes.append(diagnostics.why_no_split(readings, self._spans(self._end() + 1)[-1]))
        if unchecked := readings.unchecked(self._spans(self.reach)):
            causes += diagnostics.limits_of(readings, [unchecked[0].whole], np.inf)
        return next(iter(causes), None)

    @property
    def is_below_noise_floor(self) -> bool:
        return bool(diagnostics.contradictions(self._engine.readings))

    @property
    def lacks_phase_reference(self) -> bool:
        return False  # `diagnostic` names a leaf that is 0

    def farthest(self, reach: int) -> int:
        reach = int(min(self._deepest(reach), self._end()))
        while reach > max(self.reach, 2) and self._is_too_dear(reach):
            reach = max(self.reach, 2, 3 * reach // 4)
        return reach

    def pilot(self, reach: int) -> Shots:
        if not (spans := self._spans(self.farthest(reach))):
            return {}
        if moduli := self._engine.pilot(spans):
            is_only_round = self._setting.max_rounds == 1 and not self._engine.rounds
            return at_least(moduli, self._guessed_opening(spans)) if is_only_round else moduli
        if opening := self._engine.opening(self._pilot_targets(spans)):
            return opening.shots
        return self._engine.checks(spans)

    def search(self) -> Shots:
        return {test: 8.0 * counts.shots for test, counts in self._engine.data.counts.items()}

    def design(self, rows: Reals) -> Shots:
        across, along = self._polar.jacobians
        targets = Targets(self._spans(self.reach), (rows @ across)[:, 1:], (rows @ along)[:, 1:])
        proposal = self._engine.opening(targets) or self._engine.design(targets)
        return proposal.shots if proposal else {}

    def series(self) -> tuple[NDArray[np.complex128], Reals]:
        return self._polar.values, self._polar.covariance

    def noise_bias(self, row: Reals) -> float:
        readings, (across, along) = self._engine.readings, self._polar.jacobians
        uses = (row @ across)[1:] @ readings.fit.rows(self._spans(self.reach))
        return readings.noise_bias(uses) + float(np.abs(row @ along) @ self._polar.log_biases)

    @functools.cached_property
    def _polar(self) -> PolarSeries:
        return PolarSeries.of(self._engine.readings, self._spans(self.reach))

    def _spans(self, reach: float) -> list[Span]:
        return [Span(0, index * self.stride) for index in range(1, int(reach) + 1)]

    def _guessed_opening(self, spans: list[Span]) -> Shots:
        """The sandwiches of the tree of halves, planned before any modulus is known."""
        halves = candidate_spans(spans, repeated=True, few=True)
        guess = LocalEngine(self._setting, spans, GuessedData(self._setting, halves))
        reached = [span for span in spans if span in guess.readings.plan]
        opening = guess.opening(self._pilot_targets(reached), last=True) if reached else None
        return opening.shots if opening else {}

    def _pilot_targets(self, spans: list[Span]) -> Targets:
        rows = np.eye(len(spans)) / _PILOT_ERROR
        return Targets(spans, rows, 0 * rows)

    def _end(self) -> float:
        """The reach before the first measured value that no valid splits reach, if there is one."""
        readings = self._engine.readings
        lost = (x.length for x in readings.spans if x not in readings.plan)
        return next((m // self.stride - 1 for m in lost if m % self.stride == 0), np.inf)

    def _is_too_dear(self, reach: int) -> bool:
        spans = self._spans(reach)
        if self._engine.pilot(spans):
            return False
        opening = self._engine.opening(self._pilot_targets(spans))
        most = min(_MOST_PILOT_BITS / self._setting.n, self._setting.max_shots / 8)
        return opening is not None and sum(opening.shots.values()) > most

    def _deepest(self, reach: int) -> int:
        """The longest reach, up to this one, whose circuits are within `max_depth`."""
        scale, fits = self._engine.data.scales[-1], self._setting.cost_models.fits
        return bisect.bisect(
            range(1, reach + 1),
            False,
            key=lambda index: not fits(modulus_test(Span(0, index * self.stride), scale)),
        )
