"""Which method to run: each one rehearsed on a simulator, at the prices of the chosen machine."""

import dataclasses
import functools
import math
from dataclasses import dataclass

from matplotlib.figure import Figure

from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import SpanAmplitude
from sandwich_cirq.methods.protocol import Setting
from sandwich_cirq.planning.prices import FREE
from sandwich_cirq.problem import Problem
from sandwich_cirq.reporting.files import FilePath
from sandwich_cirq.reporting.plots import save_figure
from sandwich_cirq.reporting.progress import Progress
from sandwich_cirq.reporting.summary import Summarised, Summary
from sandwich_cirq.running.backend import Backend, Expecting, backend_name, find_backend
from sandwich_cirq.running.comparison_plot import draw_comparison
from sandwich_cirq.running.dry_run import footprint, rehearse
from sandwich_cirq.running.ledger import Ledger
from sandwich_cirq.running.machine import Machine
from sandwich_cirq.running.options import METHODS, Options
from sandwich_cirq.running.setting import settle_options
from sandwich_cirq.running.task import Task, make_method

_SANDWICHES = ("optimal", "tree", "paper")
_TOO_DEEP = "Its deepest circuit is above max_depth = {:,}."
_FRAIL = 0.05  # below this survival, errors that the forecast leaves out may bias the phase
_FRAIL_HADAMARD = 0.8  # the same for the Hadamard test, whose spoiled shots still interfere
_WORTH_OF_SAFETY = 3.0  # the factor in cost that is paid to avoid a frail method


@dataclass(frozen=True, kw_only=True)
class MethodForecast:
    """One method's needs; see `Footprint`. A figure is None where the method gave none.

    Attributes:
        cause: Why it cannot be run as asked; None if it can.
    """

    method: str
    qubits: int | None = None
    depth: int | None = None
    cz_count: int | None = None
    shots: int | None = None
    applications: int | None = None
    total_depth: float | None = None
    survival: float | None = None
    rounds: int | None = None
    built: bool = True
    cause: str | None = None

    @property
    def frail(self) -> bool:
        least = _FRAIL_HADAMARD if self.method == "hadamard" else _FRAIL
        return self.survival is not None and self.survival < least


@dataclass(frozen=True, kw_only=True, repr=False)
class Comparison(Summarised):
    """What `sandwich compare` reports. `recommended` is None where no method can be run."""

    k: int
    epsilon: float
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
        return Summary(
            title=f"Forecast for the phase of z_{self.k} at ε = {self.epsilon:g} on {self.backend}",
            header=("method", "qubits", "deepest", "CZ", "shots", "total depth", "survival", ""),
            rows=[self._row(row) for row in self.methods],
            remarks=[
                self.reason,
                *(f"{row.method}: {row.cause}" for row in self.methods if row.cause),
                *(f"Note: {note}" for note in self.notes),
            ],
        )

    def plot(self, path: FilePath | None = None) -> Figure:
        return save_figure(draw_comparison(self), path)

    def _row(self, row: MethodForecast) -> list[str]:
        figures = (row.qubits, row.depth, row.cz_count, row.shots, row.total_depth, row.survival)
        cells = [
            "-" if figure is None else format(figure, style)
            for figure, style in zip(figures, ("", ",", ",", ".1e", ".1e", ".2g"), strict=True)
        ]
        mark = "recommended" if row.method == self.recommended else "see below" if row.cause else ""
        return [row.method, *cells, mark]


def compare_methods(
    problem: Problem, task: Task, options: Options, backend: Backend, *, progress: bool = False
) -> Comparison:
    """Rehearses every method, pilot and mitigation included. The backend runs no shot."""
    assert task.k is not None
    problem.gate_preparation()
    problem.gate_step()
    options = settle_options(dataclasses.replace(options, cost=options.cost or "depth"), backend)
    noisy = Machine(options, backend, Ledger()).prices(problem).decay != FREE
    options = dataclasses.replace(options, mitigate=noisy or options.mitigate)
    simulator = backend if hasattr(backend, "span_amplitude") else find_backend("auto", problem)
    if task.k and isinstance(simulator, Expecting):
        simulator.expect(problem, task.k, task.accuracy)
    amplitude = functools.cache(functools.partial(simulator.span_amplitude, problem))  # type: ignore[attr-defined]
    rows = []
    with Progress(progress) as display:
        for method in METHODS:
            display.stage(f"Rehearsing {method}")
            chosen = dataclasses.replace(options, method=method)
            rows.append(_forecast(problem, task, chosen, backend, amplitude))
    assert options.cost is not None
    recommended, reason = _recommend(rows, options.cost, noisy)
    source = (
        f"These are forecasts from the {backend_name(simulator)} simulator, with "
        f"cost={options.cost!r}; no shot was taken. "
    )
    if noisy:
        source += "The shots allow for mitigation, and for the loss of each that meets an error, "
        source += "but not for the bias that noise may leave. "
    source += "Depth is two-qubit depth; CZ and survival are those of the deepest circuit."
    if unbuilt := ", ".join(row.method for row in rows if not row.built):
        source += f" Too large to build, and so given by upper bounds: {unbuilt}."
    return Comparison(
        k=task.k,
        epsilon=task.accuracy,
        backend=backend_name(backend),
        cost=options.cost,
        methods=tuple(rows),
        recommended=recommended,
        reason=reason,
        notes=(source, *problem.notes),
        seed=options.seed,
    )


def _forecast(
    problem: Problem, task: Task, options: Options, backend: Backend, amplitude: SpanAmplitude
) -> MethodForecast:
    """max_shots is lifted for the rehearsal, to learn by how much a method overruns it."""
    assert options.max_shots is not None
    lifted = dataclasses.replace(options, max_shots=max(options.max_shots, Setting.max_shots))
    machine = Machine(lifted, backend, Ledger())
    try:
        setting = machine.setting(problem)
        rehearsal = rehearse(make_method(problem, task, lifted, machine), amplitude, setting)
        size = footprint(problem, rehearsal.shots, setting.prices, backend)
    except InputError as error:
        if options.max_depth is not None:
            unbounded = dataclasses.replace(options, max_depth=None, max_layers=1, max_leaf=1)
            row = _forecast(problem, task, unbounded, backend, amplitude)
            if row.depth is not None and row.depth > options.max_depth:
                return dataclasses.replace(row, cause=_TOO_DEEP.format(options.max_depth))
        return MethodForecast(method=options.method, cause=str(error))
    row = MethodForecast(
        method=options.method,
        qubits=size.qubits,
        depth=size.depth,
        cz_count=size.cz_count,
        survival=size.survival,
        built=size.built,
    )
    if not rehearsal.result.converged:
        return dataclasses.replace(row, cause=" ".join(rehearsal.result.warnings))
    shots, cause = sum(rehearsal.shots.values()), None
    if size.depth > (options.max_depth or math.inf):
        cause = _TOO_DEEP.format(options.max_depth)
    elif shots > options.max_shots:
        cause = f"It needs more than max_shots = {options.max_shots:,}."
    return dataclasses.replace(
        row,
        shots=shots,
        applications=sum(test.applications * count for test, count in rehearsal.shots.items()),
        total_depth=size.total_depth,
        rounds=rehearsal.rounds,
        cause=cause,
    )


def _recommend(rows: list[MethodForecast], cost: str, noisy: bool) -> tuple[str | None, str]:
    """The cheapest method that can be run, unless it is frail; and a few sentences on why."""
    measure = "total depth" if cost == "depth" else "applications of U"

    def price(row: MethodForecast) -> tuple[float, float]:
        return (row.total_depth if cost == "depth" else row.applications) or 0.0, row.shots or 0

    able = sorted((row for row in rows if row.cause is None), key=price)
    if not able:
        reason = "No method can be run as asked."
        if counted := [row for row in rows if row.shots is not None]:
            nearest = min(counted, key=lambda row: row.shots or 0)
            reason += f" The fewest shots are those of {nearest.method}: {nearest.shots:.1e}."
        return None, reason
    cheapest = able[0]
    near = [row for row in able if price(row)[0] <= _WORTH_OF_SAFETY * price(cheapest)[0]]
    best = next((row for row in near if not row.frail), cheapest)
    able = able[able.index(best) :]
    ours = best.method in _SANDWICHES
    rival = next((row for row in able if (row.method in _SANDWICHES) != ours), None)
    reason = f"Run {best.method}: of the methods that fit, it costs the least {measure}."
    if best is not cheapest:
        reason = (
            f"Run {best.method}: {cheapest.method} costs less {measure}, but so few "
            "shots of its deepest circuit survive that noise may bias its phase."
        )
    if rival is not None and price(best)[0]:
        factor = price(rival)[0] / price(best)[0]
        other = f"The best baseline, {rival.method},"
        if not ours:
            other = f"It beats the Sandwich test here: {rival.method}"
        reason += f" {other} costs {factor:,.{0 if factor > 10 else 1}f} times as much."
        if not (ours or noisy) and (best.depth or 0) > (rival.depth or 0):
            reason += (
                " Without noise, a deep circuit loses nothing. The Sandwich test buys depth with "
                "shots, so name a device or give max_depth to see where it pays."
            )
    if best.frail:
        reason += " So few shots of its deepest circuit survive that noise may bias the phase."
    return best.method, reason
