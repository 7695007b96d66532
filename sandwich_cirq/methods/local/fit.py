"""One linear least-squares fit of all phases, from the leaves and the defects.

A defect is a real number, not one modulo 2π, so the fit has no false minimum. Splits beyond those
that are needed give a test of it.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.special

from sandwich_cirq.inference.series_algebra import Reals
from sandwich_cirq.methods.sum_tree import Span, Split
from sandwich_cirq.significance import FALSE_ALARM_RATE
from sandwich_cirq.tuning.driver import USUAL_ROUNDS

# A guard against rounding: the variance of a classical leaf, over the least of any other part.
_EXACT = 1e-9

Part = Span | Split
"""A leaf, whose value is its phase; or a split, whose value is its defect."""


@dataclass(frozen=True, eq=False)
class PhaseFit:
    """The unwrapped phase of each of `spans`.

    Attributes:
        uses: [span, part] is how often the part's value enters the span's phase.
        variances: Of the parts, widened where they fail the test of fit.
    """

    spans: Mapping[Span, int]
    parts: Sequence[Part]
    phases: Reals
    uses: Reals
    variances: Reals
    consistent: bool

    @classmethod
    def of(
        cls, values: Mapping[Part, tuple[float, float]], slack: Mapping[Part, float]
    ) -> "PhaseFit":
        """From the value and the variance of each part. Those that no leaf supports are dropped.

        `slack` is how far a part may be off apart from that. It lowers the part's weight.
        """
        rough = {part: values[part][0] for part in values if isinstance(part, Span)}
        parts: list[Part] = list(rough)
        known = list(rough.values())
        splits = (part for part in values if isinstance(part, Split))
        for split in sorted(splits, key=lambda split: (split.whole.length, values[split][1])):
            if split.first in rough and split.second in rough:
                whole = rough[split.first] + rough[split.second] + values[split][0]
                # Leaves are known modulo 2π, so two ways to a span may differ by whole windings.
                windings = round((rough.setdefault(split.whole, whole) - whole) / (2 * math.pi))
                parts.append(split)
                known.append(values[split][0] + 2 * math.pi * windings)
        spans = {span: index for index, span in enumerate(rough)}
        design = np.zeros((len(parts), len(spans)))
        for row, part in zip(design, parts, strict=True):
            row[spans[part.whole if isinstance(part, Split) else part]] = 1
            for child in part if isinstance(part, Split) else ():
                row[spans[child]] -= 1
        data, variances = np.array(known), np.array([values[part][1] for part in parts], float)
        freedom = len(parts) - len(spans)
        if not freedom:
            uses: Reals = np.linalg.inv(design).round().astype(float) if parts else design
            return cls(spans, parts, uses @ data, uses, variances, True)
        least = variances[variances > 0].min(initial=1.0)
        errors = np.hypot(
            np.sqrt(np.maximum(variances, _EXACT * least)), [slack.get(x, 0) for x in parts]
        )
        uses = np.linalg.pinv(design / errors[:, None], rcond=1e-15) / errors
        # Long spans have phases of thousands of radians, so the solution is refined once.
        phases = uses @ data
        phases += uses @ (data - design @ phases)
        chi_squared = float(np.square((design @ phases - data) / errors)[variances > 0].sum())
        # The test is made again after each round.
        consistent = scipy.special.chdtrc(freedom, chi_squared) > FALSE_ALARM_RATE / USUAL_ROUNDS
        widening = 1.0 if consistent else chi_squared / freedom
        return cls(spans, parts, phases, uses, variances * widening, bool(consistent))

    def rows(self, spans: Sequence[Span]) -> Reals:
        return self.uses[[self.spans[span] for span in spans]]
