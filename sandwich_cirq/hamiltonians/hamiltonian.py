"""A Hamiltonian as an ordered list of Pauli terms."""

import cmath
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, finite_number, whole_number
from sandwich_cirq.hamiltonians.lattice import Lattice
from sandwich_cirq.hamiltonians.other_libraries import cirq_terms, numbered_sum
from sandwich_cirq.hamiltonians.terms import PauliTerm, check_term_count, pauli_label
from sandwich_cirq.late import cirq, is_instance

# Guards against rounding: the imaginary part that a term may have, as a share of the largest
# coefficient, and for the constant as a share of itself too.
_IMAGINARY, _ROUNDING = 1e-9, 1e-14


@dataclass(frozen=True, repr=False)
class Hamiltonian:
    """A sum of Pauli terms on `n` sites. Their order is the order of the product formula.

    It can be multiplied by a number, and added to a number, to another, or to an operator of Cirq,
    Qiskit or OpenFermion. `cirq.LineQubit(i)` is site i. The terms keep their written order.

    Attributes:
        reference: A product state that comes with the operator, such as Hartree–Fock.
        notes: What was assumed in reading it.
        lattice: That of a model on rows and columns or on a graph, whose circuits go on a grid.
        fermion_sites: The lattice of a Hubbard model, whose site i has the modes 2i and 2i + 1.

    Examples:
        >>> import cirq
        >>> sw.models.ising(3) + 0.2 * cirq.Z(cirq.LineQubit(1))
        <Hamiltonian: 6 terms on 3 qubits>
    """

    __array_ufunc__: ClassVar[None] = None  # so that NumPy leaves a product with its numbers to us

    n: int
    terms: tuple[PauliTerm, ...]
    reference: str | None = None
    notes: tuple[str, ...] = field(default=(), compare=False)
    lattice: Lattice | None = field(default=None, compare=False)
    fermion_sites: Lattice | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        whole_number("The number of qubits", self.n, 1, limits.MAX_QUBITS)
        check_term_count(len(self.terms))
        size = sum(abs(term.coefficient) for term in self.terms)
        finite_number("The sum of the coefficients' sizes", size)
        for term in self.terms:
            if term.sites and not 0 <= term.sites[0] <= term.sites[-1] < self.n:
                raise InputError(
                    f"The term {pauli_label(term.sites, term.letters)} "
                    f"lies outside the {self.n} sites."
                )

    @classmethod
    def from_terms(
        cls,
        n: int,
        terms: Iterable[tuple[complex, Mapping[int, str]]],
        reference: str | None = None,
        *,
        notes: tuple[str, ...] = (),
    ) -> "Hamiltonian":
        """Builds H from (coefficient, {site: letter}), refusing a sum that is not Hermitian.

        Args:
            n: The number of sites.
            terms: In the order of the product formula. A term without letters is a constant.
            reference: The letters of a product state that comes with the operator.
            notes: What was assumed in making it. Results repeat them.

        Examples:
            >>> H = sw.Hamiltonian.from_terms(2, [(-1.0, {0: "Z", 1: "Z"}), (0.5, {})])
            >>> H.terms[0], H.constant
            (PauliTerm(coefficient=-1.0, sites=(0, 1), letters='ZZ'), 0.5)
        """
        listed = []
        imaginary: dict[tuple[tuple[int, ...], str], float] = {}
        for coefficient, string in terms:
            sites = tuple(sorted(site for site, letter in string.items() if letter != "I"))
            letters = "".join(string[site] for site in sites)
            value = complex(coefficient)
            if not cmath.isfinite(value):
                raise InputError(
                    f"The coefficient of {pauli_label(sites, letters)} must be finite, "
                    f"not {coefficient}."
                )
            imaginary[sites, letters] = imaginary.get((sites, letters), 0.0) + value.imag
            listed.append(PauliTerm(value.real, sites, letters))
        constant = sum(term.coefficient for term in listed if not term.sites)
        scale = max((abs(term.coefficient) for term in listed if term.sites), default=0.0)
        for (sites, letters), part in imaginary.items():
            if abs(part) > _IMAGINARY * scale + _ROUNDING * abs(constant) * (not sites):
                raise InputError(
                    f"The sum is not Hermitian: the coefficient of {pauli_label(sites, letters)} "
                    f"has the imaginary part {part:g}. Give real coefficients."
                )
        return cls(n, tuple(listed), reference, notes)

    @property
    def constant(self) -> float:
        """The coefficient of the identity."""
        return sum((term.coefficient for term in self.terms if not term.sites), 0.0)

    def __add__(self, other: object) -> "Hamiltonian":
        return self._joined(self, self._as_hamiltonian(other))

    def __radd__(self, other: object) -> "Hamiltonian":
        return self._joined(self._as_hamiltonian(other), self)

    def __sub__(self, other: object) -> "Hamiltonian":
        return self + -self._as_hamiltonian(other)

    def __rsub__(self, other: object) -> "Hamiltonian":
        return other + -self

    def __neg__(self) -> "Hamiltonian":
        return self * -1

    def __mul__(self, factor: float) -> "Hamiltonian":
        factor = finite_number("A Hamiltonian's factor", factor)
        terms = (term._replace(coefficient=factor * term.coefficient) for term in self.terms)
        return replace(self, terms=tuple(term for term in terms if term.coefficient))

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "Hamiltonian":
        if not finite_number("A Hamiltonian's divisor", divisor):
            raise InputError("A Hamiltonian cannot be divided by 0.")
        return self * (1 / divisor)

    def _as_hamiltonian(self, other: Any) -> "Hamiltonian":
        """On this one's sites."""
        if isinstance(other, Hamiltonian):
            if other.n != self.n:
                raise InputError(
                    f"Hamiltonians on {self.n} and {other.n} qubits cannot be added. Give both the "
                    "same n."
                )
            return other
        if isinstance(other, PauliTerm):
            string = dict(zip(other.sites, other.letters, strict=True))
            return Hamiltonian.from_terms(self.n, [(other.coefficient, string)])
        if isinstance(other, numbers.Complex):
            return Hamiltonian.from_terms(self.n, [(complex(other), {})] * bool(other))
        if is_instance(other, "cirq", "PauliSum", "PauliString"):
            if strays := [x for x in other.qubits if not isinstance(x, cirq.LineQubit)]:
                raise InputError(f"{strays[0]!r} is no site. Write site i as cirq.LineQubit(i).")
            return Hamiltonian.from_terms(self.n, cirq_terms(other, {x: x.x for x in other.qubits}))
        if (found := numbered_sum(other)) is None:
            raise InputError(
                f"A {type(other).__name__} cannot be added to a Hamiltonian. Write the term with "
                'Cirq, Qiskit or OpenFermion, or as sw.PauliTerm(0.5, (0, 2), "ZX").'
            )
        if found.is_exact_width and found.n != self.n:
            raise InputError(f"The term's labels have {found.n} letters for {self.n} qubits.")
        return Hamiltonian.from_terms(self.n, found.terms, notes=found.notes)

    @staticmethod
    def _joined(first: "Hamiltonian", second: "Hamiltonian") -> "Hamiltonian":
        return Hamiltonian(
            first.n,
            first.terms + second.terms,
            first.reference or second.reference,
            tuple(dict.fromkeys(first.notes + second.notes)),
            first.lattice or second.lattice,
            first.fermion_sites or second.fermion_sites,
        )

    def __repr__(self) -> str:
        return f"<Hamiltonian: {len(self.terms)} terms on {self.n} qubits>"
