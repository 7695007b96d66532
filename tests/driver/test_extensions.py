"""A new method serves every question, and a new question runs on every method."""

import dataclasses
import math

import numpy as np
import pytest
import scipy.linalg

import oracles
import sandwich_cirq as sw
from sandwich_cirq import task
from sandwich_cirq.experiments import merge_counts
from sandwich_cirq.inference.allocation import allocate
from sandwich_cirq.inference.estimate import Estimate, Functionals
from sandwich_cirq.methods.method import Method
from sandwich_cirq.methods.protocol import Design, Estimator
from sandwich_cirq.methods.registry import METHODS
from sandwich_cirq.options import Options
from sandwich_cirq.questions.one_series import OneSeriesQuestion
from sandwich_cirq.questions.protocol import Kind
from sandwich_cirq.results import Result
from sandwich_cirq.run.loop import run_task

BUDGETS = {"max_shots": 10**7, "max_rounds": 8, "max_circuits": 300}


class TwoAngles(Estimator):
    """The toy method: a Hadamard test for each real and each imaginary part. It knows no budget."""

    def __init__(self, setting, wanted):
        super().__init__(setting, wanted)
        self.counts = {}

    def tests(self, reach):
        steps = range(self.stride, reach * self.stride + 1, self.stride)
        return [sw.HadamardTest(m, angle) for m in steps for angle in (0.0, -math.pi / 2)]

    def _absorb(self, counts, role, last):
        merge_counts(self.counts, counts)

    def _read(self):
        seen = [self.counts[test] for test in self.tests(len(self.counts) // 2)]
        parts = np.array([1.0, 0.0, *(2 * x.hits / x.shots - 1 for x in seen)])
        variances = scipy.linalg.block_diag(0, 0, *(1 / x.shots for x in seen))  # at most
        return Estimate.of(parts.view(complex), variances)

    def pilot(self, reach, allowance):
        return Design({test: 100 for test in self.tests(reach) if test not in self.counts})

    def design(self, targets, allowance):
        if (self.estimate.variances(targets) <= 1).all():
            return Design()
        tests, rows = self.tests(self.reach), targets.over(allowance.aim).dense[:, 2:]
        weights = np.transpose([targets.summed(column**2) for column in rows.T])
        costs = np.array([self.setting.cost_models.of(test) for test in tests])
        more = allocate(weights, costs, np.array([self.sent[test] for test in tests], float))
        return Design({test: x for test, x in zip(tests, more, strict=True) if x > 0})


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Number(Result):
    value: float
    error: float
    noise_bias: float = 0.0

    def _error_and_noise(self):
        return self.error, self.noise_bias


class MeanRealPart(OneSeriesQuestion):
    """The toy question: the mean of Re z_m from m = 1 to k. It knows no test."""

    def __init__(self, problem, asked, options, apparatus):
        super().__init__(apparatus, 1, asked.k, asked.accuracy)

    def functionals(self, estimate):
        row = np.r_[0, 0, np.kron(estimate.known[1:], [1, 0])] / self.steps
        return Functionals.of([row] if row.any() else np.zeros((0, len(row))))

    def report(self, estimate, noise):
        error = math.sqrt(estimate.variances(self.functionals(estimate)).sum())
        value = estimate.values[1:].real.mean() - noise.taken.sum()
        return Number(value=value, error=error, noise_bias=noise.bias.total.sum(), converged=True)


def assert_within_budgets(cost):
    assert cost.shots <= 10**7 and cost.rounds <= 8 and cost.circuits <= 300


def test_a_toy_method_gives_amplitudes_series_and_energies_within_budgets(
    chain, truth, monkeypatch
):
    monkeypatch.setattr(oracles, "TOY", Method(estimator=TwoAngles, baseline=True), raising=False)
    monkeypatch.setitem(METHODS, "toy", "oracles:TOY")
    options = {"method": "toy", "seed": 1, **BUDGETS}
    amplitude = sw.estimate_amplitude(chain, 6, **options)
    assert abs(oracles.phase_miss(amplitude.phase, truth[6])) < 3 * amplitude.phase_error < 0.09
    series = sw.estimate_series(chain, 6, **options)
    assert (abs(series.values - truth[:7]) <= 2.5 * series.errors).all()
    energy = sw.estimate_energy(chain, 0.05, min_weight=0.05, **options)
    ground = np.linalg.eigvalsh(sum(oracles.dense_terms(chain.hamiltonian)))[0]
    assert abs(energy.energy - ground) < 3 * energy.energy_error < 0.05
    for result in (amplitude, series, energy):
        assert result.converged and result.method == "toy"
        assert_within_budgets(result.cost)
    short = sw.estimate_series(chain, 6, method="toy", seed=1, max_shots=3000)
    assert short.cost.shots <= 3000 and short.diagnostics[0].code == "max_shots"
    assert "toy" in [row.method for row in sw.compare(chain, 2, epsilon=0.1).methods]


@pytest.mark.parametrize("method", [*METHODS, "auto"])
@pytest.mark.parametrize("k", [1, 4])
def test_a_toy_question_runs_on_every_method(method, k, monkeypatch, tmp_path):
    kind = Kind(pose=MeanRealPart, needs_series=k > 1)
    monkeypatch.setattr(oracles, "TOY", kind, raising=False)
    monkeypatch.setitem(task.QUESTIONS, "mean", "oracles:TOY")
    hamiltonian, state = (
        (sw.models.xxz(3), "010") if method == "reference" else (sw.models.ising(3, h=2.0), "+++")
    )
    problem = sw.Problem.from_hamiltonian(hamiltonian, state, dt=0.1)
    z = oracles.dense_series(oracles.dense_step(hamiltonian, 0.1), oracles.product_ket(state), k)
    options = Options(method=method, seed=1, **BUDGETS)
    result = run_task(problem, task.Task("mean", 0.01, k), options, "auto", tmp_path)
    assert result.converged and result.total_error <= 0.01
    assert abs(result.value - z[1:].real.mean()) <= 3.5 * result.error + 1e-12
    assert_within_budgets(result.cost)
    assert sw.ManualRun.open(tmp_path).result().value == pytest.approx(result.value)
