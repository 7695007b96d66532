"""Error times the longest time, on the published test of QMEGS (arXiv:2402.01013).

H is the periodic Ising chain of 8 sites with field 4, scaled to a norm of π/4 and shifted at
random. The two lowest levels have weight 0.4 each, and the next 98 share the rest at random. The
error is the larger miss of those two levels, averaged over seeds. Times are whole numbers.
"""

import argparse
import sys
from pathlib import Path

import cirq
import numpy as np
import scipy.stats

import sandwich_cirq as sw
from sandwich_cirq.inference.levels.level_fit import LevelFit

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from oracles import OracleBackend, dense_terms

PAIRS = 500
LONGEST_TIMES = (200, 800, 3200, 12800)
PRECISIONS = (0.005,)


def chain_levels():
    levels = np.linalg.eigvalsh(sum(dense_terms(sw.models.ising(8, h=4.0, periodic=True))))
    return np.pi / 4 * levels[:100] / np.abs(levels).max()


def draw_spectrum(levels, rng):
    rest = rng.exponential(size=len(levels) - 2)
    return levels + rng.uniform(-0.05, 0.05), np.r_[0.4, 0.4, 0.2 * rest / rest.sum()]


def series(energies, weights, times):
    return np.exp(-1j * np.outer(times, energies)) @ weights


def hadamard_pairs(z, rng):
    """One shot for the real part of each z, and one for its imaginary part."""
    real, imaginary = (np.where(2 * rng.random(len(z)) < 1 + x, 1, -1) for x in (z.real, z.imag))
    return real + 1j * imaginary


def periodogram(times, shots, longest):
    """Energies 0.1 / longest apart or closer, and the mean of z e^{iEt} at each."""
    size = 2 ** int(np.ceil(np.log2(2 * np.pi * longest / 0.1)))
    binned = np.zeros(size, complex)
    np.add.at(binned, times, shots)
    return 2 * np.pi * np.fft.fftfreq(size), np.fft.ifft(binned) * size / len(times)


def qmegs(measure, longest, rng):
    """Times from a Gaussian cut at one width, and the two highest peaks, 5 / longest apart."""
    times = np.rint(longest * scipy.stats.truncnorm.rvs(-1, 1, size=PAIRS, random_state=rng))
    energies, sums = periodogram(times.astype(int), measure(times), longest)
    first = energies[np.abs(sums).argmax()]
    return [first, energies[np.abs(sums * (abs(energies - first) > 5 / longest)).argmax()]]


def ours(measure, longest, rng):
    """Times with a density that grows as t², and the least-squares fit of two levels."""
    times = np.ceil(longest * np.cbrt(rng.random(PAIRS)))
    shots = measure(times)
    fit = LevelFit(times, shots, np.eye(2 * PAIRS), (-np.pi, np.pi))
    modes = fit.refine(np.zeros(0))
    for _ in range(2):
        energies, sums = periodogram(times.astype(int), fit.residual(modes).view(complex), longest)
        modes = fit.refine(np.append(modes.energies, energies[sums.real.argmax()]))
    return modes.energies


def larger_miss(found, energies):
    return np.abs(np.subtract.outer(energies[:2], found)).min(axis=1).max()


def hadamard_row(estimator, levels, longest, seeds):
    misses, applications = [], []
    for seed in range(seeds):
        rng = np.random.default_rng([seed, longest])
        energies, weights = draw_spectrum(levels, rng)

        def measure(times, energies=energies, weights=weights, rng=rng):
            applications.append(2 * np.abs(times).sum())
            return hadamard_pairs(series(energies, weights, times), rng)

        misses.append(longest * larger_miss(estimator(measure, longest, rng), energies))
    return longest, misses, 2 * PAIRS, np.mean(applications), longest


def sandwich_row(precision, levels, seeds):
    """`estimate_energy` as it stands, on a U whose series the backend knows."""
    problem = sw.Problem(cirq.Circuit(cirq.I(cirq.LineQubit(0))))
    misses, results = [], []
    for seed in range(seeds):
        energies, weights = draw_spectrum(levels, np.random.default_rng(seed))
        backend = OracleBackend(series(energies, weights, np.arange(200)), seed)
        results.append(result := sw.estimate_energy(problem, precision, backend=backend, seed=seed))
        found = [level.energy for level in result.levels]
        misses.append(result.longest_time * larger_miss(found, energies))
    longest, shots, applications = np.mean(
        [(x.longest_time, x.cost.shots, x.cost.applications) for x in results], axis=0
    )
    return longest, misses, shots, applications, 1


def show(name, longest, misses, shots, applications, controlled):
    figure = f"{np.mean(misses):.3f} ± {scipy.stats.sem(misses):.3f}"
    print(
        f"| {name} | {longest:.0f} | {figure} | {shots:.2g} | {applications:.2g} | {controlled} |",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100, help="for Hadamard data")
    parser.add_argument("--sandwich-seeds", type=int, default=10)
    arguments, levels = parser.parse_args(), chain_levels()
    print("| Method | Longest time | Error × time | Shots | Applications | Controlled steps |")
    print("|---" * 6 + "|")
    for longest in LONGEST_TIMES if arguments.seeds else ():
        for name, estimator in (("QMEGS", qmegs), ("Ours, Hadamard", ours)):
            show(name, *hadamard_row(estimator, levels, longest, arguments.seeds))
    for precision in PRECISIONS if arguments.sandwich_seeds else ():
        row = sandwich_row(precision, levels, arguments.sandwich_seeds)
        show(f"Ours, Sandwich, precision {precision}", *row)


if __name__ == "__main__":
    main()
