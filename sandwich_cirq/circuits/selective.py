"""The phase e^{i angle} on |0…0> of a line, with one clean ancilla.

An OR gate writes "one of these two sites is 1" into a qubit that is known to be 0. If that flag
is 0 then both sites are known to be 0, and if it is 1 then nothing else matters. So each pair
lends its sites to the next pair. A wave runs outward and leaves a flag for each pair, a second
wave collects the flags, the few that remain get the phase, and all is undone.

Each wave crosses two sites in three CZ layers. From an end of the line that is a depth of 6n;
from the middle, with both halves at work, 3n. Either way there are fewer than 10n CZ.

References:
    Tulsi, Eqs. (6) and (7): this is R₀ of the selective phase, with angle = 2φ.
"""

import functools
from collections.abc import Sequence

from sandwich_cirq.circuits.gates import cnot, controlled, exp_pauli
from sandwich_cirq.circuits.piece import Piece, join
from sandwich_cirq.steps.matrices import CZ, IDENTITY, SWAP, H, Z, kron
from sandwich_cirq.steps.step import Gate, Operation

# CNOTs, control then target, on a few wires in a line. Every parity of the wires appears on one
# of them at some time, and at the end each wire has its own value again. The tour of five wires
# is the shortest that a beam search found.
_PARITY_TOURS = {
    1: "",
    2: "01 01",
    3: "01 12 01 12 01 12 01 12",
    5: "01 21 43 32 21 10 43 32 21 43 01 32 12 43 32 21 43 32 43 10 21 "
    "32 10 21 12 01 21 32 10 21 01 43 32 21 12 01 32 21 43 32 21 12",
}
_DIRECT_SITES = 3  # up to this many sites, the tour alone is best

_CONTROLLED_H = controlled(H)
_CONTROLLED_MINUS_H = controlled(Z @ H @ Z)  # takes |1> to −|+>, and |−> to |0>


def selective_phase(n: int, ancilla: int, angle: float) -> Piece:
    """The phase on n + 1 wires, of which `ancilla` is 0 or has four sites on each side.

    The gates and their places are the same for every angle, zero included.
    """
    gather, flags = _gather(n, ancilla)
    return join([gather, phase_on_zeros(n + 1, flags, angle), gather.inverse])


@functools.lru_cache(maxsize=32)
def _gather(n: int, ancilla: int) -> tuple[Piece, list[int]]:
    """Gates after which some neighbouring wires are all 0 just if all sites were; those wires."""
    if ancilla:
        left, left_flags = _waves(range(ancilla - 1, -1, -1))
        right, right_flags = _waves(range(ancilla + 1, n + 1))
        gates = [*or_between(ancilla - 1, ancilla, ancilla + 1), *left, *right]
        return Piece.of(n + 1, gates), [*left_flags[::-1], ancilla, *right_flags]
    if n <= _DIRECT_SITES:
        return Piece.of(n + 1, []), list(range(1, n + 1))
    rest, flags = _waves(range(2, n + 1))
    return Piece.of(n + 1, [*or_beside(0, 1, 2, into_spare=False), *rest]), [1, *flags]


def _waves(wires: Sequence[int]) -> tuple[list[Operation], list[int]]:
    """Collects wires[1:] into at most two flags, given that wires[0] is 0."""
    last = len(wires) - 1
    gates: list[Operation] = []
    for spare in range(0, last - 1, 2):
        gates += or_beside(*wires[spare : spare + 3])
    if last in (0, 2):
        return gates, list(wires[: last // 2])
    # The outermost flag, or a site without a partner, is copied next to the flag before it.
    source = last if last % 2 else last - 2
    goal = max(0, last - 2 if last % 2 else last - 3)
    gates += [cnot(wires[place], wires[place - 1]) for place in range(source, goal, -1)]
    for spare in range(goal - 2, 0, -2):
        gates += or_beside(*wires[spare : spare + 3])
    return gates, list(wires[: min(2, last)])


def or_between(a: int, spare: int, b: int) -> list[Operation]:
    """a OR b into the 0 between them, up to signs, in 3 CZ."""
    return [
        Gate(H, (spare,)),
        Gate(_CONTROLLED_H, (a, spare)),
        Gate(CZ, (b, spare)),
        Gate(_CONTROLLED_MINUS_H, (a, spare)),
        Gate(H, (spare,)),
    ]


def or_beside(spare: int, a: int, b: int, *, into_spare: bool = True) -> list[Operation]:
    """a OR b, where the 0 stands beside a: into its place in 5 CZ, or into that of a in 4.

    The spare swaps into the middle, and back. Each swap fuses with a controlled gate into 2 CZ,
    so b is busy for one CZ only, and the next OR can start.
    """
    opening = SWAP @ _CONTROLLED_H @ kron(IDENTITY, H)
    closing = kron(IDENTITY, H) @ _CONTROLLED_MINUS_H
    return [
        Gate(opening, (a, spare)),
        Gate(CZ, (b, a)),
        Gate(SWAP @ closing if into_spare else closing, (spare, a)),
    ]


def phase_on_zeros(width: int, wires: Sequence[int], angle: float) -> Piece:
    """The projector on zeros is the mean of all Z strings, so each parity gets one rotation."""
    share = exp_pauli(Z, angle / 2 ** len(wires))
    parities = [1 << place for place in range(len(wires))]
    seen = set(parities)
    gates = [Gate(share, (wire,)) for wire in wires]
    for move in _PARITY_TOURS[len(wires)].split():
        control, target = map(int, move)
        basis = Gate(H, (wires[target],))
        gates += [basis, Gate(CZ, (wires[control], wires[target])), basis]
        parities[target] ^= parities[control]
        if parities[target] not in seen:
            seen.add(parities[target])
            gates.append(Gate(share, (wires[target],)))
    return Piece.of(width, gates, keep=True)
