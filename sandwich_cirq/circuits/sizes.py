"""The size of the largest circuit among many tests, read off their pieces without building them."""

from __future__ import annotations

import dataclasses
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.circuits.build import Compiler, compiler_for
from sandwich_cirq.circuits.folding import fold
from sandwich_cirq.circuits.gates import is_diagonal
from sandwich_cirq.circuits.moments import cz_count, two_qubit_depth
from sandwich_cirq.circuits.piece import Piece
from sandwich_cirq.circuits.shannon import expand
from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import Test
from sandwich_cirq.late import cirq
from sandwich_cirq.problem import Operation, Problem
from sandwich_cirq.steps.step import Gate

Compile = Callable[[Problem, Test], "cirq.Circuit"]
Clocks = NDArray[np.int64]  # for each wire, the number of layers up to its last gate

MOST_BUILT_GATES = 200_000  # two-qubit gates; Cirq takes minutes to hold many more
_MOST_DENSE_SITES = 6  # of a gate known by its matrix; one site more takes half a minute
_FEW_STRINGS = 100  # on three or more sites; so many compile in a fraction of a second
# Folding, or a place on a device's grid, may change which of two circuits of like size is the
# larger. So up to this many of each kind are measured, if they have this share of the largest size.
_MOST_RIVALS, _RIVAL_SHARE = 8, 0.75


class CircuitSize(NamedTuple):
    """The longest chain of two-qubit gates, and their number."""

    depth: int = 0
    two_qubit_gates: int = 0


def largest(
    problem: Problem, tests: Iterable[Test], compile: Compile | None = None
) -> CircuitSize | None:
    """The greatest depth, and the greatest number of two-qubit gates, among the tests' circuits.

    The figures are those of the built circuits. Only a folded or a compiled circuit that is too
    large to build, or that its device refuses, is scaled up from a smaller one.

    Args:
        problem: With the time step and the layout of the tests.
        tests: Any number of them. None at all have the size 0.
        compile: Gives a test's circuit in a device's own gates. By default the circuits are those
            of `build_circuit`.

    Returns:
        None if the problem has no gates, or a test has no circuit; and without `compile`, if a
        gate on more than six sites is known by its matrix alone.
    """
    return largest_among({problem: list(tests)}, compile)


def largest_among(
    tests: Mapping[Problem, Sequence[Test]], compile: Compile | None = None
) -> CircuitSize | None:
    """As `largest`, for the tests at each time step of one Hamiltonian."""
    try:
        if compile is None and any(_has_dense_gate(at) for at, some in tests.items() if some):
            return None
        kept = _without_outweighed(tests).items()
        return largest_of(_largest(at, _candidates(at, some), compile) for at, some in kept)
    except InputError:
        return None


def _has_dense_gate(problem: Problem) -> bool:
    steps = range(1 if problem.repeated else len(problem.steps))
    parts = [problem.gate_preparation(), *map(problem.gate_step, steps)]
    return any(
        isinstance(op, Gate) and len(op.sites) > _MOST_DENSE_SITES and not is_diagonal(op.matrix)
        for part in parts
        for op in part.operations
    )


def largest_of(sizes: Iterable[CircuitSize | None]) -> CircuitSize | None:
    """The greatest of each figure; None if any size is unknown."""
    known = [CircuitSize()]
    for size in sizes:
        if size is None:
            return None
        known.append(size)
    return CircuitSize(*map(max, zip(*known, strict=True)))


def _largest(
    problem: Problem, shapes: Mapping[Test, Test], compile: Compile | None
) -> CircuitSize | None:
    if not shapes:
        return CircuitSize()
    ruler = _Ruler(compiler_for(problem))
    sizes = {test: ruler.size(shape) for shape, test in shapes.items()}
    if compile is not None:
        rivals = _rivals(sizes, in_order=problem.layout == "line")
        return largest_of(_compiled_size(problem, test, compile, ruler) for test in rivals)
    folded = [test for test in _rivals(sizes, in_order=True) if test.parts.noise_scale != 1]
    plain = [size for test, size in sizes.items() if test.parts.noise_scale == 1]
    return largest_of([*plain, *map(ruler.folded_size, folded)])


def _without_outweighed(
    tests: Mapping[Problem, Sequence[Test]],
) -> Mapping[Problem, Sequence[Test]]:
    """Leaves out the short tests of a molecule or a dense gate, whose pieces compile slowly.

    Their Pauli strings reach over much of the line, so both figures follow the sum of the strings'
    lengths. A test is left out if twice its own sum is below that of the steps of another. That
    mostly spares the controlled step, and all time steps but one.
    """
    problem = next((at for at, some in tests.items() if some), None)
    if problem is None or not problem.repeated or problem.layout != "line":
        return tests
    strings = expand(problem.gate_step()).operations
    step, layer = _length(strings), 2 * _length(expand(problem.gate_preparation()).operations)
    is_few = sum(len(op.sites) > 2 for op in strings) <= _FEW_STRINGS
    if is_few or 3 * step < len(strings) * problem.n:
        return tests
    layer += 10 * problem.n  # the bound on the CZ of a selective phase
    controlled = 2 * sum(max(op.sites) + 1 for op in strings)  # two strings out to the control

    def weight(test: Test) -> float:
        parts = test.parts
        plain = parts.applications - parts.controlled + parts.reversals
        steps = step * plain + controlled * parts.controlled
        return float(parts.noise_scale * (steps + layer * (1 + parts.layers + parts.returns)))

    most = step * max(test.applications for some in tests.values() for test in some)
    return {at: [x for x in some if 2 * weight(x) >= most] for at, some in tests.items()}


def _length(operations: Sequence[Operation]) -> int:
    return sum(max(op.sites) - min(op.sites) for op in operations)


def _candidates(problem: Problem, tests: Iterable[Test]) -> dict[Test, Test]:
    """One test of each shape that may be the largest, by that shape.

    No angle changes where the gates are. Where one step repeats, a single run of steps only grows
    with its length. But one step is compiled whole, and a reversal of odd length has a half step,
    so the longest is kept of each of these: one step, an even number, and a larger odd number.
    """
    longest: dict[object, Test] = {}
    for test in sorted(tests, key=lambda test: test.stop - test.start):
        shape = vars(_without_angles(test)).copy()
        if problem.repeated:
            shape.pop("start", None)
            if "power" in shape or len(shape.get("powers", ())) == 1:
                length = test.stop - test.start
                shape["power"], shape["powers"] = (length == 1, length % 2), None
        longest[type(test), *shape.values()] = test
    return {_without_angles(test): test for test in longest.values()}


def _without_angles(test: Any) -> Test:
    if getattr(test, "angles", ()):
        return dataclasses.replace(test, angles=(0.0,) * len(test.angles))
    return dataclasses.replace(test, angle=0.0) if getattr(test, "angle", 0.0) else test


def _rivals(sizes: Mapping[Test, CircuitSize], *, in_order: bool) -> list[Test]:
    """The tests that may prove the largest once they are folded or compiled.

    Args:
        in_order: Whether circuits that are not folded keep their order by size, as on a line.
    """
    kinds: defaultdict[object, list[Test]] = defaultdict(list)
    for test in sizes:
        kinds[type(test), bool(test.parts.layers), test.parts.noise_scale].append(test)
    rivals = []
    for figure, alike in itertools.product(range(len(CircuitSize._fields)), kinds.values()):
        least = _RIVAL_SHARE * max(size[figure] for size in sizes.values())
        first, *others = sorted(alike, key=lambda test: sizes[test][figure], reverse=True)
        rivals.append(first)
        if not in_order or first.parts.noise_scale != 1:
            rivals += [x for x in others[: _MOST_RIVALS - 1] if sizes[x][figure] >= least]
    return list(dict.fromkeys(rivals))


def _compiled_size(problem: Problem, test: Test, compile: Compile, ruler: _Ruler) -> CircuitSize:
    """Of the compiled circuit, or else in the proportion of the same test with single steps."""
    whole, short = ruler.size(test), test.with_steps(lambda steps: min(steps, 1))
    for sample in (test, short):
        if (own := ruler.size(sample)).two_qubit_gates > MOST_BUILT_GATES:
            continue
        try:
            circuit = compile(problem, sample)
        except InputError:
            if sample is short:
                raise
            continue
        native = two_qubit_depth(circuit), cz_count(circuit)
        figures = zip(native, whole, own, strict=True)
        return CircuitSize(*(round(x * total / part) if part else x for x, total, part in figures))
    return whole


class _Ruler:
    """Measures a problem's tests. What it learns of one piece serves all tests that hold it."""

    def __init__(self, compiler: Compiler) -> None:
        self._compiler = compiler
        self._by_piece: dict[Piece, _Delays] = {}
        self._by_pairs: dict[tuple[int, bytes], _Delays] = {}

    def size(self, test: Test) -> CircuitSize:
        """Exact unless the test is folded, which is taken to scale both figures."""
        size, scale = self._in_a_row(self._compiler.pieces(test)[0]), test.parts.noise_scale
        return CircuitSize(round(scale * size.depth), round(scale * size.two_qubit_gates))

    def folded_size(self, test: Test) -> CircuitSize:
        if (scaled := self.size(test)).two_qubit_gates > MOST_BUILT_GATES:
            return scaled
        return self._in_a_row([fold(self._compiler.pieces(test)[0], test.parts.noise_scale)])

    def _in_a_row(self, pieces: Sequence[Piece]) -> CircuitSize:
        clocks, gates = np.zeros(pieces[0].width, dtype=np.int64), 0
        for piece, run in itertools.groupby(x for x in pieces if len(x.pairs)):
            count = len(list(run))
            clocks = self._delays(piece).after(clocks, count)
            gates += count * len(piece.pairs)
        return CircuitSize(int(clocks.max()), gates)

    def _delays(self, piece: Piece) -> _Delays:
        if piece not in self._by_piece:
            key = piece.width, piece.pairs.tobytes()
            if key not in self._by_pairs:
                self._by_pairs[key] = _Delays(piece)
            self._by_piece[piece] = self._by_pairs[key]
        return self._by_piece[piece]


class _Delays:
    """How repeats of a piece move the clocks of the wires.

    Only the differences between wires that the piece joins matter, and in a long run of steps they
    soon recur. So a run is split in halves and each answer is kept: the work grows as the logarithm
    of the run's length, and the result is still exact.
    """

    def __init__(self, piece: Piece) -> None:
        self._pairs: list[list[int]] = piece.pairs.tolist()
        self._leaders = _leaders(piece)
        self._known: dict[tuple[int, bytes], Clocks] = {}

    def after(self, clocks: Clocks, count: int) -> Clocks:
        base = clocks[self._leaders]
        start = clocks - base
        key = count, start.tobytes()
        if key not in self._known:
            if count == 1:
                self._known[key] = self._once(start)
            else:
                half = 1 << (count - 1).bit_length() - 1  # a power of two, which other runs share
                self._known[key] = self.after(self.after(start, half), count - half)
        return base + self._known[key]

    def _once(self, start: Clocks) -> Clocks:
        """Unlike `Piece.advance`, it does not wait for the end of a user's moment."""
        clocks = start.tolist()
        for a, b in self._pairs:
            clocks[a] = clocks[b] = (clocks[a] if clocks[a] > clocks[b] else clocks[b]) + 1
        return np.array(clocks)


def _leaders(piece: Piece) -> NDArray[np.int64]:
    """For each wire, the lowest wire to which the piece's gates join it."""
    leaders = np.arange(piece.width)
    while ((ends := leaders[piece.pairs])[:, 0] != ends[:, 1]).any():
        np.minimum.at(leaders, ends.max(axis=1), ends.min(axis=1))
        while (leaders != leaders[leaders]).any():
            leaders = leaders[leaders]
    return leaders
