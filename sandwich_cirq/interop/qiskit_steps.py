"""Qiskit circuits as steps, with the matrices and the global phase that Qiskit gives them."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Barrier, ControlFlowOp, Delay, ForLoopOp, Measure, Reset
from qiskit.circuit.library import PauliEvolutionGate, UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError
from sandwich_cirq.interop.cirq_steps import checked_unitary
from sandwich_cirq.steps.matrices import SWAP
from sandwich_cirq.steps.placed import Measurements, PlacedStep, numbered
from sandwich_cirq.steps.step import Gate, Operation, Step, check_gate_count

_VIRTUAL = (
    "{name} was transpiled. Its layout was undone, so that site i is qubit i of the circuit "
    "before that."
)
_PHYSICAL = (
    "{name} was transpiled, and the rest of the problem has as many qubits as the device. So site "
    "i is the device's qubit i."
)
_MEASURED = (
    "{name} was transpiled with its measurements, before which the transpiler may drop diagonal "
    "gates. To keep those, remove the measurements first."
)


def step_from_qiskit(name: str, circuit: Any) -> PlacedStep:
    """The circuit without its final measurements. Site i is Qiskit's qubit i before transpiling."""
    qubits = numbered(circuit.num_qubits)
    reader = _QiskitReader(name)
    reader.add(circuit, list(range(len(qubits))))
    if not math.isfinite(reader.phase):
        raise InputError(f"The global phase of {name} is not finite. Give it a value.")
    step = Step(tuple(reader.operations), math.remainder(reader.phase, math.tau))
    placed = PlacedStep(step, qubits, (*sorted(reader.notes), *reader.measurements.notes()))
    if circuit.layout is None:
        return placed
    if any(isinstance(instruction.operation, Measure) for instruction in circuit.data):
        placed = _noted(placed, _MEASURED.format(name=name))
    return _before_transpiling(name, placed, circuit.layout)


def _before_transpiling(name: str, placed: PlacedStep, layout: Any) -> PlacedStep:
    """The transpiler renames the qubits, and takes swaps out or puts them in. This undoes both."""
    step, width = placed.step, len(placed.qubits)
    assert isinstance(step, Step)
    starts = layout.initial_index_layout(filter_ancillas=False)
    ends = layout.final_index_layout(filter_ancillas=False)
    if not len(starts) == len(ends) == width:
        raise InputError(
            f"{name} has {width} qubits, and its layout {len(starts)}. Give the circuit as it was "
            "before transpiling."
        )
    own = len(layout.final_index_layout())
    if starts == ends == list(range(own)):
        return placed
    returned = Step((*step.operations, *_swaps(ends, starts)), step.phase)
    touched = {site for op in returned.operations for site in op.sites}
    kept = [*starts[:own], *(qubit for qubit in starts[own:] if qubit in touched)]
    site_of = {qubit: site for site, qubit in enumerate(kept)}
    places = [site_of.get(qubit, 0) for qubit in range(width)]
    virtual = Step(tuple(op.moved(places) for op in returned.operations), step.phase)
    note = _VIRTUAL.format(name=name)
    if len(kept) > own:
        note += f" It also uses {len(kept) - own} more, which come last and start in 0."
    # An operator that has been laid out for the device meets a state where its circuit ends.
    physical = placed if name == "W" else dataclasses.replace(placed, step=returned)
    return dataclasses.replace(
        _noted(placed, note),
        step=virtual,
        qubits=numbered(len(kept)),
        ancillas=len(kept) - own,
        on_device=_noted(physical, _PHYSICAL.format(name=name)) if width > own else None,
    )


def _swaps(places: Sequence[int], targets: Sequence[int]) -> list[Operation]:
    """Those that take the state at each place to its target."""
    target_of = dict(zip(places, targets, strict=True))
    swaps: list[Operation] = []
    for place in places:
        while (target := target_of[place]) != place:
            swaps.append(Gate(SWAP, (place, target)))
            target_of[place], target_of[target] = target_of[target], target
    return swaps


def _noted(placed: PlacedStep, note: str) -> PlacedStep:
    return dataclasses.replace(placed, notes=(*placed.notes, note))


class _QiskitReader:
    def __init__(self, name: str) -> None:
        self._name = name
        self.operations: list[Operation] = []
        self.phase = 0.0
        self.notes: set[str] = set()
        self.measurements = Measurements(name)
        self._looped = 0  # the instructions in all passes of loops so far

    def add(self, circuit: QuantumCircuit, places: list[int]) -> None:
        self._refuse_symbols([circuit.global_phase])
        self.phase += float(circuit.global_phase)
        site_of = dict(zip(circuit.qubits, places, strict=True))
        for instruction in circuit.data:
            op, sites = instruction.operation, [site_of[qubit] for qubit in instruction.qubits]
            if isinstance(op, Measure):
                self.measurements.measure(sites)
            elif isinstance(op, Reset):
                self.measurements.reset(sites)
            elif isinstance(op, ControlFlowOp):
                self._add_block(op, sites)
            elif not isinstance(op, Barrier | Delay):
                self._refuse_symbols(op.params if hasattr(op, "params") else [])
                self._add_operation(op, sites)

    def _add_block(self, op: ControlFlowOp, sites: list[int]) -> None:
        if op.name == "box":
            return self.add(op.blocks[0], sites)
        if not isinstance(op, ForLoopOp):
            raise InputError(
                f"{self._name} holds {op.name}, which is not unitary: it depends on classical "
                "bits. Remove it."
            )
        values, variable, body = op.params
        self._looped += len(values) * max(1, len(body))
        check_gate_count(self._name, self._looped)
        varies = variable is not None and variable in body.parameters
        for value in values:
            self.add(body.assign_parameters({variable: value}) if varies else body, sites)

    def _refuse_symbols(self, values: Sequence[Any]) -> None:
        if symbols := sorted(
            {x.name for value in values for x in getattr(value, "parameters", ())}
        ):
            raise InputError(
                f"{self._name} holds the free symbol {', '.join(symbols)}. Give it a value with "
                "assign_parameters."
            )

    def _add_operation(self, op: Any, sites: list[int]) -> None:
        whole = isinstance(op, UnitaryGate) or (0 < len(sites) <= 2 and hasattr(op, "__array__"))
        if isinstance(op, PauliEvolutionGate):
            whole = False
            self.notes.add(f"In {self._name}, a PauliEvolutionGate is its own product formula.")
        if not whole and getattr(op, "definition", None) is not None:
            return self.add(op.definition, sites)
        if len(sites) > limits.MAX_GATE_QUBITS:
            raise InputError(
                f"{self._name} holds a gate on {len(sites)} qubits that has no definition; the "
                f"limit is {limits.MAX_GATE_QUBITS}. Transpile the circuit first."
            )
        try:
            matrix = Operator(op).data
        except (QiskitError, TypeError):
            raise InputError(
                f"{self._name} holds {op.name}, which is not unitary. Remove it."
            ) from None
        self.measurements.act(sites)
        # Qiskit's first qubit is the least significant bit, and ours the most.
        self.operations.append(
            Gate(checked_unitary(self._name, op.name, matrix), tuple(sites[::-1]))
        )
        check_gate_count(self._name, len(self.operations))
