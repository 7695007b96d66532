import numpy as np
import pytest
import scipy.optimize

import sandwich_cirq as sw
from oracles import OracleBackend, ising_series
from sandwich_cirq.driver.cutting import whole_shots
from sandwich_cirq.experiments import hit_probability
from sandwich_cirq.methods.joint.engine import JointEngine
from sandwich_cirq.methods.joint.span_index import SpanIndex
from sandwich_cirq.methods.protocol import Setting

K = 8
Z = ising_series(8, 1, 1.0, 0.15, K)


def elfving_limit(tests):
    """The least cost of θ_K to an error of 1 from these tests, as a linear program."""

    def probabilities(x):
        z = np.r_[1, x.view(complex)]
        return np.array([hit_probability(test, lambda i, j: z[j - i]) for test in tests])

    truth = Z[1:].view(float)
    jacobian = (
        np.array(
            [probabilities(truth + d) - probabilities(truth - d) for d in 1e-6 * np.eye(2 * K)]
        )
        / 2e-6
    )
    p = probabilities(truth)
    scores = jacobian / np.sqrt([test.applications for test in tests] * p * (1 - p))
    target = np.r_[np.zeros(2 * K - 2), (1 / Z[K]).imag, (1 / Z[K]).real]
    ones = np.ones(2 * len(tests))
    return scipy.optimize.linprog(ones, A_eq=np.c_[scores, -scores], b_eq=target).fun ** 2


def planned_cost(max_layers):
    engine = JointEngine(Setting(max_layers=max_layers), SpanIndex.prefixes(K))
    backend = OracleBackend(Z)
    while shots := engine.pilot(K):
        engine.absorb(backend.run(None, whole_shots(shots, 10**12)))
    engine.absorb(backend.run(None, whole_shots(engine.survey(1e8), 10**12)))
    model = engine.fit.model
    gradient = model.gradient_of(K, 1j / model.z[K].conjugate())
    return engine.optimise(gradient[None], 1e-9).cost * 1e-9


def test_a_design_meets_the_linear_program_and_layers_beat_it():
    angles = np.pi * np.arange(1, 24) / 24
    tests = [sw.HadamardTest(1, angle) for angle in angles]
    tests += [sw.SandwichTest((m,)) for m in range(1, K + 1)]
    splits = [(a, m - a) for m in range(2, K + 1) for a in range(1, m // 2 + 1)]
    tests += [sw.SandwichTest(split, (angle,)) for split in splits for angle in angles]
    limit = elfving_limit(tests)
    assert planned_cost(1) == pytest.approx(limit, rel=0.08)
    assert planned_cost(12) < 0.7 * limit
