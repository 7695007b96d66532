"""A problem as JSON, exactly: every float is written so that it reads back the same."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq import limits
from sandwich_cirq.errors import one_of, whole_number
from sandwich_cirq.formulas.product import ChosenFormula, check_order
from sandwich_cirq.hamiltonians.lattice import Lattice
from sandwich_cirq.hamiltonians.terms import unit_of
from sandwich_cirq.interop.written import written_moments
from sandwich_cirq.late import cirq
from sandwich_cirq.layouts import LAYOUTS
from sandwich_cirq.problem import (
    Evolution,
    Gate,
    Hamiltonian,
    Operation,
    PauliTerm,
    Problem,
    Rotation,
    Step,
)
from sandwich_cirq.states.mps_state import GroundTensors
from sandwich_cirq.steps.placed import name_sites
from sandwich_cirq.storage.given_json import (
    decode_moments,
    decode_qubits,
    encode_moments,
    encode_qubits,
)

Data = Mapping[str, Any]

_ROUNDING = 1e-12  # another machine's sine or sum may differ in its last bits
_SAME_STATE = 1e-9  # of 1 − |overlap|; a ground state that is found again has another gauge


def encode_problem(problem: Problem) -> dict[str, Any]:
    """A product formula is stored by its Hamiltonian, dt and order; other steps by their gates."""
    data: dict[str, Any] = {"n": problem.n, "notes": list(problem.notes)}
    given = problem.qubits if problem.layout == "given" else None
    if problem.layout != "line" or (problem.hamiltonian and problem.hamiltonian.lattice):
        data["layout"] = problem.layout
    if given:
        data["qubits"] = encode_qubits(given)
    if problem.hamiltonian is None:
        places = {step: place for place, step in enumerate(dict.fromkeys(problem.steps))}
        data["steps"] = [_encode_step(step, given) for step in places]
        if any(exact := [isinstance(step, Step) and step.evolution for step in places]):
            data["evolutions"] = [_encode_step(x, None) if x else None for x in exact]
        data["sequence"] = None if problem.repeated else [places[step] for step in problem.steps]
    else:
        data["hamiltonian"] = _encode_terms(problem.hamiltonian)
        data |= {"dt": problem.dt, "order": problem.order}
        data["reference"] = problem.hamiltonian.reference
        if (lattice := problem.hamiltonian.lattice) is not None:
            shape = lattice.shape and list(lattice.shape)
            data["lattice"] = {
                "n": lattice.n,
                "bonds": list(map(list, lattice.bonds)),
                "shape": shape,
            }
    if problem.chosen:
        data["chosen"] = problem.chosen._asdict()
    data["state_name"] = problem.state_name
    if problem.preparation is not None:
        data["preparation"] = _encode_step(problem.preparation, given)
    if problem.state_tensors is not None:
        data["state_tensors"] = [_encode_array(tensor) for tensor in problem.state_tensors]
    if isinstance(problem.state_tensors, GroundTensors):
        data["ground_state_of"] = _encode_terms(problem.state_tensors.hamiltonian)
    return data


def decode_problem(data: Data) -> Problem:
    """The problem on LineQubits, unless its layout keeps its own."""
    n = whole_number("n", data["n"], 1, limits.MAX_QUBITS)
    problem = Problem.__new__(Problem)
    qubits = decode_qubits(data["qubits"]) if "qubits" in data else tuple(cirq.LineQubit.range(n))
    problem.qubits = name_sites(n, (), qubits)
    problem._layout = one_of("layout", data["layout"], LAYOUTS) if "layout" in data else None
    problem.notes, problem.state_name = tuple(data["notes"]), data["state_name"]
    preparation = data.get("preparation")
    problem.preparation = None if preparation is None else _decode_gates(preparation, qubits)
    if "state_tensors" in data:
        problem.state_tensors = tuple(map(_decode_array, data["state_tensors"]))
        if "ground_state_of" in data:
            before = Hamiltonian(n, _decode_terms(data["ground_state_of"]))
            problem.state_tensors = GroundTensors.of(problem.state_tensors, before)
    problem.chosen = decode_choice(data)
    if "hamiltonian" in data:
        terms = _decode_terms(data["hamiltonian"])
        lattice = _decode_lattice(data["lattice"]) if "lattice" in data else None
        problem.hamiltonian = Hamiltonian(n, terms, data["reference"], lattice=lattice)
        problem.order, problem.steps = data["order"], ()
        return problem if data["dt"] is None else problem.with_dt(data["dt"])
    steps = [_decode_step(step, qubits) for step in data["steps"]]
    for place, exact in enumerate(data.get("evolutions", ())):
        if exact and isinstance(step := steps[place], Step):
            steps[place] = dataclasses.replace(step, evolution=_decode_evolution(exact, n))
    problem.repeated = data["sequence"] is None
    problem.steps = tuple(steps[place] for place in data["sequence"] or [0])
    return problem


def decode_choice(data: Data) -> ChosenFormula | None:
    """The formula that an estimate chose for a stored problem, if it did."""
    if (chosen := data.get("chosen")) is None:
        return None
    substeps = whole_number("substeps", chosen["substeps"], 1, limits.MAX_OPERATIONS)
    return ChosenFormula(check_order(chosen["order"]), substeps, float(chosen["error"]))


def difference(stored: Data, given: Data) -> str | None:
    """How the stored problem differs from the given one, beyond rounding; None if it does not."""
    if ("hamiltonian" in stored) != ("hamiltonian" in given):
        return "it has a Hamiltonian" if "hamiltonian" in stored else "it has a bare U"
    for key, name in (("n", "number of qubits"), ("dt", "dt"), ("order", "order")):
        if not _close(stored.get(key), given.get(key), unit=0.0):
            return f"its {name} is {stored.get(key)}, not {given.get(key)}"
    if ("chosen" in stored) != ("chosen" in given):
        return f"its product formula was {'chosen' if 'chosen' in stored else 'given'}"
    if (layout := stored.get("layout", "line")) != given.get("layout", "line"):
        return f"its layout is {layout!r}, not {given.get('layout', 'line')!r}"
    if stored.get("qubits") != given.get("qubits"):
        return "its qubits are others"
    unit = unit_of(term[0] for term in given.get("hamiltonian", ()))
    if not _close(stored.get("hamiltonian"), given.get("hamiltonian"), unit):
        return "its Hamiltonian has other terms, or has them in another order"
    if not all(_close(stored.get(key), given.get(key)) for key in ("steps", "sequence")):
        return "its U is another"
    if "state_tensors" in stored and "state_tensors" in given:
        same = abs(1 - abs(_overlap(stored["state_tensors"], given["state_tensors"]))) < _SAME_STATE
    else:
        same = _close(stored.get("preparation"), given.get("preparation"))
    if same:
        return None
    name = stored.get("state_name", "")
    if len(name) == stored["n"] and not name.strip("01+-rl"):
        return f"its state is another (to go on with that run, give --state {name})"
    return "its state is another"


def _close(one: Any, other: Any, unit: float = 1.0) -> bool:
    """Numbers that are a tiny share of `unit` may be zeros that rounding has blurred."""
    if one == other:
        return True
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=_ROUNDING, abs_tol=_ROUNDING / 1000 * unit)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(_close, one, other, itertools.repeat(unit)))
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_close(one[key], other[key], unit) for key in one)
    return False


def _overlap(bra: Sequence[Data], ket: Sequence[Data]) -> complex:
    edge = np.ones((1, 1), dtype=complex)
    for upper, lower in zip(map(_decode_array, bra), map(_decode_array, ket), strict=True):
        edge = np.tensordot(upper.conj(), np.tensordot(edge, lower, 1), ([0, 1], [0, 1]))
    return complex(edge[0, 0])


def _encode_terms(hamiltonian: Hamiltonian) -> list[Any]:
    return [[float(c), list(map(int, sites)), letters] for c, sites, letters in hamiltonian.terms]


def _decode_terms(rows: Sequence[Any]) -> tuple[PauliTerm, ...]:
    return tuple(PauliTerm(c, tuple(sites), letters) for c, sites, letters in rows)


def _decode_lattice(data: Data) -> Lattice:
    lattice = Lattice.of(data["n"], bonds=data["bonds"])
    return dataclasses.replace(lattice, shape=data["shape"] and tuple(data["shape"]))


def _encode_array(array: NDArray[np.complex128]) -> dict[str, Any]:
    flat = np.ravel(array).astype(complex)
    return {"shape": list(array.shape), "real": flat.real.tolist(), "imag": flat.imag.tolist()}


def _decode_array(data: Data) -> NDArray[np.complex128]:
    pairs = np.column_stack([data["real"], data["imag"]]).astype(float)
    return pairs.view(complex).reshape(data["shape"])


def _encode_step(step: Step | Evolution, given: Sequence[cirq.Qid] | None) -> dict[str, Any]:
    if isinstance(step, Evolution):
        return {"hamiltonian": _encode_terms(step.hamiltonian), "time": float(step.time)}
    data = {"phase": float(step.phase), "operations": list(map(_encode_operation, step.operations))}
    if given and step.source is not None:
        moments = written_moments(step, given) or ()
        data["moments"] = encode_moments(moments, given, _encode_operation)
    return data


def _decode_step(data: Data, qubits: Sequence[cirq.Qid]) -> Step | Evolution:
    if "hamiltonian" in data:
        return _decode_evolution(data, len(qubits))
    return _decode_gates(data, qubits)


def _decode_evolution(data: Data, n: int) -> Evolution:
    return Evolution(Hamiltonian(n, _decode_terms(data["hamiltonian"])), data["time"])


def _decode_gates(data: Data, qubits: Sequence[cirq.Qid]) -> Step:
    moments = (
        decode_moments(data["moments"], qubits, _decode_operation) if "moments" in data else None
    )
    return Step(tuple(map(_decode_operation, data["operations"])), data["phase"], moments)


def _encode_operation(op: Operation) -> dict[str, Any]:
    sites = list(map(int, op.sites))
    if isinstance(op, Rotation):
        return {"sites": sites, "letters": op.letters, "angle": float(op.angle)}
    return {"sites": sites, "matrix": _encode_array(op.matrix)}


def _decode_operation(data: Data) -> Operation:
    if "matrix" in data:
        return Gate(_decode_array(data["matrix"]), tuple(data["sites"]))
    return Rotation(data["angle"], tuple(data["sites"]), data["letters"])
