"""The series z_0, z_s, z_2s, … of a stride s, learnt at one time step.

The product formula wants a short step, and levels need a long time to part. A joint fit of every
z_m between would be slow, and would spend shots on values that add nothing. So U^s stands in for
the step. Sandwiches of U^s fix its series up to the phase of z_s, which a short fit on U itself
supplies, and so no more than `max_leaf` steps are ever controlled.
"""

import bisect
import dataclasses
import functools
import itertools
import math
import operator
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import CostModel, Counts, ReadoutTest, Test
from sandwich_cirq.inference.estimate import Estimate, Functionals
from sandwich_cirq.inference.noise.bias import NoiseBias
from sandwich_cirq.inference.noise.extrapolation import Shift
from sandwich_cirq.inference.series_algebra import Reals, as_real, rotation_derivative
from sandwich_cirq.methods.joint import folded
from sandwich_cirq.methods.joint.candidates import SANDWICHES, CircuitFamily
from sandwich_cirq.methods.joint.engine import JointEngine
from sandwich_cirq.methods.method import LONGEST_STRIDE
from sandwich_cirq.methods.protocol import (
    Allowance,
    Design,
    Estimator,
    Setting,
    Shots,
    Wanted,
    added,
)
from sandwich_cirq.results.diagnostics import Diagnostic
from sandwich_cirq.significance import BOUND_SIGMAS, sigmas
from sandwich_cirq.tuning.joint import FEWEST_SAMPLES, FIRST_PILOT, LEAST_LEAF_MODULUS
from sandwich_cirq.tuning.noise import LEAST_SURVIVAL, NOISE_FLOOR

# Limits on classical time, which grows as the cube of the length of a fit.
_ONE_LINK = 32  # the longest stride that one short fit spans
_FIRST_LINK = 16  # longer strides are multiples of this, and take two short fits
_MOST_SEQUENTIAL = 512  # steps; the sequential method fits every z_m on the way


def longest_stride(family: CircuitFamily) -> int:
    """Beyond this, a finer step shortens the time that the series covers."""
    return _MOST_SEQUENTIAL // FEWEST_SAMPLES if family.sequential else LONGEST_STRIDE


class JointStrides(Estimator):
    """A series that grows: joint fits on ever longer strides, each fixing the phase of the next."""

    placements = "modulus", "sandwich"

    def __init__(
        self, setting: Setting, wanted: Wanted, *, family: CircuitFamily = SANDWICHES
    ) -> None:
        super().__init__(setting, wanted)
        stride = wanted.stride
        if setting.mitigate and not family.sandwiches:
            raise InputError(
                f"The method {family.name!r} cannot tell the loss to noise from the decay of z, "
                'so one level would pass for many. Under noise, use method="optimal".'
            )
        deepest = JointEngine(setting, family=family).farthest(stride * FEWEST_SAMPLES)
        stride = max(1, min(stride, longest_stride(family), deepest // FEWEST_SAMPLES))
        self._skip = 1  # of the last fit's values, one in this many is used
        if family.sequential:
            self._strides, self._skip = [1], stride
        elif family.direct or stride <= setting.max_leaf:
            self._strides = [stride]
        elif stride <= _ONE_LINK:
            self._strides = [1, stride]
        else:
            stride -= stride % _FIRST_LINK
            self._strides = [1, _FIRST_LINK, stride]
        self.stride = stride
        self._engines = [
            JointEngine(_on_stride(setting, own), family=family, relative=index > 0)
            for index, own in enumerate(self._strides)
        ]
        self._last = self._engines[-1]
        # Each short fit, the length that it must reach, and how often that goes into the stride.
        self._links = [
            (engine, end // own, stride // end)
            for engine, (own, end) in zip(
                self._engines, itertools.pairwise(self._strides), strict=False
            )
        ]

    @property
    def reach(self) -> int:
        linked = all(link.reach >= length for link, length, _ in self._links)
        return self._above_the_floor(self._last.reach) // self._skip if linked else 0

    def _above_the_floor(self, length: int) -> int:
        """The longest span of the last fit, up to this one, whose signal stands out from noise."""
        survival = self._last.survival_at
        return bisect.bisect(range(1, length + 1), False, key=lambda m: survival(m) < NOISE_FLOOR)

    def diagnostics(self) -> list[Diagnostic]:
        found = [each for engine in self._engines for each in engine.diagnostics()]
        return [each for each in found if self.is_lost or each.code != "noise_floor"][:1]

    @property
    def is_lost(self) -> bool:
        """A pilot that has passed the noise floor does no harm, if enough values lie before."""
        ends_early = self._last.is_below_noise_floor and self.reach < FIRST_PILOT
        return ends_early or any(link.is_below_noise_floor for link, _, _ in self._links)

    @property
    def lacks_phase_reference(self) -> bool:
        """Whether the amplitudes that a control can read are too near 0 to fix the common phase.

        Leaves whose lengths share a factor g leave open a phase shift of every level by 2π/g.
        """
        first = self._engines[0]
        values, covariance = first.series()
        errors = np.sqrt(covariance.diagonal().reshape(-1, 2).sum(axis=1))
        leaves = np.flatnonzero(np.abs(values) + BOUND_SIGMAS * errors > LEAST_LEAF_MODULUS)
        factor = np.gcd.reduce(leaves[leaves <= first.candidates.max_leaf])
        seen = np.flatnonzero(np.abs(values) > LEAST_LEAF_MODULUS + sigmas(len(values)) * errors)
        return first.reach > 0 and bool(factor == 0 or (seen % factor).any())

    def farthest(self, reach: int) -> int:
        if self.reach >= 2 and self._last.survival < LEAST_SURVIVAL:
            reach = min(reach, self.reach)
        if any(link.farthest(length) < length for link, length, _ in self._links):
            return 0
        return self._last.farthest(min(reach * self._skip, _MOST_SEQUENTIAL)) // self._skip

    def _absorb(self, counts: Mapping[Test, Counts], role: str | None, last: bool) -> None:
        for engine, own in zip(self._engines, self._shared_out(counts), strict=True):
            if not all(isinstance(test, ReadoutTest) for test in own):
                engine.absorb(own, last=last)

    def _shared_out(self, counts: Mapping[Test, Counts]) -> list[dict[Test, Counts]]:
        """For each fit the tests of its stride. The modulus of a link's last z serves two."""
        ends, parts = [*self._strides[1:], math.inf], []
        for engine, stride, end in zip(self._engines, self._strides, ends, strict=True):
            own = [test for test in counts if test.stop <= end and _is_on(test, stride)]
            if stride * engine.reach < end and all(_is_on(x, x.stop) for x in own if x.stop == end):
                own = [test for test in own if test.stop < end]  # a modulus alone gives no phase
            parts.append({_rescaled(test, 1, stride): counts[test] for test in own})
        return parts

    def pilot(self, reach: int, allowance: Allowance) -> Design:
        """It takes every fit towards its length, and mends those that fit poorly."""
        lengths = [*(length for _, length, _ in self._links), self.farthest(reach) * self._skip]
        pairs = zip(self._engines, lengths, strict=True)
        shots = self._joined([engine.pilot(length, allowance.rounds) for engine, length in pairs])
        return Design(self.with_readout(shots), purpose="pilot")

    def survey(self, growth: float, allowance: Allowance) -> Shots:
        return self._joined([engine.survey(growth * engine.spent) for engine in self._engines])

    def _read(self) -> Estimate:
        if not self.reach:
            return Estimate.of([1], np.zeros((2, 2)))
        own, covariance = _series_of(self._last)
        mapping = self._mapping()
        values = (mapping @ as_real(own)).view(complex)
        rotation = rotation_derivative(values) * math.sqrt(
            sum(variance for _, variance in self._link_phases())
        )
        return Estimate.of(values, mapping @ covariance @ mapping.T + np.outer(rotation, rotation))

    def _parts(self, functionals: Functionals) -> list[tuple[JointEngine, Reals]]:
        """Each fit, with its part of the rows as functionals of its own series."""
        rows = functionals.dense
        sensitivities = rows @ rotation_derivative(self.estimate.values)
        of_links = (np.outer(sensitivities, gradient) for gradient, _ in self._link_phases())
        return list(zip(self._engines, [*of_links, rows @ self._mapping()], strict=True))

    def noise_bias(self, functionals: Functionals) -> NoiseBias:
        """A bias can rule out a level, so what may be shot noise is left to the error."""
        parts = self._parts(functionals)
        biases = (fit.bias_of(_jacobian(fit, own)).settled for fit, own in parts)
        return functools.reduce(operator.add, biases)

    def shots_to_fold(self, answers: Functionals, scale: float, error: float) -> Shots:
        error /= math.sqrt(len(self._engines))
        return self._joined(
            [
                folded.shots_to_fold(engine, answers, _jacobian(engine, own), scale, error)
                for engine, own in self._parts(answers)
            ]
        )

    def folded_shift(
        self, answers: Functionals, counts: Mapping[Test, Counts], scale: float
    ) -> Shift | None:
        """The fits' shifts add up. The ratio of the losses is that of the longest circuits."""
        shifts = []
        for (engine, rows), own in zip(self._parts(answers), self._shared_out(counts), strict=True):
            if (again := folded.folded_fit(engine, own, scale)) is None:
                return None
            moved = rows @ as_real((again.model.z - engine.fit.model.z)[engine.prefixes()])
            shifts.append(folded.shift_of(engine, again, answers, _jacobian(engine, rows), moved))
        values, errors, ratios = zip(*shifts, strict=True)
        return Shift(np.sum(values, axis=0), np.linalg.norm(errors, axis=0), ratios[-1])

    def design(self, targets: Functionals, allowance: Allowance) -> Design:
        """Each row is met by itself.

        Only the first row may depend on the phase of z_s. The fits share its variance as the
        square roots of what a unit of variance has cost each so far.
        """
        rows = targets.dense
        links, own = self._link_phases(), rows @ self._mapping()
        sensitivity = float(rows[0] @ rotation_derivative(self.estimate.values))
        variances = [sensitivity**2 * variance for _, variance in links]
        variances.append(float(own[0] @ self._last.series()[1] @ own[0]))
        efforts = np.sqrt(np.multiply(variances, [e.spent for e in self._engines]).clip(1e-300))
        shares = (efforts / efforts.sum()).clip(0.02)  # a cheap fit's share costs the rest 2%
        scales = np.sqrt(shares.sum() / shares)
        own[0] *= scales[-1]
        of_links = [
            sensitivity * x * gradient[None]
            for (gradient, _), x in zip(links, scales, strict=False)
        ]
        pairs = zip(self._engines, [*of_links, own], strict=True)
        return Design(self._joined([_meet_each(engine, x, allowance) for engine, x in pairs]))

    def _link_phases(self) -> list[tuple[Reals, float]]:
        """For each short fit, the gradient of arg z_s in its series, and that phase's variance."""
        links = []
        for link, length, repeats in self._links:
            values, covariance = _series_of(link)
            gradient = np.zeros(len(values), complex)
            gradient[length] = 1j * repeats / (values[length].conjugate() or 1e-9)
            row = as_real(gradient)
            links.append((row, float(row @ covariance @ row)))
        return links

    def _mapping(self) -> Reals:
        """The matrix that rotates the last fit's series by the phase of z_s, and thins it."""
        phase = sum(np.angle(link.series()[0][k]) * repeats for link, k, repeats in self._links)
        kept = np.arange(self.reach + 1)
        rotations = np.zeros((len(kept), self._last.reach + 1), complex)
        rotations[kept, kept * self._skip] = np.exp(1j * phase * kept)
        return np.kron(rotations.real, np.eye(2)) + np.kron(rotations.imag, [[0, -1], [1, 0]])

    def _joined(self, requests: list[Shots]) -> Shots:
        pairs = zip(requests, self._strides, strict=True)
        return added(*({_rescaled(t, s, 1): n for t, n in shots.items()} for shots, s in pairs))


def _jacobian(engine: JointEngine, rows: Reals) -> Reals:
    """Functionals of (Re z_0, Im z_0, …), in the coordinates of the engine's fit."""
    return np.asarray(rows @ engine.embedding(engine.prefixes()))


def _meet_each(engine: JointEngine, rows: Reals, allowance: Allowance) -> Shots:
    """The shots that bring the variance of each row to 1."""
    unmet = np.array(
        [gradient for gradient in _jacobian(engine, rows) if engine.fit.variance(gradient) > 1]
    )
    shots: Shots = {}
    if len(unmet):
        plan = engine.optimise(
            unmet, 1.0, groups=np.arange(len(unmet)), by_shots=allowance.by_shots
        )
        shots = engine.shots_of(plan, 1.0)
    # A design cannot see another optimum. The pilot's tests, which fix each z_m by itself, can.
    # They are repeated where that optimum takes 9% of a row's variance.
    if any(np.abs(rows @ apart).max() > 0.3 for apart in _optimum_offsets(engine)):
        shots = added(shots, engine.survey(engine.spent))
    return shots


def _optimum_offsets(engine: JointEngine) -> list[Reals]:
    """The step of one standard error towards each other local optimum."""
    spans, own = engine.prefixes(), engine.fit.model.z
    return [as_real((z - own)[spans]) / distance for z, distance in engine.plausible_optima()]


def _series_of(engine: JointEngine) -> tuple[NDArray[np.complex128], Reals]:
    """The engine's series, with a covariance that covers its other local optima too."""
    values, covariance = engine.series()
    for apart in _optimum_offsets(engine):
        covariance = covariance + np.outer(apart, apart)
    return values, covariance * engine.scatter**2


def _on_stride(setting: Setting, stride: int) -> Setting:
    """The setting in which U^stride is the step."""

    def scaled(cost_model: CostModel) -> CostModel:
        return dataclasses.replace(
            cost_model,
            step=stride * cost_model.step,
            controlled_step=stride * cost_model.controlled_step,
        )

    cost_models, leaf, check = setting.cost_models, setting.classical_leaf, setting.check_leaf
    return dataclasses.replace(
        setting,
        max_leaf=max(1, setting.max_leaf // stride),
        classical_leaf=None if leaf is None else lambda i, j: leaf(i * stride, j * stride),
        check_leaf=None if check is None else lambda i, j: check(i * stride, j * stride),
        cost_models=dataclasses.replace(
            cost_models,
            cost=scaled(cost_models.cost),
            depth=scaled(cost_models.depth),
            decay=scaled(cost_models.decay),
        ),
    )


def _is_on(test: Test, stride: int) -> bool:
    """Whether a test is made of whole strides."""
    return _rescaled(_rescaled(test, 1, stride), stride, 1) == test


def _rescaled(test: Test, times: int, over: int) -> Test:
    """The test with its numbers of steps multiplied by `times` / `over`, rounded up."""
    return test if times == over else test.with_steps(lambda steps: -(-steps * times // over))
