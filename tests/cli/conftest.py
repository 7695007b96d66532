import json
from typing import NamedTuple

import pytest

from sandwich_cirq.cli import main

CHAIN = """
[hamiltonian]
model = "ising"
n = 3
J = 1.0
h = 2.0

[evolution]
dt = 0.1

[state]
product = "+"
"""


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} in JSON"))


@pytest.fixture
def sandwich(capsys, tmp_path, monkeypatch):
    """Runs a command in this process, in an empty directory that holds `chain.toml`."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "chain.toml").write_text(CHAIN)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run
