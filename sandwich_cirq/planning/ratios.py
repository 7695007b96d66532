"""The states, the times and the formula for a mean at an energy or at a temperature."""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import msgspec
import numpy as np

from sandwich_cirq import limits
from sandwich_cirq.classical.thermal_states import InBasis, Population
from sandwich_cirq.errors import InputError, finite_number, located, positive_number, real_array
from sandwich_cirq.formats.operators import read_operator
from sandwich_cirq.formulas.product import ChosenFormula
from sandwich_cirq.hamiltonians.energy_range import cluster_range
from sandwich_cirq.hamiltonians.frequency import formula_frequency
from sandwich_cirq.hamiltonians.terms import PauliTerm
from sandwich_cirq.inference.ratio import Ratio, RatioReader, Summand
from sandwich_cirq.planning.formula_choice import choose_substeps
from sandwich_cirq.problem import Hamiltonian, Problem, check_problem
from sandwich_cirq.problem.moments import prepared_moments
from sandwich_cirq.problem.polarisation import symmetrise
from sandwich_cirq.task import Task
from sandwich_cirq.tuning import ratios as tuning


@dataclass(frozen=True, kw_only=True)
class Mean:
    """What the user has asked for, checked.

    Attributes:
        terms: Of the observable; None for H.
        notes: What was assumed in reading it.
    """

    problem: Problem
    terms: tuple[PauliTerm, ...] | None
    epsilon: float
    beta: float | None = None
    energies: tuple[float, ...] = ()
    width: float = 0.0
    notes: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        problem: Problem,
        observable: object,
        epsilon: float,
        *,
        beta: float | None = None,
        energy: object = None,
        width: float | None = None,
    ) -> "Mean":
        if check_problem(problem).hamiltonian is None:
            raise InputError("A bare U has no energies to weigh by. Give a Hamiltonian.")
        mean = cls(problem=problem, terms=None, epsilon=positive_number("epsilon", epsilon))
        if observable is not None:
            with located("observable"):
                operator, notes = read_operator(observable, problem.qubits)
                strings = ((x, dict(zip(*string, strict=True))) for string, x in operator.items())
                terms = Hamiltonian.from_terms(problem.n, strings).terms
            mean = dataclasses.replace(mean, terms=terms, notes=notes)
        if beta is not None:
            if energy is not None or width is not None:
                raise InputError("Give beta, or an energy and a width, but not both.")
            return dataclasses.replace(mean, beta=finite_number("beta", beta))
        if observable is None or energy is None or width is None:
            raise InputError("A mean at an energy needs an observable, an energy and a width.")
        energies = tuple(real_array("energy", energy).tolist())
        if len(energies) > limits.MAX_CURVE_POINTS:
            raise InputError(f"A curve has at most {limits.MAX_CURVE_POINTS} energies. Give fewer.")
        return dataclasses.replace(mean, energies=energies, width=positive_number("width", width))

    @property
    def hamiltonian(self) -> Hamiltonian:
        assert self.problem.hamiltonian is not None
        return self.problem.hamiltonian

    def ratio(self, seed: int, *, noisy: bool) -> Ratio:
        """Under noise, series are shorter, and the states' circuits have no wide gates."""
        low, high = cluster_range(self.hamiltonian)
        terms, constant = self.terms or (), sum(x[0] for x in self.terms or () if not x.sites)
        largest = high - low if self.terms is None else 2 * sum(abs(x[0]) for x in terms if x.sites)
        empty = Ratio(parts=(), dt=1.0, k=1, low=low, high=high, largest=largest, constant=constant)
        if self.beta is None:
            return self._at_energies(empty, noisy)
        return self._thermal(empty, self.beta, np.random.default_rng(seed), noisy)

    def problems(self, ratio: Ratio, *, noisy: bool) -> list[Problem]:
        """Those of the parts, with no formula chosen."""
        timed = self.problem.with_order("exact").with_dt(ratio.dt)
        if self.beta is not None:
            return [timed.with_state(part.state) for part in ratio.parts]
        return [timed, *(problem for _, problem in self._mixed(timed, noisy))]

    def formula(self, reader: RatioReader, *, noisy: bool) -> ChosenFormula | None:
        """The one whose bias in a series moves the mean by a small share of ε, by a first guess."""
        ratio = reader.ratio
        if self.problem.order == "exact" or not reader.shares.any():
            return None
        rows = reader.plan(tuning.SHOTS_SHARE * self.epsilon, None)[1].rows
        gain = np.max(sum(np.linalg.norm(own, axis=1) for own in rows))
        accuracy = min(
            tuning.LOOSEST_SERIES, tuning.FORMULA_SHARE[noisy] * self.epsilon / (gain or 1e-300)
        )
        typical = self.problems(ratio, noisy=noisy)[typical_part(reader)]
        runs = [(typical.with_order("auto"), Task("series", accuracy, ratio.k))]
        named = self.problem.with_dt(ratio.dt)
        return choose_substeps(named, accuracy, runs, noisy=noisy)._replace(error=0.0)

    def _mixed(self, problem: Problem, noisy: bool) -> list[tuple[float, Problem]]:
        operator = {(x.sites, x.letters): complex(x[0]) for x in self.terms or () if x.sites}
        return [(x.weight.real, x.problem) for x in symmetrise(problem, operator, shallow=noisy)]

    def _at_energies(self, empty: Ratio, noisy: bool) -> Ratio:
        """A series tells 2π / dt apart, which must reach from each energy past the far tail."""
        parts = [_with_moments(Summand(numerator=0.0, denominator=1.0), self.problem, empty)]
        for weight, problem in self._mixed(self.problem, noisy):
            parts.append(_with_moments(Summand(numerator=weight, denominator=0.0), problem, empty))
        tails, widths = tuning.TAIL_WIDTHS[noisy], tuning.FILTER_WIDTHS[noisy]
        low = max(empty.low, min(x.mean - tails * x.spread for x in parts))
        high = min(empty.high, max(x.mean + tails * x.spread for x in parts))
        inner = np.clip([min(self.energies), max(self.energies)], low, high)
        dt = math.tau / (max(high - inner[0], inner[1] - low) + widths * self.width)
        if (k := math.ceil(widths / self.width / dt)) > limits.MAX_FILTER_STEPS:
            raise InputError(
                f"The width {self.width:g} takes a series of {k:,} values, and the limit is "
                f"{limits.MAX_FILTER_STEPS}. Use a larger width."
            )
        return msgspec.structs.replace(
            empty, parts=tuple(parts), dt=float(dt), k=k, energies=self.energies, width=self.width
        )

    def _thermal(self, empty: Ratio, beta: float, rng: np.random.Generator, noisy: bool) -> Ratio:
        bases, parts, errors = self._bases(), [], []
        for number, (axes, terms) in enumerate(bases):
            population = Population(self.hamiltonian.terms, axes, beta, terms, rng)
            wanted = len(bases) * (tuning.STATES_FACTOR * population.deviation / self.epsilon) ** 2
            count = int(np.clip(wanted, tuning.FEWEST_STATES, limits.MAX_STATES // len(bases)))
            drawn = population.draw(count)
            for state, alike in itertools.groupby(drawn, lambda each: each[0]):
                (_, index), *others = alike
                weight = (1 + len(others)) * math.exp(-population.corrections[index]) / count
                part = Summand(
                    numerator=weight * (1.0 if terms is None else float(population.guesses[index])),
                    denominator=weight,
                    state=state,
                    basis=number,
                    draws=1 + len(others),
                    mean=float(population.means[index]),
                    variance=float(population.variances[index].round(12)),
                )
                parts.append(part)
            errors.append(population.error)
        parts = self._with_spreads(parts, empty)
        widest = max(part.spread for part in parts)
        if abs(beta) * widest > limits.MAX_BETA_SPREAD:
            raise InputError(
                f"β times the spread of H in a product state is {abs(beta) * widest:.3g}, above "
                f"the limit of {limits.MAX_BETA_SPREAD}: the shots grow as the exponential of its "
                "square. Use a higher temperature, or estimate_energy for the ground state."
            )
        return msgspec.structs.replace(
            empty,
            parts=tuple(parts),
            dt=tuning.THERMAL_STEP / (widest or 1.0),
            k=tuning.THERMAL_STEPS[noisy],
            beta=beta,
            of_energy=self.terms is None,
            classical_error=math.hypot(*errors),
        )

    def _with_spreads(self, parts: Sequence[Summand], ratio: Ratio) -> list[Summand]:
        """The tails of a few states stand for those of all."""
        few = [x for x in parts[:: math.ceil(len(parts) / 4)] if x.variance] or [
            max(parts, key=lambda part: part.variance or 0.0)
        ]
        known = (_with_moments(x, self.problem.with_state(x.state), ratio) for x in few)
        excess = max(x.spread**2 - (y.variance or 0) for x, y in zip(known, few, strict=True))
        return [
            msgspec.structs.replace(x, spread=math.sqrt(x.variance + excess) if x.variance else 0.0)
            for x in parts
        ]

    def _bases(self) -> list[tuple[str, list[PauliTerm] | None]]:
        """The axis of each site, and the terms of the observable that are diagonal then."""
        n, terms = self.problem.n, self.hamiltonian.terms
        usual = max("ZXY", key=lambda axis: round(InBasis(terms, axis * n).diagonal_size, 9))
        if self.terms is None:
            return [(usual * n, None)]
        groups: list[tuple[dict[int, str], list[PauliTerm]]] = []
        for term in (term for term in self.terms if term.sites):
            own = dict(zip(term.sites, term.letters, strict=True))
            fitting = (x for x in groups if all(x[0].get(s, own[s]) == own[s] for s in own))
            if (group := next(fitting, None)) is None:
                groups.append(group := ({}, []))
            group[0].update(own)
            group[1].append(term)
        if len(groups) > (most := limits.MAX_STATES // tuning.FEWEST_STATES):
            raise InputError(
                f"The observable takes {len(groups)} product bases, and the limit is {most}. Use "
                "fewer terms; for H itself, give no observable."
            )
        return [
            ("".join(axes.get(site, usual) for site in range(n)), list(own))
            for axes, own in groups or [({}, [])]
        ]


def typical_part(reader: RatioReader) -> int:
    """The one of median spread, among those that are measured."""
    measured = np.flatnonzero(reader.shares).tolist()
    return sorted(measured, key=lambda index: reader.ratio.parts[index].spread)[len(measured) // 2]


def _with_moments(part: Summand, problem: Problem, ratio: Ratio) -> Summand:
    """Where the tails are not known, they reach as far as one term of H can move a state."""
    assert problem.hamiltonian is not None
    if (found := prepared_moments(problem, with_excess=True)) is None:
        middle, half = (ratio.high + ratio.low) / 2, (ratio.high - ratio.low) / 2
        return msgspec.structs.replace(part, mean=middle, variance=None, spread=half)
    if found.deviation < 1e-7 * (ratio.high - ratio.low) or ratio.high == ratio.low:
        return msgspec.structs.replace(part, mean=found.mean, variance=0.0)
    excess = formula_frequency(problem.hamiltonian) ** 2 if found.excess is None else found.excess
    variance = found.deviation**2
    spread = math.sqrt(variance + max(0.0, excess))
    return msgspec.structs.replace(part, mean=found.mean, variance=variance, spread=spread)
