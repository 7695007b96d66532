"""The paper's own tasks, each in one call."""

import json

import cirq
import numpy as np
import pytest

import sandwich_cirq as sw
from oracles import dense_series, dense_step, product_ket
from sandwich_backends import ExactBackend, QuimbBackend
from sandwich_cirq.cli import main
from sandwich_cirq.reporting.plain import to_plain

MODEL = sw.models.ising(4, h=1.5, g=0.4) + 0.3
PROBLEM = sw.Problem.from_hamiltonian(MODEL, "+", dt=0.2)
TRUTH = dense_series(dense_step(MODEL, 0.2), product_ket("++++"), 9)


def sandwich(capsys, *words):
    with pytest.raises(SystemExit) as stop:
        main([str(word) for word in words])
    return stop.value.code, capsys.readouterr()


def test_the_cost_of_a_circuit_counts_its_swaps():
    ring = sw.Problem.from_hamiltonian(sw.models.ising(4, periodic=True), "+", dt=0.1)
    on_line, on_grid = (
        sw.circuit_cost(ring, sw.SandwichTest((3,)), layout=x) for x in ("line", "grid")
    )
    assert (on_grid.depth, on_grid.two_qubit_gates) == (12, 24)
    pairs = [op for op in on_line.circuit.all_operations() if op.gate == cirq.CZ]
    assert on_line.two_qubit_gates == len(pairs) > 24 and on_line.depth == len(cirq.Circuit(pairs))
    assert all(a.is_adjacent(b) and a.row == b.row for a, b in (op.qubits for op in pairs))


def test_the_verb_draws_and_saves_a_sandwich(tmp_path, capsys):
    (file := tmp_path / "h.txt").write_text("- Z0 Z1 - 2 X0 - 2 X1")
    words = "circuit", file, "--state", "+", "--dt", "0.1", "--powers", "3,4"
    problem = sw.load_problem(file, state="+", dt=0.1)
    cost = sw.circuit_cost(problem, sw.SandwichTest((3, 4), (np.pi / 4,)))
    status, drawn = sandwich(capsys, *words)
    assert not status and "@" in drawn.out and str(cost) in drawn.out
    assert json.loads(sandwich(capsys, *words, "--json")[1].out)["depth"] == cost.depth
    for suffix in ("json", "qasm", "svg", "txt"):
        assert not sandwich(capsys, *words, "--output", tmp_path / f"c.{suffix}")[0]
    assert cirq.approx_eq(cirq.read_json(tmp_path / "c.json"), cost.circuit)
    assert (tmp_path / "c.qasm").read_text().count("\ncz ") == cost.two_qubit_gates
    for more in (["--angles", "1,2"], ["--powers", "3,x"], ["--output", tmp_path / "c.doc"]):
        assert sandwich(capsys, *words, *more)[0] == 2


@pytest.mark.parametrize("method", ["paper", "tree"])
def test_a_result_has_its_tree(method, no_advice):
    result = sw.estimate_amplitude(PROBLEM, 9, method=method, epsilon=0.05, seed=1)
    tree = result.tree
    assert tree.s_min == pytest.approx(min(abs(TRUTH[m]) for m in tree.graph if m < 9), abs=0.06)
    assert all(sum(x["parts"]) in (0, x["node"]) for x in to_plain(result)["tree"]["nodes"])
    assert "s_min" in str(result) and "leaf" in str(tree)
    again = sw.estimate_amplitude(PROBLEM, 9, tree=tree, epsilon=0.2, seed=1)
    assert set(again.tree.graph.edges) == set(tree.graph.edges)


def test_the_tree_of_different_steps_has_spans(no_advice):
    ramp = sw.Problem.from_steps([PROBLEM, PROBLEM.with_dt(0.1), PROBLEM])
    tree = sw.estimate_amplitude(ramp, method="tree", epsilon=0.1, seed=1).tree
    assert "[0, 3)" in str(tree) and tree.longest_leaf == 1 and tree.plot().axes
    assert sw.estimate_amplitude(PROBLEM, 2, seed=1).tree is None


def test_a_tree_is_planned_from_a_problem_or_a_series():
    wanted = sw.plan_tree(TRUTH)
    for source in (PROBLEM, ExactBackend().amplitudes(PROBLEM, 9)):
        assert sw.plan_tree(source, 9).cost == pytest.approx(wanted.cost)
    measured = sw.estimate_series(PROBLEM, 9, method="hadamard", epsilon=0.01, seed=1)
    assert sw.plan_tree(measured).cost == pytest.approx(wanted.cost, rel=0.3)
    with pytest.raises(sw.InputError, match="k must be"):
        sw.plan_tree(PROBLEM)


def test_quimb_gives_amplitudes_with_true_errors():
    assert QuimbBackend().amplitudes(PROBLEM, 9).values == pytest.approx(TRUTH, abs=1e-7)
    rough = QuimbBackend(max_bond=2).amplitudes(PROBLEM, 9)
    assert rough.warnings and abs(rough.values - TRUTH).max() > 1e-4
    assert (abs(rough.values - TRUTH) <= rough.errors + 1e-12).all()


def test_help_leaves_out_flags_that_do_not_act_and_they_still_parse(tmp_path, capsys):
    assert "--x-min" in sandwich(capsys, "estimate", "--help")[1].out
    assert "--x-min" not in sandwich(capsys, "series", "--help")[1].out
    (file := tmp_path / "h.txt").write_text("- X0")
    assert not sandwich(capsys, "series", file, "--dt", "0.1", "--k", "1", "--x-min", "0.3")[0]
