"""A Hamiltonian as an ordered list of Pauli terms."""

import cmath
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, finite_number, whole_number, within_limit
from sandwich_cirq.hamiltonians.lattice import Lattice


class PauliTerm(NamedTuple):
    """`coefficient` times the letters X, Y or Z on ascending `sites`. No site is the identity."""

    coefficient: float
    sites: tuple[int, ...]
    letters: str


def pauli_label(sites: Iterable[int], letters: str) -> str:
    """A string such as "X0 Z3", or "I" for the identity."""
    return " ".join(f"{letter}{site}" for site, letter in zip(sites, letters, strict=True)) or "I"


def check_term_count(count: int) -> None:
    within_limit("terms", count, limits.MAX_TERMS, "Drop the smallest, or use a smaller model.")


@dataclass(frozen=True, repr=False)
class Hamiltonian:
    """A sum of Pauli terms on `n` sites. Their order is the order of the product formula.

    Attributes:
        reference: A product state that comes with the operator, such as Hartree–Fock.
        notes: What was assumed in reading it.
        lattice: That of a model on rows and columns or on a graph, whose circuits go on a grid.
        fermion_sites: The lattice of a Hubbard model, whose site i has the modes 2i and 2i + 1.
    """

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

        Example:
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
        scale = max((abs(term.coefficient) for term in listed if term.sites), default=0.0)
        for (sites, letters), part in imaginary.items():
            if abs(part) > 1e-9 * scale + 1e-14:
                raise InputError(
                    f"The sum is not Hermitian: the coefficient of {pauli_label(sites, letters)} "
                    f"has the imaginary part {part:g}. Give real coefficients."
                )
        return cls(n, tuple(listed), reference, notes)

    @property
    def constant(self) -> float:
        """The coefficient of the identity."""
        return sum((term.coefficient for term in self.terms if not term.sites), 0.0)

    def __repr__(self) -> str:
        return f"<Hamiltonian: {len(self.terms)} terms on {self.n} qubits>"
