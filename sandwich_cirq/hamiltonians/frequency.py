"""How fast a Hamiltonian's terms fail to commute."""

import math
from collections import defaultdict

import numpy as np

from sandwich_cirq.hamiltonians.hamiltonian import Hamiltonian

# A limit on memory: the pairs of terms whose commutators are found at once.
_PAIRS_AT_ONCE = 4_000_000


def formula_frequency(hamiltonian: Hamiltonian) -> float:
    """The rate ω by which the bias of a product formula goes as a power of ω dt.

    It is the largest bound 2 Σ|c| on ‖[H, P]‖, summed over the terms that anticommute with a term
    P, and so 0 where all terms commute. In a long sum only the heaviest terms are tried as P.
    """
    import scipy.sparse

    terms = [term for term in hamiltonian.terms if term.sites and term.coefficient]
    sizes = np.array([abs(term.coefficient) for term in terms])
    cells: defaultdict[str, list[tuple[int, int]]] = defaultdict(list)
    for row, term in enumerate(terms):
        for site, letter in zip(term.sites, term.letters, strict=True):
            cells[letter].append((row, site))
    x, y, z = (
        scipy.sparse.csr_array(
            (
                np.ones(len(cells[letter]), int),
                tuple(np.array(cells[letter], int).reshape(-1, 2).T),
            ),
            shape=(len(terms), hamiltonian.n),
        )
        for letter in "XYZ"
    )
    others = scipy.sparse.hstack([y + z, x + z, x + y]).T.tocsr()
    own = scipy.sparse.hstack([x, y, z]).tocsr()
    for rows in np.array_split(np.argsort(-sizes), math.ceil(len(terms) ** 2 / _PAIRS_AT_ONCE)):
        clashes = own[rows] @ others
        clashes.data %= 2
        if largest := float((clashes @ sizes).max(initial=0.0)):
            return 2 * largest
    return 0.0
