"""The fit of levels on made-up series, quick enough to vary a constant with benchmarks/tuning.py.

A score is the miss of the lowest level over its stated error. The error is the geometric mean over
the seeds, in units of noise / (weight × 32), so that less is better at equal scores.
"""

import argparse
import time

import numpy as np

import sandwich_cirq as sw
from sandwich_cirq.inference.levels.all_lines import all_lines
from sandwich_cirq.inference.levels.lines import lowest_line
from sandwich_cirq.inference.levels.spectrum import Signal
from sandwich_cirq.methods.far_values import Block
from sandwich_cirq.questions.energy.far_fit import FarWindow

REACH, FLOOR = 32, 0.0035
CELL = np.pi / REACH


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def spectrum(rng, gaps, weights):
    """Levels from 0 on, `gaps` cells apart, and three far above with the rest of the weight."""
    energies = np.r_[CELL * np.cumsum([0, *gaps]), rng.uniform(2, 4, 3)]
    return energies, np.r_[weights, (1 - np.sum(weights)) * rng.dirichlet([3, 3, 3])]


def continuum(rng):
    tail = np.linspace(CELL * rng.uniform(1, 6), 4, 300)
    return np.r_[0, tail], np.r_[0.3, np.full(300, 0.7 / 300)]


SPECTRA = {
    "a lone level": lambda rng: spectrum(rng, [], [0.5]),
    "a pair": lambda rng: spectrum(rng, log_uniform(rng, 0.5, 3, 1), rng.uniform(0.1, 0.4, 2)),
    "a faint level above": lambda rng: spectrum(
        rng, log_uniform(rng, 0.3, 3, 1), [0.5, log_uniform(rng, 3e-4, 0.03)]
    ),
    "a light level below": lambda rng: spectrum(
        rng, log_uniform(rng, 0.3, 3, 1), [log_uniform(rng, 0.02, 0.1), 0.6]
    ),
    "four crowded levels": lambda rng: spectrum(
        rng, log_uniform(rng, 0.3, 2, 3), 0.02 + 0.7 * rng.dirichlet(np.ones(4))
    ),
    "a continuum above": continuum,
}


def measure(rng, energies, weights, times, noise):
    z = np.exp(-1j * np.outer(times, energies)) @ weights
    return z + noise * rng.normal(size=2 * len(times)).view(complex)


def even_signal(rng, energies, weights, noise):
    values = measure(rng, energies, weights, np.arange(REACH + 1), noise)
    return Signal(values, noise**2 * np.eye(2 * REACH + 2), 1.0, rng.uniform(-1.5, -1))


def window(rng, energies, weights, noise):
    """As `estimate_energy` reads its own series."""
    line = lowest_line(even_signal(rng, energies, weights, noise), FLOOR)
    return line and (line.energy, line.error)


def biased(rng, energies, weights, noise):
    """Likewise from a noisy device, which leaves each modulus off by up to three times `noise`."""
    signal, share = even_signal(rng, energies, weights, noise), np.linspace(0, 3 * noise, REACH + 1)
    values = signal.values * (1 + rng.uniform(-1, 1) * share)
    signal = Signal(values, signal.covariance, 1.0, signal.bottom, share * abs(values))
    line = lowest_line(signal, FLOOR, lambda row: abs(row @ (share * values).view(float)))
    return line and (line.energy, line.error)


def far(rng, energies, weights, noise):
    """From the series and four blocks of 16 samples, each 1.7 times later than the last."""
    signal, roots = (
        even_signal(rng, energies, weights, noise),
        np.tile(noise * np.eye(2), (16, 1, 1)),
    )
    steps = [round(REACH * 1.7**power) + np.arange(16) for power in range(1, 5)]
    blocks = [Block(x, measure(rng, energies, weights, x, noise), roots, 0) for x in steps]
    line = lowest_line(signal, FLOOR)
    line = line and FarWindow(signal, line.energy, FLOOR, blocks, 1.0).lowest()
    return line and (line.energy, line.error)


def given(rng, energies, weights, noise):
    """By `fit_levels`, at 60 random times."""
    times = rng.uniform(0, REACH, 60)
    values = measure(rng, energies, weights, times, noise)
    fit = sw.fit_levels(times, values, noise * 2**0.5, energy_range=(-1.5, 5))
    return fit.converged and (fit.energy, fit.energy_error)


READERS = {reader.__name__: reader for reader in (window, biased, far, given)}


def row(name, outcomes, seconds):
    """Each outcome is (score, error), or None where the fit gave no answer."""
    scores, errors = np.reshape([x for x in outcomes if x], (-1, 2)).T
    cells = f"{len(scores)} of {len(outcomes)} | | | "
    if len(scores):
        cells = (
            f"{len(scores)} of {len(outcomes)} | {np.mean(scores < 2):.1%} | {np.sum(scores > 4)} "
            f"| {np.exp(np.log(errors).mean()):.3g}"
        )
    print(f"| {name} | {cells} | {seconds:.1f} |", flush=True)


def lowest_levels(reader, seeds):
    print(f"\n| `{reader}` | Answers | Score < 2 | Scores > 4 | Error | CPU s |")
    print("|---" * 6 + "|")
    everything, first = [], time.process_time()
    for index, (name, draw) in enumerate(SPECTRA.items()):
        outcomes, start = [], time.process_time()
        for seed in seeds:
            rng = np.random.default_rng([seed, index])
            (energies, weights), noise = draw(rng), log_uniform(rng, 1e-4, 1e-2)
            found = READERS[reader](rng, energies, weights, noise)
            unit = noise / (weights[0] * REACH)
            outcomes.append(found and (abs(found[0]) / found[1], found[1] / unit))
        row(name, outcomes, time.process_time() - start)
        everything += outcomes
    row("all", everything, time.process_time() - first)


def whole_spectra(seeds):
    """How much of the weight of 15 random levels is listed within half a cell of a level."""
    start, placed = time.process_time(), []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        energies, weights = rng.uniform(0, 4, 15), rng.dirichlet(np.ones(15))
        lines = all_lines(even_signal(rng, energies, weights, log_uniform(rng, 1e-4, 1e-2)), FLOOR)
        placed.append(sum(x.weight for x in lines if abs(x.energy - energies).min() < CELL / 2))
    miss, seconds = np.mean(np.abs(np.subtract(placed, 1))), time.process_time() - start
    print(f"\nWhole spectra: the listed weight is off by {miss:.1%}, in {seconds:.1f} CPU s.")


def main():
    parts = [*READERS, "whole"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100, help="for each kind of spectrum")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    for part in arguments.only:
        if part == "whole":
            whole_spectra(seeds)
        else:
            lowest_levels(part, seeds)


if __name__ == "__main__":
    main()
