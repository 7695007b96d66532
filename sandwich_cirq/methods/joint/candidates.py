"""The tests that a method may use on a backend, and what each costs."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.experiments import CostModels, SandwichTest, Test
from sandwich_cirq.inference.noise.calibration import BARE_LAYER, EMPTY_CIRCUIT, echo_circuit
from sandwich_cirq.methods.joint.model import Model
from sandwich_cirq.methods.joint.span_index import SpanIndex
from sandwich_cirq.methods.joint.table import HADAMARD, VERIFIED, Row, Table, row_of
from sandwich_cirq.tuning.joint import ANGLE_STEPS

# A limit on classical time. The pool of tests with a control takes coarser angles to stay within
# this size, down to 8 angles for each span.
_LEAF_ANGLES = 400


def grid_angle(steps: NDArray[np.int64] | int) -> NDArray[np.float64]:
    return np.asarray(steps) % ANGLE_STEPS * (2 * math.pi / ANGLE_STEPS)


@dataclass(frozen=True)
class CircuitFamily:
    """The circuits with which a method of the joint fit reads phases.

    Attributes:
        name: The method's, for messages.
        control: For a baseline, the kind of row that reads any span by a control. None for
            sandwiches, with a control in the leaves alone.
        sequential: Whether the control covers only a span's last step.
        placements: Of a baseline's tests; see `Estimator.placements`.
    """

    name: str
    control: int | None = None
    sequential: bool = False
    placements: tuple[str, ...] = ()

    @property
    def sandwiches(self) -> bool:
        return self.control is None

    @property
    def direct(self) -> bool:
        """Whether it reads a span with no help from shorter ones."""
        return not (self.sandwiches or self.sequential)


SANDWICHES = CircuitFamily("optimal")


@dataclass(frozen=True, kw_only=True)
class CandidateTests:
    """Which tests are allowed.

    Attributes:
        leaf_kind: The kind of row that reads a phase directly, by a control.
        max_leaf: The longest span that such a row may cover.
        sequential: Whether it controls only the span's last step.
        max_layers: 0 allows no sandwich at all.
        discounts_errors: Whether only the shots that are expected to meet no error count as
            useful, for a fit that does not model the noise itself.
    """

    leaf_kind: int = HADAMARD
    max_leaf: int = 1
    sequential: bool = False
    max_layers: int = 12
    cost_models: CostModels = CostModels()
    discounts_errors: bool = True

    def cost(self, table: Table) -> NDArray[np.float64]:
        """The cost of one shot of each row."""
        return np.maximum(1.0, table.costs(self.cost_models.cost))

    def shots_per_cost(self, table: Table) -> NDArray[np.float64]:
        """The useful shots of each row that one unit of cost buys; 0 where it is too deep."""
        useful = np.exp(-table.costs(self.cost_models.decay)) if self.discounts_errors else 1.0
        return self.fits(table) * useful / self.cost(table)

    def fits(self, table: Table) -> NDArray[np.bool_]:
        return table.costs(self.cost_models.depth) <= self.cost_models.max_depth

    def layers_within(self, length: int) -> int:
        """The most layers that a sandwich of this many steps may have."""
        depth, most = self.cost_models.depth, min(self.max_layers, length - 1)
        room = self.cost_models.max_depth - depth.total(length, 0, 0)
        if room < 0:
            return 0
        return most if room >= most * depth.layer else int(room // depth.layer)

    def leaf_rows(self, start: int, stop: int, angle_steps: Iterable[int]) -> list[Row]:
        """The tests of one span by a control, if any are allowed, at these `grid_angle` steps."""
        control = stop - 1 if self.sequential else start
        cuts = (start, control, stop) if self.leaf_kind in VERIFIED else (start, stop)
        if stop - start > self.max_leaf or not self.fits(Table.of([(self.leaf_kind, cuts, ())]))[0]:
            return []
        return [(self.leaf_kind, cuts, (float(grid_angle(step)),)) for step in angle_steps]

    def leaves(self, span_index: SpanIndex, first: int, count: int) -> Table:
        """The pool of tests with a control, for the spans from `first` up to `count`."""
        spans = range(first, min(count, span_index.count_within(self.max_leaf)))
        fitting = (gap for gap in (1, 2, 3) if len(spans) * ANGLE_STEPS <= gap * _LEAF_ANGLES)
        spacing = next(fitting, ANGLE_STEPS // 8)
        angle_steps = range(0, ANGLE_STEPS, spacing)
        return Table.of(
            row
            for span in spans
            for row in self.leaf_rows(
                int(span_index.starts[span]), int(span_index.stops[span]), angle_steps
            )
        )

    def calibrations(self, model: Model, reach: int) -> Table:
        """Tests of known ideal rate, which measure the noise if the model holds any.

        A classical leaf makes the echo needless: its modulus gives the loss in a step. The
        sequential method needs |z_1| to tell the loss in a control from a small amplitude.
        """
        if model.noise is None or not (self.max_layers or self.sequential):
            return Table.of([])
        tests: list[Test] = [EMPTY_CIRCUIT, BARE_LAYER] if self.max_layers else [EMPTY_CIRCUIT]
        if self.max_layers and model.first == 1:
            lengths: tuple[int, ...] = (2, 2 * math.ceil(reach / 8), reach + 1)
            held = model.span_index
            if held.repeated:
                lengths = tuple(
                    2 * int(held.lengths[held.count_within(x // 2) - 1]) for x in lengths
                )
            tests += dict.fromkeys(map(echo_circuit, lengths))
        else:
            tests.append(SandwichTest((1,)))
        table = Table.of(map(row_of, tests))
        return table[self.fits(table)]
