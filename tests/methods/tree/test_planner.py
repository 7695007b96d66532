import functools
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sandwich_cirq as sw
from oracles import ising_series
from sandwich_cirq.experiments import CostModels
from sandwich_cirq.methods.sum_tree import Span
from sandwich_cirq.methods.tree.costs import Efforts
from sandwich_cirq.methods.tree.cuts import Intervals, Lengths, random_tree

MODULI = st.lists(st.sampled_from([0.0, 1e-6, 0.01, 0.2, 0.5, 0.9, 1.0]), min_size=1, max_size=9)


@functools.cache
def value_sets(k):
    """The values below the root of every sum tree for k."""
    if k == 1:
        return {frozenset()}
    return {
        left | right | {a, k - a}
        for a in range(1, k // 2 + 1)
        for left in value_sets(a)
        for right in value_sets(k - a)
    }


def assert_sum_tree(graph, k, max_leaf=1):
    assert nx.is_directed_acyclic_graph(graph)
    assert set(graph) == {k} | nx.descendants(graph, k)
    for value in graph:
        parts = sum(part * edge["count"] for part, edge in graph[value].items())
        assert parts == value or (parts == 0 and value <= max_leaf)
    assert sum(m * graph.nodes[m]["uses"] for m in graph if not graph[m]) == k


@pytest.mark.parametrize("objective", ["cost", "s_min"])
def test_the_papers_example_jumps_the_gap(objective):
    moduli = np.full(301, 0.8)
    moduli[101:199] = 1e-4
    plan = sw.plan_tree(moduli, k=300, objective=objective)
    assert_sum_tree(plan.graph, 300)
    assert not set(plan.graph) & set(range(101, 199))
    assert (plan.s_min, plan.r_min) == (0.8, 1e-4)


@given(MODULI)
def test_s_min_is_the_largest_of_all_trees(moduli):
    z, k = [1.0, *moduli], len(moduli)
    best = max(min((z[m] for m in values), default=1.0) for values in value_sets(k))
    widest, cheapest = (sw.plan_tree(z, objective=objective) for objective in ("s_min", "cost"))
    assert widest.s_min == best
    assert (cheapest.s_min > 0) == (best > 0)
    assert cheapest.cost <= widest.cost
    assert_sum_tree(widest.graph, k)
    assert_sum_tree(cheapest.graph, k)


def test_ruling_out_cuts_does_not_change_the_least_cost():
    k = 600
    z = 0.6 * np.exp(0.31j * np.arange(k + 1)) + 0.4 * np.exp(-0.17j * np.arange(k + 1))
    efforts = Efforts(Lengths(range(1, k + 1)).spans, z[1:], CostModels())
    total = np.full(k, efforts.leaf(0))
    for index in range(1, k):
        first = np.arange(index)
        second = index - 1 - first
        total[index] = (total[first] + total[second] + efforts.splits(index, first, second)).min()
    assert sw.plan_tree(z).cost == pytest.approx(total[-1] ** 2)


def test_an_eigenstate_costs_only_its_leaf():
    """Each Hadamard shot carries a Fisher information of 1, and the leaf's error counts k times."""
    assert sw.plan_tree(np.exp(0.4j * np.arange(33))).cost == pytest.approx(32**2, rel=0.05)


def test_sequences_mappings_and_moduli_are_read_alike():
    z = ising_series(6, 1.0, 1.0, 0.1, 30)
    plans = [sw.plan_tree(form, k=24) for form in (z, list(z), dict(enumerate(z)))]
    assert len({tuple(plan.graph.edges) for plan in plans}) == 1
    widest = [sw.plan_tree(form, k=24, objective="s_min").s_min for form in (z, abs(z))]
    assert widest[0] == pytest.approx(widest[1])


def test_a_mapping_allows_only_its_own_values():
    plan = sw.plan_tree({1: 0.9, 2: 0.8, 4: 0.1, 5: 0.7})
    assert set(plan.graph.edges) == {(5, 4), (5, 1), (4, 2), (2, 1)}
    assert plan.s_min == 0.1


def test_larger_leaves_pass_a_zero():
    z = [1, 0, -1, 0, 1]
    assert sw.plan_tree(z).cost == math.inf
    assert set(sw.plan_tree(z, max_leaf=2).graph) == {4, 2}


@pytest.mark.parametrize("k", [0, 1])
def test_the_smallest_trees_are_one_node(k):
    plan = sw.plan_tree([1, 0.3], k=k)
    assert (list(plan.graph), plan.s_min) == ([k], 1.0)


@pytest.mark.parametrize(
    ("amplitudes", "options", "cause"),
    [
        ([1, 0.5], {"k": 2}, "no entry for k = 2"),
        ([1, math.nan], {}, r"amplitudes\[1\]"),
        ([1, 7], {}, "at most 1"),
        ([1, "0.5"], {}, "must be a number"),
        (0.5, {}, "sequence"),
        (np.ones((3, 3)), {}, "sequence"),
        ({1: 0.5, 3: 0.5}, {}, "No sum tree"),
        ({1.5: 0.5}, {}, "whole number"),
        ([1, 0.5], {"k": -1}, "at least 0"),
        ([1, 0.5], {"objective": "smin"}, "Did you mean 's_min'"),
    ],
)
def test_bad_input_is_named(amplitudes, options, cause):
    with pytest.raises(sw.InputError, match=cause):
        sw.plan_tree(amplitudes, **options)


@given(st.integers(1, 200), st.floats(0.01, 0.5), st.integers(1, 4), st.integers(0, 9))
def test_a_random_tree_covers_each_step_once_within_x_min(k, x_min, max_leaf, seed):
    tree = random_tree(
        k, np.random.default_rng(seed), x_min=x_min, max_leaf=max_leaf, repeated=False
    )
    assert sorted(i for leaf in tree.leaves for i in range(leaf.start, leaf.stop)) == [*range(k)]
    assert all(leaf.length <= max_leaf for leaf in tree.leaves)
    for split in tree.splits:
        assert x_min * split.whole.length <= split.first.length <= (split.whole.length + 1) // 2


@given(st.integers(1, 300))
def test_every_interval_can_be_cut_and_there_are_few(k):
    candidates = Intervals(k)
    assert candidates.spans[-1] == Span(0, k)
    assert len(candidates.spans) <= 13 * k
    for index, span in enumerate(candidates.spans):
        firsts, seconds = ([candidates.spans[i] for i in part] for part in candidates.cuts(index))
        assert firsts or span.length == 1
        for first, second in zip(firsts, seconds, strict=True):
            assert (first.start, first.stop, second.stop) == (span.start, second.start, span.stop)


@pytest.mark.parametrize("k", [1, 513, 1537, 9973, 100_000])
def test_every_length_can_be_cut_and_there_are_few(k):
    candidates = Lengths.up_to(k)
    assert candidates.spans[-1].length == k
    assert len(candidates.spans) <= 2_900
    assert all(len(candidates.cuts(index)[0]) for index in range(1, len(candidates.spans)))
