import networkx as nx
import numpy as np
import pytest

import sandwich_cirq as sw
from oracles import dense_step, dense_terms, pauli_matrix
from sandwich_cirq.hamiltonians.lattice import Lattice, colour_bonds
from sandwich_cirq.storage.problem_json import decode_problem, encode_problem


def test_ising_lists_the_field_then_the_bonds_then_the_tilt():
    terms = sw.models.ising(3, J=[1, 2, 3], h=np.array(4.0), g=(5, 0, 6), periodic=True).terms
    assert terms == (
        *((-4, (site,), "X") for site in range(3)),
        *((-j, bond, "ZZ") for j, bond in [(1, (0, 1)), (2, (1, 2)), (3, (0, 2))]),
        (-5, (0,), "Z"),
        (-6, (2,), "Z"),
    )


@pytest.mark.parametrize("periodic", [False, True])
def test_xxz_is_its_formula_and_its_step_conserves_the_magnetisation(periodic):
    n, bonds = 5, 4 + periodic
    J, delta, h = np.linspace(1, 2, bonds), np.linspace(-1, 0.5, bonds), np.arange(n)
    expected = -sum(h[i] * pauli_matrix(n, {i: "Z"}) for i in range(n)) + sum(
        J[i] * ratio * pauli_matrix(n, {i: letter, (i + 1) % n: letter})
        for i in range(bonds)
        for letter, ratio in (("X", 1), ("Y", 1), ("Z", delta[i]))
    )
    model = sw.models.xxz(n, J, delta, h, periodic=periodic)
    np.testing.assert_allclose(sum(dense_terms(model)), expected, atol=1e-12)
    step, total = dense_step(model, 0.3, 1), sum(pauli_matrix(n, {i: "Z"}) for i in range(n))
    np.testing.assert_allclose(step @ total, total @ step, atol=1e-12)


def test_two_heisenberg_spins_have_a_singlet_and_a_triplet():
    levels = np.linalg.eigvalsh(sum(dense_terms(sw.models.heisenberg(2))))
    np.testing.assert_allclose(levels, [-3, 1, 1, 1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n": 0}, "n must be at least 1"),
        ({"n": True}, "whole number"),
        ({"n": 2, "periodic": True}, "at least 3 sites"),
        ({"n": 3, "J": [1, 2, 3]}, "J has 3 values for 2 bonds"),
        ({"n": 3, "h": float("inf")}, "h must be finite"),
        ({"n": 3, "h": 1j}, "h must be a real number"),
        ({"n": 3, "h": "1.0"}, "h must be a real number"),
        ({"n": 2, "h": {0: 1.0, 1: 2.0}}, "h must be a real number"),
        ({"n": 3, "h": 1e308}, "must be finite"),
        ({"n": (2, 3, 4)}, "rows, columns"),
        ({"n": (2, 0)}, "columns must be at least 1"),
        ({"n": (200, 200)}, "above the limit"),
        ({"n": (2, 2), "periodic": True}, "side of 3 sites"),
        ({"n": (2, 2), "bonds": [(0, 1)]}, "Beside bonds, n must be a whole number"),
        ({"n": 3, "bonds": [(0, 3)]}, "outside the sites 0 to 2"),
        ({"n": 3, "bonds": [(1, 1)]}, "to itself"),
        ({"n": 3, "bonds": [(0, 1), (1, 0)]}, "given twice"),
        ({"n": 3, "bonds": [0, 1]}, "not a pair"),
        ({"n": nx.DiGraph([(0, 1)])}, "undirected"),
        ({"n": nx.path_graph(3), "periodic": True}, "no ends"),
    ],
)
def test_bad_couplings_are_refused(arguments, message):
    with pytest.raises(sw.InputError, match=message):
        sw.models.ising(**arguments)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("shape", [(1, 4), (2, 3), (3, 3), (4, 5), (6, 4)])
def test_rows_and_columns_are_the_grid_graph_numbered_row_by_row(shape, periodic):
    lattice = Lattice.of(shape, periodic)
    grid = nx.grid_2d_graph(*shape, periodic=periodic)
    expected = [sorted(row * shape[1] + column for row, column in edge) for edge in grid.edges]
    assert sorted(map(list, lattice.bonds)) == sorted(expected)
    assert sorted(sum(lattice.layers, ())) == list(range(len(expected)))
    assert all(
        nx.is_matching(nx.Graph(expected), {lattice.bonds[i] for i in layer})
        for layer in lattice.layers
    )
    assert (lattice.sublattices() is not None) == nx.is_bipartite(grid)


def test_a_graph_has_its_nodes_sorted_and_its_weights_on_the_couplings():
    graph = nx.Graph([("c", "a", {"weight": 3.0}), ("a", "b")])
    assert sw.models.ising(graph, J=2, h=0).terms == ((-6, (0, 2), "ZZ"), (-2, (0, 1), "ZZ"))
    assert Lattice.of(graph).sublattices() == (0, 1, 1)


@pytest.mark.parametrize("seed", range(10))
def test_bonds_that_share_a_site_differ_in_colour_and_bipartite_graphs_take_the_fewest(seed):
    bipartite = nx.bipartite.random_graph(9, 9, 0.5, seed)
    for graph in nx.gnp_random_graph(14, 0.4, seed), bipartite:
        bonds = np.random.default_rng(seed).permutation(list(graph.edges)).tolist()
        colours = colour_bonds(bonds)
        ends = [(site, c) for bond, c in zip(bonds, colours, strict=True) for site in bond]
        assert len(set(ends)) == len(ends)
    assert max(colours) + 1 == max(degree for _, degree in bipartite.degree)


def test_a_problem_file_gives_a_lattice_and_a_stored_problem_keeps_it(tmp_path):
    path = tmp_path / "grid.toml"
    path.write_text('[hamiltonian]\nmodel = "xxz"\nn = [2, 3]\n[state.ground]\nterms = ["X0"]')
    problem = sw.load_problem(path, dt=0.1)
    assert problem.hamiltonian == sw.models.xxz((2, 3))
    assert decode_problem(encode_problem(problem)).hamiltonian.lattice.shape == (2, 3)
    path.write_text('[hamiltonian]\nmodel = "ising"\nn = 3\nbonds = [[0, 1], [1, 2], [2, 0]]')
    assert sw.load_problem(path).hamiltonian == sw.models.ising(3, periodic=True)
