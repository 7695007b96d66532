"""What a round is for. It is stored with the round, so that no refit has to work it out."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Role:
    """The role of one round.

    Attributes:
        name: The question's or the method's own word for it; None where all rounds are alike.
        dt: The time step of its circuits, if not the problem's own.
        stride: The steps from one value to the next of the series that it measures.
    """

    name: str | None = None
    dt: float | None = None
    stride: int | None = None


SURVEY, SERIES = "survey", "series"
"""The rounds of an energy: to find the range of its levels, and to measure one step size."""

FOLDED = "folded"
"""A round that repeats a series' circuits with their noise raised."""
