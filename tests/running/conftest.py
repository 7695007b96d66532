import pytest

import oracles
import sandwich_cirq as sw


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
