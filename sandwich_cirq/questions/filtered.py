"""One series among several, of which only some linear functionals matter."""

from dataclasses import dataclass

import numpy as np

from sandwich_cirq.inference.estimate import Estimate, Functionals
from sandwich_cirq.inference.series_algebra import Reals
from sandwich_cirq.options import Options
from sandwich_cirq.questions.protocol import Apparatus
from sandwich_cirq.questions.series import SeriesQuestion
from sandwich_cirq.task import Task


@dataclass
class Aim:
    """The functionals of (Re z_1, Im z_1, …) that must reach a variance of 1.

    They follow from all the series, and so change between rounds.
    """

    rows: Reals

    def take(self, rows: Reals, variance: float) -> None:
        """Each row is to be as good as if every entry of the series had this variance."""
        norms = np.linalg.norm(rows, axis=1)
        self.rows = rows[norms > 0] / norms[norms > 0, None] / np.sqrt(variance)

    def pose(
        self, problem: object, task: Task, options: Options, apparatus: Apparatus
    ) -> SeriesQuestion:
        return _FilteredSeries(self, problem, task, options, apparatus)


class _FilteredSeries(SeriesQuestion):
    def __init__(
        self, aim: Aim, problem: object, task: Task, options: Options, apparatus: Apparatus
    ) -> None:
        super().__init__(problem, task, options, apparatus)
        self._aim = aim

    def targets(self, estimate: Estimate) -> Functionals:
        rows = np.pad(self._aim.rows, [(0, 0), (2, 0)]) * np.repeat(estimate.known, 2)
        targets = Functionals.of(rows[rows.any(axis=1)])
        if estimate.linear_limit < np.inf and len(values := self.functionals(estimate)):
            targets += values.over(estimate.linear_limit)
        return targets
