"""The method of the local sandwich."""

from sandwich_cirq.methods.local.estimator import LocalEstimator
from sandwich_cirq.methods.method import Method


def _most_shots(n: int) -> int:
    """Bitstrings take memory: about 3 GB at this limit."""
    return min(2 * 10**8, 25 * 10**9 // n)


LOCAL = Method(
    estimator=LocalEstimator,
    leaf="classical",
    needs_bitstrings=True,
    most_shots=_most_shots,
    precedence=4,
)
