"""Why a local run cannot be trusted or cannot go on, in words, with the method to use."""

import math
from collections.abc import Sequence

from sandwich_cirq.methods.leaves import classical_amplitude
from sandwich_cirq.methods.local.data import EMPTY, modulus_test
from sandwich_cirq.methods.local.readings import Readings
from sandwich_cirq.methods.sum_tree import Span, Split
from sandwich_cirq.results.diagnostics import Diagnostic, failure, warning
from sandwich_cirq.significance import SIGNIFICANCE
from sandwich_cirq.tuning.noise import ASSUMED_MISREAD

OTHER_METHOD = 'Use method="optimal", which crosses valleys, or fewer steps.'

UNCALIBRATED = warning(
    "uncalibrated_readout",
    f"The readout was not calibrated, so noise_bias allows for {ASSUMED_MISREAD:.0%} of the ones "
    "being read as 0. A backend of your own gets the calibration if it says folds = True.",
)
DRIFT = warning("drift", "The noise drifted between rounds. noise_bias allows for that.")

# Tolerances. Without noise the empty circuit reads no ones; from so many shots with a one, the
# backend counts as noisy.
_FALSE_ONES = 5
# Beyond its shot noise, a leaf's ln |z| may miss the simulated one by this share of all its losses.
_LEAF_SLACK = 0.05


def contradictions(readings: Readings) -> list[Diagnostic]:
    """What the counts say against the assumptions, so that no error can be trusted."""
    data, setting, causes = readings.data, readings.setting, []
    empty = data.counts.get(modulus_test(EMPTY))
    if empty and not setting.mitigate and empty.shots - empty.hits >= _FALSE_ONES:
        message = "The empty circuit reads ones, so the backend is noisy. Use mitigate=True."
        causes.append(failure("unmitigated_noise", message))
    for span in readings.spans:
        if not causes and (amplitude := classical_amplitude(setting, span)):
            measured, known = data.log_modulus(span, data.scales), math.log(abs(amplitude))
            noise = data.excitation(span).noise + data.readout_loss
            # Where a 1 is expected and none is seen, the counts understate their own error.
            error = measured.error + math.sqrt(-min(known, 0) / data.shots(modulus_test(span)))
            if abs(measured.value - known) > SIGNIFICANCE * error + _LEAF_SLACK * (noise - known):
                message = (
                    f"The backend gives |{span}| = {math.exp(min(measured.value, 1)):.3g}, and the "
                    f"simulated leaf {abs(amplitude):.3g}. Check that it runs these circuits, and "
                    "if it is noisy, that mitigate=True."
                )
                causes.append(failure("leaf_mismatch", message))
    if not readings.fit.consistent:
        message = f"Different splits disagree on a phase, beyond their errors. {OTHER_METHOD}"
        causes.append(failure("poor_fit", message))
    return causes


def why_no_split(readings: Readings, span: Span) -> Diagnostic:
    """For a span that no valid splits reach. It names the shortest that is lost as well."""
    lost = next((x for x in readings.spans if x not in readings.plan), span)
    if lost.length <= readings.setting.max_leaf:
        cause = "is too near 0 to have a phase"
        if readings.setting.classical_leaf is None:
            cause = 'has no Hadamard test within max_depth, which leaf="classical" would not need'
        message = f"The leaf {lost} {cause}, and {span} rests on it. Raise max_leaf, or max_depth."
        return failure("no_phase", message)
    failed = [x for x in readings.splits.values() if x.is_invalid]
    if not failed:
        return failure(
            "no_valid_split",
            f"The state strays so far from ψ on the way to {span} that every split would have a "
            f"zero in the unit disc, or a circuit above max_depth. {OTHER_METHOD}",
        )
    last = max(failed, key=lambda reading: reading.forecast.split.whole.length)
    cause = f"a zero too near the unit circle for {last.grid.count} angles"
    if last.has_zero:
        cause = f"a zero in the unit disc (Jensen's formula fails by {last.excess.value:.2g})"
    message = f"No valid splits reach {span}: {_name(last.forecast.split)} has {cause}."
    return failure("no_valid_split", f"{message} {OTHER_METHOD}")


def error_floor(readings: Readings, spans: Sequence[Span], epsilon: float) -> str:
    """What other than shot noise holds the error of these spans up, if anything does."""
    known = [span for span in spans if span in readings.fit.spans]
    uses = abs(readings.fit.rows(known)).max(axis=0, initial=0.0)
    sizes = {}
    for part, count in zip(readings.fit.parts, uses, strict=True):
        if isinstance(part, Split):
            reading = readings.splits[part]
            windows = max(0.0, reading.defect.variance - reading.defect.shot_noise / 2)
            if reading.defect.column != -1:
                sizes[f"The windows of {_name(part)} have not converged"] = count**2 * windows
            text = f"A zero of {_name(part)} lies near the unit circle, or the angles are too few"
            sizes[text] = count**2 * reading.systematic_error**2
    text, size = max(sizes.items(), key=lambda item: item[1], default=("", 0.0))
    if size <= epsilon**2 / 2:
        return ""
    return f"{text}, which leaves an error of {math.sqrt(size):.2g}. {OTHER_METHOD}"


def unchecked_zeros(readings: Readings, spans: Sequence[Span]) -> list[Diagnostic]:
    """For the first split behind these spans in which a zero could still hide."""
    return [
        failure(
            "zero_not_excluded",
            f"A zero in the unit disc is not yet ruled out for {_name(split)}. {OTHER_METHOD}",
        )
        for split in readings.unchecked(spans)[:1]
    ]


def _name(split: Split) -> str:
    return f"the split ({split.first.length}, {split.second.length}) of {split.whole}"
