"""The counts of a forecast: drawn from a rough model, and spoilt as the cost models say."""

import functools
import math

import numpy as np

from sandwich_cirq.classical.rough_simulation import RoughModel
from sandwich_cirq.experiments import (
    AssignmentTest,
    Counts,
    LocalSandwichTest,
    ReferenceTest,
    SpanAmplitude,
    Test,
    draw_counts,
)
from sandwich_cirq.experiments.bitstrings import with_flips
from sandwich_cirq.experiments.counts import bitstrings_of, counts_of
from sandwich_cirq.problem import Problem
from sandwich_cirq.problem.reference import find_reference
from sandwich_cirq.tuning.noise import SITES_IN_REACH


def noisy_counts(
    model: RoughModel,
    problem: Problem,
    test: Test,
    shots: int,
    errors: float,
    rng: np.random.Generator,
) -> Counts:
    """For a test that is expected to meet so many `errors` in a shot, evenly over its sites."""
    amplitude = functools.partial(model.amplitude, problem)
    if isinstance(test, AssignmentTest):
        return test.ideal_counts(problem.n, shots)
    if isinstance(test, LocalSandwichTest):
        counts = model.bitstrings(problem, test, shots, rng)
        if not errors or (bitstrings := bitstrings_of(counts)) is None:
            return counts
        return counts_of(with_flips(bitstrings, min(0.5, -math.expm1(-errors / problem.n)), rng))
    if isinstance(test, ReferenceTest) and errors and problem.n > 1:
        return _checked_sites(problem, test, shots, amplitude, errors, rng)
    # A shot with an error gives random bits. No bit is misread, so that calibration loses nothing.
    lost = shots - int(rng.binomial(shots, 1.0 if test.reads_a_single else math.exp(-errors)))
    sites = test.width(problem.n) - 1
    uniform = 0.5 ** (sites + 1) * np.array([1, sites > 0, sites])
    hits, flips, singles, _ = rng.multinomial(lost, [*uniform, 1 - uniform.sum()])
    noise = Counts(lost, hits, flips=flips, singles=singles)
    return draw_counts(test, shots - lost, amplitude, rng) + noise


def _checked_sites(
    problem: Problem,
    test: ReferenceTest,
    shots: int,
    amplitude: SpanAmplitude,
    errors: float,
    rng: np.random.Generator,
) -> Counts:
    """An error shows as a 1 on its site. Only near the ladder does it spoil the root's bit too."""
    n, ones = problem.n, find_reference(problem, test.reference).ones
    reach = ones[-1] - ones[0] + SITES_IN_REACH
    # The nearest site that reads 1, by its distance from the root; the last entry stands for none.
    nearest = -np.diff(np.r_[np.exp(-errors * np.arange(n) / (n - 1)), 0.0])
    is_spoilt = np.arange(n) < min(reach, n - 1)
    sound = np.array([test.hit_probability(amplitude), test.flip_probability(amplitude)])
    rates = np.where(is_spoilt, sound.sum() / 2, sound[:, None]) * nearest
    rates[:, 0] += max(0.0, 1 - sound.sum()) / 2  # the shots that leave ψ and the reference
    bits = np.zeros((2, n, n), np.uint8)
    bits[:, np.arange(n - 1), n - 2 - np.arange(n - 1)] = bits[1, :, -1] = 1
    repeats = rng.multinomial(shots, rates.ravel() / rates.sum())
    return Counts.from_bits(bits.reshape(-1, n), repeats=repeats)
