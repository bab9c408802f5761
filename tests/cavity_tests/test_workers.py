"""Scans on dask workers that have little memory, or go away. The workers are threads here."""

import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import dask
import pytest
from distributed import Client, KilledWorker, LocalCluster, get_worker

import cavity
from cavity import Experiment, InputError, resources
from cavity.scans import cluster, worker
from cavity.scans.tasks import Task
from tests.oracles.instant import Instant

EXPERIMENT = Experiment(gamma=0.1, lam=0.2)
HUNGRY = Instant(bytes_per_gamma=1e10)  # gamma=0.1 needs 1 GB


class Workers:
    def __init__(self, client):
        self.client = client

    def have(self, *gigabytes):
        """Start and stop workers until there is one with each of these memory limits."""
        pool = self.client.cluster
        plain = pool.new_spec
        pool.worker_spec.clear()
        for each in gigabytes:
            options = {**plain["options"], "memory_limit": each * 10**9}
            pool.worker_spec[f"{each} GB"] = {**plain, "options": options}
        pool.sync(pool._correct_state)


@pytest.fixture
def workers(monkeypatch):
    monkeypatch.setattr(cluster, "LOOK_SECONDS", 0.1)
    # These workers would count the memory of the whole test run as their own.
    unwatched = {
        f"distributed.worker.memory.{name}": False for name in ("target", "spill", "pause")
    }
    with dask.config.set(unwatched):
        loopback = {"dashboard_address": "127.0.0.1:0"}
        pool = LocalCluster(
            n_workers=0,
            threads_per_worker=1,
            processes=False,
            protocol="tcp",
            host="127.0.0.1",
            dashboard_address=None,
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs=loopback,
        )
        with pool, Client(pool, set_as_default=False) as client:
            yield Workers(client)


def scan(workers, gammas, solver=HUNGRY):
    return cavity.scan(EXPERIMENT, {"gamma": gammas}, solver, client=workers.client, seed=1)


def wait_until_said(text, capsys, running):
    said = ""
    while text not in (said := said + capsys.readouterr().err):
        assert not running.done()
        time.sleep(0.02)


@pytest.fixture
def ran_on(monkeypatch):
    names, run = {}, Task.run

    def watched(task):
        names[task.experiment.gamma] = get_worker().name
        return run(task)

    monkeypatch.setattr(Task, "run", watched)
    return names


def test_points_go_only_to_workers_that_have_room(workers, ran_on):
    workers.have(1, 4)
    with pytest.raises(
        InputError, match=r"5\.0 GB of memory, and the largest worker has room for 3\.4 GB"
    ):
        scan(workers, [0.01, 0.5])
    assert not ran_on
    assert scan(workers, [0.2, 0.21, 0.22, 0.23, 0.01]).converged
    assert {name for gamma, name in ran_on.items() if gamma > 0.1} == {"4 GB"}


def test_a_worker_that_joins_late_is_checked_too(workers, ran_on, capsys):
    with ThreadPoolExecutor(1) as background:
        running = background.submit(scan, workers, [0.5])
        wait_until_said("no workers yet", capsys, running)
        workers.have(1)
        assert "largest worker has room" in str(running.exception())
    assert not ran_on


def test_the_loss_of_the_last_worker_is_said_and_survived(workers, capsys, monkeypatch):
    started, run, release = threading.Event(), Task.run, threading.Event()
    monkeypatch.setattr(Task, "run", lambda task: (started.set(), release.wait(1), run(task))[-1])
    workers.have(1, 4)
    with ThreadPoolExecutor(1) as background:
        running = background.submit(scan, workers, [0.2, 0.21, 0.22, 0.23])
        started.wait()
        workers.have()
        wait_until_said("the last worker is gone", capsys, running)
        release.set()
        workers.have(5)
        assert running.result().converged


def test_points_that_died_together_are_tried_again_alone(workers, monkeypatch):
    trials, run = Counter(), Task.run

    def blamed(task):
        trials[task.index] += 1
        if task.index == 1 or trials[task.index] == 1:
            raise KilledWorker("point", None, 3)
        return run(task)

    monkeypatch.setattr(Task, "run", blamed)
    monkeypatch.setattr(KilledWorker, "__str__", lambda _: "it died")
    workers.have(4)
    assert scan(workers, [0.1, 0.2, 0.3]).status.tolist() == ["converged", "failed", "converged"]
    assert set(trials.values()) == {2}


def test_points_that_do_not_fit_one_worker_together_take_turns(monkeypatch):
    inside, seen = [], []

    def watched(task):
        inside.append(task)
        time.sleep(0.02)
        seen.append((len(inside), resources.memory_limit() < 2e9))
        inside.pop()

    monkeypatch.setattr(Task, "run", watched)
    task = Task(0, HUNGRY, EXPERIMENT, 1, 1)
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(lambda _: worker.run_within(task, "w", 2e9, 4), range(4)))
    assert seen == [(1, True)] * 4
