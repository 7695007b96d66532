"""Product formulas for exp(−iH dt), exact in their global phase.

A symmetric formula is a row of sweeps over the terms, forward and backward in turn, each for its
share of the time. Shares that give an order for two groups of terms give it for any number.

References:
    Hatano and Suzuki, Finding Exponential Product Formulas of Higher Orders, arXiv:math-ph/0506007.
    Omelyan, Mryglod and Folk, Comput. Phys. Commun. 146, 188 (2002), and 151, 272 (2003).
    Blanes and Moan, J. Comput. Appl. Math. 142, 313 (2002).
    Ostmeyer, Optimised Trotter decompositions for classical and quantum computing,
    arXiv:2211.02691.
"""

from collections.abc import Sequence
from numbers import Integral
from typing import Literal, NamedTuple, get_args

from sandwich_cirq.errors import InputError, finite_number, shown
from sandwich_cirq.formulas.thrift import thrift_operations
from sandwich_cirq.hamiltonians.hamiltonian import Hamiltonian
from sandwich_cirq.steps.step import Evolution, Operation, Rotation, Step, merge_rotations

Order = Literal[
    1, 2, 4, "exact", "auto", "thrift", "thrift4", "omelyan2", "omelyan4", "blanes_moan"
]
ORDERS: tuple[Order, ...] = get_args(Order)


class Scheme(NamedTuple):
    """A product formula.

    Attributes:
        power: Of dt in its error over a fixed time.
        shares: Of the time, for each sweep.
        in_field_frame: Whether the one-site terms turn the frame, and take no part in the sweeps.
    """

    power: int
    shares: tuple[float, ...]
    in_field_frame: bool = False


class ChosenFormula(NamedTuple):
    """The formula that an estimate has chosen, so that its answer is that of exp(−iHt).

    Attributes:
        substeps: How often it is applied within one step.
        error: What its bias takes of the accuracy that was asked for.
    """

    order: Order
    substeps: int = 1
    error: float = 0.0


def _mirrored(*half: float) -> tuple[float, ...]:
    return (*half, *reversed(half))


def _from_stages(*stages: float) -> tuple[float, ...]:
    """From a₁, b₁, a₂, … of e^{a₁A} e^{b₁B} e^{a₂A} …, each of which two sweeps share."""
    half = [stages[0]]
    for stage in stages[1:]:
        half.append(stage - half[-1])
    return _mirrored(*half)


_SUZUKI = 1 / (4 - 4 ** (1 / 3))
_OMELYAN = _from_stages(
    0.1786178958448091, 0.7123418310626054, -0.06626458266981849, -0.2123418310626054
)
SCHEMES: dict[int | str, Scheme] = {
    1: Scheme(1, (1.0,)),
    2: Scheme(2, _mirrored(0.5)),
    4: Scheme(4, _mirrored(*[_SUZUKI / 2] * 4, (1 - 4 * _SUZUKI) / 2)),
    "omelyan2": Scheme(2, _from_stages(0.1931833275037836, 0.5)),
    "omelyan4": Scheme(4, _OMELYAN),
    "blanes_moan": Scheme(
        4,
        _mirrored(
            0.0792036964311957,
            0.1303114101821663,
            0.2228614958676077,
            -0.3667132690474257,
            0.3246481886897062,
            0.1096884778767498,
        ),
    ),
    "thrift": Scheme(2, _mirrored(0.5), in_field_frame=True),
    "thrift4": Scheme(4, _OMELYAN, in_field_frame=True),
}


def check_order(order: Order) -> Order:
    if isinstance(order, bool) or not isinstance(order, Integral | str) or order not in ORDERS:
        names = ", ".join(f'"{x}"' if isinstance(x, str) else str(x) for x in ORDERS)
        raise InputError(f"order must be one of {names}, not {shown(order)}.")
    return ORDERS[ORDERS.index(order)]


def check_evolution(dt: float | None = None, order: Order = 2) -> tuple[float | None, Order]:
    if dt is not None and finite_number("dt", dt) == 0:
        raise InputError("dt must not be 0.")
    return None if dt is None else float(dt), check_order(order)


def formula_size(hamiltonian: Hamiltonian, order: Order) -> int:
    """The rotations of one step before merging; where it has none, the terms."""
    sweeps = len(SCHEMES[order].shares) if check_order(order) in SCHEMES else 1
    return sweeps * len(hamiltonian.terms)


def product_formula(
    hamiltonian: Hamiltonian, dt: float, order: Order, substeps: int = 1
) -> Step | Evolution:
    """One step that approximates exp(−iH dt), the identity term included.

    Args:
        substeps: How often the formula is applied within the step.
    """
    size = sum(abs(term.coefficient) for term in hamiltonian.terms)
    finite_number("The size of H times dt", 4 * size * dt)
    evolution = Evolution(hamiltonian, dt, awaits_formula=order == "auto")
    if order not in SCHEMES:
        return evolution
    operations = _operations(hamiltonian, dt, SCHEMES[order], substeps)
    return Step(operations, -hamiltonian.constant * dt, evolution=evolution)


def first_half(
    hamiltonian: Hamiltonian, dt: float, order: Order, substeps: int = 1
) -> tuple[Operation, ...]:
    """Of a symmetric formula's step, without its phase. The second half is its mirror image."""
    return _operations(hamiltonian, dt, SCHEMES[order], substeps, half=True)


def _operations(
    hamiltonian: Hamiltonian, dt: float, scheme: Scheme, substeps: int, *, half: bool = False
) -> tuple[Operation, ...]:
    times = [share * dt / substeps for share in scheme.shares] * substeps
    times = times[: len(times) // 2] if half else times
    if scheme.in_field_frame:
        return merge_rotations(thrift_operations(hamiltonian, dt, times, half=half))
    return merge_rotations(_sweeps(hamiltonian, times, alternate=scheme.power > 1))


def _sweeps(hamiltonian: Hamiltonian, times: Sequence[float], *, alternate: bool) -> list[Rotation]:
    terms = [term for term in hamiltonian.terms if term.sites and term.coefficient]
    return [
        Rotation(coefficient * time, sites, letters)
        for index, time in enumerate(times)
        for coefficient, sites, letters in (terms[::-1] if alternate and index % 2 else terms)
    ]
