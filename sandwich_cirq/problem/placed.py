"""A step on named qubits, and the line on which the qubits of several such steps stand."""

from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass

import cirq

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, shown, whole_number
from sandwich_cirq.problem.hamiltonian import Hamiltonian
from sandwich_cirq.problem.step import Evolution, Step

Line = tuple[cirq.Qid, ...]


@dataclass(frozen=True, eq=False)
class PlacedStep:
    """A circuit from any source: a step whose site i is `qubits[i]`, idle qubits included.

    Attributes:
        notes: What was assumed or dropped in reading it.
    """

    step: Step | Evolution
    qubits: Line
    notes: tuple[str, ...] = ()
    name: str = "a circuit"

    def on(self, line: Line) -> Step | Evolution:
        """The same step with site i for `line[i]`."""
        if self.qubits == line:
            return self.step
        site_of = {qubit: site for site, qubit in enumerate(line)}
        places = [site_of[qubit] for qubit in self.qubits]
        if isinstance(self.step, Step):
            return Step(tuple(op.moved(places) for op in self.step.operations), self.step.phase)
        terms = (
            (coefficient, {places[s]: letter for s, letter in zip(sites, letters, strict=True)})
            for coefficient, sites, letters in self.step.hamiltonian.terms
        )
        return Evolution(Hamiltonian.from_terms(len(line), terms), self.step.time)


class Measurements:
    """Lets a reader drop final measurements, and resets at the start of W, and refuse the rest."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._measured: set[Hashable] = set()
        self._touched: set[Hashable] = set()
        self._was_reset = False

    def measure(self, qubits: Iterable[Hashable]) -> None:
        self._measured.update(qubits)

    def reset(self, qubits: Iterable[Hashable]) -> None:
        if self._name != "W" or not self._touched.isdisjoint(qubits):
            raise InputError(
                f"{self._name} holds a reset. Remove it: {self._name} must be unitary."
            )
        self._was_reset = True

    def act(self, qubits: Collection[Hashable]) -> None:
        if not self._measured.isdisjoint(qubits):
            raise InputError(
                f"{self._name} acts on a qubit after its measurement. Remove the measurement: "
                f"{self._name} must be unitary."
            )
        self._touched.update(qubits)

    def notes(self) -> tuple[str, ...]:
        dropped = {"final measurements": bool(self._measured), "first resets": self._was_reset}
        return tuple(
            f"The {what} of {self._name} were dropped." for what in dropped if dropped[what]
        )


def numbered(n: int) -> Line:
    """The qubits that stand for sites known only by their number."""
    return tuple(
        cirq.LineQubit.range(whole_number("The number of qubits", n, 0, limits.MAX_QUBITS))
    )


def line_up(used: Collection[cirq.Qid], qubits: Sequence[cirq.Qid] | None, width: int) -> Line:
    """The qubits in the order of their sites: `qubits`, or those in use, sorted.

    A state that has `width` sites brings in the idle ones among LineQubits 0 to `width` − 1,
    provided that the last is in use: otherwise a letter too many would pass unseen.
    """
    if qubits is None:
        span = numbered(width)
        fills_gaps = span and set(used) <= set(span) and (not used or span[-1] in used)
        qubits = span if fills_gaps else sorted(used)
    line = _checked(qubits)
    if missing := set(used) - set(line):
        raise InputError(f"{min(missing)} is in use but is not among the problem's qubits. Add it.")
    return line


def name_sites(n: int, used: Collection[cirq.Qid], qubits: Sequence[cirq.Qid] | None) -> Line:
    """The qubits for an operator's n numbered sites, where the state's circuit has `used`."""
    if qubits is not None:
        line = line_up(used, qubits, 0)
        if len(line) != n:
            raise InputError(
                f"qubits has {len(line)} for a Hamiltonian on {n} sites. Name all {n}."
            )
        return line
    line = numbered(n) if set(used) <= set(numbered(n)) else _checked(sorted(used))
    if len(line) != n:
        raise InputError(
            f"The state's circuit has {len(line)} qubits, up to {line[-1]}, for a Hamiltonian on "
            f"{n} sites. Use qubits 0 to {n - 1}, or name all {n} with qubits=."
        )
    return line


def _checked(qubits: Iterable[cirq.Qid]) -> Line:
    if not isinstance(qubits, Iterable):
        raise InputError(f"qubits must be a list of Cirq qubits, not {shown(qubits)}.")
    line = tuple(sorted(qubits) if isinstance(qubits, set | frozenset) else qubits)
    whole_number("The number of qubits", len(line), 1, limits.MAX_QUBITS)
    for qubit in line:
        if not isinstance(qubit, cirq.Qid) or qubit.dimension != 2:
            raise InputError(f"{shown(qubit)} is not a qubit. Use Cirq qubits of dimension 2.")
    if len(set(line)) < len(line):
        raise InputError("qubits names a qubit twice. Name each once.")
    return line
