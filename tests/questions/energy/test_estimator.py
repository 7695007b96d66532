import cirq
import numpy as np
import pytest

import sandwich_cirq as sw
from oracles import dense_step, dense_terms, product_ket
from sandwich_backends import ExactBackend
from sandwich_cirq.options import Options
from sandwich_cirq.planning.setup import Setup
from sandwich_cirq.problem import Hamiltonian
from sandwich_cirq.storage.state import RunState
from sandwich_cirq.task import Task

pytestmark = pytest.mark.usefixtures("no_advice")

QUBIT = cirq.LineQubit(0)
CHAIN = sw.models.ising(3, h=2.0)


def exact_levels(hamiltonian, state):
    """The distinct levels that the state overlaps, and their weights."""
    energies, vectors = np.linalg.eigh(sum(dense_terms(hamiltonian)))
    distinct = np.r_[True, np.diff(energies) > 1e-9]
    weights = np.bincount(np.cumsum(distinct) - 1, abs(product_ket(state).conj() @ vectors) ** 2)
    return energies[distinct][weights > 1e-9], weights[weights > 1e-9]


def check(hamiltonian, state, precision, *, dt=None, order=2, **options):
    problem = sw.Problem.from_hamiltonian(hamiltonian, state=state, dt=dt, order=order)
    result = sw.estimate_energy(problem, precision, seed=1, **options)
    energies, weights = exact_levels(hamiltonian, state)
    assert result.converged, result.warnings
    assert abs(result.energy - energies[0]) < 4 * result.energy_error <= 4 / 3 * precision
    assert abs(result.levels[0].weight - weights[0]) < 4 * result.levels[0].weight_error + 1e-6
    return result


def test_trotter_bias_is_measured_and_removed_with_no_finer_step_than_that_needs():
    result = check(CHAIN, "+++", 0.005, dt=0.2)
    formula = -np.angle(np.linalg.eigvals(dense_step(CHAIN, result.dt))).max() / result.dt
    bias = formula - exact_levels(CHAIN, "+++")[0][0]
    assert 0.005 < bias < 0.02
    assert abs(result.trotter_bias - bias) < result.energy_error < bias / 2  # it has shot noise
    (note,) = (x for x in result.diagnostics if x.code == "time_step")
    assert "dt = 0.2 was refined" in note.message


def test_other_levels_are_those_of_h():
    result = check(sw.models.ising(2, h=1.0, g=0.5), "++", 0.01)
    energies, weights = exact_levels(sw.models.ising(2, h=1.0, g=0.5), "++")
    for level, energy, weight in zip(result.levels, energies, weights, strict=True):
        assert abs(level.energy - energy) < 4 * level.error < 0.5
        assert level.weight == pytest.approx(weight, abs=0.01)
    assert 0 < result.missed_weight < 0.05


def test_a_large_constant_and_a_long_dt_stay_on_the_branch():
    terms = [(-100.0, {}), (1.0, {0: "X"}), (1.0, {0: "Z"})]
    result = check(Hamiltonian.from_terms(1, terms), "0", 0.03, dt=5.0)
    assert result.levels[0].weight < 0.2
    assert "dt = 5 is too long" in result.notes[-1]


@pytest.mark.parametrize("state", ["00", "++"])
def test_commuting_terms_take_one_step_size(state):
    """|00> is an eigenstate, and |++> has half its weight on a degenerate lowest level."""
    result = check(sw.models.ising(2, h=0.0), state, 0.01)
    assert result.trotter_bias == 0 and len(result.time_steps) == 1


def test_first_order_of_a_complex_h_takes_three_step_sizes():
    terms = [(1.0, {0: "X"}), (0.8, {0: "Y"}), (0.6, {0: "Z"})]
    result = check(Hamiltonian.from_terms(1, terms), "1", 0.05, order=1, method="hadamard")
    assert len(result.time_steps) == 3


def test_a_close_pair_is_told_apart():
    chain = sw.models.ising(4, h=0.45)
    energies, _ = exact_levels(chain, "0000")
    result = check(chain, "0000", 0.01, order="exact", method="hadamard")
    assert energies[1] - energies[0] < 0.07
    assert abs(result.levels[1].energy - energies[1]) < 0.01


def test_a_pair_too_close_to_resolve_widens_the_error():
    terms = [(1.0, {0: "Z"}), (0.002, {1: "Z"})]
    problem = sw.Problem.from_hamiltonian(Hamiltonian.from_terms(2, terms), state="1+")
    result = sw.estimate_energy(
        problem, 1e-4, seed=1, method="hadamard", max_shots=10**6, max_depth=2000
    )
    assert abs(result.energy + 1.002) < 3 * result.energy_error
    assert not result.converged and "too close to resolve" in result.warnings[0]


@pytest.mark.parametrize(
    "options",
    [
        {"method": "hadamard"},
        {"method": "sequential"},
        {"method": "reversal"},
        {"leaf": "classical"},
    ],
    ids=str,
)
def test_baselines_and_the_classical_leaf(options):
    check(CHAIN, "+++", 0.1, **options)


def test_long_chain_on_mps_against_free_fermions():
    n, h = 24, 3.0
    problem = sw.Problem.from_hamiltonian(sw.models.ising(n, h=h), state="+")
    result = sw.estimate_energy(problem, 0.05, seed=1)
    truth = -np.linalg.svd(h * np.eye(n) + np.eye(n, k=1), compute_uv=False).sum()
    assert result.converged and result.backend == "mps"
    assert abs(result.energy - truth) < 4 * result.energy_error
    assert result.spectrum.energies[-1] < 0  # the survey has narrowed the band from ±95


def test_truncation_enters_the_error():
    class Rough(ExactBackend):
        def truncation(self, problem, k):
            return np.full(k + 1, 0.1), ("The bond was capped.",)

    problem = sw.Problem.from_hamiltonian(CHAIN, state="+", order="exact")
    result = sw.estimate_energy(problem, 0.01, backend=Rough(), seed=1, method="hadamard")
    assert result.energy_error > 0.01 and not result.converged
    assert "larger bond" in result.warnings[0] and "The bond was capped." in result.warnings


def test_error_covers_the_truth_over_seeds():
    problem = sw.Problem.from_hamiltonian(sw.models.ising(2, h=1.0), state="+")
    results = [sw.estimate_energy(problem, 0.1, seed=seed) for seed in range(20)]
    scores = np.array([(result.energy + np.sqrt(5)) / result.energy_error for result in results])
    assert np.mean(abs(scores) < 2) >= 0.85 and 0.5 < np.sqrt(np.mean(scores**2)) < 1.4


@pytest.mark.parametrize(
    ("exponent", "state", "energy"), [(0.25, "+", -np.pi / 4), (1, "1", np.pi)]
)
def test_a_bare_u_gives_e_in_exp_minus_i_e(exponent, state, energy):
    result = sw.estimate_energy(
        sw.Problem(cirq.Circuit(cirq.Z(QUBIT) ** exponent), state), 0.03, seed=1
    )
    assert abs(result.energy - energy) < 4 * result.energy_error < 0.05
    assert result.energy <= np.pi and result.dt is None and "radians" in result.units


def test_a_leaf_with_no_phase_gives_no_answer():
    problem = sw.Problem(cirq.Circuit(cirq.X(QUBIT)), "0")
    result = sw.estimate_energy(problem, 0.03, seed=1)
    assert not result.converged and result.energy_error == np.pi
    assert "Raise max_leaf" in result.warnings[0]
    assert abs(sw.estimate_energy(problem, 0.03, seed=1, method="hadamard").energy) < 0.04


@pytest.mark.parametrize("max_shots", [1, 300, 5_000, 60_000])
def test_a_short_budget_gives_a_true_error_and_the_cause(max_shots):
    problem = sw.Problem.from_hamiltonian(CHAIN, state="+")
    result = sw.estimate_energy(problem, 0.001, seed=1, max_shots=max_shots)
    assert not result.converged and "max_shots" in result.warnings[0]
    assert result.cost.shots <= max_shots
    assert abs(result.energy - exact_levels(CHAIN, "+++")[0][0]) < 4 * result.energy_error


def test_max_depth_is_kept_or_refused():
    class Measuring(ExactBackend):
        deepest = 0

        def run(self, problem, shots):
            test = max(shots, key=lambda test: test.stop)
            moments = cirq.Circuit(
                op for op in sw.build_circuit(problem, test).all_operations() if op.gate == cirq.CZ
            )
            self.deepest = max(self.deepest, len(moments))
            return super().run(problem, shots)

    backend = Measuring()
    check(CHAIN, "+++", 0.1, backend=backend, max_depth=80)
    assert 40 < backend.deepest <= 80
    with pytest.raises(sw.InputError, match="Raise max_depth"):
        check(CHAIN, "+++", 0.1, max_depth=3)


def test_a_stored_run_resumes_and_goes_on_to_a_finer_precision(tmp_path):
    problem = sw.Problem.from_hamiltonian(CHAIN, state="+")
    options = {"seed": 1, "run_dir": tmp_path / "run"}
    first = sw.estimate_energy(problem, 0.2, **options)
    again = sw.estimate_energy(problem, 0.2, **options)
    assert (again.energy, again.cost) == (first.energy, first.cost)
    finer = sw.estimate_energy(problem, 0.02, **options)
    assert finer.converged and finer.cost.rounds > first.cost.rounds
    assert abs(finer.energy - exact_levels(CHAIN, "+++")[0][0]) < 4 * finer.energy_error < 0.03


def test_noise_on_a_device_is_mitigated_or_refused():
    hamiltonian = sw.models.ising(2, h=2.0)
    problem = sw.Problem.from_hamiltonian(hamiltonian, state="+")
    result = sw.estimate_energy(problem, 0.3, backend="willow_pink", seed=1, max_depth=40)
    assert 0 < result.noise_bias < 0.3
    assert abs(result.energy + np.sqrt(17)) < 3 * result.energy_error + result.noise_bias < 0.6
    with pytest.raises(sw.InputError, match="loss to noise"):
        sw.estimate_energy(problem, 0.3, backend="willow_pink", method="hadamard")


@pytest.mark.parametrize(("weight", "energy"), [(0.02, -1.0), (0.003, 1.0)])
def test_a_light_lowest_level_is_found_or_named(weight, energy):
    prepare = cirq.Circuit(cirq.ry(2 * np.arcsin(np.sqrt(weight)))(QUBIT))
    problem = sw.Problem.from_hamiltonian(cirq.Z(QUBIT), state=prepare)
    result = sw.estimate_energy(problem, 5e-4, seed=1)
    assert result.converged and abs(result.energy - energy) < 4 * result.energy_error
    if energy > 0:
        assert result.missed_weight >= weight and "A lower level shows" in result.warnings[0]


def test_half_finished_rounds_still_give_a_result():
    problem = sw.Problem.from_hamiltonian(CHAIN, state="+")
    options, rounds = Options(seed=1, max_shots=10**12), []

    def fresh():
        setup = Setup(problem, Task("energy", 0.1), options, None, RunState())
        return setup.driver(setup.budget())

    method, backend = fresh(), ExactBackend(seed=1)
    assert not method.result().converged
    while request := method.propose():
        rounds.append((backend.run(problem.with_dt(request.role.dt), request.shots), request.role))
        method.absorb(*rounds[-1])
    for done, (counts, role) in enumerate(rounds):
        method = fresh()
        for round_ in rounds[:done]:
            method.absorb(*round_)
        method.absorb(dict(list(counts.items())[done % 3 :: 3]), role)
        result = method.result()
        assert abs(result.energy - exact_levels(CHAIN, "+++")[0][0]) < 4 * result.energy_error
