"""A reference state: an eigenstate of every step, with a known phase, that is easy to prepare.

It has the form |r> = W|b> for a basis state b other than 0…0. A ladder of CNOT before W then makes
(|r> + |ψ>)/√2. That covers a basis state ψ beside the vacuum, and any ψ that is made from one by
gates that keep the vacuum.
"""

import copy
import itertools
import math
import weakref
from collections.abc import Iterator, MutableMapping
from dataclasses import dataclass

import numpy as np

from sandwich_cirq.errors import InputError
from sandwich_cirq.formulas.product import product_formula
from sandwich_cirq.hamiltonians.term_orders import conserving_orders
from sandwich_cirq.problem.problem import Problem
from sandwich_cirq.states.kinds import product_letters, product_preparation
from sandwich_cirq.steps.clusters import ClusterState, Ket, apply_operation
from sandwich_cirq.steps.step import Step

_LEAK = 1e-5  # the amplitude that a step may take out of the reference, as rounded angles do
# Limits on classical time: the sites that the gates may entangle on the way, for a state that we
# try and for one that the user names.
_WIDEST_TRIED, _WIDEST_GIVEN = 14, 22
# Limits on classical time: up to this many sites, and this product of gates and amplitudes, every
# basis state is tried as a reference.
_SEARCHED_SITES, _SEARCH_WORK = 12, 2 * 10**7
_MOST_VERIFIED = 16  # of the states that the search finds
_QUICK_GATES = 10_000
# A limit on classical time: a state is given up once it takes this many amplitudes for each gate,
# on average. A step that keeps a state entangles few of its sites at a time.
_MOST_WORK = 1000

_REORDERED = "The terms of H were reordered, so that the product formula keeps the reference state."


@dataclass(frozen=True)
class Reference:
    """|r> = W|b>.

    Attributes:
        ones: The sites on which b is 1.
        phases: The eigenphase of |r> under each of the problem's steps.
    """

    ones: tuple[int, ...]
    phases: tuple[float, ...]

    def phase(self, start: int, stop: int) -> float:
        """Under the steps from `start` up to `stop`."""
        if len(self.phases) == 1:
            return (stop - start) * self.phases[0]
        return math.fsum(self.phases[start:stop])


_FOUND: MutableMapping[Problem, dict[str, Reference | str]] = weakref.WeakKeyDictionary()


def find_reference(problem: Problem, given: str = "") -> Reference:
    """The reference with the shortest ladder, or the product state with the `given` letters."""
    found = _FOUND.setdefault(problem, {})
    if given not in found:
        try:
            found[given] = _check(problem, given) if given else _search(problem)
        except InputError as error:
            found[given] = str(error)
    if isinstance(reference := found[given], str):
        raise InputError(reference)
    return reference


def has_reference(problem: Problem, given: str = "") -> bool:
    try:
        return bool(find_reference(problem, given))
    except InputError:
        return False


def reordered_for_reference(problem: Problem, given: str = "") -> Problem:
    """The same H with its terms in an order that gives a reference, if only another order does."""
    if problem.hamiltonian is None or problem.order is None or has_reference(problem, given):
        return problem
    for hamiltonian in conserving_orders(problem.hamiltonian):
        other = copy.copy(problem)
        other.hamiltonian, other.notes = hamiltonian, (*problem.notes, _REORDERED)
        if has_reference(other := other.with_order(problem.order), given):
            return other
    return problem


def is_quick_to_search(problem: Problem) -> bool:
    """Whether a search takes a second or so at most, for those who do not depend on one."""
    steps = (x for x in {problem.preparation, *problem.steps} if isinstance(x, Step))
    terms = len(problem.hamiltonian.terms) if problem.hamiltonian else 0
    return max(terms, sum(len(step.operations) for step in steps)) <= _QUICK_GATES


def _search(problem: Problem) -> Reference:
    preparation, n = _preparation(problem), problem.n
    for steps in _steps(problem):
        candidates = _eigenstates(preparation, steps, n)
        candidates = _usual_states(preparation, n) if candidates is None else candidates
        for ones in sorted(candidates, key=_ladder_size)[:_MOST_VERIFIED]:
            if reference := _kept(preparation, steps, n, ones, _WIDEST_TRIED):
                return reference
    raise InputError(
        'method="reference" needs a basis state that U keeps, such as the vacuum where particles '
        "are conserved, and a ψ that is another basis state or is made from one by gates that "
        f"keep the first. None was found. {_way_out(problem)}"
    )


def _usual_states(preparation: Step, n: int) -> list[tuple[int, ...]]:
    """All sites alike, or one spin species filled, in the frame of W."""
    patterns = [*"01+-rl", ("01" * n)[:n], ("10" * n)[:n]]
    patterns += [(a * (n // 2)).ljust(n, b) for a, b in ("01", "10")]
    found = {_in_frame(preparation, product_letters(x, n), _WIDEST_TRIED) for x in patterns}
    return [ones for ones in found if ones]


def _check(problem: Problem, given: str) -> Reference:
    preparation, n = _preparation(problem), problem.n
    ones = _in_frame(preparation, product_letters(given, n), _WIDEST_GIVEN)
    if ones == ():
        raise InputError(f"The reference {given} is ψ itself. Give another state that U keeps.")
    if ones is None:
        raise InputError(
            f"W does not make the reference {given} from a basis state. ψ must be a basis state, "
            "or be made from one by gates that keep the reference."
        )
    for steps in _steps(problem):
        if reference := _kept(preparation, steps, n, ones, _WIDEST_GIVEN):
            return reference
    raise InputError(
        f"U does not keep the reference {given}, or entangles more than {_WIDEST_GIVEN} sites on "
        f"the way, so that its phase is not known. {_way_out(problem)}"
    )


def _way_out(problem: Problem) -> str:
    if problem.hamiltonian is None:
        return "Name one with reference=, or use another method."
    return (
        "It is U that must keep it, not only H, so terms that conserve together, such as XX and "
        "YY of one bond, must stand side by side. Reorder them, name a state with reference=, or "
        "use another method."
    )


def _preparation(problem: Problem) -> Step:
    if problem.preparation is None:
        raise InputError(
            f'method="reference" needs the circuit W of its state, and {problem.state_name} has '
            "none. Give the state as letters or as a circuit, or use another method."
        )
    return problem.preparation


def _steps(problem: Problem) -> Iterator[list[Step]]:
    """The problem's own steps. Without gates or a time step, formulas stand in for them."""
    steps = [step for step in problem.steps if isinstance(step, Step)]
    if steps and len(steps) == len(problem.steps):
        yield steps
        return
    if (hamiltonian := problem.hamiltonian) is None:
        return
    largest = max((abs(x.coefficient) for x in hamiltonian.terms if x.sites), default=0.0)
    dt = 0.37 / (largest or 1.0)  # no rotation is a multiple of π/2, and few are negligible
    exact = problem.order in ("exact", "auto")
    for terms in (hamiltonian, *(conserving_orders(hamiltonian) if exact else ())):
        step = product_formula(terms, dt, 1 if exact else problem.order or 2)
        assert isinstance(step, Step)
        yield [step]


def _ladder_size(ones: tuple[int, ...]) -> tuple[int, tuple[int, ...]]:
    """Its CNOT on a line, where a gap costs two; then the sites, so that ties fall one way."""
    return 2 * (ones[-1] - ones[0]) + 1 - len(ones), ones


def _work(widest: int) -> float:
    return _MOST_WORK if widest == _WIDEST_TRIED else math.inf


def _product(letters: str) -> list[Ket]:
    kets = [np.array([1, 0], dtype=complex)] * len(letters)
    for op in product_preparation(letters).operations:
        kets[op.sites[0]] = op.matrix[:, 0]
    return kets


def _in_frame(preparation: Step, letters: str, widest: int) -> tuple[int, ...] | None:
    """The ones of b with W|b> = |letters>, if there is such a basis state."""
    state = ClusterState(_product(letters), widest, _work(widest))
    if not state.evolve(preparation.inverse().operations):
        return None
    ones, _, rest = state.nearest_basis_state()
    return ones if rest <= _LEAK else None


def _kept(
    preparation: Step, steps: list[Step], n: int, ones: tuple[int, ...], widest: int
) -> Reference | None:
    kets = list(np.eye(2, dtype=complex)[np.isin(np.arange(n), ones).astype(int)])
    undo, phases = preparation.inverse().operations, {}
    for step in dict.fromkeys(steps):
        state = ClusterState(kets, widest, _work(widest))
        if not state.evolve(itertools.chain(preparation.operations, step.operations, undo)):
            return None
        found, phase, rest = state.nearest_basis_state()
        if found != ones or rest > _LEAK:
            return None
        phases[step] = math.remainder(phase + step.phase, 2 * math.pi)
    return Reference(ones, tuple(phases[step] for step in steps))


def _eigenstates(preparation: Step, steps: list[Step], n: int) -> list[tuple[int, ...]] | None:
    """The basis states whose amplitudes in three random vectors W† U W multiplies alike.

    None where that would take too long.
    """
    distinct = list(dict.fromkeys(steps))
    gates = sum(len(step.operations) for step in (preparation, preparation, *distinct))
    if n > _SEARCHED_SITES or gates << n > _SEARCH_WORK:
        return None
    start = ket = np.exp(2j * np.pi * np.random.default_rng(0).random((2,) * n + (3,)))
    for step in (preparation, *distinct, preparation.inverse()):
        for op in step.operations:
            ket = apply_operation(op, ket, op.sites)
    ratios = ket / start
    kept = np.abs(ratios - ratios[..., :1]).max(axis=-1) < 10 * _LEAK
    return [tuple(np.flatnonzero(bits).tolist()) for bits in np.argwhere(kept) if bits.any()]
