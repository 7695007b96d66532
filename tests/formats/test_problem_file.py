from pathlib import Path

import cirq
import numpy as np
import pytest

import sandwich_cirq as sw
from oracles import dense_step, dense_terms, pauli_matrix, product_ket

CHAIN = '[hamiltonian]\nmodel = "ising"\nn = 3\nh = 2.0\nJ = 0.5\n[evolution]\ndt = 0.1\n'
QASM = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[{}];\n{}'


def assert_same(actual, expected):
    np.testing.assert_allclose(actual, expected, atol=1e-9)


def ket(problem):
    return problem.prepare.unitary()[:, 0]


def test_a_file_of_version_1():
    problem = sw.load_problem(Path(__file__).parent / "fixtures" / "version1.toml")
    model = sw.models.ising(3, [1, 0.5, -0.25], 2, 0.125, periodic=True)
    assert_same(problem.unitary.unitary(), dense_step(model, 0.1, 4))
    assert_same(ket(problem), product_ket("+0r"))
    assert problem.notes == ()


def test_models_by_name(load):
    xxz = load('[hamiltonian]\nmodel = "XXZ"\nn = 3\ndelta = 0.5\nh = [1, 2, 3]')
    assert xxz.hamiltonian == sw.models.xxz(3, delta=0.5, h=[1, 2, 3])
    inline = load('hamiltonian = { model = "heisenberg", n = 4 }')
    assert inline.hamiltonian == sw.models.heisenberg(4)


def test_terms_with_idle_sites_and_a_constant(load):
    problem = load('[hamiltonian]\nterms = ["−1.0 Z0 Z1", "x0", "2.5", 0.5]\nn = 3')
    expected = pauli_matrix(3, {0: "X"}) - pauli_matrix(3, {0: "Z", 1: "Z"}) + 3 * np.eye(8)
    assert_same(sum(dense_terms(problem.hamiltonian)), expected)
    assert problem.dt is None


def test_a_named_file_is_found_beside_the_problem_file(load):
    text = '[hamiltonian]\nfile = "h"\nqubit_order = "leftmost"\n[evolution]\norder = "exact"'
    problem = load(text, {"h": "XZ 0.5"}, dt=0.3)
    assert problem.hamiltonian.terms == ((0.5, (0, 1), "XZ"),)
    assert (problem.order, problem.step().time) == ("exact", 0.3)


def test_keywords_take_the_place_of_the_file(load):
    problem = load(CHAIN + '[state]\nproduct = "+"', state="01l", dt=0.2, order=1)
    assert_same(problem.unitary.unitary(), dense_step(sw.models.ising(3, 0.5, 2), 0.2, 1))
    assert_same(ket(problem), product_ket("01l"))
    assert_same(ket(load(CHAIN, state=cirq.Circuit(cirq.X(cirq.q(1))))), product_ket("010"))


def test_u_and_w_from_circuits_in_two_formats(load):
    w = cirq.Circuit(cirq.H(cirq.q(1)))
    files = {"u": QASM.format(2, "rz(0.4) q[0];"), "w": cirq.to_json(w)}
    problem = load('[unitary]\ncircuit = "u"\n[state]\ncircuit = "w"', files)
    assert_same(problem.unitary.unitary(), np.kron(cirq.unitary(cirq.rz(0.4)), np.eye(2)))
    assert_same(ket(problem), product_ket("0+"))
    assert "U has 2 qubits and W 1" in problem.notes[-1]


def test_different_steps_are_a_ramp_and_circuits(load):
    rows = '[[steps]]\n[[steps]]\nh = 1.0\ndt = 0.2\n[[steps]]\ncircuit = "u"\n'
    problem = load(CHAIN + rows + '[state]\nproduct = "+"', {"u": QASM.format(3, "x q[2];")})
    first, second = (sw.models.ising(3, 0.5, h) for h in (2, 1))
    expected = pauli_matrix(3, {2: "X"}) @ dense_step(second, 0.2) @ dense_step(first, 0.1)
    assert_same(problem.unitary.unitary(), expected)
    assert (problem.repeated, len(problem.steps), problem.state_name) == (False, 3, "+++")
    assert [note for note in problem.notes if "global phase" not in note] == []


def test_a_quench_starts_from_the_ground_state_of_what_differs(load):
    problem = load(CHAIN + "[state.ground]\nh = 0.7\nmax_bond = 8")
    found = np.einsum("aib,bjc,cka->ijk", *problem.state_tensors).ravel()
    ground = np.linalg.eigh(sum(dense_terms(sw.models.ising(3, 0.5, 0.7))))[1][:, 0]
    assert abs(np.vdot(ground, found)) == pytest.approx(1)
    assert "ground state" in problem.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "version = 2\nnew_key = 1\n" + CHAIN,
            "has version 2, and this sandwich-cirq reads version 1",
        ),
        (CHAIN + '[state]\nproduct = "++"', r"input, \[state\] product: 2 letters for 3 sites"),
        (CHAIN + "[state]\nproduct = 110", "must be in quotes"),
        (
            CHAIN + '[state]\nprodcut = "+"',
            r"\[state\]: Unknown key 'prodcut'. Did you mean 'product'",
        ),
        (CHAIN + '[state]\nproduct = "+"\ncircuit = "w"', "only one of"),
        (
            CHAIN + '[state]\ncircuit = "absent.qasm"',
            "circuit absent.qasm: The file cannot be read",
        ),
        (CHAIN + '[state]\ncircuit = "input"', "not a circuit"),
        (CHAIN + "[state.ground]\nn = 4", "has 4 sites and U has 3"),
        (CHAIN + '[unitary]\ncircuit = "u"', "Keep one"),
        (CHAIN + "[[steps]]\nhh = 1", "step 1: Unknown key 'hh'. Did you mean 'h'"),
        (CHAIN + "order = 3", r"\[evolution\]: order must be one of 1, 2, 4"),
        (CHAIN + "h = 3", r"h belongs in the table \[hamiltonian\]"),
        (CHAIN.replace("[evolution]\n", ""), r"dt belongs in the table \[evolution\]"),
        (CHAIN.replace("evolution", "evolutoin"), "Did you mean 'evolution'"),
        (CHAIN.replace("ising", "isnig"), "Did you mean 'ising'"),
        (CHAIN.replace("J =", "j ="), "Did you mean 'J'"),
        (CHAIN.replace("n = 3\n", ""), "n, the number of sites, is missing"),
        (CHAIN.replace("n = 3", "n = 3.5"), "n must be a whole number"),
        (CHAIN.replace("2.0", "nan"), r"\[hamiltonian\]: h must be finite"),
        (CHAIN.replace("2.0", "[1, 2]"), "h has 2 values for 3 sites"),
        (CHAIN.replace("0.1", "inf"), r"\[evolution\]: dt must be finite"),
        (CHAIN.replace("0.1", "0,1"), "not valid TOML.*line 7"),
        ('[hamiltonian]\nterms = ["Z0", "1 Q1"]', r"\[hamiltonian\], term 2: 'Q1' is neither"),
        ('[hamiltonian]\nterms = ["Z0", ""]', "term 2: This is not a coefficient"),
        ('[hamiltonian]\nterms = ["Z4"]\nn = 4', "n is 4, but the terms reach qubit 4"),
        ('[hamiltonian]\nterms = ["Z0"]\nmodel = "ising"', "exactly one of"),
        ('[hamiltonian]\nfile = "input"', "This is a problem file, not a Hamiltonian"),
        ("[evolution]\ndt = 0.1", "There is no step"),
    ],
)
def test_faults_are_named_with_their_place(load, text, message):
    with pytest.raises(sw.InputError, match=message):
        load(text)


def test_keywords_that_cannot_apply_are_refused(load):
    with pytest.raises(sw.InputError, match="U is a circuit, which has no 'dt'"):
        load(QASM.format(1, "x q[0];"), dt=0.1)
    with pytest.raises(sw.InputError, match="these terms have indices"):
        load("1 Z0", qubit_order="leftmost")


def test_a_path_that_is_no_file(tmp_path):
    for path in (tmp_path, tmp_path / "absent.toml", "a\0b"):
        with pytest.raises(sw.InputError, match="cannot be read"):
            sw.load_problem(path)
