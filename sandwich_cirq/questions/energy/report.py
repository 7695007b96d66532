"""From the levels at each step size to an `EnergyResult`."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from sandwich_cirq.inference.levels.hidden import clearest_hint, hiding_distance
from sandwich_cirq.inference.levels.lines import RESOLVED, SpectralLine
from sandwich_cirq.questions.energy.budget import Budget
from sandwich_cirq.questions.energy.extrapolation import ExtrapolatedLevel, is_other_level
from sandwich_cirq.questions.energy.noise_bias import noise_bias
from sandwich_cirq.questions.energy.question import EnergyQuestion
from sandwich_cirq.questions.energy.step_size import StepSize
from sandwich_cirq.results.energy import EIGENPHASE, ENERGY, EnergyResult, Level

# A statistical threshold: standard deviations by which χ² must be too large for a warning.
_BAD_FIT = 8.0

# The factor by which the noise may exceed what the detection threshold needs. More lets more runs
# converge, of which more may have missed a lower level. See `benchmarks/energies.py coverage`.
_MOST_DETECTION_SHORTFALL = 3.0
_MOST_SHORTFALL_IF_ASKED = 1.25  # likewise where `min_weight` was given


class Report:
    """The best answer from the step sizes that have found a level, with its diagnostics."""

    def __init__(self, question: EnergyQuestion, tried: Sequence[StepSize], budget: Budget) -> None:
        self._question, self._tried, self._budget = question, tried, budget
        self._step_sizes = [size for size in tried if size.line]
        self._steps = [size.dt for size in self._step_sizes]

    def result(self) -> EnergyResult:
        question, sizes = self._question, self._step_sizes
        bare, (centre, radius) = question.bounds is None, question.bounds or (0.0, math.pi)
        unknown = EnergyResult(
            energy=centre,
            energy_error=radius,
            missed_weight=1.0,
            unlisted_weight=1.0,
            resolution=2 * radius,
            state=question.state,
            units=EIGENPHASE if bare else ENERGY,
            converged=False,
        )
        if not sizes:
            cause = f"No level could be placed. {self._remedy()}"
            return dataclasses.replace(unknown, warnings=(cause, *self._diagnostics()))
        (lines, unconfirmed), finest = self._common_level(), sizes[-1]
        estimate = ExtrapolatedLevel.of(lines, self._steps, question.formula)
        truncated, bias = 0.0, noise_bias(sizes, estimate)
        remarks: list[str] = []
        for size, line, share in zip(sizes, lines, abs(estimate.shares).tolist(), strict=True):
            sensitivities = np.hypot(line.gradient[::2], line.gradient[1::2])
            steps = size.steps[: len(sensitivities)]
            errors, warnings = question.truncation(size.dt, int(steps.max()))
            truncated += share * float(sensitivities @ errors[steps])
            remarks += warnings
        further_error = truncated
        if len(sizes) < question.formula.points:
            further_error += question.lone_bias(finest.dt)
        levels = [estimate.level(further_error), *self._higher_levels(estimate, further_error)]
        if bare:
            levels = [dataclasses.replace(x, energy=min(x.energy, math.pi)) for x in levels]
        causes = self._causes(estimate, levels[0].error, truncated, bias)
        keenest = min(reversed(sizes), key=lambda size: size.detection_threshold)
        lighter = keenest.lighter(lines[sizes.index(keenest)])
        if lighter and lighter[1] < finest.floor:
            remarks.append(
                f"A lower level shows near {lighter[0]:.6g}, but its weight of {lighter[1]:.2g} is "
                f"below the {finest.floor:.2g} that counts. To measure it, lower min_weight or use "
                "a better state."
            )
        elif lighter:
            unconfirmed.append(lighter)
        hint = clearest_hint([line.hidden for line in lines], question.close_distance)
        if hint and hint[1] >= finest.floor and not finest.setting.mitigate:
            unconfirmed.append((estimate.energy - hint[0], hint[1]))
        if unconfirmed:
            energy, weight = max(unconfirmed, key=lambda level: level[1])
            (causes if weight >= keenest.detection_threshold else remarks).append(
                f"A lower level of weight {weight:.2g} may lie near {energy:.6g}, but it is not "
                "significant. To settle it, use more shots, less noise or a better state."
            )
        missed_weight, resolution = self._blind_spot(lines)
        return dataclasses.replace(
            unknown,
            energy=levels[0].energy,
            energy_error=levels[0].error,
            trotter_bias=estimate.bias,
            noise_bias=bias,
            levels=tuple(levels),
            unlisted_weight=max(0.0, 1 - sum(level.weight for level in levels)),
            missed_weight=max([missed_weight, *(weight for _, weight in unconfirmed)]),
            resolution=min(2 * radius, resolution),
            dt=None if bare else finest.dt,
            time_steps=() if bare else tuple(self._steps),
            longest_time=max(size.longest_time for size in sizes),
            spectrum=finest.signal.spectrum,
            converged=not causes,
            warnings=tuple(dict.fromkeys(causes + remarks)),
            notes=self._notes(),
        )

    def _common_level(self) -> tuple[list[SpectralLine], list[tuple[float, float]]]:
        """The lowest level that all step sizes show; and the energy and weight of any below it."""
        sizes = self._step_sizes
        lines = [size.line for size in sizes if size.line]
        passed = []
        while True:
            index = int(np.argmin([line.weight for line in lines]))
            light, heavy = lines[index], max(lines, key=lambda line: line.weight)
            # Nearer than this, the heavy line may be the pair, which its error then covers.
            apart = heavy.energy - light.energy > max(size.signal.cell for size in sizes)
            if not (apart and is_other_level(light, heavy)):
                break
            if not (higher := sizes[index].lowest(1.5 * light.weight)):
                break
            passed.append((light.energy, light.weight))
            lines[index] = higher
        return lines, passed + [line.unconfirmed for line in lines if line.unconfirmed]

    def _blind_spot(self, lines: Sequence[SpectralLine]) -> tuple[float, float]:
        """A weight and a distance: a lower level that was missed falls short of one of them."""
        pairs = list(zip(self._step_sizes, lines, strict=True))
        size, line = min(pairs, key=lambda pair: pair[0].missed_weight(pair[1]))
        least = max(size.floor, size.missed_weight(line))
        views = [*lines, *(x.longest_line for x, own in pairs if x.longest_line and own is x.line)]
        hidden = [view.hidden for view in views]
        # Where the bound is nearly flat, a little more weight gives a much shorter distance.
        most = max(least, self._question.detection_threshold)
        weights = [min(most, factor * least) for factor in (1.0, 1.4, 2.0)]
        choices = [(x, hiding_distance(x, line.hidden, hidden)) for x in weights]
        weight, distance = min(choices, key=math.prod)
        return weight, min(size.room, max(distance, min(view.resolution for view in views)))

    def _higher_levels(self, lowest: ExtrapolatedLevel, further_error: float) -> list[Level]:
        """The finest step's other levels, each extrapolated where the other steps show it too.

        Such a line may stand for several close levels, so two of its errors cover its spread.
        """
        sizes, ground = self._step_sizes, lowest.lines[-1]
        *coarser, finest = [
            size.other_lines(own) for size, own in zip(sizes, lowest.lines, strict=True)
        ]
        estimates = []
        for line in finest:
            if line.energy < ground.energy:
                continue
            matches = [
                _same_level(line, lines, own.energy - ground.energy, size.signal.cell)
                for lines, own, size in zip(coarser, lowest.lines, sizes, strict=False)
            ]
            matched = [match for match in matches if match]
            own_lines = [*matched, line] if all(matches) else [line]
            steps = self._steps[-len(own_lines) :]
            estimates.append(ExtrapolatedLevel.of(own_lines, steps, self._question.formula))
        unknown_bias = 2 * max(abs(estimate.bias) for estimate in [lowest, *estimates])
        return [
            estimate.level(
                math.hypot(
                    further_error,
                    estimate.lines[-1].resolution / 4,
                    unknown_bias if len(estimate.lines) < len(sizes) else 0.0,
                )
            )
            for estimate in estimates
        ]

    def _causes(
        self, estimate: ExtrapolatedLevel, error: float, truncated: float, bias: float
    ) -> list[str]:
        """Why the result has not converged; nothing if it has."""
        question, sizes = self._question, self._step_sizes
        causes = self._diagnostics()
        if bias > question.precision:
            causes.append(
                f"Noise may shift the energy by {bias:.2g}, which rules out the precision "
                f"{question.precision:g}. The best that can be had is about {1.2 * bias:.2g}: ask "
                "for that, or use another method or a better device."
            )
        if any(size.expected for size in sizes):
            causes.append(f"The step sizes disagree on the lowest level. {self._remedy()}")
        if max(line.excess for line in estimate.lines) > _BAD_FIT:
            causes.append(
                "No set of levels explains the series, so the error is not to be trusted. "
                "If the backend is noisy, use mitigate=True or a looser precision."
            )
        if bias > question.precision:
            return causes
        least = min(size.detection_threshold for size in sizes)
        shortfall = min(x.detection_shortfall for x in sizes if x.detection_threshold == least)
        most = _MOST_SHORTFALL_IF_ASKED if question.min_weight else _MOST_DETECTION_SHORTFALL
        if error <= question.goal:
            if shortfall > most:
                causes.append(f"The noise could hide a lower level. {self._remedy()}")
        elif len(sizes) < question.formula.points:
            causes.append(f"The Trotter bias could not be measured. {self._remedy()}")
        elif estimate.remainder > max(estimate.noise, truncated):
            causes.append(
                f"The extrapolation may leave {estimate.remainder:.2g} of the Trotter bias, and a "
                f"finer step is out of reach. A higher order has a smaller bias. {self._remedy()}"
            )
        else:
            remedy = "Allow a larger bond." if truncated > estimate.noise else self._remedy()
            causes.append(
                f"The error is {error:.2g}, above a third of the precision "
                f"{question.precision:g}. {remedy}"
            )
        return causes

    def _diagnostics(self) -> list[str]:
        return [diagnostic for size in self._tried if (diagnostic := size.series.diagnostic)]

    def _remedy(self) -> str:
        tried = self._tried
        if any(size.series.lacks_phase_reference for size in tried):
            return (
                "The amplitude of one step is too near 0 for its phase to fix that of the series. "
                'Raise max_leaf, or use method="hadamard".'
            )
        causes = self._budget.causes()
        if any(size.is_longest for size in tried):
            causes.append("max_depth, noise or the method allows no longer series")
        for size in self._step_sizes[-1:]:
            if size.line and size.line.gap * size.longest_time < RESOLVED * math.pi:
                causes.append(
                    f"another level lies about {size.line.gap:.2g} away, too close to resolve "
                    f"in a time of {size.longest_time:.3g}"
                )
        cause = "; ".join(causes) or "more rounds did not help"
        return f"The cause: {cause}. Lift a limit, or use a looser precision or a better state."

    def _notes(self) -> tuple[str, ...]:
        given, finest = self._question.given_dt, self._step_sizes[-1]
        if given is None or finest.dt == given:
            return ()
        if given > finest.band.interval:
            cause = "is too long to read the state's energies on one branch of 2π"
        elif given < finest.dt:
            cause = "is too short to reach the time that an energy needs"
        else:
            cause = "was refined, to measure the Trotter bias and remove it"
        return (f"dt = {given:g} {cause}. The finest step used is {finest.dt:.3g}.",)


def _same_level(
    line: SpectralLine, others: Sequence[SpectralLine], shift: float, cell: float
) -> SpectralLine | None:
    """The same level at another time step: the nearest, if it is near and weighs about as much."""
    match = min(others, key=lambda other: abs(other.energy - shift - line.energy), default=None)
    if match is None or abs(match.energy - shift - line.energy) > RESOLVED * cell:
        return None
    return match if 0.7 < match.weight / line.weight < 1 / 0.7 else None
