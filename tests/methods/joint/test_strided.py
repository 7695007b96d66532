import numpy as np
import pytest

import sandwich_cirq as sw
from oracles import OracleBackend, ising_series
from sandwich_cirq.driver.cutting import whole_shots
from sandwich_cirq.methods.joint.strided import JointStrides
from sandwich_cirq.methods.protocol import Allowance, Setting, Wanted

REACH = 4


def learn(stride, seed, **setting):
    """The pilot's series at a stride that lasts a time of 0.3, and the true one."""
    series = JointStrides(Setting(n=3, seed=seed, **setting), Wanted(stride))
    truth = ising_series(3, 1.0, 2.0, 0.3 / stride, REACH * stride)
    backend = OracleBackend(truth, seed)
    while shots := series.pilot(REACH, Allowance()).shots:
        enough = whole_shots({test: 3e4 * count for test, count in shots.items()}, 10**15)
        series.absorb(backend.run(None, enough))
    return series, truth[:: series.stride][: REACH + 1], backend


@pytest.mark.parametrize(("stride", "seeds"), [(1, 30), (5, 30), (50, 8)])
def test_covariance_of_a_strided_series_is_true(stride, seeds):
    scores = []
    for seed in range(seeds):
        series, truth, _ = learn(stride, seed)
        values, covariance = series.estimate.values, series.estimate.covariance
        miss = np.log(values[-1] / truth[-1]).imag
        across = np.array([1j / values[-1].conjugate()]).view(float)
        scores.append(miss / np.sqrt(across @ covariance[-2:, -2:] @ across))
        assert np.abs(abs(values) - abs(truth)).max() < 5e-3
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.5


@pytest.mark.parametrize("max_leaf", [1, 3, 12])
def test_no_more_than_max_leaf_steps_are_controlled(max_leaf):
    *_, backend = learn(6, 0, max_leaf=max_leaf)
    assert (
        max(test.power for test in backend.tests if isinstance(test, sw.HadamardTest)) == max_leaf
    )
    assert max(test.stop for test in backend.tests) == 6 * REACH
