"""Finding the right branch: growing a fit span by span, and restarting it across valleys."""

import dataclasses

import numpy as np

from sandwich_cirq.methods.joint import kernels
from sandwich_cirq.methods.joint.fit import Fit, phase_penalty, refine
from sandwich_cirq.methods.joint.likelihood import Data
from sandwich_cirq.methods.joint.model import Model

# Limits on the classical time of the search for the best fit. They spend no shots.
_WINDOW = 48  # the latest spans, which are refitted as the fit grows
_REFIT_GROWTH = 1.15  # all spans are refitted whenever their number has grown by this factor
_VALLEY = 0.15  # restarts are tried only across moduli below this
_RESTART_SIZE = 800  # the most coordinates, summed over the restarts of one kind in a round
_MOST_VALLEYS = 3  # that are tried in a round
_REWEIGHTINGS = 4  # the most restarts under random weights
_GIVE_UP_GAP = 50  # a restart is dropped once it cannot come within this deviance of the best fit

# A penalty holds a phase to within 0.01 rad, which is small beside its steps of π/4.
_PENALTY_STIFFNESS = 100.0


def grow(model: Model, data: Data, count: int) -> Fit:
    """Extends the model to `count` spans.

    A test's amplitude is that of its whole span plus terms in shorter ones. So each new span is
    found by a search of the unit disc, which has no false minimum to fall into.
    """
    refitted = len(model.z)
    for span in range(len(model.z), count):
        model, rows = model.with_z(np.append(model.z, 0)), data.between(span, span + 1)
        table = rows.table
        scales = (
            np.ones(len(rows)) if model.noise is None else model.noise.survival(table, rows.rounds)
        )
        model.z[span] = kernels.search_disc(
            table.kinds,
            model.ideal(table)[1],
            table.angles[:, 0].copy(),
            scales,
            rows.rates,
            rows.shots,
        )
        if model.relative and span == 1:
            model.z[1] = abs(model.z[1])
        first = model.first
        if span > _REFIT_GROWTH * refitted:
            refitted = span
        elif span % 2 == 0:
            first = max(first, span - _WINDOW)
        else:
            continue
        if span + 1 < count:
            window = dataclasses.replace(model, first=first)
            low = first if first > model.first else 0
            found = refine(window, data.between(low, span + 1), steps=4, tolerance=1.0).model
            model = dataclasses.replace(found, first=model.first)
    return refine(model, data.between(0, count))


def regrow(fit: Fit, keep: int) -> Fit:
    """The fit found afresh beyond its first `keep` spans."""
    model = fit.model
    return grow(model.with_z(model.z[: max(keep, model.first)]), fit.data, len(model.z))


def reweighted_optima(fit: Fit, rng: np.random.Generator) -> list[Fit]:
    """Fits found afresh under random weights on the tests, as in a bootstrap, and then refined.

    The search for a new span takes the shorter ones as exact. A test with far more shots than
    those had magnifies their errors and can outvote the tests that tell the branch, so none starts
    with more shots than the median one.
    """
    model, data, found = fit.model, fit.data, []
    known = model.with_z(model.z[: model.first])
    shots = np.minimum(data.shots, np.median(data.shots))
    for _ in range(max(1, min(_REWEIGHTINGS, _RESTART_SIZE // max(1, model.lasting_size)))):
        weights = np.maximum(1, shots * rng.exponential(size=len(shots)))
        grown = grow(known, dataclasses.replace(data, shots=weights), len(model.z))
        found += local_optima(refine(grown.model, data))
    return found


def has_small_amplitudes(fit: Fit) -> bool:
    return bool((abs(fit.model.z[fit.model.first :]) < _VALLEY).any())


def valleys(fit: Fit) -> list[np.ndarray]:
    """Runs of small amplitudes with a larger one after them, the least certain first.

    They are ranked by the variance of the phase after the run against the phase before it.
    """
    model = fit.model
    moduli = abs(model.z)
    low = np.flatnonzero(moduli[model.first :] < _VALLEY) + model.first
    runs = np.split(low, np.flatnonzero(np.diff(low) > 1) + 1)
    runs = [run for run in runs if len(run) and run[-1] + 1 < len(moduli)]

    def jump_variance(run: np.ndarray) -> float:
        before, after = run[0] - 1, run[-1] + 1
        jump = model.gradient_of(after, 1j / model.z[after].conjugate())
        return fit.variance(jump - model.gradient_of(before, 1j / model.z[before].conjugate()))

    return sorted(runs, key=jump_variance, reverse=True)


def local_optima(fit: Fit, since: int = 0) -> list[Fit]:
    """Fits restarted with the tail beyond a valley rotated by multiples of π/2, the best first.

    Only valleys that end after span `since` are tried, and in a large fit only the least certain.
    The given fit is among those returned.
    """
    found = [fit]
    if not fit.model.span_index.repeated:
        return found
    allowed = min(_MOST_VALLEYS, _RESTART_SIZE // max(1, fit.model.lasting_size))
    for run in [run for run in valleys(fit) if run[-1] + 1 >= since][:allowed] if allowed else []:
        best = found[0]
        for rotation in (1j, -1, -1j):
            z = best.model.z.copy()
            z[run] *= 1 + (rotation - 1) * np.linspace(0, 1, len(run) + 2)[1:-1]
            z[run[-1] + 1 :] *= rotation
            limit = best.deviance + _GIVE_UP_GAP
            found.append(refine(best.model.with_z(z), fit.data, give_up_above=limit))
        found.sort(key=lambda optimum: optimum.deviance)
    return found


def further_optima(fit: Fit) -> list[Fit]:
    """Fits that may find another branch for small amplitudes, whether or not they form a valley.

    Where the series stays small, a few of its values can rotate together with little rise in
    deviance, and shots that were designed for the wrong branch hardly show it. So the fit is grown
    afresh from all counts and, unless it is large, a penalty moves its last phase by π each way.
    """
    model, last = fit.model, len(fit.model.z) - 1
    if not has_small_amplitudes(fit):
        return []
    found, limit = [regrow(fit, 0)], fit.deviance + _GIVE_UP_GAP
    for sign in (1, -1) if model.lasting_size <= _RESTART_SIZE else ():
        held = fit
        for eighths in range(1, 5):
            aim = (model.z[last] or 1) * np.exp(0.25j * np.pi * sign * eighths)
            penalty = phase_penalty(last, aim, _PENALTY_STIFFNESS)
            held = refine(held.model, fit.data, steps=5, tolerance=1.0, penalty=penalty)
            if eighths % 2 == 0:
                found.append(refine(held.model, fit.data, give_up_above=limit))
    return found
