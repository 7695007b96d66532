"""A measured pilot, the tree that it chooses, and what that tree will cost."""

import cmath
import dataclasses
from collections import Counter
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, one_of
from sandwich_cirq.experiments import Counts, Test, merge_counts
from sandwich_cirq.inference.sum_tree import Span
from sandwich_cirq.methods.protocol import Request, Setting
from sandwich_cirq.methods.tree import TreeMethod
from sandwich_cirq.methods.tree_base import check_depth
from sandwich_cirq.methods.tree_pilot import Pilot
from sandwich_cirq.planning.tree_costs import likely_defect
from sandwich_cirq.planning.trees import OBJECTIVES
from sandwich_cirq.problem import Problem
from sandwich_cirq.reporting.files import FilePath
from sandwich_cirq.reporting.plots import save_figure
from sandwich_cirq.reporting.progress import Progress
from sandwich_cirq.reporting.summary import Summarised, Summary
from sandwich_cirq.reporting.text import count_text, counted, with_error
from sandwich_cirq.results import Cost
from sandwich_cirq.running.backend import Backend, Seedable, backend_name, seed_for
from sandwich_cirq.running.dry_run import Footprint, footprint, rehearse
from sandwich_cirq.running.failures import blaming_backend
from sandwich_cirq.running.ledger import Ledger
from sandwich_cirq.running.machine import Machine
from sandwich_cirq.running.options import Options
from sandwich_cirq.running.setting import settle_options
from sandwich_cirq.running.task import Task
from sandwich_cirq.running.tree_plot import draw_tree

_PRINTED_NODES = 60


@dataclass(frozen=True)
class Modulus:
    """|z| of the steps from `start` up to `stop`. Unless it was `seen`, it may be 0."""

    start: int
    stop: int
    modulus: float
    error: float
    seen: bool

    def __str__(self) -> str:
        if self.seen:
            return with_error(self.modulus, self.error)
        return f"below {self.modulus + 2 * self.error:.2g}"


@dataclass(frozen=True)
class PlannedNode(Modulus):
    """A node whose error enters the phase `uses` times. A leaf has no `cut`."""

    value: int
    cut: int | None
    uses: int
    shots: int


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
    deepest_circuit: Footprint | None = None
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

    def plot(self, path: FilePath | None = None) -> Figure:
        return save_figure(draw_tree(self), path)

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
    backend: Backend,
    *,
    objective: str = "cost",
    progress: bool = False,
) -> TreeForecast:
    """Measures the pilot on the backend, and rehearses the rest on the moduli that it found."""
    one_of("objective", objective, OBJECTIVES)
    options, k, epsilon = settle_options(options, backend), task.k or 0, task.accuracy
    forecast = TreeForecast(
        k=k,
        epsilon=epsilon,
        objective=objective,
        repeated=problem.repeated,
        converged=True,
        notes=problem.notes,
        backend=backend_name(backend),
        seed=options.seed,
    )
    if k == 0:
        return forecast
    machine = Machine(options, backend, Ledger())
    setting = machine.setting(problem)
    check_depth(k, setting)
    machine.expect(problem, k, epsilon)
    with Progress(progress) as display:
        pilot, spent, cause = _measure_pilot(
            problem, k, epsilon, setting, backend, objective, display
        )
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
    shots = _rehearse_tree(pilot, k, epsilon, setting)
    total = sum(shots.values())
    try:
        size = footprint(problem, shots, setting.prices, backend)
    except InputError as error:
        size, forecast = None, dataclasses.replace(forecast, notes=(*problem.notes, str(error)))
    fits = spent.shots + total <= setting.max_shots and total < limits.MAX_SHOTS / 2
    return dataclasses.replace(
        forecast,
        converged=fits,
        warnings=() if fits else (f"The tree needs more than max_shots = {setting.max_shots:,}.",),
        nodes=_nodes(pilot, moduli, shots),
        shots=total,
        applications=sum(test.applications * count for test, count in shots.items()),
        deepest_circuit=size,
    )


def _rough(count: int) -> int:
    """To the two digits that a forecast can claim."""
    return round(count, 2 - len(str(count)))


def _measure_pilot(
    problem: Problem,
    k: int,
    epsilon: float,
    setting: Setting,
    backend: Backend,
    objective: str,
    display: Progress,
) -> tuple[Pilot, Cost, str | None]:
    """The pilot, what it cost, and the cause if it found no tree."""
    counts: dict[Test, Counts] = {}
    rounds = 0
    while True:
        pilot = Pilot(k, counts, setting, objective=objective)
        spent = sum(count.shots for count in counts.values())
        step = pilot.next(epsilon, spent, thorough=True)
        if not isinstance(step, Request):
            applications = sum(test.applications * count.shots for test, count in counts.items())
            return pilot, Cost(applications, spent, len(counts), rounds), step
        if isinstance(backend, Seedable):
            backend.reseed(seed_for(setting.seed, rounds))
        rounds += 1
        display.stage(f"Round {rounds}: pilot, {counted(len(step.shots), 'circuit')}")
        with blaming_backend(rounds):
            merge_counts(counts, backend.run(problem, step.shots))


def _rehearse_tree(pilot: Pilot, k: int, epsilon: float, setting: Setting) -> dict[Test, int]:
    """The pilot has seen no phase, so each split is given its likely defect."""
    moduli = dict(zip(pilot.spans, pilot.moduli.tolist(), strict=True))
    phases = dict.fromkeys(pilot.tree.leaves, cmath.pi / 8)
    for split in reversed(list(pilot.tree.splits)):
        defect = likely_defect(*(moduli[span] for span in (*split, split.whole)))
        phases[split.whole] = phases[split.first] + phases[split.second] + float(defect)

    def amplitude(start: int, stop: int) -> complex:
        span = Span(0 if setting.repeated else start, stop - start)
        return cmath.rect(moduli[span], phases[span]) if span.length else 1

    unlimited = dataclasses.replace(
        setting,
        max_shots=limits.MAX_SHOTS,
        classical_leaf=amplitude if setting.classical_leaf else None,
    )
    return dict(rehearse(TreeMethod(k, epsilon, unlimited, pilot), amplitude, unlimited).shots)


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
    pilot: Pilot, moduli: dict[Span, Modulus], shots: dict[Test, int]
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
