import networkx as nx
import numpy as np
import pytest

import sandwich_cirq as sw
from oracles import OracleBackend, ising_series, phase_miss

PROBLEM = sw.Problem.from_hamiltonian(sw.models.ising(4, h=2.0), "+", dt=0.1)
Z = ising_series(4, 1.0, 2.0, 0.1, 7)
GRAPH = nx.DiGraph([(7, 2), (7, 5), (5, 3), (5, 2), (2, 1)])
TEXT = "7=2+5, 5=3+2, 2=1+1"


def splits(backend):
    return {x.powers for x in backend.tests if isinstance(x, sw.SandwichTest) and x.angles}


@pytest.mark.parametrize("tree", [GRAPH, TEXT, {7: (2, 5), 5: [3, 2], 2: [1]}])
def test_only_the_given_tree_is_measured(tree):
    backend = OracleBackend(Z)
    result = sw.estimate_amplitude(PROBLEM, 7, tree=tree, max_leaf=3, backend=backend, seed=1)
    assert result.converged and result.method == "tree"
    assert abs(phase_miss(result.phase, Z[7])) < 3 * result.phase_error
    assert splits(backend) == {(2, 5), (3, 2), (1, 1)}
    assert {x.power for x in backend.tests if isinstance(x, sw.HadamardTest)} == {1, 3}


def test_a_plan_brings_its_leaves_and_resumes(tmp_path):
    plan, backend = sw.plan_tree(Z, max_leaf=2), OracleBackend(Z)
    first = sw.estimate_amplitude(PROBLEM, 7, tree=plan, backend=backend, run_dir=tmp_path)
    assert {sum(x) for x in splits(backend)} == {m for m in plan.graph if plan.graph[m]}
    assert sw.ManualRun.open(tmp_path).result().phase == first.phase
    with pytest.raises(sw.InputError, match="different option"):
        sw.estimate_amplitude(PROBLEM, 7, method="tree", max_leaf=2, run_dir=tmp_path)


@pytest.mark.parametrize("leaf", ["hadamard", "classical"])
def test_different_steps_are_cut_by_their_lengths(leaf):
    steps = sw.Problem.from_steps([PROBLEM] * 7)
    result = sw.estimate_amplitude(steps, tree=TEXT, method="auto", max_leaf=3, leaf=leaf, seed=1)
    assert result.method == "tree" and result.converged
    assert abs(phase_miss(result.phase, Z[7])) < 3 * result.phase_error


def test_a_tree_through_a_zero_says_so():
    series = np.array([1, 0.7, 0, -0.7]) + 0j
    result = sw.estimate_amplitude(
        PROBLEM, 3, tree="3=1+2, 2=1+1", backend=OracleBackend(series), max_shots=10**7
    )
    assert not result.converged and "the given tree needs it" in result.warnings[0]


@pytest.mark.parametrize(
    ("tree", "message"),
    [
        (GRAPH, "leaf 3, and max_leaf is 1"),
        (GRAPH.reverse(), "add up"),
        (GRAPH.to_undirected(), "DiGraph"),
        (nx.DiGraph([("a", "b")]), "number of steps"),
        ("4=2+2, 2=1+1", "root 4, and k is 7"),
        ("7=6+1, 4=2+2", "No edge of the tree leads to 4"),
        ("7=6+1, 7=5+2", "two ways"),
        ("7=3*4", "as 7=3"),
    ],
)
def test_a_bad_tree_is_named(tree, message):
    with pytest.raises(sw.InputError, match=message):
        sw.estimate_amplitude(PROBLEM, 7, tree=tree)


def test_a_series_takes_no_tree():
    with pytest.raises(sw.InputError, match="one amplitude"):
        sw.estimate_series(PROBLEM, 7, tree=TEXT)
