"""The circuit of each kind of test."""

from __future__ import annotations

import copy
import functools
import itertools
import weakref
from collections.abc import MutableMapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from sandwich_cirq.circuits.folding import fold
from sandwich_cirq.circuits.gates import phase_gate
from sandwich_cirq.circuits.graph.line import best_line
from sandwich_cirq.circuits.moments import Program
from sandwich_cirq.circuits.ordering import pack
from sandwich_cirq.circuits.piece import Piece, join, one_gate
from sandwich_cirq.circuits.reference import reference_pieces
from sandwich_cirq.circuits.routing import is_local, needs_network
from sandwich_cirq.circuits.single_gate import controls_one_gate, single_gate_pieces
from sandwich_cirq.circuits.steps import Layout
from sandwich_cirq.errors import InputError, whole_number
from sandwich_cirq.experiments import (
    AssignmentTest,
    EchoTest,
    HadamardTest,
    LocalSandwichTest,
    ReadoutTest,
    ReferenceTest,
    ReversalTest,
    SandwichTest,
    Test,
    VerifiedTest,
)
from sandwich_cirq.experiments.assignment import EXAMPLES
from sandwich_cirq.late import cirq, nx
from sandwich_cirq.layouts import SITES_FOR_THE_MIDDLE
from sandwich_cirq.problem import Gate, Problem, check_problem
from sandwich_cirq.problem.reversal import half_step, reversing_string
from sandwich_cirq.steps.matrices import H, X

if TYPE_CHECKING:
    from sandwich_cirq.circuits.graph.coupling import Coupling

_MAX_CZ = 5_000_000  # a limit on one circuit, which then takes some gigabytes


def build_circuit(
    problem: Problem, test: Test, *, layout: str | nx.Graph | None = None
) -> cirq.Circuit:
    """The circuit of a test: CZ between coupled qubits, one-qubit gates, and one measurement.

    That has the key "m", and reads the sites in their order and then any ancilla, or the ancilla
    alone. A hit is a shot in which every measured bit is 0.

    Args:
        problem: Gives U and W.
        test: Such as a `SandwichTest` or a `HadamardTest`.
        layout: "line", of GridQubits; "grid", a square one; "given", the problem's own qubits and
            gates; or a networkx graph of qubits. By default the problem's `layout`.

    Examples:
        >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
        >>> circuit = sw.build_circuit(problem, sw.SandwichTest((2, 3), (0.5,)))
        >>> len(circuit.all_qubits()), sorted(circuit.all_measurement_key_names())
        (3, ['m'])
    """
    own = check_problem(problem).layout
    if not isinstance(layout, nx.Graph):
        return compiler_for(problem.with_layout(layout)).program(test).circuit()
    coupling = _coupling_of(layout)
    program = compiler_for(problem.with_layout("grid" if own == "line" else own), coupling).program(
        test
    )
    return program.circuit(
        program.qubits or best_line(coupling.graph, program.piece.width, coupling.name)
    )


def twirled_circuit(problem: Problem, test: Test, seed: int) -> cirq.Circuit:
    """`build_circuit` with random Paulis around each two-qubit gate."""
    return compiler_for(problem).program(test).twirled(np.random.default_rng(seed)).circuit()


def _coupling_of(graph: nx.Graph) -> Coupling:
    """The same object for an equal graph, so that its compiler is found again."""
    from sandwich_cirq.circuits.graph.coupling import Coupling

    coupling = Coupling.of(graph)
    if not (_LATEST and nx.utils.graphs_equal(_LATEST[0].graph, coupling.graph)):
        _LATEST[:] = [coupling]
    return _LATEST[0]


class Compiler:
    """Makes a problem's circuits from pieces that it compiles once.

    Args:
        coupling: The device, for any layout but the line.
    """

    def __init__(self, problem: Problem, coupling: Coupling | None = None) -> None:
        self.problem, self.n = problem, problem.n
        self.plain = Layout(problem, 0)
        self.sites_only = Layout(problem, None)
        self._layout_at = functools.cache(functools.partial(Layout, problem))
        self._layer = functools.lru_cache(maxsize=2)(Layout.layer)  # tests in a row share angles
        self._local_layer = functools.lru_cache(maxsize=2)(Layout.local_layer)
        self._filled_core = functools.lru_cache(maxsize=2)(Layout.filled_core)
        # The modules for graphs are imported here, since they load Cirq, networkx or scipy.sparse.
        if problem.layout == "given":
            from sandwich_cirq.circuits.graph.given import GivenLayout

            self.plain = self.sites_only = GivenLayout(problem, coupling)
        elif problem.layout == "grid":
            from sandwich_cirq.circuits.graph.layout import GraphLayout

            grid = GraphLayout.placed(problem, coupling)
            if not self._better_on_a_line(grid, coupling):
                self.plain = self.sites_only = grid

    def _better_on_a_line(self, grid: Layout, coupling: Coupling | None) -> bool:
        """A line is a part of the grid. It may suit long Pauli strings, and bonds between all."""
        operations = self.problem.gate_step(0).operations
        supports = {frozenset(op.sites) for op in operations if len(op.sites) > 1}
        if len(supports) <= 3 * self.n and all(len(sites) == 2 for sites in supports):
            return False
        if coupling is not None and coupling.graph:
            try:
                best_line(coupling.graph, self.n + 1, coupling.name)
            except InputError:
                return False
        if needs_network(operations):
            return True
        ours, line = grid.step(0), self.plain.step(0)
        return line.depth < ours.depth and len(line.pairs) < len(ours.pairs)

    @functools.cached_property
    def layered(self) -> Layout:
        """The layout of tests that have a selective phase.

        With the ancilla in the middle that is half as deep. It is put there if steps, which then
        have to cross it, are no deeper for that.
        """
        steps = map(self.problem.gate_step, range(max(1, len(self.problem.steps))))
        if (
            self.plain.qubits is not None
            or self.n < SITES_FOR_THE_MIDDLE
            or not all(is_local(op) for step in steps for op in step.operations)
        ):
            return self.plain
        middle = Layout(self.problem, self.n // 2)
        if middle.step_depth[0] > self.plain.step_depth[0]:
            return self.plain
        return min(self.plain, middle, key=lambda at: join(at.layer(1)).depth + at.step_depth[1])

    def program(self, test: Test) -> Program:
        if not isinstance(test, Test):
            raise InputError(
                f"test must be a SandwichTest or a HadamardTest, not {type(test).__name__}."
            )
        pieces, measured = self.pieces(test)
        scale = test.parts.noise_scale
        if (count := round(scale * sum(len(piece.pairs) for piece in pieces))) > _MAX_CZ:
            raise InputError(
                f"The circuit of {test} has {count:,} CZ, above the limit of {_MAX_CZ:,}. "
                "Use a smaller k, or the exact or mps backend."
            )
        piece = fold(pieces, scale)
        return self.plain.program(piece, measured)

    def pieces(self, test: Test) -> tuple[list[Piece], Sequence[int]]:
        """The pieces in the order in which they act, and the wires that are measured."""
        if test.stop > test.start:
            self.problem.gate_step(test.stop - 1)
        plain = self.plain
        match test:
            case SandwichTest():
                return self._sandwich(self.layered if test.angles else plain, test)
            case LocalSandwichTest():
                return self._local(test), self.sites_only.sites
            case HadamardTest():
                pieces, wire = self._interfere(test, test.start)
                return pieces, [wire]
            case VerifiedTest() if controls_one_gate(self.problem, test):
                beside = single_gate_pieces(self._layout_at, self.problem, test)
                return min(self._verified(test), beside, key=lambda way: join(way[0]).depth)
            case VerifiedTest():
                return self._verified(test)
            case ReversalTest():
                return self._reversal(test), [0]
            case ReferenceTest():
                return reference_pieces(self.sites_only, test)
            case EchoTest():
                body = plain.steps(test.start, test.stop)
                return _prepared(plain, body + [piece.inverse for piece in reversed(body)])
            case ReadoutTest():
                wire = plain.sites[whole_number("site", test.site, 0, self.n - 1)]
                return [one_gate(self.plain.width, X, wire)], [*plain.sites, plain.ancilla]
            case AssignmentTest():
                pieces, measured = self.pieces(EXAMPLES[test.like])
                wires = measured[: self.n]
                flips = [Gate(X, (wire,)) for wire in wires if test.bit]
                return [Piece.of(pieces[0].width, flips)], wires
        raise InputError(f"{test} is of a kind that has no circuit.")

    def _sandwich(self, layout: Layout, test: SandwichTest) -> tuple[list[Piece], Sequence[int]]:
        """Tulsi's Eq. (8) between W and W†, with R = W R_0 W† as in Eq. (6)."""
        spans = itertools.pairwise(test.cuts)
        body = layout.steps(*next(spans))
        for angle, span in zip(test.angles, spans, strict=True):
            body += self._layer(layout, angle) + layout.steps(*span)
        return _prepared(layout, body)

    def _local(self, test: LocalSandwichTest) -> list[Piece]:
        layout, spans = self.sites_only, itertools.pairwise(test.cuts)
        if test.angles and all(test.powers) and layout.merges_local_layers:
            head, core, rest = layout.repeats
            pieces = [layout.preparation, head, *[core] * (test.powers[0] - 1)]
            for angle, power in zip(test.angles, test.powers[1:], strict=True):
                pieces += [self._filled_core(layout, angle), *[core] * (power - 1)]
            return [*pieces, rest, layout.preparation.inverse]
        pieces = [layout.preparation, *layout.steps(*next(spans))]
        for angle, span in zip(test.angles, spans, strict=True):
            pieces += self._local_layer(layout, angle) + layout.steps(*span)
        return [*pieces, layout.preparation.inverse]

    def _interfere(self, test: HadamardTest | VerifiedTest, cut: int) -> tuple[list[Piece], int]:
        """The steps, under control from `cut` on; and the control's last wire.

        Half of the angle is applied before the steps and half after. An error that flips the
        control on the way then adds the same offset at every angle, and cannot shift the fringe.
        """
        layout = self.plain
        pieces = [layout.preparation, *layout.steps(test.start, cut)]
        if self.problem.repeated and cut < test.stop:
            pieces.append(layout.head)
        sweeps, wire = layout.controlled_steps(cut, test.stop)
        closing = one_gate(self.plain.width, H @ phase_gate(test.angle / 2, 0).matrix, wire)
        return [*pieces, self._split(test.angle / 2), *sweeps, closing], wire

    def _verified(self, test: VerifiedTest) -> tuple[list[Piece], Sequence[int]]:
        pieces, wire = self._interfere(test, test.stop - test.controlled)
        closing = [self.plain.head.inverse] if self.problem.repeated else []
        closing.append(self.plain.preparation.inverse)
        sites = [site + (wire == 0) for site in range(self.n)]
        wires = [wire, *sites, *range(self.n + 1, self.plain.width)]
        return [*pieces, join(closing).shifted(wires)], [*sites, wire]

    def _reversal(self, test: ReversalTest) -> list[Piece]:
        """Where the ancilla is 0, the string P before and after makes the steps run backward."""
        opening, closing = self.reversers
        pieces = [self.plain.preparation, opening, *self.plain.steps(0, test.power // 2)]
        if test.power % 2:
            pieces.append(self.half_step)
        angle = test.angle + test.power * self.problem.gate_step(0).phase
        return [self._split(angle), *pieces, closing, one_gate(self.plain.width, H, 0)]

    @functools.cached_property
    def reversers(self) -> tuple[Piece, Piece]:
        """P where the ancilla is 0; and the same without the last ladder, which nothing reads."""
        string = {site + 1: letter for site, letter in reversing_string(self.problem).items()}
        if not string:
            return (Piece.of(self.plain.width, []),) * 2
        reverse, ladder = self.plain.controlled_string(string)
        return pack(self.plain.width, reverse + ladder), pack(self.plain.width, reverse)

    @functools.cached_property
    def half_step(self) -> Piece:
        return self.plain.compile(half_step(self.problem))

    def _split(self, angle: float) -> Piece:
        return one_gate(self.plain.width, phase_gate(angle, 0).matrix @ H, 0)


def _prepared(layout: Layout, body: list[Piece]) -> tuple[list[Piece], Sequence[int]]:
    """`body` between W and W†, with the sites and then the ancilla measured."""
    return [layout.preparation, *body, layout.preparation.inverse], [*layout.sites, layout.ancilla]


_COMPILERS: MutableMapping[Problem, dict[Coupling | None, Compiler]] = weakref.WeakKeyDictionary()
_LATEST: list[Coupling] = []  # of a user's graph


def compiler_for(problem: Problem, coupling: Coupling | None = None) -> Compiler:
    """The problem's compiler for a device, which lives as long as the problem does."""
    known = _COMPILERS.setdefault(check_problem(problem), {})
    coupling = None if problem.layout == "line" else coupling
    if coupling not in known:
        known[coupling] = Compiler(copy.copy(problem), coupling)  # a copy keeps no key alive
    return known[coupling]
