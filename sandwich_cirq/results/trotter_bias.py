"""The distance of a product formula's series from that of exp(−iHt)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray


class TrotterBias(NamedTuple):
    """The series of the product formula less that of exp(−iHt), and the error of each value."""

    values: NDArray[np.complex128]
    errors: NDArray[np.float64]

    @classmethod
    def between(
        cls,
        coarse: ArrayLike,
        fine: ArrayLike,
        errors: ArrayLike,
        ratio: int,
        order: int,
        *,
        next_order: float = 1.0,
    ) -> "TrotterBias":
        """Richardson's estimate, from the same times at a step that is `ratio` times shorter.

        It removes the first term in dt, and leaves up to `ratio` ** −`order` of the next. That
        comes from the formula, and from the square of the bias of ln z. Both are in the errors.

        Args:
            coarse, fine: The values at the longer and at the shorter step.
            errors: Of their difference.
            ratio: Of the two steps.
            order: Of the product formula.
            next_order: The size of the formula's second term in dt, beside its first.

        Examples:
            >>> bias = sw.TrotterBias.between([1, 0.94], [1, 0.91], [0, 0.001], ratio=2, order=2)
            >>> bias.values.real.round(3).tolist()
            [0.0, 0.04]
        """
        left = float(ratio) ** -order
        values = np.asarray(np.subtract(coarse, fine), complex) / (1 - left)
        moduli = np.maximum(np.maximum(np.abs(coarse), np.abs(fine)), np.finfo(float).tiny)
        # The next term need not vanish where the first passes through 0.
        largest = np.maximum.accumulate(np.abs(values))
        relative = np.maximum.accumulate(np.abs(values) / moduli)
        remainder = left * np.minimum(largest, 2 * relative * moduli) * (next_order + 2 * relative)
        return cls(values, np.hypot(np.asarray(errors) / (1 - left), np.minimum(remainder, 2.0)))
