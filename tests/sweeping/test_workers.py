import os
import signal
import socket

import cirq
import distributed
import pytest

import sandwich_cirq as sw
from sandwich_backends import SamplerBackend
from sandwich_cirq.sweeping import workers

FIELDS = [0.5, 1.0, 1.5, 2.0, 2.5, 3.0]
QUICK = {"k": 3, "epsilon": 0.1, "seed": 1}


def chain_that_kills(log, fatal, times):
    """A problem's maker that logs its process, and kills it the first `times` at h = `fatal`."""

    def chain(h):
        with log.open("a") as file:
            print(h, os.getpid(), file=file)
        if h == fatal and log.read_text().split()[::2].count(str(h)) <= times:
            os.kill(os.getpid(), signal.SIGKILL)
        return sw.Problem.from_hamiltonian(sw.models.ising(3, h=h), "+", dt=0.1)

    return chain


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    chain = chain_that_kills(tmp_path_factory.mktemp("unbroken") / "log", None, 0)
    return sw.sweep(chain, {"h": FIELDS}, workers=1, **QUICK).rows


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # its HTTP port, with no dashboard
    ) as cluster:
        yield cluster


def test_local_processes_give_the_same_table_though_one_is_killed(tmp_path, unbroken):
    table = sw.sweep(chain_that_kills(tmp_path / "log", 2.0, 1), {"h": FIELDS}, workers=2, **QUICK)
    assert table.rows == unbroken
    log = (tmp_path / "log").read_text().split()
    assert sorted(map(float, log[::2])) == sorted([*FIELDS, 2.0])
    assert str(os.getpid()) not in log[1::2]


def test_a_point_that_always_kills_its_process_fails_alone(tmp_path, unbroken, monkeypatch):
    monkeypatch.setattr(workers, "_ATTEMPTS", 1)
    chain = chain_that_kills(tmp_path / "log", 1.0, 99)
    table = sw.sweep(chain, {"h": FIELDS[:2]}, workers=2, **QUICK)
    assert table.rows[0] == unbroken[0]
    assert "process died" in table.rows[1]["error"]


def test_noisy_circuits_on_a_cluster_give_the_counts_of_one_process(cluster):
    problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.3)
    shots = {sw.SandwichTest((1, 1), (angle,)): 500 for angle in (0.0, 1.0, 2.0)}
    noisy = cirq.DensityMatrixSimulator(noise=cirq.depolarize(0.01))
    with distributed.Client(cluster, set_as_default=False) as client:
        for executor in (client, client.get_executor()):
            with distributed.get_task_stream(client) as tasks:
                spread = SamplerBackend(noisy, seed=3, executor=executor).run(problem, shots)
            assert spread == SamplerBackend(noisy, seed=3).run(problem, shots)
        assert tasks.data


def test_a_cluster_gives_the_same_table_though_a_worker_is_killed_halfway(
    tmp_path, unbroken, cluster
):
    chain = chain_that_kills(tmp_path / "log", 2.0, 1)
    table = sw.sweep(chain, {"h": FIELDS}, scheduler=cluster.scheduler_address, **QUICK)
    assert table.rows == unbroken
    assert (tmp_path / "log").read_text().split()[::2].count("2.0") >= 2


def test_an_address_with_no_scheduler_is_refused(monkeypatch, tmp_path):
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, and never listening
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(sw.InputError, match="No Dask scheduler answers"):
            sw.sweep(
                chain_that_kills(tmp_path / "log", None, 0), {"h": [1]}, scheduler=address, **QUICK
            )
