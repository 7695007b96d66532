"""Which method to run: a dry run of each, with the cost models of the chosen backend."""

import dataclasses
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cirq
from matplotlib.figure import Figure

from sandwich_cirq import limits
from sandwich_cirq.backend.adapter import AdaptedBackend, adapt_backend
from sandwich_cirq.backend.protocol import Backend
from sandwich_cirq.classical.rough_simulation import rough_amplitudes
from sandwich_cirq.experiments import FREE
from sandwich_cirq.forecast.comparison_plot import draw_comparison
from sandwich_cirq.forecast.dry_run import Amplitudes
from sandwich_cirq.forecast.method_forecast import MethodForecast, by_dry_run, by_formula
from sandwich_cirq.methods.registry import METHODS, find_method
from sandwich_cirq.options import EPSILON, Options
from sandwich_cirq.planning.auto import rank_methods
from sandwich_cirq.planning.ranking import forecast_problem, steps_to_forecast
from sandwich_cirq.planning.rough_costs import ROUGH_COSTS
from sandwich_cirq.planning.steps import resolve_task
from sandwich_cirq.problem import Problem
from sandwich_cirq.reporting.files import FilePath
from sandwich_cirq.reporting.plots import Canvas, save_figure
from sandwich_cirq.reporting.progress import Progress
from sandwich_cirq.reporting.summary import Summarised, Summary
from sandwich_cirq.reporting.text import duration_text
from sandwich_cirq.task import Task

# The factor in cost that is paid to avoid a method whose phase noise may bias. More trades shots
# for a smaller bias, which benchmarks/noise.py shows for each method.
_WORTH_OF_SAFETY = 3.0
_ENERGY_EPSILON = 0.03  # the accuracy of a simulator in the dry run of an energy
_MEASURES = {
    "applications": ("applications", "applications of U"),
    "depth": ("total_depth", "total depth"),
    "time": ("device_seconds", "time on the device"),
}
_Column = tuple[str, str, Callable[[Any], str]]
_COLUMNS: tuple[_Column, ...] = (
    ("qubits", "qubits", str),
    ("depth", "deepest", "{:,}".format),
    ("cz_count", "CZ", "{:,}".format),
    ("shots", "shots", "{:.1e}".format),
    ("total_depth", "Σ depth", "{:.1e}".format),
    ("rounds", "rounds", str),
    ("circuits", "circuits", "{:,}".format),
    ("device_seconds", "time", duration_text),
    ("survival", "survival", "{:.2g}".format),
    ("noise_bias", "bias", "{:.2g}".format),
)


@dataclass(frozen=True, kw_only=True, repr=False)
class Comparison(Summarised):
    """What `compare` reports. `recommended` is None where no method can be run."""

    estimate: str
    k: int | None
    epsilon: float | None
    precision: float | None
    backend: str
    cost: str
    methods: tuple[MethodForecast, ...]
    recommended: str | None
    reason: str
    notes: tuple[str, ...]
    seed: int | None

    @property
    def converged(self) -> bool:
        return self.recommended is not None

    def summary(self) -> Summary:
        asked = f"the energy to {self.precision:g}" if self.precision else ""
        if self.epsilon:
            what = "the phase of" if self.estimate == "amplitude" else "the series to"
            asked = f"{what} z_{self.k} at ε = {self.epsilon:g}"
        shown = [x for x in _COLUMNS if any(getattr(row, x[0]) is not None for row in self.methods)]
        return Summary(
            title=f"Forecast for {asked} on {self.backend}",
            header=("method", *(heading for _, heading, _ in shown)),
            rows=[self._row(row, shown) for row in self.methods],
            remarks=[
                self.reason,
                *(f"{row.method}: {row.cause}" for row in self.methods if row.cause),
                *(f"Note: {note}" for note in self.notes),
            ],
        )

    def plot(self, path: FilePath | None = None, *, ax: Canvas = None) -> Figure:
        rows = [vars(row) for row in self.methods]
        return save_figure(draw_comparison(self.summary().title, rows, self.recommended, ax), path)

    def _row(self, row: MethodForecast, columns: list[_Column]) -> list[str]:
        figures = ((getattr(row, name), text) for name, _, text in columns)
        mark = " *" if row.method == self.recommended else " !" if row.cause else ""
        return [row.method + mark, *("-" if x is None else text(x) for x, text in figures)]


def compare(
    problem: Problem,
    k: int | None = None,
    *,
    epsilon: float = EPSILON,
    time: float | None = None,
    series: bool = False,
    precision: float | None = None,
    backend: str | Backend | cirq.Sampler = "auto",
    progress: bool = False,
    **options: Any,
) -> Comparison:
    """Forecasts what each method would cost on a backend, and recommends one. It takes no shot.

    Args:
        series: Compare them on all of z_0 … z_k.
        precision: Compare them on the energy, to this precision.
        problem, k, epsilon, time, backend, progress, options: As for `estimate_amplitude`, apart
            from `method`. `cost` is "depth" unless it is given.

    Returns:
        `methods`, each with its shots, rounds, circuits, depth, time on the device and bias; and
        the `recommended` one with the `reason`.
    """
    asked = Options.of(options, without=("method", "plan_from"))
    problem, task = resolve_task(problem, k, epsilon, time, series, precision)
    return compare_methods(problem, task, asked, backend, progress=progress)


def compare_methods(
    problem: Problem, task: Task, options: Options, backend: object, *, progress: bool = False
) -> Comparison:
    """Makes a dry run of every method, pilot and mitigation included. The backend runs no shot."""
    problem = problem.with_layout(options.layout)
    timed = forecast_problem(problem, task)
    timed.gate_preparation()
    timed.gate_step()
    adapted, asked = adapt_backend(backend, problem), options
    noisy = (adapted.cost_models(timed) or (None, FREE))[1] != FREE
    shared: dict[str, Any] = {
        "cost": options.cost or "depth",
        "mitigate": True if noisy else options.mitigate,
    }
    options = dataclasses.replace(options, **shared).settled(adapted.defaults)
    assert options.cost is not None
    simulator, amplitudes = _simulator(timed, task, adapted)
    rows = []
    with Progress(progress) as display:
        for name in METHODS:
            method = find_method(name)
            chosen = dataclasses.replace(options, method=name, leaf=asked.leaf).settled()
            display.stage(f"Forecast for {name}")
            if not method.estimates(task.kind):
                continue
            if amplitudes and not (method.needs_bitstrings and task.k != 0):
                rows.append(by_dry_run(problem, task, chosen, adapted, amplitudes))
            elif name in ROUGH_COSTS:
                rows.append(
                    by_formula(rank_methods(problem, task, chosen, adapted)[0], chosen, adapted)
                )
    recommended, reason = _recommend(rows, options.cost, noisy)
    return Comparison(
        estimate=task.kind,
        k=task.k,
        epsilon=None if task.kind == "energy" else task.accuracy,
        precision=task.accuracy if task.kind == "energy" else None,
        backend=adapted.name,
        cost=options.cost,
        methods=tuple(rows),
        recommended=recommended,
        reason=reason,
        notes=(_source(rows, simulator, options.cost, noisy), *problem.notes),
        seed=options.seed,
    )


def _simulator(
    problem: Problem, task: Task, backend: AdaptedBackend
) -> tuple[str, Amplitudes | None]:
    """The name and the amplitudes of a simulator, if the problem is within reach of one."""
    if backend.span_amplitude is None:
        if task.k != 0 and rough_amplitudes(problem, steps_to_forecast(task)) is None:
            return "", None
        backend = adapt_backend("auto", problem)
    span_amplitude, expect = backend.span_amplitude, functools.cache(backend.expect)
    assert span_amplitude is not None

    @functools.cache
    def amplitudes(at: Problem, start: int, stop: int) -> complex:
        reach = (task.k if at is problem else None) or min(
            limits.MAX_K if at.repeated else len(at.steps), 1 << stop.bit_length()
        )
        expect(at, reach, task.accuracy if task.k else _ENERGY_EPSILON)
        return complex(span_amplitude(at, start, stop))

    return backend.name, amplitudes


def _source(rows: list[MethodForecast], simulator: str, cost: str, noisy: bool) -> str:
    origin = f"the {simulator} simulator" if simulator else "the problem's structure"
    source = f"These are forecasts from {origin}, with cost={cost!r}; no shot was taken. "
    if noisy:
        source += "The shots allow for mitigation, and for the loss of each that meets an error. "
        source += "The bias is the noise_bias that such a run would state. "
    source += "Depth is two-qubit depth, and Σ sums it over the shots. "
    source += "CZ and survival are those of the deepest circuit. "
    source += "* is recommended, and ! cannot be run as asked."
    if rough := ", ".join(row.method for row in rows if row.by_formula):
        source += f" By formulas that hold to about a factor of 3: {rough}."
    single = (row.method for row in rows if row.control == "gate")
    if by_gates := [name for name in single if "control" in find_method(name).own_options]:
        source += f" With control='gate': {', '.join(by_gates)}."
    if unbuilt := ", ".join(row.method for row in rows if not row.built):
        source += f" Too large to build, and so given by upper bounds: {unbuilt}."
    return source


def _recommend(rows: list[MethodForecast], cost: str, noisy: bool) -> tuple[str | None, str]:
    """The cheapest method that can be run, unless noise may bias it; and a few sentences on why."""
    field, measure = _MEASURES[cost]
    if cost == "time" and all(row.device_seconds is None for row in rows):
        field, measure = _MEASURES["depth"]

    def expense(row: MethodForecast) -> tuple[float, float]:
        return getattr(row, field) or 0.0, row.shots or 0

    able = sorted((row for row in rows if row.cause is None), key=expense)
    if not able:
        reason = "No method can be run as asked."
        if counted := [row for row in rows if row.shots is not None]:
            nearest = min(counted, key=lambda row: row.shots or 0)
            reason += f" The fewest shots are those of {nearest.method}: {nearest.shots:.1e}."
        return None, reason
    cheapest = able[0]
    near = [row for row in able if expense(row)[0] <= _WORTH_OF_SAFETY * expense(cheapest)[0]]
    best = next((row for row in near if not row.may_be_biased), cheapest)
    able = able[able.index(best) :]
    ours = not best.baseline
    other_side = next((row for row in able if row.baseline == ours), None)
    reason = f"Run {best.method}: of the methods that fit, it costs the least {measure}."
    if best is not cheapest:
        reason = (
            f"Run {best.method}: {cheapest.method} costs less {measure}, but so few "
            "shots of its deepest circuit survive that noise may bias its phase."
        )
    if other_side is not None and expense(best)[0]:
        factor = expense(other_side)[0] / expense(best)[0]
        other = f"The best baseline, {other_side.method},"
        if not ours:
            other = f"It beats the Sandwich test here: {other_side.method}"
        reason += f" {other} costs {factor:,.{0 if factor > 10 else 1}f} times as much."
        if not (ours or noisy) and (best.depth or 0) > (other_side.depth or 0):
            reason += (
                " Without noise, a deep circuit loses nothing. The Sandwich test buys depth with "
                "shots, so name a device or give max_depth to see where it pays."
            )
    if best.may_be_biased:
        reason += " So few shots of its deepest circuit survive that noise may bias the phase."
    return best.method, reason
