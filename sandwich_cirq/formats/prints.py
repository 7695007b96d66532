"""The prints of ffsim's fermions and of Qiskit Nature's spins, rewritten as plain sums."""

import re
from typing import NamedTuple

from sandwich_cirq.errors import InputError, shown

_FFSIM = re.compile(r"\s*FermionOperator\(\{(.*)\}\)\s*", re.DOTALL)
_FFSIM_LADDER = re.compile(
    r"(cre|des)_([ab])\(([0-9]{1,9})\)|\((True|False), (True|False), ([0-9]{1,9})\)"
)
_FFSIM_TERM = re.compile(r"(?:\A|(?<=,))(\s*+)\(([^:]{0,500})\):([^,\n]*+),?")
_INTERLEAVED = (
    "Orbital p of ffsim is qubit 2p with spin alpha, and 2p + 1 with spin beta. ffsim's own "
    "qubits have all of alpha first."
)
_SPINS = re.compile(
    r"(?:Spin Operator\s+)?spin=([0-9/.]+), number spins=([0-9]{1,9}), number terms=([0-9]{1,9})"
)
_HALVED = "In Qiskit Nature's spin operator, X, Y and Z are half the Pauli matrices."


class Rewritten(NamedTuple):
    """A sum of `terms` terms on `n` qubits, whose lines keep their numbers."""

    text: str
    note: str
    n: int
    terms: int


def ffsim_sum(text: str) -> Rewritten | None:
    if not (printed := _FFSIM.fullmatch(text)):
        return None

    def ladder(match: re.Match[str]) -> str:
        creates, is_beta = (match[1] or match[4]) in ("cre", "True"), match[2] or match[5]
        mode = 2 * int(match[3] or match[6]) + (is_beta in ("b", "True"))
        return f"a{'†' * creates}({mode})"

    def term(match: re.Match[str]) -> str:
        ladders = _FFSIM_LADDER.sub(ladder, match[2]).replace(",", " ")
        return f"{match[1]}+ ({match[3].strip()}+0j) {ladders}".replace("j+0j)", "j)")

    above = "\n" * text.count("\n", 0, printed.start(1))
    rewritten, count = _FFSIM_TERM.subn(term, printed[1])
    orbitals = (int(x[3] or x[6]) + 1 for x in _FFSIM_LADDER.finditer(printed[1]))
    return Rewritten(above + rewritten, _INTERLEAVED, 2 * max(orbitals, default=1), count)


def spin_sum(text: str) -> Rewritten | None:
    if not (heading := _SPINS.search(text)):
        return None
    if heading[1] not in ("1/2", "0.5"):
        raise InputError(
            f"This is Qiskit Nature's print of an operator of spin {shown(heading[1])}, and only "
            "spin 1/2 is read. Map it to qubits, as with LogarithmicMapper, and save that."
        )
    rest = text[: heading.start()] + "\n" * heading[0].count("\n") + text[heading.end() :]
    halved = re.sub(r"\b([XYZ])_([0-9]+)", r"(0.5*\1\2)", rest)
    return Rewritten(halved, _HALVED, int(heading[2]), int(heading[3]))
