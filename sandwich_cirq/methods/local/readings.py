"""All that the counts so far say: each split and leaf, the plan among them, and the fit."""

import cmath
import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sandwich_cirq.experiments import LocalSandwichTest, Test
from sandwich_cirq.inference.series_algebra import Reals
from sandwich_cirq.methods.leaves import classical_amplitude
from sandwich_cirq.methods.local.data import EMPTY, LocalData, modulus_test
from sandwich_cirq.methods.local.design import PerTest, gain_for, shots_for
from sandwich_cirq.methods.local.fit import Part, PhaseFit
from sandwich_cirq.methods.local.leaves import (
    LeafReading,
    leaf_tests,
    leaf_variances,
    read_leaf,
)
from sandwich_cirq.methods.local.log_sum import Measured
from sandwich_cirq.methods.local.planner import cheapest_splits, split_graph
from sandwich_cirq.methods.local.splits import SplitForecast, SplitReading
from sandwich_cirq.methods.protocol import Shots
from sandwich_cirq.methods.sum_tree import Span, Split, SumTree
from sandwich_cirq.tuning.local import (
    CHECKED_WITHIN,
    HOPELESS_RATIO,
    IN_HAND,
    RISK,
    TYPICAL_ALIASING,
)

_THIRD_SCALE = 3.0  # a label: the scale of noise that follows 1 and 2 in a modulus's parabola


@dataclass(frozen=True)
class LogModulus:
    """ln |z|, what a device's noise may leave in it, and the circuits behind it, if any."""

    value: float
    error: float
    noise_bias: float = 0.0
    measured: Measured | None = None


class Readings:
    """Worked out when first asked for, from data that do not change meanwhile."""

    def __init__(self, data: LocalData, asked: Sequence[Span]) -> None:
        self.data, self.setting, self._asked = data, data.setting, asked
        self._forecasts: dict[Split, SplitForecast] = {}
        self._moduli: dict[Span, LogModulus] = {}

    def cost(self, test: Test) -> float:
        return self.setting.cost_models.of(test)

    def forecast(self, split: Split) -> SplitForecast:
        if split not in self._forecasts:
            self._forecasts[split] = SplitForecast(self.data, split)
        return self._forecasts[split]

    @functools.cached_property
    def spans(self) -> list[Span]:
        """Those whose moduli have been measured, the shortest first."""
        return self.data.spans

    @functools.cached_property
    def splits(self) -> dict[Split, SplitReading]:
        """Those whose sandwiches have run."""
        tests = (x for x in self.data.windows if isinstance(x, LocalSandwichTest))
        found = {}
        for start, a, b in dict.fromkeys((x.start, *x.powers) for x in tests if len(x.angles) == 1):
            split = Split(Span(start, a), Span(0 if self.setting.repeated else start + a, b))
            known = all(map(self.data.has, (*split, split.whole)))
            if known and (reading := SplitReading.finest(self.forecast(split))):
                found[split] = reading
        return found

    @functools.cached_property
    def leaves(self) -> dict[Span, LeafReading]:
        """Those whose Hadamard tests have run."""
        short = (span for span in self.spans if span.length <= self.setting.max_leaf)
        return {span: leaf for span in short if (leaf := read_leaf(self.data, span))}

    def lacks_leaf(self, span: Span) -> bool:
        return self.setting.classical_leaf is None and span not in self.leaves

    @functools.cached_property
    def plan(self) -> dict[Span, Split | None]:
        """The best split of each span that valid splits can reach; None for a leaf."""
        graph = split_graph(self.spans, repeated=self.setting.repeated, measured=self.splits)
        return cheapest_splits(graph, self.effort, self._weighed_effort)

    def planned_uses(self, spans: Sequence[Span]) -> tuple[list[Part], Reals]:
        """The parts of the planned trees of these spans, and how often each enters each span."""
        trees = [SumTree.grow(span, self.plan.__getitem__) for span in spans]
        uses: list[dict[Part, int]] = [
            dict([*tree.leaves.items(), *tree.splits.items()]) for tree in trees
        ]
        parts = list(dict.fromkeys(part for tree in uses for part in tree))
        counts = [[tree.get(part, 0) for part in parts] for tree in uses]
        return parts, np.array(counts, dtype=float).reshape(len(spans), len(parts))

    def effort(self, part: Part) -> float:
        """Σ √(cost × variance) of one shot of each of its circuits; infinite if it cannot serve."""
        fits = self.setting.cost_models.fits
        if measured := self.measured(part):
            spread = measured.variance / measured.shot_noise
            variances = {test: x * spread for test, x in measured.shot_variances.items()}
        elif isinstance(part, Split):
            forecast = self.forecast(part)
            variances = forecast.shot_variances(forecast.grid(TYPICAL_ALIASING))
        elif self.setting.classical_leaf:
            return 0.0 if classical_amplitude(self.setting, part) else math.inf
        elif part.length <= self.setting.max_leaf and fits(leaf_tests(part)[0]):
            variances = leaf_variances(self.data, part)
        else:
            return math.inf
        if not all(map(fits, variances)):
            return math.inf
        return sum(math.sqrt(self.cost(test) * x) for test, x in variances.items())

    def _weighed_effort(self, split: Split) -> float:
        if reading := self.splits.get(split):
            return math.inf if reading.is_invalid else IN_HAND * self.effort(split)
        ratio = self.forecast(split).ratio
        return self.effort(split) * (1 + RISK * ratio**4) if ratio < HOPELESS_RATIO else math.inf

    def measured(self, part: Part) -> Measured | None:
        """A split's defect or a leaf's phase, if its circuits have run."""
        if isinstance(part, Split):
            return self.splits[part].defect if part in self.splits else None
        return self.leaves[part].phase if part in self.leaves else None

    def shared_errors(self, uses: Reals) -> Reals:
        """Of each row of sums of the fit's parts, from the windows. More shots lower them."""
        return uses @ self._of_splits(lambda reading: reading.shared_error)

    def _of_splits(self, quantity: Callable[[SplitReading], float]) -> Reals:
        parts = self.fit.parts
        return np.array([quantity(self.splits[x]) if isinstance(x, Split) else 0 for x in parts])

    def systematic_errors(self, uses: Reals) -> Reals:
        """Of each row of sums of the fit's parts. Alike splits err alike, and add up in full."""
        return np.abs(uses) @ self._of_splits(lambda reading: reading.systematic_error)

    @functools.cached_property
    def fit(self) -> PhaseFit:
        """Of every leaf, and of every split that has not failed a guard."""
        values: dict[Part, tuple[float, float]] = {}
        slack: dict[Part, float] = {span: leaf.noise_bias for span, leaf in self.leaves.items()}
        for span in (*self.spans, *self._asked):
            if amplitude := classical_amplitude(self.setting, span):
                # An energy needs no branch, and so is spared the simulations that find it.
                unwrap = self.setting.classical_phase if self._asked else None
                values[span] = (
                    unwrap(span.start, span.stop) if unwrap else cmath.phase(amplitude),
                    0,
                )
        values |= {span: (x.phase.value, x.phase.variance) for span, x in self.leaves.items()}
        for split, reading in self.splits.items():
            if not reading.is_invalid:
                values[split] = reading.defect.value, reading.defect.variance
                slack[split] = reading.systematic_error + reading.noise_bias
        return PhaseFit.of(values, slack)

    def covariance(self, spans: Sequence[Span]) -> Reals:
        """Of the fitted phases. A zero that is not yet ruled out may add as much as it hides."""
        rows, unchecked = self.fit.rows(spans), self.unchecked(spans)
        hidden = [self.splits[x].excess.variance if x in unchecked else 0 for x in self.fit.parts]
        shared = np.array([self.systematic_errors(rows), self.shared_errors(rows)])
        return (rows * (self.fit.variances + hidden)) @ rows.T + shared.T @ shared

    def shot_variances(self, spans: Sequence[Span]) -> Reals:
        """Of the fitted phases, from shot noise alone."""
        measured = map(self.measured, self.fit.parts)
        noise = [min(x.shot_noise, x.variance) if x else 0.0 for x in measured]
        return self.fit.rows(spans) ** 2 @ noise

    def used(self, spans: Sequence[Span]) -> list[Part]:
        """The parts that the fitted phases of these spans rest on."""
        weights = np.abs(self.fit.rows([x for x in spans if x in self.fit.spans]))
        counts = weights.max(axis=0, initial=0.0) > 0.02
        return [part for part, used in zip(self.fit.parts, counts, strict=True) if used]

    def unchecked(self, spans: Sequence[Span]) -> list[Split]:
        """The splits behind these spans that are not safe, and whose excess is still vague."""
        splits = (self.splits[part] for part in self.used(spans) if isinstance(part, Split))
        return [
            x.forecast.split
            for x in splits
            if not x.forecast.is_safe and x.excess.error > CHECKED_WITHIN * x.excess_goal
        ]

    def noise_bias(self, uses: Reals) -> float:
        """How far a device's noise may still shift this sum of the fit's parts."""
        leaves = {span: leaf.noise_bias for span, leaf in self.leaves.items()}
        each = [leaves.get(x, 0.0) if isinstance(x, Span) else 0.0 for x in self.fit.parts]
        return float(np.abs(uses) @ (self._of_splits(lambda reading: reading.noise_bias) + each))

    def modulus(self, span: Span) -> LogModulus:
        if span not in self._moduli:
            self._moduli[span] = self._modulus(span)
        return self._moduli[span]

    def modulus_shots(self, span: Span, error: float, cost: PerTest) -> Shots:
        """The shots in all for this error in ln |z|, or for one that the noise's bias hides."""
        modulus = self.modulus(span)
        if modulus.measured is None:
            return {}
        gain = gain_for(modulus.measured, max(error, modulus.noise_bias / 2))
        shots = shots_for(modulus.measured, gain, cost)
        third = [modulus_test(part, _THIRD_SCALE) for part in (span, EMPTY)]
        if self.setting.mitigate and all(map(self.setting.cost_models.fits, third)):
            for test, part in zip(third, (span, EMPTY), strict=True):
                second = modulus_test(part, 2.0)
                shots.setdefault(test, shots.get(second, self.data.shots(second)))
        return shots

    def _modulus(self, span: Span) -> LogModulus:
        """Under noise a straight line through two scales, or a parabola where a third is good."""
        if amplitude := classical_amplitude(self.setting, span):
            return LogModulus(math.log(abs(amplitude)), 0.0)
        if not self.data.has(span):
            return LogModulus(-math.inf, math.inf)
        line = self.data.log_modulus(span, self.data.scales)
        noise = self.data.n * self.data.errors_per_site(span.length)
        unfoldable = self.data.unfoldable_bias(
            self.data.modulus_weights(span, self.data.scales), line.column
        )
        found = LogModulus(line.value, line.error, noise * noise / self.data.n + unfoldable, line)
        third = (modulus_test(part, _THIRD_SCALE) in self.data.windows for part in (span, EMPTY))
        if self.setting.mitigate and all(third):
            curve = self.data.log_modulus(span, (*self.data.scales, _THIRD_SCALE))
            bias = (
                abs(curve.value - line.value) * min(1.0, 0.2 + 3 * noise / self.data.n) + unfoldable
            )
            if math.hypot(curve.error, bias) < math.hypot(found.error, found.noise_bias):
                return LogModulus(curve.value, curve.error, bias, curve)
        return found
