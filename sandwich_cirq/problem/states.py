"""Product states, written one letter a site."""

import numpy as np

from sandwich_cirq.errors import InputError
from sandwich_cirq.problem.step import Gate, Step

_H = np.array([[1, 1], [1, -1]], dtype=complex) / np.sqrt(2)
_X = np.array([[0, 1], [1, 0]], dtype=complex)
_S = np.diag([1, 1j])
_PREPARATIONS = {"1": _X, "+": _H, "-": _H @ _X, "r": _S @ _H, "l": _S @ _H @ _X}


def product_letters(state: str, n: int) -> str:
    """One letter of 0 1 + - r l for each site, from one letter for all or one for each."""
    letters = "".join(state.split()).lower().replace("−", "-")
    for letter in letters:
        if letter != "0" and letter not in _PREPARATIONS:
            raise InputError(f"The state has the letter {letter!r}. Use 0, 1, +, -, r and l.")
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
