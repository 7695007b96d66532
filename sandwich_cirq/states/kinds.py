"""States other than circuits: product states, matrix product states and ground states."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.errors import InputError
from sandwich_cirq.steps.matrices import H, S, X
from sandwich_cirq.steps.step import Gate, Step

_PREPARATIONS = {"1": X, "+": H, "-": H @ X, "r": S @ H, "l": S @ H @ X}
_MEAN_FIELD = ("mean_field", "meanfield")


@dataclass(frozen=True)
class GroundState:
    """The ground state of an operator, to be found by DMRG: the start of a quench."""

    operator: object
    max_bond: int = 64


@dataclass(frozen=True, eq=False)
class TensorState:
    """A normalised matrix product state, each tensor indexed (left, site, right)."""

    tensors: tuple[NDArray[np.complex128], ...]
    name: str
    notes: tuple[str, ...] = ()


def state_letters(state: str) -> str:
    """The letters alone, from forms such as "0 1 R" and "|01>"."""
    return "".join(state.split()).lower().replace("−", "-").removeprefix("|").rstrip(">⟩")


def is_neel(state: object) -> bool:
    return isinstance(state, str) and state_letters(state) in ("neel", "néel")


def is_mean_field(state: object) -> bool:
    return isinstance(state, str) and state_letters(state).replace("-", "_") in _MEAN_FIELD


def is_named(state: object) -> bool:
    """Whether it is a word for a state that follows from the Hamiltonian."""
    return is_neel(state) or is_mean_field(state)


def is_written_state(state: str) -> bool:
    return is_named(state) or set(state_letters(state)) <= {"0", *_PREPARATIONS}


def product_letters(state: str, n: int) -> str:
    """One letter of 0 1 + - r l for each site, from one letter for all or one for each."""
    letters = state_letters(state)
    for letter in letters:
        if letter != "0" and letter not in _PREPARATIONS:
            raise InputError(
                f"The state has the letter {letter!r}. Use 0, 1, +, -, r and l, or neel or "
                "mean_field."
            )
    if len(letters) not in (1, n):
        raise InputError(
            f"{len(letters)} letters for {n} sites. Give one letter for all sites, or one for each."
        )
    return letters * n if len(letters) == 1 else letters


def product_preparation(letters: str) -> Step:
    """W for a product state."""
    return Step(
        tuple(
            Gate(_PREPARATIONS[letter], (site,))
            for site, letter in enumerate(letters)
            if letter != "0"
        )
    )
