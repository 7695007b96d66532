"""A line of qubits as a quimb MPS, and the gates that act on it."""

import cmath
import copy
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import autoray
import numpy as np
import quimb.tensor as qtn
from numpy.typing import NDArray

from sandwich_cirq.problem import Operation, Rotation
from sandwich_cirq.states.mps_state import mps_from_tensors
from sandwich_cirq.steps.matrices import IDENTITY, PAULI_MATRICES

Complex = NDArray[np.complex128]

_ZERO = np.diag([1, 0]).astype(complex)


@dataclass(frozen=True)
class QuimbOptions:
    """`split` has the keywords of each SVD, and `to_backend` converts each NumPy array."""

    split: Mapping[str, Any]
    to_backend: Callable[[Complex], Any] = np.asarray


class Register:
    """It is never renormalised, so its norm shows the weight that truncation has discarded.

    Args:
        tensors: Of the first state, each of the shape (left, bit, right).
    """

    def __init__(self, tensors: Sequence[Complex], options: QuimbOptions) -> None:
        self.state, self._options = mps_from_tensors(tensors), options
        self.state.apply_to_arrays(self._array)
        self._info: dict[str, Any] = {"cur_orthog": "calc"}  # where quimb keeps the centre
        self.phase, self.bond = 0.0, 1

    @classmethod
    def of_zeros(cls, width: int, options: QuimbOptions) -> "Register":
        return cls([np.array([[[1], [0]]], dtype=complex)] * width, options)

    def copy(self) -> "Register":
        other = copy.copy(self)
        other.state, other._info = self.state.copy(), dict(self._info)
        return other

    @property
    def nbytes(self) -> int:
        return sum(16 * tensor.size + 1000 for tensor in self.state)

    @property
    def discarded(self) -> float:
        """The weight. Rounding counts too, in either direction."""
        return abs(1 - abs(complex(self.state.H @ self.state)))

    def apply(self, operations: Sequence[Operation], phase: float = 0.0) -> None:
        for op in operations:
            if len(op.sites) == 1:
                self.state.gate_(self._array(op.matrix), op.sites[0], contract=True)
            elif len(op.sites) == 2:
                self.state.gate_with_auto_swap_(self._array(op.matrix), op.sites, **self._keywords)
            elif isinstance(op, Rotation):
                letters = [PAULI_MATRICES[letter] for letter in op.letters]
                self._apply_sum(math.cos(op.angle), -1j * math.sin(op.angle), letters, op.sites)
            else:
                order = np.argsort(op.sites).tolist()
                tensor = op.matrix.reshape((2,) * 2 * len(order))
                tensor = tensor.transpose(order + [len(order) + axis for axis in order])
                operator = qtn.MatrixProductOperator.from_dense(
                    self._array(tensor), sites=sorted(op.sites), L=self.state.L, cutoff=0.0
                )
                self.state.gate_with_submpo_(operator, **self._keywords)
        self._note(phase)

    def shift_zeros(self, angle: float) -> None:
        """1 + (e^{2iφ} − 1)|0…0><0…0|, the middle of Tulsi's Eq. (6), as an operator of bond 2."""
        sites = range(self.state.L)
        self._apply_sum(1, cmath.exp(2j * angle) - 1, [_ZERO] * len(sites), sites)
        self._note()

    def shift_state(self, other: "Register", angle: float) -> None:
        """The same about a state that has no circuit."""
        weight = (cmath.exp(2j * angle) - 1) * complex(self.state.overlap(other.state))
        self.state = self.state + other.state * weight
        if self.state.L > 1:
            self.state.compress(**self._options.split)
        self._info["cur_orthog"] = "calc"
        self._note()

    def overlap(self, other: "Register") -> complex:
        """<other|self>. quimb's `a.overlap(b)` is <b|a>."""
        phase = self.phase - other.phase
        return complex(self.state.overlap(other.state)) * cmath.exp(1j * phase)

    def probability(self, reading: Mapping[int, int]) -> float:
        """That these wires read these bits."""
        part = self.state.isel({self.state.site_ind(wire): bit for wire, bit in reading.items()})
        return min(1.0, abs(complex((part.H | part).contract(..., optimize="greedy"))))

    def isometries(self) -> list[Complex]:
        """NumPy arrays of the shape (left, bit, right), with the centre on the first wire."""
        state = self.state.copy().right_canonicalize_()
        state.permute_arrays("lpr")
        arrays = [autoray.to_numpy(array).astype(complex) for array in state.arrays]
        return [x.reshape(len(x) if wire else 1, 2, -1) for wire, x in enumerate(arrays)]

    @property
    def _keywords(self) -> dict[str, Any]:
        return {"info": self._info, **self._options.split}

    def _array(self, array: Complex) -> Any:
        return self._options.to_backend(np.ascontiguousarray(array, dtype=complex))

    def _apply_sum(
        self, first: complex, second: complex, factors: Sequence[Complex], sites: Sequence[int]
    ) -> None:
        """`first` times the identity, plus `second` times the product of the factors."""
        if len(sites) == 1:
            matrix = first * IDENTITY + second * factors[0]
            self.state.gate_(self._array(matrix), sites[0], contract=True)
            return
        arrays = [np.zeros((2, 2, 2, 2), dtype=complex) for _ in sites]
        for array, factor in zip(arrays, factors, strict=True):
            array[0, :, :, 0], array[1, :, :, 1] = IDENTITY, factor
        arrays[0] = first * arrays[0][0] + second * arrays[0][1]
        arrays[-1] = arrays[-1].sum(axis=3)
        operator = qtn.MatrixProductOperator(
            list(map(self._array, arrays)), shape="ludr", sites=sites, L=self.state.L
        )
        self.state.gate_with_submpo_(operator, **self._keywords)

    def _note(self, phase: float = 0.0) -> None:
        self.phase += phase
        self.bond = max(self.bond, self.state.max_bond() or 1)
