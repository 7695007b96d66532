"""Circuits on a grid, on any graph and on the user's own qubits, against dense matrices."""

import itertools
import json

import cirq
import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sandwich_cirq as sw
from circuits.test_build import TESTS, dense_probability, outcomes, random_circuit
from oracles import dense_step, phase_miss, product_ket
from sandwich_cirq.circuits import cz_count, depth_model, two_qubit_depth
from sandwich_cirq.circuits.build import compiler_for
from sandwich_cirq.circuits.entangler import Entangler
from sandwich_cirq.circuits.graph.coupling import Coupling, Wiring
from sandwich_cirq.circuits.graph.placement import place_sites
from sandwich_cirq.circuits.graph.selective import _boards, selective_on_graph
from sandwich_cirq.circuits.moments import Program
from sandwich_cirq.experiments import EchoTest, ReferenceTest, ReversalTest
from sandwich_cirq.methods.registry import METHODS
from sandwich_cirq.problem import Hamiltonian
from sandwich_cirq.storage.problem_json import decode_problem, encode_problem

SOME = [TESTS[3], TESTS[6], TESTS[8], TESTS[9]]
LOCAL = sw.LocalSandwichTest((1, 2), (0.7,))


def heavy_hexagons(rows, columns):
    hexagons = nx.hexagonal_lattice_graph(rows, columns)
    graph = nx.Graph((end, edge) for edge in hexagons.edges for end in edge)
    return nx.convert_node_labels_to_integers(graph)


def pairs(circuit):
    return [op for op in circuit[:-1].all_operations() if len(op.qubits) == 2]


def check(problem, steps, ket, layout="grid", tests=SOME):
    for test in tests:
        circuit = sw.build_circuit(problem, test, layout=layout)
        for a, b in (op.qubits for op in pairs(circuit)):
            assert a.is_adjacent(b) if isinstance(layout, str) else layout.has_edge(a.x, b.x)
        expected = dense_probability(test, steps, ket)
        assert outcomes(circuit).flat[0] == pytest.approx(expected, abs=1e-7)
        if isinstance(layout, str):
            assert two_qubit_depth(circuit) <= depth_model(problem.with_layout(layout)).of(test)


def square_grid(rows, columns):
    return Coupling.of(nx.grid_2d_graph(rows, columns)).graph


def check_model(hamiltonian, state, order=2, **options):
    problem = sw.Problem.from_hamiltonian(hamiltonian, state, dt=0.3, order=order)
    check(problem, [dense_step(hamiltonian, 0.3, order)], product_ket(state), **options)


def ising(shape):
    return sw.Problem.from_hamiltonian(sw.models.ising(shape, h=5.0), "+", dt=0.1)


def floquet(theta=0.4, phi=0.3):
    """FSim gates on 2 × 3 qubits away from the origin, in moments that Cirq would not pack so."""
    q = cirq.GridQubit.rect(2, 3, top=4, left=5)
    fsim = cirq.FSimGate(theta, phi)
    step = cirq.Circuit.from_moments(
        [fsim(q[1], q[0]), cirq.H(q[2])],
        [fsim(q[3], q[4])],
        [cirq.rx(0.3).on_each(q)],
        [cirq.T(q[0]), cirq.global_phase_operation(1j)],
        [fsim(q[0], q[3]), cirq.CNOT(q[5], q[2]), cirq.CZ(q[4], q[1])],
        [fsim(q[4], q[5])],
    )
    prepare = cirq.Circuit.from_moments([cirq.X(q[0]), cirq.H(q[4])], [cirq.SQRT_ISWAP(q[0], q[1])])
    return sw.Problem(step, prepare), step, prepare


@pytest.mark.parametrize(("shape", "order"), [((1, 1), 2), ((1, 2), 2), ((2, 2), 4), ((2, 3), 1)])
def test_the_tilted_ising_model(shape, order):
    model = sw.models.ising(shape, J=0.9, h=1.3, g=0.4)
    check_model(model, "+r0-1l"[: model.n], order, tests=TESTS)


def test_reversal_on_a_grid():
    check_model(sw.models.ising((2, 3)), "+r0-1l", tests=[ReversalTest(k, 0.6) for k in (2, 3)])


@pytest.mark.parametrize("layout", ["grid", heavy_hexagons(1, 2), nx.star_graph(6)])
def test_bonds_that_do_not_fit_are_routed(layout):
    model = sw.models.xxz((2, 3), delta=0.6, h=np.arange(6) / 5, periodic=True)
    check_model(model, "0+1r10", layout=layout, tests=SOME[:3])


strings = st.dictionaries(st.integers(0, 3), st.sampled_from("XYZ"))


@settings(max_examples=15)
@given(st.lists(st.tuples(st.floats(-2, 2), strings), min_size=1, max_size=6), st.integers(1, 2))
def test_any_pauli_sum_on_given_qubits(listed, order):
    model, qubits = Hamiltonian.from_terms(4, listed), cirq.GridQubit.rect(2, 2)
    problem = sw.Problem.from_hamiltonian(model, "r+1-", dt=0.3, order=order, qubits=qubits)
    compiler = compiler_for(problem.with_layout("given"), Coupling(square_grid(range(3), range(2))))
    for test in TESTS[1], TESTS[6]:
        circuit = compiler.program(test).circuit()
        assert all(op.qubits[0].is_adjacent(op.qubits[1]) for op in pairs(circuit))
        expected = dense_probability(test, [dense_step(model, 0.3, order)], product_ket("r+1-"))
        assert outcomes(circuit).flat[0] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("layout", ["grid", "given"])
@pytest.mark.parametrize("seed", range(3))
def test_any_circuits_with_a_global_phase(seed, layout):
    qubits = cirq.NamedQubit.range(4, prefix="q")
    steps = [random_circuit(qubits, seed + 10 * index, 3) for index in range(4)]
    prepare = random_circuit(qubits, seed + 50, 2)
    problem = sw.Problem.from_steps(steps, prepare, qubits=qubits)
    matrices, ket = [x.unitary(qubits) for x in steps], prepare.unitary(qubits)[:, 0]
    for test in SOME:
        circuit = sw.build_circuit(problem, test, layout=layout)
        expected = dense_probability(test, matrices, ket)
        assert outcomes(circuit).flat[0] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("layout", ["grid", "given", heavy_hexagons(1, 1)])
def test_the_tests_without_an_ancilla_give_the_outcomes_of_the_line(layout):
    problem = sw.Problem.from_hamiltonian(sw.models.xxz((2, 3), delta=0.5), "100101", dt=0.2)
    for test in LOCAL, sw.LocalSandwichTest((1, 1), (0.7,), noise_scale=2), ReferenceTest(2, 0.4):
        circuit = sw.build_circuit(problem, test, layout=layout)
        assert len(circuit.all_qubits()) == 6
        expected = outcomes(sw.build_circuit(problem, test, layout="line"))
        read = 2 if isinstance(test, ReferenceTest) else 64  # the others depend on the ladder
        np.testing.assert_allclose(outcomes(circuit).flat[:read], expected.flat[:read], atol=1e-9)


def basis_states_after(gates, start):
    """Follows a basis state through a wide circuit, as a sparse sum of them."""
    state = {start: 1.0}
    for gate in gates:
        new, masks = {}, [1 << wire for wire in gate.sites]
        patterns = [sum(x) for x in itertools.product(*([0, mask] for mask in masks))]
        for bits, amplitude in state.items():
            column = gate.matrix[:, patterns.index(bits & sum(masks))]
            for pattern, entry in zip(patterns, column, strict=True):
                key = bits & ~sum(masks) | pattern
                new[key] = new.get(key, 0) + entry * amplitude
        state = {bits: x for bits, x in new.items() if abs(x) > 1e-9}
    return state


@pytest.mark.parametrize("seed", range(6))
def test_the_selective_phase_turns_only_the_zero_state_of_any_graph(seed):
    """The last few wires are spare qubits."""
    n, spares = 7 + seed % 3, seed % 4
    graph = nx.random_labeled_tree(n + 1 + spares, seed=seed)
    graph.add_edges_from([(0, 1), *nx.gnm_random_graph(len(graph), seed, seed).edges])
    piece = selective_on_graph(Wiring(len(graph), tuple(graph.edges)), n, 0.7)
    assert all(graph.has_edge(*pair) for pair in piece.pairs.tolist())
    ket = np.kron(
        np.kron([1, 0], cirq.testing.random_superposition(2**n, random_state=1)),
        np.eye(2**spares)[0],
    )
    qubits = cirq.LineQubit.range(len(graph))
    circuit = Program(piece, (0,)).circuit(qubits)[:-1]
    turned = circuit.final_state_vector(initial_state=ket, dtype=complex)
    ket[0] *= np.exp(0.7j)
    assert abs(np.vdot(ket, turned)) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("spares", [True, False])
def test_a_selective_phase_with_ribs_sees_a_one_anywhere(spares):
    graph = square_grid(range(-1, 6), range(-1, 6)) if spares else square_grid(range(5), range(5))
    graph.add_edge(cirq.GridQubit(-1, 2), cirq.GridQubit(0, 2))
    layout = compiler_for(ising((5, 5)), Coupling(graph)).plain
    boards, rng = list(_boards(layout.wiring, 25)), np.random.default_rng(0)
    for board in min(boards, key=lambda x: x.errors(25)), *boards[:: len(boards) // 5]:
        gates, mask = list(board.gates()), sum(1 << wire for wire in board.last_flags)
        starts = [0, *(2 << site for site in range(25))]
        starts += [sum(2 << int(x) for x in rng.choice(25, 3, replace=False)) for _ in range(5)]
        for start in starts:
            assert {bool(x & mask) for x in basis_states_after(gates, start)} == {bool(start)}


def test_ten_ising_steps_on_six_by_six_sites_take_four_layers_of_bonds():
    circuit = sw.build_circuit(ising((6, 6)), sw.SandwichTest((10,)))
    assert (two_qubit_depth(circuit), cz_count(circuit)) == (80, 1200)
    assert circuit[-1].operations[0].qubits[:36] == tuple(cirq.GridQubit.rect(6, 6))


@pytest.mark.parametrize("side", [3, 4, 5, 8])
def test_the_selective_phase_and_the_control_are_linear_in_the_side(side):
    problem = ising((side, side))
    assert (
        two_qubit_depth(sw.build_circuit(problem, sw.SandwichTest((0, 0), (0.7,))))
        <= 16 * side + 20
    )
    assert two_qubit_depth(sw.build_circuit(problem, sw.HadamardTest())) <= 6 * side + 24


def test_heavy_hexagons_fit_heavy_hexagons_in_three_layers():
    model = sw.models.ising(heavy_hexagons(1, 2))
    problem = sw.Problem.from_hamiltonian(model, "+", dt=0.1)
    for layout in heavy_hexagons(3, 3), "grid":
        circuit = sw.build_circuit(problem, sw.SandwichTest((1,)), layout=layout)
        assert (two_qubit_depth(circuit), cz_count(circuit)) == (6, 2 * 22)


def test_the_place_has_the_fewest_errors_of_all():
    graph, rng = square_grid(range(4), range(4)), np.random.default_rng(0)
    for data in (*graph.nodes.values(), *graph.edges.values()):
        data["error"] = 1 + rng.random()
    bonds = sw.models.ising((2, 3)).lattice.bonds

    def errors(qubits):
        links = sum(graph.edges[qubits[a], qubits[b]]["error"] for a, b in bonds)
        return links + sum(graph.nodes[qubit]["error"] for qubit in qubits)

    fits = nx.isomorphism.GraphMatcher(graph, nx.Graph(bonds)).subgraph_monomorphisms_iter()
    least = min(errors(sorted(fit, key=fit.get)) for fit in fits)
    assert errors(place_sites(6, dict.fromkeys(bonds, 1), Coupling(graph))) == pytest.approx(least)


def test_a_chip_that_is_full_runs_only_tests_without_an_ancilla():
    graph = nx.grid_2d_graph(2, 3)
    assert len(sw.build_circuit(ising((2, 3)), LOCAL, layout=graph).all_qubits()) == 6
    with pytest.raises(sw.InputError, match="no qubit left"):
        sw.build_circuit(ising((2, 3)), sw.HadamardTest(), layout=graph)
    with pytest.raises(sw.InputError, match="has 6 usable qubits"):
        sw.build_circuit(ising((3, 3)), LOCAL, layout=graph)
    with pytest.raises(sw.InputError, match="Did you mean 'grid'"):
        sw.build_circuit(ising((3, 3)), LOCAL, layout="gird")


@pytest.mark.parametrize("stored", [False, True])
def test_given_moments_come_out_as_they_went_in(stored):
    problem, step, prepare = floquet()
    if stored:
        data = json.loads(json.dumps(encode_problem(problem.with_layout("given"))))
        problem = decode_problem(data)
        assert encode_problem(problem) == data
    circuit = sw.build_circuit(problem, sw.SandwichTest((3,)), layout=None if stored else "given")
    gates = cirq.Circuit(cirq.Moment(op for op in moment if op.qubits) for moment in step)
    assert circuit[:-1] == prepare + gates * 3 + cirq.inverse(prepare)


def test_every_test_of_a_given_circuit_has_its_probability():
    problem, step, prepare = floquet()
    ket = prepare.unitary(problem.qubits)[:, 0]
    check(problem, [step.unitary()], ket, "given", TESTS)


@pytest.mark.parametrize("scale", [1, 2, 3])
def test_given_gates_are_twirled_and_folded_in_their_moments(scale):
    problem = floquet()[0].with_layout("given")
    program = compiler_for(problem).program(sw.LocalSandwichTest((2, 2), (0.7,), noise_scale=scale))
    plain = sw.build_circuit(problem, sw.LocalSandwichTest((2, 2), (0.7,)))
    twirled = program.twirled(np.random.default_rng(1)).circuit()
    np.testing.assert_allclose(outcomes(twirled), outcomes(plain), atol=1e-9)
    assert cz_count(twirled) == pytest.approx(scale * cz_count(plain), rel=0.1)
    if scale == 1:
        layers = [
            [{frozenset(op.qubits) for op in m if len(op.qubits) == 2} for m in c[:-1]]
            for c in (twirled, plain)
        ]
        assert list(filter(None, layers[0])) == list(filter(None, layers[1]))


@pytest.mark.parametrize(
    ("gate", "twirls", "own_inverse"),
    [
        (cirq.CNOT, 16, True),
        (cirq.ISWAP, 16, True),
        (cirq.CZ**0.3, 8, True),
        (cirq.SQRT_ISWAP, 4, True),
        (cirq.FSimGate(np.pi / 2, np.pi / 6), 8, True),
        (cirq.FSimGate(0.4, 0.3), 4, False),
    ],
)
def test_an_entanglers_twirls_and_inverse(gate, twirls, own_inverse):
    entangler, matrix = Entangler(gate), cirq.unitary(gate)
    assert len(entangler.twirls[0]) == twirls
    for before, after in zip(*entangler.twirls, strict=True):
        assert cirq.allclose_up_to_global_phase(np.kron(*after) @ matrix @ np.kron(*before), matrix)
    before, reverse, after = entangler.reverse
    assert (reverse is entangler) == own_inverse
    undone = np.kron(*after) @ reverse.matrix @ np.kron(*before) @ matrix
    assert cirq.allclose_up_to_global_phase(undone, np.eye(4), atol=1e-9)


def test_a_gate_that_the_device_lacks_is_broken_down_on_its_own_pair():
    problem, step, prepare = floquet()
    device = Coupling(square_grid(range(4, 7), range(5, 8)), takes=lambda op: op.gate == cirq.CZ)
    compiler = compiler_for(problem.with_layout("given"), device)
    for test in sw.SandwichTest((2,)), EchoTest(1):
        circuit = compiler.program(test).circuit()
        assert {op.gate for op in pairs(circuit)} == {cirq.CZ}
        written = itertools.chain(step.all_operations(), prepare.all_operations())
        assert {frozenset(op.qubits) for op in pairs(circuit)} == {
            frozenset(op.qubits) for op in written if len(op.qubits) == 2
        }
        expected = dense_probability(test, [step.unitary()], prepare.unitary(problem.qubits)[:, 0])
        assert outcomes(circuit).flat[0] == pytest.approx(expected)


def test_given_qubits_and_pairs_must_be_on_the_device():
    problem = floquet()[0].with_layout("given")
    with pytest.raises(sw.InputError, match=r"GridQubit.4, 5. is not a usable qubit"):
        sw.build_circuit(problem, LOCAL, layout=nx.grid_2d_graph(3, 3))
    graph = nx.grid_2d_graph(9, 9)
    graph.remove_edge((4, 5), (4, 6))
    with pytest.raises(sw.InputError, match="no usable link"):
        sw.build_circuit(problem, LOCAL, layout=graph)


def test_a_stored_run_holds_any_gate_by_its_matrix_and_reads_only_plain_types():
    class Own(cirq.testing.TwoQubitGate):
        def _unitary_(self):
            return cirq.unitary(cirq.ISWAP**0.3)

    a, b, c = cirq.LineQubit.range(3)
    inner = cirq.CircuitOperation(cirq.FrozenCircuit(Own()(a, b), cirq.CCX(a, b, c)), repetitions=2)
    problem = sw.Problem(cirq.Circuit(inner), "+1r").with_layout("given")
    data, test = encode_problem(problem), sw.SandwichTest((1, 1), (0.4,))
    expected = outcomes(sw.build_circuit(problem, test, layout="line"))
    np.testing.assert_allclose(
        outcomes(sw.build_circuit(decode_problem(data), test)), expected, atol=1e-9
    )
    data["steps"][0]["moments"][0][0]["gate"] = {"cirq_type": "QuantumFourierTransformGate"}
    with pytest.raises(sw.InputError, match="no qubit or gate of a stored run"):
        decode_problem(data)


@pytest.mark.parametrize("method", sorted(METHODS))
@pytest.mark.parametrize("layout", ["grid", "given"])
def test_every_method_finds_the_phase_in_each_layout(method, layout):
    model = sw.models.ising((2, 2)) if method == "reversal" else sw.models.xxz((2, 2), delta=0.5)
    state, qubits = "+" * 4 if method == "reversal" else "1001", cirq.GridQubit.rect(2, 2)
    problem = sw.Problem.from_hamiltonian(model, state, dt=0.05, qubits=qubits)
    options = {"epsilon": 0.05, "method": method, "layout": layout, "seed": 1}
    result, ket = sw.estimate_amplitude(problem, 2, backend="cirq", **options), product_ket(state)
    truth = np.vdot(ket, np.linalg.matrix_power(dense_step(model, 0.05), 2) @ ket)
    assert result.converged and phase_miss(result.phase, truth) < 4 * result.phase_error + 1e-9


def test_a_run_directory_keeps_its_layout(tmp_path):
    problem, options = floquet()[0], {"epsilon": 0.3, "run_dir": tmp_path, "method": "hadamard"}
    sw.ManualRun(problem, 1, layout="given", **options)
    assert set(problem.qubits) < sw.ManualRun.open(tmp_path).ask()[0].circuit.all_qubits()
    sw.estimate_amplitude(problem.with_layout("given"), 1, **options)
    with pytest.raises(sw.InputError, match="its layout is 'given', not 'line'"):
        sw.estimate_amplitude(problem, 1, **options)


def test_bonds_between_all_sites_take_a_line_of_the_graph_if_it_has_one():
    problem, test = ising(nx.complete_graph(8)), sw.SandwichTest((1,))
    line = cz_count(sw.build_circuit(problem, test, layout="line"))
    assert cz_count(sw.build_circuit(problem, test, layout=nx.grid_2d_graph(4, 4))) == line
    star = sw.build_circuit(problem, test, layout=nx.star_graph(8))
    assert all(cirq.LineQubit(0) in op.qubits for op in pairs(star))


def test_a_lattice_that_does_not_fit_is_as_shallow_as_cirq_routes_it():
    """Cirq's router takes a depth of 268 for these ten steps, and leaves the qubits permuted."""
    model, chip = sw.models.ising((3, 3), h=2.0), heavy_hexagons(4, 4)
    problem = sw.Problem.from_hamiltonian(model, "+", dt=0.1)
    assert two_qubit_depth(sw.build_circuit(problem, sw.SandwichTest((10,)), layout=chip)) <= 268
    circuit = sw.build_circuit(problem, sw.SandwichTest((2,)), layout=chip)
    ket = product_ket("+" * 9)
    truth = abs(ket @ np.linalg.matrix_power(dense_step(model, 0.1), 2) @ ket) ** 2
    assert abs(cirq.final_state_vector(circuit[:-1])[0]) ** 2 == pytest.approx(truth, abs=1e-4)


def test_a_model_on_all_of_willow_takes_no_swap():
    import cirq_google

    chip = cirq_google.engine.create_device_from_processor_id("willow_pink").metadata.nx_graph
    problem = sw.Problem.from_hamiltonian(sw.models.ising(chip, h=5.0), "+", dt=0.1)
    circuit = sw.build_circuit(problem, sw.LocalSandwichTest((1, 0), (0.5,)), layout=chip)
    assert (two_qubit_depth(circuit), cz_count(circuit)) == (8, 2 * len(chip.edges))
