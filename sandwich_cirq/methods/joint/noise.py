"""What a device's noise does to the probability of a hit, as a few more fitted parameters.

A circuit survives with a probability S whose logarithm adds up over its parts, and then gives the
ideal rate. Otherwise it hits at a background rate. The circuits at φ = 0, the empty circuit and
the echo have the gates of the others and known ideal rates, so they measure those numbers.

A device drifts, so each round after the first adds to some of them an amount of its own.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from sandwich_cirq.experiments import CostModel
from sandwich_cirq.methods.joint.table import BALANCE, HADAMARD, REVERSAL, UNFLIPPED, Table
from sandwich_cirq.tuning.noise import (
    ABSOLUTE_DISCREPANCY,
    DRIFT_SPREADS,
    NOISE_SPREADS,
    RELATIVE_DISCREPANCY,
    UNVERIFIED_DISCREPANCIES,
)

Vector = NDArray[np.float64]
Rounds = NDArray[np.intp] | None

# Indices of the parameters. The first six are losses: −log S for each part of a circuit, and for
# the ancilla's contrast.
BASE, STEP, LAYER, CONTROLLED_STEP, CONTRAST, CONTRAST_STEP = range(6)
BACKGROUND, ANCILLA_OFFSET, LAYER_DEPHASING, CONTROL_DEPHASING = range(6, 10)
_LOSSES, _SHARED = 6, 10
_DRIFTING = np.array([BASE, STEP, LAYER, CONTROLLED_STEP, CONTRAST, ANCILLA_OFFSET])


@dataclass(frozen=True)
class Noise:
    """The fitted noise, and what was expected of it.

    Beside the losses, ANCILLA_OFFSET is the readout's bias towards 0 on the ancilla, and a
    DEPHASING is the probability that a layer, or the ancilla, gets a random phase. `unfitted` is
    the expected errors of a method that cannot fit its losses; where those are 0 they are
    unknown, and any shot may have one.

    After those ten, `values` holds the drift of each round but the first. The last of them is the
    round to come, so that a design knows that it must calibrate afresh. `rounds` numbers the round
    of each row from 0; None is the round to come.
    """

    values: Vector
    centres: Vector
    spreads: Vector
    unfitted: CostModel | None

    @classmethod
    def expected(cls, decay: CostModel, *, corrects_moduli: bool) -> "Noise":
        """From a device's expected errors.

        Without `corrects_moduli` the loss in a step is left in the amplitudes, since nothing
        would tell it from their own decay.
        """
        centres, spreads = np.zeros(_SHARED), np.array(NOISE_SPREADS)
        centres[[BASE, STEP, LAYER]] = decay.base, decay.step, decay.layer
        if not corrects_moduli:
            centres[STEP], spreads[STEP] = 0.0, 1e-9
        return cls(centres, centres, spreads, None if corrects_moduli else decay)

    def prior(self) -> tuple[Vector, Vector]:
        return self.spreads**-2, self.values - self.centres

    def moved(self, step: Vector) -> "Noise":
        return dataclasses.replace(self, values=self.values + step)

    @property
    def drift_size(self) -> int:
        return len(self.values) - _SHARED

    def before_round(self, index: int, scale: float = 1.0) -> "Noise":
        """With round `index` to come, like the one before but for `scale` times the gates' loss."""
        kept, last = _SHARED + (index - 1) * len(_DRIFTING), self._in(np.array([index - 1]))[0]
        last[[STEP, LAYER]] *= scale
        drift = (last - self.values[:_SHARED])[_DRIFTING]
        return dataclasses.replace(
            self,
            values=np.r_[self.values[:kept], drift],
            centres=np.r_[self.centres[:kept], drift],
            spreads=np.r_[self.spreads[:kept], DRIFT_SPREADS],
        )

    def survival(self, table: Table, rounds: Rounds = None) -> Vector:
        return _survival(_parts(table), self._in(rounds))

    def gate_losses(self, table: Table, rounds: Rounds = None) -> Vector:
        """−log of each row's survival, without the share of W and the readout."""
        return (_parts(table)[:, STEP:] * self._in(rounds)[:, STEP:_LOSSES]).sum(axis=1)

    def _in(self, rounds: Rounds) -> NDArray[np.float64]:
        """The ten parameters in each of these rounds."""
        drifts = self.values[_SHARED:].reshape(-1, len(_DRIFTING))
        by_round = np.tile(self.values[:_SHARED], (1 + len(drifts), 1))
        by_round[1:, _DRIFTING] += drifts
        return by_round[[-1] if rounds is None else rounds]

    def discrepancy(self, table: Table, probabilities: Vector, rounds: Rounds = None) -> Vector:
        """How far each row's rate may be from what this model says, for any number of shots."""
        if self.unfitted is None:
            losses = np.abs(self.gate_losses(table, rounds))
        else:
            losses = table.costs(self.unfitted)
            losses = np.where(losses > 0, losses, np.inf)
        absolute = np.full(len(table), ABSOLUTE_DISCREPANCY)
        for kind, share in zip((HADAMARD, REVERSAL), UNVERIFIED_DISCREPANCIES, strict=True):
            absolute[table.kinds == kind] = share
        return -np.expm1(-losses) * (absolute + RELATIVE_DISCREPANCY * probabilities)

    def apply(
        self,
        table: Table,
        ideal: Vector,
        jacobian: scipy.sparse.csr_array,
        curvature: Vector,
        rounds: Rounds = None,
    ) -> tuple[Vector, scipy.sparse.csr_array]:
        """Noisy probabilities and their Jacobian, from the ideal ones.

        `curvature` is the sum of a probability's second derivatives in its angles.
        """
        by_row, parts = self._in(rounds), _parts(table)
        values, survival = by_row.T, _survival(parts, by_row)
        of_ancilla = np.isin(table.kinds, (HADAMARD, REVERSAL, BALANCE))
        floor = np.where(of_ancilla, 0.5, values[BACKGROUND])
        dephasings = np.where(table.kinds == UNFLIPPED, CONTROL_DEPHASING, LAYER_DEPHASING)
        signal = survival * (ideal + self.values[dephasings] * curvature - floor)
        # Readout takes the same share of the background as of the signal.
        read = np.exp(-parts[:, BASE] * np.clip(values[BASE], -5, 50))
        own = np.zeros((len(table), _SHARED))
        own[:, :_LOSSES] = -parts * signal[:, None]
        own[:, BASE] -= parts[:, BASE] * read * floor
        own[:, BACKGROUND] = ~of_ancilla * (read - survival)
        own[:, ANCILLA_OFFSET] = of_ancilla
        own[np.arange(len(table)), dephasings] = survival * curvature
        probabilities = signal + read * floor + values[ANCILLA_OFFSET] * of_ancilla
        jacobian.data *= np.repeat(survival, np.diff(jacobian.indptr))
        joined = scipy.sparse.hstack([jacobian, self._with_drift(own, rounds)], format="csr")
        return np.where(ideal < 0, ideal, np.maximum(probabilities, 0)), joined

    def _with_drift(self, own: NDArray[np.float64], rounds: Rounds) -> scipy.sparse.csr_array:
        """The Jacobian in all of `values`, from that in the ten."""
        count = len(_DRIFTING)
        index = np.full(len(own), self.drift_size // count) if rounds is None else rounds
        entries = np.hstack([own, own[:, _DRIFTING] * (index > 0)[:, None]])
        columns = np.tile(np.arange(_SHARED + count, dtype=np.int32), (len(own), 1))
        columns[:, _SHARED:] += count * (index[:, None] - 1)
        held = entries != 0
        bounds = np.r_[0, np.cumsum(held.sum(axis=1))].astype(np.int32)
        shape = len(own), len(self.values)
        return scipy.sparse.csr_array((entries[held], columns[held], bounds), shape=shape)


def _survival(parts: NDArray[np.float64], values: NDArray[np.float64]) -> Vector:
    return np.exp(-np.clip((parts * values[:, :_LOSSES]).sum(axis=1), -5, 50))


def _parts(table: Table) -> NDArray[np.float64]:
    """How many times each loss applies to each row."""
    returns = ~np.isin(table.kinds, (HADAMARD, REVERSAL, BALANCE))
    balance, controlled = table.kinds == BALANCE, table.controlled
    columns = (
        returns,
        returns * table.applications,
        table.layers,
        returns * controlled,
        balance,
        balance * (controlled - 1),
    )
    return np.column_stack(columns).astype(float)
