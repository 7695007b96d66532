"""A step on named qubits, and the line on which the qubits of several such steps stand."""

from __future__ import annotations

import bisect
import math
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, shown, whole_number
from sandwich_cirq.hamiltonians.hamiltonian import Hamiltonian
from sandwich_cirq.late import cirq
from sandwich_cirq.steps.step import Evolution, Step

Line: TypeAlias = tuple["cirq.Qid", ...]

LOST_PHASE = (
    "Qiskit, Cirq and pytket drop the global phase when they write OpenQASM, and that of a step "
    "enters z_k k times. Give it as phase (0 if none was lost), or use QPY or Cirq JSON."
)


@dataclass(frozen=True, eq=False)
class PlacedStep:
    """A circuit from any source: a step whose site i is `qubits[i]`, idle qubits included.

    Attributes:
        notes: What was assumed or dropped in reading it.
        unused: The physical qubits that its file does not name, below the last that it does.
        ancillas: How many of the last qubits a transpiler has added. They start in 0.
        on_device: For a circuit that was transpiled to a wider device, the same on all its qubits.
    """

    step: Step | Evolution
    qubits: Line
    notes: tuple[str, ...] = ()
    name: str = "a circuit"
    unused: frozenset[cirq.Qid] = frozenset()
    ancillas: int = 0
    on_device: PlacedStep | None = None

    def beside(self, width: int) -> PlacedStep:
        """The reading that fits a state or an operator of `width` sites."""
        if self.on_device is None or width != len(self.on_device.qubits):
            return self
        return replace(self.on_device, name=self.name)

    def trimmed(self) -> PlacedStep:
        """The same without its `unused` qubits."""
        if not self.unused:
            return self
        assert isinstance(self.step, Step)
        kept = [site for site, qubit in enumerate(self.qubits) if qubit not in self.unused]
        places = [bisect.bisect_left(kept, site) for site in range(len(self.qubits))]
        step = _moved(self.step, places)
        names = ", ".join(f"${site}" for site in kept[:12]) + ", …" * (len(kept) > 12)
        note = f"Of the physical qubits, {self.name} uses {names}. The others are left out."
        line = tuple(self.qubits[site] for site in kept)
        return PlacedStep(step, line, (*self.notes, note), self.name)

    def with_phase(self, phase: float) -> PlacedStep:
        """e^{i phase} times this circuit."""
        assert isinstance(self.step, Step)
        step = replace(self.step, phase=math.remainder(self.step.phase + phase, math.tau))
        notes = tuple(x for x in self.notes if x != LOST_PHASE)
        on_device = self.on_device and self.on_device.with_phase(phase)
        return replace(self, step=step, notes=notes, on_device=on_device)

    def on(self, line: Line) -> Step | Evolution:
        """The same step with site i for `line[i]`."""
        if self.qubits == line:
            return self.step
        site_of = {qubit: site for site, qubit in enumerate(line)}
        places = [site_of[qubit] for qubit in self.qubits]
        if isinstance(self.step, Evolution):
            return _moved_evolution(self.step, places, len(line))
        exact = self.step.evolution and _moved_evolution(self.step.evolution, places, len(line))
        return replace(_moved(self.step, places), evolution=exact)


def _moved_evolution(evolution: Evolution, places: Sequence[int], n: int) -> Evolution:
    terms = (
        (coefficient, {places[s]: letter for s, letter in zip(sites, letters, strict=True)})
        for coefficient, sites, letters in evolution.hamiltonian.terms
    )
    return replace(evolution, hamiltonian=Hamiltonian.from_terms(n, terms))


def _moved(step: Step, places: Sequence[int]) -> Step:
    """A circuit names its qubits, and so stays true. Stored moments hold sites, and do not."""
    source = None if isinstance(step.source, tuple) else step.source
    return Step(tuple(op.moved(places) for op in step.operations), step.phase, source)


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
