import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sandwich_cirq.inference.levels.all_lines import all_lines
from sandwich_cirq.inference.levels.level_fit import LevelFit, pencil_energies
from sandwich_cirq.inference.levels.lines import lowest_line
from sandwich_cirq.inference.levels.spectrum import MAIN_LOBE, SIDE_LOBE_FLOOR, Signal

FLOOR = 0.005
TAIL = np.linspace(0.4, 4.0, 300)
SPECTRA = {
    "eigenstate": ([0.0], [1.0]),
    "continuum": (np.r_[0, TAIL], np.r_[0.3, np.full(300, 0.7 / 300)]),
    "light": ([0.0, 0.35, 1.0], [0.02, 0.88, 0.1]),
    "close neighbour": (np.r_[0, 0.04, TAIL], np.r_[0.3, 0.05, np.full(300, 0.65 / 300)]),
    "faint neighbour": (np.r_[0, 0.15, TAIL], np.r_[0.3, 0.001, np.full(300, 0.699 / 300)]),
}


def measured(energies, weights, *, noise=1e-3, rotation=0.0, reach=32, seed=0):
    """White noise on each z_m, and a common rotation e^{imα} such as a leaf's error gives."""
    rng, m = np.random.default_rng(seed), np.arange(reach + 1)
    errors = np.r_[0, 0, np.full(2 * reach, noise)]
    z = np.exp(-1j * np.outer(m, energies)) @ weights
    z = (z + (errors * rng.normal(size=len(errors))).view(complex)) * np.exp(
        1j * m * rotation * rng.normal()
    )
    shift_direction = rotation * (1j * m * z).view(float)
    return Signal(z, np.diag(errors**2) + np.outer(shift_direction, shift_direction), 1.0, -1.0)


@pytest.mark.parametrize("name", SPECTRA)
def test_error_covers_the_lowest_level(name):
    lines = [lowest_line(measured(*SPECTRA[name], seed=seed), FLOOR) for seed in range(60)]
    scores = np.array([line.energy / line.error for line in lines])
    assert np.mean(np.abs(scores) < 2) >= 0.9
    assert np.abs(scores).max() < 4.5
    if "neighbour" not in name:
        assert scores.std() > 0.7


def test_precise_moduli_do_not_pass_for_knowledge_of_the_common_rotation():
    rng, m = np.random.default_rng(1), np.arange(33)
    scores = []
    for _ in range(60):
        z = np.exp(1j * (0.02 * rng.normal(size=33) * (m > 0) + 0.03 * m * rng.normal()))
        across = np.diag(0.02j * z * (m > 0)).view(float)
        along = np.diag(1e-4 * z * (m > 0)).view(float)
        shift_direction = (0.03j * m * z).view(float)
        z = z * (1 + 1e-4 * rng.normal(size=33) * (m > 0))
        covariance = (
            across.T @ across + along.T @ along + np.outer(shift_direction, shift_direction)
        )
        line = lowest_line(Signal(z, covariance, 1.0, -1.0), FLOOR)
        scores.append(line.energy / line.error)
    assert 0.7 < np.std(scores) < 1.3


def test_gradient_predicts_how_the_energy_moves():
    signal = measured(*SPECTRA["continuum"], noise=1e-4, rotation=1e-3)
    line = lowest_line(signal, FLOOR)
    change = 2e-5 * np.r_[0, 0, np.random.default_rng(2).normal(size=64)]
    moved = Signal(signal.values + change.view(complex), signal.covariance, 1.0, -1.0)
    shift = lowest_line(moved, FLOOR).energy - line.energy
    assert shift == pytest.approx(line.gradient @ change, abs=0.02 * line.error)
    assert line.gradient @ signal.covariance @ line.gradient == pytest.approx(
        line.noise**2, rel=0.05
    )


def test_a_level_below_the_floor_is_named_but_not_reported():
    line = lowest_line(measured([-0.2, 0.0], [0.002, 0.998], noise=1e-5), FLOOR)
    assert line.energy == pytest.approx(0, abs=1e-4)
    assert line.lighter == pytest.approx((-0.2, 0.002), abs=1e-3)
    assert 0.002 <= line.weight_below < 0.003


def test_a_hidden_pair_lies_within_the_resolution():
    for seed in range(10):
        line = lowest_line(measured([0.0, 0.002], [0.5, 0.5], seed=seed), FLOOR)
        assert line.weight > 0.99 and line.resolution > 0.002


def test_a_peak_that_wraps_round_the_branch_is_not_the_lowest_level():
    line = lowest_line(measured([1.0, 2 * np.pi - 1.05], [0.2, 0.8]), FLOOR)
    assert line.energy == pytest.approx(1.0, abs=2e-3)


def test_noise_alone_shows_no_level():
    z = np.r_[1, 0.3 * np.random.default_rng(0).normal(size=64).view(complex)]
    assert lowest_line(Signal(z, 0.09 * np.eye(66), 1.0, 0.0), FLOOR) is None


def test_all_levels_come_with_their_weights():
    energies, weights = [-0.5, 0.3, 0.45, 2.0], [0.1, 0.4, 0.3, 0.2]
    lines = all_lines(measured(energies, weights, noise=1e-4), FLOOR)
    for line, energy, weight in zip(lines, energies, weights, strict=True):
        assert abs(line.energy - energy) < 4 * line.error < 2e-3
        assert abs(line.weight - weight) < 4 * line.weight_error < 5e-3


@given(st.lists(st.integers(0, 8), min_size=1, max_size=5, unique=True), st.floats(0.1, 1.0))
def test_pencil_and_spectrum_recover_exact_levels(places, ratio):
    energies = 0.6 * np.sort(places) - 0.5
    weights = ratio ** np.arange(len(places)) + 0.1
    weights /= weights.sum()
    signal = measured(energies, weights, noise=0.0)
    found = (pencil_energies(signal) + 1) % (2 * np.pi) - 1
    assert np.sort(found) == pytest.approx(energies, abs=1e-6)
    spectrum = signal.spectrum
    assert np.interp(energies, spectrum.energies, spectrum.weights) == pytest.approx(
        weights, abs=0.01
    )
    above = np.interp(energies + 0.3, spectrum.energies, spectrum.cumulative)
    assert above == pytest.approx(np.cumsum(weights), abs=0.005)


def test_fit_takes_uneven_times():
    times = np.random.default_rng(0).uniform(0, 50, 40)
    z = np.exp(-1j * np.outer(times, [0.2, 0.9])) @ [0.7, 0.3]
    modes = LevelFit(times, z, 1e4 * np.eye(80), (0.0, 1.5)).select(np.zeros(0))
    assert modes.energies == pytest.approx([0.2, 0.9], abs=1e-5)
    assert modes.weights == pytest.approx([0.7, 0.3], abs=1e-4)


def test_beyond_its_main_lobe_a_level_stays_far_below_the_floor():
    signal = measured([2.0], [1.0], noise=0.0)
    spectrum = signal.spectrum
    beyond = np.abs(spectrum.energies - 2.0) > MAIN_LOBE * signal.cell
    assert np.abs(spectrum.weights[beyond]).max() < SIDE_LOBE_FLOOR / 4


@pytest.mark.parametrize("cells", [8, 60])
def test_noise_makes_a_level_at_most_at_the_false_alarm_rate_in_any_range(cells):
    rng, times = np.random.default_rng(cells), np.arange(33.0)
    bounds, found = (0.0, cells * np.pi / 32), 0
    for _ in range(1000):
        fit = LevelFit(times, rng.normal(size=66).view(complex), np.eye(66), bounds)
        found += len(fit.select(np.zeros(0)).energies)
    assert found <= 4  # a rate of 1 in 1,000 gives more in under 1% of such trials
