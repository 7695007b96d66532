"""Unwrapped phases as sums of defects, and moduli from windows."""

import bisect
import dataclasses
import math
from collections.abc import Mapping

import numpy as np

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import Counts, Test
from sandwich_cirq.inference.estimate import Functionals, PolarEstimate
from sandwich_cirq.inference.noise.bias import NoiseBias
from sandwich_cirq.methods.leaves import classical_amplitude
from sandwich_cirq.methods.local import diagnostics
from sandwich_cirq.methods.local.data import modulus_test
from sandwich_cirq.methods.local.design import at_least
from sandwich_cirq.methods.local.engine import LocalEngine, Targets
from sandwich_cirq.methods.local.guess import GuessedData
from sandwich_cirq.methods.local.planner import candidate_spans
from sandwich_cirq.methods.method import LONGEST_STRIDE
from sandwich_cirq.methods.protocol import Allowance, Design, Estimator, Setting, Wanted
from sandwich_cirq.methods.sum_tree import Span
from sandwich_cirq.results.diagnostics import Diagnostic
from sandwich_cirq.results.error_budget import Origin
from sandwich_cirq.tuning.energy import FEWEST_VALUES
from sandwich_cirq.tuning.local import FIRST_ERROR, LEAST_MODULUS_SHOTS, SIDE_SHARE

# A tolerance, in radians: up to this error of a phase, first-order errors of z hold to 2%. No run
# aims for a larger one.
_LOOSEST = 0.2
_USELESS_ERROR = 1.0  # radians; a label: from this error on, a phase is reported as unknown
# A limit on memory: sites × shots in one round. A series that grows ends before it would need more.
_MOST_PILOT_BITS = 2e9


class LocalEstimator(Estimator):
    """A series that grows ends before the first value that no valid split reaches."""

    placements = ("local",)

    def __init__(self, setting: Setting, wanted: Wanted) -> None:
        super().__init__(setting, wanted)
        self._grows = wanted.count is None
        self._error = min(wanted.error, FIRST_ERROR if self._grows else _LOOSEST)
        if (wanted.count or 0) > limits.MAX_FITTED_SPANS:
            raise InputError(
                f"A series holds at most {limits.MAX_FITTED_SPANS:,} amplitudes. Use a smaller k."
            )
        self._asked = self._spans(wanted.count or 0)
        self.engine = LocalEngine(setting, self._asked)
        self._is_simulated = not self._grows and all(
            classical_amplitude(setting, span) for span in self._asked
        )
        if self._grows:
            self.stride = 1
            deepest = self._deepest(FEWEST_VALUES * wanted.stride) // FEWEST_VALUES
            self.stride = max(1, min(wanted.stride, LONGEST_STRIDE, deepest))
        elif not self._is_simulated and self._deepest(len(self._asked)) < len(self._asked):
            test, models = self._deepest_test(len(self._asked)), setting.cost_models
            raise InputError(
                f"The method 'local' needs {test}, of two-qubit depth "
                f"{models.depth.of(test):,.0f}, above max_depth = {models.max_depth:,.0f}. "
                "Raise max_depth, or lower k."
            )

    def _absorb(self, counts: Mapping[Test, Counts], role: str | None, last: bool) -> None:
        self.engine.absorb(counts, self.readout)

    def _read(self) -> PolarEstimate:
        """Phases and moduli come from different circuits, and so are independent."""
        readings, spans = self.engine.readings, self._measured_spans()
        fitted = np.array([False, *(span in readings.fit.spans for span in spans)])
        known = [span for span in spans if span in readings.fit.spans]
        moduli = [readings.modulus(span) for span in spans]
        logs = np.array([0.0, *(x.value for x in moduli)], dtype=complex)
        logs.imag[fitted] = [readings.fit.phases[readings.fit.spans[span]] for span in known]
        spreads = np.minimum([0.0, *(x.error for x in moduli)], 50)
        covariance = np.diag(
            np.repeat(np.expm1(spreads) ** 2, 2) * np.resize([1, 0], 2 * len(logs))
        )
        places = 2 * np.flatnonzero(fitted) + 1
        covariance[np.ix_(places, places)] = readings.covariance(known)
        variances, shares = covariance.diagonal()[1::2], np.zeros(len(logs))
        of_shots = readings.shot_variances(known) / variances[fitted].clip(1e-300)
        shares[fitted] = np.sqrt((1 - of_shots).clip(0))
        has_phase = np.r_[True, fitted[1:] & (self._grows | (variances[1:] < _USELESS_ERROR**2))]
        sizes = np.exp(np.minimum(logs.real, 0.0))
        return PolarEstimate.of_logs(
            logs,
            covariance,
            has_phase,
            np.where(np.isfinite(logs.real), np.minimum(1.0, sizes * np.expm1(spreads)), 1.0),
            linear_limit=_LOOSEST,
            is_unwrapped=True,
            window_shares=shares,
        )

    def _measured_spans(self) -> list[Span]:
        if not self._grows:
            return self._asked
        readings, reach = self.engine.readings, 0
        while (span := Span(0, (reach + 1) * self.stride)) in readings.fit.spans:
            if span not in readings.plan:
                break
            reach += 1
        return self._spans(reach)

    def pilot(self, reach: int, allowance: Allowance) -> Design:
        """The moduli, and then the first sandwiches of the splits that those favour."""
        engine, spans = self.engine, self._spans(self.farthest(reach))
        if self._is_simulated or not spans:
            return Design()
        is_only_round = allowance.rounds == 1 and not self.rounds
        if moduli := engine.moduli_to_plan(spans, 0 if is_only_round else allowance.circuits):
            guessed = self._guessed_opening(spans, allowance) if is_only_round else Design()
            return Design(at_least(moduli, guessed.shots), purpose="moduli")
        reached = [span for span in spans if span in engine.readings.plan]
        is_last = allowance.rounds == 1 and not self._grows
        opening = self._opening(engine, reached, allowance, last=is_last)
        if self._grows:
            return opening or Design(engine.checks(spans), purpose="checks")
        if opening and is_last:  # the splits that are open already get no later round either
            known = [span for span in reached if span in engine.readings.fit.spans]
            rest = engine.design(self._phase_targets(known), allowance) if known else Design()
            opening = dataclasses.replace(opening, shots=at_least(opening.shots, rest.shots))
        return self._with_moduli(opening, allowance)

    def _opening(
        self, engine: LocalEngine, spans: list[Span], allowance: Allowance, *, last: bool
    ) -> Design:
        if not spans:
            return Design()
        opening = engine.opening(self._phase_targets(spans), last=last)
        if len(opening.shots.keys() - self.sent.keys()) > allowance.circuits:
            return engine.opening(self._phase_targets(spans), last=last, frugal=True)
        return opening

    def _guessed_opening(self, spans: list[Span], allowance: Allowance) -> Design:
        """The sandwiches of the tree of halves, planned before any modulus is known."""
        halves = candidate_spans(spans, repeated=self.setting.repeated, few=True)
        guess = LocalEngine(self.setting, spans, GuessedData(self.setting, halves))
        reached = [span for span in spans if span in guess.readings.plan]
        return self._opening(guess, reached, allowance, last=True)

    def _phase_targets(self, spans: list[Span]) -> Targets:
        rows = np.eye(len(spans)) / self._error
        return Targets(spans, rows, 0 * rows, np.arange(len(spans)))

    def design(self, targets: Functionals, allowance: Allowance) -> Design:
        if self._is_simulated:
            return Design()
        spans, logs, phases = self._in_logs(targets)
        own = Targets(spans, phases, logs, targets.groups)
        design = self.engine.opening(own) or self.engine.design(own, allowance)
        return design if self._grows else self._with_moduli(design, allowance)

    def _in_logs(self, functionals: Functionals) -> tuple[list[Span], np.ndarray, np.ndarray]:
        """The spans with a phase, and each row's factors on their ln |z| and on their phases."""
        estimate = self.estimate
        assert isinstance(estimate, PolarEstimate)
        places = 1 + np.flatnonzero(estimate.known[1:])
        rows = estimate.in_logs(functionals).dense
        spans = [Span(0, place * self.stride) for place in places.tolist()]
        return spans, rows[:, 2 * places], rows[:, 2 * places + 1]

    def _with_moduli(self, design: Design, allowance: Allowance) -> Design:
        """With a few shots towards each ln |z|, while a round is run in any case."""
        if not design:
            return design
        most = max(LEAST_MODULUS_SHOTS, SIDE_SHARE * sum(design.shots.values()))
        shots = self.engine.moduli(self._asked, 0.9 * self._error, most)
        if len({*design.shots, *shots} - self.sent.keys()) > allowance.circuits:
            shots = {test: count for test, count in shots.items() if test in self.sent}
        return dataclasses.replace(design, shots=at_least(design.shots, shots))

    def farthest(self, reach: int) -> int:
        if not self._grows:
            return reach
        reach, least = int(min(self._deepest(reach), self._end())), max(self.reach, 2)
        while reach > least and self._pilot_bits(reach) > _MOST_PILOT_BITS:
            reach = max(least, 3 * reach // 4)
        return reach

    def _pilot_bits(self, reach: int) -> float:
        spans = self._spans(reach)
        if self.engine.moduli_to_plan(spans, math.inf):
            return 0.0
        return self.setting.n * sum(self.engine.opening(self._phase_targets(spans)).shots.values())

    def _end(self) -> float:
        """The reach before the first measured value that no valid splits reach, if there is one."""
        readings = self.engine.readings
        lost = (x.length for x in readings.spans if x not in readings.plan)
        return next((m // self.stride - 1 for m in lost if m % self.stride == 0), math.inf)

    def _deepest(self, reach: int) -> int:
        """The longest reach, up to this one, whose circuits are within `max_depth`."""
        fits = self.setting.cost_models.fits
        return bisect.bisect(
            range(1, reach + 1), False, key=lambda m: not fits(self._deepest_test(m))
        )

    def _deepest_test(self, reach: int) -> Test:
        return modulus_test(Span(0, reach * self.stride), self.engine.data.scales[-1])

    def _spans(self, reach: float) -> list[Span]:
        return [Span(0, index * self.stride) for index in range(1, int(reach) + 1)]

    @property
    def is_lost(self) -> bool:
        return bool(diagnostics.contradictions(self.engine.readings))

    def diagnostics(self) -> list[Diagnostic]:
        readings, spans = self.engine.readings, self._measured_spans()
        if self._is_simulated:
            return []
        needed = self._spans(2) if self._grows else spans
        lost = [x for x in needed if x in readings.spans and x not in readings.plan]
        found = diagnostics.contradictions(readings)
        if lost and not self.engine.moduli_to_plan(needed, 0):
            found.append(diagnostics.why_no_split(readings, lost[0]))
        if self.engine.data.assumed:
            found.append(diagnostics.UNCALIBRATED)
        if self.engine.data.drift:
            found.append(diagnostics.DRIFT)
        return found + diagnostics.unchecked_zeros(readings, spans)

    def obstacle(self) -> str:
        return diagnostics.error_floor(self.engine.readings, self._measured_spans(), self._error)

    def noise_bias(self, functionals: Functionals) -> NoiseBias:
        readings, (spans, logs, phases) = self.engine.readings, self._in_logs(functionals)
        of_logs = np.expm1(np.minimum([readings.modulus(span).noise_bias for span in spans], 50))
        of_phases = [readings.noise_bias(uses) for uses in phases @ readings.fit.rows(spans)]
        origin: Origin = "fitted" if self.engine.data.assumed else "measured"
        return NoiseBias(of_phases + np.abs(logs) @ of_logs, origin=origin)
