"""A user's two-qubit gate that a circuit keeps in place of a CZ, with its inverse and twirls."""

import functools
import itertools
from dataclasses import dataclass

import cirq
import numpy as np

from sandwich_cirq.circuits.gates import Matrix, exp_pauli, kak
from sandwich_cirq.steps.matrices import IDENTITY, X, Y, Z, kron

_PAULI_PAIRS = np.array(list(itertools.product([IDENTITY, X, Y, Z], repeat=2)))
_PAULI_PRODUCTS = np.array([kron(a, b) for a, b in _PAULI_PAIRS])
_SAME = 1e-10  # matrix entries that differ by less are equal


@dataclass(frozen=True, eq=False)
class Entangler:
    """A gate on two wires. Arrays of one-qubit gates hold one for each wire in their last axes."""

    gate: cirq.Gate
    tags: tuple[object, ...] = ()

    def on(self, a: cirq.Qid, b: cirq.Qid) -> cirq.Operation:
        op = self.gate.on(a, b)
        return op.with_tags(*self.tags) if self.tags else op

    @functools.cached_property
    def matrix(self) -> Matrix:
        return cirq.unitary(self.gate)

    @functools.cached_property
    def reverse(self) -> tuple[Matrix, "Entangler", Matrix]:
        """The inverse as one-qubit gates, a gate and one-qubit gates.

        That is this same gate wherever it can be, as for SYC and √iSWAP: a device then has it,
        with the same errors.
        """
        before, core, after = self._kak
        turns = [IDENTITY, X, Y, Z]
        for first, second in itertools.product(
            [np.array([p, IDENTITY]) for p in turns], _PAULI_PAIRS
        ):
            if _equal(kron(*second) @ core @ kron(*first), core.conj().T):
                undo_before, undo_after = _dagger(before), _dagger(after)
                return undo_before @ first @ undo_after, self, undo_before @ second @ undo_after
        plain = np.array([IDENTITY, IDENTITY])
        gate = cirq.inverse(self.gate, None) or cirq.MatrixGate(self.matrix.conj().T)
        inverse = Entangler(gate, self.tags)
        vars(inverse)["reverse"] = plain, self, plain
        return plain, inverse, plain

    @functools.cached_property
    def twirls(self) -> tuple[Matrix, Matrix]:
        """One-qubit gates that may stand before the gate, and those that then undo them after it.

        They are the Paulis that the gate's interaction turns into Paulis: all 16 for a Clifford
        gate, and for any other at least II, XX, YY and ZZ. Only errors of the interaction's own
        angles commute with those four.
        """
        before, core, after = self._kak
        images = core @ _PAULI_PRODUCTS @ core.conj().T
        overlaps = abs(np.einsum("pab,qba->pq", images, _PAULI_PRODUCTS)) / 4
        kept = np.flatnonzero(np.sort(overlaps, axis=1)[:, -2] < _SAME)
        ends = _PAULI_PAIRS[overlaps.argmax(axis=1)[kept]]
        return _dagger(before) @ _PAULI_PAIRS[kept] @ before, after @ ends @ _dagger(after)

    @functools.cached_property
    def _kak(self) -> tuple[Matrix, Matrix, Matrix]:
        parts = kak(self.matrix)
        x, y, z = map(exp_pauli, _PAULI_PRODUCTS[5::5], parts.interaction_coefficients)
        before, after = parts.single_qubit_operations_before, parts.single_qubit_operations_after
        return np.array(before), x @ y @ z, np.array(after)


def _dagger(gates: Matrix) -> Matrix:
    return gates.conj().swapaxes(-1, -2)


def _equal(one: Matrix, other: Matrix) -> bool:
    overlap = np.vdot(other, one) / len(one)
    return bool(abs(one - overlap * other).max() < _SAME)
