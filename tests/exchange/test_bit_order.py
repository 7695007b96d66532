import json

import cirq
import numpy as np
import pytest
import qiskit.qasm2
from qiskit.primitives import StatevectorSampler
from qiskit_aer import AerSimulator

import sandwich_cirq as sw
from sandwich_cirq.exchange.bit_order import weigh
from sandwich_cirq.experiments import ReadoutTest


def sampled(jobs):
    simulator = cirq.Simulator(seed=1)
    return {job.name: simulator.run(job.circuit, repetitions=job.shots) for job in jobs}


def strings(results, step):
    def spell(bits):
        return "".join(map(str, bits))[::step]

    return {name: dict(x.histogram(key=name, fold_func=spell)) for name, x in results.items()}


def stored(run):
    return [[part.tolist() for part in x.counts.histogram()] for x in run.measurements()]


@pytest.mark.parametrize("options", [{"mitigate": True}, {"method": "sequential"}])
def test_the_order_of_a_dictionary_is_found_from_the_shots(chain, tmp_path, options):
    def start():
        return sw.ManualRun(chain, 3, epsilon=0.1, seed=1, **options)

    results = sampled((truth := start()).ask())
    truth.tell(list(results.values()))
    numbers = {name: result.histogram(key=name) for name, result in results.items()}
    (file := tmp_path / "numbers.json").write_text(json.dumps(numbers))
    for told in (strings(results, 1), strings(results, -1), numbers, file):
        (run := start()).tell(told)
        assert stored(run) == stored(truth)
    with pytest.raises(sw.InputError, match="clearly have that of cirq"):
        start().tell(strings(results, 1), bit_order="qiskit")


def test_an_order_is_asked_for_once(chain, tmp_path):
    run = sw.ManualRun(chain, 3, method="sequential", run_dir=tmp_path)
    name = max(run.ask(), key=lambda job: job.bits).name
    with pytest.raises(sw.InputError, match="which end"):
        run.tell({name: {"0001": 5}})
    run.tell({name: {"0001": 5}}, bit_order="cirq")
    sw.ManualRun.open(tmp_path).tell({name: {"0001": 2}})
    assert [x.counts.flips for x in run.measurements()] == [7]


def test_a_noisy_ancilla_is_not_taken_for_a_site():
    noisy = sw.Counts.from_bits([[0, 0, 0], [0, 0, 1], [1, 0, 0]], repeats=[600, 390, 10])
    layered = (sw.SandwichTest((1, 1), (0.5,)), noisy)
    assert weigh([layered]).clear is None
    readout = sw.Counts.from_bits([[1, 0, 0], [1, 0, 1]], repeats=[90, 10])
    assert weigh([layered, (ReadoutTest(0), readout)]).clear == "cirq"


def test_a_local_test_needs_bitstrings_in_one_order(chain):
    run = sw.ManualRun(chain, 3, method="local", seed=1)
    name = next(job.name for job in run.ask() if job.test.needs_bitstrings)
    with pytest.raises(sw.InputError, match="bit by bit"):
        run.tell({name: sw.Counts(5, 2)})
    assert run.tell([{name: {"001": 5}}, {name: {"011": 1}}]).new_shots == 6
    with pytest.raises(sw.InputError, match="may mirror them"):
        run.tell({name: {"001": 3}}, bit_order="cirq")


def test_qiskits_forms_of_a_result(chain, tmp_path):
    job = max(sw.ManualRun(chain, 3, seed=1).ask(), key=lambda job: job.bits)
    circuit = qiskit.QuantumCircuit(4, name=job.name, metadata={"name": job.name})
    circuit.x([0, 1])
    circuit.measure_all()
    pubs = StatevectorSampler().run([circuit], shots=4).result()
    result = AerSimulator().run(circuit, shots=4).result()
    (file := tmp_path / "result.json").write_text(json.dumps(result.to_dict(), default=str))
    named = [pubs[0].data.meas, pubs[0], result.get_counts().int_outcomes()]
    for told in (pubs, result, result.to_dict(), file, *({job.name: x} for x in named)):
        (run := sw.ManualRun(chain, 3, seed=1)).tell(told)
        np.testing.assert_array_equal(run.measurements()[0].bits, [[1, 1, 0, 0]] * 4)


def test_counts_as_numpy_writes_them(chain, tmp_path):
    run, file = sw.ManualRun(chain, 3, seed=1), tmp_path / "counts.csv"
    job = max(run.ask(), key=lambda job: job.bits)
    rows = f"circuit,bits,count\n{job.name},0000,4.0e+00\n{job.name},0110,"
    file.write_text(rows + "1.2e+07")
    with pytest.raises(sw.InputError, match="may be rounded"):
        run.tell(file)
    file.write_text(rows + "3.000000")
    assert run.tell(file).new_shots == 7


@pytest.mark.parametrize("options", [{"method": "reference"}, {"mitigate": True}])
def test_arrays_that_were_filled_from_the_wrong_end_are_refused(options):
    problem = sw.Problem.from_hamiltonian(sw.models.xxz(4, delta=0.5, h=0.4), "0100", dt=0.05)
    run = sw.ManualRun(problem, k=4, epsilon=0.05, seed=1, **options)
    results = sampled(run.ask())
    mirrored = {
        name: sw.Counts.from_bits(x.measurements[name][:, ::-1]) for name, x in results.items()
    }
    with pytest.raises(sw.InputError, match="bit order of these shots is mirrored"):
        run.tell(mirrored)
    assert not list(run.measurements())
    assert run.tell(list(results.values())).new_shots
    assert run.tell(mirrored, bit_order="cirq").new_shots


def test_the_further_columns_of_a_table_are_named(chain, tmp_path):
    run = sw.ManualRun(chain, 2, seed=1)
    job = run.ask()[0]
    (tmp_path / "x.csv").write_text(f"circuit,bits,count,weight\n{job.name},{'0' * job.bits},9,0.5")
    assert run.tell(tmp_path / "x.csv").notes == ("These columns were not used: 'weight'.",)
