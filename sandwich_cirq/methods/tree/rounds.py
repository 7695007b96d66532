"""What the two methods that read a sum tree share: its rounds of shots and its verdict."""

import abc
import cmath
import functools
import math
from collections.abc import Mapping

from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import Counts, HadamardTest, SandwichTest, Test, merge_counts
from sandwich_cirq.inference.calibration import readout_shots, with_readout
from sandwich_cirq.methods.extrapolation import Probe
from sandwich_cirq.methods.protocol import Request, Role, Setting, within_budget
from sandwich_cirq.methods.sum_tree import Span
from sandwich_cirq.methods.tree.diagnostics import contradiction, remaining_noise, tree_bias
from sandwich_cirq.methods.tree.drift import CALIBRATED, mixed
from sandwich_cirq.methods.tree.folded import TreeProbe
from sandwich_cirq.methods.tree.fringe import MitigatedSignals, Signals
from sandwich_cirq.methods.tree.propagation import Linearised
from sandwich_cirq.methods.tree.reading import TreeReading
from sandwich_cirq.methods.tree.shots import best_shares, error_of, fill
from sandwich_cirq.results import AmplitudeResult

# benchmarks/trees.py shows what these come to, in its cost, rounds and share of converged runs.
# Of max_shots, what may go into looking for a signal that cannot reach ε even if it is found. More
# gives a rough phase for weaker signals, and wastes more where there is none.
SEARCH_SHARE = 0.02
# Of a test. More gives a better first variance, and costs shots on tests that matter little.
FEWEST_SHOTS = 32
# In radians: no shots are spent where all that are left would give no less. More spends them on
# vaguer answers.
USELESS_ERROR = 1.5
# Of ε, the error that a top-up aims at. More saves shots, and more often needs another round.
_AIM = 0.99
_LAST_AIM = 0.9  # the same in the last of `max_rounds`
# The factor on the first fringes, where no round may follow them. More reaches ε more often.
_ONLY_OPENING = 25.0
# Times ε, the error from which the gradient is known well enough to split the other shots. More
# makes the round that reaches it cheaper, and that split worse.
_COARSE_ERROR = 4.0
# A node below the first signal-to-noise ratio is raised to the second. More keeps it above
# MIN_SNR, and costs shots.
_ENOUGH_SNR, _TARGET_SNR = 5.5, 7.0
# Below this a signal counts as not detected. More spends less on noise, and gives up sooner.
_DETECTION_SNR = 2.5
# Of its shots in all, the least that a test gets in a round under noise. More saves rounds, and
# overshoots ε further.
_LEAST_SHARE = 0.05
_SMALLEST_LEAF = 1e-8  # below this, a simulator's rounding would set the phase

Shots = dict[Test, float]


def classical_amplitude(setting: Setting, span: Span) -> complex | None:
    """The amplitude of a span that a simulator gives as a leaf; None for any other."""
    if setting.classical_leaf is None or span.length > setting.max_leaf:
        return None
    amplitude = setting.classical_leaf(span.start, span.stop)
    return amplitude if abs(amplitude) > _SMALLEST_LEAF else 0j


def check_depth(k: int, setting: Setting) -> None:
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


class TreeRounds(abc.ABC):
    """Measures a tree until its error, as the counts give it, is at most ε.

    The first shots show each test's derivative and variance. The later ones follow from those.
    """

    def __init__(self, k: int, epsilon: float, setting: Setting) -> None:
        self._k, self._epsilon, self._setting = k, epsilon, setting
        self._counts: dict[Test, Counts] = {}
        self._calibrated: list[Mapping[Test, Counts]] = []
        self._mixed: Mapping[Test, Counts] | None = None
        self._spent = self._rounds = 0
        self._reading: TreeReading | None = None
        if k:
            check_depth(k, setting)

    def absorb(self, counts: Mapping[Test, Counts], role: Role = Role()) -> None:
        merge_counts(self._counts, counts)
        self._spent += sum(count.shots for count in counts.values())
        self._rounds += 1
        self._mixed = None
        self._update()
        if role == CALIBRATED and self._reading is not None:
            self._calibrated.append(counts)
            self._mixed = mixed(self._calibrated, self._reading)
            self._reading = self._reading.of(self._signals())

    def propose(self) -> Request | None:
        step = self._next() if self._k else None
        return step if isinstance(step, Request) else None

    def probe(self) -> Probe | None:
        if self._mixed is None or self._reading is None:
            return None
        bias = tree_bias(self._reading, self._setting)
        return TreeProbe(self._reading, self._signals, self._setting.cost_models, bias)

    def result(self) -> AmplitudeResult:
        if self._k == 0:
            return AmplitudeResult.of(0, 1 + 0j, 0.0, 0.0, converged=True)
        reading, step = self._reading, self._next()
        assert reading is not None
        if self._setting.mitigate:
            diagnostics = remaining_noise(reading, self._setting)
        else:
            diagnostics = contradiction(reading, self._epsilon)
        shortfall = "More shots are needed." if isinstance(step, Request) else step
        modulus, modulus_error = reading.modulus()
        return AmplitudeResult.of(
            self._k,
            cmath.rect(modulus, reading.phase.value.real),
            reading.error,
            modulus_error,
            converged=step is None and not diagnostics.fatal,
            warnings=diagnostics.warnings + ((shortfall,) if shortfall else ()),
            noise_bias=diagnostics.noise_bias,
        )

    @abc.abstractmethod
    def _update(self) -> None:
        """Sets `_reading` from the counts so far."""

    @abc.abstractmethod
    def _opening(self, reading: TreeReading) -> Shots:
        """The first shots of the tree's tests, while their variances are unknown."""

    @abc.abstractmethod
    def _allocate(self, variances: Shots, least: Shots, error: float, most: float) -> Shots:
        """The shots that each test should have in all; see `fill`."""

    @property
    def _left(self) -> int:
        return self._setting.max_shots - self._spent

    @property
    def _rounds_left(self) -> int:
        return self._setting.max_rounds - self._rounds

    def _signals(self, counts: Mapping[Test, Counts] | None = None) -> Signals:
        kind = MitigatedSignals if self._setting.mitigate else Signals
        known = functools.partial(classical_amplitude, self._setting)
        return kind(counts or self._mixed or self._counts, known)

    def _next(self) -> Request | str | None:
        """The next round; or why there is none though ε is not reached; or None when it is."""
        reading = self._reading
        assert reading is not None
        signals = reading.signals
        if exact := [node for node in reading.unresolved if not node.noise]:
            return f"{exact[0].span} is 0, so it has no phase, and the tree needs it."
        if not all(map(signals.shots, reading.tests)):
            opening, last = self._opening(reading), self._rounds_left == 1
            if last:
                opening = {test: _ONLY_OPENING * count for test, count in opening.items()}
            extra = {test: count - signals.shots(test) for test, count in opening.items()}
            if self._setting.mitigate:  # the pilot's moduli are of another day
                extra = opening | readout_shots(self._setting.n)
            allowed = self._left if last else self._left // 4
            shots = within_budget({t: n for t, n in extra.items() if n > 0}, allowed)
            if all(test in shots or signals.shots(test) for test in reading.tests):
                return Request(shots, self._role(shots), "first fringes")
            return f"max_shots = {self._setting.max_shots:,} is too few to start. Raise it."
        if reading.error <= self._epsilon and not reading.unresolved:
            return None
        return self._top_up(reading)

    def _top_up(self, reading: TreeReading) -> Request | str:
        signals, budget = reading.signals, self._setting.max_shots
        variances, least = signals.shot_variances(reading.phase), self._least(reading)
        have = sum(map(signals.shots, reading.tests))
        most = have + self._left
        wanted = self._allocate(variances, least, _AIM * self._epsilon, math.inf)
        needed = self._spent + sum(wanted.values()) - have
        unseen = [node for node in reading.unresolved if node.snr < _DETECTION_SNR]
        cause = f"ε = {self._epsilon:.3g} needs about {needed:.1e} shots"
        if reading.unresolved:
            span = min((node.span for node in unseen or reading.unresolved), key=lambda s: s.length)
            cause = (
                f"The signal of {span} is lost in shot noise: this amplitude or a part of it is "
                f"too close to 0. ε = {self._epsilon:.3g} needs over {needed:.0e} shots"
            )
        cause += f", and max_shots is {budget:,}. Raise it, or change ε, k or the method."
        allowed = self._left
        if needed > budget:
            if unseen:
                allowed = min(allowed, math.ceil(2 * SEARCH_SHARE * budget) - self._spent)
            best = error_of(variances, self._allocate(variances, {}, 0.0, most))
            if allowed < SEARCH_SHARE * budget or best > USELESS_ERROR:
                return cause
        if unseen:
            allowed = min(allowed, math.ceil(2 * SEARCH_SHARE * budget))
        coarse = _COARSE_ERROR * self._epsilon
        aim = coarse if reading.unresolved or reading.error > 2 * coarse else _AIM * self._epsilon
        if self._rounds_left == 1:
            aim = _LAST_AIM * self._epsilon
        wanted = self._allocate(variances, least, aim, most)
        extra = {test: count - signals.shots(test) for test, count in wanted.items()}
        if self._setting.mitigate and max(extra.values()) > 0:
            now = error_of(variances, {test: signals.shots(test) for test in variances})
            share = max(_LEAST_SHARE, 1 - (error_of(variances, wanted) / now) ** 2)
            extra = {test: max(n, share * wanted[test]) for test, n in extra.items()}
            extra = with_readout(extra, self._setting.n)
        shots = within_budget({test: n for test, n in extra.items() if n > 0}, allowed)
        return Request(shots, self._role(shots), "fringes") if shots else cause

    def _role(self, shots: Mapping[Test, int]) -> Role:
        """A run whose first fringes had no calibration of their own goes on pooling counts."""
        assert self._reading is not None
        tests = self._reading.tests
        pooling = not self._calibrated and all(test in self._counts for test in tests)
        whole = all(test in shots for test in tests)
        return CALIBRATED if self._setting.mitigate and whole and not pooling else Role()

    def _least(self, reading: TreeReading) -> Shots:
        """The shots so far, raised to lift each signal clear of its noise and to fix |z_k|."""
        signals = reading.signals
        least: Shots = {test: signals.shots(test) for test in reading.tests}
        demands: list[tuple[Linearised, float]] = [
            (node.signal, max(abs(node.signal.value), node.noise) / _TARGET_SNR)
            for node in reading.nodes
            if node.snr < _ENOUGH_SNR
        ]
        if not reading.unresolved:
            size = max(reading.echo.value.real, signals.error(reading.echo))
            demands.append((reading.echo, 2 * self._epsilon * size))
        for quantity, error in demands:
            variances = signals.shot_variances(quantity)
            shares = best_shares(variances, self._setting.cost_models.of)
            least |= fill(variances, shares, {test: least[test] for test in variances}, error)
        return least
