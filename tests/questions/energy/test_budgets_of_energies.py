"""Far times, `min_weight`, few rounds and circuits, and a precision that noise rules out."""

import numpy as np
import pytest

import sandwich_cirq as sw
from oracles import dense_terms
from sandwich_backends import ExactBackend
from spectra import light_below

pytestmark = pytest.mark.usefixtures("no_advice")

CHAIN = sw.models.heisenberg(3)
MAGNON = sw.Problem.from_hamiltonian(CHAIN, "010")  # weight 2/3 at −4, and 1/3 at +2
PAIR = sw.Problem.from_hamiltonian(sw.models.ising(2, h=1.0), "+")  # −√5


def test_the_cost_goes_as_one_over_the_precision():
    problem = sw.Problem.from_hamiltonian(CHAIN, "010", order="exact")
    options = {"method": "reference", "min_weight": 0.1, "seed": 1}
    coarse, fine = (sw.estimate_energy(problem, x, **options) for x in (1e-2, 1e-4))
    for result in (coarse, fine):
        assert result.converged and abs(result.energy + 4) < 4 * result.energy_error
    assert fine.cost.applications < 300 * coarse.cost.applications  # and not 10,000 times
    assert fine.cost.shots < 10**5 and fine.cost.rounds <= 3


def test_far_times_have_true_errors():
    options = {"method": "hadamard", "min_weight": 0.1}
    problem = sw.Problem.from_hamiltonian(PAIR.hamiltonian, "+0", order="exact")
    results = [sw.estimate_energy(problem, 0.003, seed=seed, **options) for seed in range(20)]
    scores = np.array([(x.energy + np.sqrt(5)) / x.energy_error for x in results])
    assert all(x.converged and x.longest_time > 300 for x in results)
    assert np.mean(abs(scores) < 2) >= 0.85 and 0.4 < np.sqrt(np.mean(scores**2)) < 1.4


def test_far_times_part_a_light_level_that_no_series_could():
    result = sw.estimate_energy(light_below(4e-4, 0.03), 2e-4, method="hadamard", seed=1)
    assert result.converged and abs(result.energy + 1.0004) < 4 * result.energy_error
    light, heavy = result.levels[:2]
    assert (light.weight, heavy.weight) == pytest.approx((0.03, 0.77), abs=0.01)
    assert abs(heavy.energy + 1) < 4 * heavy.error


def test_a_search_ends_where_its_blocks_overlap():
    chain = sw.models.ising(4, h=0.35, g=0.01)
    problem, truth = sw.Problem.from_hamiltonian(chain, "1"), sum(dense_terms(chain))
    for seed in range(4):
        result = sw.estimate_energy(problem, 0.025, method="hadamard", seed=seed)
        assert result.converged and result.cost.shots < 10**8
        assert abs(result.energy - np.linalg.eigvalsh(truth)[0]) < 4 * result.energy_error


def test_far_times_resume_and_go_on_to_a_finer_precision(tmp_path):
    options = {"method": "reference", "min_weight": 0.1, "seed": 1}
    first = sw.estimate_energy(MAGNON, 0.01, run_dir=tmp_path, **options)
    again = sw.estimate_energy(MAGNON, 0.01, run_dir=tmp_path, **options)
    assert (again.energy, again.cost) == (first.energy, first.cost)
    finer = sw.estimate_energy(MAGNON, 0.001, run_dir=tmp_path, **options)
    assert finer.converged and abs(finer.energy + 4) < 4 * finer.energy_error < 0.002


def test_far_times_stay_within_max_depth():
    options = {"method": "reference", "min_weight": 0.1, "seed": 1}
    free, bound = (
        sw.estimate_energy(MAGNON, 0.002, max_depth=x, **options) for x in (None, 10_000)
    )
    assert bound.converged and abs(bound.energy + 4) < 4 * bound.energy_error
    assert 50 < bound.longest_time < free.longest_time / 2


@pytest.mark.parametrize(("max_depth", "is_far"), [(None, False), (10**6, True)])
def test_built_circuits_go_to_far_times_only_within_a_given_depth(max_depth, is_far):
    class Compiling(ExactBackend):
        compile = staticmethod(sw.build_circuit)

    options = {"method": "reference", "min_weight": 0.1, "seed": 1, "max_depth": max_depth}
    result = sw.estimate_energy(MAGNON, 0.004, backend=Compiling(), **options)
    assert result.converged and abs(result.energy + 4) < 4 * result.energy_error
    assert (result.longest_time > 200) == is_far


def test_a_magnon_on_a_long_chain_takes_no_survey():
    problem = sw.Problem.from_hamiltonian(sw.models.heisenberg(14), "0" * 7 + "1" + "0" * 6)
    result = sw.estimate_energy(problem, 0.05, method="reference", seed=1)
    assert result.converged and result.cost.shots < 10**6 and result.cost.rounds <= 6
    assert abs(result.energy - (9 - 4 * np.cos(np.pi / 14))) < 4 * result.energy_error


@pytest.mark.parametrize("method", ["optimal", "hadamard"])
def test_a_level_of_min_weight_is_found_however_loose_the_precision(method):
    for seed in (0, 1, 2, 3, 6):  # the image of the highest level lies just below the light level
        options = {"method": method, "min_weight": 0.002, "seed": seed}
        result = sw.estimate_energy(light_below(0.8, 0.002), 0.1, **options)
        assert result.converged and abs(result.energy + 1.8) < 4 * result.energy_error


def test_a_larger_min_weight_saves_shots_and_says_what_could_be_missed():
    problem, options = light_below(0.8, 0.01), {"method": "hadamard", "seed": 1}
    keen = sw.estimate_energy(problem, 0.001, **options)
    quick = sw.estimate_energy(problem, 0.001, min_weight=0.1, **options)
    assert abs(keen.energy + 1.8) < 0.001 and abs(quick.energy + 1) < 0.001
    assert 0.01 < quick.missed_weight <= 0.1 and 30 * quick.cost.shots < keen.cost.shots


@pytest.mark.parametrize("weight", [0, 1e-4, 2, float("nan"), "light"])
def test_a_min_weight_that_cannot_be_met_is_refused(weight):
    with pytest.raises(sw.InputError, match="min_weight"):
        sw.estimate_energy(PAIR, 0.1, min_weight=weight)


def test_min_weight_is_for_energies_alone():
    with pytest.raises(sw.InputError, match="min_weight is for an energy"):
        sw.ManualRun(PAIR.with_dt(0.1), 3, min_weight=0.1)


@pytest.mark.parametrize(
    ("method", "budget"),
    [
        ("reference", {"max_rounds": 1}),
        ("reference", {"max_rounds": 2}),
        ("reference", {"max_circuits": 60}),
        ("optimal", {"max_rounds": 1}),
        ("optimal", {"max_rounds": 3}),
        ("optimal", {"max_circuits": 150}),
        ("local", {"max_rounds": 2}),
    ],
    ids=str,
)
def test_a_small_budget_gives_a_useful_answer_with_a_true_error(method, budget):
    problem, truth = (MAGNON, -4) if method == "reference" else (PAIR, -np.sqrt(5))
    result = sw.estimate_energy(problem, 0.02, method=method, seed=1, max_shots=10**6, **budget)
    assert abs(result.energy - truth) < 4 * result.energy_error < 0.4
    assert result.cost.rounds <= budget.get("max_rounds", 20)
    assert result.cost.circuits <= budget.get("max_circuits", 1000)
    assert result.converged or " ran out" in result.warnings[0]


def test_too_few_circuits_are_refused_before_any_shot():
    with pytest.raises(sw.InputError, match="an energy needs 4 at least"):
        sw.estimate_energy(MAGNON, 0.1, method="reference", max_circuits=3)


def test_no_round_is_spent_on_a_few_shots():
    class Counting(ExactBackend):
        rounds = ()

        def run(self, problem, shots):
            self.rounds += (sum(shots.values()),)
            return super().run(problem, shots)

    backend = Counting()
    sw.estimate_energy(PAIR, 0.001, seed=1, max_shots=10**6, backend=backend)
    assert min(backend.rounds) >= 1000 and len(backend.rounds) <= 13


def test_a_precision_that_noise_rules_out_ends_the_run_after_its_pilot():
    options = {"backend": "willow_pink", "seed": 1, "max_depth": 60}
    result = sw.estimate_energy(PAIR, 1e-4, **options)
    assert not result.converged and result.cost.shots < 2 * 10**6  # of the 10^8 allowed
    assert "rules out the precision" in result.warnings[0] and "The best" in result.warnings[0]
    assert abs(result.energy + np.sqrt(5)) < 4 * result.energy_error + result.noise_bias


def test_an_only_round_does_not_pass_over_a_light_level_close_below():
    for seed in range(4):
        result = sw.estimate_energy(
            light_below(0.02, 0.03), 0.005, method="hadamard", seed=seed, max_rounds=1
        )
        assert abs(result.energy + 1.02) < 4 * result.energy_error < 0.02
