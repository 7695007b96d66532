"""The counts of a local run, and what its modulus tests say of each span."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import Counts, LocalSandwichTest, Test, merge_counts
from sandwich_cirq.experiments.bitstrings import Bitstrings
from sandwich_cirq.experiments.counts import bitstrings_of, with_bitstrings
from sandwich_cirq.inference.noise.extrapolation import richardson
from sandwich_cirq.inference.noise.readout import Readout
from sandwich_cirq.inference.series_algebra import Reals
from sandwich_cirq.methods.local.drift import Ones, drift_shifts
from sandwich_cirq.methods.local.lattice_windows import LatticeWindows
from sandwich_cirq.methods.local.log_sum import Measured, at_width, log_sum
from sandwich_cirq.methods.local.windows import ChainWindows, ShotSums
from sandwich_cirq.methods.protocol import Setting
from sandwich_cirq.methods.sum_tree import Span
from sandwich_cirq.tuning.local import (
    SAFE_BLOCK,
    SHORT_CHAIN,
)
from sandwich_cirq.tuning.noise import ASSUMED_MISREAD

EMPTY = Span(0, 0)
"""W, W† and the readout."""


@dataclass(frozen=True)
class Excitation:
    """How far a span takes the state from ψ, with noise taken out where it is measured.

    Attributes:
        loss: −ln |z|², roughly.
        block: The probability of any 1 in the worst block of a few sites.
        cluster: How many ones come together.
        noise: What the circuit's noise adds to `loss` at scale 1, apart from the readout.
    """

    loss: float
    block: float
    cluster: float
    noise: float


class LocalData:
    """Window counts by circuit. What is derived from them is kept until more come in.

    Attributes:
        assumed: Where some readout under mitigation was not calibrated: the same counts, with a
            typical rate of misread ones corrected for.
        drift: Under mitigation, the `drift_shifts`.
    """

    def __init__(self, setting: Setting) -> None:
        assert setting.locality is not None
        self.setting, self.n, self.locality = setting, setting.n, setting.locality()
        self.windows: dict[Test, ShotSums] = {}
        self.assumed: dict[Test, ShotSums] = {}
        self.drift: dict[Test, float] = {}
        self._rounds: list[dict[Test, Ones]] = []
        self.counts: dict[Test, Counts] = {}
        self.scales = (1.0, 2.0) if setting.mitigate else (1.0,)
        is_lattice = self.locality.links and self.n > SHORT_CHAIN
        self.geometry = (LatticeWindows if is_lattice else ChainWindows)(self.n, self.locality)
        self._error_rate: float | None = None
        self._excitations: dict[Span, Excitation] = {}

    def absorb(self, counts: Mapping[Test, Counts], readout: Readout) -> None:
        self._rounds.append({})
        for test, count in counts.items():
            if test.needs_bitstrings and count.shots:
                kept = bitstrings_of(count)
                if kept is None or kept.weights.sum() != count.shots:
                    raise InputError(f"The counts of {test} lack bitstrings. Use Counts.from_bits.")
                self._count(test, kept, readout.odds(test))
        merge_counts(self.counts, {test: with_bitstrings(x, None) for test, x in counts.items()})
        self.drift = drift_shifts(self._rounds) if self.setting.mitigate else {}
        self._excitations.clear()
        self._error_rate = None

    def _count(self, test: Test, bitstrings: Bitstrings, odds: Reals | None) -> None:
        def counted(odds: Reals) -> ShotSums:
            return self.geometry.count(bitstrings, odds, test.applications)

        new = other = counted(np.zeros(self.n) if odds is None else odds)
        self._rounds[-1][test] = Ones(new.shots, *new.ones.tolist())
        if odds is None and self.setting.mitigate:
            other = counted(np.full(self.n, ASSUMED_MISREAD / (1 - ASSUMED_MISREAD)))
            self.assumed = self.assumed or dict(self.windows)
        if self.assumed or other is not new:
            self.assumed[test] = self.assumed[test] + other if test in self.assumed else other
        self.windows[test] = self.windows[test] + new if test in self.windows else new

    def unfoldable_bias(self, weights: Mapping[Test, float], column: int) -> float:
        """How far drift, and a readout with no calibration, may shift Σ weight × ln p."""
        bias = abs(sum(weight * self.drift.get(test, 0.0) for test, weight in weights.items()))
        if self.assumed:
            plain, assumed = (at_width(weights, x, column) for x in (self.windows, self.assumed))
            bias += abs(assumed.value - plain.value)
        return bias

    def shots(self, test: Test) -> int:
        return self.counts[test].shots if test in self.counts else 0

    def has(self, span: Span) -> bool:
        """Whether its modulus has been measured."""
        tests = (modulus_test(part, scale) for part in (span, EMPTY) for scale in self.scales)
        return all(test in self.windows for test in tests)

    def excitation(self, span: Span) -> Excitation:
        if span not in self._excitations:
            self._excitations[span] = self._excitation(span)
        return self._excitations[span]

    def log_modulus(self, span: Span, scales: tuple[float, ...]) -> Measured:
        """ln |z|, extrapolated to zero noise from these scales, less the loss to readout."""
        widths = self.geometry.widths(span.length, self.excitation(span).block)
        return log_sum(self.modulus_weights(span, scales), self.windows, widths)

    def modulus_weights(self, span: Span, scales: tuple[float, ...]) -> dict[Test, float]:
        weights: dict[Test, float] = {}
        for scale, share in zip(scales, richardson(scales), strict=True):
            weights[modulus_test(span, scale)] = share / 2
            if self.setting.mitigate:
                weights[modulus_test(EMPTY, scale)] = -share / 2
        return weights

    @property
    def spans(self) -> list[Span]:
        """Those whose moduli have been measured, the shortest first."""
        tests = (x for x in self.windows if isinstance(x, LocalSandwichTest) and not x.angles)
        spans = {Span(test.start, test.applications) for test in tests} - {EMPTY}
        return sorted(filter(self.has, spans), key=lambda span: (span.length, span.start))

    def errors_per_site(self, steps: int) -> float:
        """In so many steps at scale 1. Far from ψ an error may add hits, so that does not count."""
        if self._error_rate is None:
            spans = self.spans
            near = [x for x in spans if self.excitation(x).block < SAFE_BLOCK] or spans[:1]
            noise = sum(self.excitation(span).noise for span in near)
            self._error_rate = noise / sum(span.length for span in near) / self.n
        return self._error_rate * steps

    @property
    def readout_loss(self) -> float:
        """−ln p of the empty circuit."""
        return -float(self.windows[modulus_test(EMPTY)].readings[0][1])

    def _excitation(self, span: Span) -> Excitation:
        block, width = self.geometry.block, self.geometry.loss_column
        blocks, variances, ones, losses = np.zeros(1), np.zeros(1), np.zeros(2), []
        for scale, share in zip(self.scales, richardson(self.scales), strict=True):
            own, empty = (self.windows[modulus_test(part, scale)] for part in (span, EMPTY))
            (logs, variance), (empty_logs, _) = own.block_logs(block), empty.block_logs(block)
            blocks, variances = (
                blocks + share * (logs - empty_logs),
                variances + share**2 * variance,
            )
            ones += share * (own.ones - empty.ones)
            losses.append(float(empty.readings[0][width] - own.readings[0][width]))
        # Among many blocks, the worst would mostly be the one that is unluckiest.
        luck = np.sqrt(variances * math.log(np.size(blocks)))
        worst = min(float(np.min(blocks + luck)), float(np.mean(blocks)), 0.0)
        noise = max(0.0, losses[-1] - losses[0])
        mean, spread = ones
        cluster = spread / mean / max(1 - mean / self.n, 0.1) if mean > 0.01 else 1.0
        return Excitation(
            loss=max(losses[0] - noise, 1 / self.shots(modulus_test(span))),
            block=float(np.clip(-math.expm1(worst), 1e-6, 1 - 1e-6)),
            cluster=float(np.clip(cluster, 1, self.n)),
            noise=noise,
        )


def modulus_test(span: Span, scale: float = 1.0) -> LocalSandwichTest:
    return LocalSandwichTest((span.length,), start=span.start, noise_scale=scale)
