"""Circuits in Cirq's JSON.

`cirq.read_json` calls the constructor of any type that Cirq knows, and some of those compute for
as long as a file tells them to. So the data are checked first: only the types of a circuit pass,
SymPy's arithmetic is done here in floats, and the circuit's expanded size is bounded.
"""

import json
import math
import warnings
from collections.abc import Callable
from typing import Any

import cirq

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, import_extra, shown
from sandwich_cirq.formats.text import read_json
from sandwich_cirq.interop.cirq_steps import step_from_circuit
from sandwich_cirq.steps.placed import Measurements, PlacedStep, line_up
from sandwich_cirq.steps.step import check_gate_count

_CIRQ_TYPES = """
    Circuit FrozenCircuit Moment CircuitOperation VAL REF complex ParamResolver MeasurementKey
    GateOperation TaggedOperation ControlledOperation SingleQubitPauliStringGateOperation
    LineQubit LineQid GridQubit GridQid NamedQubit NamedQid ProductOfSums SumOfProducts
    VirtualTag RoutingSwapTag Duration MeasurementGate ResetChannel WaitGate IdentityGate
    _PauliX _PauliY _PauliZ XPowGate YPowGate ZPowGate HPowGate Rx Ry Rz PhasedXPowGate
    PhasedXZGate SingleQubitCliffordGate CliffordTableau CXPowGate CNotPowGate CYPowGate CZPowGate
    SwapPowGate ISwapPowGate PhasedISwapPowGate FSimGate PhasedFSimGate XXPowGate YYPowGate
    ZZPowGate MSGate PauliInteractionGate CCXPowGate CCNotPowGate CCYPowGate CCZPowGate CSwapGate
    MatrixGate DiagonalGate TwoQubitDiagonalGate ThreeQubitDiagonalGate ControlledGate ParallelGate
    GlobalPhaseGate GlobalPhaseOperation PauliString DensePauliString PauliStringPhasor
    PauliStringPhasorGate QuantumFourierTransformGate PhaseGradientGate QubitPermutationGate
    UniformSuperpositionGate _InverseCompositeGate SingleQubitMatrixGate TwoQubitMatrixGate
    IdentityOperation _ContextualSerialization _SerializedContext _SerializedKey
"""
_GOOGLE_TYPES = {"SycamoreGate", "WillowGate", "PhysicalZTag", "FSimViaModelTag", "CalibrationTag"}
_TYPES = set(_CIRQ_TYPES.split()) | _GOOGLE_TYPES
_SYMPY: dict[str, Callable[[Any], float]] = {
    "sympy.pi": lambda _: math.pi,
    "sympy.E": lambda _: math.e,
    "sympy.Integer": lambda fields: float(fields["i"]),
    "sympy.Float": lambda fields: float(fields["approx"]),
    "sympy.Rational": lambda fields: fields["p"] / fields["q"],
    "sympy.Add": lambda fields: math.fsum(fields["args"]),
    "sympy.Mul": lambda fields: math.prod(map(float, fields["args"])),
    "sympy.Pow": lambda fields: math.pow(*fields["args"]),
}
_COUNTS = ("num_qubits", "num_copies", "n", "dimension")  # constructors allocate this many


def read_cirq_json(name: str, text: str) -> PlacedStep:
    """The circuit without its final measurements. `name` is U, W or a step."""
    checker = _Checker(name)
    try:
        data = read_json(text, object_hook=checker.check)
        checker.size(data)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _unitary_part(name, cirq.read_json(json_text=json.dumps(data)))
    except InputError:
        raise
    except Exception as error:  # a field of the wrong type may raise anything, also after reading
        cause = shown(f"{type(error).__name__}: {error}")
        raise InputError(
            f"Cirq cannot use this JSON ({cause}). Write it again with cirq.to_json."
        ) from None


def _unitary_part(name: str, circuit: object) -> PlacedStep:
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise InputError(f"This JSON holds a {type(circuit).__name__}. Write one cirq.Circuit.")
    measurements, kept = Measurements(name), []
    for moment in circuit:
        gates = []
        for op in moment:
            if isinstance(op.gate, cirq.MeasurementGate):
                measurements.measure(op.qubits)
            elif isinstance(op.gate, cirq.ResetChannel):
                measurements.reset(op.qubits)
            else:
                measurements.act(op.qubits)
                gates.append(op)
        kept.append(cirq.Moment(gates))
    qubits = line_up(circuit.all_qubits(), None, 0)
    step = step_from_circuit(name, cirq.Circuit(kept), qubits)
    return PlacedStep(step, qubits, measurements.notes())


class _Checker:
    def __init__(self, name: str) -> None:
        self._name = name
        self._shared: dict[Any, int] = {}  # the size of each subcircuit that others refer to

    def check(self, fields: dict[str, Any]) -> Any:
        """One JSON object, whose parts have passed already; a SymPy constant becomes a float."""
        kind = fields.get("cirq_type")
        if kind == "sympy.Symbol":
            raise InputError(
                f"{self._name} holds the free symbol {shown(fields.get('name'))}. "
                "Give it a value with cirq.resolve_parameters."
            )
        if kind in _SYMPY:
            return _SYMPY[kind](fields)
        if isinstance(kind, str) and kind.endswith("Device"):
            return None  # older circuits name their device, which changes no gate
        if kind is not None and kind not in _TYPES:
            raise InputError(
                f"{self._name} holds a {shown(kind)}, which is not read as part of a unitary "
                "circuit. Remove it, or decompose it first."
            )
        if kind in _GOOGLE_TYPES:
            import_extra("cirq_google", "google", f"Reading a {kind}")
        for key in _COUNTS:
            if abs(fields.get(key) or 0) > limits.MAX_QUBITS:
                raise InputError(f"{key} is above the limit of {limits.MAX_QUBITS:,} qubits.")
        return fields

    def size(self, data: Any) -> int:
        """About how many gates `data` expands to, refusing too many."""
        if isinstance(data, list):
            size = sum(self.size(item) for item in data if isinstance(item, list | dict))
        elif not isinstance(data, dict):
            size = 0
        elif data.get("cirq_type") in ("REF", "_SerializedKey"):
            size = self._shared[data["key"]]
        else:
            size = self.size(list(data.values())) + len(data.get("operations", ()))
            if data.get("cirq_type") in ("VAL", "_SerializedContext"):
                self._shared[data["key"]] = size
            if "repetitions" in data:
                size = max(1, size) * math.ceil(abs(data["repetitions"]))
            if data.get("cirq_type") == "QuantumFourierTransformGate":
                size += abs(data["num_qubits"]) ** 2 // 2
        check_gate_count(self._name, size)
        return size
