"""The problem: a state ψ and the steps that act on it."""

from __future__ import annotations

import copy
import functools
import itertools
import weakref
from collections.abc import Iterable, Mapping, MutableMapping, Sequence, Sized
from typing import cast

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, finite_number, one_of, whole_number
from sandwich_cirq.formulas.product import ChosenFormula, Order, check_evolution, product_formula
from sandwich_cirq.hamiltonians.hamiltonian import Hamiltonian
from sandwich_cirq.interop import objects as interop
from sandwich_cirq.interop.cirq_steps import circuit_from_step
from sandwich_cirq.late import cirq, is_instance
from sandwich_cirq.layouts import LAYOUTS
from sandwich_cirq.states import mps_state
from sandwich_cirq.states.default_state import choose_state
from sandwich_cirq.states.determinants import Determinants
from sandwich_cirq.states.kinds import (
    GroundState,
    TensorState,
    is_mean_field,
    is_named,
    is_neel,
    product_letters,
    product_preparation,
    state_letters,
)
from sandwich_cirq.states.neel import neel_letters
from sandwich_cirq.states.slater import mean_field_state
from sandwich_cirq.steps.placed import PlacedStep, line_up, name_sites, numbered
from sandwich_cirq.steps.step import Evolution, Step, check_gate_count

State = str | PlacedStep | TensorState | GroundState | Determinants | np.ndarray

_VARIANTS: MutableMapping[Problem, MutableMapping[float, Problem]] = weakref.WeakKeyDictionary()
_LAID_OUT: MutableMapping[Problem, dict[str, Problem]] = weakref.WeakKeyDictionary()


class Problem:
    """A step U and a preparation W, which define z_k = <ψ|U^k|ψ> with |ψ> = W|0…0>.

    A problem does not change once it is made; backends cache their work by its identity.

    Args:
        unitary: The circuit of U, from Cirq or Qiskit. Its global phase counts.
        prepare: The circuit of W, or a state as in `from_hamiltonian`. By default |0…0>.
        qubits: The qubits in their order on the line. By default, those in use, sorted.

    Examples:
        >>> import cirq
        >>> a, b = cirq.LineQubit.range(2)
        >>> sw.Problem(cirq.Circuit(cirq.CZ(a, b) ** 0.3), cirq.Circuit(cirq.H.on_each(a, b)))
        <Problem: 2 qubits, one repeated step>
    """

    steps: tuple[Step | Evolution, ...]  # empty while a Hamiltonian has no dt
    repeated: bool = True  # one step repeats, so that a span is known by its length
    preparation: Step | None  # None where ψ is known only by `state_tensors`
    state_tensors: tuple[NDArray[np.complex128], ...] | None = None  # (left, site, right)
    state_name: str  # the letters of a product state, or a few words
    hamiltonian: Hamiltonian | None = None
    dt: float | None = None
    order: Order | None = None
    chosen: ChosenFormula | None = None  # set in the copy that an estimate runs
    notes: tuple[str, ...] = ()  # what was assumed or dropped in reading; results repeat them
    _layout: str | None = None
    _sites: int  # their number, while `qubits` has not been made

    def __init__(
        self, unitary: object, prepare: object = None, *, qubits: Sequence[cirq.Qid] | None = None
    ) -> None:
        self._set_steps([interop.to_placed_step("U", unitary)], prepare, qubits)

    @classmethod
    def from_steps(
        cls,
        steps: Iterable[object],
        prepare: object = None,
        *,
        qubits: Sequence[cirq.Qid] | None = None,
    ) -> Problem:
        """A product of different steps, in the order in which they act; z_k covers the first k.

        Args:
            steps: Each is a circuit, a moment, an operation, or a problem whose step is meant,
                as for a ramp. One circuit in place of the list stands for its moments.
            prepare: As for one step. By default the state of the first step if that is a
                problem, and otherwise |0…0>.
            qubits: The qubits in their order on the line.

        Examples:
            >>> chains = [sw.models.ising(4, h=h) for h in (3.0, 2.0, 1.0)]
            >>> sw.Problem.from_steps([sw.Problem.from_hamiltonian(H, "+", dt=0.1) for H in chains])
            <Problem: 4 qubits, 3 steps>
        """
        if isinstance(steps, str) or not isinstance(steps, Iterable):
            raise InputError(f"steps must be a list of circuits, not {type(steps).__name__}.")
        given = list(itertools.islice(steps, limits.MAX_K + 1))
        whole_number("The number of steps", len(given), 1, limits.MAX_K)
        read: dict[int, list[PlacedStep]] = {}  # a step that recurs is read once
        gates = 0
        for number, step in enumerate(given, 1):
            if id(step) in read:
                continue
            if isinstance(step, Problem):
                read[id(step)] = step._placed_steps()
            else:
                read[id(step)] = [interop.to_placed_step(f"Step {number}", step)]
            gates += sum(len(p.step.operations) for p in read[id(step)] if isinstance(p.step, Step))
            check_gate_count("The list of steps", gates)
        placed = [part for step in given for part in read[id(step)]]
        whole_number("The number of steps", len(placed), 1, limits.MAX_K)
        problems = [step for step in given if isinstance(step, Problem)]
        if qubits is None and len(problems) == len(given):
            lines = {step.qubits for step in problems}
            qubits = lines.pop() if len(lines) == 1 else None
        if prepare is None and isinstance(given[0], Problem):
            prepare = given[0]._own_state()
        elif is_named(prepare) and problems:
            prepare = problems[0].with_state(prepare)._own_state()
        problem = cls.__new__(cls)
        problem._set_steps(placed, prepare, qubits)
        problem.repeated = False
        if len(problems) == len(given) and len({step.layout for step in problems}) == 1:
            problem._layout = problems[0].layout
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
    ) -> Problem:
        """A product formula U for exp(−iH dt), the identity term included.

        Args:
            hamiltonian: A `cirq.PauliSum`, one of `sw.models`, an OpenFermion operator or
                Qiskit's `SparsePauliOp`.
            state: One letter of `0 1 + - r l` for all sites or one for each, site 0 first;
                "neel"; "mean_field", the Hartree–Fock determinant of fermions; the amplitudes of
                a few basis states, as {"1100": 0.9, "0011": -0.4}; PySCF's CI vector; a circuit;
                a quimb MPS; or another Hamiltonian, for its DMRG ground state.
                Without one, a product state of low energy is chosen and named in `notes`.
            dt: The time of one step. Without it, an estimate that is given a `time` chooses the
                formula and the steps, and `estimate_energy` chooses the steps.
            order: 1 applies the terms as listed. 2 applies them for dt/2 as listed, then in
                reverse. 4 is Suzuki's. "omelyan2", "omelyan4" and "blanes_moan" have optimised
                coefficients. "thrift" and "thrift4" work in the frame of the one-site terms.
                With "auto", U is exp(−iH dt) as nearly as an estimate's accuracy needs. "exact"
                is for the exact backend.
            qubits: The qubits in their order on the line, idle ones included.

        Examples:
            >>> sw.Problem.from_hamiltonian(sw.models.ising(4, h=2.0), "+", dt=0.1)
            <Problem: 4 qubits, 7 terms, dt=0.1, order=2>
        """
        problem = cls.__new__(cls)
        start = None if state is None else _as_state(state)
        if is_instance(hamiltonian, "cirq", "PauliSum", "PauliString"):
            operator = cirq.PauliSum.wrap(cast("cirq.PauliSum", hamiltonian))
            used = _qubits_of(start).union(operator.qubits)
            problem.qubits = line_up(used, qubits, _width_of(start) or int(not used))
            problem.hamiltonian = interop.from_pauli_sum(operator, problem.qubits)
        else:
            problem.hamiltonian = interop.to_hamiltonian(hamiltonian)
            problem._sites = problem.hamiltonian.n
            start = start.beside(problem._sites) if isinstance(start, PlacedStep) else start
            if qubits is not None or _qubits_of(start):
                problem.qubits = name_sites(problem.hamiltonian.n, _qubits_of(start), qubits)
        problem._note(*problem.hamiltonian.notes)
        problem._set_formula(dt, order)
        if start is None:
            start, reason = choose_state(problem.hamiltonian)
            problem._note(reason)
        problem._set_state(start)
        return problem

    @functools.cached_property
    def qubits(self) -> tuple[cirq.Qid, ...]:
        """In the order of the sites. Where none were named, they are made only if asked for."""
        return numbered(self._sites)

    @property
    def n(self) -> int:
        """The number of sites, without the ancilla."""
        return len(self.qubits) if "qubits" in vars(self) else self._sites

    @property
    def layout(self) -> str:
        """Where its circuits lie: "grid" for a model on a lattice, unless another was asked for."""
        return self._layout or ("grid" if self.hamiltonian and self.hamiltonian.lattice else "line")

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
        """The step at `index`, which for a repeated step may be any.

        Args:
            index: From 0.

        Examples:
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> problem.with_order("exact").step()
            Evolution(hamiltonian=<Hamiltonian: 3 terms on 2 qubits>, time=0.1)
        """
        if not self.steps:
            raise InputError("The problem has no time step. Give dt, or a time.")
        if not self.repeated and index >= len(self.steps):
            raise InputError(
                f"Step {index + 1} is asked for, but the problem has {len(self.steps)} steps."
            )
        return self.steps[0 if self.repeated else index]

    def gate_step(self, index: int = 0) -> Step:
        """The step at `index`, for those who need its gates.

        Args:
            index: From 0.

        Raises:
            InputError: If the order is "exact" or "auto", which have no gates.

        Examples:
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> problem.gate_step().matrix(problem.n).shape
            (4, 4)
        """
        step = self.step(index)
        if isinstance(step, Evolution) and step.awaits_formula:
            raise InputError(
                'order="auto" has no gates until an estimate chooses them. Name a formula, such '
                "as the order that a result states."
            )
        if isinstance(step, Evolution):
            raise InputError(
                'order="exact" has no gates. Use the exact backend, or a product formula.'
            )
        return step

    def gate_preparation(self) -> Step:
        """W, for those who need its gates.

        Raises:
            InputError: If the state is an MPS, which has no circuit.

        Examples:
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> problem.gate_preparation().matrix(problem.n)[:, 0].real.round(3)
            array([0.5, 0.5, 0.5, 0.5])
        """
        if self.preparation is None:
            raise InputError(
                "The state is an MPS, which has no circuit. Use the mps or exact backend."
            )
        return self.preparation

    def with_dt(self, dt: float) -> Problem:
        """The same Hamiltonian, order and state with another time step.

        The same dt gives the same object for as long as that is in use, so caches recognise it.

        Args:
            dt: The time of one step.

        Examples:
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> problem.with_dt(0.05).dt, problem.dt
            (0.05, 0.1)
        """
        if self.hamiltonian is None or self.order is None:
            raise InputError("A bare U has no time step to change. Give k, not a time.")
        if finite_number("dt", dt) == self.dt:
            return self
        variants = _VARIANTS.setdefault(self, weakref.WeakValueDictionary())
        problem = variants.get(dt)
        if problem is None:
            problem = copy.copy(self)
            problem._set_formula(dt, self.order)
            variants[dt] = problem
        return problem

    def with_layout(self, layout: str | None) -> Problem:
        """The same with its circuits on a "line", on a "grid", or on its own qubits, "given".

        Args:
            layout: One of those three. None keeps the present one.

        Examples:
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> problem.with_layout("grid").layout, problem.layout
            ('grid', 'line')
        """
        if layout is None or one_of("layout", layout, LAYOUTS) == self.layout:
            return self
        others = _LAID_OUT.setdefault(self, {})
        if layout not in others:
            others[layout] = copy.copy(self)
            others[layout]._layout = layout
        return others[layout]

    def with_order(self, order: Order) -> Problem:
        """The same Hamiltonian, time step and state with another product formula.

        Args:
            order: As in `from_hamiltonian`.

        Examples:
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> problem.with_order(4)
            <Problem: 2 qubits, 3 terms, dt=0.1, order=4>
        """
        if self.hamiltonian is None:
            raise InputError("A bare U has no product formula to change.")
        problem = copy.copy(self)
        problem._set_formula(self.dt, order)
        return problem

    def with_state(self, state: object) -> Problem:
        """The same steps on another state.

        Args:
            state: As in `from_hamiltonian`.

        Examples:
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> problem.with_state("neel").state_name
            '01'
        """
        problem, start = copy.copy(self), _as_state(state)
        start = start.beside(self.n) if isinstance(start, PlacedStep) else start
        if missing := _qubits_of(start) - set(self.qubits):
            raise InputError(f"The state acts on {min(missing)}, which the problem lacks.")
        problem.state_tensors = None
        problem._set_state(start)
        return problem

    def __repr__(self) -> str:
        if self.hamiltonian is not None:
            what = f"{len(self.hamiltonian.terms)} terms, dt={self.dt}, order={self.order}"
        else:
            what = "one repeated step" if self.repeated else f"{len(self.steps)} steps"
        return f"<Problem: {self.n} qubits, {what}>"

    def _set_steps(
        self, steps: list[PlacedStep], prepare: object, qubits: Sequence[cirq.Qid] | None
    ) -> None:
        if prepare is None:
            self._note("No state was given, so ψ is |0…0>.")
        state = _as_state("0" if prepare is None else prepare)
        steps, state = _fitted(steps, state, qubits)
        distinct = list(dict.fromkeys(steps))
        used = _qubits_of(state).union(*(step.qubits for step in distinct))
        self.qubits = line_up(used, qubits, _width_of(state))
        on_line = {step: step.on(self.qubits) for step in distinct}
        self.steps = tuple(on_line[step] for step in steps)
        self._note(*(note for step in distinct for note in step.notes))
        self._set_state(state)

    def _set_state(self, state: State) -> None:
        if is_mean_field(state):
            self.preparation, note = mean_field_state(self.hamiltonian)
            self.state_name = "the mean-field determinant"
            self._note(note)
        elif isinstance(state, np.ndarray):
            self._set_state(Determinants.of_ci_vector(state, self.hamiltonian))
        elif isinstance(state, Determinants):
            if state.width != self.n:
                raise InputError(
                    f"The determinants have {state.width} letters for {self.n} qubits."
                )
            first, *others = state.amplitudes
            self.state_name = f"a sum of {len(state.amplitudes)} determinants" if others else first
            self.preparation = state.preparation()
            self._note(*state.notes)
        elif isinstance(state, str):
            letters = neel_letters(self.hamiltonian) if is_neel(state) else state
            self.state_name = product_letters(letters, self.n)
            self.preparation = product_preparation(self.state_name)
        elif isinstance(state, GroundState):
            operator = interop.to_hamiltonian_on(state.operator, self.qubits)
            tensors, notes = mps_state.ground_state(operator, max_bond=state.max_bond)
            self._set_state(TensorState(tensors, "a DMRG ground state", notes))
        elif isinstance(state, TensorState):
            if len(state.tensors) != self.n:
                raise InputError(f"The state has {len(state.tensors)} sites, not {self.n}.")
            self.state_name, self.preparation, self.state_tensors = state.name, None, state.tensors
            self._note(*state.notes)
        else:
            preparation = state.on(self.qubits)
            assert isinstance(preparation, Step)
            self.state_name, self.preparation = state.name, preparation
            self._note(*state.notes)

    def _set_formula(self, dt: float | None, order: Order) -> None:
        assert self.hamiltonian is not None
        self.dt, self.order = check_evolution(dt, order)
        if self.chosen and self.chosen.order != self.order:
            self.chosen = None
        if self.dt is None:
            self.steps = ()
        else:
            self.steps = (product_formula(self.hamiltonian, self.dt, self.order, self._substeps),)

    @property
    def _substeps(self) -> int:
        return self.chosen.substeps if self.chosen else 1

    def _note(self, *notes: str) -> None:
        self.notes = tuple(dict.fromkeys(self.notes + notes))

    def _placed_steps(self) -> list[PlacedStep]:
        """The steps as parts of another problem, to which the state's notes do not apply."""
        notes = self.notes if self.hamiltonian is None else self.hamiltonian.notes
        return [PlacedStep(step, self.qubits, notes) for step in self.steps or [self.step()]]

    def _own_state(self) -> State:
        if self.state_tensors is not None:
            return TensorState(self.state_tensors, self.state_name, self.notes)
        return PlacedStep(self.gate_preparation(), self.qubits, self.notes, self.state_name)


def _as_state(state: object) -> State:
    if isinstance(state, State):
        return state
    if isinstance(state, Mapping):
        return Determinants.of(state)
    if mps_state.is_mps(state):
        sites = state.L  # type: ignore[attr-defined]
        return TensorState(mps_state.tensors_from_mps(state, sites), "an MPS")
    if isinstance(state, Hamiltonian) or is_instance(state, "cirq", "PauliSum"):
        return GroundState(state)
    return interop.to_placed_step("W", state)


def _fitted(
    steps: list[PlacedStep], state: State, qubits: object
) -> tuple[list[PlacedStep], State]:
    """Transpiled circuits on the qubits that the rest of the problem speaks of."""
    width = len(qubits) if isinstance(qubits, Sized) else _width_of(state)
    if isinstance(state, PlacedStep):
        plain = [len(step.qubits) for step in steps if step.on_device is None]
        state = state.beside(width or max(plain, default=0))
        width = width or len(state.qubits) * (state.on_device is None)
    fitted = {step: step.beside(width) for step in dict.fromkeys(steps)}
    widest = max(fitted.values(), key=lambda step: len(step.qubits))
    if widest.ancillas and isinstance(state, str) and not is_named(state):
        state = product_letters(state, len(widest.qubits) - widest.ancillas) + "0" * widest.ancillas
    return [fitted[step] for step in steps], state


def check_problem(problem: object) -> Problem:
    if not isinstance(problem, Problem):
        raise InputError(
            f"problem must be a Problem, not {type(problem).__name__}. "
            "Make one with sw.Problem, sw.Problem.from_hamiltonian or sw.load_problem."
        )
    return problem


def _qubits_of(state: State | None) -> set[cirq.Qid]:
    return set(state.qubits) if isinstance(state, PlacedStep) else set()


def _width_of(state: State | None) -> int:
    if isinstance(state, TensorState):
        return len(state.tensors)
    if isinstance(state, Determinants):
        return state.width
    return len(state_letters(state)) if isinstance(state, str) and not is_named(state) else 0
