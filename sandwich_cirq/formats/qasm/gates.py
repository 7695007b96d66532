"""Gate definitions and calls, expanded into instructions."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from openqasm3 import ast

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, located, one_of, shown, whole_number
from sandwich_cirq.formats.qasm.expressions import Evaluator, Number
from sandwich_cirq.formats.qasm.library import GLOBAL_PHASES, LibraryGate
from sandwich_cirq.formats.qasm.syntax import ParsedProgram, Statement
from sandwich_cirq.steps.controls import Instruction, matrix_power
from sandwich_cirq.steps.step import check_gate_count

CALLS = (ast.QuantumGate, ast.QuantumPhase)

_MOST_ROOT_QUBITS = 6  # a limit on input: a fractional power needs the gate's matrix
_MATRIX_POWER_COST = 50  # what each row of that matrix counts towards the limit on gates


class _Call(NamedTuple):
    statement: Statement
    gate: "LibraryGate | _Definition"
    sites: list[int]


@dataclass(frozen=True)
class _Definition:
    """A user's gate. `size` counts the calls in its expansion, so that it is known beforehand."""

    names: list[str]
    qubits: int
    body: list[_Call]
    constants: Mapping[str, Number]
    size: int

    @property
    def parameters(self) -> int:
        return len(self.names)


class Gates:
    """The gates that a program may call. Its own definitions come before the library's.

    Attributes:
        work: The calls and instructions so far, which the limit on gates bounds.
        weight: How many times the work at hand counts.
        used: The library's gates that the program names.
    """

    def __init__(self, name: str, program: ParsedProgram) -> None:
        self._name, self._version, self._library = name, program.version, program.library
        self._defined: dict[str, _Definition] = {}
        self.work = 0
        self.weight = 1
        self.used: set[str] = set()

    def charge(self, work: int) -> None:
        self.work += self.weight * work
        check_gate_count(self._name, self.work)

    def define(self, statement: Statement, constants: Mapping[str, Number]) -> None:
        node = statement.node
        name = statement.name(node.name)
        parameters = [statement.name(parameter) for parameter in node.arguments]
        qubits = [statement.name(qubit) for qubit in node.qubits]
        if name in self._defined or len({*parameters, *qubits}) < len(parameters + qubits):
            raise InputError(
                f"The gate {name} or one of its arguments is defined twice. Rename one."
            )
        body = []
        for inner in statement.body:
            with located(f"line {inner.line}"):
                if not isinstance(inner.node, CALLS) or inner.body:
                    raise InputError("Only gates can stand in a gate's definition.")
                names = [one_of("qubit", inner.name(qubit), qubits) for qubit in inner.node.qubits]
                body.append(_Call(inner, self._find(inner), [qubits.index(q) for q in names]))
        size = min(sum(map(_size, (call.gate for call in body))), limits.MAX_OPERATIONS) + 1
        self._defined[name] = _Definition(parameters, len(qubits), body, constants, size)

    def apply(self, values: Evaluator, sites: list[int]) -> list[Instruction]:
        """The instructions of a call at the top level."""
        gate = self._find(values.statement)
        self.charge(_size(gate))
        return self._expand(_Call(values.statement, gate, sites), values)

    def _find(self, statement: Statement) -> LibraryGate | _Definition:
        if isinstance(statement.node, ast.QuantumPhase):
            self.used.add("gphase")
            return GLOBAL_PHASES[self._version]
        name, library = statement.name(statement.node.name), self._library
        if name in self._defined:
            return self._defined[name]
        if name not in library and name.lower() in library:
            name = name.lower()
        self.used.add(name)
        return library[
            name if name in library else one_of("gate", name, [*self._defined, *library])
        ]

    def _expand(self, call: _Call, values: Evaluator) -> list[Instruction]:
        statement, gate, sites = call
        node = statement.node
        is_phase = isinstance(node, ast.QuantumPhase)
        angles = tuple(map(values.real, [node.argument] if is_phase else node.arguments))
        control_values, exponents = _modifiers(node.modifiers, values)
        targets = sites[len(control_values) :]
        wanted = gate.qubits + len(control_values)
        if (
            len(angles) != gate.parameters
            or len(sites) < wanted
            or (len(sites) > wanted and not is_phase)
        ):
            name = "gphase" if is_phase else statement.name(node.name)
            raise InputError(
                f"{shown(name)} takes {gate.parameters} parameter(s) and {wanted} qubit(s) here, "
                f"not {len(angles)} and {len(sites)}."
            )
        if len(set(sites)) < len(sites):
            raise InputError("A gate is given the same qubit twice. Use different ones.")
        if exponents:
            instructions = self._body(gate, angles, range(gate.qubits))
            for exponent in reversed(exponents):
                instructions = self._power(instructions, gate.qubits, exponent)
            if targets != list(range(gate.qubits)):
                instructions = [instruction.moved(targets) for instruction in instructions]
        else:
            instructions = self._body(gate, angles, targets)
        if not control_values:
            return instructions
        self.charge(len(instructions))
        controls = tuple(zip(sites, control_values, strict=False))
        return [instruction.under(controls) for instruction in instructions]

    def _body(
        self, gate: LibraryGate | _Definition, angles: tuple[float, ...], sites: Sequence[int]
    ) -> list[Instruction]:
        if isinstance(gate, LibraryGate):
            return [instruction.moved(sites) for instruction in _library_instructions(gate, angles)]
        scope = {**gate.constants, **dict(zip(gate.names, angles, strict=True))}
        instructions = []
        for call in gate.body:
            placed = call._replace(sites=[sites[site] for site in call.sites])
            try:
                instructions += self._expand(
                    placed, Evaluator(call.statement, scope, self._version)
                )
            except InputError as error:
                place = error.place or f"from line {call.statement.line}"
                raise InputError(error.cause, place) from None
        return instructions

    def _power(self, instructions: list[Instruction], n: int, exponent: float) -> list[Instruction]:
        if exponent != -1 and (n <= 2 or not exponent.is_integer()):
            whole_number(
                "The qubit count of a gate with a fractional power", n, 0, _MOST_ROOT_QUBITS
            )
            self.charge(_MATRIX_POWER_COST * 2**n)
            return [matrix_power(instructions, n, exponent)]
        self.charge(max(1, len(instructions)) * int(abs(exponent)))
        if exponent < 0:
            instructions = [instruction.inverse() for instruction in reversed(instructions)]
        return instructions * int(abs(exponent))


def _size(gate: LibraryGate | _Definition) -> int:
    return gate.size if isinstance(gate, _Definition) else 1


@functools.lru_cache(maxsize=4096)
def _library_instructions(gate: LibraryGate, angles: tuple[float, ...]) -> list[Instruction]:
    return gate.instructions(*angles)


def _modifiers(
    modifiers: list[ast.QuantumGateModifier], values: Evaluator
) -> tuple[list[int], list[float]]:
    """The values of the controls, and the exponents from the outermost in.

    A control commutes with a power, so the two lists say everything.
    """
    controls: list[int] = []
    exponents: list[float] = []
    for modifier in modifiers:
        kind, argument = modifier.modifier.name, modifier.argument
        if kind in ("inv", "pow"):
            exponents.append(-1.0 if kind == "inv" else values.real(argument))
        else:
            count = 1 if argument is None else values.whole(argument)
            whole_number("The number of controls", count, 1, limits.MAX_DECOMPOSED_QUBITS - 1)
            controls += [int(kind == "ctrl")] * count
    return controls, exponents
