import math

import numpy as np
import pytest

import oracles
import sandwich_cirq as sw


class Rough(oracles.OracleBackend):
    """A simulator whose phases drift by `error` every four steps, and which says so."""

    def __init__(self, truth, error, warnings=()):
        super().__init__(truth * np.exp(1j * error * np.arange(len(truth)) / 4))
        self.error, self.warnings = error, warnings

    def truncation(self, problem, k):
        return np.array([0] + [self.error * m / 4 for m in range(1, k + 1)]), self.warnings


def test_a_small_truncation_still_converges(chain, truth):
    result = sw.estimate_amplitude(chain, 4, epsilon=0.03, backend=Rough(truth, 0.003), seed=1)
    assert result.converged and result.phase_error <= 0.03


def test_a_large_truncation_is_in_the_error_and_the_verdict(chain, truth):
    backend = Rough(truth, 0.2, ("The bond is capped.",))
    result = sw.estimate_amplitude(chain, 4, epsilon=0.01, backend=backend, seed=1)
    assert not result.converged
    assert result.phase_error == pytest.approx(math.asin(0.2 / abs(truth[4])), rel=0.05)
    assert abs(oracles.phase_miss(result.phase, truth[4])) < 2 * result.phase_error
    assert result.modulus_error >= 0.2
    assert result.diagnostics[0].code == "truncation" and "The bond is capped." in result.warnings


@pytest.mark.parametrize("error", [3.0, math.inf, math.nan])
def test_a_truncation_above_the_modulus_leaves_no_phase(chain, truth, error):
    backend = Rough(truth, 0.0)
    backend.error = error
    result = sw.estimate_amplitude(chain, 2, backend=backend, seed=1)
    assert result.phase_error == math.pi and not result.converged


def test_a_series_has_it_in_its_errors_and_covariance(chain, truth):
    result = sw.estimate_series(chain, 4, epsilon=0.01, backend=Rough(truth, 0.1), seed=1)
    assert not result.converged
    assert result.errors == pytest.approx([0, 0.025, 0.05, 0.075, 0.1], rel=0.1)
    assert result.covariance.diagonal().reshape(-1, 2).sum(1) == pytest.approx(result.errors**2)


def test_it_is_stored_and_later_finer_rounds_dilute_it(chain, truth, tmp_path):
    def run(epsilon, error):
        backend = Rough(truth, error)
        return sw.estimate_amplitude(
            chain, 4, epsilon=epsilon, backend=backend, run_dir=tmp_path, seed=1
        )

    coarse = run(0.1, 0.01)
    assert sw.ManualRun.open(tmp_path).result().phase_error == coarse.phase_error
    assert run(0.005, 0.0001).converged
