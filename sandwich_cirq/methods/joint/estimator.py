"""A fixed set of values from one joint fit: `optimal`, and the baselines with their own tests."""

import functools
import math
from collections.abc import Mapping

import numpy as np
import scipy.sparse

from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import Counts, Test
from sandwich_cirq.inference.estimate import Estimate, Functionals
from sandwich_cirq.inference.noise.bias import NoiseBias
from sandwich_cirq.inference.noise.extrapolation import Shift
from sandwich_cirq.inference.noise.readout import has_readout
from sandwich_cirq.inference.series_algebra import as_real
from sandwich_cirq.methods.joint import baselines, folded, lean_pilot
from sandwich_cirq.methods.joint.candidates import CircuitFamily
from sandwich_cirq.methods.joint.engine import JointEngine
from sandwich_cirq.methods.joint.flipping import Flip, checking_shots, find_flip
from sandwich_cirq.methods.joint.goodness import profile_stretch
from sandwich_cirq.methods.joint.model import Matrix
from sandwich_cirq.methods.joint.span_index import SpanIndex
from sandwich_cirq.methods.protocol import (
    Allowance,
    Certainty,
    Design,
    Estimator,
    Setting,
    Shots,
    Wanted,
    added,
)
from sandwich_cirq.results.diagnostics import Diagnostic, warning
from sandwich_cirq.tuning.driver import FEW_ROUNDS
from sandwich_cirq.tuning.joint import FIRM_GROWTH

# The error of z up to which the fit's curvature describes it. A rate is quadratic in z, so the
# second order is then a twentieth of the first.
_LINEAR_LIMIT = 0.1
# The error of ln z, apart from the leaf's, from which a value may be shot noise: 2.5 errors from 0.
_VAGUE_ERROR = 0.4
_PROFILED_ERROR = 0.3  # of a phase; a larger one falls short of any goal, whatever its profile
# A limit on classical time. Neighbouring values err alike, so the worst of a stretch stands for it.
_MOST_TARGETS = 64
_ROUNDING = 1e-30  # a modulus that stands for 0


class JointEstimator(Estimator):
    """The cheapest mix of the method's tests.

    The fit takes the place of the sum over a tree, Eq. (20) of Tulsi's paper.
    """

    def __init__(self, setting: Setting, wanted: Wanted, *, family: CircuitFamily) -> None:
        super().__init__(setting, wanted)
        self._family, self._k = family, wanted.k
        self._is_single = wanted.count == 1
        if family.sandwiches:
            self.placements = "modulus", "sandwich"
        elif setting.folds:
            self.placements = family.placements
        # One amplitude of a repeated step may rest on a few lengths, which its first round shows.
        self._chooses_spans = self._is_single and setting.repeated and family.sandwiches
        self.engine = JointEngine(setting, self._span_index(), family=family)
        if (farthest := self.engine.farthest(self._k)) < self._k:
            remedy = f"k up to {farthest}" if farthest else 'leaf="classical"'
            raise InputError(
                f"No circuit of the method {family.name!r} reads the phase of z_{farthest + 1} "
                f"within max_depth = {setting.cost_models.max_depth:g}. "
                f"Raise max_depth, or use {remedy}."
            )

    def _span_index(self) -> SpanIndex:
        k, repeated = self._k, self.setting.repeated
        if self._is_single and self._family.direct:
            return SpanIndex(k, [(0, k)], repeated=repeated)
        if self._chooses_spans:
            return lean_pilot.spans_within(k, self.setting, Allowance())
        if repeated or not self._family.sandwiches:
            return SpanIndex.prefixes(k, repeated=repeated)
        return SpanIndex.grids(k, with_prefixes=not self._is_single)

    def _absorb(self, counts: Mapping[Test, Counts], role: str | None, last: bool) -> None:
        if self._chooses_spans and not self.engine.rounds:
            spans = lean_pilot.spans_of(self._k, counts, self.setting)
            self.engine = JointEngine(self.setting, spans)
        self.engine.absorb(counts, last=last)
        for derived in ("_linear", "_widened", "_flip"):
            self.__dict__.pop(derived, None)

    def _read(self) -> Estimate:
        covariance = self._widened.covariance * self.engine.scatter**2
        limit = math.inf if self._is_single else _LINEAR_LIMIT
        return Estimate.of(self._widened.values, covariance, limit)

    @property
    def _spans(self) -> np.ndarray:
        """The fit's numbers of the values that have been reached."""
        return self.engine.prefixes()[:: self.stride]

    @functools.cached_property
    def _linear(self) -> Estimate:
        """By the curvature of the likelihood."""
        return Estimate.of(*self.engine.values_of(self._spans))

    @functools.cached_property
    def _widened(self) -> Estimate:
        """With errors that cover every other local optimum, and the profile of a single phase."""
        linear = self._linear
        parts = Functionals.of(linear.parts(range(len(linear.values))).rows)
        errors = np.sqrt(linear.variances(parts)).reshape(-1, 2)
        wider, moduli = errors.copy(), abs(linear.values)
        if (
            self._is_single
            and linear.known[1:].any()
            and 0 < errors[1, 1] < _PROFILED_ERROR * moduli[1]
        ):
            wider[1, 1] *= profile_stretch(self.engine.fit, self._spans[1])
        for optimum, distance in self.engine.plausible_optima():
            other = optimum[self._spans]
            turns = np.angle(other * linear.values.conj())
            wider = np.maximum(wider, np.abs([abs(other) - moduli, turns * moduli]).T / distance)
        stretches = np.divide(wider, errors, out=np.ones_like(errors), where=errors > 0).ravel()
        widening = parts.rows.T @ scipy.sparse.diags_array(stretches) @ parts.rows
        return Estimate.of(linear.values, widening @ (widening @ linear.covariance).T)

    def pilot(self, reach: int, allowance: Allowance) -> Design:
        """A poor fit gets the pilot again, in a round of its own unless rounds are few."""
        engine, k = self.engine, reach * self.stride
        if self._chooses_spans and not self.rounds:
            engine = JointEngine(self.setting, lean_pilot.spans_within(k, self.setting, allowance))
        is_hurried = allowance.rounds <= FEW_ROUNDS
        if not is_hurried and (check := checking_shots(engine)):
            return Design(check, purpose="pilot")
        if engine.reach >= k and is_hurried:
            return Design()
        shots = engine.pilot(k, allowance.rounds)
        if len(self.with_readout(shots).keys() - self.sent.keys()) > allowance.circuits:
            shots = lean_pilot.without_checks(shots)
        if is_hurried and not self.rounds:
            shots = lean_pilot.enlarged(
                shots, self.wanted, self.setting, allowance, direct=self._family.direct
            )
        return Design(self.with_readout(shots), purpose="pilot")

    def design(self, targets: Functionals, allowance: Allowance) -> Design:
        engine = self.engine
        targets = Functionals(targets.rows[:, : 2 * len(self._spans)], targets.groups)
        mending = engine.mending(engine.spent / 4)
        if (self._widened.variances(targets) <= 1).all():
            return Design(mending, purpose="pilot")
        if self.wanted.relative and self._family.sandwiches:  # the modulus costs next to nothing
            along = self._linear.parts([1]).rows[:1]
            targets += Functionals.of(along / (self.wanted.error * max(1.0, allowance.aim)))
        targets = self._worst(targets)
        circuits = max(0, allowance.circuits - len(mending.keys() - self.sent.keys()))
        plan = engine.optimise(
            self._jacobian(targets),
            (allowance.aim * self._modulus_margin()) ** 2,
            groups=targets.groups,
            most_new=circuits / min(allowance.rounds, FEW_ROUNDS),
            by_shots=allowance.by_shots,
        )

        def part(share: float) -> Shots:
            return added(engine.shots_of(plan, share / self.readout.efficiency), mending)

        if not (shots := part(1.0)):  # the search found nothing, but more of the same always serves
            excess = self._linear.variances(targets).max() / min(allowance.aim, 1.0) ** 2 - 1
            return Design(super().survey(excess, allowance) if excess > 0 else {})
        if self._is_vague():
            return Design(shots, Certainty.VAGUE, "searching", thinned=part)
        is_small = self.setting.cost_models.of_shots(shots) <= FIRM_GROWTH * self.spent
        return Design(shots, Certainty.FIRM if is_small else Certainty.ROUGH, thinned=part)

    def _modulus_margin(self) -> float:
        """A vague modulus is mostly too large, and so understates the error of the phase."""
        if not self.wanted.relative:
            return 1.0
        error = math.sqrt(self._linear.variances(self._linear.log_moduli([1]))[0])
        return 1 - min(max(0.0, error - _LINEAR_LIMIT), _VAGUE_ERROR)

    def _worst(self, targets: Functionals) -> Functionals:
        """The targets to design for, scaled so that the linear fit gives their widened variance."""
        widened, linear = self._widened.variances(targets), self._linear.variances(targets)
        stretches = np.array_split(np.arange(len(targets)), min(len(targets), _MOST_TARGETS))
        chosen = [worst for part in stretches if linear[worst := part[widened[part].argmax()]] > 0]
        return targets.only(chosen).over(np.sqrt(linear[chosen] / widened[chosen]))

    def _jacobian(self, functionals: Functionals) -> Matrix:
        """In the coordinates of the fit."""
        rows = functionals.rows[:, : 2 * len(self._spans)]
        return np.asarray((rows @ self.engine.embedding(self._spans)).toarray())

    def _is_vague(self) -> bool:
        """Whether the fit is still too uncertain for its linearisation to be trusted."""
        if not self.wanted.relative:
            return bool(self._widened.errors.max() > 2 * _LINEAR_LIMIT)
        logs = self._linear.parts([1]).over(max(abs(self._linear.values[1]), _ROUNDING))
        logs = Functionals.of(logs.rows)
        inner = np.array([self.engine.fit.inner_variance(row) for row in self._jacobian(logs)])
        widened, linear = self._widened.variances(logs), self._linear.variances(logs)
        return bool((inner * widened > _VAGUE_ERROR**2 * linear).any())

    def survey(self, growth: float, allowance: Allowance) -> Shots:
        """The pilot again, chosen afresh; where circuits are few, the tests that have run."""
        shots = self.engine.survey(growth * self.spent)
        if allowance.circuits == math.inf:
            return shots
        room = allowance.circuits * (1 - 1 / min(allowance.rounds, FEW_ROUNDS))
        fits = len(shots.keys() - self.sent.keys()) <= room
        return shots if fits else super().survey(growth, allowance)

    def farthest(self, reach: int) -> int:
        return self.engine.farthest(reach * self.stride) // self.stride

    @property
    def is_lost(self) -> bool:
        return self.engine.is_below_noise_floor or self._flip is not None

    @functools.cached_property
    def _flip(self) -> Flip | None:
        return flip if (flip := find_flip(self.engine)) and flip.is_sure else None

    def diagnostics(self) -> list[Diagnostic]:
        return self.engine.diagnostics() + ([self._flip.diagnostic(self._k)] if self._flip else [])

    def without_folding(self) -> list[Diagnostic]:
        message = (
            f"The method {self._family.name!r} cannot tell the loss to noise from a small "
            "amplitude without folded circuits, so moduli are those of the noisy circuit. If they "
            "are near 0, the signal may be below the noise floor."
        )
        return [] if self._family.sandwiches else [warning("uncorrected_modulus", message)]

    def obstacle(self) -> str:
        engine = self.engine
        if self._flip:
            return ""
        if engine.reach < self._k:
            return f"The pilot reached step {engine.reach} of {self._k}."
        if engine.candidates.max_layers == 0 or self._k < 2:
            return ""
        moduli = abs(engine.fit.model.z[engine.prefixes()])
        moduli[engine.prefixes() < 0] = 1  # those that are not held are no obstacle
        if moduli[1 : engine.candidates.max_leaf + 1].max() < 0.05 and engine.fit.model.first == 1:
            return (
                f"|z_1| is only about {moduli[1]:.1g}, and every later phase rests on its phase. "
                'Use a shorter step, a larger max_leaf or method="auto".'
            )
        if moduli[: self._k].min() < 0.01:
            return (
                f"The way to z_{self._k} crosses a valley where |z_m| is below 0.01, from "
                f"m = {np.argmax(moduli < 0.01)}. More layers or a larger max_leaf may help."
            )
        return ""

    def noise_bias(self, functionals: Functionals) -> NoiseBias:
        bias = self.engine.bias_of(self._jacobian(functionals))
        if self._family.sandwiches:
            return bias
        lengths = self.stride * np.arange(len(self._spans))
        losses = baselines.most_losses(self._linear, lengths, self.engine.candidates)
        shifts = functionals.rows[:, : 2 * len(lengths)] @ as_real(losses)
        return NoiseBias(np.zeros(len(shifts)), bias.total + abs(shifts), is_bound=True)

    def shots_to_fold(self, answers: Functionals, scale: float, error: float) -> Shots:
        if not self._family.sandwiches:
            return {test: x for test, x in self.sent.items() if not has_readout([test])}
        if len(self.engine.by_round) < 2:  # its rounds were not calibrated one by one
            return {}
        return folded.shots_to_fold(self.engine, answers, self._jacobian(answers), scale, error)

    def folded_shift(
        self, answers: Functionals, counts: Mapping[Test, Counts], scale: float
    ) -> Shift | None:
        if not self._family.sandwiches:
            raised = baselines.folded_estimate(self.engine, self._spans, counts)
            return baselines.baseline_shift(self._linear, raised, answers, scale)
        if (again := folded.folded_fit(self.engine, counts, scale)) is None:
            return None
        before, after = self._linear.values, again.model.z[self._spans]
        change = before * np.log(after / before) if self.wanted.relative else after - before
        moved = answers.rows @ as_real(change)
        return folded.shift_of(self.engine, again, answers, self._jacobian(answers), moved)
