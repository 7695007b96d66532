"""`compare`: the forecast of each method, and the recommendation that "auto" would act on."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cirq
from matplotlib.figure import Figure

from sandwich_cirq.backend.adapter import adapt_backend
from sandwich_cirq.backend.protocol import Backend
from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import FREE
from sandwich_cirq.methods.registry import find_method
from sandwich_cirq.options import AUTO, EPSILON, Options
from sandwich_cirq.planning.comparison_plot import draw_comparison
from sandwich_cirq.planning.forecast import Forecaster
from sandwich_cirq.planning.method_forecast import MethodForecast, method_forecast
from sandwich_cirq.planning.ratio_plan import RatioPlan
from sandwich_cirq.planning.ratios import Mean, typical_part
from sandwich_cirq.planning.recommendation import methods_for, recommend
from sandwich_cirq.planning.setup import Pose
from sandwich_cirq.planning.steps import Circumstances, resolve_task
from sandwich_cirq.problem import Problem
from sandwich_cirq.reporting.files import FilePath
from sandwich_cirq.reporting.plots import Canvas, save_figure
from sandwich_cirq.reporting.progress import Progress
from sandwich_cirq.reporting.summary import Summarised, Summary
from sandwich_cirq.reporting.text import duration_text
from sandwich_cirq.task import Task

_MEASURES = {
    "applications": ("applications", "applications of U"),
    "shots": ("shots", "shots"),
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
    """What `compare` reports.

    Attributes:
        methods: Each as it runs when it is named, with its own leaf unless one was given.
        recommended: The method that method="auto" runs for the same `cost`. None where no method
            can be run as asked.
        recommendation: Its forecast. The leaf there may be "classical", which costs no shot.
    """

    estimate: str
    k: int | None
    epsilon: float | None
    precision: float | None
    backend: str
    cost: str
    methods: tuple[MethodForecast, ...]
    recommended: str | None
    recommendation: MethodForecast | None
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
            what = f"{what} z_{self.k}" if self.estimate in ("amplitude", "series") else "the mean"
            asked = f"{what} at ε = {self.epsilon:g}"
        shown = [x for x in _COLUMNS if any(getattr(row, x[0]) is not None for row in self.methods)]
        return Summary(
            title=f"Forecast for {asked} on {self.backend}",
            header=("method", *(heading for _, heading, _ in shown)),
            rows=[self._row(row, shown) for row in self._rows],
            remarks=[
                self.reason,
                *(f"{row.method}: {row.cause}" for row in self.methods if row.cause),
                *(f"Note: {note}" for note in self.notes),
            ],
        )

    def plot(self, path: FilePath | None = None, *, ax: Canvas = None) -> Figure:
        """Draws each method's figures side by side.

        Args:
            path: Where to save the figure, if anywhere. Its suffix gives the format.
            ax: Your own axes, in place of a new figure.

        Examples:
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2, h=2.0), "+", dt=0.1)
            >>> figure = sw.compare(problem, k=2, epsilon=0.1).plot("methods.png")
        """
        rows = [vars(row) | {"method": self._name(row)} for row in self._rows]
        best = self._name(self.recommendation) if self.recommendation else None
        return save_figure(draw_comparison(self.summary().title, rows, best, ax), path)

    @property
    def _rows(self) -> list[MethodForecast]:
        return list(dict.fromkeys(filter(None, (*self.methods, self.recommendation))))

    def _name(self, row: MethodForecast) -> str:
        steps = f" of {row.max_leaf} steps" if row.max_leaf > 1 else ""
        return row.method if row in self.methods else f"{row.method}, {row.leaf} leaf{steps}"

    def _row(self, row: MethodForecast, columns: list[_Column]) -> list[str]:
        figures = ((getattr(row, name), text) for name, _, text in columns)
        mark = " *" if row == self.recommendation else " !" if row.cause else ""
        return [self._name(row) + mark, *("-" if x is None else text(x) for x, text in figures)]


def compare(
    problem: Problem,
    k: int | None = None,
    *,
    epsilon: float = EPSILON,
    time: float | None = None,
    series: bool = False,
    precision: float | None = None,
    observable: object = None,
    energy: object = None,
    width: float | None = None,
    beta: float | None = None,
    backend: str | Backend | cirq.Sampler = "auto",
    progress: bool = False,
    **options: Any,
) -> Comparison:
    """Forecasts what each method would cost on a backend, and recommends one. It takes no shot.

    Args:
        series: Compare them on all of z_0 … z_k.
        precision: Compare them on the energy, to this precision.
        observable, energy, width: Compare them on a mean, as of `estimate_observable`.
        beta: Compare them on a thermal mean, as of `estimate_thermal`.
        problem, k, epsilon, time, backend, progress, options: As for `estimate_amplitude`, apart
            from `method`. `cost` is "depth" unless it is given.

    Returns:
        `methods`, each with its shots, rounds, circuits, depth, time on the device and bias; and
        the `recommended` one with the `reason`.

    Examples:
        >>> problem = sw.Problem.from_hamiltonian(sw.models.xxz(4), "0100", dt=0.1)
        >>> sw.compare(problem, k=8, epsilon=0.1).recommended
        'reference'
    """
    asked = Options.of(options, without=("method", "plan_from"))
    if any(x is not None for x in (observable, energy, width, beta)):
        if series or any(x is not None for x in (k, time, precision)):
            raise InputError(
                "A mean chooses its own steps. Leave out k, time, series and precision."
            )
        mean = Mean.of(problem, observable, epsilon, beta=beta, energy=energy, width=width)
        return _compare_on_a_mean(mean, asked, backend, progress)
    problem, task = resolve_task(
        problem,
        Circumstances(asked, backend),
        k=k,
        time=time,
        epsilon=epsilon,
        series=series,
        precision=precision,
    )
    return compare_methods(problem, task, asked, backend, progress=progress)


def _compare_on_a_mean(mean: Mean, asked: Options, backend: object, progress: bool) -> Comparison:
    """By the forecast of a typical state."""
    plan = RatioPlan(mean, asked, backend)
    if not (shares := plan.reader.shares).any():
        raise InputError("The states are eigenstates of H, so this mean takes no shot.")
    problem, task, options, aim = plan.typical
    one = compare_methods(problem, task, options, backend, progress=progress, pose=aim.pose)
    factor, count = 1 / float(shares[typical_part(plan.reader)]), int((shares > 0).sum())

    def whole(row: MethodForecast) -> MethodForecast:
        sums = ("shots", "applications", "total_depth", "device_seconds")
        known = {name: x for name in sums if (x := getattr(row, name)) is not None}
        scaled = {name: type(x)(x * factor) for name, x in known.items()}
        circuits = row.circuits and row.circuits * count
        return dataclasses.replace(row, circuits=circuits, **scaled)

    states = f"The mean takes {count} series. A typical one was forecast; the bias is its own."
    return dataclasses.replace(
        one,
        estimate="observable" if mean.beta is None else "thermal",
        epsilon=mean.epsilon,
        methods=tuple(map(whole, one.methods)),
        recommendation=one.recommendation and whole(one.recommendation),
        notes=(states, *one.notes),
        seed=asked.seed,
    )


def compare_methods(
    problem: Problem,
    task: Task,
    options: Options,
    backend: object,
    *,
    progress: bool = False,
    pose: Pose | None = None,
) -> Comparison:
    """Makes a dry run of every method, pilot and mitigation included. The backend runs no shot."""
    problem, asked = problem.with_layout(options.layout), options
    adapted = adapt_backend(backend, problem)
    options = dataclasses.replace(options, method=AUTO, cost=options.cost or "depth")
    forecaster = Forecaster(problem, task, options.settled(adapted.defaults), adapted, pose=pose)
    timed = forecaster.timed_problem
    timed.gate_preparation()
    timed.gate_step()
    noisy = (adapted.cost_models(timed) or (None, FREE))[1] != FREE
    if noisy and asked.mitigate is None:
        mitigating = dataclasses.replace(forecaster.options, mitigate=True)
        forecaster = Forecaster(problem, task, mitigating, adapted, pose=pose)
    options, rows = forecaster.options, []
    assert options.cost is not None
    with Progress(progress) as display:
        for name in methods_for(forecaster):
            display.stage(f"Forecast for {name}")
            own = dataclasses.replace(options, method=name, leaf=asked.leaf).settled()
            rows.append(method_forecast(forecaster, own, adapted))
        display.stage("Weighing the methods")
        chosen = recommend(forecaster).best
        best = method_forecast(forecaster, chosen.options, adapted) if chosen else None
    measure = "shots" if task.k is None and options.cost == "applications" else options.cost
    return Comparison(
        estimate=task.kind,
        k=task.k,
        epsilon=None if task.kind == "energy" else task.accuracy,
        precision=task.accuracy if task.kind == "energy" else None,
        backend=adapted.name,
        cost=options.cost,
        methods=tuple(rows),
        recommended=best.method if best else None,
        recommendation=best,
        reason=_reason(best, rows, measure, noisy) if best else _no_method(rows),
        notes=(_source(rows, forecaster.model.description, options.cost, noisy), *problem.notes),
        seed=options.seed,
    )


def _source(rows: list[MethodForecast], origin: str, cost: str, noisy: bool) -> str:
    source = f"These are forecasts from {origin}, with cost={cost!r}; no shot was taken. "
    if noisy:
        source += "The shots allow for mitigation, and for the loss of each that meets an error. "
        source += "The bias is the noise_bias that such a run would state. "
    source += "Depth is two-qubit depth, and Σ sums it over the shots. "
    source += "CZ and survival are those of the deepest circuit. "
    source += f'* is what method="auto" runs with cost={cost!r}, and ! cannot be run as asked.'
    single = (row.method for row in rows if row.control == "gate")
    if by_gates := [name for name in single if "control" in find_method(name).own_options]:
        source += f" With control='gate': {', '.join(by_gates)}."
    if unbuilt := ", ".join(row.method for row in rows if not row.built):
        source += f" Too large to build, and so scaled up from smaller circuits: {unbuilt}."
    return source


def _no_method(rows: list[MethodForecast]) -> str:
    reason = "No method can be run as asked."
    if counted := [row for row in rows if row.shots is not None]:
        nearest = min(counted, key=lambda row: row.shots or 0)
        reason += f" The fewest shots are those of {nearest.method}: {nearest.shots:.1e}."
    return reason


def _reason(best: MethodForecast, rows: list[MethodForecast], cost: str, noisy: bool) -> str:
    """A few sentences on why the recommender chose `best`. They decide nothing."""
    field, measure = _MEASURES["depth" if cost == "time" and not best.device_seconds else cost]

    def expense(row: MethodForecast) -> float:
        return getattr(row, field) or 0.0

    able = sorted((row for row in rows if row.cause is None), key=expense)
    name = best.method if best in rows else f"{best.method} with leaf={best.leaf!r}"
    name += f" and max_leaf={best.max_leaf}" * (best not in rows and best.max_leaf > 1)
    reason = f"Run {name}: of the methods that fit, it costs the least {measure}."
    if able and expense(cheapest := able[0]) < expense(best):
        cause = "by less than a forecast can tell"
        if (cheapest.noise_bias or 0) > (best.noise_bias or 0):
            cause = f"but noise may bias its answer by {cheapest.noise_bias:.2g}"
        reason = f"Run {name}: {cheapest.method} costs less {measure}, {cause}."
    rivals = (x for x in able if x.baseline != best.baseline and expense(x) >= expense(best) > 0)
    if (rival := next(rivals, None)) is None:
        return reason
    factor = expense(rival) / expense(best)
    other = f"The best baseline, {rival.method},"
    if best.baseline:
        other = f"It beats the Sandwich test here: {rival.method}"
    reason += f" {other} costs {factor:,.{0 if factor > 10 else 1}f} times as much."
    if best.baseline and not noisy and (best.depth or 0) > (rival.depth or 0):
        reason += (
            " Without noise, a deep circuit loses nothing. The Sandwich test buys depth with "
            "shots, so name a device or give max_depth to see where it pays."
        )
    return reason
