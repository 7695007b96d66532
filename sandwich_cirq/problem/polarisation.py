"""A correlation <α|U^m|β> as a weighted sum of return amplitudes <s|U^m|s>.

Here α = A†φ and β = Bψ. Each return amplitude starts from 1, so a correlation that starts from 0
costs no more than one that does not. With equal costs, the shots grow as (Σ |weight|)².

| Case, for unit vectors | States s | Σ abs(weight) |
|---|---|---|
| α and β are parallel | β | 1 |
| U is symmetric, and α and β are real | α ± β | 1 |
| any other | α + ω^j β, with ω³ = 1 | 2 |
"""

import cmath
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError
from sandwich_cirq.interop.operators import (
    IDENTITY_STRING,
    PauliOperator,
    PauliString,
    adjoint,
    multiply,
)
from sandwich_cirq.problem.problem import Problem
from sandwich_cirq.states.kinds import TensorState
from sandwich_cirq.states.mps_algebra import MOST_ENTANGLED, MatrixProductVector, TooEntangled
from sandwich_cirq.states.preparation import prepare
from sandwich_cirq.steps.matrices import PAULI_MATRICES, X
from sandwich_cirq.steps.placed import PlacedStep
from sandwich_cirq.steps.step import Gate, Operation, Rotation, Step

_ROUNDING = 1e-11  # in a norm, or in 1 − |overlap|
_NAME = "a state of a correlation"
# Where depth counts, a gate of a preparation may act on this many sites, which takes about 20 CZ.
# Each further site is four times as deep.
_WIDEST_SHALLOW = 3
_MOST_PARTS = 64  # a limit on input: each part is a run of its own
_DENSE_SITES = 8  # a limit on classical time: up to here a bare U is tested for symmetry


@dataclass(frozen=True)
class Part:
    """`weight` times the series of `problem`, less its first `offset` values."""

    weight: complex
    problem: Problem
    offset: int = 0


@dataclass(frozen=True)
class Polarisation:
    """The parts, and whether C(t) = Σ w e^{−iEt} is known to have real weights w."""

    parts: tuple[Part, ...]
    real_weights: bool


def polarise(
    problem: Problem,
    k: int,
    left: PauliOperator,
    right: PauliOperator,
    final: Problem | None,
    *,
    shallow: bool,
) -> Polarisation:
    """The parts of <φ|A U^m B|ψ> up to m = k. φ is the state of `final`, or else ψ.

    Args:
        shallow: Whether to spend shots where that keeps wide gates out of a preparation.
    """
    if not left or not right:
        return Polarisation((), True)
    one_string = final is None and len(left) == 1 and left.keys() == right.keys()
    if one_string and problem.preparation and not _is_product(problem.preparation.operations):
        return _by_strings(problem, k, left, right)
    try:
        frame = _StateFrame(problem, final, _WIDEST_SHALLOW if shallow else limits.MAX_GATE_QUBITS)
        return _by_states(frame, frame.vector(adjoint(left), final), frame.vector(right, None))
    except TooEntangled:
        if final is None:
            return _by_strings(problem, k, left, right)
        if shallow:
            return polarise(problem, k, left, right, final, shallow=False)
        raise InputError(
            f"The two states' circuits entangle more than {MOST_ENTANGLED} sites, so no "
            "superposition of them is known. Give φ as an operator on ψ, with left=, or give "
            "both as matrix product states."
        ) from None


def symmetrise(problem: Problem, operator: PauliOperator, *, shallow: bool) -> tuple[Part, ...]:
    """The parts of <ψ|A U^m + U^m A|ψ> / 2 for a Hermitian A: the states ψ ± Aψ, normalised."""
    if not operator:
        return ()
    try:
        frame = _StateFrame(problem, None, _WIDEST_SHALLOW if shallow else limits.MAX_GATE_QUBITS)
        own, image = frame.vector({IDENTITY_STRING: 1 + 0j}, None), frame.vector(operator, None)
        mixed = [(sign, own.mixed(1, image, sign)) for sign in (1, -1) if image.norm]
        return tuple(
            Part(sign * image.norm * x.norm**2 / 4, frame.problem_of(x))
            for sign, x in mixed
            if x.norm**2 > _ROUNDING
        )
    except TooEntangled:
        if shallow:
            return symmetrise(problem, operator, shallow=False)
        raise InputError(
            f"The state's circuit entangles more than {MOST_ENTANGLED} sites, so no circuit for "
            "ψ + Aψ is known. Use a simpler state or observable, or a matrix product state."
        ) from None


class _StateFrame:
    """Vectors v that stand for F v, where F is W without the bit flips that it starts with.

    A local operator then changes only its light cone, and the vacuum stays the vacuum.
    """

    def __init__(self, problem: Problem, final: Problem | None, widest: int) -> None:
        self.problem, self._widest = problem, widest
        self._has_circuit = all(x.preparation is not None for x in (problem, final or problem))
        self._flips: list[Operation] = []
        self._rest: list[Operation] = []
        touched: set[int] = set()
        for op in problem.gate_preparation().operations if self._has_circuit else ():
            is_flip = len(op.sites) == 1 and op.sites[0] not in touched and (op.matrix == X).all()
            (self._flips if is_flip else self._rest).append(op)
            touched.update(op.sites)
        self._phase = problem.gate_preparation().phase if self._has_circuit else 0.0

    @property
    def is_real(self) -> bool:
        return all(map(_is_real, self._rest))

    def vector(self, operator: PauliOperator, final: Problem | None) -> MatrixProductVector:
        """The operator on the state of `final`, or on ψ. Its norm is 0 if it is only rounding."""
        n, owner = self.problem.n, final or self.problem
        if owner.state_tensors is not None:
            vector = MatrixProductVector.of(owner.state_tensors).under(operator)
        else:
            own = owner.gate_preparation()
            factor = cmath.exp(1j * (own.phase - self._phase))
            scaled = {string: factor * value for string, value in operator.items()}
            if _is_product(self._rest):
                vector = MatrixProductVector.made_by(own.operations, n).under(scaled)
                vector = self._undone(vector)
            else:
                vector = self._by_light_cones(scaled, own if final else None)
        floor = _ROUNDING * math.fsum(map(abs, operator.values()))
        return MatrixProductVector(vector.tensors, vector.norm * (vector.norm > floor))

    def problem_of(self, vector: MatrixProductVector) -> Problem:
        if not self._has_circuit:
            return self.problem.with_state(TensorState(vector.tensors, _NAME))
        return _prepared(self.problem, [*prepare(vector, self._widest), *self._rest])

    def _undone(self, vector: MatrixProductVector) -> MatrixProductVector:
        tensors = list(vector.tensors)
        for op in reversed(self._rest):
            tensors[op.sites[0]] = op.inverse().matrix @ tensors[op.sites[0]]
        return MatrixProductVector(tuple(tensors), vector.norm)

    def _by_light_cones(self, operator: PauliOperator, own: Step | None) -> MatrixProductVector:
        total = None
        for string, value in operator.items():
            cone = self._rest if own else _light_cone(self._rest, string[0])
            before = own.operations if own else (*self._flips, *cone)
            undoing = Step(tuple(cone)).inverse().operations
            term = MatrixProductVector.made_by([*before, *_gates(string), *undoing], self.problem.n)
            total = term.mixed(value, total or term, total.norm if total else 0.0)
            if total.bond > 2 ** (limits.MAX_GATE_QUBITS - 1):
                raise TooEntangled
        assert total is not None
        return total


def _by_states(
    frame: _StateFrame, bra: MatrixProductVector, ket: MatrixProductVector
) -> Polarisation:
    size, overlap = bra.norm * ket.norm, bra.overlap(ket)
    if not size:
        return Polarisation((), True)
    squares = [vector.overlap(vector, conjugate=False) for vector in (bra, ket)]
    are_real = frame.is_real and min(map(abs, squares)) > 1 - _ROUNDING
    if abs(overlap) > 1 - _ROUNDING:
        states = [(size * overlap, ket)]
    else:
        if are_real and _is_symmetric(frame.problem):
            # The root's cut lies where no simple ratio does, so that rounding cannot flip it.
            turn = cmath.sqrt(squares[0] / squares[1] * cmath.exp(-1j)) * cmath.exp(0.5j)
            phases, share = [turn, -turn], 1 / 4
        else:
            phases, share = [cmath.exp(2j * math.pi * j / 3) for j in range(3)], 1 / 3
        mixed = [(phase, bra.mixed(1, ket, phase)) for phase in phases]
        states = [(size * share * x.norm**2 / phase, x) for phase, x in mixed]
    parts = tuple(
        Part(weight, frame.problem_of(x)) for weight, x in states if abs(weight) > _ROUNDING * size
    )
    return Polarisation(parts, all(abs(x.weight.imag) <= _ROUNDING * size for x in parts))


def _by_strings(
    problem: Problem, k: int, left: PauliOperator, right: PauliOperator
) -> Polarisation:
    """For any W, with no simulation: one pair of Pauli strings Q and P at a time.

    With χ = Qψ and R ∝ PQ, a first step exp(±iπR/4) gives (<χ|U^m|χ> ± i <χ|U^m R|χ>) / √2.
    """
    weights: defaultdict[tuple[PauliString, PauliString, int], complex] = defaultdict(complex)
    if 2 * len(left) * len(right) - len(left.keys() & right.keys()) > _MOST_PARTS:
        raise InputError(
            "The state's circuit is too entangled to be superposed, so each pair of the operators' "
            f"terms needs runs of its own: more than {_MOST_PARTS}. Use operators of fewer terms, "
            "or give the state as a matrix product state."
        )
    for bra, a in left.items():
        for ket, b in right.items():
            phase, between = multiply(ket, bra)
            for sign in (0,) if between == IDENTITY_STRING else (1, -1):
                weights[bra, between, sign] += a * b * phase * (sign / (1j * math.sqrt(2)) or 1)
    placed = {step: PlacedStep(step, problem.qubits) for step in problem.steps}
    steps, parts = [placed[problem.step(index)] for index in range(k)], []
    for (bra, between, sign), weight in weights.items():
        own = _prepared(problem, [*problem.gate_preparation().operations, *_gates(bra)])
        if sign:
            first = PlacedStep(Step((Rotation(-sign * math.pi / 4, *between),)), problem.qubits)
            state = PlacedStep(own.gate_preparation(), problem.qubits, problem.notes, _NAME)
            own = Problem.from_steps([first, *steps], state, qubits=problem.qubits)
            own = own.with_layout(problem.layout)
        parts.append(Part(weight, own, abs(sign)))
    return Polarisation(tuple(parts), adjoint(left) == right)


def _prepared(problem: Problem, operations: Sequence[Operation]) -> Problem:
    return problem.with_state(PlacedStep(Step(tuple(operations)), problem.qubits, name=_NAME))


def _gates(string: PauliString) -> list[Gate]:
    return [Gate(PAULI_MATRICES[letter], (site,)) for site, letter in zip(*string, strict=True)]


def _light_cone(operations: Sequence[Operation], sites: Sequence[int]) -> list[Operation]:
    """The operations that bear on `sites` at the end."""
    reached, cone = set(sites), []
    for op in reversed(operations):
        if reached.intersection(op.sites):
            reached.update(op.sites)
            cone.append(op)
    return cone[::-1]


def _is_product(operations: Sequence[Operation]) -> bool:
    return all(len(op.sites) == 1 for op in operations)


def _is_real(op: Operation) -> bool:
    """Up to a global phase."""
    if isinstance(op, Rotation):
        return op.letters.count("Y") % 2 == 1
    return bool(abs((op.matrix**2).sum()) > len(op.matrix) * (1 - _ROUNDING))


def _is_symmetric(problem: Problem) -> bool:
    """Whether U is its own transpose, as a palindromic formula of a real H is."""
    if (hamiltonian := problem.hamiltonian) is not None and problem.order != 1:
        return all(term.letters.count("Y") % 2 == 0 for term in hamiltonian.terms)
    step = problem.steps[0] if problem.repeated and problem.steps else None
    if problem.n > _DENSE_SITES or not isinstance(step, Step):
        return False
    matrix = step.matrix(problem.n)
    return bool(np.abs(matrix - matrix.T).max() < _ROUNDING)
