"""What an estimate returns. Phases are radians in (−π, π]; an error is one standard error."""

from sandwich_cirq.results.amplitude import AmplitudeResult
from sandwich_cirq.results.base import Result
from sandwich_cirq.results.cost import Cost
from sandwich_cirq.results.energy import EnergyResult, Level
from sandwich_cirq.results.series import SeriesResult

__all__ = ["AmplitudeResult", "Cost", "EnergyResult", "Level", "Result", "SeriesResult"]
