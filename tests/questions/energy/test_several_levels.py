"""Several levels to the precision, and an energy where noise allows few steps."""

import numpy as np
import pytest

import sandwich_cirq as sw
from molecules import hydrogen_chain, molecule
from oracles import dense_terms, product_ket

pytestmark = pytest.mark.usefixtures("no_advice")


def test_three_levels_of_stretched_h4_reach_chemical_accuracy(tmp_path):
    problem, solve = molecule(tmp_path, hydrogen_chain(4, 1.8))
    energies, vectors = solve(nroots=36)
    truth = [x for x, vector in zip(energies, vectors, strict=True) if vector[0, 0] ** 2 > 0.05]
    asked = {"levels": 3, "min_weight": 0.05, "method": "reference", "max_shots": 10**6}
    result = sw.estimate_energy(problem, 0.0016, seed=1, **asked)
    assert result.converged and "hartree" in str(result).splitlines()[2]
    for level, energy in zip(result.levels[:3], truth, strict=False):
        assert abs(level.energy - energy) < 3 * level.error < 0.0016
    assert len(result.levels) >= 3


def test_levels_that_the_state_lacks_are_not_made_up():
    model = sw.models.ising(1, h=1.0, g=0.6)
    levels, vectors = np.linalg.eigh(sum(dense_terms(model)))
    assert (abs(product_ket("0") @ vectors) ** 2 > 0.2).all()
    problem = sw.Problem.from_hamiltonian(model, "0")
    result = sw.estimate_energy(problem, 0.02, levels=3, min_weight=0.1, method="hadamard", seed=1)
    assert [x.energy for x in result.levels] == pytest.approx(levels, abs=0.02)
    assert result.converged and "only 2" in result.warnings[0]


def test_levels_are_for_an_energy_alone(chain):
    with pytest.raises(sw.InputError, match="levels is for an energy"):
        sw.ManualRun(chain, 2, levels=2).ask()
    with pytest.raises(sw.InputError, match="levels must be"):
        sw.estimate_energy(chain, levels=0)


def test_four_hubbard_sites_on_willow_use_the_times_that_it_reaches():
    model = sw.models.hubbard(4, U=4.0, electrons=(2, 2))
    problem, truth = sw.Problem.from_hamiltonian(model, "mean_field"), -1.9531453
    asked = {"method": "reference", "backend": "willow_pink", "max_shots": 4 * 10**6}
    result = sw.estimate_energy(problem, 0.2, seed=3, **asked)
    assert result.longest_time > 2.5
    assert abs(result.energy - truth) < 2 * result.total_error < 0.5
