"""A device whose errors are known: its best line, its coupling graph and its cost models."""

import functools
import itertools
import statistics
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import cirq
import networkx as nx
import numpy as np

from sandwich_backends.targets.base import Target
from sandwich_cirq.backend.queue import PlacementErrors, Position
from sandwich_cirq.circuits.build import compiler_for
from sandwich_cirq.circuits.cost_models import additive_model, depth_model
from sandwich_cirq.circuits.graph.coupling import Coupling, as_qubit
from sandwich_cirq.circuits.graph.line import best_line
from sandwich_cirq.circuits.moments import Program
from sandwich_cirq.circuits.piece import Piece
from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import CostModel
from sandwich_cirq.problem import Problem

# What is taken where a device reports nothing: poorer than today's good chips, so that a plan errs
# on the shallow side. The fit measures the noise that there is.
ASSUMED_LINK_ERROR = 0.01
ASSUMED_GATE_ERROR = 0.001
ASSUMED_READOUT_ERROR = 0.02
# A line of qubits is chosen for a typical circuit, taken to have this many gates on each link for
# one readout of each qubit.
_GATES_FOR_A_READOUT = 50
# The default max_depth is the depth at which a typical qubit has met this many errors, which leaves
# 5% of its signal.
_ERRORS_AT_MAX_DEPTH = 3


@dataclass(frozen=True)
class QubitErrors:
    """Pauli errors, and the probabilities that 0 and 1 are misread.

    Attributes:
        idle: In one layer of entangling gates and one of one-qubit gates.
    """

    gate: float
    idle: float
    readout: Sequence[float]


class CalibratedTarget(Target):
    """Only qubits and links that have an error are used.

    Args:
        links: The Pauli error of the native entangling gate.
        gates_for_a_cz: How many of those make a CZ.
        deepest: The largest two-qubit depth that the device runs.
    """

    noisy = True
    cost = "depth"
    twirls = 256
    twirl_shots = 100

    def __init__(
        self,
        name: str,
        qubits: Mapping[cirq.Qid, QubitErrors],
        links: Mapping[tuple[cirq.Qid, ...], float],
        gates_for_a_cz: int,
        deepest: int,
    ) -> None:
        self.name, self._errors, self._gates_for_a_cz = name, qubits, gates_for_a_cz
        self._links = {link: x for link, x in links.items() if all(q in qubits for q in link)}
        if not self._links:
            raise InputError(f"{name} has no two calibrated qubits that a link joins. Use another.")
        self._lines: dict[int, list[cirq.Qid]] = {}
        self._earlier: PlacementErrors | None = None  # where they differ from today's
        typical = statistics.median(self._links.values()) / 2
        self.max_depth = deepest
        if typical * deepest > _ERRORS_AT_MAX_DEPTH:
            self.max_depth = int(_ERRORS_AT_MAX_DEPTH / typical)

    def keep_only(self, qubits: Collection[cirq.Qid]) -> None:
        """Leaves all other qubits unused. It must come before the first circuit."""
        if strangers := [qubit for qubit in qubits if qubit not in self._errors]:
            raise InputError(
                f"{strangers[0]!r} is not a usable qubit of {self.name}, as "
                f"{min(self._errors)!r} is. Leave it out of qubits."
            )
        self._links = {link: x for link, x in self._links.items() if set(link) <= set(qubits)}
        if not self._links:
            raise InputError(f"No link of {self.name} joins two of the given qubits. Give others.")

    def place_by(self, errors: PlacementErrors | None) -> PlacementErrors | None:
        earlier = None if errors == self._todays_errors else errors
        if earlier != self._earlier:
            self._earlier, self._lines = earlier, {}
            for name in ("graph", "coupling"):
                vars(self).pop(name, None)
        return earlier or self._todays_errors

    def check_usable(self, program: Program) -> None:
        if self._earlier is None:
            return
        qubits = self.place(program)
        pairs = {tuple(sorted((qubits[a], qubits[b]))) for a, b in program.piece.pairs.tolist()}
        down = [str(qubit) for qubit in qubits if qubit not in self._errors]
        down += [f"the link of {a} and {b}" for a, b in sorted(pairs - self._links.keys())]
        if down:
            raise InputError(
                f"This run uses {down[0]}, which {self.name} does not offer now. Counts of other "
                "qubits cannot join those that are stored. Go on later, or start a new run."
            )

    @functools.cached_property
    def _todays_errors(self) -> PlacementErrors:
        """Of the usable qubits and links: each one's share of a typical circuit's errors."""
        qubits = []
        for qubit in dict.fromkeys(qubit for link in self._links for qubit in link):
            own = self._errors[qubit]
            error = 2 * own.gate + own.idle + sum(own.readout) / 2 / _GATES_FOR_A_READOUT
            qubits.append((_position(qubit), float(error)))
        links = ((_position(a), _position(b), float(x)) for (a, b), x in self._links.items())
        return PlacementErrors(str(self.name), tuple(qubits), tuple(links))

    @functools.cached_property
    def graph(self) -> nx.Graph:
        """The qubits and links among which circuits are placed, with their errors."""
        errors, graph = self._earlier or self._todays_errors, nx.Graph()
        graph.add_nodes_from((_qubit(x), {"error": error}) for x, error in errors.qubits)
        graph.add_edges_from((_qubit(a), _qubit(b), {"error": x}) for a, b, x in errors.links)
        return graph

    @functools.cached_property
    def coupling(self) -> Coupling:  # type: ignore[override]
        return Coupling(self.graph, str(self.name), self.takes)

    def qubits(self, width: int) -> Sequence[cirq.Qid]:
        if width not in self._lines:
            self._lines[width] = best_line(self.graph, width, str(self.name))
        return self._lines[width]

    def cost_models(self, problem: Problem) -> tuple[CostModel, CostModel]:
        wires = self._wires(problem)
        perfect = QubitErrors(0, 0, [0])
        own = [self._errors.get(qubit, perfect) if qubit else perfect for qubit in wires]
        # An idle layer is charged to every qubit below, so a busy one is taken off here.
        ends = np.array([errors.gate - errors.idle for errors in own])
        links = np.zeros((len(wires), len(wires)))
        for (i, a), (j, b) in itertools.permutations(enumerate(wires), 2):
            if self.graph.has_edge(a, b):
                links[i, j] = self.graph.edges[a, b]["error"] + ends[i] + ends[j]

        def size(piece: Piece) -> float:
            each = links[piece.pairs[:, 0], piece.pairs[:, 1]]
            return float(each @ np.where(piece.kept, 1, self._gates_for_a_cz))

        depth = depth_model(problem, self.coupling)
        errors = additive_model(problem, size, self.coupling)
        depths = {part: self._gates_for_a_cz * value for part, value in vars(depth).items()}
        read = own[: problem.n + 1]
        idling = sum(errors.idle for errors in read)
        decay = {part: value + idling * depths[part] for part, value in vars(errors).items()}
        decay["base"] += sum(errors.readout[0] for errors in read)
        return CostModel(**depths), CostModel(**{part: float(x) for part, x in decay.items()})

    def _wires(self, problem: Problem) -> Sequence[cirq.Qid | None]:
        """The qubit of each wire of the pieces from which the cost models are read."""
        if (qubits := compiler_for(problem, self.coupling).plain.qubits) is not None:
            return qubits
        try:
            return self.qubits(problem.n + 1)
        except InputError:  # only tests without an ancilla fit
            return [None, *self.qubits(problem.n)]


def _position(qubit: cirq.Qid) -> Position:
    return (qubit.row, qubit.col) if isinstance(qubit, cirq.GridQubit) else (qubit.x,)  # type: ignore[attr-defined]


def _qubit(position: Position) -> cirq.Qid:
    return as_qubit(position if len(position) == 2 else position[0])
