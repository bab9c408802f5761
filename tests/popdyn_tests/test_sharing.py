"""Runs in other processes, and the memory that they ask for."""

import multiprocessing
import pickle

import pytest

import popdyn
from cavity import Experiment
from popdyn import population
from popdyn.footprint import MARGIN, expected_rows
from popdyn.pooled import PooledPopulation

EXPERIMENT = Experiment(gamma=0.1, lam=0.2, dilution=0.5)


def used(experiment=EXPERIMENT, sweeps=3, **settings):
    run = popdyn.Run(experiment, popdyn.Solver(population=300, **settings), seed=1, threads=2)
    run.advance(sweeps)
    return run


def continued(run):
    run.advance(3)
    return run.result()


@pytest.mark.parametrize(
    "how",
    [{}, {"plain": True}, {"sweeps": 0}, {"experiment": EXPERIMENT.replace(learn=["lam"])}],
    ids=["pooled", "plain", "unused", "learning"],
)
def test_a_pickled_run_continues_like_the_original(how):
    run = used(**how)
    assert continued(pickle.loads(pickle.dumps(run))) == continued(run)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_used_run_continues_in_a_forked_child():
    run, context = used(), multiprocessing.get_context("fork")
    results = context.Queue()
    child = context.Process(target=lambda: results.put(continued(run)), daemon=True)
    child.start()
    assert results.get(timeout=120) == continued(run)


def test_rounds_that_can_be_interrupted_give_the_same_numbers(monkeypatch):
    expected = used().result()
    monkeypatch.setattr(population, "LONG_ROUND", 0)
    assert used().result() == expected


@pytest.mark.parametrize(
    ("changes", "init"),
    [
        ({}, "prior"),
        ({}, "planted"),
        ({"gamma": 1e-6, "lam": 0.8}, "prior"),
        ({"gamma": 1e-4, "dilution": 0.95}, "prior"),
        ({"graph": "rr:10", "lam": 0.05, "sensors": 0.1}, "prior"),
        ({"test_time": (2, 6), "false_rate": 0.1}, "prior"),
    ],
    ids=str,
)
def test_the_estimate_of_rows_is_a_little_above_the_use(changes, init):
    experiment = EXPERIMENT.replace(changes)
    sample, most = PooledPopulation(experiment, 2000, seed=1, init=init, threads=1), 0
    for _ in range(15):
        most = max(most, (sample.generation.used[0] / sample.size - 1) / sample.law.size())
        sample.sweep()
    assert most < expected_rows(experiment, init, plain=False) < 1.4 * MARGIN * most
