"""The tests that a method may use on a machine, and what each costs."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.inference.atlas import Atlas
from sandwich_cirq.inference.model import Model
from sandwich_cirq.inference.table import BALANCE, ECHO, HADAMARD, SANDWICH, Row, Table
from sandwich_cirq.planning.prices import Prices

TURN_STEPS = 48
"""Angles are multiples of 2π over this, so that a circuit can come up again in a later round."""

_LEAF_ANGLES = 400  # the pool of tests with a control holds about this many, or 8 for each span


def turn_angle(steps: NDArray[np.int64] | int) -> NDArray[np.float64]:
    return np.asarray(steps) % TURN_STEPS * (2 * math.pi / TURN_STEPS)


@dataclass(frozen=True, kw_only=True)
class Menu:
    """Which tests are allowed.

    Attributes:
        leaf_kind: The kind of row that reads a phase directly, by a control.
        max_leaf: The longest span that such a row may cover.
        sequential: Whether it controls only the span's last step.
        max_layers: 0 allows no sandwich at all.
        spared: Whether a test's price is raised by its chance of an error, for a fit that does
            not model that chance itself.
    """

    leaf_kind: int = HADAMARD
    max_leaf: int = 1
    sequential: bool = False
    max_layers: int = 12
    prices: Prices = Prices()
    spared: bool = True

    def cost(self, table: Table) -> NDArray[np.float64]:
        """The cost of one shot of each row."""
        return np.maximum(1.0, table.charge(self.prices.cost))

    def appeal(self, table: Table) -> NDArray[np.float64]:
        """The useful shots of each row that one unit of cost buys; 0 where it is too deep."""
        useful = np.exp(-table.charge(self.prices.decay)) if self.spared else 1.0
        return self.fits(table) * useful / self.cost(table)

    def fits(self, table: Table) -> NDArray[np.bool_]:
        return table.charge(self.prices.depth) <= self.prices.max_depth

    def layers_within(self, length: int) -> int:
        """The most layers that a sandwich of this many steps may have."""
        depth, most = self.prices.depth, min(self.max_layers, length - 1)
        room = self.prices.max_depth - depth.total(length, 0, 0)
        if room < 0:
            return 0
        return most if room >= most * depth.layer else int(room // depth.layer)

    def leaf_rows(self, start: int, stop: int, turns: Iterable[int]) -> list[Row]:
        """The tests of one span by a control, if any are allowed, at these `turn_angle` steps."""
        control = stop - 1 if self.sequential else start
        cuts = (start, control, stop) if self.leaf_kind >= BALANCE else (start, stop)
        if stop - start > self.max_leaf or not self.fits(Table.of([(self.leaf_kind, cuts, ())]))[0]:
            return []
        return [(self.leaf_kind, cuts, (float(turn_angle(turn)),)) for turn in turns]

    def leaves(self, atlas: Atlas, first: int, count: int) -> Table:
        """The pool of tests with a control, for the spans from `first` up to `count`."""
        spans = range(first, min(count, atlas.count_within(self.max_leaf)))
        spacing = next(
            (gap for gap in (1, 2, 3) if len(spans) * TURN_STEPS <= gap * _LEAF_ANGLES), 6
        )
        turns = range(0, TURN_STEPS, spacing)
        return Table.of(
            row
            for span in spans
            for row in self.leaf_rows(int(atlas.starts[span]), int(atlas.stops[span]), turns)
        )

    def calibrations(self, model: Model, reach: int) -> Table:
        """Tests of known ideal rate, which measure the noise if the model holds any.

        A classical leaf makes the echo needless: its modulus gives the loss in a step. The
        sequential method needs |z_1| to tell the loss in a control from a small amplitude.
        """
        if model.noise is None or not (self.max_layers or self.sequential):
            return Table.of([])
        rows: list[Row] = [(SANDWICH, (0, 0), ())]
        if self.max_layers:
            rows.append((SANDWICH, (0, 0, 0), ()))
        if self.max_layers and model.first == 1:
            powers = {1, math.ceil(reach / 8), math.ceil(reach / 2)}
            rows += [(ECHO, (0, power), ()) for power in sorted(powers)]
        else:
            rows.append((SANDWICH, (0, 1), ()))
        table = Table.of(rows)
        return table[self.fits(table)]
