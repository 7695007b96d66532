import json
import zlib
from pathlib import Path

import cirq
import pytest
import qiskit.qasm2
from qiskit_aer import AerSimulator

import oracles

TRUTH = oracles.ising_series(3, 1.0, 2.0, 0.1, 4)
EXPORT = ("export", "chain.toml", "--run-dir", "run", "--seed", 1)


def waiting():
    return json.loads(Path("run/manifest.json").read_text())["circuits"]


def on_aer(entries):
    counts = {}
    for entry in entries:
        circuit = qiskit.qasm2.load(Path("run", entry["qasm"]), strict=True)
        seed = zlib.crc32(entry["qasm"].encode())  # differs when a circuit comes up in a new round
        simulator = AerSimulator(seed_simulator=seed, max_parallel_threads=1)
        counts[entry["name"]] = simulator.run(circuit, shots=entry["shots"]).result().get_counts()
    return counts


def save_qiskit(entries):
    Path("results").write_text(json.dumps(on_aer(entries)))
    return []


def save_csv(entries):
    rows = [
        f"{name},{bits},{n}" for name, seen in on_aer(entries).items() for bits, n in seen.items()
    ]
    Path("results").write_text("\n".join(["circuit,bits,count", *rows]))
    return ["--bit-order", "qiskit"]


def save_cirq(entries):
    simulator = cirq.Simulator(seed=len(entries))
    circuits = [cirq.read_json(Path("run", entry["cirq"])) for entry in entries]
    cirq.to_json(
        simulator.run_batch(circuits, repetitions=[e["shots"] for e in entries]), "results"
    )
    return []


@pytest.mark.parametrize(
    ("save", "method", "k", "epsilon"),
    [
        (save_qiskit, "optimal", 4, 0.05),
        (save_csv, "sequential", 3, 0.05),
        (save_cirq, "tree", 2, 0.1),
    ],
)
def test_exported_circuits_run_elsewhere_to_the_right_phase(sandwich, save, method, k, epsilon):
    outcome = sandwich(*EXPORT, "--k", k, "--epsilon", epsilon, "--method", method, "--json")
    shots = 0
    while not outcome.json["done"]:
        assert outcome.status == 0 and outcome.json["circuits"] == len(waiting())
        shots += outcome.json["shots"]
        flags = save(waiting())
        outcome = sandwich("import", "run", "results", "--json", *flags)
    result = outcome.json
    assert outcome.status == 0 and result["converged"] and result["cost"]["shots"] == shots
    assert (
        abs(oracles.phase_miss(result["phase"], TRUTH[k]))
        < 3 * result["phase_error"]
        < 3.1 * epsilon
    )
    assert waiting() == []

    again = sandwich("import", "run", "results", "--json", *flags)
    assert again.json == result and "Imported 0 new shots" in again.err
    assert sandwich("analyze", "run", "--json", "--plot", "z.png").json | {"done": True} == result
    assert Path("z.png").read_bytes().startswith(b"\x89PNG")


def test_a_partial_import_shortens_the_manifest(sandwich):
    assert "Round 1 needs" in sandwich(*EXPORT, "--k", 2).out
    first, *rest = waiting()
    save_qiskit([first])
    assert sandwich("import", "run", "results").status == 0
    assert waiting() == rest
    assert sandwich(*EXPORT, "--k", 2).status == 0 and waiting() == rest
    analysis = sandwich("analyze", "run")
    assert analysis.status == 3 and "round 1 lacks" in analysis.out


def test_a_bad_file_among_good_ones_changes_nothing(sandwich):
    sandwich(*EXPORT, "--k", 2)
    save_qiskit(waiting()[:1])
    Path("bad.csv").write_text("circuit,bits,count\n\x1b[2Jmine,0,1\n")
    before = {path: path.read_bytes() for path in Path("run").rglob("*.*")}
    outcome = sandwich("import", "run", "results", "bad.csv")
    assert outcome.status == 2 and "bad.csv, from line 2: Unknown circuit" in outcome.err
    assert "\x1b" not in outcome.err
    assert {path: path.read_bytes() for path in Path("run").rglob("*.*")} == before


@pytest.mark.parametrize("arguments", [("analyze", "nowhere"), ("import", "nowhere", "chain.toml")])
def test_a_directory_that_holds_no_run_is_named(sandwich, arguments):
    outcome = sandwich(*arguments)
    assert outcome.status == 2 and "nowhere is not a run directory" in outcome.err
    assert not Path("nowhere").exists()
