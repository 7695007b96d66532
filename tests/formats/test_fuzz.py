"""Whatever is done to a file, it gives a sound problem or an InputError."""

import json
import re

import cirq
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sandwich_cirq as sw

A, B, C = cirq.LineQubit.range(3)
CIRCUIT = cirq.Circuit(
    cirq.X(A) ** 0.3,
    cirq.CircuitOperation(cirq.FrozenCircuit(cirq.CZ(A, B)), repetitions=2),
    cirq.MatrixGate(np.eye(2))(C).controlled_by(A, B),
    cirq.PauliStringPhasor(cirq.X(A) * cirq.Z(C), exponent_neg=0.1),
    cirq.measure(A),
)
SAMPLES = {
    "problem file": """version = 1
[hamiltonian]
model = "xxz"
n = 3
J = [ 1.0 , 2 ]
periodic = false
[evolution]
dt = 0.1
order = 2
[state]
product = "+0r"
[[steps]]
delta = 0.5
[[steps]]
terms = [ "1 Z0" , "2.5" ]
""",
    "OpenFermion": "QubitOperator:\n(0.5+0j) [X0 Z2] +\n-1e-05 [Y1] +\n2.5 []",
    "labels": "ZIX\n-0.5\nIYI\n1e-5\n# a comment\n",
    "JSON": '{"paulis": [{"label": "ZX", "coeff": {"real": 0.5, "imag": 0}}, ["XX", 1]]}',
    "FCIDUMP": "&FCI NORB=2,NELEC=2,MS2=0,\n&END\n0.6 1 1 1 1\n"
    "0.1 1 2 1 2\n-1.2D0 1 1 0 0\n0.7 0 0 0 0",
    "OpenQASM 2": """OPENQASM 2.0;
include "qelib1.inc";
qreg q[3]; creg c[3];
gate g(t) a, b { rz(-t / 2) a; cx a, b; }
g(pi ^ 2) q[0], q[2]; barrier q; h q;
measure q -> c;""",
    "OpenQASM 3": """OPENQASM 3.0;
const int n = 3; qubit[n] q; let r = q[0:1];
for int i in {0, 1} { ctrl @ pow(0.5) @ rx(sin(i)) r[i], q[2]; }
gphase(1); bit b = measure q[0];""",
    "Cirq JSON": json.dumps(json.loads(cirq.to_json(CIRCUIT))),
}
WORDS = [
    *"()[]{};,=\"'-+*/@#.\n\\\x00\x1b²٣−",
    *(
        "",
        "0",
        "-1",
        "2",
        "0.5",
        "1e999",
        "1e308",
        "nan",
        "9" * 30,
        "true",
        "null",
        "[]",
        "{}",
        '""',
    ),
    *("[state.ground]\n", "[unitary]\n", "file", "circuit", "1979-05-27", "inv @", "$1", "gate"),
]


def damaged(sample):
    """The sample with a few of its words replaced, each by another of them or by an odd one."""
    words = re.findall(r'"\w*"|[\w.]+|\S|\n', sample)
    gaps = re.split(r'"\w*"|[\w.]+|\S|\n', sample)
    replacement = st.sampled_from(WORDS) | st.sampled_from(sorted(set(words))) | st.text(max_size=3)
    changes = st.dictionaries(st.integers(0, len(words) - 1), replacement, min_size=1, max_size=3)
    return changes.map(
        lambda new: "".join(gaps[index] + new.get(index, word) for index, word in enumerate(words))
    )


def check(load, text):
    try:
        problem = load(text)
    except sw.InputError as error:
        assert str(error).isprintable() and len(str(error)) < 600
        return
    if problem.n <= 4 and problem.steps and problem.order != "exact":
        matrix = problem.step().matrix(problem.n)
        np.testing.assert_allclose(matrix @ matrix.conj().T, np.eye(len(matrix)), atol=1e-8)
    else:
        assert len(problem.state_name) > 0


@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=60)
@given(data=st.data())
def test_a_damaged_file(load, name, data):
    check(load, data.draw(damaged(SAMPLES[name])))


@given(st.binary(max_size=40) | st.text(max_size=40))
def test_any_bytes(load, content):
    check(load, content)


@pytest.mark.parametrize("name", SAMPLES)
def test_the_samples_themselves_are_sound(load, name):
    assert load(SAMPLES[name]).n in (2, 3, 4)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("FCIDUMP", "0.6", "1e308", "line 3: 1e\\+308 hartree is too large"),
        ("OpenQASM 2", "measure", "mesure", "line 6: U must be unitary"),
        ("Cirq JSON", '"x": 1', '"x": "x"', "Cirq cannot use this JSON"),
    ],
)
def test_what_fuzzing_has_found(load, name, old, new, message):
    with pytest.raises(sw.InputError, match=message):
        load(SAMPLES[name].replace(old, new))
