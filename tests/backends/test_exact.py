import gc
import pickle

import cirq
import hypothesis
import hypothesis.strategies as st
import numpy as np
import pytest

import oracles
import sandwich_cirq as sw
from sandwich_backends import ExactBackend
from sandwich_backends.exact import backend as exact_backend
from sandwich_backends.exact import propagators
from sandwich_backends.simulator import LazyList
from sandwich_cirq.problem import Hamiltonian


def random_hamiltonian(n, count, seed, letters="IIXYZ"):
    rng = np.random.default_rng(seed)
    strings = [dict(enumerate(rng.choice(list(letters), n).tolist())) for _ in range(count)]
    return Hamiltonian.from_terms(n, [(rng.normal(), string) for string in [*strings, {}]])


def random_circuit(qubits, seed):
    rng = np.random.default_rng(seed)
    circuit = cirq.Circuit(cirq.global_phase_operation(np.exp(1j * rng.normal())))
    for width in rng.integers(1, min(3, len(qubits)) + 1, 8):
        gate = cirq.MatrixGate(
            cirq.testing.random_unitary(2**width, random_state=int(rng.integers(99)))
        )
        circuit.append(gate.on(*(qubits[i] for i in rng.permutation(len(qubits))[:width])))
    return circuit


@hypothesis.settings(max_examples=60)
@hypothesis.given(
    state=st.text("01+-rl", min_size=1, max_size=6) | st.text("01", min_size=4, max_size=6),
    order=st.sampled_from([1, 2, 4, "exact"]),
    letters=st.sampled_from(["IIXYZ", "IIIXZ", "IZZZY", "IZ"]),
    count=st.integers(0, 7),
    dt=st.sampled_from([0.3, -0.2, 9.0]),
)
def test_series_is_that_of_dense_matrices(state, order, letters, count, dt):
    hamiltonian = random_hamiltonian(len(state), count, count, letters)
    problem = sw.Problem.from_hamiltonian(hamiltonian, state, dt=dt, order=order)
    step = oracles.dense_step(hamiltonian, dt, order)
    truth = oracles.dense_series(step, oracles.product_ket(state), 7)
    np.testing.assert_allclose(ExactBackend().amplitudes(problem, 7).values, truth, atol=1e-11)


def test_exact_order_without_a_stored_matrix(monkeypatch):
    monkeypatch.setattr(propagators, "_STORED_ENTRIES", 0)
    hamiltonian = random_hamiltonian(5, 9, 1)
    problem = sw.Problem.from_hamiltonian(hamiltonian, "0r+1-", dt=0.4, order="exact")
    step = oracles.dense_step(hamiltonian, 0.4, "exact")
    truth = oracles.dense_series(step, oracles.product_ket("0r+1-"), 5)
    np.testing.assert_allclose(ExactBackend().amplitudes(problem, 5).values, truth, atol=1e-12)


def test_chain_is_that_of_free_fermions_within_the_stated_rounding():
    problem = sw.Problem.from_hamiltonian(sw.models.ising(14, h=0.7), "+", dt=0.1)
    series = ExactBackend().amplitudes(problem, 40)
    assert np.all(abs(series.values - oracles.ising_series(14, 1, 0.7, 0.1, 40)) <= series.errors)
    assert series.errors.max() < 1e-11


@pytest.mark.parametrize("kept_bytes", [0, 2**20])
@pytest.mark.parametrize("n", [1, 3, 7])
def test_spans_of_different_steps_keep_their_global_phase(n, kept_bytes, monkeypatch):
    monkeypatch.setattr(exact_backend, "_KEPT_BYTES", kept_bytes)
    qubits = cirq.LineQubit.range(n)
    prepare, *steps = (random_circuit(qubits, seed) for seed in range(6))
    problem = sw.Problem.from_steps(steps, prepare, qubits=qubits)
    ket, backend = prepare.unitary(qubits, qubits)[:, 0], ExactBackend()
    for i, j in [(1, 2), (0, 5), (1, 4), (3, 3), (2, 5), (1, 5)]:
        product = sum(steps[i:j], cirq.Circuit()).unitary(qubits, qubits)
        assert backend.span_amplitude(problem, i, j) == pytest.approx(ket.conj() @ product @ ket)
    with pytest.raises(sw.InputError, match="has 5 steps"):
        backend.run(problem, {sw.SandwichTest((3,), start=3): 10})


@pytest.mark.parametrize("n", [11, 17])
def test_kernels_for_large_vectors_agree_with_cirq(n):
    qubits = cirq.LineQubit.range(n)
    pairs = [cirq.FSimGate(0.3, i).on(qubits[i + 1], qubits[i]) for i in range(n - 1)]
    step = cirq.Circuit(
        pairs[::2], random_circuit(qubits, 1), pairs[1::2], random_circuit(qubits, 2)
    )
    prepare = cirq.Circuit(cirq.rx(0.2 * i).on(qubit) for i, qubit in enumerate(qubits))
    ket, later = (c.final_state_vector(dtype=np.complex128) for c in (prepare, prepare + step * 2))
    value = ExactBackend().span_amplitude(sw.Problem(step, prepare), 0, 2)
    assert value == pytest.approx(np.vdot(ket, later), abs=1e-14)


@pytest.mark.parametrize(
    "gate",
    [
        cirq.rx(0.4).controlled(),
        cirq.ry(0.4).controlled(control_values=[0]),
        cirq.FSimGate(0.3, 0.5),
        cirq.XX**0.3,
        cirq.ZZ**0.3,
    ],
    ids=str,
)
def test_gates_of_two_blocks_and_a_last_layer_agree_with_cirq(gate):
    qubits = cirq.LineQubit.range(16)
    pairs = [(i, i + 1) for i in range(15)] + [(9, 3), (2, 0), (12, 11)]
    step = cirq.Circuit(gate.on(qubits[i], qubits[j]) for i, j in pairs)
    step += cirq.Moment(cirq.ry(0.1 * i).on(qubits[i]) for i in (0, 5, 15))
    prepare = cirq.Circuit(cirq.rx(0.1 * i).on(qubit) for i, qubit in enumerate(qubits))
    ket, later = (c.final_state_vector(dtype=np.complex128) for c in (prepare, prepare + step * 2))
    value = ExactBackend().span_amplitude(sw.Problem(step, prepare), 0, 2)
    assert value == pytest.approx(np.vdot(ket, later), rel=1e-10)


@pytest.fixture
def chain():
    return sw.Problem.from_hamiltonian(sw.models.ising(4, h=1.5), "+", dt=0.1)


def test_counts_follow_the_oracle(chain):
    tests = [sw.SandwichTest((3, 2, 4), (0.7, -0.4)), sw.HadamardTest(2, 0.3)]
    shots = dict.fromkeys(tests, 10**10)
    expected = oracles.OracleBackend(oracles.ising_series(4, 1, 1.5, 0.1, 9)).run(chain, shots)
    for test, counts in ExactBackend(seed=1).run(chain, shots).items():
        assert abs(counts.hits - expected[test].hits) < 4e5


def test_counts_are_fresh_until_reseeded_and_ignore_the_other_tests(chain):
    test, other = sw.SandwichTest((5,)), sw.SandwichTest((40,))
    backend = ExactBackend(seed=3)
    first = backend.run(chain, {test: 10**9})[test]
    assert backend.run(chain, {test: 10**9})[test] != first
    backend.reseed(3)
    assert backend.run(chain, {other: 5, test: 10**9})[test] == first


def test_a_used_backend_can_be_sent_to_another_process(chain):
    backend, shots = ExactBackend(seed=3), {sw.SandwichTest((5,)): 10**9}
    backend.run(chain, shots)
    assert pickle.loads(pickle.dumps(backend)).run(chain, shots) == backend.run(chain, shots)


def test_work_is_dropped_with_its_problem(chain):
    backend = ExactBackend()
    backend.amplitudes(chain.with_dt(0.2), 3)
    gc.collect()
    assert not backend._cache


def test_a_series_survives_an_interrupt():
    interrupts = [KeyboardInterrupt]

    def squares():
        for m in range(9):
            if m == 3 and interrupts:
                raise interrupts.pop()
            yield m * m

    series = LazyList(squares)
    with pytest.raises(KeyboardInterrupt):
        series[5]
    assert [series[5], series[1]] == [25, 1]


def test_too_many_qubits_are_refused_with_the_way_out():
    problem = sw.Problem.from_hamiltonian(sw.models.ising(40), "+", dt=0.1)
    with pytest.raises(sw.InputError, match="Use the mps backend"):
        ExactBackend().expect(problem, 5, 0.03)
    with pytest.raises(sw.InputError, match="at most 24 qubits"):
        ExactBackend().amplitudes(problem, 5)


def test_too_little_memory_is_refused(chain, monkeypatch):
    memory = exact_backend.psutil.virtual_memory()._replace(available=100)
    monkeypatch.setattr(exact_backend.psutil, "virtual_memory", lambda: memory)
    with pytest.raises(sw.InputError, match="are free"):
        ExactBackend().amplitudes(chain, 5)


@pytest.mark.parametrize("order", [1, 2, "exact"])
def test_a_step_that_keeps_particles_runs_in_their_sector(order, monkeypatch):
    import openfermion

    monkeypatch.setattr("sandwich_backends.exact.backend._CONSERVED_FROM", 0)
    monkeypatch.setattr("sandwich_backends.exact.backend._STRING_COST", 0)
    operator = openfermion.random_interaction_operator(6, real=False, seed=1)
    state = {"110000": 0.8, "000101": 0.6j}
    problem = sw.Problem.from_hamiltonian(operator, state, dt=0.02, order=order)
    backend, ket = ExactBackend(), np.zeros(64, complex)
    ket[[int(letters, 2) for letters in state]] = list(state.values())
    truth = oracles.dense_series(oracles.dense_step(problem.hamiltonian, 0.02, order), ket, 5)
    assert backend.amplitudes(problem, 5).values == pytest.approx(truth, abs=1e-12)
    assert len(backend._spans(problem)._ket) == 15
