"""Amplitudes after a quench from a DMRG ground state, whose own error counts."""

import functools
import pickle

import numpy as np
import pytest

import oracles
import sandwich_cirq as sw
from sandwich_backends import ExactBackend, MPSBackend
from sandwich_cirq.states import dmrg
from sandwich_cirq.states.kinds import GroundState
from sandwich_cirq.storage.problem_json import decode_problem, encode_problem


@functools.cache
def quench(n):
    after, before = (sw.models.ising(n, h=h) for h in (0.2, 1.5))
    return sw.Problem.from_hamiltonian(after, before, dt=0.05)


@functools.cache
def truth(n, k):
    return np.exp(oracles.ising_quench_logs(n, 1.5, 0.2, 0.05, range(k % 4, k + 1, 4), digits=40))


def misses(series, n):
    """The true errors and the stated ones, at every fourth step."""
    k = len(series.values) - 1
    return abs(series.values[k % 4 :: 4] - truth(n, k)), series.errors[k % 4 :: 4] + 1e-30


def test_the_error_of_a_tiny_amplitude_includes_that_of_the_state():
    """The state that DMRG first gives makes the last modulus 21% too low."""
    series = MPSBackend(tolerance=1e-10).amplitudes(quench(60), 44)
    miss, stated = misses(series, 60)
    assert np.all(miss[1:] <= stated[1:]) and stated.max() <= 1e-10
    assert abs(series.values[-1]) == pytest.approx(abs(truth(60, 44)[-1]), rel=0.02, abs=0)


def test_an_amplitude_below_the_tolerance_is_not_claimed():
    miss, stated = misses(MPSBackend(tolerance=1e-4).amplitudes(quench(60), 44), 60)
    assert np.all(miss[1:] <= stated[1:])


def test_a_relative_tolerance_converges_the_state():
    series = MPSBackend(relative_tolerance=1e-3).amplitudes(quench(24), 30)
    miss, stated = misses(series, 24)
    assert np.all(miss <= stated) and np.all(stated <= 1e-3 * abs(truth(24, 30)))


@pytest.mark.parametrize("backend", [ExactBackend, MPSBackend])
def test_a_short_chain_is_converged_to_rounding_and_is_so_after_storage(backend):
    stored = decode_problem(encode_problem(quench(12)))
    miss, stated = misses(backend().amplitudes(pickle.loads(pickle.dumps(stored)), 30), 12)
    assert np.all(miss <= stated) and stated.max() < 1e-10


def test_a_bond_that_the_user_sets_defines_the_state():
    state = GroundState(sw.models.ising(12, h=1.5), max_bond=2)
    tensors = quench(12).with_state(state).state_tensors
    assert dmrg.converge(tensors, 1e-20, 99).tensors is tensors


def test_a_state_that_does_not_come_to_rest_is_warned_of(monkeypatch):
    monkeypatch.setattr(dmrg, "_MAX_PASSES", 2)
    monkeypatch.setattr(dmrg, "_lowest", lambda apply, start, _: start - 1e-3 * apply(start))
    with pytest.warns(UserWarning, match="DMRG"):
        series = MPSBackend(tolerance=1e-10).amplitudes(quench(24), 30)
    assert np.all(np.less_equal(*misses(series, 24)))
