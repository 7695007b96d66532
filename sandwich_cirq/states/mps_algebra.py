"""Exact sums and products of matrix product states, with their norms and phases."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from sandwich_cirq import limits
from sandwich_cirq.interop.operators import PauliOperator
from sandwich_cirq.states.mps_state import Tensors, operator_tensors
from sandwich_cirq.steps.clusters import apply_operation
from sandwich_cirq.steps.step import Operation

# A limit on memory: the most sites that a circuit may entangle.
MOST_ENTANGLED = 16
_ROUNDING = 1e-12  # of a vector's norm: a smaller Schmidt value is dropped


class TooEntangled(Exception):
    """A state is beyond what is simulated or prepared exactly."""


@dataclass(frozen=True, eq=False)
class MatrixProductVector:
    """`norm` times a unit vector, whose (left, site, right) `tensors` are right isometries."""

    tensors: Tensors
    norm: float

    @classmethod
    def of(cls, tensors: Iterable[NDArray[np.complex128]]) -> "MatrixProductVector":
        """From any tensors, with the least bonds that hold them."""
        swept, carry, norm = [], np.ones((1, 1), complex), 1.0
        for tensor in tensors:
            matrix = np.tensordot(carry, tensor, 1).reshape(2 * len(carry), -1)
            isometry, carry = np.linalg.qr(matrix)
            swept.append(isometry.reshape(-1, 2, len(carry)))
            size = float(np.linalg.norm(carry))
            carry, norm = carry / size if size else np.ones_like(carry), norm * size
        for site in reversed(range(len(swept))):
            matrix = (swept[site] @ carry).reshape(len(swept[site]), -1)
            left, sizes, right = np.linalg.svd(matrix, full_matrices=False)
            kept = sizes > _ROUNDING * sizes[0]
            swept[site], carry = right[kept].reshape(kept.sum(), 2, -1), left[:, kept] * sizes[kept]
        swept[0] = swept[0] * np.sign(carry.item())
        return cls(tuple(swept), norm)

    @classmethod
    def made_by(cls, operations: Sequence[Operation], n: int) -> "MatrixProductVector":
        """What a circuit makes from |0…0>. Each group of linked sites is evolved whole."""
        if any(len(op.sites) > limits.MAX_GATE_QUBITS for op in operations):
            raise TooEntangled
        links = nx.empty_graph(n)
        for gate in operations:
            nx.add_path(links, gate.sites)
        groups = [sorted(group) for group in nx.connected_components(links)]
        if max(map(len, groups)) > MOST_ENTANGLED:
            raise TooEntangled
        places = {site: (g, i) for g, group in enumerate(groups) for i, site in enumerate(group)}
        kets = [np.eye(1, 2 ** len(x), dtype=complex).reshape((2,) * len(x)) for x in groups]
        for gate in operations:
            group, axes = places[gate.sites[0]][0], [places[site][1] for site in gate.sites]
            kets[group] = apply_operation(gate, kets[group], axes)
        tensors = [np.ones((1, 1, 1), complex)] * n
        for group_sites, ket in zip(groups, kets, strict=True):
            rest = ket.reshape(1, -1)
            for site in range(group_sites[0], group_sites[-1] + 1):
                own = np.eye(len(rest))[:, None]
                if site in group_sites:
                    left, sizes, right = np.linalg.svd(rest.reshape(2 * len(rest), -1), False)
                    kept = sizes > _ROUNDING
                    own, rest = left[:, kept], sizes[kept, None] * right[kept]
                    own = own.reshape(-1, 2, len(rest))
                if len(own) * len(tensors[site]) > 2 ** (MOST_ENTANGLED // 2):
                    raise TooEntangled
                tensors[site] = np.kron(tensors[site], own)
            tensors[group_sites[-1]] = tensors[group_sites[-1]] * rest.item()
        return cls.of(tensors)

    @property
    def bond(self) -> int:
        return max(map(len, self.tensors))

    def overlap(self, other: "MatrixProductVector", *, conjugate: bool = True) -> complex:
        """<self|other> of the unit vectors; or, without `conjugate`, their plain product."""
        edge = np.ones((1, 1), complex)
        for mine, its in zip(self.tensors, other.tensors, strict=True):
            bra = mine.conj() if conjugate else mine
            edge = np.tensordot(bra, np.tensordot(edge, its, 1), ([0, 1], [0, 1]))
        return complex(edge.item())

    def under(self, operator: PauliOperator) -> "MatrixProductVector":
        """The operator times the unit vector."""
        arrays = operator_tensors(len(self.tensors), [(x, *s) for s, x in operator.items()])
        return self.of(
            np.einsum("lstr,atb->lasrb", array, tensor).reshape(len(array) * len(tensor), 2, -1)
            for array, tensor in zip(arrays, self.tensors, strict=True)
        )

    def mixed(
        self, mine: complex, other: "MatrixProductVector", its: complex
    ) -> "MatrixProductVector":
        """A linear combination of the two unit vectors."""
        joined = []
        for one, two in zip(self.tensors, other.tensors, strict=True):
            tensor = np.pad(one, [(0, len(two)), (0, 0), (0, two.shape[2])])
            tensor[len(one) :, :, one.shape[2] :] = two
            joined.append(tensor)
        joined[0] = np.tensordot([[mine, its]], joined[0], 1)
        joined[-1] = joined[-1].sum(axis=2, keepdims=True)
        return self.of(joined)

    def amplitudes(self, most: int) -> dict[int, complex] | None:
        """Of the unit vector, by basis state with bit i for site i; None if there are more."""
        paths = {0: np.ones(1, complex)}
        for site, tensor in enumerate(self.tensors):
            paths = {
                bits | bit << site: onward
                for bits, edge in paths.items()
                for bit in (0, 1)
                if np.linalg.norm(onward := edge @ tensor[:, bit]) > math.sqrt(most) * _ROUNDING
            }
            if len(paths) > most:
                return None
        return {bits: complex(edge.item()) for bits, edge in paths.items()}
