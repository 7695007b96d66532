"""`method="local"` as a user calls it, against dense matrices and free fermions."""

import functools
import itertools

import cirq
import numpy as np
import pytest

import oracles
import sandwich_cirq as sw
from sandwich_backends import ExactBackend
from sandwich_cirq.reporting.plain import to_plain

pytestmark = pytest.mark.usefixtures("no_advice")

amplitude = functools.partial(sw.estimate_amplitude, method="local", epsilon=0.05, seed=1)


def ising(n, h, g=0.0, state="+"):
    return sw.Problem.from_hamiltonian(sw.models.ising(n, J=1.0, h=h, g=g), state, dt=0.1)


def score(result, truth):
    miss = abs(oracles.phase_miss(result.phase, truth))
    return max(0.0, miss - result.noise_bias) / result.phase_error


class Dense:
    """A backend with only `run`."""

    def __init__(self, steps, prepare, seed=0, readout=0.0):
        self.steps = [prepare.conj().T @ step @ prepare for step in steps]
        self.n = len(prepare).bit_length() - 1
        self.bits = (np.arange(2**self.n)[:, None] >> np.arange(self.n)[::-1]) & 1
        self.rng, self.readout, self.tests, self.shots = (
            np.random.default_rng(seed),
            readout,
            set(),
            0,
        )

    @classmethod
    def ising(cls, n, h, g=0.0, **options):
        step = oracles.dense_step(sw.models.ising(n, J=1.0, h=h, g=g), 0.1)
        return cls([step], functools.reduce(np.kron, [cirq.unitary(cirq.H)] * n), **options)

    def ket(self, powers, angles=(), start=0):
        ket = np.eye(2**self.n)[0].astype(complex)
        for power, angle in zip(powers, [*angles, 0], strict=True):
            for index in range(start, start := start + power):
                ket = self.steps[index % len(self.steps)] @ ket
            ket = ket * np.exp(1j * angle * self.bits.sum(axis=1))
        return ket

    def z(self, k):
        return self.ket([k])[0]

    def run(self, problem, shots):
        self.tests |= set(shots)
        self.shots += sum(shots.values())
        apart = (self.bits[:, None] != self.bits).sum(axis=2)
        misread = self.readout**apart * (1 - self.readout) ** (self.n - apart)
        counts = {}
        for test, count in shots.items():
            rates = misread @ abs(self.ket(test.powers, test.angles, test.start)) ** 2
            repeats = self.rng.multinomial(count, rates / rates.sum())
            counts[test] = sw.Counts.from_bits(self.bits, repeats=repeats)
        return counts


def test_the_error_bar_covers_the_truth_and_every_shot_is_counted():
    scores, moduli = [], []
    for seed in range(30):
        backend = Dense.ising(5, 2.0, 0.5, seed=seed)
        result = amplitude(ising(5, 2.0, 0.5), 6, backend=backend, seed=seed)
        assert result.converged and result.phase_error <= 0.05
        assert (result.cost.shots, result.cost.circuits) == (backend.shots, len(backend.tests))
        assert {type(test) for test in backend.tests} == {sw.LocalSandwichTest}
        scores.append(score(result, backend.z(6)))
        moduli.append(abs(result.modulus - abs(backend.z(6))) / result.modulus_error)
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.3 and max(scores) < 3.5
    assert np.mean(np.array(moduli) < 2) > 0.85


def test_a_long_chain_gives_its_windings_and_a_modulus_that_no_shot_shows():
    result = amplitude(ising(300, 1.5), 4, epsilon=0.1)
    fine = oracles.ising_series(300, 1.0, 1.5, 0.1, 4)
    # Each site adds the same, so two short chains give the winding number.
    short = [np.unwrap(np.angle(oracles.ising_series(n, 1.0, 1.5, 0.1, 4)))[4] for n in (10, 12)]
    assert result.converged and result.cost.shots * abs(fine[4]) ** 2 < 1e-6
    assert (
        abs(result.log_modulus - np.log(abs(fine[4]))) < 3 * result.modulus_error / result.modulus
    )
    assert abs(result.unwrapped_phase - (short[1] + 144 * (short[1] - short[0]))) < 0.3
    assert score(result, fine[4]) < 3


@pytest.mark.parametrize(("n", "h", "k"), [(10, 0.5, 29), (6, 0.2, 16), (8, 0.0, 20)])
def test_a_valley_is_refused_with_the_method_to_use(n, h, k):
    result = amplitude(ising(n, h), k)
    assert not result.converged and 'method="optimal"' in " ".join(result.warnings)
    assert score(result, oracles.ising_series(n, 1.0, h, 0.1, k)[k]) < 3


@pytest.mark.parametrize("k", [8, 9, 10, 11])
def test_at_the_edge_of_a_valley_no_result_is_confidently_wrong(k):
    truth = oracles.ising_series(6, 1.0, 0.5, 0.1, k)[k]
    assert max(score(amplitude(ising(6, 0.5), k, seed=seed), truth) for seed in (1, 2)) < 3.5


def test_a_zero_in_the_disc_that_no_leaf_avoids_is_found():
    """One qubit turned by 1.8 rad a step: A(x) = cos² 0.9 − x sin² 0.9, with its zero inside."""
    problem = sw.Problem(cirq.Circuit(cirq.rx(1.8)(cirq.LineQubit(0))), cirq.Circuit())
    result = amplitude(problem, 2)
    assert not result.converged and "zero in the unit disc" in result.warnings[0]
    assert result.phase_error == np.pi and result.unwrapped_phase is None


def test_an_entangled_state_with_different_steps():
    qubits = cirq.LineQubit.range(4)
    prepare = cirq.Circuit(
        cirq.H.on_each(qubits), (cirq.CZ**0.2).on_each(itertools.pairwise(qubits))
    )
    fields = [3.0, 2.5, 2.0, 1.5, 1.0]
    problem = sw.Problem.from_steps([ising(4, h, 0.3) for h in fields], prepare)
    steps = [oracles.dense_step(sw.models.ising(4, J=1.0, h=h, g=0.3), 0.1) for h in fields]
    backend = Dense(steps, cirq.unitary(prepare))
    for options in ({"backend": backend}, {"leaf": "hadamard"}):
        results = [amplitude(problem, epsilon=0.01, seed=seed, **options) for seed in range(5)]
        assert all(result.converged for result in results)
        # χ² of 5 degrees of freedom passes 18 as seldom as one score passes 3.
        assert sum(score(result, backend.z(5)) ** 2 for result in results) < 18


def test_a_series_for_each_site():
    series = sw.estimate_series(ising(12, 2.0), 8, epsilon=0.03, method="local", seed=1)
    truth, each = oracles.ising_series(12, 1.0, 2.0, 0.1, 8), series.per_site()
    assert series.converged and (abs(series.values - truth) <= 3 * series.errors + 1e-9).all()
    assert (abs(each.rates + np.log(abs(truth)) / 6) <= 3 * each.rate_errors + 1e-9).all()
    misses = abs(each.phases - np.unwrap(np.angle(truth)) / 12)
    assert (misses <= 3 * each.phase_errors + 1e-9).all()


def test_a_series_keeps_the_values_before_a_valley():
    series = sw.estimate_series(ising(6, 0.2), 14, epsilon=0.1, method="local", seed=1)
    truth = oracles.ising_series(6, 1.0, 0.2, 0.1, 14)
    assert not series.converged and series.has_phase[:6].all()
    assert (abs(series.values - truth) <= 3.5 * series.errors + 1e-9).all()


def test_an_energy():
    chain = sw.models.ising(5, J=1.0, h=2.5)
    result = sw.estimate_energy(
        sw.Problem.from_hamiltonian(chain, "+"), 0.05, method="local", seed=1
    )
    ground = np.linalg.eigvalsh(sum(oracles.dense_terms(chain)))[0]
    assert result.converged and abs(result.energy - ground) < 3 * result.energy_error < 0.055


def test_on_a_noisy_device_the_phase_and_the_modulus_are_corrected():
    result = amplitude(ising(5, 3.0), 12, epsilon=0.005, backend="willow_pink")
    truth = oracles.ising_series(5, 1.0, 3.0, 0.1, 12)[12]
    assert result.converged and score(result, truth) < 3 and 0 < result.noise_bias < 0.03
    assert abs(result.modulus - abs(truth)) < 3 * result.modulus_error < 0.06


def test_noise_needs_mitigation_and_adds_no_other_kind_of_test():
    backend = Dense.ising(4, 2.0, readout=0.02)
    plain = amplitude(ising(4, 2.0), 4, backend=backend)
    assert not plain.converged and "mitigate=True" in plain.warnings[0]
    mitigated = amplitude(ising(4, 2.0), 4, backend=backend, mitigate=True)
    assert mitigated.converged and score(mitigated, backend.z(4)) < 3
    assert {type(test) for test in backend.tests} == {sw.LocalSandwichTest}


def test_a_backend_that_returns_only_zeros_does_not_converge():
    result = amplitude(ising(4, 2.0), 4, backend=Dense([np.eye(16)], np.eye(16)))
    assert not result.converged and "simulated leaf" in result.warnings[0]


def test_a_backend_without_bitstrings_is_told_what_to_return(chain):
    class Numbers:
        def run(self, problem, shots):
            return {test: sw.Counts(count, count // 2) for test, count in shots.items()}

    with pytest.raises(sw.InputError, match="from_bits"):
        amplitude(chain, 4, backend=Numbers())
    run = sw.ManualRun(chain, 4, method="local", seed=1)
    with pytest.raises(sw.InputError, match="bitstring"):
        run.tell({job.name: sw.Counts(job.shots, 0) for job in run.ask()})


@pytest.mark.parametrize("budget", [1, 300, 5000, 30_000])
def test_a_small_budget_is_kept_and_the_error_stays_true(chain, truth, budget):
    result = amplitude(chain, 16, epsilon=0.005, max_shots=budget)
    assert result.cost.shots <= budget and not result.converged
    assert "max_shots" in " ".join(result.warnings) and score(result, truth[16]) < 3


def test_a_leaf_alone_takes_no_shot(chain, truth):
    result = amplitude(chain, 3, max_leaf=3)
    assert result.cost.shots == 0 and result.amplitude == pytest.approx(truth[3])


def test_a_run_by_hand_resumes_in_each_round(chain, truth, tmp_path):
    sw.ManualRun(chain, 6, method="local", seed=1, run_dir=tmp_path)
    simulator = cirq.Simulator(seed=1)
    while jobs := sw.ManualRun.open(tmp_path).ask():
        sw.ManualRun.open(tmp_path).tell(
            [simulator.run(x.circuit, repetitions=x.shots) for x in jobs]
        )
    run = sw.ManualRun.open(tmp_path)
    assert run.result().converged and score(run.result(), truth[6]) < 3


def test_a_stored_run_goes_on_to_a_smaller_error(chain, truth, tmp_path):
    first = amplitude(chain, 8, run_dir=tmp_path, backend=ExactBackend())
    assert to_plain(amplitude(chain, 8, run_dir=tmp_path)) == to_plain(first)
    finer = amplitude(chain, 8, epsilon=0.005, run_dir=tmp_path)
    assert finer.phase_error <= 0.005 and score(finer, truth[8]) < 3


@pytest.mark.parametrize("budget", [{"max_rounds": 1}, {"max_rounds": 2}, {"max_circuits": 26}])
def test_few_rounds_or_circuits_still_give_a_true_error(budget):
    scores = []
    for seed in range(8):
        backend = Dense.ising(6, 2.0, seed=seed)
        result = amplitude(ising(6, 2.0), 12, backend=backend, seed=seed, **budget)
        assert result.cost.rounds <= budget.get("max_rounds", 5) and result.phase_error < 0.07
        assert len(backend.tests) <= budget.get("max_circuits", 150)
        scores.append(score(result, backend.z(12)))
    assert np.sqrt(np.mean(np.square(scores))) < 1.5


@pytest.mark.parametrize("k", [10, 14, 29])
def test_one_round_into_a_valley_is_not_trusted(k):
    result = amplitude(ising(10, 0.5), k, max_rounds=1)
    assert not result.converged and score(result, oracles.ising_series(10, 1, 0.5, 0.1, k)[k]) < 3
