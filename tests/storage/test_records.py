import json
import zlib

import numpy as np
import pytest

import sandwich_cirq as sw
from sandwich_cirq.experiments import CostModel, Simulation, Timing
from sandwich_cirq.experiments.roles import Role
from sandwich_cirq.methods.registry import METHODS
from sandwich_cirq.storage import records
from sandwich_cirq.storage.records import Batch, Fallback, MethodChoice, Reading

COUNTS = sw.Counts(9, 4, flips=2, singles=1)


def through_json(record):
    return records.decode(json.loads(json.dumps(records.encode(record))), pytest.fail)


@pytest.mark.parametrize(
    "record",
    [
        records.RunGoal(0.03, 10**18, "weber", 3, 40),
        records.StoredCostModels(None, CostModel(base=np.float64(2)), CostModel(), Timing(shot=1)),
        MethodChoice(1, "local", "classical"),
        MethodChoice(2, "sequential", "hadamard", 4, "why", Fallback("tree", "hadamard", 9.5)),
        MethodChoice(
            1, "local", "classical", fallback=Fallback("sequential", "hadamard", 9, "gate")
        ),
        MethodChoice(1, "sequential", "hadamard", control="gate"),
        records.Leaf(0.1, 0, 2, np.complex128(0.5 - 0.25j)),
        records.Plan(1, Role("far", 0.1, 3), "why", {sw.SandwichTest((1, 2), (0.5,)): 7}),
        records.RoundTruncation(1, (0.0, 1e-9), ("a warning",)),
        records.RoundSimulation(1, Simulation(("MPS",), 1e-6, ("a warning",), 0.1)),
        records.RoundSize(1, 20, 60),
        Batch(1, 0, COUNTS, "exact"),
        Batch(1, 0, COUNTS, "a.csv", "f00d", 3, Reading("table", "cirq", False)),
        Batch(1, 0, COUNTS, "a file | table in cirq order", "f00d"),
        Batch(1, 0, COUNTS, "not UTF-8: \udcff", "f00d"),
    ],
    ids=lambda record: type(record).__name__,
)
def test_a_record_comes_back_as_it_was(record):
    assert through_json(record) == record


def test_a_stored_method_must_be_registered(monkeypatch):
    choice = MethodChoice(1, "optimal", "hadamard", fallback=Fallback("mine", "hadamard", 1.0))
    with pytest.raises(sw.InputError, match="Unknown method 'mine'"):
        through_json(choice)
    monkeypatch.setitem(METHODS, "mine", METHODS["optimal"])
    assert through_json(choice) == choice


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (
            '{"record": "size", "round": 0, "depth": 1, "two_qubit_gates": 1',
            r">= 1 - at `\$.round`",
        ),
        ('{"record": "size", "round": 1, "depth": 1', "missing required field `two_qubit_gates`"),
        ('{"record": "goal", "accuracy": NaN, "max_shots": 1', "This record is damaged"),
        ('{"record": "goal", "accuracy": 1e999, "max_shots": 1', "This record is damaged"),
    ],
)
def test_a_wrong_record_is_named_with_its_line_and_the_way_out(chain, tmp_path, body, message):
    sw.ManualRun(chain, 2, run_dir=tmp_path)
    journal = tmp_path / "journal.jsonl"
    journal.write_text(f'{body}, "crc": {zlib.crc32(body.encode())}}}\n{journal.read_text()}')
    with pytest.raises(sw.InputError, match=f"journal.jsonl, line 1: .*{message}.* Restore"):
        sw.ManualRun.open(tmp_path)
