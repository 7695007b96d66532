"""From the levels at each step size to an `EnergyResult`."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from sandwich_cirq.inference.levels.hidden import clearest_hint, hiding_distance
from sandwich_cirq.inference.levels.lines import RESOLVED, SpectralLine
from sandwich_cirq.questions.energy.extrapolation import ExtrapolatedLevel, is_other_level
from sandwich_cirq.questions.energy.facts import EnergyFacts
from sandwich_cirq.questions.energy.higher_levels import HigherLevels, same_level
from sandwich_cirq.questions.energy.step_size import StepSize
from sandwich_cirq.questions.protocol import Corrections, Stop
from sandwich_cirq.results.base import with_diagnostics
from sandwich_cirq.results.diagnostics import Diagnostic, failure, note, warning
from sandwich_cirq.results.energy import EIGENPHASE, ENERGY, EnergyResult, Level
from sandwich_cirq.results.error_budget import Origin
from sandwich_cirq.significance import FALSE_ALARM_RATE

# Standard deviations by which χ² must be too large for a fit to fail. Its tail is heaviest at two
# degrees of freedom, where it exceeds x of them with the chance exp(−1 − x). A result rests on up
# to three fits.
_BAD_FIT = math.log(3 / FALSE_ALARM_RATE) - 1

# Tolerances: a run converges only if a lower level of so many times the detection threshold would
# stand out. The second holds where the user has set that threshold by `min_weight`.
_MOST_DETECTION_SHORTFALL, _MOST_SHORTFALL_IF_ASKED = 3.0, 1.25


class Report:
    """The best answer from the step sizes that have found a level, with its diagnostics."""

    def __init__(
        self,
        facts: EnergyFacts,
        tried: Sequence[StepSize],
        stop: Stop | None,
        corrections: Corrections,
    ) -> None:
        self._facts, self._tried, self._stop = facts, tried, stop
        self._corrections = corrections
        self._step_sizes = [size for size in tried if size.line]
        self._steps = [size.dt for size in self._step_sizes]

    def result(self) -> EnergyResult:
        facts, sizes = self._facts, self._step_sizes
        bare, (centre, radius) = facts.bounds is None, facts.bounds or (0.0, math.pi)
        unknown = EnergyResult(
            energy=centre,
            energy_error=radius,
            missed_weight=1.0,
            unlisted_weight=1.0,
            resolution=2 * radius,
            state=facts.state,
            units=EIGENPHASE if bare else ENERGY,
            converged=False,
            _largest=2 * radius,
            _unit=facts.unit,
        )
        if not sizes:
            return with_diagnostics(
                unknown, [self._short("No level could be placed."), *self._guards()]
            )
        (lines, unconfirmed), finest = self._common_level(), sizes[-1]
        estimate, bias, origin, remarks = self._at_zero_noise(lines)
        truncated = 0.0
        for size, line, share in zip(sizes, lines, abs(estimate.shares).tolist(), strict=True):
            sensitivities = np.hypot(line.gradient[::2], line.gradient[1::2])
            steps = size.steps[: len(sensitivities)]
            errors, warnings = facts.truncation(size.dt, int(steps.max()))
            truncated += share * float(sensitivities @ errors[steps])
            remarks += [warning("truncation", text) for text in warnings]
        unmeasured = facts.lone_bias(finest.dt) if len(sizes) < facts.formula.points else 0.0
        further_error = math.hypot(truncated, unmeasured)
        terms = {
            "neighbours": np.linalg.norm(estimate.shares * [line.model_error for line in lines]),
            "trotter": math.hypot(estimate.remainder, unmeasured),
            "truncation": truncated,
        }
        asked, of_asked = self._asked_levels(estimate, further_error)
        rest = self._higher_levels(estimate, further_error)
        rest = [x for x in rest if not asked or x.energy - 2 * x.error > asked[-1].energy]
        levels = [estimate.level(further_error), *asked, *rest]
        if bare:
            levels = [dataclasses.replace(x, energy=min(x.energy, math.pi)) for x in levels]
        levels = [dataclasses.replace(x, error=min(x.error, 2 * radius)) for x in levels]
        causes = self._causes(estimate, levels[0].error, truncated, bias)
        remarks += of_asked + self._lower_levels(estimate, unconfirmed)
        missed_weight, resolution = self._blind_spot(lines)
        result = dataclasses.replace(
            unknown,
            energy=levels[0].energy,
            energy_error=levels[0].error,
            trotter_bias=estimate.bias,
            noise_bias=min(bias, 2 * radius),
            levels=tuple(levels),
            unlisted_weight=max(0.0, 1 - sum(level.weight for level in levels)),
            missed_weight=max([missed_weight, *(weight for _, weight in unconfirmed)]),
            resolution=min(2 * radius, resolution),
            dt=None if bare else finest.dt,
            time_steps=() if bare else tuple(self._steps),
            longest_time=max(size.longest_time for size in sizes),
            spectrum=finest.signal.spectrum,
            converged=True,
            _error_terms=terms,
            _noise_origin=origin,
        )
        return with_diagnostics(result, [*causes, *remarks, *self._notes()])

    def _at_zero_noise(
        self, lines: Sequence[SpectralLine]
    ) -> tuple[ExtrapolatedLevel, float, Origin, list[Diagnostic]]:
        """The level, less what folded circuits have measured; the bias that is left, and notes."""
        facts, corrected, biases = self._facts, [], []
        found: list[Diagnostic] = []
        origin: Origin = "fitted"
        for size, line in zip(self._step_sizes, lines, strict=True):
            noise = self._corrections.get(facts.stored_dt(size.dt)) if line is size.line else None
            taken = float(noise.taken[0]) if noise else 0.0
            corrected.append(dataclasses.replace(line, energy=line.energy - taken))
            biases.append(noise.bias.total[0] if noise else size.noise_bias(line.gradient))
            found += noise.diagnostics if noise else ()
            origin = noise.bias.origin if noise and origin == "fitted" else origin
        estimate = ExtrapolatedLevel.of(corrected, self._steps, facts.formula)
        estimate = dataclasses.replace(estimate, lines=lines)
        return estimate, float(abs(estimate.shares) @ biases), origin, found

    def _lower_levels(
        self, estimate: ExtrapolatedLevel, unconfirmed: list[tuple[float, float]]
    ) -> list[Diagnostic]:
        """On levels below the answer that are too light to count, or are not significant."""
        sizes, lines, found = self._step_sizes, estimate.lines, []
        finest, keenest = sizes[-1], min(reversed(sizes), key=lambda size: size.detection_threshold)
        lighter = keenest.lighter(lines[sizes.index(keenest)])
        if lighter and lighter[1] < finest.floor:
            message = (
                f"A lower level shows near {lighter[0]:.6g}, but its weight of {lighter[1]:.2g} is "
                f"below the {finest.floor:.2g} that counts. To measure it, lower min_weight or use "
                "a better state."
            )
            found.append(warning("lower_level", message))
        elif lighter:
            unconfirmed.append(lighter)
        hint = clearest_hint([line.hidden for line in lines], self._facts.close_distance)
        if hint and hint[1] >= finest.floor and not finest.setting.mitigate:
            unconfirmed.append((estimate.energy - hint[0], hint[1]))
        if unconfirmed:
            energy, weight = max(unconfirmed, key=lambda level: level[1])
            message = (
                f"A lower level of weight {weight:.2g} may lie near {energy:.6g}, but it is not "
                "significant. To settle it, use more shots, less noise or a better state."
            )
            counts = weight >= keenest.detection_threshold
            found.append((failure if counts else warning)("lower_level", message))
        return found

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
        most = max(least, self._facts.detection_threshold)
        weights = [min(most, factor * least) for factor in (1.0, 1.4, 2.0)]
        choices = [(x, hiding_distance(x, line.hidden, hidden)) for x in weights]
        weight, distance = min(choices, key=math.prod)
        return weight, min(size.room, max(distance, min(view.resolution for view in views)))

    def _asked_levels(
        self, lowest: ExtrapolatedLevel, further_error: float
    ) -> tuple[list[Level], list[Diagnostic]]:
        """Those above the lowest that `levels` asks for, and where they fall short."""
        facts, sizes = self._facts, self._step_sizes
        higher, levels, found = HigherLevels(sizes, facts), [], []
        estimates = higher.estimates
        unknown_bias = 2 * max(abs(estimate.bias) for estimate in [lowest, *estimates])
        for number, (lines, estimate) in enumerate(zip(higher.lines, estimates, strict=True), 1):
            # A level has no fold of its own, so the bias from noise joins its error.
            pairs = [(size, line) for size, line in zip(sizes, lines, strict=True) if line]
            noise = abs(estimate.shares) @ [size.noise_bias(line.gradient) for size, line in pairs]
            levels.append(
                estimate.level(math.hypot(further_error, noise, unknown_bias * (not all(lines))))
            )
            if not all(lines):
                found.append(self._short(f"Level {number} does not show at every time step."))
            elif (error := levels[-1].error) > facts.goal:
                state = (
                    f"Level {number} has an error of {error:.2g}, above a third of the precision."
                )
                found.append(self._short(state))
        if higher.detection_shortfall > self._most_shortfall:
            found.append(self._short("The noise could hide a level between those listed."))
        elif len(levels) < facts.levels - 1:
            message = (
                f"{facts.levels} levels were asked for, and only {len(levels) + 1} of the weight "
                f"{facts.detection_threshold:.2g} or more can be told apart. Lower min_weight, or "
                "use a state with more weight on the others."
            )
            found.append(warning("few_levels", message))
        elif levels:
            message = f"Levels of a weight under {facts.detection_threshold:.2g} may be left out."
            found.append(note("few_levels", message))
        return levels, found

    @property
    def _most_shortfall(self) -> float:
        return _MOST_SHORTFALL_IF_ASKED if self._facts.min_weight else _MOST_DETECTION_SHORTFALL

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
                same_level(line, lines, own.energy - ground.energy, size.signal.cell)
                for lines, own, size in zip(coarser, lowest.lines, sizes, strict=False)
            ]
            matched = [match for match in matches if match]
            own_lines = [*matched, line] if all(matches) else [line]
            steps = self._steps[-len(own_lines) :]
            estimates.append(ExtrapolatedLevel.of(own_lines, steps, self._facts.formula))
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
    ) -> list[Diagnostic]:
        """Why the result has not converged; nothing if it has."""
        facts, sizes = self._facts, self._step_sizes
        causes = self._guards()
        if bias > facts.precision:
            message = (
                f"Noise may shift the energy by {bias:.2g}, which rules out the precision "
                f"{facts.precision:g}. The best that can be had is about {1.2 * bias:.2g}: ask "
                "for that, or use another method or a better device."
            )
            causes.append(failure("noise_bias", message))
        if any(size.expected for size in sizes):
            causes.append(self._short("The step sizes disagree on the lowest level."))
        if max(line.excess for line in estimate.lines) > _BAD_FIT:
            message = (
                "No set of levels explains the series, so the error is not to be trusted. "
                "If the backend is noisy, use mitigate=True or a looser precision."
            )
            causes.append(failure("poor_fit", message))
        return (
            causes
            if bias > facts.precision
            else causes + self._shortfall(estimate, error, truncated)
        )

    def _shortfall(
        self, estimate: ExtrapolatedLevel, error: float, truncated: float
    ) -> list[Diagnostic]:
        """The largest term of an error above the goal; or noise that could hide a lower level."""
        facts, sizes = self._facts, self._step_sizes
        if error <= facts.goal:
            least = min(size.detection_threshold for size in sizes)
            shortfall = min(x.detection_shortfall for x in sizes if x.detection_threshold == least)
            most = self._most_shortfall
            return [self._short("The noise could hide a lower level.")] if shortfall > most else []
        state = f"The error is {error:.2g}, above a third of the precision {facts.precision:g}."
        if len(sizes) < facts.formula.points:
            state = "The Trotter bias could not be measured."
        elif estimate.remainder > max(estimate.noise, truncated):
            state = (
                f"The extrapolation may leave {estimate.remainder:.2g} of the Trotter bias, and a "
                "finer step is out of reach. A higher order has a smaller bias."
            )
        elif truncated > estimate.noise:
            return [failure("truncation", f"{state} Allow a larger bond.")]
        return [self._short(state)]

    def _guards(self) -> list[Diagnostic]:
        return [found for size in self._tried for found in size.series.diagnostics()]

    def _short(self, state: str) -> Diagnostic:
        """A failure in this `state`, with its cause and the way out."""
        tried = self._tried
        if any(size.series.lacks_phase_reference for size in tried):
            return failure(
                "no_phase",
                f"{state} The amplitude of one step is too near 0 for its phase to fix that of the "
                'series. Raise max_leaf, or use method="hadamard".',
            )
        code, cause = self._stop or Stop(
            "method_limit", "More shots would not help: ask for less, or use a better state."
        )
        too_short = (x.is_longest and x.line and x.line.model_error > x.line.noise for x in tried)
        if code == "max_shots" and any(too_short):
            code, cause = "method_limit", "A longer series would lower it far sooner than shots."
        sentences = [state, cause]
        for size in self._step_sizes[-1:]:
            if size.line and size.line.gap * size.longest_time < RESOLVED * math.pi:
                sentences.append(
                    f"Another level lies about {size.line.gap:.2g} away, too close to resolve "
                    f"in a time of {size.longest_time:.3g}."
                )
        for size in [size for size in tried if size.is_longest][:1]:
            limit = "max_depth" if size.setting.cost_models.max_depth < math.inf else "The method"
            limit = "Noise or max_depth" if size.setting.mitigate else limit
            sentences.append(f"{limit} allows no longer series.")
        return failure(code, " ".join(sentences))

    def _notes(self) -> list[Diagnostic]:
        given, finest = self._facts.given_dt, self._step_sizes[-1]
        if given is None or finest.dt == given:
            return []
        if given > finest.band.interval:
            cause = "is too long to read the state's energies on one branch of 2π"
        elif given < finest.dt:
            cause = "is too short to reach the time that an energy needs"
        else:
            cause = "was refined, to measure the Trotter bias and remove it"
        return [
            note("time_step", f"dt = {given:g} {cause}. The finest step used is {finest.dt:.3g}.")
        ]
