"""What the two methods that read a sum tree share: from its signals to a value, and its design."""

import abc
import functools
import math
from collections.abc import Mapping

import numpy as np

from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import Counts, HadamardTest, SandwichTest, Test, merge_counts
from sandwich_cirq.inference.allocation import allocate
from sandwich_cirq.inference.estimate import Functionals, PolarEstimate
from sandwich_cirq.inference.noise.bias import NoiseBias
from sandwich_cirq.inference.series_algebra import Reals
from sandwich_cirq.methods.leaves import classical_amplitude
from sandwich_cirq.methods.protocol import (
    Allowance,
    Certainty,
    Design,
    Estimator,
    Setting,
    Shots,
    Wanted,
    scaled,
)
from sandwich_cirq.methods.tree.diagnostics import contradictions, modulus_bias, tree_bias
from sandwich_cirq.methods.tree.drift import CALIBRATED, mixed
from sandwich_cirq.methods.tree.fringe import MitigatedSignals, Signals
from sandwich_cirq.methods.tree.planner import tree_graph
from sandwich_cirq.methods.tree.propagation import Linearised, combine
from sandwich_cirq.methods.tree.reading import TreeReading
from sandwich_cirq.results.diagnostics import Diagnostic, failure
from sandwich_cirq.results.tree_plan import TreePlan
from sandwich_cirq.significance import BOUND_SIGMAS
from sandwich_cirq.tuning.tree import BLIND_EXCESS, FIRM_TREE_ERROR, LEAST_ROUND_SHARE, MIN_SNR

# A measured signal-to-noise ratio scatters by at most 1, so one that aims at this reaches MIN_SNR.
_TARGET_SNR = MIN_SNR + BOUND_SIGMAS


class TreeEstimator(Estimator):
    """One amplitude. The first shots show each test's derivative and variance."""

    placements = "modulus", "sandwich"

    def __init__(self, setting: Setting, wanted: Wanted) -> None:
        super().__init__(setting, wanted)
        _check_depth(wanted.k, setting)
        self._counts: dict[Test, Counts] = {}
        self._calibrated: list[Mapping[Test, Counts]] = []
        self._mixed: Mapping[Test, Counts] | None = None
        self.reading: TreeReading

    @abc.abstractmethod
    def _new_reading(self) -> TreeReading:
        """From the counts so far."""

    @abc.abstractmethod
    def _first_fringes(self) -> tuple[Shots, float]:
        """The first shots of the tree's tests, and their share of what the goal should take."""

    def _absorb(self, counts: Mapping[Test, Counts], role: str | None, last: bool) -> None:
        merge_counts(self._counts, counts)
        self._mixed = None
        self.reading = self._new_reading()
        if role == CALIBRATED:
            self._calibrated.append(counts)
            self._mixed = mixed(self._calibrated, self.reading)
            self.reading = self.reading.of(self._signals())

    def _signals(self, counts: Mapping[Test, Counts] | None = None) -> Signals:
        kind = MitigatedSignals if self.setting.mitigate else Signals
        known = functools.partial(classical_amplitude, self.setting)
        return kind(counts or self._mixed or self._counts, known)

    @property
    def _is_measured(self) -> bool:
        return all(map(self.reading.signals.shots, self.reading.tests))

    def _read(self) -> PolarEstimate:
        """The phase is known once every test has run, and useless while a signal is unresolved."""
        reading, covariance = self.reading, np.zeros((4, 4))
        modulus, modulus_error = reading.modulus()
        if self._is_measured:
            covariance[2:, 2:] = reading.signals.covariance(reading.log_modulus, reading.phase)
            if reading.unresolved:
                covariance[2, 3] = covariance[3, 2] = 0.0
                covariance[3, 3] = math.pi**2
        log = complex(math.log(modulus) if modulus else -math.inf, reading.phase.value.real)
        known, errors = np.array([True, self._is_measured]), np.array([0.0, modulus_error])
        return PolarEstimate.of_logs(np.array([0, log]), covariance, known, errors)

    def tree_plan(self) -> TreePlan | None:
        """Its cost is that of the shots so far. A modulus that was not read counts as 0."""
        if not self._is_measured:
            return None
        tree, signals = self.reading.tree, self.reading.signals
        echoes = {span: signals.echo(span) for span in tree.spans}
        moduli = {
            span: math.sqrt(np.clip(echo.value.real, 0, 1)) * all(map(signals.shots, echo.tests))
            for span, echo in echoes.items()
        }
        applications = sum(test.applications * shots for test, shots in self.sent.items())
        return TreePlan(
            k=self.wanted.k,
            graph=tree_graph(tree, moduli, repeated=self.setting.repeated),
            s_min=min((moduli[span] for span in tree.spans[1:]), default=1.0),
            r_min=min(moduli.values()),
            cost=applications * float(self.estimate.log_covariance[3, 3]),  # type: ignore[attr-defined]
            _moduli={span.length: x for span, x in moduli.items() if not span.start},
        )

    def pilot(self, reach: int, allowance: Allowance) -> Design:
        if self._is_measured:
            return Design()
        first, share = self._first_fringes()
        if allowance.rounds == 1:
            first = scaled(first, BLIND_EXCESS / share)
        if self.setting.mitigate:  # the moduli so far are of another day
            return Design(self.with_readout(first), purpose="first fringes")
        return Design(self._further(first), purpose="first fringes")

    def design(self, targets: Functionals, allowance: Allowance) -> Design:
        reading, variances = self.reading, self.estimate.variances(targets)
        if not reading.unresolved and (variances <= 1).all():
            return Design()
        rows = self._in_logs(targets)
        quantities = [combine([(a, reading.log_modulus), (b, reading.phase)]) for a, b in rows]
        goals = [(quantity, allowance.aim) for quantity in quantities]
        for group in np.flatnonzero(np.bincount(targets.groups) > 1):  # its rows share the variance
            for row in (members := np.flatnonzero(targets.groups == group)):
                goals[row] = quantities[row], allowance.aim / math.sqrt(len(members))
        shots = self._allocate(goals, self._guards(), allowance)
        if self.setting.mitigate and shots:  # each round is calibrated alone, so holds every test
            have = {test: reading.signals.shots(test) for test in reading.tests}
            wanted = {test: count + shots.get(test, 0.0) for test, count in have.items()}
            share = max(LEAST_ROUND_SHARE, 1 - allowance.aim**2 / variances.max())
            shots = {test: max(shots.get(test, 0.0), share * wanted[test]) for test in have}
        if any(node.snr < BOUND_SIGMAS for node in reading.unresolved):
            return Design(shots, Certainty.VAGUE, "fringes")
        is_rough = reading.unresolved or variances.max() > FIRM_TREE_ERROR**2
        return Design(shots, Certainty.ROUGH if is_rough else Certainty.FIRM, "fringes")

    def _in_logs(self, functionals: Functionals) -> Reals:
        """Each row's factors on ln |z| and on the phase."""
        assert isinstance(self.estimate, PolarEstimate)
        return self.estimate.in_logs(functionals).dense[:, 2:]

    def _guards(self) -> list[tuple[Linearised, float]]:
        """The errors that lift each signal clear of its noise, and that fix |z_k|."""
        reading = self.reading
        goals = [
            (node.signal, max(abs(node.signal.value), node.noise) / _TARGET_SNR)
            for node in reading.unresolved
        ]
        return goals if reading.unresolved else [*goals, (reading.log_modulus, self.wanted.error)]

    def _allocate(
        self,
        goals: list[tuple[Linearised, float]],
        guards: list[tuple[Linearised, float]],
        allowance: Allowance,
    ) -> Shots:
        """The further shots that bring each quantity to its error."""
        signals, tests = self.reading.signals, self.reading.tests
        each = [(signals.shot_variances(quantity), error) for quantity, error in goals + guards]
        weights = [[own.get(test, 0.0) / error**2 for test in tests] for own, error in each]
        costs = [1.0 if allowance.by_shots else self.setting.cost_models.of(x) for x in tests]
        present = np.array([signals.shots(test) for test in tests], dtype=float)
        more = allocate(np.reshape(weights, (-1, len(tests))), np.array(costs), present)
        return {test: count for test, count in zip(tests, more.tolist(), strict=True) if count > 0}

    def _further(self, shots: Shots) -> Shots:
        more = {test: count - self.reading.signals.shots(test) for test, count in shots.items()}
        return {test: count for test, count in more.items() if count > 0}

    def survey(self, growth: float, allowance: Allowance) -> Shots:
        """The tests of the signals that have not shown."""
        tests = {test for node in self.reading.unresolved for test in node.signal.tests}
        return {test: growth * self.sent[test] for test in self.reading.tests if test in tests}

    def role_of(self, shots: Mapping[Test, int]) -> str | None:
        """A run whose first fringes had no calibration of their own goes on pooling counts."""
        tests = self.reading.tests
        pooling = not self._calibrated and all(test in self._counts for test in tests)
        whole = all(test in shots for test in tests)
        return CALIBRATED if self.setting.mitigate and whole and not pooling else None

    @property
    def is_lost(self) -> bool:
        return any(not node.noise for node in self.reading.unresolved)

    def diagnostics(self) -> list[Diagnostic]:
        if self.is_lost:
            span = next(node.span for node in self.reading.unresolved if not node.noise)
            message = f"{span} is 0, so it has no phase, and the tree needs it. Raise max_leaf."
            return [failure("no_phase", message)]
        return [] if self.setting.mitigate else contradictions(self.reading, self.wanted.error)

    def obstacle(self) -> str:
        if not (self._is_measured and (unresolved := self.reading.unresolved)):
            return ""
        unseen = [node for node in unresolved if node.snr < BOUND_SIGMAS]
        span = min((node.span for node in unseen or unresolved), key=lambda span: span.length)
        return (
            f"The signal of {span} is lost in shot noise: this amplitude or a part of it is too "
            "close to 0."
        )

    def noise_bias(self, functionals: Functionals) -> NoiseBias:
        """Its parts are shares of each node's loss, and so only a bound."""
        of_modulus, of_phase = abs(self._in_logs(functionals)).T
        rest, foldable, least, leaves = np.outer(tree_bias(self.reading, self.setting), of_phase)
        foldable += of_modulus * modulus_bias(self.reading)
        return NoiseBias(rest, foldable, least, leaves, is_bound=True)


def _check_depth(k: int, setting: Setting) -> None:
    """Refuses where even the shallowest tree has a circuit that is too deep."""
    cost_models = setting.cost_models
    if setting.classical_leaf is not None and k <= setting.max_leaf:
        return
    depth = cost_models.depth.of(SandwichTest((1, k - 1), (0.0,)) if k > 1 else SandwichTest((1,)))
    remedy = "lower k"
    if k <= setting.max_leaf:
        depth = min(depth, cost_models.depth.of(HadamardTest(k)))
    if setting.classical_leaf is None and depth < (leaf := cost_models.depth.of(HadamardTest(1))):
        depth, remedy = leaf, 'use leaf="classical"'
    if depth > cost_models.max_depth:
        raise InputError(
            f"Every tree for k = {k} has a circuit of two-qubit depth {depth:,.0f}, above "
            f"max_depth = {cost_models.max_depth:,.0f}. Raise max_depth, or {remedy}."
        )
