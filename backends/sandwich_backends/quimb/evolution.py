"""From a test to the state that it reads. Circuits that begin alike share their states."""

import cmath
import copy
import itertools
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import cirq
import numpy as np

from sandwich_backends.cache import BoundedCache
from sandwich_backends.quimb.register import QuimbOptions, Register
from sandwich_cirq.circuits import build_circuit
from sandwich_cirq.circuits.ordering import fuse
from sandwich_cirq.experiments import LocalSandwichTest, SandwichTest, Test, hit_probability
from sandwich_cirq.problem import Gate, Problem, Step

_KEPT_BYTES = 2**29  # of the states that circuits share


class _Layer(NamedTuple):
    """A selective phase; or where `local`, a phase on every site."""

    angle: float
    local: bool


_Stage = Step | _Layer | cirq.Moment


class FinalState(NamedTuple):
    """The probabilities of a hit and a flip, and how well they are known.

    Attributes:
        discarded: The weight that truncation has cost.
        bond: The largest on the way.
        register: The state, whose `measured` wires are read; None where ψ has no circuit.
    """

    hit: float
    flip: float
    discarded: float
    bond: int
    register: Register | None = None
    measured: Sequence[int] = ()


class QuimbEvolution:
    """The circuits of one problem, to which it holds no reference.

    A sandwich runs as W, steps and layers, with each selective phase as one operator. Any other
    test runs gate by gate as `build_circuit` compiles it, with its ancilla. Where ψ has no circuit,
    that is done one branch of the ancilla at a time.
    """

    def __init__(self, problem: Problem, options: QuimbOptions) -> None:
        self._problem, self._options = copy.copy(problem), options
        self._states: BoundedCache[Register] = BoundedCache(_KEPT_BYTES)
        self._prefixes: dict[
            Hashable, int
        ] = {}  # a number for each, from its parent and last stage
        self._fused: dict[Step, Step] = {}
        preparation = problem.preparation
        self._frame = (preparation, preparation.inverse()) if preparation else None

    def final_state(self, test: Test) -> FinalState:
        n = self._problem.n
        if self._frame is None:
            return self._without_circuit(test)
        measured: Sequence[int] = range(n)
        if isinstance(test, SandwichTest | LocalSandwichTest):
            register = self._evolve(n, [self._frame[0], *self._body(test), self._frame[1]])
        else:
            *moments, last = circuit = build_circuit(self._problem, test)
            (measurement,) = (op for op in last if cirq.is_measurement(op))
            moments.append(last.without_operations_touching(measurement.qubits))
            measured = [_wire(qubit) for qubit in measurement.qubits]
            register = self._evolve(max(map(_wire, circuit.all_qubits())) + 1, moments)
        zeros = dict.fromkeys(measured, 0)
        has_flips = 1 < len(measured) == test.width(n)  # a sandwich's ancilla always returns to 0
        flip = register.probability(zeros | {measured[-1]: 1}) if has_flips else 0.0
        hit = register.probability(zeros)
        return FinalState(hit, flip, register.discarded, register.bond, register, measured)

    def overlaps(self, k: int) -> Iterator[tuple[complex, FinalState]]:
        """z_0 … z_k, each with what truncation has cost so far."""
        psi = self._evolve(self._problem.n, list(self._frame[:1]) if self._frame else [])
        register = psi.copy()
        for m in range(k + 1):
            if m:
                self._apply(self._problem.gate_step(m - 1), register)
            value = register.overlap(psi)
            yield value, FinalState(abs(value) ** 2, 0.0, register.discarded, register.bond)

    def _without_circuit(self, test: Test) -> FinalState:
        psi, branches = self._evolve(self._problem.n, []), []

        def overlap(sandwich: SandwichTest) -> complex:
            branches.append(self._evolve(self._problem.n, self._body(sandwich)))
            return branches[-1].overlap(psi)

        def amplitude(i: int, j: int) -> complex:
            return overlap(SandwichTest((j - i,), start=i))

        if isinstance(test, SandwichTest):
            hit, flip = min(1.0, abs(overlap(test)) ** 2), 0.0
        else:
            hit, flip = hit_probability(test, amplitude), test.flip_probability(amplitude) or 0.0
        branches.append(psi)
        return FinalState(
            hit, flip, max(x.discarded for x in branches), max(x.bond for x in branches)
        )

    def _body(self, test: SandwichTest | LocalSandwichTest) -> list[_Stage]:
        stages: list[_Stage] = []
        for angle, span in zip((0.0, *test.angles), itertools.pairwise(test.cuts), strict=True):
            if angle:
                layer = _Layer(angle, isinstance(test, LocalSandwichTest))
                stages += [self._frame[1], layer, self._frame[0]] if self._frame else [layer]
            stages += map(self._problem.gate_step, range(*span))
        return stages

    def _evolve(self, width: int, stages: Sequence[_Stage]) -> Register:
        keys = [self._prefixes.setdefault(width, len(self._prefixes))]
        for stage in stages:
            keys.append(self._prefixes.setdefault((keys[-1], stage), len(self._prefixes)))
        for done in range(len(stages), 0, -1):
            if (kept := self._states.get(keys[done])) is not None:
                register = kept.copy()
                break
        else:
            done, register = 0, self._first_state(width)
        for stage, key in zip(stages[done:], keys[done + 1 :], strict=True):
            self._apply(stage, register)
            self._states.put(key, register.copy(), register.nbytes)
        return register

    def _first_state(self, width: int) -> Register:
        if self._frame is None and self._problem.state_tensors is not None:
            return Register(self._problem.state_tensors, self._options)
        return Register.of_zeros(width, self._options)

    def _apply(self, stage: _Stage, register: Register) -> None:
        if isinstance(stage, cirq.Moment):
            register.apply([Gate(cirq.unitary(op), tuple(map(_wire, op.qubits))) for op in stage])
        elif isinstance(stage, Step):
            if stage not in self._fused:
                self._fused[stage] = Step(tuple(fuse(stage.operations)))
            register.apply(self._fused[stage].operations, stage.phase)
        elif stage.local:
            phase = np.diag([1, cmath.exp(1j * stage.angle)])
            register.apply([Gate(phase, (site,)) for site in range(self._problem.n)])
        elif self._frame:
            register.shift_zeros(stage.angle)
        else:
            register.shift_state(self._first_state(self._problem.n), stage.angle)


def _wire(qubit: cirq.Qid) -> int:
    assert isinstance(qubit, cirq.GridQubit)
    return qubit.col
