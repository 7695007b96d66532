"""From a problem file, or a bare Hamiltonian or circuit file, to a problem."""

import dataclasses
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sandwich_cirq import limits, models
from sandwich_cirq.errors import InputError, finite_number, located, shown, whole_number
from sandwich_cirq.formats import tables as layout
from sandwich_cirq.formats.detect import CIRCUIT_FORMATS, Content, detect_format, read_content
from sandwich_cirq.formats.pauli_sum import pauli_sum
from sandwich_cirq.formats.pauli_text import read_pauli_terms
from sandwich_cirq.formats.readers import read_circuit, read_hamiltonian
from sandwich_cirq.formats.tables import Table
from sandwich_cirq.formulas.product import Order, check_evolution, formula_size
from sandwich_cirq.hamiltonians.terms import check_term_count
from sandwich_cirq.problem import Hamiltonian, Problem
from sandwich_cirq.states.determinants import Determinants
from sandwich_cirq.states.kinds import (
    GroundState,
    is_named,
    is_written_state,
    product_letters,
    state_letters,
)
from sandwich_cirq.steps.placed import PlacedStep
from sandwich_cirq.steps.step import check_gate_count


def load_problem(
    path: str | os.PathLike[str],
    *,
    state: object = None,
    dt: float | None = None,
    order: Order | None = None,
    qubit_order: str | None = None,
    dataset: str | None = None,
    symmetry: int | None = None,
    phase: float | None = None,
) -> Problem:
    """Reads a problem file, or a bare Hamiltonian or circuit, whose format its content tells.

    Each keyword that is given takes the place of what the file says. What had to be assumed or
    dropped is in the problem's `notes`.

    Args:
        path: TOML; FCIDUMP, HDF5, or a sum as text or JSON; OpenQASM 2 or 3, Cirq JSON or QPY.
        state: As in `Problem.from_hamiltonian`, or the path of a circuit.
        dt: The time of one step.
        order: Of the product formula: as in `Problem.from_hamiltonian`.
        qubit_order: Which letter of a label such as XIZ is qubit 0: "rightmost" or "leftmost".
        dataset: The Hamiltonian's name in a HamLib file.
        symmetry: Of an FCIDUMP's integrals: 8 for real orbitals, or 4 for complex ones.
        phase: In radians. U is e^{i phase} times its circuit, whose file may have lost that.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("sum.txt").write_text("-1.0 Z0 Z1 - 2.0 X0 - 2.0 X1")
        >>> sw.load_problem("sum.txt", state="+", dt=0.1)
        <Problem: 2 qubits, 3 terms, dt=0.1, order=2>
    """
    keys = {"qubit_order": qubit_order, "dataset": dataset, "symmetry": symmetry, "phase": phase}
    return ProblemFile.read(path).overridden(state, dt=dt, order=order, **keys).problem()


@dataclass(frozen=True)
class ProblemFile:
    """A problem as it is written, with the content of the files it names, so that it can travel.

    Attributes:
        bare: The file is itself the Hamiltonian or the circuit, and has no tables of its own.
        state: A state from Python, in place of the table.
    """

    path: Path
    tables: Table
    texts: Mapping[str, Content] = field(default_factory=dict)
    bare: bool = False
    state: object = None

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "ProblemFile":
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"The problem must be the path of a file, not {type(path).__name__}.")
        path = Path(path)
        with located(str(path)):
            text = read_content(path)
            form = detect_format(text)
            if form == "problem" and isinstance(text, str):
                return cls(path, layout.read_tables(text))._with_texts()
        table, key = ("unitary", "circuit") if form in CIRCUIT_FORMATS else ("hamiltonian", "file")
        return cls(path, {table: {key: path.name}}, {path.name: text}, bare=True)

    def with_values(self, values: Mapping[str, Any]) -> "ProblemFile":
        """The same with values set, each named by its key ("h") or path ("state.ground.h")."""
        with located(str(self.path)):
            tables = layout.with_values(self.tables, values)
            state = self.state if tables.get("state") == self.tables.get("state") else None
            bare = self.bare and not any(name.endswith(("file", "circuit")) for name in values)
            return dataclasses.replace(self, tables=tables, state=state, bare=bare)._with_texts()

    def overridden(self, state: object = None, **given: object) -> "ProblemFile":
        """The same with the keywords of `load_problem` applied."""
        changed = self.with_values({key: v for key, v in given.items() if v is not None})
        if isinstance(state, os.PathLike) or (isinstance(state, str) and _is_path(state)):
            with located(os.fspath(state)):
                state = _named(read_circuit("W", read_content(state)), os.fspath(state)).trimmed()
        if state is None:
            return changed
        tables = {name: table for name, table in changed.tables.items() if name != "state"}
        return dataclasses.replace(changed, tables=tables, state=state)

    def problem(self) -> Problem:
        with located(str(self.path)):
            return _Builder(self).problem()

    def _with_texts(self) -> "ProblemFile":
        texts = dict(self.texts)
        for place, name in layout.file_names(self.tables):
            if not isinstance(name, str):
                raise InputError(f"{shown(name)} is not a path. Put one in quotes.", place)
            if name not in texts:
                with located(f"{place} {name}"):
                    texts[name] = read_content(self.path.parent / os.path.expanduser(name))
        return dataclasses.replace(self, texts=texts)


def _is_path(state: str) -> bool:
    return not is_written_state(state) and (os.path.exists(state) or "." in state)


def _named(circuit: PlacedStep, file: str) -> PlacedStep:
    return dataclasses.replace(circuit, name=f"the circuit {os.path.basename(file)}")


class _Builder:
    """Makes the problem from the tables, naming the place of each fault."""

    def __init__(self, file: ProblemFile) -> None:
        self._file, self._tables = file, file.tables
        self._circuits: dict[str, PlacedStep] = {}
        self._circuit_steps: dict[tuple[str, float | None], PlacedStep] = {}

    def problem(self) -> Problem:
        tables = self._tables
        if "unitary" in tables:
            unitary = self._step("U", "[unitary]", tables["unitary"])
            return Problem(unitary, self._state_for([unitary]))
        if "steps" in tables:
            steps = self._steps()
            return Problem.from_steps(steps, self._state_for(steps))
        hamiltonian = self._hamiltonian("[hamiltonian]", tables["hamiltonian"])
        with located(self._place("[evolution]")):
            check_evolution(**tables.get("evolution", {}))
        state = self._state(hamiltonian.n)
        return Problem.from_hamiltonian(hamiltonian, state, **tables.get("evolution", {}))

    def _place(self, place: str) -> str:
        return "" if self._file.bare else place

    def _hamiltonian(self, place: str, table: Table) -> Hamiltonian:
        with located(self._place(place)):
            source = layout.hamiltonian_source(table)
            options = {key: value for key, value in table.items() if key != source}
            if source == "model":
                if "n" not in options:
                    raise InputError("n, the number of sites, is missing. Add it.")
                return getattr(models, layout.model_name(table))(**options)
            if source == "terms":
                return pauli_sum(read_pauli_terms(_term_list(table["terms"])), **options)
        with located(self._place(f"{place} file {table['file']}")):
            return read_hamiltonian(self._file.texts[table["file"]], **options)

    def _circuit(self, name: str, place: str, file: str) -> PlacedStep:
        if file not in self._circuits:
            with located(self._place(f"{place} circuit {file}")):
                self._circuits[file] = _named(read_circuit(name, self._file.texts[file]), file)
        return self._circuits[file]

    def _step(self, name: str, place: str, table: Table) -> PlacedStep:
        """A circuit as a step, with the phase that the user gives it."""
        with located(self._place(place)):
            phase = finite_number("phase", table["phase"]) if "phase" in table else None
        key = table["circuit"], phase
        if key not in self._circuit_steps:
            step = self._circuit(name, place, table["circuit"])
            step = step if self._state_spans(step) else step.trimmed()
            self._circuit_steps[key] = step if phase is None else step.with_phase(phase)
        return self._circuit_steps[key]

    def _state_spans(self, step: PlacedStep) -> bool:
        """Whether the state is one of all physical qubits from $0 on, the unused ones too."""
        table = self._tables.get("state", {})
        state = table.get("product", self._file.state)
        if isinstance(state, str):
            return len(state_letters(state)) >= max(2, len(step.qubits))
        return bool({"ground", "determinants"} & table.keys()) or isinstance(
            state, Hamiltonian | Mapping
        )

    def _steps(self) -> list[PlacedStep | Problem]:
        rows = self._tables["steps"]
        whole_number("The number of steps", len(rows), 1, limits.MAX_K)
        steps: list[PlacedStep | Problem] = []
        gates = 0
        for number, row in enumerate(rows, 1):
            place = f"step {number}"
            if "circuit" in row:
                if row.keys() - layout.CIRCUIT_KEYS:
                    raise InputError("A step with a circuit takes no other key but phase.", place)
                steps.append(self._step(f"Step {number}", place, row))
                continue
            own = dict(row)
            evolution = self._tables.get("evolution", {}) | {
                key: own.pop(key) for key in layout.EVOLUTION_KEYS if key in row
            }
            table = layout.inherited(own, self._tables.get("hamiltonian", {}))
            hamiltonian = self._hamiltonian(place, table)
            with located(place):
                if "dt" not in evolution:
                    raise InputError("dt is missing. Give it here or in [evolution].")
                size = formula_size(hamiltonian, evolution.get("order", 2))
            gates += size
            inherits = not own.keys() & {*layout.SOURCES, "n"}
            alike = sum("circuit" not in later for later in rows[number:]) if number == 1 else 0
            check_gate_count("The list of steps", gates + inherits * alike * size)
            with located(place):
                chosen = number == 1 and "state" not in self._tables and self._file.state is None
                state = None if chosen else "0"
                steps.append(Problem.from_hamiltonian(hamiltonian, state, **evolution))
        return steps

    def _state_for(self, steps: list[Any]) -> object:
        """The state for steps that have their qubits already."""
        used = set().union(*(step.qubits for step in steps))
        has_two_widths = any(isinstance(step, PlacedStep) and step.on_device for step in steps)
        state = self._state(len(used), check_width=not has_two_widths)
        if isinstance(state, PlacedStep) and set(state.qubits) != used:
            if used and state.qubits and not used & set(state.qubits):
                raise InputError(
                    f"W acts on {state.qubits[0]!r} and U on {min(used)!r}: they share no qubit. "
                    "Use the same qubits in both."
                )
            note = f"U has {len(used)} qubits and W {len(state.qubits)}; each leaves the rest idle."
            return dataclasses.replace(state, notes=(*state.notes, note))
        return state

    def _state(self, n: int, *, check_width: bool = True) -> object:
        table = self._tables.get("state", {})
        if "product" in table:
            with located("[state] product"):
                if not isinstance(table["product"], str):
                    raise InputError('The letters must be in quotes, as in product = "0011".')
                if check_width and not is_named(table["product"]):
                    product_letters(table["product"], n)
            return table["product"]
        if "determinants" in table:
            with located("[state.determinants]"):
                if not isinstance(table["determinants"], dict):
                    raise InputError('It must be a table, with lines such as "1100" = 0.9.')
                return Determinants.of(table["determinants"])
        if "circuit" in table:
            return self._circuit("W", "[state]", table["circuit"]).trimmed()
        if "ground" in table:
            return self._ground_state(table["ground"], n)
        return self._file.state

    def _ground_state(self, table: object, n: int) -> GroundState:
        if not isinstance(table, dict):
            raise InputError("ground must be a table. Write [state.ground] above its keys.")
        own = dict(table)
        with located("[state.ground]"):
            max_bond = own.pop("max_bond", GroundState.max_bond)
            whole_number("max_bond", max_bond, 1, limits.MAX_GROUND_STATE_BOND)
        own = layout.inherited(own, {"n": n} | self._tables.get("hamiltonian", {}))
        return GroundState(self._hamiltonian("[state.ground]", own), max_bond)


def _term_list(terms: object) -> list[str]:
    if not isinstance(terms, list) or any(isinstance(term, list | dict | bool) for term in terms):
        raise InputError('terms must be a list such as ["-1.0 Z0 Z1", "0.5 X0", "2.5"].')
    check_term_count(len(terms))
    return [str(term) for term in terms]
