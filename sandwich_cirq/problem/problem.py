"""The problem: a state ψ and the steps that act on it."""

import copy
from collections.abc import Iterable, Sequence

import cirq
import numpy as np
from numpy.typing import NDArray

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, finite_number, whole_number
from sandwich_cirq.problem import interop
from sandwich_cirq.problem.cirq_steps import circuit_from_step, step_from_circuit
from sandwich_cirq.problem.formulas import Order, check_order, product_formula
from sandwich_cirq.problem.hamiltonian import Hamiltonian
from sandwich_cirq.problem.states import product_letters, product_preparation
from sandwich_cirq.problem.step import Evolution, Step


class Problem:
    """A step U and a preparation W, which define z_k = <ψ|U^k|ψ> with |ψ> = W|0…0>.

    A problem does not change once it is made; backends cache their work by its identity.

    Args:
        unitary: The circuit of U. Its global phase counts.
        prepare: The circuit of W, or a product state as in `from_hamiltonian`.
        qubits: The qubits in their order on the line. By default, those in use, sorted.
    """

    qubits: tuple[cirq.Qid, ...]
    steps: tuple[Step | Evolution, ...]  # empty while a Hamiltonian has no dt
    repeated: bool = True  # one step repeats, so that a span is known by its length
    preparation: Step | None  # None where ψ is known only by `state_tensors`
    state_tensors: tuple[NDArray[np.complex128], ...] | None = None  # (left, site, right)
    state_name: str  # the letters of a product state, or a few words
    hamiltonian: Hamiltonian | None = None
    dt: float | None = None
    order: Order | None = None
    notes: tuple[str, ...] = ()  # what was assumed or dropped in reading; results repeat them

    def __init__(
        self, unitary: object, prepare: object = "0", *, qubits: Sequence[cirq.Qid] | None = None
    ) -> None:
        self._set_circuits({"U": unitary}, prepare, qubits)

    @classmethod
    def from_steps(
        cls,
        steps: Iterable[object],
        prepare: object = "0",
        *,
        qubits: Sequence[cirq.Qid] | None = None,
    ) -> "Problem":
        """A product of different steps, in the order in which they act; z_k covers the first k.

        Each step is a circuit, a moment or an operation.
        """
        if not isinstance(steps, Iterable):
            raise InputError(f"steps must be a list of circuits, not {type(steps).__name__}.")
        named = {f"Step {index}": step for index, step in enumerate(steps)}
        whole_number("The number of steps", len(named), 1, limits.MAX_K)
        problem = cls.__new__(cls)
        problem._set_circuits(named, prepare, qubits)
        problem.repeated = False
        return problem

    @classmethod
    def from_hamiltonian(
        cls,
        hamiltonian: object,
        state: object = None,
        *,
        dt: float | None = None,
        order: Order = 2,
        qubits: Sequence[cirq.Qid] | None = None,
    ) -> "Problem":
        """A product formula U for exp(−iH dt), the identity term included.

        Args:
            hamiltonian: A `cirq.PauliSum` or one of `sw.models`.
            state: One letter of `0 1 + - r l` for all sites or one for each, site 0 first;
                or a circuit.
            dt: The time of one step. `estimate_energy` chooses it when it is absent.
            order: 1 applies the terms as listed. 2 applies them for dt/2 as listed, then in
                reverse. 4 is Suzuki's. "exact" is for the exact backend.
            qubits: The qubits in their order on the line, idle ones included.
        """
        problem = cls.__new__(cls)
        state = state if state is None else _as_state(state)
        if isinstance(hamiltonian, cirq.PauliSum | cirq.PauliString):
            operator = cirq.PauliSum.wrap(hamiltonian)
            problem.qubits = _line_up(set(operator.qubits), state, qubits)
            problem.hamiltonian = interop.from_pauli_sum(operator, problem.qubits)
        else:
            problem.hamiltonian = interop.to_hamiltonian(hamiltonian)
            problem.qubits = _name_sites(problem.hamiltonian.n, state, qubits)
        problem._set_state(problem.hamiltonian.reference or "0" if state is None else state)
        problem._set_formula(dt, order)
        return problem

    @property
    def n(self) -> int:
        """The number of sites, without the ancilla."""
        return len(self.qubits)

    @property
    def unitary(self) -> cirq.Circuit:
        """U as a circuit with its global phase; for different steps, their whole product."""
        circuit = cirq.Circuit()
        for index in range(max(1, len(self.steps))):
            circuit += circuit_from_step(self.gate_step(index), self.qubits)
        return circuit

    @property
    def prepare(self) -> cirq.Circuit:
        """W as a circuit."""
        return circuit_from_step(self.gate_preparation(), self.qubits)

    def step(self, index: int = 0) -> Step | Evolution:
        """The step at `index`, which for a repeated step may be any."""
        if not self.steps:
            raise InputError("The problem has no time step. Give dt, or a time together with k.")
        if not self.repeated and index >= len(self.steps):
            raise InputError(
                f"Step {index + 1} is asked for, but the problem has {len(self.steps)} steps."
            )
        return self.steps[0 if self.repeated else index]

    def gate_step(self, index: int = 0) -> Step:
        """The step at `index`, for those who need its gates."""
        step = self.step(index)
        if isinstance(step, Evolution):
            raise InputError(
                'order="exact" has no gates. Use the exact backend, or order 1, 2 or 4.'
            )
        return step

    def gate_preparation(self) -> Step:
        """W, for those who need its gates."""
        if self.preparation is None:
            raise InputError(
                "The state is an MPS, which has no circuit. Use the mps or exact backend."
            )
        return self.preparation

    def with_dt(self, dt: float) -> "Problem":
        """The same Hamiltonian, order and state with another time step."""
        if self.hamiltonian is None or self.order is None:
            raise InputError("A bare U has no time step to change. Give k, not a time.")
        if dt == self.dt:
            return self
        problem = copy.copy(self)
        problem._set_formula(dt, self.order)
        return problem

    def __repr__(self) -> str:
        if self.hamiltonian is not None:
            what = f"{len(self.hamiltonian.terms)} terms, dt={self.dt}, order={self.order}"
        else:
            what = "one repeated step" if self.repeated else f"{len(self.steps)} steps"
        return f"<Problem: {self.n} qubits, {what}>"

    def _set_circuits(
        self, steps: dict[str, object], prepare: object, qubits: Sequence[cirq.Qid] | None
    ) -> None:
        circuits = {name: interop.to_circuit(name, step) for name, step in steps.items()}
        state = _as_state(prepare)
        used = {qubit for circuit in circuits.values() for qubit in circuit.all_qubits()}
        self.qubits = _line_up(used, state, qubits)
        self.steps = tuple(
            step_from_circuit(name, circuit, self.qubits) for name, circuit in circuits.items()
        )
        self._set_state(state)

    def _set_state(self, state: object) -> None:
        if isinstance(state, str):
            self.state_name = product_letters(state, self.n)
            self.preparation = product_preparation(self.state_name)
        else:
            assert isinstance(state, cirq.AbstractCircuit)
            self.state_name = "a circuit"
            self.preparation = step_from_circuit("W", state, self.qubits)

    def _set_formula(self, dt: float | None, order: Order) -> None:
        assert self.hamiltonian is not None
        self.order = check_order(order)
        self.dt = None if dt is None else finite_number("dt", dt)
        if self.dt == 0:
            raise InputError("dt must not be 0.")
        self.steps = () if self.dt is None else (product_formula(self.hamiltonian, self.dt, order),)


def _as_state(state: object) -> object:
    return state if isinstance(state, str) else interop.to_circuit("W", state)


def _qubits_of(state: object) -> set[cirq.Qid]:
    return set(state.all_qubits()) if isinstance(state, cirq.AbstractCircuit) else set()


def _line_up(
    used: set[cirq.Qid], state: object, qubits: Sequence[cirq.Qid] | None
) -> tuple[cirq.Qid, ...]:
    """The qubits in the order of their sites."""
    used = used | _qubits_of(state)
    line = tuple(sorted(used) if qubits is None else qubits)
    if qubits is None and isinstance(state, str):
        # Letters for LineQubits 0 to n − 1 bring in the idle ones among them.
        numbered = tuple(cirq.LineQubit.range(len("".join(state.split()))))
        if numbered and used <= set(numbered) and (not used or numbered[-1] in used):
            line = numbered
    if len(set(line)) < len(line):
        raise InputError("qubits names a qubit twice.")
    if missing := used - set(line):
        raise InputError(f"{min(missing)} is in use but is not among the problem's qubits.")
    for qubit in line:
        if not isinstance(qubit, cirq.Qid) or qubit.dimension != 2:
            raise InputError(f"{qubit!r} is not a qubit.")
    whole_number("The number of qubits", len(line), 1, limits.MAX_QUBITS)
    return line


def _name_sites(n: int, state: object, qubits: Sequence[cirq.Qid] | None) -> tuple[cirq.Qid, ...]:
    """The qubits that stand for an operator's n numbered sites."""
    if qubits is None:
        qubits, used = cirq.LineQubit.range(n), _qubits_of(state)
        if not used <= set(qubits):
            qubits = sorted(used)
    if len(qubits) != n:
        raise InputError(
            f"{len(qubits)} qubits for a Hamiltonian on {n} sites. "
            f"Use cirq.LineQubit 0 to {n - 1}, or name all {n} with qubits=."
        )
    return _line_up(set(), state, qubits)
