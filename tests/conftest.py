import os
from pathlib import Path

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import hypothesis  # noqa: E402
import pytest  # noqa: E402

import oracles  # noqa: E402
import sandwich_cirq as sw  # noqa: E402

hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=[hypothesis.HealthCheck.too_slow],
)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public_data():
    """The folder of public Hamiltonian and circuit files, which is not part of the project."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data files are not beside this checkout")
    return folder


@pytest.fixture
def chain():
    return sw.Problem.from_hamiltonian(sw.models.ising(3, J=1.0, h=2.0), state="+", dt=0.1)


@pytest.fixture(scope="session")
def truth():
    """z_0 … z_40 of `chain`."""
    return oracles.ising_series(3, 1.0, 2.0, 0.1, 40)


@pytest.fixture
def snapshot():
    """Reads every file under a directory, to show that nothing has changed."""
    return lambda folder: {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def no_advice(monkeypatch):
    """For tests over many seeds: the note on a better method takes a forecast after each run."""
    monkeypatch.setattr("sandwich_cirq.planning.auto.better_method", lambda *_: [])
