"""The engine behind every method that fits all amplitudes at once."""

import bisect
import dataclasses
import math
from collections.abc import Mapping

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from sandwich_cirq import limits
from sandwich_cirq.experiments import FREE, Counts, Test, merge_counts
from sandwich_cirq.inference.noise.bias import NoiseBias
from sandwich_cirq.inference.noise.calibration import is_flawless
from sandwich_cirq.inference.noise.readout import has_readout
from sandwich_cirq.methods.joint import branches
from sandwich_cirq.methods.joint.bias import noise_bias
from sandwich_cirq.methods.joint.candidates import SANDWICHES, CandidateTests, CircuitFamily
from sandwich_cirq.methods.joint.design import TableDesign, design
from sandwich_cirq.methods.joint.fit import Fit
from sandwich_cirq.methods.joint.goodness import excess_scatter, first_poor_fit
from sandwich_cirq.methods.joint.lean_pilot import next_reach
from sandwich_cirq.methods.joint.likelihood import Data, lacks_flips
from sandwich_cirq.methods.joint.model import Matrix, Model, Vector, solve
from sandwich_cirq.methods.joint.noise import Noise
from sandwich_cirq.methods.joint.pilot import pilot_shots
from sandwich_cirq.methods.joint.span_index import SpanIndex
from sandwich_cirq.methods.joint.table import (
    BALANCE,
    HADAMARD,
    SANDWICH,
    UNFLIPPED,
    Table,
)
from sandwich_cirq.methods.protocol import Setting, Shots, added, scaled
from sandwich_cirq.results.diagnostics import Diagnostic, failure
from sandwich_cirq.tuning.driver import FEWEST_SHOTS
from sandwich_cirq.tuning.joint import FIRST_PILOT, MOST_SURVEYS, RULED_OUT
from sandwich_cirq.tuning.noise import NOISE_FLOOR


def candidates_for(setting: Setting, family: CircuitFamily) -> CandidateTests:
    """The tests of a method."""
    candidates = CandidateTests(
        leaf_kind=BALANCE if setting.mitigate else HADAMARD,
        max_leaf=setting.max_leaf,
        max_layers=setting.max_layers,
        cost_models=setting.cost_models,
        discounts_errors=not setting.mitigate,
    )
    if family.control is None:
        return candidates
    return dataclasses.replace(
        candidates,
        leaf_kind=family.control,
        max_leaf=limits.MAX_K,
        max_layers=0,
        sequential=family.sequential,
    )


class JointEngine:
    """Learns the amplitudes of indexed spans from counts, and says which shots would help.

    Only `absorb` changes it. By default they are z_1, z_2, … of a repeated step. With
    `relative` no leaf is read, and the amplitudes are those of the step rephased to make z_1 real.

    Attributes:
        fit: The best fit of all counts so far.
        by_round: The counts. A round with no calibration of its own joins the one before.
        other_optima: Other local optima that were found in the last round.
        poor_fit_rounds: For how many rounds running the test of goodness of fit has failed.
    """

    def __init__(
        self,
        setting: Setting,
        span_index: SpanIndex | None = None,
        *,
        family: CircuitFamily = SANDWICHES,
        relative: bool = False,
    ) -> None:
        self.setting, self.candidates = setting, candidates_for(setting, family)
        if relative:
            self.candidates = dataclasses.replace(self.candidates, max_leaf=0)
        self.span_index = span_index or SpanIndex.prefixes(limits.MAX_FITTED_SPANS)
        self.counts: dict[Test, Counts] = {}
        self.by_round: list[dict[Test, Counts]] = []
        self.rounds = self.poor_fit_rounds = 0
        known = [1 + 0j]
        if setting.classical_leaf and self.candidates.max_layers and not relative:
            leaves = range(1, self.span_index.count_within(setting.max_leaf))
            ends = (
                (int(self.span_index.starts[span]), int(self.span_index.stops[span]))
                for span in leaves
            )
            known += [setting.classical_leaf(start, stop) for start, stop in ends]
        corrects = self.candidates.max_layers > 0
        noise = (
            Noise.expected(setting.cost_models.decay, corrects_moduli=corrects)
            if setting.mitigate
            else None
        )
        model = Model(self.span_index, np.array(known, dtype=complex), len(known), relative, noise)
        self.fit = Fit.at(model, Data.of({}, self.span_index))
        self.other_optima: list[Fit] = []

    @property
    def reach(self) -> int:
        """The length up to which every span has been measured."""
        count = len(self.fit.model.z)
        return (
            self.span_index.k
            if count == len(self.span_index)
            else int(self.span_index.lengths[count]) - 1
        )

    @property
    def spent(self) -> float:
        """The cost so far."""
        return sum(self.setting.cost_models.of(test) * n.shots for test, n in self.counts.items())

    def diagnostics(self) -> list[Diagnostic]:
        """Why the data do not support the covariance, if they do not."""
        if self.is_below_noise_floor:
            message = (
                f"The signal is below the noise floor: by step {self.reach} only "
                f"{self.survival:.1%} of the shots are free of errors. Use fewer sites or steps, "
                "or a better device."
            )
            return [failure("noise_floor", message)]
        if not self.poor_fit_rounds:
            return []
        remedy = "If the backend is noisy, use mitigate=True."
        if self.setting.mitigate:
            remedy = "Use fewer layers or a smaller k."
        message = "No set of amplitudes explains the counts, so the error is not to be trusted."
        return [failure("poor_fit", f"{message} {remedy}")]

    @property
    def survival(self) -> float:
        """`survival_at` the reach."""
        return self.survival_at(self.reach)

    def survival_at(self, length: int) -> float:
        """The fitted share of the signal that a sandwich of one layer keeps."""
        noise = self.fit.model.noise
        if noise is None or not self.candidates.max_layers or not length:
            return 1.0
        return float(noise.survival(Table.of([(SANDWICH, (0, 0, length), ())]))[0])

    @property
    def is_below_noise_floor(self) -> bool:
        return self.survival < NOISE_FLOOR

    @property
    def scatter(self) -> float:
        """The factor by which errors grow because the fit fails its test."""
        return excess_scatter(self.fit) if self.diagnostics() else 1.0

    def plausible_optima(self) -> list[tuple[NDArray[np.complex128], float]]:
        """The amplitudes of each local optimum not ruled out, and its distance in errors."""
        gaps = (
            (optimum.model.z, optimum.deviance - self.fit.deviance) for optimum in self.other_optima
        )
        return [(z, math.sqrt(gap + 1)) for z, gap in gaps if gap < RULED_OUT]

    def absorb(self, counts: Mapping[Test, Counts], *, last: bool = False) -> None:
        """Takes in one round, and refits. After the `last`, it searches harder for the branch."""
        merge_counts(self.counts, counts)
        if not self.by_round or (self.candidates.max_layers and has_readout(counts)):
            self.by_round.append({})
        merge_counts(self.by_round[-1], counts)
        self.rounds += 1
        if lacks_flips(self.counts):
            self.candidates = dataclasses.replace(self.candidates, leaf_kind=UNFLIPPED)
        data, before = Data.of_rounds(self.by_round, self.span_index), len(self.fit.model.z)
        unmeasured = np.bincount(data.tops, minlength=len(self.span_index) + 1)[before:] == 0
        count = before + int(unmeasured.argmax())
        fit = branches.grow(self.fit.model, data, count)
        found = branches.local_optima(fit, since=before if count > before else 0)
        if count == before or last:
            found = _ranked(*found, *branches.further_optima(found[0]))
        for keep in self._restarts(found[0]):
            found = _ranked(*found, *branches.local_optima(branches.regrow(found[0], keep)))
            if first_poor_fit(found[0]) is None:
                break
        if last and (branches.has_small_amplitudes(found[0]) or self._restarts(found[0])):
            rng = np.random.default_rng([self.setting.seed, self.rounds])
            found = _ranked(*found, *branches.reweighted_optima(found[0], rng))
        self.fit, *self.other_optima = found
        self.poor_fit_rounds = 0 if first_poor_fit(self.fit) is None else self.poor_fit_rounds + 1
        if (noise := self.fit.model.noise) is not None and self.candidates.max_layers:
            coming = noise.before_round(len(self.by_round))
            self.fit = Fit.at(dataclasses.replace(self.fit.model, noise=coming), data)

    def _restarts(self, fit: Fit) -> list[int]:
        """The spans from which to grow the fit afresh, where it fails its test."""
        failed = first_poor_fit(fit)
        return [] if failed is None else sorted({failed // 2, 0}, reverse=True)

    def pilot(self, k: int, rounds: float = math.inf) -> Shots:
        """Shots that extend the reach towards k, with so many `rounds` left, or mend a poor fit."""
        shots: Shots = {}
        if self.is_below_noise_floor:
            return shots
        k = self.farthest(k)
        if self.reach < k:
            count = len(self.fit.model.z)
            baseline = self.candidates.max_layers == 0
            length = (
                k if baseline else max(2 * self.reach, FIRST_PILOT, self.span_index.lengths[count])
            )
            length = max(length, next_reach(k, self.reach, self.rounds, rounds))
            shots = self._pilot_of(range(count, self.span_index.count_within(min(k, length))), k)
        return added(shots, self.mending(self.spent / (1 if shots else 4)))

    def mending(self, cost: float) -> Shots:
        """The pilot again at this cost, if the fit has just failed its test."""
        return self.survey(cost) if 0 < self.poor_fit_rounds <= MOST_SURVEYS else {}

    def farthest(self, k: int) -> int:
        """The longest reach, up to k, that the tests within `max_depth` can read."""

        def too_deep(length: int) -> bool:
            return not (
                self.candidates.leaf_rows(0, length, [0]) or self.candidates.layers_within(length)
            )

        model = self.fit.model
        if model.first == 1 and not model.relative and k and too_deep(1):
            return 0
        low = min(k, max(1, self.reach)) if self.candidates.max_layers else 0
        return low + bisect.bisect(range(low + 1, k + 1), False, key=too_deep)

    def bias_of(self, jacobian: Matrix) -> NoiseBias:
        """How far a device's noise may still shift the quantity of each row."""
        flawless = is_flawless(self.counts)
        return noise_bias(self.fit, jacobian, self.setting, self.candidates, flawless)

    def survey(self, cost: float) -> Shots:
        """The pilot of every measured span again, chosen afresh and scaled to `cost`."""
        model = self.fit.model
        shots = self._pilot_of(range(model.first, len(model.z)), self.reach)
        return scaled(shots, cost / max(1.0, self.setting.cost_models.of_shots(shots)))

    def optimise(
        self,
        targets: Matrix,
        goal: float,
        *,
        groups: NDArray[np.intp] | None = None,
        most_new: float = math.inf,
        by_shots: bool = False,
    ) -> TableDesign:
        """`design.design` for the present fit. With `by_shots` each shot costs 1, however deep."""
        rng, candidates = np.random.default_rng([self.setting.seed, self.rounds]), self.candidates
        if by_shots:
            models = dataclasses.replace(candidates.cost_models, cost=FREE, circuit=FREE)
            candidates = dataclasses.replace(candidates, cost_models=models)
        return design(
            self.fit, candidates, targets, goal, rng=rng, groups=groups, most_new=most_new
        )

    def shots_of(self, plan: TableDesign, share: float) -> Shots:
        """A share of a design, without the tests that add too little to be worth a circuit.

        Each kind is thinned by itself: the leaf may take nearly all of the cost, while the
        answer rests on the cheap sandwiches just as much. At most a tenth of a kind's cost moves
        to its other tests.
        """
        shots, costs = plan.shots * share, plan.shots * self.candidates.cost(plan.table)
        for kind in np.unique(plan.table.kinds):
            rows = np.flatnonzero(plan.table.kinds == kind)
            rows, total = rows[np.argsort(costs[rows])], costs[rows].sum()
            minor = (shots[rows] < FEWEST_SHOTS) | (
                costs[rows] < 0.05 * total / self.fit.model.lasting_size
            )
            minor &= np.cumsum(costs[rows]) < 0.1 * total
            shots[rows] *= ~minor * total / costs[rows[~minor]].sum()
        return _as_tests(plan.table[shots > 0.2], shots[shots > 0.2])

    def series(self) -> tuple[NDArray[np.complex128], Matrix]:
        """z_0 … z_reach, and the covariance of (Re z_0, Im z_0, Re z_1, …)."""
        return self.values_of(self.prefixes())

    def values_of(self, spans: NDArray[np.int32]) -> tuple[NDArray[np.complex128], Matrix]:
        """The amplitudes of these spans, and the covariance of their real and imaginary parts."""
        embedding = self.embedding(spans)
        if 2 * embedding.shape[0] < embedding.shape[1]:  # then the whole inverse would be a waste
            return self.fit.model.z[spans], embedding @ solve(self.fit.lower, embedding.T.toarray())
        return self.fit.model.z[spans], embedding @ (embedding @ self.fit.covariance).T

    def prefixes(self) -> NDArray[np.int32]:
        """The numbers of the spans of z_0 … z_reach."""
        return self.span_index.numbers[: self.reach + 1]

    def embedding(self, spans: NDArray[np.int32]) -> scipy.sparse.csr_array:
        """The Jacobian of the real and imaginary parts of these spans, in turn."""
        model = self.fit.model
        columns = (2 * (spans[:, None] - model.first) + np.arange(2)).ravel()
        rows = np.flatnonzero(columns >= 0)
        entries = (np.ones(len(rows)), (rows, columns[rows]))
        return scipy.sparse.csr_array(entries, shape=(len(columns), model.size))

    def _pilot_of(self, spans: range, k: int) -> Shots:
        return _as_tests(*pilot_shots(self.fit.model, spans, self.candidates, k))


def _ranked(*fits: Fit) -> list[Fit]:
    return sorted(fits, key=lambda fit: fit.deviance)


def _as_tests(table: Table, shots: Vector) -> Shots:
    return {table.test(row): float(count) for row, count in enumerate(shots)}
