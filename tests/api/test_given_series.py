import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sandwich_cirq as sw
from oracles import dense_terms

ENERGIES, WEIGHTS = np.array([-1.3, -0.4, 0.9]), np.array([0.2, 0.5, 0.3])
EVEN = 0.7 * np.arange(40)


def signal(times, energies=ENERGIES, weights=WEIGHTS, decay=0.0):
    return np.exp(-decay * np.abs(times)) * (np.exp(-1j * np.outer(times, energies)) @ weights)


def noise(count, error, seed):
    return error / np.sqrt(2) * np.random.default_rng(seed).normal(size=2 * count).view(complex)


@pytest.mark.parametrize(("decay", "errors"), [(0.0, 0.05), (0.0, None), (0.05, 0.05)])
def test_the_errors_are_true_at_uneven_times(decay, errors):
    scores, rates = [], []
    for seed in range(12):
        times = np.random.default_rng(seed + 100).uniform(-10, 30, 50)
        values = signal(times, decay=decay) + noise(50, 0.05, seed)
        fit = sw.fit_levels(times, values, errors, decay=bool(decay), energy_range=(-3, 3))
        assert fit.converged and len(fit.levels) == 3
        scores += [(x.energy - e) / x.error for x, e in zip(fit.levels, ENERGIES, strict=True)]
        rates.append((fit.decay - decay) / (fit.decay_error or 1))
    assert 0.55 < np.std(scores) < 1.2 and np.abs(scores).max() < 3.5 and np.std(rates) < 1.3


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(-3, 3), st.floats(0.3, 1.0), st.floats(0.1, 0.9), st.integers(-6, 6))
def test_exact_values_give_exact_levels_in_any_units(energy, gap, weight, power):
    unit, energies = 10.0**power, [energy, energy + gap]
    values = signal(EVEN, energies, [weight, 1 - weight])
    fit = sw.fit_levels(EVEN * unit, values)
    assert [x.energy * unit for x in fit.levels] == pytest.approx(energies, abs=1e-5)
    assert fit.converged and fit.energy_range[1] * unit == pytest.approx(np.pi / 0.7)


def test_single_shots_at_long_random_times_need_no_range():
    rng = np.random.default_rng(0)
    times = rng.uniform(-12800, 12800, 500)
    z = signal(times, [-0.79, -0.64], [0.45, 0.45]).view(float)
    fit = sw.fit_levels(times, np.where(rng.random(1000) < (1 + z) / 2, 1.0, -1).view(complex), 1)
    assert len(fit.levels) == 2 and abs(fit.energy + 0.79) < 3 * fit.energy_error < 1 / 12800
    assert fit.converged and "1.3 times" in fit.warnings[0]


@pytest.mark.parametrize("errors", [0.01, None])
@pytest.mark.parametrize("decay", [0.0, 0.1])
def test_levels_of_which_none_stands_out_from_the_others_are_found_together(errors, decay):
    times, energies = 0.5 * np.arange(25), np.linspace(-3, 3, 7)
    values = signal(times, energies, np.full(7, 1 / 7), decay) + noise(25, 0.01, 0)
    fit = sw.fit_levels(times, values, errors, decay=bool(decay))
    assert fit.converged and [x.energy for x in fit.levels] == pytest.approx(energies, abs=0.02)


@pytest.mark.parametrize("seed", [24, 105, 189])
def test_many_levels_that_only_take_up_a_continuum_give_no_false_level_below(seed):
    rng = np.random.default_rng([seed, 5])
    energies = np.r_[0, np.linspace(np.pi / 32 * rng.uniform(1, 6), 4, 300)]
    error, times = np.exp(rng.uniform(np.log(1e-4), np.log(1e-2))), rng.uniform(0, 32, 60)
    values = signal(times, energies, np.r_[0.3, np.full(300, 0.7 / 300)])
    values += error * rng.normal(size=120).view(complex)
    fit = sw.fit_levels(times, values, error * np.sqrt(2), energy_range=(-1.5, 5))
    assert not fit.converged or abs(fit.energy) < 3 * fit.energy_error


def test_noise_alone_gives_no_level():
    for seed in range(10):
        fit = sw.fit_levels(EVEN, noise(40, 0.1, seed), 0.1)
        assert not fit.converged and not fit.levels and np.isnan(fit.energy)
    assert "No level" in str(fit) and fit.plot()


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (signal(EVEN, decay=0.08), "decay=True"),
        (signal(EVEN, weights=[-0.3, 0.5, 0.3]), "do not describe"),
        (signal(EVEN) * np.exp(2j), "do not describe"),
    ],
)
def test_a_wrong_model_does_not_converge(values, cause):
    for errors in (0.01, None):
        fit = sw.fit_levels(EVEN, values + noise(40, 0.01, 1), errors)
        assert not fit.converged and cause in " ".join(fit.warnings)


def test_the_range_picks_the_branch_and_min_weight_the_level():
    values = signal(EVEN, ENERGIES - 100, [0.02, 0.68, 0.3]) + noise(40, 0.003, 1)
    assert "E ± 8.9759" in sw.fit_levels(EVEN, values, 0.003).notes[0]
    fit = sw.fit_levels(EVEN, values, 0.003, energy_range=(-104, -96))
    assert fit.energy == pytest.approx(-101.3, abs=3 * fit.energy_error)
    fit = sw.fit_levels(EVEN, values, 0.003, energy_range=(-104, -96), min_weight=0.05)
    assert fit.energy == pytest.approx(-100.4, abs=0.01) and "lighter" in fit.notes[0]
    assert not sw.fit_levels(EVEN, values, 0.003, energy_range=(-100, -96)).converged


def test_a_series_is_fitted_with_its_covariance():
    chain = sw.models.ising(3, h=1.5)
    problem = sw.Problem.from_hamiltonian(chain, "+", dt=0.2, order="exact")
    fit = sw.fit_levels(sw.estimate_series(problem, k=16, seed=1))
    truth = np.linalg.eigvalsh(sum(dense_terms(chain)))[0]
    assert fit.converged and abs(fit.energy - truth) < 3 * fit.energy_error < 0.05


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((EVEN,), {}, "Give times and values"),
        ((EVEN, EVEN[1:]), {}, "40 times and 39 values"),
        ((EVEN * 1j, EVEN), {}, "times must be real"),
        (([0, 1, 2], [1, np.nan, 0]), {}, r"values\[1\] is not finite"),
        (([1, 1, -1], [1, 1, 1]), {}, "three different times"),
        ((EVEN, EVEN, -1), {}, "errors must be positive"),
        ((EVEN, EVEN, [1, 2]), {}, "2 errors for 40"),
        ((EVEN, EVEN, np.eye(40)), {}, r"shape \(80, 80\)"),
        ((EVEN, EVEN), {"energy_range": (-5, 5)}, "tell apart"),
        ((EVEN, EVEN), {"energy_range": (1, 0)}, "lower first"),
        ((EVEN, EVEN), {"decay": -1}, "decay must not be negative"),
    ],
)
def test_bad_input_is_named(arguments, options, message):
    with pytest.raises(sw.InputError, match=message):
        sw.fit_levels(*arguments, **options)


def test_the_errors_of_a_fitted_decay_are_as_large_as_the_misses_and_steady():
    values = signal(EVEN, [-0.8], [1.0], decay=0.3)
    fits = [sw.fit_levels(EVEN, values + noise(40, 0.05, s), 0.05, decay=True) for s in range(40)]
    errors = np.array([fit.energy_error for fit in fits])
    miss = np.sqrt(np.mean([(fit.energy + 0.8) ** 2 for fit in fits]))
    assert miss / 1.5 < errors.min() and errors.max() < 2 * miss
    assert fits[0].resolution > 0.5


@pytest.mark.parametrize("first", [0, 1])
def test_weight_that_no_level_explains_gets_a_warning(first):
    times, crowd = EVEN[first:], np.linspace(-4.4, 4.4, 200)
    values = signal(times, [-1.3, *crowd], [0.27, *[0.73 / 200] * 200]) + noise(len(times), 0.2, 1)
    result = sw.fit_levels(times, values, 0.2)
    assert [x.severity for x in result.diagnostics if x.code == "unexplained_weight"] == ["warning"]
    assert not sw.fit_levels(times, signal(times) + noise(len(times), 0.2, 1), 0.2).warnings
