import cirq
import numpy as np
import pytest

import oracles
import sandwich_cirq as sw
from sandwich_backends import SamplerBackend
from sandwich_cirq.methods.reference.fringe import Tally
from sandwich_cirq.problem import Hamiltonian

pytestmark = pytest.mark.usefixtures("no_advice")

XXZ = sw.models.xxz(4, 1.0, 0.5, h=0.3)
NEEL = sw.Problem.from_hamiltonian(XXZ, "0101", dt=0.1)
TRUTH = oracles.dense_series(oracles.dense_step(XXZ, 0.1), oracles.product_ket("0101"), 12)


def magnon_series(n, dt, k):
    """One flipped spin in the middle of a Heisenberg chain, from n × n matrices."""
    step = np.eye(n, dtype=complex)
    for first, time in ((0, dt / 2), (1, dt), (0, dt / 2)):
        for a in range(first, n - 1, 2):
            swap = np.eye(n)
            swap[[a, a + 1]] = swap[[a + 1, a]]  # XX + YY + ZZ = 2 SWAP − 1
            step = (
                np.exp(1j * time)
                * (np.cos(2 * time) * np.eye(n) - 1j * np.sin(2 * time) * swap)
                @ step
            )
    return oracles.dense_series(step, np.eye(n)[n // 2], k)


def magnon(n):
    state = ("0" * (n // 2) + "1").ljust(n, "0")
    return sw.Problem.from_hamiltonian(sw.models.heisenberg(n), state, dt=0.1)


class AfterEachCZ(cirq.NoiseModel):
    def __init__(self, *channels):
        self.channels = channels

    def noisy_operation(self, op):
        is_cz = len(op.qubits) == 2 and not cirq.is_measurement(op)
        return [op, [x.on_each(op.qubits) for x in self.channels]] if is_cz else op


class Untwirled:
    """A device that runs each circuit as it is."""

    def __init__(self, *channels):
        backend = SamplerBackend(cirq.DensityMatrixSimulator(noise=AfterEachCZ(*channels)))
        self.run, self.reseed = backend.run, backend.reseed


def estimate(k, **options):
    return sw.estimate_amplitude(NEEL, k, method="reference", **{"seed": 1} | options)


@pytest.mark.parametrize("k", [2, 5])
@pytest.mark.parametrize("options", [{}, {"max_rounds": 1}, {"max_rounds": 2}, {"mitigate": True}])
def test_the_error_bar_covers_the_truth_at_about_the_least_shots(k, options):
    results = [estimate(k, seed=seed, **options) for seed in range(30)]
    pulls = [oracles.phase_miss(x.phase, TRUTH[k]) / x.phase_error for x in results]
    assert 0.65 < np.sqrt(np.mean(np.square(pulls))) < 1.35
    assert np.mean([x.converged for x in results]) > 0.8
    least = (1 + abs(TRUTH[k]) ** -2) / 2 / 0.03**2
    assert options or np.mean([x.cost.shots for x in results]) < 1.7 * least


def test_a_series_takes_one_round_and_has_a_true_covariance():
    results = [sw.estimate_series(NEEL, 8, method="reference", seed=seed) for seed in range(15)]
    assert all(x.converged and (x.cost.rounds, x.cost.circuits) == (1, 16) for x in results)
    pulls = [
        (x.values - TRUTH[:9]).view(float)[2:] ** 2 / x.covariance.diagonal()[2:] for x in results
    ]
    assert 0.8 < np.mean(pulls) < 1.2


def test_a_series_that_lacks_circuits_says_which_values_are_unknown():
    result = sw.estimate_series(NEEL, 8, method="reference", seed=1, max_circuits=7)
    assert result.has_phase.tolist() == [True] * 4 + [False] * 5 and result.errors[4] == 1
    assert not result.converged and "max_circuits = 7" in result.warnings[0]


def test_a_zero_amplitude_has_no_phase():
    a, b = cirq.LineQubit.range(2)
    problem = sw.Problem(cirq.Circuit(cirq.ISWAP(a, b)), "01")
    result = sw.estimate_amplitude(problem, 1, method="reference", seed=1, max_shots=10**6)
    assert not result.converged and result.phase_error > 1 and "told from 0" in result.warnings[0]


def test_thirty_sites_on_the_mps_backend():
    result = sw.estimate_series(magnon(30), 4, method="reference", backend="mps", seed=1)
    assert (
        result.converged
        and (abs(result.values - magnon_series(30, 0.1, 4)) <= 3 * result.errors).all()
    )


def test_a_long_line_on_a_virtual_device():
    pytest.importorskip("qsimcirq")
    result = sw.estimate_amplitude(magnon(12), 2, method="reference", backend="willow_pink", seed=1)
    truth = magnon_series(12, 0.1, 2)[2]
    assert result.converged and "operator" in result.simulator
    assert abs(oracles.phase_miss(result.phase, truth)) < 3 * result.phase_error
    assert abs(result.modulus - abs(truth)) < 3 * result.modulus_error < 0.2


@pytest.mark.parametrize(
    ("channels", "most"),
    [
        ((cirq.depolarize(0.004),), 0.03),
        ((cirq.amplitude_damp(0.005), cirq.phase_damp(0.01)), 0.05),
        ((cirq.rz(0.01),), 0.05),
    ],
)
def test_mitigation_restores_z_within_the_stated_bias(channels, most):
    result = estimate(3, epsilon=0.002, backend=Untwirled(*channels), mitigate=True)
    miss = abs(oracles.phase_miss(result.phase, TRUTH[3]))
    assert result.converged and miss < 3 * result.phase_error + result.noise_bias < most
    assert abs(result.modulus - abs(TRUTH[3])) < 3 * result.modulus_error


def test_noise_that_is_not_mitigated_is_seen_in_the_counts():
    result = estimate(5, backend=Untwirled(cirq.depolarize(0.01)))
    assert not result.converged and "mitigate=True" in result.warnings[0]


class Stuck:
    def run(self, problem, shots):
        return {test: sw.Counts(count, count) for test, count in shots.items()}


@pytest.mark.parametrize("backend", [Untwirled(cirq.depolarize(0.2)), Stuck()])
def test_a_dead_device_gives_no_phase_and_no_small_modulus(backend):
    result = estimate(3, backend=backend, mitigate=True)
    assert (result.converged, result.phase_error, result.modulus_error) == (False, np.pi, 1)
    assert "noise floor" in result.warnings[0] and result.cost.shots < 10**6


def test_drift_between_rounds_is_stated():
    days = [Untwirled(cirq.depolarize(p)) for p in (0.001, 0.01)]

    class Drifting:
        def run(self, problem, shots):
            days[0].reseed(1)
            return (days.pop(0) if len(days) > 1 else days[0]).run(problem, shots)

    result = estimate(3, epsilon=0.002, backend=Drifting(), mitigate=True)
    assert any("drifted" in warning for warning in result.warnings)
    assert (
        abs(oracles.phase_miss(result.phase, TRUTH[3])) < 3 * result.phase_error + result.noise_bias
    )


def test_an_energy_reorders_the_terms_and_is_refitted_from_its_directory(tmp_path):
    terms = [(1.0, {site: p, site + 1: p}) for p in "XYZ" for site in range(2)]
    problem = sw.Problem.from_hamiltonian(Hamiltonian.from_terms(3, terms), "010")
    result = sw.estimate_energy(problem, 0.05, method="reference", seed=1, run_dir=tmp_path)
    assert result.converged and abs(result.energy + 4) < 0.05
    assert any("reordered" in note for note in result.notes)
    assert sw.ManualRun.open(tmp_path).result().energy == pytest.approx(result.energy)


def test_exported_circuits_come_back_as_strings_in_either_order(tmp_path):
    run = sw.ManualRun(NEEL, 2, epsilon=0.05, method="reference", seed=1, run_dir=tmp_path)
    sampler = cirq.Simulator(seed=1)
    while jobs := run.export():
        rows = {
            x.name: sampler.run(x.circuit, repetitions=x.shots).measurements[x.name] for x in jobs
        }
        tables = {
            name: dict(
                zip(
                    *np.unique(["".join(map(str, x[::-1])) for x in bits], return_counts=True),
                    strict=True,
                )
            )
            for name, bits in rows.items()
        }
        run.tell(tables, bit_order="qiskit")
    result = sw.ManualRun.open(tmp_path).result()
    assert result.converged and abs(oracles.phase_miss(result.phase, TRUTH[2])) < 0.15


def test_a_window_passes_the_shots_whose_nearest_sites_are_0():
    counts = sw.Counts.from_bits([[0, 0, 0], [1, 0, 0], [1, 0, 1], [0, 1, 1]], repeats=[1, 2, 4, 8])
    assert Tally.of(counts, 3, windows=True).passed.tolist() == [[3, 3, 1], [12, 4, 0]]
