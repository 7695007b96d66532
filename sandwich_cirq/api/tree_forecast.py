"""A measured pilot, the tree that it chooses, and what that tree will cost."""

import cmath
import dataclasses
import functools
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from sandwich_cirq import limits
from sandwich_cirq.backend.adapter import AdaptedBackend, adapt_backend
from sandwich_cirq.classical.free_spins import FreeSpins
from sandwich_cirq.errors import InputError, one_of
from sandwich_cirq.experiments import Test
from sandwich_cirq.methods.protocol import Allowance, Setting, Wanted
from sandwich_cirq.methods.sum_tree import Span
from sandwich_cirq.methods.tree.cheapest import CheapestTree
from sandwich_cirq.methods.tree.costs import likely_defect
from sandwich_cirq.methods.tree.pilot import Pilot
from sandwich_cirq.methods.tree.planner import OBJECTIVES
from sandwich_cirq.options import Options
from sandwich_cirq.planning.dry_run import DryRun
from sandwich_cirq.planning.forecast import Forecaster
from sandwich_cirq.planning.resources import ResourceEstimate, estimate_resources
from sandwich_cirq.problem import Problem
from sandwich_cirq.questions.amplitude import AmplitudeQuestion
from sandwich_cirq.questions.protocol import Apparatus, Demand
from sandwich_cirq.reporting.files import FilePath
from sandwich_cirq.reporting.plots import Canvas, save_figure
from sandwich_cirq.reporting.progress import Progress
from sandwich_cirq.reporting.summary import Summarised, Summary
from sandwich_cirq.reporting.text import count_text, counted
from sandwich_cirq.results import Cost
from sandwich_cirq.results.tree_nodes import Modulus, PlannedNode
from sandwich_cirq.results.tree_plot import draw_tree
from sandwich_cirq.run.loop import open_state, take_rounds
from sandwich_cirq.run.run import Run
from sandwich_cirq.task import Task

_PRINTED_NODES = 60


@dataclass(frozen=True, kw_only=True, repr=False)
class TreeForecast(Summarised):
    """What `sandwich plan` reports.

    Attributes:
        converged: Whether the tree can reach ε within max_shots.
        shots: Forecast for the tree, without the pilot.
        deepest_circuit: None where the problem has no gates.
        moduli: All that the pilot measured.
    """

    k: int
    epsilon: float
    objective: str
    repeated: bool
    converged: bool
    warnings: tuple[str, ...] = ()
    nodes: tuple[PlannedNode, ...] = ()
    s_min: float = 1.0
    r_min: float = 1.0
    shots: int | None = 0
    applications: int | None = 0
    deepest_circuit: ResourceEstimate | None = None
    pilot: Cost = dataclasses.field(default_factory=Cost)
    moduli: tuple[Modulus, ...] = ()
    notes: tuple[str, ...] = ()
    backend: str = ""
    seed: int | None = None

    def summary(self) -> Summary:
        facts = []
        for label, among in (("s_min", self.nodes[1:]), ("r_min", self.prefixes)):
            least = min(among, key=lambda item: item.modulus, default=None)
            where = least and f"{least}, at {self.name(least.start, least.stop)}"
            facts.append((label, where or "1"))
        if self.shots is not None and self.applications is not None:
            uses = counted(_rough(self.applications), "application")
            facts.append(("shots", f"about {count_text(_rough(self.shots))} ({uses} of U)"))
        if size := self.deepest_circuit:
            text = f"two-qubit depth {size.depth:,}, {size.cz_count:,} CZ, {size.qubits} qubits"
            facts.append(("deepest circuit", text + ("" if size.built else " (not built)")))
        spent = f"{counted(self.pilot.shots, 'shot')} in {counted(self.pilot.rounds, 'round')}"
        facts.append(("pilot", f"{spent} on {self.backend}, seed {self.seed}"))
        hidden = len(self.nodes) - _PRINTED_NODES
        kind = "cheapest tree" if self.objective == "cost" else "tree of largest s_min"
        return Summary(
            title=f"The {kind} for the phase of z_{self.k} at ε = {self.epsilon:g}",
            facts=facts,
            header=("node", "parts", "|z|", "uses", "shots"),
            rows=[self._row(node) for node in self.nodes[:_PRINTED_NODES]],
            remarks=[
                *([f"--json lists the other {hidden:,} nodes."] if hidden > 0 else []),
                *(f"Warning: {warning}" for warning in self.warnings),
                *(f"Note: {note}" for note in self.notes),
            ],
        )

    def plot(self, path: FilePath | None = None, *, ax: Canvas = None) -> Figure:
        title, nodes = self.summary().title, self.nodes
        figure = draw_tree(title, nodes, self.prefixes, self.s_min, repeated=self.repeated, ax=ax)
        return save_figure(figure, path)

    @property
    def prefixes(self) -> list[Modulus]:
        """|z_m| for each m that the pilot measured."""
        return [item for item in self.moduli if item.start == 0]

    def name(self, start: int, stop: int) -> str:
        return str(stop - start) if self.repeated else f"[{start}, {stop})"

    def _row(self, node: PlannedNode) -> tuple[str, ...]:
        parts = "leaf"
        if node.cut is not None:
            parts = f"{self.name(node.start, node.cut)} + {self.name(node.cut, node.stop)}"
        shots = "" if self.shots is None else count_text(_rough(node.shots))
        return self.name(node.start, node.stop), parts, str(node), f"{node.uses:,}", shots


def forecast_tree(
    problem: Problem,
    task: Task,
    options: Options,
    backend: object,
    *,
    objective: str = "cost",
    run_dir: FilePath | None = None,
    progress: bool = False,
) -> TreeForecast:
    """Measures the pilot on the backend, and makes a dry run of the rest on its moduli."""
    one_of("objective", objective, OBJECTIVES)
    problem = problem.with_layout(options.layout)
    adapted, k, epsilon = adapt_backend(backend, problem), task.k or 0, task.accuracy
    with open_state(problem, task, options, adapted, run_dir) as (options, state):
        forecast = TreeForecast(
            k=k,
            epsilon=epsilon,
            objective=objective,
            repeated=problem.repeated,
            converged=True,
            notes=problem.notes,
            backend=adapted.name,
            seed=options.seed,
        )
        if k == 0:
            return forecast
        pose = functools.partial(_ModuliOnly, objective=objective)
        run = Run(problem, task, options, adapted, state, pose=pose)
        with Progress(progress) as display:
            take_rounds(run, adapted, display)
        driver, spent = run.driver(), run.cost()
    tree = driver.question.series
    assert isinstance(tree, CheapestTree)
    pilot, cause = tree.moduli, None
    if tree.is_lost or not pilot.ready:
        cause = " ".join(driver.result().warnings)
    moduli = _moduli(pilot)
    forecast = dataclasses.replace(
        forecast,
        s_min=min((moduli[span].modulus for span in pilot.tree.spans[1:]), default=1.0),
        r_min=min(item.modulus for item in moduli.values() if item.start == 0),
        pilot=spent,
        moduli=tuple(moduli.values()),
    )
    if cause is not None:
        nodes = _nodes(pilot, moduli, {})
        return dataclasses.replace(
            forecast, converged=False, warnings=(cause,), nodes=nodes, shots=None, applications=None
        )
    rest = _dry_run_of_tree(problem, task, options, adapted, pilot)
    shots, total, budget = rest.shots[problem], rest.cost.shots, run.goal.max_shots
    try:
        size = estimate_resources(problem, shots, tree.setting.cost_models, adapted)
    except InputError as error:
        size, forecast = None, dataclasses.replace(forecast, notes=(*problem.notes, str(error)))
    fits = spent.shots + total <= budget and total < limits.MAX_SHOTS / 2
    return dataclasses.replace(
        forecast,
        converged=fits,
        warnings=() if fits else (f"The tree needs more than max_shots = {budget:,}.",),
        nodes=_nodes(pilot, moduli, shots),
        shots=total,
        applications=rest.cost.applications,
        deepest_circuit=size,
    )


class _ModuliOnly(AmplitudeQuestion):
    """Spends the pilot's whole share of the cost on moduli, and asks for no more."""

    def __init__(
        self,
        problem: Problem,
        task: Task,
        options: Options,
        apparatus: Apparatus,
        *,
        objective: str,
    ) -> None:
        tree = functools.partial(CheapestTree, objective=objective)
        super().__init__(problem, task, options, _with_estimator(apparatus, tree))

    def demand(self, allowance: Allowance) -> Demand | None:
        assert isinstance(self.series, CheapestTree)
        design = self.series.moduli.design(self.epsilon, thorough=True)
        demand = Demand(series=self.series, design=design, is_pilot=True, goal=self.epsilon)
        return demand if design else None


def _with_estimator(
    apparatus: Apparatus, estimator: Callable[[Setting, Wanted], CheapestTree]
) -> Apparatus:
    method = dataclasses.replace(apparatus.method, estimator=estimator)
    return dataclasses.replace(apparatus, method=method)


def _rough(count: int) -> int:
    """To the two digits that a forecast can claim."""
    return round(count, 2 - len(str(count)))


def _dry_run_of_tree(
    problem: Problem, task: Task, options: Options, backend: AdaptedBackend, pilot: Pilot
) -> DryRun:
    """The pilot has seen no phase, so each split is given its likely defect."""
    moduli = dict(zip(pilot.spans, pilot.moduli.tolist(), strict=True))
    phases = dict.fromkeys(pilot.tree.leaves, cmath.pi / 8)
    for split in reversed(list(pilot.tree.splits)):
        defect = likely_defect(*(moduli[span] for span in (*split, split.whole)))
        phases[split.whole] = phases[split.first] + phases[split.second] + float(defect)

    class Measured(FreeSpins):
        def amplitude(self, problem: Problem, start: int, stop: int) -> complex:
            span = Span(0 if problem.repeated else start, stop - start)
            return cmath.rect(moduli[span], phases.get(span, 0.0)) if span.length else 1

    def pose(
        problem: Problem, task: Task, options: Options, apparatus: Apparatus
    ) -> AmplitudeQuestion:
        tree = functools.partial(CheapestTree, moduli=pilot)
        return AmplitudeQuestion(problem, task, options, _with_estimator(apparatus, tree))

    unlimited = dataclasses.replace(options, max_shots=limits.MAX_SHOTS)
    forecaster = Forecaster(problem, task, unlimited, backend)
    return forecaster.dry_run(unlimited, {}, model=Measured(problem), pose=pose)


def _moduli(pilot: Pilot) -> dict[Span, Modulus]:
    above, below = pilot.shifted_moduli(1.0), pilot.shifted_moduli(-1.0)
    errors = np.maximum(above - pilot.moduli, pilot.moduli - below)
    return {
        span: Modulus(span.start, span.stop, float(value), float(error), bool(seen))
        for span, value, error, seen in zip(
            pilot.spans, pilot.moduli, errors, pilot.seen, strict=True
        )
    }


def _nodes(
    pilot: Pilot, moduli: dict[Span, Modulus], shots: Mapping[Test, int]
) -> tuple[PlannedNode, ...]:
    """The root first. A test counts for the node whose span it covers."""
    by_span: Counter[Span] = Counter()
    for test, count in shots.items():
        by_span[Span(test.start, test.stop - test.start)] += count
    tree = pilot.tree
    parts: list[tuple[Span, int | None, int]] = [
        *((split.whole, split.first.stop, uses) for split, uses in tree.splits.items()),
        *((span, None, uses) for span, uses in tree.leaves.items()),
    ]
    return tuple(
        PlannedNode(
            **vars(moduli[span]), value=span.length, cut=cut, uses=uses, shots=by_span[span]
        )
        for span, cut, uses in sorted(parts, key=lambda part: (-part[0].length, part[0].start))
    )
