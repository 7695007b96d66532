"""The largest circuit of a run, against the circuits that Cirq holds."""

import itertools
import subprocess
import sys

import cirq
import numpy as np
import pytest

import oracles
import sandwich_cirq as sw
from sandwich_backends import SamplerBackend
from sandwich_cirq.backend.protocol import find_backend
from sandwich_cirq.circuits import cz_count, sizes, steps, two_qubit_depth
from sandwich_cirq.circuits.sizes import largest
from sandwich_cirq.experiments import EchoTest, ReadoutTest, ReversalTest, VerifiedTest
from sandwich_cirq.experiments.folded import FoldedEchoTest, FoldedSandwichTest
from sandwich_cirq.planning import auto
from sandwich_cirq.planning.single_gates import SingleGates
from sandwich_cirq.reporting.plain import to_plain
from sandwich_cirq.run.run import Run
from sandwich_cirq.storage.records import MethodChoice
from sandwich_cirq.task import Task

Q = cirq.LineQubit.range(4)


def ising(n, dt=0.1, h=2.0, **model):
    return sw.Problem.from_hamiltonian(sw.models.ising(n, h=h, **model), "+", dt=dt)


def written():
    step = cirq.Circuit.from_moments(
        cirq.ISWAP(Q[0], Q[1]) ** 0.2, cirq.CZ(Q[2], Q[3]) ** 0.3, cirq.XX(Q[1], Q[2]) ** 0.1
    )
    return sw.Problem(step, cirq.Circuit(cirq.H(Q[0]), cirq.CNOT(Q[0], Q[1])))


def built(circuits):
    circuits = list(circuits)
    return max(map(two_qubit_depth, circuits)), max(map(cz_count, circuits))


def stated(result):
    return result.cost.max_depth, result.cost.max_two_qubit_gates


def circuits_of(folder, problem, build=sw.build_circuit):
    ran = {(x.dt, x.test) for x in sw.ManualRun.open(folder).measurements()}
    at = {dt: problem if dt == problem.dt else problem.with_dt(dt) for dt, _ in ran}
    return (build(at[dt], test) for dt, test in ran)


PROBLEMS = {
    "chain": lambda: ising(4),
    "ancilla in the middle": lambda: ising(11),
    "ring": lambda: ising(5, periodic=True),
    "two parts at different rates": lambda: ising(6, J=[1, 0, 1, 1, 1]),
    "one CZ a bond": lambda: ising(3, dt=np.pi / 4),
    "merged half steps": lambda: sw.Problem.from_hamiltonian(
        sw.models.heisenberg(5), "neel", dt=0.1
    ),
    "grid": lambda: ising((2, 3)),
    "circuit": written,
    "given": lambda: written().with_layout("given"),
    "different steps": lambda: sw.Problem.from_steps([ising(3, h=h) for h in range(23)]),
}
TESTS = [
    sw.SandwichTest((0,)),
    sw.SandwichTest((1,)),
    sw.SandwichTest((23,)),
    sw.SandwichTest((7, 1, 12), (0.3, 2.0)),
    sw.LocalSandwichTest((5, 2), (0.4,)),
    sw.LocalSandwichTest((3, 2), (0.4,), noise_scale=2),
    sw.HadamardTest(5, 0.7),
    VerifiedTest(6, 0.2, controlled=3),
    EchoTest(9),
    FoldedEchoTest(2, noise_scale=1.5),
    FoldedSandwichTest((2, 3), (0.5,), noise_scale=3),
    ReadoutTest(1),
]


@pytest.mark.parametrize("name", PROBLEMS)
def test_each_test_has_the_size_of_its_circuit(name):
    problem = PROBLEMS[name]()
    circuits = [sw.build_circuit(problem, test) for test in TESTS]
    assert [largest(problem, [test]) for test in TESTS] == [built([x]) for x in circuits]
    assert largest(problem, TESTS) == built(circuits)


MAGNON = sw.Problem.from_hamiltonian(sw.models.heisenberg(4), "0100", dt=0.1)
RUNS = {
    **{
        method: (ising(3), sw.estimate_amplitude, {"k": 5, "method": method})
        for method in ("optimal", "tree", "paper", "hadamard", "sequential", "reversal", "local")
    },
    "reference": (MAGNON, sw.estimate_amplitude, {"k": 5, "method": "reference"}),
    "auto": (ising(3), sw.estimate_amplitude, {"k": 5, "method": "auto"}),
    "mitigated": (ising(3), sw.estimate_amplitude, {"k": 4, "method": "local", "mitigate": True}),
    "grid": (ising(4).with_layout("grid"), sw.estimate_series, {"k": 3}),
    "energy": (ising(2, dt=None), sw.estimate_energy, {"precision": 0.2}),
}


@pytest.mark.parametrize("name", RUNS)
def test_a_result_states_the_largest_of_all_its_circuits(name, tmp_path):
    problem, estimate, arguments = RUNS[name]
    result = estimate(problem, seed=1, run_dir=tmp_path, **arguments)
    assert stated(result) == built(circuits_of(tmp_path, problem))
    assert sw.ManualRun.open(tmp_path).result().cost == result.cost


def test_control_of_single_gates_counts_those_circuits(tmp_path):
    options = {"method": "sequential", "control": "gate", "epsilon": 0.1, "run_dir": tmp_path}
    result = sw.estimate_amplitude(problem := ising(3), 2, seed=1, **options)
    gates = SingleGates.of(problem, Task("amplitude", 0.1, 2)).problem
    assert stated(result) == built(circuits_of(tmp_path, gates))


def test_a_correlation_states_its_largest_part(chain, tmp_path):
    result = sw.estimate_correlation(chain, 2, right="Z0", epsilon=0.2, seed=1, run_dir=tmp_path)
    parts = [stated(sw.ManualRun.open(part).result()) for part in tmp_path.glob("part-*")]
    assert len(parts) > 1 and stated(result) == tuple(np.max(parts, axis=0))


def on_square_roots():
    gateset = [cirq.SQRT_ISWAP, cirq.PhasedXZGate]
    return SamplerBackend(cirq.Simulator(seed=1), gateset=gateset)


def test_a_device_counts_its_own_gates_and_a_refit_knows_them(chain, tmp_path):
    device = on_square_roots()
    result = sw.estimate_amplitude(chain, 3, epsilon=0.2, backend=device, seed=1, run_dir=tmp_path)
    assert stated(result) == built(circuits_of(tmp_path, chain, device.compile))
    assert stated(result)[1] == 2 * built(circuits_of(tmp_path, chain))[1]
    assert sw.ManualRun.open(tmp_path).result().cost == result.cost


@pytest.mark.parametrize("layout", ["line", "grid"])
def test_an_export_counts_the_circuits_of_its_device(layout, tmp_path):
    problem = ising((2, 2)).with_layout(layout)
    run = sw.ManualRun(problem, 3, device="weber", max_depth=400, seed=1, run_dir=tmp_path)
    assert stated(run.result()) == (0, 0)
    run.tell({job.name: sw.Counts(job.shots, job.shots // 2) for job in run.ask()})
    circuits = circuits_of(tmp_path, problem, find_backend("weber", problem).compile)
    assert stated(sw.ManualRun.open(tmp_path).result()) == built(circuits)


def test_a_circuit_that_a_device_cannot_take_is_scaled_from_a_short_one(chain):
    device, test = on_square_roots(), sw.SandwichTest((9, 4), (0.3,))

    def refusing(problem, test):
        if test.applications > 5:
            raise sw.InputError("too deep")
        return device.compile(problem, test)

    assert largest(chain, [test], refusing) == built([device.compile(chain, test)])


def test_no_step_has_no_circuit_and_no_gates_have_no_size(chain):
    assert stated(sw.estimate_amplitude(chain, 0)) == largest(chain, []) == (0, 0)
    ground = sw.Problem.from_hamiltonian(sw.models.ising(3), sw.models.ising(3, h=3), dt=0.1)
    for problem in (chain.with_order("exact"), ground):
        result = sw.estimate_amplitude(problem, 2, seed=1)
        assert stated(result) == (None, None) and "largest" not in str(result.cost)
    assert largest(ising(3, g=0.3), [ReversalTest(2)]) is None


def test_the_size_is_printed_and_is_in_the_json(chain, truth):
    result = sw.estimate_amplitude(chain, 2, backend=oracles.OracleBackend(truth), seed=1)
    (depth, gates), plain = stated(result), to_plain(result)["cost"]
    assert f"depth {depth}, {gates} two-qubit gates" in str(result)
    assert (plain["max_depth"], plain["max_two_qubit_gates"]) == (depth, gates)


def test_twenty_million_gates_are_counted_from_a_few_steps(monkeypatch):
    """An Ising step has two CZ on each bond, in four layers."""
    followed, once = [], sizes._Delays._once
    monkeypatch.setattr(sizes._Delays, "_once", lambda *x: followed.append(1) or once(*x))
    assert largest(ising(101), [sw.SandwichTest((100_000,))]) == (400_000, 20_000_000)
    assert len(followed) < 100


def test_long_strings_compile_no_control_for_a_short_test(monkeypatch):
    rng, qubits = np.random.default_rng(0), cirq.LineQubit.range(5)
    letters = rng.permutation(list(itertools.product("XYZ", repeat=5)))[:60]
    strings = (cirq.DensePauliString("".join(word)).on(*qubits) for word in letters)
    problem = sw.Problem.from_hamiltonian(sum(0.1 * x for x in strings), "0", dt=0.1)
    tests = [sw.HadamardTest(), sw.SandwichTest((2,)), sw.SandwichTest((4, 4), (0.5,))]
    with monkeypatch.context() as patch:
        patch.setattr(steps, "controlled_step", lambda *_: pytest.fail("it was compiled"))
        size = largest(problem, tests)
    assert size == built(sw.build_circuit(problem, test) for test in tests)
    assert largest(problem, tests[:1]) == built([sw.build_circuit(problem, tests[0])])


def test_a_lattice_on_a_simulator_loads_no_cirq():
    code = (
        "import sys, sandwich_cirq as sw\n"
        "problem = sw.Problem.from_hamiltonian(sw.models.heisenberg((2, 2)), 'neel', dt=0.1)\n"
        "assert sw.estimate_amplitude(problem, 2).cost.max_depth\n"
        "assert sw.estimate_amplitude(problem, 2, method='local', mitigate=True).cost.max_depth\n"
        "assert 'cirq' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_rounds_before_a_fallback_keep_their_size(chain, tmp_path, monkeypatch):
    """The second method runs on a formula of order 4, whose steps are five times as large."""
    choices = [MethodChoice(1, "hadamard", "hadamard")]

    def fall_back(run):
        if len(choices) == 1:
            choices.append(MethodChoice(len(run.state.rounds) + 1, "local", "classical", 4))
            return choices[-1]

    monkeypatch.setattr(auto, "first_choice", lambda *_: choices[0])
    monkeypatch.setattr(Run, "_next_choice", fall_back)
    result = sw.estimate_amplitude(chain, 3, method="auto", seed=1, run_dir=tmp_path)
    ran, later = sw.ManualRun.open(tmp_path), chain.with_order(4)
    at = {(later if x.round >= choices[1].round else chain, x.test) for x in ran.measurements()}
    assert stated(result) == stated(ran.result()) == built(sw.build_circuit(*x) for x in at)
