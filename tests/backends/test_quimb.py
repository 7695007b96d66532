"""The backend `quimb`, against Cirq's simulator, dense matrices and free fermions."""

import pickle

import cirq
import numpy as np
import pytest
import quimb.tensor as qtn

import oracles
import sandwich_cirq as sw
from sandwich_backends import QuimbBackend
from sandwich_backends.quimb.register import Register
from sandwich_cirq.experiments import (
    EchoTest,
    ReadoutTest,
    ReferenceTest,
    ReversalTest,
    VerifiedTest,
)
from sandwich_cirq.experiments.assignment import EXAMPLES, AssignmentTest
from sandwich_cirq.experiments.base import KINDS
from sandwich_cirq.experiments.folded import FoldedEchoTest, FoldedSandwichTest, folded

Q = cirq.LineQubit.range(4)
WIDE = sw.Problem(
    cirq.Circuit(
        cirq.MatrixGate(cirq.testing.random_unitary(8, random_state=1))(Q[3], Q[0], Q[2]),
        cirq.ISWAP(Q[3], Q[1]) ** 0.3,
        cirq.global_phase_operation(np.exp(0.4j)),
    ),
    cirq.Circuit(cirq.rx(0.7).on_each(Q), cirq.CNOT(Q[2], Q[0]) ** 0.6),
)


def ising(n, h=2.0, state="+"):
    return sw.Problem.from_hamiltonian(sw.models.ising(n, J=1.0, h=h), state, dt=0.1)


CASES = [
    (WIDE, sw.SandwichTest((1, 0, 2), (0.7, -0.4))),
    (WIDE, sw.LocalSandwichTest((1, 2), (0.9,))),
    (WIDE, sw.HadamardTest(2, 0.5)),
    (WIDE, VerifiedTest(2, 1.0)),
    (WIDE, EchoTest(1)),
    (WIDE, FoldedSandwichTest((1, 2), (0.7,), noise_scale=2.0)),
    (WIDE, FoldedEchoTest(1, noise_scale=2.0)),
    (WIDE, folded(sw.HadamardTest(2, 0.5), 2.0)),
    (WIDE, folded(VerifiedTest(2, 1.0), 2.0)),
    (ising(4), folded(ReversalTest(3, 0.8), 2.0)),
    (WIDE, ReadoutTest(2)),
    *((WIDE, AssignmentTest(like)) for like in EXAMPLES),
    (WIDE, AssignmentTest("control", 0)),
    (ising(4), ReversalTest(3, 0.8)),
    (sw.Problem.from_hamiltonian(sw.models.xxz(4), "0110", dt=0.2), ReferenceTest(2, 0.6)),
]


def test_every_kind_of_test_has_a_case():
    assert {test.tag for _, test in CASES} == KINDS.keys()


@pytest.mark.parametrize(("problem", "test"), CASES, ids=[test.tag for _, test in CASES])
def test_counts_are_those_of_the_circuit_on_cirq(problem, test):
    circuit = sw.build_circuit(problem, test)
    measured = list(circuit[-1].operations[-1].qubits)
    order = measured + sorted(circuit.all_qubits() - set(measured))
    ket = circuit.final_state_vector(qubit_order=order, ignore_terminal_measurements=True)
    expected = (abs(ket) ** 2).reshape(2 ** len(measured), -1).sum(axis=1)
    counts = QuimbBackend(seed=1).run(problem, {test: 10**13})[test]
    assert counts.hits / 1e13 == pytest.approx(expected[0], abs=1e-5)
    assert counts.flips / 1e13 == pytest.approx(expected[1] * (len(measured) > 1), abs=1e-5)
    if test.needs_bitstrings:
        rows, repeats = counts.histogram()
        assert repeats / 1e13 == pytest.approx(expected[rows @ [8, 4, 2, 1]], abs=1e-5)


@pytest.mark.parametrize("method", ["tree", "local"])
def test_an_estimate(chain, truth, method):
    result = sw.estimate_amplitude(chain, 3, epsilon=0.05, method=method, backend="quimb", seed=1)
    assert result.converged and (result.backend, result.simulator) == ("quimb", "quimb MPS")
    assert abs(oracles.phase_miss(result.phase, truth[3])) < 3 * result.phase_error


def test_a_state_without_a_circuit():
    state = qtn.MPS_rand_state(4, 2, dtype=complex, seed=1)
    step = oracles.dense_step(sw.models.ising(4, J=1.0, h=2.0), 0.1)
    truth = oracles.dense_series(step, np.asarray(state.to_dense()).ravel(), 2)
    result = sw.estimate_amplitude(ising(4, state=state), 2, backend="quimb", seed=1)
    assert abs(oracles.phase_miss(result.phase, truth[2])) < 3 * result.phase_error < 0.1


def test_circuits_that_begin_alike_share_their_steps(monkeypatch):
    calls, apply = [], Register.apply
    monkeypatch.setattr(Register, "apply", lambda *given: calls.append(1) or apply(*given))
    problem, backend = ising(5), QuimbBackend()
    backend.run(problem, {sw.SandwichTest((m,)): 1 for m in range(1, 11)})
    assert len(calls) == 1 + 10 + 10  # W once, each step once, and W† after each
    backend.run(problem, {sw.SandwichTest((10,)): 1})
    assert len(calls) == 21


@pytest.mark.parametrize("options", [{"max_bond": 3}, {"cutoff": 1e-6}, {}])
def test_the_stated_truncation_covers_the_miss(options):
    problem, backend, truth = (
        ising(24),
        QuimbBackend(**options),
        oracles.ising_series(24, 1, 2, 0.1, 12),
    )
    miss = abs(backend.probability(problem, sw.SandwichTest((12,))) ** 0.5 - abs(truth[12]))
    errors, warnings = backend.truncation(problem, 12)
    assert miss < errors[12] < (1 if options else 1e-5) and bool(warnings) == (
        "max_bond" in options
    )


@pytest.mark.parametrize("method", ["tree", "local"])
def test_a_bond_that_is_too_small_gives_no_confident_answer(method):
    backend = QuimbBackend(max_bond=1)
    result = sw.estimate_amplitude(ising(6, 1.5), 6, method=method, backend=backend, seed=1)
    assert not result.converged and "max_bond = 1" in " ".join(result.warnings)


def test_to_backend_gives_quimb_its_arrays():
    shapes = []
    backend = QuimbBackend(to_backend=lambda array: shapes.append(array.shape) or array)
    backend.probability(ising(4), sw.SandwichTest((2, 2), (0.5,)))
    assert {(1, 1, 2), (2, 2), (4, 4), (2, 2, 2, 2)} <= set(shapes)


def test_a_used_backend_can_go_to_another_process(chain):
    backend, shots = QuimbBackend(seed=1), {sw.SandwichTest((2,)): 10**6}
    backend.run(chain, shots)
    assert pickle.loads(pickle.dumps(backend)).run(chain, shots) == backend.run(chain, shots)


@pytest.mark.parametrize(
    "options", [{"cutoff": 1}, {"max_bond": 0}, {"cutoff_mode": "sum"}, {"to_backend": "torch"}]
)
def test_a_bad_option_is_named(options):
    with pytest.raises(sw.InputError, match=next(iter(options))):
        QuimbBackend(**options)
