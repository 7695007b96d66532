"""Drift, coherent errors and dead devices, against dense matrices; and folded tests."""

import math

import cirq
import numpy as np
import pytest

import sandwich_cirq as sw
from devices import Device, Faults, coin_flips, only_ones, only_zeros
from oracles import dense_series, dense_step, phase_miss, product_ket
from sandwich_cirq.exchange.manual import ManualRun
from sandwich_cirq.experiments import EchoTest, ReadoutTest
from sandwich_cirq.experiments.folded import folded, unfolded

pytestmark = pytest.mark.usefixtures("no_advice")

CHAIN = sw.models.ising(4, h=2.0, g=0.5)
PROBLEM = sw.Problem.from_hamiltonian(CHAIN, "+", dt=0.1)
Z = dense_series(dense_step(CHAIN, 0.1), product_ket("++++"), 12)
CLEAN, GATES = Faults(readout=0.01), Faults(readout=0.01, depolarising=0.004)
RELEASED = {"sandwich", "hadamard", "reversal", "verified", "echo", "readout"}
both_methods = pytest.mark.parametrize("method", ["optimal", "tree"])


def estimate(device, method="optimal", **options):
    options = {"epsilon": 0.01, "mitigate": True, "seed": 1, "max_layers": 2} | options
    return sw.estimate_amplitude(PROBLEM, 12, backend=device, method=method, **options)


def miss(result):
    return abs(phase_miss(result.phase, Z[12]))


def kinds(device):
    return {test.tag for shots in device.sent for test in shots}


class Unfolding(Device):
    folds = False


@both_methods
def test_readout_that_drifts_is_calibrated_in_each_round(method):
    """The counts have no shot noise, so the miss is the bias."""
    device = Device(CLEAN, CLEAN, Faults(readout=0.04, lost_ones=0.03), exact=True)
    result = estimate(device, method, leaf="classical")
    assert result.converged and miss(result) < result.phase_error
    assert all(ReadoutTest(0) in shots for shots in device.sent[2:]) and len(device.sent) > 3


@both_methods
def test_gates_that_turn_too_far_are_seen_in_the_leaf(method):
    result = estimate(Device(Faults(excess=0.01), exact=True), method)
    assert 3 * result.phase_error < miss(result) < result.noise_bias < 3 * miss(result)
    assert "misses its simulated phase" in result.warnings[-1]


@both_methods
def test_with_a_classical_leaf_they_are_allowed_for(method):
    result = estimate(Device(Faults(0.01, excess=0.01), exact=True), method, leaf="classical")
    assert result.phase_error < miss(result) < result.noise_bias + result.phase_error < 0.06
    assert estimate(Device(Faults(), exact=True), method, leaf="classical").noise_bias < 0.003


def test_they_show_in_the_bias_of_a_series_and_of_an_energy():
    options = {"mitigate": True, "seed": 1, "max_layers": 1}
    device = Device(Faults(excess=0.02), exact=True)
    series = sw.estimate_series(PROBLEM, 6, epsilon=0.01, backend=device, **options)
    misses = abs(series.values - Z[:7])
    assert misses[6] > 3 * series.errors[6]
    assert (misses <= series.noise_bias + 2 * series.errors + 1e-12).all()
    spin = sw.Problem.from_hamiltonian(sw.models.ising(2, J=0.1, h=2.0), "+", dt=0.1)
    device = Device(Faults(excess=0.02), exact=True)
    energy = sw.estimate_energy(spin, precision=0.03, backend=device, **options)
    assert 2 * energy.energy_error < abs(energy.energy + math.hypot(4, 0.1)) < energy.noise_bias
    assert not energy.converged


@both_methods
def test_folded_tests_lower_the_bias_and_go_only_to_a_backend_that_folds(method, tmp_path):
    folding, plain = Device(GATES, exact=True), Unfolding(GATES, exact=True)
    options = {"epsilon": 0.005, "leaf": "classical", "max_layers": 4}
    result = estimate(folding, method, run_dir=tmp_path, **options)
    before = estimate(plain, method, **options)
    assert kinds(plain) <= RELEASED and "folded_sandwich" in kinds(folding)
    assert result.converged and miss(result) < 0.7 * miss(before)
    assert miss(result) < result.noise_bias < before.noise_bias
    assert result.cost.shots == sum(sum(shots.values()) for shots in folding.sent)
    again = ManualRun.open(tmp_path).result()
    assert (again.phase, again.noise_bias) == (result.phase, result.noise_bias)


@pytest.mark.parametrize(("epsilon", "share"), [(0.002, 0.7), (0.005, 1.0)])
def test_they_lower_that_of_a_series(epsilon, share):
    """At the larger ε the bias is no larger than the error to which folding measures it."""
    options = {
        "epsilon": epsilon,
        "mitigate": True,
        "seed": 1,
        "max_layers": 1,
        "leaf": "classical",
    }
    result, before = (
        sw.estimate_series(PROBLEM, 8, backend=kind(GATES, exact=True), **options)
        for kind in (Device, Unfolding)
    )
    misses = abs(result.values - Z[:9])
    assert misses.sum() < share * abs(before.values - Z[:9]).sum()
    assert result.noise_bias[8] < 0.7 * before.noise_bias[8]
    assert (misses <= result.noise_bias + result.errors + 1e-12).all()
    np.testing.assert_allclose(np.exp(result.log_modulus), abs(result.values))


@pytest.mark.parametrize("limit", ["max_rounds", "max_circuits", "max_shots"])
def test_a_limit_that_leaves_no_room_to_fold_spoils_nothing(limit):
    before = estimate(plain := Unfolding(GATES), "tree")
    used = {
        "max_rounds": len(plain.sent),
        "max_circuits": len({test for shots in plain.sent for test in shots}) + 2,
        "max_shots": round(1.01 * before.cost.shots),
    }
    device = Device(GATES)
    assert estimate(device, "tree", **{limit: used[limit]}).converged
    assert kinds(device) <= RELEASED


@pytest.mark.parametrize("test", [sw.SandwichTest((1, 2), (0.7,)), EchoTest(2)])
def test_a_folded_test_is_the_same_unitary_with_twice_the_gates(test):
    plain, long = (sw.build_circuit(PROBLEM, x) for x in (test, folded(test, 2.0)))
    pairs = [sum(len(op.qubits) == 2 for op in x.all_operations()) for x in (plain, long)]
    assert pairs[1] == 2 * pairs[0] and unfolded(folded(test, 2.0)) == test
    cirq.testing.assert_allclose_up_to_global_phase(plain.unitary(), long.unitary(), atol=1e-9)


@pytest.mark.parametrize("leaf", ["hadamard", "classical"])
@pytest.mark.parametrize("failure", [only_zeros, only_ones, coin_flips])
@pytest.mark.parametrize("method", ["optimal", "tree", "paper", "hadamard", "sequential"])
def test_a_dead_device_gives_no_answer_and_no_bias_of_zero(method, failure, leaf):
    result = estimate(Device(failure), method, leaf=leaf, max_shots=10**6)
    assert not result.converged
    assert miss(result) <= result.noise_bias + 2 * result.phase_error and result.noise_bias > 0


@pytest.mark.parametrize("method", ["optimal", "tree", "sequential", "reference"])
def test_only_zeros_are_seen_without_mitigation(method):
    problem = sw.Problem.from_hamiltonian(sw.models.xxz(4), "0101", dt=0.1)
    options = {"method": method, "seed": 1, "max_shots": 10**6}
    assert not sw.estimate_amplitude(problem, 4, backend=Device(only_zeros), **options).converged


def test_random_bits_give_no_local_sandwich():
    result = estimate(Device(coin_flips), "local")
    assert not result.converged and "random bits" in result.warnings[0]


@pytest.mark.parametrize("failure", [only_zeros, only_ones])
def test_nor_does_a_dead_device_give_a_series_or_an_energy(failure):
    options = {"mitigate": True, "seed": 1, "max_shots": 10**6}
    series = sw.estimate_series(PROBLEM, 3, backend=Device(failure), **options)
    energy = sw.estimate_energy(PROBLEM, precision=0.1, backend=Device(failure), **options)
    assert not series.converged and (series.noise_bias[1:] == 1).all()
    assert not energy.converged and energy.noise_bias > 1


def test_an_eigenstate_is_not_taken_for_a_dead_device():
    problem = sw.Problem.from_hamiltonian(sw.models.ising(3, h=0.0), "0", dt=0.1)
    for mitigate in (False, True):
        result = sw.estimate_amplitude(problem, 4, mitigate=mitigate, seed=1)
        assert result.converged and abs(result.phase - 0.8) < 4 * result.phase_error


def test_a_run_goes_on_without_the_round_in_which_the_device_died(tmp_path):
    stopped = estimate(Device(CLEAN, CLEAN, only_zeros), "tree", run_dir=tmp_path)
    assert not stopped.converged and "did not respond in round 3" in stopped.warnings[0]
    result = estimate(Device(CLEAN), "tree", run_dir=tmp_path)
    assert result.converged and miss(result) < result.noise_bias + 3 * result.phase_error
    assert "left out" in result.warnings[0]
