"""Light levels close below heavy ones, levels that noise makes up, and crowded spectra."""

import collections
import json

import numpy as np
import pytest

import sandwich_cirq as sw
from oracles import dense_terms, product_ket
from sandwich_cirq.inference.levels.all_lines import all_lines
from sandwich_cirq.inference.levels.hidden import hiding_distance
from sandwich_cirq.inference.levels.lines import lowest_line
from sandwich_cirq.inference.levels.spectrum import Signal
from sandwich_cirq.problem import Hamiltonian
from spectra import light_below

FLOOR = 0.005


def measured(energies, weights, noise, seed=0, reach=32):
    errors = np.r_[0, 0, np.full(2 * reach, noise)]
    z = np.exp(-1j * np.outer(np.arange(reach + 1), energies)) @ weights
    z = z + (errors * np.random.default_rng(seed).normal(size=len(errors))).view(complex)
    return Signal(z, np.diag(errors**2), 1.0, -1.0)


def test_a_lower_level_is_covered_by_the_error_or_lies_where_it_was_said_to_hide():
    rng, hidden = np.random.default_rng(0), 0
    for seed in range(80):
        gap, weight, noise = np.exp(
            rng.uniform(np.log([2e-3, 0.02, 1e-5]), np.log([0.1, 0.1, 0.01]))
        )
        line = lowest_line(measured([-gap, 0, 2], [weight, 0.8, 0.2 - weight], noise, seed), FLOOR)
        if abs(line.energy + gap) > 4 * line.error:
            hidden += 1
            assert line.energy + gap < hiding_distance(weight, line.hidden, [])
    assert 10 < hidden < 50


def test_the_weight_that_can_hide_grows_as_the_inverse_square_of_the_distance():
    hidden = lowest_line(measured([0.0], [1.0], 1e-4), FLOOR).hidden
    far, near = (hiding_distance(weight, hidden, []) for weight in (0.005, 0.08))
    assert far / near == pytest.approx(4, rel=0.2)
    assert lowest_line(measured([-2 * far, 0], [0.005, 0.995], 1e-4), FLOOR).gap < np.inf


def test_the_search_finds_a_light_level_three_precisions_below():
    result = sw.estimate_energy(light_below(0.015, 0.03), 0.005, seed=1)
    assert result.converged and abs(result.energy + 1.015) < 3 * result.energy_error
    assert result.levels[0].weight == pytest.approx(0.03, abs=0.01)


def test_a_light_level_is_not_lost_when_the_series_grows_at_a_loose_precision():
    for seed in range(3):
        result = sw.estimate_energy(light_below(0.45, 0.022), 0.09, seed=seed)
        assert abs(result.energy + 1.45) < 4 * result.energy_error


def test_the_light_ground_level_of_a_chain_in_a_weak_field():
    problem = sw.Problem.from_hamiltonian(sw.models.ising(6, h=0.5, g=0.005), state="1")
    result = sw.estimate_energy(problem, 0.015, seed=3)
    assert result.converged and abs(result.energy + 5.5404) < 3 * result.energy_error


def test_beyond_the_search_the_resolution_says_what_was_missed():
    result = sw.estimate_energy(light_below(1e-4, 0.05), 2e-5, seed=1)
    assert result.energy + 1.0001 > 10 * result.energy_error
    assert result.missed_weight < 0.05 and result.resolution > 1e-4
    assert "not the ground state" in result.warnings[-1]


def test_the_search_costs_a_lone_level_few_shots_and_is_not_repeated(tmp_path):
    problem = sw.Problem.from_hamiltonian(sw.models.ising(2, h=2.0), state="+")
    result = sw.estimate_energy(problem, 0.02, seed=1, run_dir=tmp_path)
    shots = collections.Counter()
    for line in (tmp_path / "journal.jsonl").read_text().splitlines():
        record = json.loads(line)
        if "role" in record:
            shots[record["role"]] += sum(circuit["shots"] for circuit in record["circuits"])
    assert result.converged and not result.warnings
    assert 0 < shots["search"] < 0.1 * shots["series"]
    assert result.missed_weight < 0.01 and result.resolution < 7 * 0.02
    assert sw.estimate_energy(problem, 0.02, seed=1, run_dir=tmp_path).cost == result.cost


def test_a_level_that_a_bias_could_make_up_is_named_but_not_reported():
    signal = measured([-0.3, 0.0], [0.012, 0.988], 1e-4)
    assert lowest_line(signal, FLOOR).energy == pytest.approx(-0.3, abs=0.01)
    line = lowest_line(signal, FLOOR, lambda row: 0.02 * np.abs(row).sum())
    assert line.energy == pytest.approx(0, abs=1e-3) and line.weight_below >= 0.012
    assert line.unconfirmed == pytest.approx((-0.3, 0.012), abs=0.002)


def test_side_bands_of_a_series_that_no_levels_explain_are_not_levels():
    """A modulus that is off by 2% at random, with errors that claim 0.01%."""
    for seed in range(10):
        z = 1 + 0.02 * np.random.default_rng(seed).normal(size=9) * (np.arange(9) > 0)
        signal = Signal(z + 0j, np.diag(np.r_[0, 0, np.full(16, 1e-8)]), 1.0, -np.pi)
        assert abs(lowest_line(signal, FLOOR, lambda row: 0.02 * np.abs(row).sum()).energy) < 0.05


def test_shoulders_and_unresolved_pairs_are_listed():
    energies, weights = [0, 0.3, 1, 1.004, 2, 2.25, 2.5], [0.3, 0.02, 0.15, 0.15, 0.05, 0.3, 0.03]
    lines = all_lines(measured(energies, weights, 3e-4), FLOOR)
    assert [x.energy for x in lines] == pytest.approx([0, 0.3, 1.002, 2, 2.25, 2.5], abs=0.01)
    assert [x.weight for x in lines] == pytest.approx([0.3, 0.02, 0.3, 0.05, 0.3, 0.03], abs=0.005)


def test_no_weight_of_a_continuum_is_listed_twice():
    energies = np.r_[0, np.linspace(0.5, 4, 300)]
    lines = all_lines(measured(energies, np.r_[0.3, np.full(300, 0.7 / 300)], 1e-3), FLOOR)
    assert 0.3 < sum(line.weight for line in lines) < 1.05


def test_the_strong_levels_of_a_hubbard_chain_are_listed_and_the_rest_is_stated():
    terms = [(1.0, {2 * i: "Z", 2 * i + 1: "Z"}) for i in range(4)]
    terms += [(-0.5, {q: x, q + 1: "Z", q + 2: x}) for q in range(6) for x in "XY"]
    chain = Hamiltonian.from_terms(8, terms)
    problem = sw.Problem.from_hamiltonian(chain, state="10011001", order="exact")
    result = sw.estimate_energy(problem, 0.01, seed=1)
    energies, vectors = np.linalg.eigh(sum(dense_terms(chain)))
    weights = abs(product_ket("10011001") @ vectors) ** 2
    for energy in energies:
        if (weight := weights[abs(energies - energy) < 0.2].sum()) > 0.1:
            listed = sum(x.weight for x in result.levels if abs(x.energy - energy) < 0.2)
            assert listed == pytest.approx(weight, abs=0.04)
    assert result.unlisted_weight < 0.1
    assert result.unlisted_weight + sum(x.weight for x in result.levels) == pytest.approx(
        1, abs=0.02
    )
    assert "not listed" in str(result)
