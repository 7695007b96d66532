"""A state as a sum of a few determinants: from a mapping, or from PySCF's CI vector."""

import cmath
import itertools
import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, complex_array, shown, within_limit
from sandwich_cirq.hamiltonians.hamiltonian import Hamiltonian
from sandwich_cirq.states.kinds import state_letters
from sandwich_cirq.steps.step import Step

_ROUNDING = 1e-9  # of the largest amplitude in a CI vector: a smaller one is a zero of a symmetry


@dataclass(frozen=True)
class Determinants:
    """The amplitude of each basis state, by its letters with site 0 first. Any norm will do."""

    amplitudes: Mapping[str, complex]
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, given: Mapping[object, object]) -> "Determinants":
        within_limit("determinants", len(given), limits.MAX_DETERMINANTS, "Keep the largest.")
        amplitudes: dict[str, complex] = {}
        for key, value in given.items():
            letters = state_letters(key) if isinstance(key, str) else ""
            if not letters or letters.strip("01"):
                raise InputError(f'{shown(key)} is no basis state. Write one as text, like "1100".')
            if letters in amplitudes:
                raise InputError(f"The state names {letters} twice. Give each determinant once.")
            amplitudes[letters] = _amplitude(letters, value)
        if len(widths := {len(letters) for letters in amplitudes}) > 1:
            raise InputError(
                f"The determinants have {min(widths)} and {max(widths)} letters. Give each one "
                "letter for every qubit."
            )
        if not any(amplitudes.values()):
            raise InputError("The state has no determinant with an amplitude other than 0.")
        return cls({letters: value for letters, value in amplitudes.items() if value})

    @classmethod
    def of_ci_vector(cls, vector: NDArray, hamiltonian: Hamiltonian | None) -> "Determinants":
        """Rows are the strings of spin up, and columns those of spin down, in ascending order.

        PySCF puts all creators of spin up before those of spin down, and we interleave them.
        """
        reference = hamiltonian.reference if hamiltonian else None
        if not reference or reference.strip("01") or len(reference) % 2:
            raise InputError(
                "A CI vector needs a Hamiltonian that knows its electrons: an FCIDUMP, or "
                'hubbard(electrons=…). Otherwise give a mapping, like {"1100": 0.9, "0011": -0.4}.'
            )
        orbitals, counts = len(reference) // 2, [reference[s::2].count("1") for s in (0, 1)]
        shape = tuple(math.comb(orbitals, count) for count in counts)
        if vector.shape != shape:
            raise InputError(
                f"The CI vector has the shape {vector.shape}, where {counts[0]} + {counts[1]} "
                f"electrons in {orbitals} orbitals take {shape}. Use the same active space."
            )
        flat = complex_array("The CI vector", vector.ravel())
        order = np.argsort(-abs(flat), kind="stable")[: limits.MAX_DETERMINANTS]
        order = order[abs(flat[order]) > _ROUNDING * abs(flat).max()]
        ups, downs = (_strings(orbitals, count) for count in counts)
        amplitudes: dict[object, object] = {}
        for index in order.tolist():
            up, down = ups[index // len(downs)], downs[index % len(downs)]
            letters = "".join(f"{p in up:d}{p in down:d}" for p in range(orbitals))
            amplitudes[letters] = flat[index] * (-1) ** sum(q < p for p in up for q in down)
        kept = cls.of(amplitudes).amplitudes
        weight = float(np.linalg.norm(flat[order]) / np.linalg.norm(flat)) ** 2
        note = f"Of the CI vector, {len(kept)} determinants are kept, of weight {weight:.4f}."
        return cls(kept, (note,) * (len(kept) == limits.MAX_DETERMINANTS))

    @property
    def width(self) -> int:
        return len(next(iter(self.amplitudes)))

    def preparation(self) -> Step:
        """Bit flips, and then rotations between two determinants each, which keep the vacuum."""
        from sandwich_cirq.states.preparation import merge_basis_states  # it loads Cirq

        largest = max(map(abs, self.amplitudes.values()))
        by_bits = {int(key[::-1], 2): value / largest for key, value in self.amplitudes.items()}
        if (gates := merge_basis_states(by_bits, limits.MAX_GATE_QUBITS)) is None:
            raise InputError(
                f"These determinants need a gate on over {limits.MAX_GATE_QUBITS} qubits, the "
                "limit. Keep fewer of them."
            )
        return Step(tuple(gates))


def _amplitude(letters: str, value: object) -> complex:
    """A file has no complex numbers, so text such as "0.6+0.8j" counts too."""
    try:
        if isinstance(value, numbers.Complex | str) and not isinstance(value, bool):
            number = complex(value.replace(" ", "") if isinstance(value, str) else value)
            if cmath.isfinite(number):
                return number
    except (ValueError, OverflowError):
        pass
    raise InputError(f"The amplitude of {letters} must be a finite number, not {shown(value)}.")


def _strings(orbitals: int, count: int) -> list[tuple[int, ...]]:
    return sorted(itertools.combinations(range(orbitals), count), key=lambda x: x[::-1])
