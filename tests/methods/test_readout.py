"""Each qubit's readout is calibrated and corrected, for every method."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sandwich_cirq as sw
from devices import Chip, Device, Faults, Misreading
from oracles import dense_series, dense_step, dense_terms, phase_miss, product_ket
from sandwich_backends import MPSBackend
from sandwich_cirq.experiments import AssignmentTest, ReadoutTest
from sandwich_cirq.experiments.assignment import EXAMPLES, placement
from sandwich_cirq.experiments.counts import bitstrings_of
from sandwich_cirq.inference.noise.readout import Readout
from sandwich_cirq.methods.local.windows import WindowCounts

pytestmark = pytest.mark.usefixtures("no_advice")

TILTED = sw.models.ising(4, h=0.6, g=0.5)
PROBLEM = sw.Problem.from_hamiltonian(TILTED, "0", dt=0.1)
Z = dense_series(dense_step(TILTED, 0.1), product_ket("0000"), 16)
UNEVEN = Chip(tuple(Faults(lost_ones=x) for x in (0.12, 0.15, 0.01, 0.03, 0.2)))
rates = st.lists(st.floats(0, 0.2), min_size=4, max_size=4)


def misread(probabilities, lost):
    """The exact means of 10¹² shots, where each site's 1 is read as 0 at its own rate."""
    table = probabilities.reshape((2,) * len(lost))
    for site, rate in enumerate(lost):
        table = np.moveaxis(np.tensordot([[1, rate], [0, 1 - rate]], table, (1, site)), 0, site)
    rows = list(itertools.product((0, 1), repeat=len(lost)))
    return sw.Counts.from_bits(rows, repeats=np.rint(1e12 * table.ravel()).astype(int))


@given(lost=rates, seed=st.integers(0, 99), order=st.permutations(range(4)))
def test_windows_are_those_of_a_perfect_readout(lost, seed, order):
    probabilities, places = np.random.default_rng(seed).dirichlet(np.ones(16)), np.array(order)
    readout = Readout(4).after({AssignmentTest(): misread(np.eye(16)[15], lost)})
    odds = readout.odds(sw.LocalSandwichTest((1,)))
    seen, perfect = (bitstrings_of(misread(probabilities, x)) for x in (lost, [0] * 4))
    found, true = (
        WindowCounts.of(seen, odds, places, 4),
        WindowCounts.of(perfect, 0 * odds, places, 4),
    )
    np.testing.assert_allclose(found.zeros / 1e12, true.zeros / 1e12, atol=1e-6)
    assert found.hits / 1e12 == pytest.approx(probabilities[0], abs=1e-6)


@given(lost=rates, seed=st.integers(0, 99))
def test_hits_are_those_of_a_perfect_readout(lost, seed):
    probabilities, lost = np.random.default_rng(seed).dirichlet(np.ones(32)), [*lost, 0.0]
    calibration = {ReadoutTest(j): misread(np.eye(32)[16 >> j], lost) for j in range(4)}
    test = sw.SandwichTest((1, 1), (0.5,))
    counts = Readout(4).after(calibration).corrected({test: misread(probabilities, lost)})[test]
    assert counts.hits / 1e12 == pytest.approx(probabilities[0], abs=1e-6)


def test_the_variance_of_a_corrected_window_is_its_scatter():
    rng, odds = np.random.default_rng(1), np.full(6, 0.25)
    samples = (sw.Counts.from_bits(rng.random((2000, 6)) < 0.3) for _ in range(400))
    windows = (WindowCounts.of(bitstrings_of(x), odds, np.arange(6), 6) for x in samples)
    logs, variances = np.transpose([x.readings for x in windows], (1, 0, 2))
    for width in (1, 3, -1):
        stated = np.sqrt(variances[:, width].mean() / 2000)
        assert logs[:, width].std() == pytest.approx(stated, rel=0.12)


@pytest.mark.parametrize("layout", ["line", "grid"])
@pytest.mark.parametrize(
    "test",
    [
        sw.LocalSandwichTest((1, 2), (0.3,)),
        sw.SandwichTest((2,)),
        sw.SandwichTest((1, 2), (0.3,)),
        sw.HadamardTest(2),
        sw.HadamardTest(3),
        EXAMPLES["verified"],
    ],
)
def test_the_calibration_reads_the_qubits_of_its_tests(test, layout):
    problem = sw.Problem.from_hamiltonian(sw.models.ising(12), "+", dt=0.1)
    own, calibration = (
        list(sw.build_circuit(problem, x, layout=layout).all_operations())[-1].qubits
        for x in (test, AssignmentTest(placement(test)))
    )
    assert calibration == own[:12]


@pytest.mark.parametrize("method", ["local", "optimal", "tree", "sequential", "hadamard"])
def test_an_uneven_readout_shifts_no_method(method):
    """The counts have no shot noise, so the miss is the bias."""
    options = {"epsilon": 0.005, "method": method, "mitigate": True, "seed": 1, "max_layers": 2}
    series = method != "tree"
    estimate = sw.estimate_series if series else sw.estimate_amplitude
    result = estimate(PROBLEM, 6, backend=Device(UNEVEN, exact=True), **options)
    misses = abs(result.values - Z[:7]) if series else abs(result.amplitude - Z[6])
    assert result.converged and np.max(misses) < 0.006


def test_nor_a_reference_test_which_needs_no_calibration():
    model = sw.models.xxz(4, delta=0.5)
    truth = dense_series(dense_step(model, 0.1), product_ket("0110"), 4)
    problem, device = sw.Problem.from_hamiltonian(model, "0110", dt=0.1), Device(UNEVEN, exact=True)
    options = {"epsilon": 0.003, "method": "reference", "mitigate": True, "seed": 1}
    result = sw.estimate_series(problem, 4, backend=device, **options)
    assert result.converged and abs(result.values - truth).max() < 0.003


def test_the_bias_of_a_long_chain_does_not_grow_with_it():
    problem = sw.Problem.from_hamiltonian(sw.models.ising(50, h=0.6, g=0.5), "0", dt=0.1)
    truth = MPSBackend().amplitudes(problem, 16).values[16]
    backends = Misreading(0.01, 0.05), Misreading(0.01, 0.05, folds=False)
    result, stated = (
        sw.estimate_amplitude(problem, 16, method="local", backend=x, mitigate=True, seed=1)
        for x in backends
    )
    assert result.converged and abs(phase_miss(result.phase, truth)) < 3 * result.phase_error < 0.1
    assert backends[1].kinds == {"local"} and stated.diagnostics[0].code == "uncalibrated_readout"
    assert 0.1 < abs(phase_miss(stated.phase, truth)) < 1.5 * stated.total_error < 0.4


def test_an_energy_by_the_local_sandwich_is_corrected():
    options = {"method": "local", "mitigate": True, "seed": 1}
    result = sw.estimate_energy(PROBLEM, 0.05, backend=Misreading(0.01, 0.08), **options)
    ground = np.linalg.eigvalsh(sum(dense_terms(TILTED)))[0]
    assert result.converged and abs(result.energy - ground) < 3 * result.total_error < 0.06


def test_a_run_by_hand_calibrates_where_it_needs_bitstrings_in_any_case():
    for method, is_calibrated in (("local", True), ("hadamard", False)):
        run = sw.ManualRun(PROBLEM, 4, method=method, mitigate=True)
        assert any(isinstance(job.test, AssignmentTest) for job in run.ask()) == is_calibrated
