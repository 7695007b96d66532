"""Qiskit's backends: IBM's fake devices, generic ones and Aer."""

import cirq
import numpy as np
import pytest
from qiskit import qasm2
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Statevector
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2, FakeNairobiV2, FakeSherbrooke

import sandwich_cirq as sw
from mock_engine import probabilities
from oracles import ising_series, phase_miss
from sandwich_backends import SamplerBackend
from sandwich_cirq.circuits import cz_count
from sandwich_cirq.experiments import EchoTest, VerifiedTest

CHAIN = sw.Problem.from_hamiltonian(sw.models.ising(3, g=0.4), "+r1", dt=0.3)
SQUARE = sw.Problem.from_hamiltonian(sw.models.ising((2, 2), g=0.4), "+r1-", dt=0.3)
LAYERED = sw.SandwichTest((1, 1), (0.7,))


@pytest.mark.parametrize("gate", ["cz", "cx", "ecr"])
def test_circuits_are_native_on_directed_links_and_keep_their_gates(gate):
    links = CouplingMap.from_grid(2, 3, bidirectional=False)
    device = GenericBackendV2(6, [gate, "rz", "sx", "x"], coupling_map=links, seed=1)
    backend = SamplerBackend(device)
    for problem, test in (
        (CHAIN, EchoTest(2)),
        (SQUARE, sw.SandwichTest((1, 1), (0.0,))),
        (SQUARE, LAYERED),
    ):
        native = backend._target.job_circuit(backend._program(problem, test))
        read = {}
        for step in native:
            qubits = tuple(native.find_bit(qubit).index for qubit in step.qubits)
            assert device.target.instruction_supported(step.name, qubits)
            read |= {native.find_bit(bit).index: qubits[0] for bit in step.clbits}
        assert native.count_ops()[gate] == cz_count(backend.compile(problem, test))
        state = Statevector(native.remove_final_measurements(inplace=False))
        theirs = state.probabilities([read[bit] for bit in sorted(read, reverse=True)])
        np.testing.assert_allclose(
            theirs, probabilities(sw.build_circuit(problem, test)), atol=1e-9
        )


def test_bits_come_back_in_our_order():
    test, backend = VerifiedTest(1, 0.3), SamplerBackend(AerSimulator(), seed=1)
    assert not backend.noisy
    rows, seen = backend.run(CHAIN, {test: 20_000})[test].histogram()
    expected = probabilities(sw.build_circuit(CHAIN, test))[rows @ [8, 4, 2, 1]]
    np.testing.assert_allclose(seen / 20_000, expected, atol=0.015)


def test_links_that_are_down_are_not_used_and_given_qubits_are():
    device = FakeSherbrooke()
    backend, links = SamplerBackend(device), device.target["ecr"]
    down = {frozenset(pair) for pair, entry in links.items() if entry.error == 1}
    lattice = sw.Problem.from_hamiltonian(sw.models.ising((6, 10)), "+", dt=0.1)
    circuit = backend.compile(lattice, sw.SandwichTest((1,)))
    used = {
        frozenset(q.x for q in op.qubits)
        for op in circuit[:-1].all_operations()
        if op.gate == cirq.CZ
    }
    assert down and used <= set(map(frozenset, links)) - down
    a, b = cirq.LineQubit.range(30, 32)
    given = sw.Problem(cirq.Circuit(cirq.FSimGate(0.3, 0.2)(a, b)), "+1").with_layout("given")
    assert backend.compile(given, sw.LocalSandwichTest((1,))).all_qubits() == {a, b}


def test_an_estimate_on_a_fake_device_in_one_call():
    problem = sw.Problem.from_hamiltonian(sw.models.ising(2, h=2.0), "+", dt=0.1)
    result = sw.estimate_amplitude(problem, 3, epsilon=0.1, backend=FakeManilaV2(), seed=1)
    miss = phase_miss(result.phase, ising_series(2, 1.0, 2.0, 0.1, 3)[3])
    assert result.converged and result.backend == "fake_manila"
    assert miss < 3 * result.phase_error + result.noise_bias


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_ibms_own_sampler_in_its_local_mode_with_pulses():
    backend = SamplerBackend(SamplerV2(mode=FakeManilaV2()), decouple=True, twirls=2)
    counts = backend.run(CHAIN, {EchoTest(1): 256})[EchoTest(1)]
    assert counts.shots == 256 and counts.hits > 150


def test_an_export_lies_on_the_qubits_of_an_ibm_device_and_goes_on_by_its_name(tmp_path):
    device = FakeNairobiV2()
    job = sw.ManualRun(CHAIN, 2, device=device, run_dir=tmp_path).export()[0]
    circuit = qasm2.loads(job.qasm)
    pairs = [[circuit.find_bit(q).index for q in x.qubits] for x in circuit if x.name == "cz"]
    assert pairs and all(device.coupling_map.distance(*pair) == 1 for pair in pairs)
    assert sw.ManualRun.open(tmp_path).ask()[0].qasm == job.qasm
