import itertools

import cirq
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sandwich_cirq as sw
from oracles import dense_step, pauli_matrix, product_ket
from sandwich_cirq.formats.operators import read_operator
from sandwich_cirq.interop.operators import IDENTITY_STRING
from sandwich_cirq.problem import Hamiltonian, PauliTerm
from sandwich_cirq.problem.polarisation import polarise
from sandwich_cirq.states.mps_state import mps_from_tensors

N, K = 5, 3
QUBITS = cirq.LineQubit.range(N)
ONE = {IDENTITY_STRING: 1 + 0j}
REAL = sw.models.ising(N, h=[0.3, 1.1, 0.7, 1.9, 0.5], g=0.4)
COMPLEX = Hamiltonian(N, (*REAL.terms, PauliTerm(0.6, (1, 2), "XY")))


def ket_of(problem):
    if problem.state_tensors is not None:
        return np.ravel(mps_from_tensors(problem.state_tensors).to_dense())
    return problem.prepare.unitary(problem.qubits)[:, 0]


def summed(parts):
    total = np.zeros(K + 1, complex)
    for part in parts:
        kets = [ket_of(part.problem)]
        for index in range(K + part.offset):
            kets.append(part.problem.step(index).matrix(part.problem.n) @ kets[-1])
        total += part.weight * np.array([np.vdot(kets[0], ket) for ket in kets[part.offset :]])
    return total


def matrix_of(operator):
    strings = ((x, dict(zip(*string, strict=True))) for string, x in operator.items())
    return sum(x * pauli_matrix(N, string) for x, string in strings)


def draw_state(kind, rng):
    """A state as a user gives it, and its vector."""
    if kind == "mps":
        shapes = [(1, 2, 2), *[(2, 2, 2)] * (N - 2), (2, 2, 1)]
        mps = mps_from_tensors([rng.normal(size=x) + 1j * rng.normal(size=x) for x in shapes])
        ket = np.ravel(mps.to_dense())
        return mps, ket / np.linalg.norm(ket)
    if kind in ("circuit", "real circuit"):
        circuit = cirq.Circuit(cirq.X(QUBITS[1]), cirq.global_phase_operation(np.exp(0.4j)))
        for _ in range(rng.integers(1, 14)):
            a, b = (QUBITS[i] for i in rng.permutation(N)[:2])
            turn = cirq.rx if kind == "circuit" else cirq.ry
            circuit += [turn(rng.normal())(a), cirq.CNOT(a, b)]
        return circuit, circuit.unitary(QUBITS)[:, 0]
    letters = "".join(rng.choice(list(kind), N))
    return letters, product_ket(letters)


def draw_operator(rng):
    operator = {}
    for _ in range(rng.integers(1, 4)):
        sites = tuple(sorted(map(int, rng.permutation(N)[: rng.integers(3)])))
        string = sites, "".join(rng.choice(list("XYZ"), len(sites)))
        operator[string] = complex(rng.normal() * 1j ** rng.integers(2))
    return operator


KINDS = st.sampled_from(["01", "01+-", "01+-rl", "circuit", "real circuit", "mps"])


@settings(max_examples=100, deadline=None, derandomize=True)
@given(KINDS, st.none() | KINDS, st.sampled_from([1, 2]), st.booleans(), st.integers(0, 10**6))
def test_the_parts_add_up_to_the_correlation(kind, final_kind, order, shallow, seed):
    rng = np.random.default_rng(seed)
    hamiltonian = REAL if seed % 4 else COMPLEX
    (state, ket), left, right = draw_state(kind, rng), draw_operator(rng), draw_operator(rng)
    problem = sw.Problem.from_hamiltonian(hamiltonian, state, dt=0.3, order=order, qubits=QUBITS)
    final, bra = draw_state(final_kind, rng) if final_kind else (None, ket)
    other = problem.with_state(final) if final_kind else None
    parts = polarise(problem, K, left, right, other, shallow=shallow).parts
    step = dense_step(hamiltonian, 0.3, order)
    truth = [
        bra.conj() @ matrix_of(left) @ np.linalg.matrix_power(step, m) @ matrix_of(right) @ ket
        for m in range(K + 1)
    ]
    assert summed(parts) == pytest.approx(truth, abs=1e-9)


@pytest.mark.parametrize(
    ("left", "right", "order", "count", "size"),
    [("Z1", "Z1", 1, 1, 1), ("Z1", "Z3", 2, 2, 1), ("Y1", "Z3", 4, 2, 1), ("Z1", "Z3", 1, 3, 2)],
)
def test_symmetry_saves_parts(left, right, order, count, size):
    problem = sw.Problem.from_hamiltonian(REAL, "+", dt=0.1, order=order)
    a, b = (read_operator(text, QUBITS)[0] for text in (left, right))
    parts = polarise(problem, K, a, b, None, shallow=False).parts
    assert len(parts) == count
    assert sum(abs(part.weight) for part in parts) == pytest.approx(size)


def test_a_plane_wave_on_a_long_chain_takes_small_gates_that_keep_the_vacuum():
    problem = sw.Problem.from_hamiltonian(sw.models.xxz(60), "01" * 30, dt=0.1)
    waves = [
        f"{complex(np.exp(sign * 0.3j * j))} [{j}{mark}]"
        for sign, mark in ((-1, ""), (1, "^"))
        for j in range(60)
    ]
    a, b = (read_operator(" + ".join(x), problem.qubits)[0] for x in (waves[:60], waves[60:]))
    (part,) = polarise(problem, K, a, b, None, shallow=True).parts
    assert part.weight == pytest.approx(30)
    wide = [op for op in part.problem.preparation.operations if len(op.sites) > 1]
    assert len({op.sites[::-1] for op in wide} | {op.sites for op in wide}) <= 2 * 30
    assert len(wide) <= 3 * 30 and all(op.matrix[0, 0] == 1 for op in wide)


def test_product_states_in_different_bases_take_one_staircase():
    problem = sw.Problem.from_hamiltonian(sw.models.ising(40), "+", dt=0.1)
    for part in polarise(problem, K, ONE, ONE, problem.with_state("01" * 20), shallow=True).parts:
        assert sum(len(op.sites) - 1 for op in part.problem.preparation.operations) == 39


def test_a_wide_entangled_state_is_never_simulated():
    line = cirq.LineQubit.range(30)
    ladder = [[cirq.ry(0.3)(a), cirq.CNOT(a, b)] for a, b in itertools.pairwise(line)]
    problem = sw.Problem.from_hamiltonian(sw.models.ising(30), cirq.Circuit(ladder), dt=0.1)
    a, b = (read_operator(text, line)[0] for text in ("X28", "Z29"))
    assert [part.offset for part in polarise(problem, K, a, b, None, shallow=False).parts] == [1, 1]
    with pytest.raises(sw.InputError, match="left="):
        polarise(problem, K, a, b, problem.with_state("0"), shallow=False)
