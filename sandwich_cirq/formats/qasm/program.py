"""An OpenQASM program as a step. Its registers stand on the line in the order of declaration."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import Any

from openqasm3 import ast

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, located, one_of, shown, whole_number
from sandwich_cirq.formats.qasm.expressions import Evaluator, Number
from sandwich_cirq.formats.qasm.gates import CALLS, Gates
from sandwich_cirq.formats.qasm.library import DISPUTED
from sandwich_cirq.formats.qasm.syntax import ParsedProgram, Statement, parse_program
from sandwich_cirq.steps.controls import Instruction, step_from_instructions
from sandwich_cirq.steps.placed import LOST_PHASE, Measurements, PlacedStep, numbered
from sandwich_cirq.steps.step import check_gate_count

_CONVENTIONS = {
    2: "OpenQASM 2 does not fix a global phase. In {name}, {gates} have their usual matrices, as "
    "in Qiskit.",
    3: "In {name}, {gates} have the global phases of the OpenQASM 3 standard, which are not those "
    "that Qiskit or Braket gives them.",
}
_GPHASE_2 = (
    "OpenQASM 2 has no gphase. It was read as PennyLane writes it, gphase(θ) = e^{−iθ}, which is "
    "the opposite of OpenQASM 3."
)
_QIBO = "{name} names Qibo as its writer, so u2, u3 and cu3 have Qibo's matrices, of determinant 1."
_CU3 = (
    "In {name}, cu3 is Qiskit's. That of Qibo, and of the first qelib1.inc, controls a matrix of "
    "determinant 1: for that, put u1(−(φ + λ)/2) on the control."
)
_ROUTED = (
    "{name} is on physical qubits. If it was routed they may end in another order, which OpenQASM "
    "does not record. Then give it as QPY, or as it was before."
)


def read_qasm(name: str, text: str) -> PlacedStep:
    """The program's unitary part. `name` is U, W or a step, for messages and notes."""
    program = parse_program(text)
    try:
        if _has_loop(program.statements):
            _QasmInterpreter(name, program, dry=True).run(program.statements, {})
        interpreter = _QasmInterpreter(name, program)
        interpreter.run(program.statements, {})
    except RecursionError:
        raise InputError("Gates, loops or brackets are nested too deeply. Unroll them.") from None
    return interpreter.finish()


class _QasmInterpreter:
    """A `dry` run only counts gates. It takes one pass of a loop for all that cost the same."""

    def __init__(self, name: str, program: ParsedProgram, *, dry: bool = False) -> None:
        self._name, self._program, self._version, self._dry = name, program, program.version, dry
        self._gates = Gates(name, program)
        self._operations = 0  # in a dry run, after controls are broken down
        self._registers: dict[str, Sequence[int] | int] = {}
        self._declared = 0  # qubits in registers
        self._physical: set[int] = set()  # those written as $0
        # Each call's instructions, and each operand's sites: placed once the size is known.
        self._calls: list[tuple[list[Instruction], list[Sequence[int]]]] = []
        self._repeats = 1  # of the statement at hand, by the loops around it
        self._measurements = Measurements(name)

    def run(self, statements: list[Statement], scope: dict[str, Number]) -> None:
        for statement in statements:
            try:
                self._execute(Evaluator(statement, scope, self._version), scope)
            except InputError as error:
                if error.place.startswith("line"):
                    raise
                with located(f"line {statement.line}"):
                    raise

    def finish(self) -> PlacedStep:
        if self._declared and self._physical:
            raise InputError("Registers and physical qubits such as $0 are mixed. Use one kind.")
        if not (self._declared or self._physical):
            raise InputError("The circuit has no qubit. Declare some, as in qreg q[2];")
        notes = self._measurements.notes() + self._program.notes
        if "cu3" in self._gates.used or self._program.qibo:
            notes += ((_QIBO if self._program.qibo else _CU3).format(name=self._name),)
        if self._physical:
            notes += (_ROUTED.format(name=self._name),)
        if self._name != "W":  # whose global phase cancels
            notes += tuple(self._phase_notes())
        step = step_from_instructions(self._name, self._instructions())
        line = numbered(self._declared or max(self._physical) + 1)
        unused = (x for site, x in enumerate(line) if self._physical and site not in self._physical)
        return PlacedStep(step, line, notes, unused=frozenset(unused))

    def _phase_notes(self) -> Iterator[str]:
        used = self._gates.used
        if self._program.qibo:
            return
        if self._program.braket:
            if "U" in used:
                yield f"In {self._name}, the gate U has Braket's global phase, not OpenQASM 3's."
            return
        if "gphase" not in used:
            yield LOST_PHASE
        elif self._version == 2:
            yield _GPHASE_2
        if disputed := used & DISPUTED[self._version]:
            gates = "the gates " + ", ".join(sorted(disputed))
            yield _CONVENTIONS[self._version].format(name=self._name, gates=gates)

    def _execute(self, values: Evaluator, scope: dict[str, Number]) -> None:
        statement = values.statement
        node = statement.node
        if isinstance(node, CALLS):
            self._call(values)
        elif isinstance(node, ast.QuantumGateDefinition):
            self._gates.define(statement, dict(scope))
        elif isinstance(node, ast.QubitDeclaration):
            self._declare_qubits(values)
        elif isinstance(node, ast.AliasStatement):
            self._registers[statement.name(node.target)] = self._operand(node.value, values)
        elif isinstance(getattr(node, "measure", None), ast.QuantumMeasurement):
            self._measurements.measure(self._sites(node.measure.qubit, values))
        elif isinstance(node, ast.QuantumReset):
            self._measurements.reset(self._sites(node.qubits, values))
        elif isinstance(node, ast.ConstantDeclaration | ast.ClassicalDeclaration):
            self._declare_value(values, scope)
        elif isinstance(node, ast.ForInLoop):
            self._loop(values)
        elif isinstance(node, ast.Box | ast.CompoundStatement):
            self.run(statement.body, dict(scope))
        elif not isinstance(node, ast.IODeclaration):  # an input is a free symbol where it is used
            raise InputError(
                f"{self._name} must be unitary, so only declarations, gates and for loops are "
                "read: no conditions, assignments or subroutines. Remove this statement."
            )

    def _call(self, values: Evaluator) -> None:
        operands = [self._operand(qubit, values) for qubit in values.statement.node.qubits]
        sizes = {len(operand) for operand in operands if not isinstance(operand, int)}
        if len(sizes) > 1:
            raise InputError("A gate is applied to registers of different sizes. Index them.")
        count = max(sizes, default=1)
        columns = [[part] * count if isinstance(part, int) else part for part in operands]
        if len(columns) > 1 and any(len(set(row)) < len(row) for row in zip(*columns, strict=True)):
            raise InputError("A gate is given the same qubit twice. Use different ones.")
        for column in columns:
            self._measurements.act(column)
        instructions = self._gates.apply(values, list(range(len(columns))))
        self._gates.charge(max(0, count - 1) * max(1, len(instructions)))
        if self._dry:
            size = len(step_from_instructions(self._name, instructions).operations)
            self._operations += self._gates.weight * count * size
            check_gate_count(self._name, self._operations)
        else:
            self._calls.append((instructions, columns))

    def _instructions(self) -> Iterator[Instruction]:
        for instructions, columns in self._calls:
            for sites in zip(*columns, strict=True) if columns else [()]:
                yield from (instruction.moved(sites) for instruction in instructions)

    def _declare_qubits(self, values: Evaluator) -> None:
        node = values.statement.node
        name = values.statement.name(node.qubit)
        if name in self._registers:
            raise InputError(f"The register {shown(name)} is declared twice. Rename one.")
        size = (
            1 if node.size is None else whole_number("A register's size", values.whole(node.size))
        )
        first = self._declared
        self._declared = whole_number("The number of qubits", first + size, 0, limits.MAX_QUBITS)
        self._registers[name] = first if node.size is None else range(first, first + size)

    def _declare_value(self, values: Evaluator, scope: dict[str, Number]) -> None:
        node = values.statement.node
        name, initial = values.statement.name(node.identifier), node.init_expression
        if isinstance(initial, ast.QuantumMeasurement):
            self._measurements.measure(self._sites(initial.qubit, values))
        elif initial is not None and isinstance(node.type, ast.IntType | ast.UintType):
            scope[name] = values.whole(initial)
        elif initial is not None and isinstance(node.type, ast.FloatType):
            scope[name] = values.real(initial)
        elif initial is not None and isinstance(node.type, ast.AngleType):
            scope[name] = values.real(initial) % math.tau

    def _loop(self, values: Evaluator) -> None:
        statement = values.statement
        node = statement.node
        if not isinstance(node.set_declaration, ast.RangeDefinition | ast.DiscreteSet):
            raise InputError("A loop must run over a range such as [0:3] or a set such as {0, 2}.")
        is_real = isinstance(node.type, ast.FloatType | ast.AngleType)
        loop_values: Sequence[Number]
        if is_real and isinstance(node.set_declaration, ast.DiscreteSet):
            loop_values = [values.real(value) for value in node.set_declaration.values]
        else:
            loop_values = values.selection(node.set_declaration)
        # A body without braces is part of the loop's own syntax tree.
        body = [
            dataclasses.replace(statement, node=inner) for inner in node.block
        ] or statement.body
        self._gates.charge(len(loop_values))
        variable, weight = statement.name(node.identifier), self._gates.weight
        calls = sum(isinstance(inner.node, CALLS) for inner in body)
        check_gate_count(self._name, self._gates.work + weight * calls * len(loop_values))
        if self._dry and not _cost_depends_on(variable, body):
            self._gates.weight, loop_values = weight * len(loop_values), loop_values[:1]
        before, outer = self._gates.work, self._repeats
        self._repeats *= len(loop_values)
        for done, value in enumerate(loop_values, 1):
            self.run(body, {**values.scope, variable: float(value) if is_real else value})
            # Refuse early where even a quarter of the pace so far would pass the limit.
            check_gate_count(self._name, (self._gates.work - before) * self._repeats // (4 * done))
        self._repeats, self._gates.weight = outer, weight

    def _sites(self, node: Any, values: Evaluator) -> Sequence[int]:
        operand = self._operand(node, values)
        sites = [operand] if isinstance(operand, int) else operand
        self._gates.charge(len(sites) // 64)
        return sites

    def _operand(self, node: Any, values: Evaluator) -> Sequence[int] | int:
        """The site of one qubit, or the sites of a register or a part of one."""
        if isinstance(node, ast.Identifier):
            return self._register(values.statement.name(node))
        if isinstance(node, ast.Concatenation):
            joined = [*self._sites(node.lhs, values), *self._sites(node.rhs, values)]
            whole_number("The length of an alias", len(joined), 0, limits.MAX_QUBITS)
            return joined
        if isinstance(node, ast.IndexExpression):
            whole, indices = node.collection, [node.index]
        elif isinstance(node, ast.IndexedIdentifier):
            whole, indices = node.name, node.indices
        else:
            raise InputError("This is not a qubit. Write one as q[0].")
        sites = self._operand(whole, values)
        for index in indices:
            sites = _pick(sites, index, values)
        return sites

    def _register(self, name: str) -> Sequence[int] | int:
        if name in self._registers:
            return self._registers[name]
        if name[0] == "$" and name[1:].isdecimal() and len(name) < 12:
            site = whole_number("A physical qubit", int(name[1:]), 0, limits.MAX_QUBITS - 1)
            self._physical.add(site)
            return site
        if not self._registers:
            raise InputError(f"The register {shown(name)} is not declared. Declare it first.")
        return self._registers[one_of("register", name, self._registers)]


def _has_loop(statements: list[Statement]) -> bool:
    return any(isinstance(x.node, ast.ForInLoop) or _has_loop(x.body) for x in statements)


def _cost_depends_on(variable: str, body: list[Statement]) -> bool:
    """Whether a loop's variable may stand elsewhere than in an angle or in a single index."""

    def is_plain(node: Any) -> bool:
        if not isinstance(node, CALLS) or any(x.argument for x in node.modifiers):
            return False
        indices = (index for qubit in node.qubits for index in getattr(qubit, "indices", ()))
        parts = (part for index in indices if isinstance(index, list) for part in index)
        return not any(isinstance(part, ast.RangeDefinition) for part in parts)

    return any(
        (variable in inner.words and not is_plain(inner.node))
        or _cost_depends_on(variable, inner.body)
        for inner in body
    )


def _pick(sites: Sequence[int] | int, index: Any, values: Evaluator) -> Sequence[int] | int:
    if isinstance(sites, int) or (isinstance(index, list) and len(index) != 1):
        raise InputError("There is an index too many. A register takes one, and a qubit none.")
    index = index[0] if isinstance(index, list) else index
    picked = []
    for position in values.selection(index, len(sites)):
        if not -len(sites) <= position < len(sites):
            raise InputError(
                f"Index {position} is outside a register of {len(sites)} qubits. They count from 0."
            )
        picked.append(sites[position])
    return picked if isinstance(index, ast.RangeDefinition | ast.DiscreteSet) else picked[0]
