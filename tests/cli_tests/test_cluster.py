"""Scans on a real dask cluster of worker processes, on loopback."""

import dataclasses
import os
import shlex
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
from distributed import Client, LocalCluster

import cavity
import popdyn
from cavity import InputError

COMMAND = [sys.executable, "-c", "from cavity_cli.main import main; main()"]
SCAN = "scan --vary gamma=0.1:0.5:5 --vary lam=0.1:0.5:6 --population 400 --sweeps 100 --seed 1"
EXPERIMENT = cavity.Experiment(gamma=0.1, lam=0.2)


@pytest.fixture(scope="module")
def client():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        scheduler_kwargs={"allowed_failures": 1, "dashboard_address": "127.0.0.1:0"},
        **options,
    )
    with cluster, Client(cluster, set_as_default=False) as connected:
        yield connected


def finished(path):
    return int((cavity.load(path).status != "pending").sum()) if Path(path).exists() else 0


def wait_for(points, path, process):
    while finished(path) < points:
        assert process.poll() is None
        time.sleep(0.02)


def test_another_version_on_a_worker_is_refused(client):
    def pretend(version):
        import cavity.version

        cavity.version.__version__ = version

    client.wait_for_workers(2, timeout=60)
    client.run(pretend, "0.0.1")
    try:
        with pytest.raises(InputError, match=r"version mismatch.*epicavity 0\.0\.1"):
            popdyn.scan(EXPERIMENT, {"gamma": [0.1]}, client=client)
    finally:
        client.run(pretend, cavity.__version__)


def test_killing_a_worker_and_then_the_client_loses_nothing(shell, client):
    line = f"{SCAN} --scheduler {client.scheduler.address} --out cluster.h5"
    with subprocess.Popen([*COMMAND, *shlex.split(line)]) as process:
        wait_for(1, "cluster.h5", process)
        os.kill(next(iter(client.run(os.getpid).values())), signal.SIGKILL)
        wait_for(finished("cluster.h5") + 2, "cluster.h5", process)
        process.kill()
    assert finished("cluster.h5") < 30
    assert shell.json(line) == shell.json(f"{SCAN} --out local.h5")


def test_a_comparison_is_the_same_on_a_cluster(shell, client):
    line = (
        "compare --gamma 0.2 --lam 0.3 --nodes 60 --graphs 3 --population 300 --sweeps 9 --seed 1"
    )
    assert shell.json(f"{line} --scheduler {client.scheduler.address}") == shell.json(line)


def test_a_point_that_kills_its_workers_is_recorded(client):
    @dataclasses.dataclass(frozen=True)
    class Lethal:
        def describe(self):
            return {"name": "lethal"}

        def memory(self, experiment):
            return 1

        def __call__(self, experiment, seed, threads):
            if experiment.gamma == 0.2:
                time.sleep(1)
                os._exit(1)
            return cavity.Result(experiment, self.describe(), seed, "converged")

    scan = cavity.scan(EXPERIMENT, {"gamma": [0.1, 0.3, 0.2]}, Lethal(), client=client, seed=1)
    assert scan.status.tolist() == ["converged", "converged", "failed"]
    assert "KilledWorker" in scan[2].notes[0]


def test_an_unreachable_scheduler_is_named(shell):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        assert f"cannot reach the scheduler at {address}" in shell.error(
            f"{SCAN} --scheduler {address} --out x.h5"
        )
    assert not Path("x.h5").exists()
